import csv
import tracemalloc
from dataclasses import astuple, replace
from pathlib import Path

import dense
import numpy as np
import pytest
from asking import locked_branches, quiet_state
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.samples import Measured
from quorumsync.core.scipy_shapes import ScipyShape
from quorumsync.stuart_landau.locking.states import locked_states
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population

REFERENCE = Path(__file__).parents[2] / "reference" / "locked.csv"
ROWS = list(csv.DictReader(REFERENCE.read_text().splitlines()))
MEASURES = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
HYSTERETIC = Case(rho=0.06, D=1.05, J=0.01, omega0=0.5)


def cells(name, *args):
    return Population(DISTRIBUTIONS[name], *args)


def rounds_to(value, decimals=6):
    return pytest.approx(value, abs=0.5 * 10.0**-decimals)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['dist']}-{row['rho']}")
def test_reference_states_are_the_only_stable_ones(row):
    values = {name: float(row[name]) for name in ("rho", "D", "J", "gamma", "lambda0", "omega0")}
    states = locked_states(Case(**values, N=int(row["N"])), cells(row["dist"]), finite=True)
    (state,) = [state for state in states if state.stable]
    assert astuple(state)[:4] == pytest.approx([float(row[name]) for name in MEASURES], rel=1e-10)


def test_the_inset_of_figure_1_is_slow_and_large():
    state = locked_states(Case(rho=0.001, D=2.5, J=0), cells("delta"))[-1]
    assert state.stable
    assert state.frequency == rounds_to(0.00125, 5)
    assert state.amplitude == rounds_to(0.708, 3)


def test_a_stable_rhythm_coexists_with_death():
    point = Case(rho=0.005, D=1.15, J=0, omega0=0.5)
    assert quiet_state(point, cells("delta")).stable
    (state,) = [state for state in locked_states(point, cells("delta")) if state.stable]
    assert (state.amplitude, state.frequency) == rounds_to((0.845390, 0.003303))


def test_two_stable_rhythms_have_an_unstable_one_between_them():
    small, middle, large = locked_states(HYSTERETIC, cells("delta"))
    assert (small.stable, middle.stable, large.stable) == (True, False, True)
    assert (small.amplitude, small.frequency) == rounds_to((0.096187, 0.275988))
    assert (large.amplitude, large.frequency) == rounds_to((0.709741, 0.058239))


def test_identical_cells_lock_where_incoherence_is_stable_too():
    point = Case(rho=0.1, D=0.9, J=0.05, N=40)
    assert quiet_state(point, cells("delta"), finite=True).stable
    (state,) = locked_states(point, cells("delta"), finite=True)
    assert state.stable
    assert state.amplitude == rounds_to(0.3366, 4)


def test_the_unsteady_example_has_no_stable_state_at_all():
    point = Case(rho=3, D=0.8, J=0, gamma=0.8)
    assert not quiet_state(point, cells("uniform")).stable
    assert not any(state.stable for state in locked_states(point, cells("uniform")))
    assert any(state.stable for state in locked_states(replace(point, gamma=0.4), cells("uniform")))


@pytest.mark.parametrize("rho", [0.31, 0.6, 2, 50])
def test_fast_exchange_gives_the_yeast_limit(rho):
    point = Case(rho=rho, D=1e8, J=0.6, lambda0=2, omega0=3)
    (state,) = locked_states(point, cells("delta"))
    assert state.stable
    assert state.amplitude**2 == pytest.approx(2 - 0.6 / rho, rel=1e-5)
    assert state.frequency == pytest.approx(3 * rho / (1 + rho), rel=1e-6)
    assert locked_states(replace(point, rho=0.29), cells("delta")) == []


