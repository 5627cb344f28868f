import os
import warnings

import numpy as np
import pytest
from sweeping import SMALL, assert_same

from quorumsync import InputError, load, sweep


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_unasked_it_writes_prints_and_warns_nothing(capsys):
    with warnings.catch_warnings(action="error"):
        result = sweep(replicates=2, **SMALL)
    assert result.finished
    assert (os.listdir(), *capsys.readouterr()) == ([], "", "")


def test_a_result_file_is_enough_to_repeat_a_sweep_of_measured_values(tmp_path):
    (tmp_path / "p.csv").write_text("period\n6.1\n6.5\n7.4\n")
    keys = {"file": "p.csv", "quantity": "period", "lambda0": 1, "rho": [1, 2], "D": 2, "J": 0.1}
    first = sweep(output="first.h5", **keys)
    os.remove("p.csv")
    assert_same(sweep("first.h5"), first)
    assert sweep("first.h5", rho=2)["amplitude"] == first["amplitude"][1]


def test_progress_goes_to_stderr(capsys):
    sweep(replicates=2, progress=True, **SMALL)
    out, err = capsys.readouterr()
    assert (out, "replicates share" in err) == ("", True)


def test_the_record_gives_variables_period_axes_and_fixed_parameters():
    result = sweep(dist="delta", rho=[0.5, np.inf], D=3, J=0, omega0=2)
    assert (result.dims, result.done, result["D"]) == (("rho",), 2, 3)
    assert list(result.coords["rho"]) == [0.5, np.inf]
    assert result["period"][1] == pytest.approx(np.pi, rel=1e-4)  # direct coupling turns at ω0
    assert "period" in result
    with pytest.raises(KeyError, match="amplitude"):
        result["amplitdue"]


def test_a_file_is_enough_to_repeat_its_sweep():
    sample = np.random.default_rng(0).normal(1, 0.3, 12)
    first = sweep(dist=sample, lambda0=1, rho=[0.1, 1], D=1.5, J=0.1, output="out.h5")
    stored = load("out.h5")
    assert_same(stored, first)
    assert_same(sweep(stored.config), first)
    assert len(first.boundaries["kind"]) > 0
    for name, values in first.boundaries.items():
        np.testing.assert_array_equal(stored.boundaries[name], values)


def test_a_doubtful_step_is_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="simulation.dt") as caught:
        sweep(**SMALL | {"rho": 1, "D": 0.2, "dt": 0.8})
    assert caught[0].filename == __file__


def test_a_failure_of_theory_loses_no_sweep(monkeypatch):
    monkeypatch.setattr("quorumsync.sweeps.runner.default_curves", lambda config: 1 / 0)
    with pytest.warns(UserWarning, match="theory failed"):
        sweep(output="out.h5", **SMALL)
    assert load("out.h5").finished
    assert load("out.h5").boundaries is None


@pytest.mark.parametrize(
    "wrong", [{"threads": 1.5}, {"threads": True}, {"output": 3}, {"reuse": [3]}, {"scheduler": 1}]
)
def test_an_argument_of_the_wrong_type_is_named(wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))}:"):
        sweep(**SMALL | wrong)


def test_interrupting_a_slow_search_for_curves_still_gives_the_result(monkeypatch):
    def interrupted(config):
        raise KeyboardInterrupt

    monkeypatch.setattr("quorumsync.sweeps.runner.default_curves", interrupted)
    with pytest.warns(UserWarning, match="their search was interrupted"):
        sweep(SMALL, output="r.h5")
    result = load("r.h5")
    assert (result.finished, result.boundaries) == (True, None)
