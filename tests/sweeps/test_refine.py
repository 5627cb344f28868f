from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweeping import CELLS, process

from quorumsync import sweep
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.records.sweep import Sweep, pending
from quorumsync.sweeps.refine import Refinement, filled

SCRIPT = Path(__file__).parents[2] / "scripts" / "check_refine.py"


def refined(field, **keys):
    """Refine an amplitude given by a formula. Returns the result, and the full variables."""
    config = load_config(None, CELLS | {"rho": 1, "D": 1} | keys)
    grid = config.grid
    amplitude = field(grid.points(np.arange(grid.size))).reshape(grid.shape)
    truth = pending(config)
    truth["amplitude"][...], truth["amplitude_std"][...] = amplitude, 0
    truth["cell_amplitude"][...] = 1
    truth["phase"][...] = np.where(amplitude > 0, Phase.SYNCHRONIZED, Phase.DEATH)
    data = pending(config)
    refinement = Refinement(config, data)
    for wanted in refinement.rounds():
        assert (data["phase"][wanted] == Phase.PENDING).all()
        for name, values in data.items():
            values[wanted] = truth[name][wanted]
    refinement.skip_the_rest()
    return Sweep(config, data), truth


def onset(points):
    return np.sqrt(np.maximum(points["rho"] + 0.7 * points["D"] - 0.4 * points["J"] - 2.1, 0))


@given(st.lists(st.integers(2, 45), min_size=1, max_size=3), st.integers(1, 5))
def test_a_flat_edge_is_found_exactly_on_a_grid_of_any_shape(lengths, levels):
    axes = {name: np.linspace(1, 2, n) for name, n in zip(("rho", "D", "J"), lengths, strict=False)}
    result, truth = refined(onset, refine=levels, **axes)
    guess = filled(result)
    assert result.finished
    np.testing.assert_array_equal(guess["phase"], truth["phase"])
    np.testing.assert_allclose(guess["amplitude"], truth["amplitude"], atol=0.005)


def test_a_field_that_is_linear_on_its_axes_needs_only_the_coarse_lattice():
    result, truth = refined(
        lambda p: 3 + np.log(p["rho"]) * p["D"] / 3, rho="0.1:10:36:log", D="1:2:33", refine=3
    )
    rows, columns = np.nonzero(result["phase"] != Phase.SKIPPED)
    assert set(rows) == {0, 8, 16, 24, 32, 35}
    assert set(columns) == {0, 8, 16, 24, 32}
    np.testing.assert_allclose(filled(result)["amplitude"], truth["amplitude"], rtol=1e-10)


def test_a_bend_inside_one_phase_is_refined():
    result, truth = refined(lambda p: 2 + np.tanh(30 * (p["rho"] - 1.43)), rho="1:2:257", refine=4)
    assert 30 < np.sum(result["phase"] != Phase.SKIPPED) < 128
    np.testing.assert_allclose(filled(result)["amplitude"], truth["amplitude"], atol=0.005)


def test_a_short_list_is_never_interpolated_and_its_slices_are_refined_apart():
    keys = {"rho": "1:2:65", "D": "1:2:65", "refine": 3}
    together, _ = refined(onset, J=[0, 1, 5], **keys)
    for position, J in enumerate([0, 1, 5]):
        alone, _ = refined(onset, J=J, **keys)
        np.testing.assert_array_equal(together["phase"][..., position], alone["phase"])


def test_an_axis_that_ends_at_infinity_is_refined_too():
    rho = [*np.linspace(1, 9, 32), np.inf]
    result, truth = refined(lambda p: 1 - 0.01 / p["rho"], rho=rho, refine=3)
    assert (result["phase"] == Phase.SKIPPED).any()
    np.testing.assert_allclose(filled(result)["amplitude"], truth["amplitude"], atol=0.005)


def test_simulated_cells_are_those_of_the_full_sweep_and_skipped_ones_hold_no_number():
    keys = CELLS | {"rho": "0.1:3:41", "D": "1.1:3:37", "J": 0.5}
    full, result = sweep(**keys), sweep(refine=3, **keys)
    skipped = result["phase"] == Phase.SKIPPED
    assert skipped.any()
    for name, values in result.data.items():
        np.testing.assert_array_equal(values[~skipped], full[name][~skipped])
        if name != "phase":
            np.testing.assert_array_equal(values[skipped], pending(result.config)[name][skipped])
    guess = filled(result)
    np.testing.assert_array_equal(np.isnan(guess["frequency"]), np.isnan(full["frequency"]))
    assert np.isnan(result["amplitude"][skipped]).all()


@pytest.mark.parametrize("keys", [{}, {"sampling": "random"}, {"noise": 0.3, "N": 20}])
def test_the_fluctuations_of_incoherence_are_not_refined(keys):
    grid = {"rho": "0.02:0.5:33", "D": "0.05:0.3:33"}
    result = sweep(**{"dist": "uniform", "gamma": 0.6, "J": 0.5, "refine": 3} | grid | keys)
    assert np.sum(result["phase"] == Phase.INCOHERENCE) == 25
    assert np.sum(result["phase"] == Phase.SKIPPED) == 33 * 33 - 25


def test_a_small_figure_2_refined_and_interpolated_matches_the_full_one():
    # Edges take up more of a small grid: their share goes as 1 / size.
    with process(SCRIPT, "--size", 129, "--refine", 2, "--share", 0.4, stdout=-1) as check:
        report = check.communicate()
    assert check.returncode == 0, report


def test_the_jump_of_a_switch_is_refined_although_every_point_is_dead():
    model = {"cell": "dx/dt = 1e-9*step(a + b - 1.03) - x"}
    keys = {"model": model, "a": "0:1:65", "b": "0:1:65", "N": 1, "start": {"x": 5e-10}}
    result = sweep(keys, refine=3)
    assert set(result["phase"].flat) == {Phase.DEATH, Phase.SKIPPED}
    assert np.mean(result["phase"] == Phase.SKIPPED) > 0.5
    on = result["a"][:, None] + result["b"] > 1.03
    np.testing.assert_allclose(filled(result)["level"], 1e-9 * on, atol=1e-12)