@pytest.mark.parametrize("rho", [0.0467622, 0.05, 0.06, 0.0624])
def test_the_search_finds_every_root_of_the_cubic_for_nearly_identical_cells(rho):
    """The first density is 1e-7 past a fold, where two states share a cell of the mesh."""
    point = replace(HYSTERETIC, rho=rho, gamma=1e-6)
    B, pull = rho * point.D + point.J, rho * point.D**2
    frequency = np.roots([-1, point.omega0, -(B**2) - pull, point.omega0 * B**2])
    frequency = frequency.real[frequency.imag == 0]
    u = pull * B / (B**2 + frequency**2) - (point.D - 1)
    found = [state.amplitude for state in locked_states(point, cells("gauss"))]
    assert len(found) >= 2
    assert found == pytest.approx(np.sort(np.sqrt(u[u > 0])), rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "density", "D"),
    [
        (DISTRIBUTIONS["lorentz"], stats.cauchy(0, 0.4), 1.0),
        (DISTRIBUTIONS["gauss"], stats.norm(0, 0.4), 1.3),
        (DISTRIBUTIONS["uniform"], stats.uniform(-0.4, 0.8), 0.8),
        (DISTRIBUTIONS["triangular"], stats.triang(0.5, -0.4, 0.8), 0.9),
        (ScipyShape(stats.gamma(4)), stats.gamma(4, -0.8, 0.2), 1.5),
    ],
    ids=["lorentz", "gauss", "uniform", "triangular", "skewed"],
)
def test_a_continuum_solves_the_integral_over_its_density(shape, density, D):
    point = Case(rho=2, D=D, J=0.1, gamma=0.4)
    (state,) = locked_states(point, Population(shape))
    b, A, drive = state.frequency - 1, D - 1, D * state.medium_amplitude

    def response(omega):
        u = optimize.brentq(
            lambda u: u * ((A + u) ** 2 + (b - omega) ** 2) - drive**2, max(-A, 0), 9, xtol=1e-15
        )
        return density.pdf(omega) / (A + u + 1j * (b - omega))

    low, high = density.support()
    parts = [integrate.quad_vec(response, *ends, epsrel=1e-10)[0] for ends in ((low, 0), (0, high))]
    assert 2 * D**2 * sum(parts) == pytest.approx(2 * D + 0.1 + 1j * state.frequency, rel=1e-8)
    assert state.amplitude == pytest.approx(drive * abs(sum(parts)), rel=1e-8)


@pytest.mark.parametrize("name", ["lorentz", "gauss"])
def test_unbounded_tails_drift_when_cells_oscillate_alone(name):
    assert locked_states(Case(rho=5, D=0.9, J=0, gamma=0.05), cells(name)) == []


@given(
    st.builds(
        Case,
        rho=st.sampled_from([0.02, 0.06, 0.3, 1.0, 8.0, np.inf]),
        D=st.sampled_from([0.4, 0.9, 1.0, 1.05, 1.3, 3.0]),
        J=st.sampled_from([0.0, 0.01, 0.2]),
        gamma=st.floats(0.01, 0.8),
        omega0=st.floats(-1, 1),
        N=st.integers(1, 9),
        split=st.sampled_from([0.0, 0.3]),
        shear=st.sampled_from([0.0, -0.7, 2.0]),
        inactive=st.sampled_from([0.0, 0.3]),
    ),
    st.sampled_from(["delta", "gauss", "lorentz"]),
)
def test_states_are_steady_and_as_stable_as_the_dense_jacobian_says(point, name):
    population = cells(name, "random", 7)
    states = locked_states(point, population, finite=True)
    assume(states)  # only points with a state count as examples
    for state in states:
        full = dense.full_state(point, population, state)
        assert (
            abs(dense.velocity(point, population, state.frequency - point.omega0)(full)).max()
            < 1e-7
        )
        assert state.amplitude == pytest.approx(abs(full[: point.N].mean()), abs=1e-7)
        rate = dense.growth_rate(point, population, state)
        assert state.stable == (rate < 0) or abs(rate) < 1e-8


@pytest.mark.parametrize(
    ("name", "point", "expected"),
    [
        ("uniform", replace(HYSTERETIC, gamma=0.02, N=30), [True, False, True]),
        ("delta", Case(np.inf, 0.5, 0, N=2, split=0.2), [False, True]),
        ("triangular", Case(np.inf, 1.5, 0, 0.3, N=40, split=1.5), [False, False]),
        ("uniform", Case(0.68, 1, 0.5, 0.6, N=200), [False]),  # a complex pair is unstable
    ],
)
def test_stable_and_unstable_states_agree_with_the_dense_jacobian(name, point, expected):
    states = locked_states(point, cells(name), finite=True)
    assert [state.stable for state in states] == expected
    assert [dense.growth_rate(point, cells(name), state) < 0 for state in states] == expected


def test_shear_parts_identical_cells_but_cannot_part_one():
    point = Case(rho=0.5, D=0.5, J=0, omega0=2.0, shear=2.0)
    for N, stable in ((1, True), (5, False)):
        state = locked_states(replace(point, N=N), cells("delta"), finite=True)[0]
        assert state.stable == stable
        assert (dense.growth_rate(replace(point, N=N), cells("delta"), state) < 0) == stable


def test_a_measured_sample_is_its_own_cells():
    values = np.random.default_rng(1).gamma(2, size=150)
    point, population = (
        Case(rho=2, D=1.4, J=0.1, gamma=0.3, N=150),
        Population(Measured(values)),
    )
    (state,) = locked_states(replace(point, N=7), population)
    full = dense.full_state(point, population, state)
    assert abs(dense.velocity(point, population, state.frequency - 1)(full)).max() < 1e-11


