"""Simulation and theory never call each other, so their agreement is evidence for both."""

import numpy as np
import pytest
from scipy import stats

import quorumsync
from quorumsync.core.phases import Phase

MEASURES = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
POPULATIONS = {
    "delta": {"dist": "delta"},
    "lorentz": {"dist": "lorentz", "gamma": 0.2},
    "uniform": {"dist": "uniform", "gamma": 0.5},
    "gauss": {"dist": "gauss", "gamma": 0.3},
    "triangular": {"dist": "triangular", "gamma": 0.7},
    "split": {"dist": "gauss", "gamma": 0.1, "split": 0.3},
    "random": {"dist": "gauss", "gamma": 0.3, "sampling": "random", "seed": 3},
    "less ideal": {"dist": "uniform", "gamma": 0.3, "shear": 0.4, "inactive": 0.2},
    "array": {"dist": 0.6 + np.random.default_rng(2).gamma(3, 0.12, 40)},
    "scipy": {"dist": stats.skewnorm(4, 0.7, 0.4)},
    "file": {"file": "periods.csv", "quantity": "period", "lambda0": 1},
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_cells_started_in_phase_land_on_a_predicted_stable_branch(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("periods.csv", np.random.default_rng(4).lognormal(1.8, 0.25, 40))
    keys = POPULATIONS[name] | {"rho": [1.5, 6, np.inf], "D": [0.9, 1.1, 4], "J": 0.2, "N": 40}
    result = quorumsync.sweep(**keys, initial="in-phase")
    landed = 0
    for row, explanation in enumerate(quorumsync.explain(**keys)):
        stable = [state for state in explanation.locked if state.stable]
        assert stable or explanation.point.D < 1  # below λ0, some cells may drift
        if stable:
            simulated = [result[measure].flat[row] for measure in MEASURES]
            predicted = [[getattr(state, measure) for measure in MEASURES] for state in stable]
            assert pytest.approx(simulated, abs=1e-4) in predicted
            assert result["phase"].flat[row] == Phase.SYNCHRONIZED
            landed += 1
    assert landed >= 6


def test_an_in_phase_start_finds_the_rhythm_that_coexists_with_death():
    point = {"dist": "delta", "rho": 0.005, "D": 1.15, "J": 0, "omega0": 0.5, "N": 4}
    rhythm, rest = (quorumsync.sweep(**point, initial=start) for start in ("in-phase", "small"))
    assert rhythm["amplitude"] == pytest.approx(0.845390, abs=1e-4)
    assert rhythm["frequency"] == pytest.approx(0.003303, abs=1e-6)
    assert rest["phase"] == Phase.DEATH


def test_the_start_decides_between_two_stable_rhythms():
    point = {"dist": "delta", "rho": 0.06, "D": 1.05, "J": 0.01, "omega0": 0.5, "N": 4}
    for start, expected in (("small", (0.096187, 0.275988)), ("in-phase", (0.709741, 0.058239))):
        result = quorumsync.sweep(**point, initial=start)
        assert (result["amplitude"], result["frequency"]) == pytest.approx(expected, abs=1e-4)


def test_forty_thousand_cells_still_swing_where_no_state_is_stable():
    point = {"dist": "uniform", "gamma": 0.8, "rho": 3, "D": 0.8, "J": 0, "N": 40_000}
    result = quorumsync.sweep(**point, transient=300, measure=500)
    assert result["phase"] == Phase.UNSTEADY
    assert result["amplitude"] == pytest.approx(0.2, abs=0.04)
    assert result["amplitude_std"] == pytest.approx(0.12, abs=0.025)


def test_the_swings_of_incoherence_fall_as_the_root_of_size():
    N = [100, 1000, 10_000]
    result = quorumsync.sweep(dist="uniform", gamma=0.6, rho=0.5, D=0.4, J=0.5, N=N)
    slope = np.polyfit(np.log(N), np.log(result["amplitude_std"]), 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.05)
