"""What `explain`, `plot` and `info` make of the theory of equations."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from pictures import labelled, panels
from typed import BAUTIN, BRUSSELATOR, SWITCH, typed

import quorumsync
from quorumsync.api.sweep import foresee_plot
from quorumsync.models.load import load_config
from quorumsync.theory import survey

pytestmark = pytest.mark.filterwarnings("ignore:the cells are identical")

NOISY = typed("dx/dt = r - x + 0.1*noise()", r=[0, 1], N=2)
DRIVEN = typed("dx/dt = r - x + sin(t)", r=[0, 1], N=2)


def saved(config):
    Path("model.toml").write_text(tomli_w.dumps({k: v for k, v in config.items() if v}))
    return "model.toml"


def caption(figure):
    return " ".join(
        " ".join(text.get_text().split())
        for text in figure.findobj(lambda a: hasattr(a, "get_text"))
    )


def test_json_has_every_steady_state(cli):
    point = json.loads(
        cli("explain", "--config", saved(typed(SWITCH, r=0)), "--format", "json").stdout
    )
    assert [state["state"]["x"] for state in point["steady"]] == pytest.approx([-1, 0, 1])
    assert [state["growth_rate"] for state in point["steady"]] == pytest.approx([-2, 1, -2])
    assert [state["stable"] for state in point["steady"]] == [True, False, True]
    assert (point["rhythm"], point["outcome"]) == (None, "rest")


def test_words_name_the_state_the_nearest_change_and_its_onset(cli):
    config = saved(typed(BRUSSELATOR, A=1, B=1.5))
    text = " ".join(cli("explain", "--config", config, "--solve-for", "B").stdout.split())
    for words in ("The cells can rest.", "u = 1, v = 1.5", "is to B = 2.", "gradual", "Searched"):
        assert words in text


def test_a_table_has_the_expected_amplitude():
    table = quorumsync.explain(typed(BAUTIN, a=[-0.5, -0.16, 2], b=1))
    assert table["outcome"].tolist() == ["rest", "either", "rhythm"]
    assert table["expected_amplitude"] == pytest.approx([0, np.nan, 2**0.5], nan_ok=True)


def test_cells_that_run_away_have_no_outcome():
    point = quorumsync.explain(typed("dx/dt = K*x", start={"x": 1}, K=3, N=2))
    assert (point.outcome, "grows without bound" in point.in_words()) == ("", True)


def test_stiff_beads_that_cannot_rest_do_not_run_away():
    assert quorumsync.explain({"model": {"name": "zbke"}}, D=1, rho=1).outcome == "rhythm"


def test_a_map_says_that_the_start_decides_only_where_states_coexist():
    for b, said in ([0.5, 1], True), ([-1, -0.5], False):
        result = quorumsync.sweep(typed("dx/dt = a + b*x - x^3", a=[-1, 1], b=b, N=1), threads=1)
        assert ("basin" in caption(quorumsync.plot(result))) == said


@pytest.mark.parametrize("name", ["x", "N"])
def test_only_a_parameter_can_be_chosen(name):
    with pytest.raises(quorumsync.InputError, match="Choose from r"):
        quorumsync.explain(typed(SWITCH, r=0), solve_for=name)


@pytest.mark.parametrize(("config", "why"), [(NOISY, "have noise"), (DRIVEN, "depend on the time")])
def test_without_theory_commands_and_pictures_say_why(config, why):
    with pytest.raises(quorumsync.InputError, match=why):
        quorumsync.explain(config)
    with pytest.raises(quorumsync.InputError, match=why):
        quorumsync.boundary(config, solve_for="r")
    result = quorumsync.sweep(config, threads=1, transient=1, measure=1)
    assert why in caption(quorumsync.plot(result))


def test_noise_of_no_strength_leaves_the_theory():
    assert quorumsync.explain(typed("dx/dt = 1 - x + s*noise()", s=0)).outcome == "rest"


def test_a_line_plot_has_stable_and_unstable_branches_and_info_agrees(cli):
    config = typed(BAUTIN, start={"x": 1}, a="-0.5:0.4:4", b=1, N=1)
    result = quorumsync.sweep(config, output="line.h5", threads=1)
    (ax,) = panels(quorumsync.plot(result))
    for name, sign in ("stable", 1), ("unstable", -1):
        a, r = np.concatenate([line.get_xydata() for line in labelled(ax, name)]).T
        a, r = a[r > 0], r[r > 0]
        assert len(a) > 5
        assert r**2 == pytest.approx((1 + sign * np.sqrt(np.abs(1 + 4 * a))) / 2, abs=1e-4)
    agreement = json.loads(cli("info", "line.h5", "--format", "json").stdout)["agreement"]
    assert (agreement["compared"], agreement["differ"]) == (4, 0)
    assert agreement["amplitudes_compared"] == 3
    assert agreement["amplitude_error"] < 1e-3


def test_info_names_cells_that_never_parted(cli):
    config = typed("dx/dt = 1 - x + K*(x - mean(x))", K=[0.5, 3], N=2)
    quorumsync.sweep(config, output="alike.h5", threads=1)
    agreement = json.loads(cli("info", "alike.h5", "--format", "json").stdout)["agreement"]
    assert [(row["K"], row["reason"]) for row in agreement["differing"]] == [(3, "never parted")]


def test_a_failure_of_theory_costs_no_sweep(cli, monkeypatch):
    monkeypatch.setattr(survey, "search_line", lambda *_: 1 / 0)
    run = cli("sweep", saved(typed(SWITCH, r="-1:1:3", N=1)), "-o", "out.h5", "--threads", 1)
    assert run.exit_code == 0
    assert quorumsync.load("out.h5").finished
    drawn = cli("plot", "out.h5", "--dpi", 40)
    assert (drawn.exit_code, "Theory could not give" in drawn.stderr) == (0, True)


def test_a_second_picture_repeats_no_theory_and_another_model_gets_its_own(tmp_path, monkeypatch):
    def drawn(cell):
        result = quorumsync.sweep(typed(cell, a=[-1, 1], b=[0.5, 1], N=1), threads=1)
        figure = quorumsync.plot(result)
        return [line.get_xydata().tolist() for line in panels(figure)[0].lines], caption(figure)

    monkeypatch.setattr("quorumsync.storage.cache._folder", lambda: tmp_path)
    first = drawn("x' = a + b*x - x^3")
    monkeypatch.setattr(survey, "Plane", lambda *_: 1 / 0)
    assert drawn("x' = a + b*x - x^3") == first
    assert "theory failed" in drawn("x' = a + b*x - 2*x^3")[1]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert "theory failed" in drawn("x' = a + b*x - x^3")[1]


def test_the_curves_that_a_first_sweep_foresees_are_those_that_plot_asks_for(tmp_path, monkeypatch):
    monkeypatch.setattr("quorumsync.storage.cache._folder", lambda: tmp_path)
    config = typed("x' = a + b*x - x^3", a=[-1, 1], b=[0.5, 1], N=1)
    foresee_plot(pickle.loads(pickle.dumps(load_config(config))))
    monkeypatch.setattr(survey, "Plane", lambda *_: 1 / 0)
    quorumsync.sweep(config, output=tmp_path / "map.h5", threads=1)
    a, b = panels(quorumsync.plot(tmp_path / "map.h5"))[0].lines[0].get_data()
    assert 27 * a**2 == pytest.approx(4 * b**3, rel=1e-6)