def test_many_cells_approach_the_continuum_in_memory_linear_in_their_number():
    point = Case(rho=2, D=1.2, J=0.1, gamma=0.5, N=100_000, shear=0.5, inactive=0.2, split=0.2)
    (limit,) = locked_states(point, cells("uniform"))
    tracemalloc.start()
    (state,) = locked_states(point, cells("uniform"), finite=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert astuple(state) == pytest.approx(astuple(limit), abs=1e-5)
    assert peak < 600 * point.N


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("name", ["delta", "gauss"])
def test_the_unit_of_time_does_not_matter(name, unit):
    point = replace(HYSTERETIC, gamma=0.01)
    rates = {key: unit * getattr(point, key) for key in ("D", "J", "gamma", "lambda0", "omega0")}
    plain, scaled = (locked_states(p, cells(name)) for p in (point, replace(point, **rates)))
    assert [state.stable for state in scaled] == [True, False, True]
    for one, other in zip(plain, scaled, strict=True):
        assert other.amplitude / unit**0.5 == pytest.approx(one.amplitude, rel=1e-8)
        assert other.frequency / unit == pytest.approx(one.frequency, rel=1e-8)


@pytest.mark.parametrize(
    "change", [{"rho": 0}, {"D": 0}, {"lambda0": 0}, {"lambda0": -1}, {"inactive": 1}]
)
@pytest.mark.parametrize("name", ["delta", "uniform"])
def test_nothing_locks_without_a_drive_or_an_oscillator(name, change):
    assert locked_states(replace(Case(1, 1.5, 0, 0.2), **change), cells(name)) == []


def test_direct_coupling_leaves_identical_cells_as_they_are():
    (state,) = locked_states(Case(np.inf, 2, 5, lambda0=4, shear=0.5), cells("lorentz"))
    assert astuple(state) == pytest.approx((2, 2, 2, 1 - 0.5 * 4, True))


def test_a_negative_mean_frequency_is_a_mirror_image():
    point = Case(rho=1, D=1.5, J=0.2, gamma=0.5)
    (ahead,), (behind,) = (locked_states(replace(point, omega0=w), cells("gauss")) for w in (1, -1))
    assert (behind.amplitude, behind.frequency) == pytest.approx(
        (ahead.amplitude, -ahead.frequency)
    )


def test_one_branch_runs_from_the_onset_through_both_folds():
    (branch,) = locked_branches(HYSTERETIC, cells("delta"), "rho", (0.03, 0.08))
    onset = branch["amplitude"].argmin()
    assert branch["amplitude"][onset] < 1e-5
    assert branch["rho"][onset] == rounds_to(0.0581926, 7)
    assert branch["rho"].min() == rounds_to(0.0467621, 7)
    assert branch["rho"].max() == pytest.approx(0.08)
    assert np.count_nonzero(np.diff(branch["stable"])) == 2
    assert np.abs(np.diff(branch["amplitude"])).max() < 0.02


@pytest.mark.parametrize(
    ("name", "along", "window", "log", "finite"),
    [
        ("uniform", "rho", (0, 3), False, False),
        ("gauss", "rho", (1e-3, 1e4), True, False),
        ("uniform", "D", (0, 3), False, False),
        ("lorentz", "gamma", (0, 1), False, False),
        ("triangular", "J", (0, 3), False, True),
        ("delta", "omega0", (-4, 4), False, False),
        ("uniform", "lambda0", (-1, 2), False, False),
        ("delta", "split", (0, 0.7), False, False),
        ("uniform", "shear", (-1, 1), False, False),
        ("gauss", "inactive", (0, 1), False, False),
        ("gauss", "inactive", (0, 1), False, True),
    ],
)
def test_a_branch_holds_the_states_found_at_its_points(name, along, window, log, finite):
    point = Case(rho=1, D=1.5, J=0.2, gamma=0.3, N=30)
    (branch,) = locked_branches(point, cells(name), along, window, log=log, finite=finite)
    assert np.ptp(branch[along]) > 0.4 * np.ptp(window)
    for index in len(branch[along]) * np.array([1, 2, 3]) // 4:
        there = replace(point, **{along: branch[along][index].item()})
        (state,) = locked_states(there, cells(name), finite=finite)
        expected = [branch[key][index] for key in (*MEASURES, "stable")]
        assert astuple(state) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("rho", [1e-10, 4e-9, 1e-7])
def test_identical_cells_in_a_very_thin_medium_keep_a_lone_cells_rhythm(rho):
    """A difference in phase decays at the rate ρD²B/(B² + Ω²), which is positive however small."""
    states = locked_states(Case(rho, D=0.15, J=0, omega0=0.4), Population(DISTRIBUTIONS["delta"]))
    lone = min(states, key=lambda state: abs(state.frequency - 0.4))
    assert (lone.amplitude, lone.stable) == (pytest.approx(0.85**0.5), True)
