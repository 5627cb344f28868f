"""Sweeps are written by hand here, so that each holds one known way of differing from theory."""

import numpy as np
import pytest

import quorumsync
from quorumsync.api import info as compared
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.records.sweep import Sweep, pending

# Death is stable below ρ = 0.0581926, and a rhythm exists above 0.0467621.
HYSTERETIC = {"dist": "delta", "D": 1.05, "J": 0.01, "omega0": 0.5}


def agreement(result):
    return compared.agreement(result, result.config.model.theory(result.config))


def claimed(keys, phase, **values):
    config = load_config(None, keys)
    data = pending(config)
    usual = {"amplitude": 0.5, "cell_amplitude": 0.5, "settled": 1, "duration": 1e4}
    for name, value in (usual | values | {"phase": phase}).items():
        data[name][...] = value
    return Sweep(config, data)


def test_the_cells_that_differ_are_named():
    keys = {"dist": "delta", "rho": [0.05, 1], "D": [0.9, 1.5], "J": 0.05}
    phases = [[Phase.INCOHERENCE, Phase.DEATH], [Phase.UNSTEADY, Phase.DEATH]]
    found = agreement(claimed(keys, phases, amplitude=0))
    assert (found["compared"], found["agree"], found["differ"]) == (4, 3, 1)
    cell = {"rho": 1, "D": 1.5, "phase": "death", "theory": "rhythm", "amplitude": 0}
    assert found["differing"] == [cell | {"reason": "unexplained"}]


def test_cells_without_a_measurement_are_not_compared():
    phases = [Phase.PENDING, Phase.FAILED, Phase.SKIPPED, Phase.DEATH]
    found = agreement(claimed(HYSTERETIC | {"rho": "0.01:0.04:4"}, phases))
    assert (found["simulated"], found["agree"], found["differ"]) == (1, 1, 0)


@pytest.mark.parametrize(
    ("reason", "keys", "phase", "values"),
    [
        ("unsettled", {"rho": 1}, Phase.DEATH, {"settled": 0}),
        ("noise", {"rho": 0.08, "noise": 0.1, "N": 100}, Phase.DEATH, {}),
        ("unexplained", {"rho": 1, "noise": 0.1, "N": 10_000}, Phase.DEATH, {}),
        ("slow", {"rho": 0.0582}, Phase.DEATH, {"duration": 100}),
        ("unexplained", {"rho": 0.06}, Phase.DEATH, {}),
        ("coexisting", {"rho": 0.05}, Phase.SYNCHRONIZED, {"amplitude": 0.642}),
        ("unexplained", {"rho": 0.05}, Phase.SYNCHRONIZED, {"amplitude": 0.9}),
        ("unexplained", {"rho": 0.04}, Phase.SYNCHRONIZED, {"amplitude": 0.642}),
        # Infinitely many cells of this spread are dead, but one cell has no spread.
        ("finite N", {"rho": 9, "dist": "lorentz", "gamma": 2, "N": 1}, Phase.SYNCHRONIZED, {}),
        (
            "carried",
            {"rho": [0.03, 0.04], "hysteresis": "rho"},
            [[Phase.DEATH, Phase.DEATH], [Phase.DEATH, Phase.UNSTEADY]],
            {},
        ),
        (
            "unexplained",
            {"rho": [0.03, 0.04], "hysteresis": "rho"},
            [[Phase.DEATH, Phase.DEATH], [Phase.PENDING, Phase.UNSTEADY]],
            {},
        ),
    ],
)
def test_each_reason_is_given_only_where_it_holds(reason, keys, phase, values):
    assert agreement(claimed(HYSTERETIC | keys, phase, **values))["reasons"] == {reason: 1}


def test_cells_past_the_budget_are_not_called_unexplained(monkeypatch):
    monkeypatch.setattr("quorumsync.stuart_landau.theory.comparison._WORK", 3)
    result = claimed(HYSTERETIC | {"rho": "0.01:0.04:5"}, Phase.SYNCHRONIZED)
    assert agreement(result)["reasons"] == {"not examined": 3, "unexplained": 2}


def test_a_huge_sweep_is_judged_from_a_sample(monkeypatch):
    monkeypatch.setattr("quorumsync.api.info._MOST_COMPARED", 20)
    found = agreement(claimed(HYSTERETIC | {"rho": "0.01:0.04:50"}, Phase.DEATH))
    assert (found["simulated"], found["compared"], found["agree"]) == (50, 20, 20)


def test_a_wrong_amplitude_and_a_rhythm_without_a_locked_state_both_show():
    keys = HYSTERETIC | {"rho": [0.04, 0.06]}
    found = agreement(claimed(keys, Phase.SYNCHRONIZED, amplitude=0.7, amplitude_std=0))
    assert (found["amplitudes_compared"], found["without_locked_state"]) == (1, 1)
    assert found["amplitude_error"] == pytest.approx(0.709741 - 0.7, abs=1e-6)


def test_a_simulated_loop_differs_just_between_the_fold_and_the_boundary():
    keys = HYSTERETIC | {"rho": "0.04:0.07:7", "N": 4, "hysteresis": "rho"}
    found = agreement(quorumsync.sweep(**keys))
    cells = [(cell["rho"], cell["direction"], cell["reason"]) for cell in found["differing"]]
    assert cells == [(0.05, "down", "coexisting"), (0.055, "down", "coexisting")]
    assert found["amplitude_error"] < 1e-4


def test_each_replicate_is_judged_by_its_own_cells():
    keys = {"dist": "gauss", "gamma": 0.6, "D": 1.5, "J": 0.5, "N": 8, "sampling": "random"}
    found = agreement(quorumsync.sweep(**keys, rho=np.linspace(0.3, 0.7, 5), replicates=6))
    assert found["reasons"] == {"finite N": found["differ"]}
