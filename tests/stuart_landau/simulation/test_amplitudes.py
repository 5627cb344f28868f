"""Numbers that default settings must get right."""

import csv
from pathlib import Path

import numpy as np
import pytest
from points import arguments, run
from scipy.optimize import brentq

from quorumsync.core.phases import Phase
from quorumsync.errors import InputError
from quorumsync.stuart_landau.simulation.steps import automatic_step, check_steps

MEASURED = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
LOCKED = list(
    csv.DictReader((Path(__file__).parents[2] / "reference/locked.csv").read_text().splitlines())
)


def identical_rhythm(rho, D, J):
    """Amplitude and frequency of identical cells at λ0 = ω0 = 1, where there is one rhythm."""
    B = rho * D + J
    frequency = brentq(lambda f: (1 - f) * (B**2 + f**2) - rho * D**2 * f, 0, 1, xtol=1e-15)
    return np.sqrt(rho * D**2 * B / (B**2 + frequency**2) - (D - 1)), frequency


@pytest.mark.parametrize("row", LOCKED, ids=lambda row: f"{row['dist']}-{row['rho']}")
def test_locked_states_match_the_reference_table(row):
    numbers = {key: float(value) for key, value in row.items() if key != "dist"}
    expected = {name: numbers.pop(name) for name in MEASURED}
    result = run(dist=row["dist"], **numbers)
    assert {name: result[name][0] for name in MEASURED} == pytest.approx(expected, abs=1e-4)
    assert (result["phase"], result["settled"]) == (Phase.SYNCHRONIZED, 1)


def test_the_slow_rhythm_of_a_thin_medium_is_waited_for():
    result = run(dist="delta", D=2.5, rho=0.001, J=0, N=40)
    assert result["frequency"] == pytest.approx(0.00125, rel=0.01)
    assert result["amplitude"] == pytest.approx(0.708, abs=1e-3)
    assert result["settled"] == 1


@pytest.mark.parametrize("D", [3, 10, 100])
@pytest.mark.parametrize("rho", [0.001, 0.1, 1, 100, 1e4])
def test_automatic_step_is_right_at_any_density_and_exchange_rate(rho, D):
    result = run(dist="delta", rho=rho, D=D, J=0, N=3)
    amplitude, frequency = identical_rhythm(rho, D, 0)
    assert result["amplitude"] == pytest.approx(amplitude, abs=1e-4)
    assert result["frequency"] == pytest.approx(frequency, rel=1e-4)


def test_a_given_step_copes_with_a_stiff_medium():
    result = run(dist="delta", rho=100, D=10, J=0, dt=0.01)
    assert result["phase"] == Phase.SYNCHRONIZED
    assert result["amplitude"] == pytest.approx(identical_rhythm(100, 10, 0)[0], abs=1e-6)


def test_infinite_density_is_direct_coupling():
    result = run(dist="delta", rho=np.inf, D=[0.2, 100], J=3)
    for name in MEASURED:
        assert result[name] == pytest.approx(1, abs=1e-5)


def test_ten_thousand_lorentzian_cells_lock_as_their_equations_say():
    options = {"dist": "lorentz", "gamma": 0.5, "rho": np.inf, "D": 2, "N": 10_000}
    omega = 0.5 * np.tan(np.pi * ((np.arange(10_000) + 0.5) / 10_000 - 0.5))

    def excess(R):  # of the mean over R, with u [(1 + u)² + ω²] = 4R² solved by Newton's method
        u = np.ones_like(omega)
        for _ in range(30):
            u -= (u * ((1 + u) ** 2 + omega**2) - 4 * R**2) / ((1 + u) * (1 + 3 * u) + omega**2)
        return np.mean(2 / (1 + u - 1j * omega)).real - 1

    assert run(**options)["amplitude"] == pytest.approx(brentq(excess, 0.1, 1), abs=1e-4)


def test_neither_density_nor_tails_shrink_the_step():
    points, population, _ = arguments("lorentz", gamma=0.3, rho=[[1], [1e4], [np.inf]], N=[10, 1e4])
    assert len(set(automatic_step(points, population))) == 1


@pytest.mark.parametrize("rate", [1e-6, 1e5])
def test_a_change_of_time_unit_only_rescales_the_result(rate):
    def at(k):
        return run(rho=[0.1, 1], D=1.5 * k, J=0.5 * k, gamma=0.6 * k, lambda0=k, omega0=k)

    unit, scaled = at(1), at(rate)
    assert list(scaled["phase"]) == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert scaled["amplitude"] / np.sqrt(rate) == pytest.approx(unit["amplitude"], rel=1e-6)
    assert scaled["duration"] * rate == pytest.approx(unit["duration"])


def test_an_unstable_step_is_refused_with_one_that_works():
    with pytest.raises(InputError, match=r"unstable at D = 50.*at most 0\.028"):
        check_steps(*arguments(D=[1, 50], dt=1))
    assert check_steps(*arguments(D=[1, 50], dt=0.028)) == []
    assert run(D=50, dt=0.028)["phase"] == Phase.SYNCHRONIZED


def test_a_coarse_step_draws_a_warning():
    (warning,) = check_steps(*arguments(D=0.5, gamma=5, dt=0.5))
    assert "may be inaccurate" in warning


def test_a_run_that_would_never_end_is_refused():
    with pytest.raises(InputError, match="limit of 1e\\+10 steps"):
        check_steps(*arguments(transient=1e300))


def test_a_diverged_point_is_failed_and_holds_no_number():
    result = run(D=[50, 1], dt=0.5)
    assert list(result["phase"]) == [Phase.FAILED, Phase.SYNCHRONIZED]
    assert all(np.isnan(result[name][0]) for name in (*MEASURED, "dt", "duration"))
