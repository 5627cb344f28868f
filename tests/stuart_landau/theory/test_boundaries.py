"""The boundaries along one line, against closed forms and brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
from asking import columns, crossings
from modes import arrow_eigenvalues, characteristic, count_modes, random_point, smoothed_transform
from scipy.optimize import brentq

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.samples import Measured
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.stability import quiet_is_stable

SOLVABLE = ("rho", "D", "J", "gamma", "lambda0", "omega0")


def solved(dist, solve_for="rho", window=None, **values):
    point = Case(**{"rho": 1, "D": 1, "J": 0} | values)
    return crossings(point, Population(DISTRIBUTIONS[dist]), solve_for, window)


@pytest.mark.parametrize(("dist", "gamma"), [("delta", 0), ("lorentz", 0.3)])
@pytest.mark.parametrize(("D", "J", "omega0"), [(1.2, 0, 1), (1.8, 0.05, -1), (100, 3, 20)])
def test_the_death_boundary_has_its_closed_form(dist, gamma, D, J, omega0):
    (found,) = solved(dist, gamma=gamma, D=D, J=J, omega0=omega0)
    A, B = D - 1 + gamma, found.value * D + J
    assert A * B / (found.value * D**2) == pytest.approx(1 / (1 + (omega0 / (A + B)) ** 2), 1e-12)
    assert found.b == pytest.approx(-omega0 * A / (A + B), 1e-10)
    assert (found.kind, found.unstable_side) == ("death", "above")


@pytest.mark.parametrize(("D", "exists"), [(1.0001, True), (1.9999, True), (2.0001, False)])
def test_dynamic_death_ends_at_twice_lambda0(D, exists):
    assert [found.kind for found in solved("delta", D=D)] == ["death"] * exists


def test_fast_exchange_gives_the_yeast_limit():
    (found,) = solved("delta", D=1e6, J=0.6, lambda0=2, omega0=3)
    assert found.value == pytest.approx(0.3, 1e-4)
    assert 3 + found.b == pytest.approx(3 * 0.3 / 1.3, 1e-4)


@pytest.mark.parametrize(
    ("D", "widths"),
    [
        (0.5, (0.510752, 0.309017, 0.402306, 1.005817)),
        (0.8, (1.119354, 0.647214, 0.859838, 2.108307)),
        (1, (math.pi / 2, 1, math.sqrt(math.pi / 2), math.pi)),
        (2, (2.331122, 1, 1.633978, 3.821507)),
    ],
)
def test_direct_coupling_has_the_known_critical_widths(D, widths):
    for dist, gamma in zip(("uniform", "lorentz", "gauss", "triangular"), widths, strict=True):
        (found,) = solved(dist, "gamma", rho=math.inf, D=D)
        assert (found.value, found.b) == pytest.approx((gamma, 0), abs=5e-7)
        assert found.unstable_side == "below"


@pytest.mark.parametrize(("D", "J", "rho"), [(1.15, 0, 0.0379558), (1.05, 0.01, 0.0581926)])
def test_death_that_coexists_with_a_rhythm_ends_at_the_known_density(D, J, rho):
    (found,) = solved("delta", D=D, J=J, omega0=0.5)
    assert found.value == pytest.approx(rho, abs=5e-8)


@pytest.mark.parametrize("J", [1e-2, 1e-3, 1e-6])
def test_a_root_nearer_to_the_band_edge_than_floats_resolve_is_found(J):
    (found,) = solved("uniform", gamma=0.6, J=J)
    # Inside the band, Re G = π/2Γ.
    assert found.value == pytest.approx(J / (math.pi / 1.2 - 1), 1e-9, abs=0)
    assert found.b == pytest.approx(-0.6, abs=1e-12)


def test_shear_does_not_move_the_death_boundary():
    assert solved("gauss", gamma=0.5, D=1.3, shear=2) == solved("gauss", gamma=0.5, D=1.3) != []


@pytest.mark.parametrize("unit", [1e-6, 0.05, 1e3, 1e8])
@pytest.mark.parametrize("solve_for", SOLVABLE)
def test_the_unit_of_time_does_not_matter(solve_for, unit):
    rates = {"D": 0.9, "J": 0.5, "gamma": 0.5, "lambda0": 1, "omega0": 1}
    plain = solved("gauss", solve_for, **rates)
    scaled = solved("gauss", solve_for, **{name: unit * rate for name, rate in rates.items()})
    factor = 1 if solve_for == "rho" else unit
    assert plain
    assert [c.value / factor for c in scaled] == pytest.approx([c.value for c in plain], 1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("solve_for", SOLVABLE)
def test_stability_changes_at_the_crossings_and_nowhere_else(solve_for, seed):
    random = np.random.default_rng([SOLVABLE.index(solve_for), seed])
    dist, unit, point = random_point(random)
    if dist == "uniform" and unit > point.D:  # its growth can be too slow for brute force
        dist = "triangular"
    found = crossings(point, Population(DISTRIBUTIONS[dist]), solve_for)
    found = [crossing for crossing in found if crossing.kind != "hopf"]
    values = np.array([crossing.value for crossing in found])
    for crossing in found:
        at = replace(point, **{solve_for: crossing.value})
        size = 1 + (at.J + abs(at.omega0 + crossing.b)) / (at.rho * at.D)
        assert abs(characteristic(dist, at, 1e-30 + 1j * crossing.b)) < 1e-7 * size
    trials = np.geomspace(0.011, 30, 7) * (1 if solve_for == "rho" else unit)
    trials = np.concatenate([trials, 0.999 * values[values != 0], 1.001 * values[values != 0]])
    unstable = [
        count_modes(dist, replace(point, **{solve_for: x}), 1e-11 * unit) > 0 for x in trials
    ]
    above = [crossing.unstable_side == "above" for crossing in found]
    expected = np.array([not above[0] if found else unstable[0], *above])
    assert unstable == expected[np.searchsorted(values, trials)].tolist()


@pytest.mark.parametrize("solve_for", SOLVABLE)
def test_the_death_boundary_of_a_skewed_sample_is_where_an_eigenvalue_crosses(solve_for):
    sample = Measured([0.3, 0.35, 0.5, 0.9, 2.2])
    point = Case(rho=0.3 if solve_for == "D" else 0.8, D=1.6, J=0.4, gamma=0.7)
    found = [c for c in crossings(point, Population(sample), solve_for) if c.kind == "death"]
    assert found
    for crossing in found:
        at = replace(point, **{solve_for: crossing.value})
        modes = arrow_eigenvalues(at, at.gamma * sample.omega, at.lambda0)
        assert modes[modes.real.argmax()] == pytest.approx(1j * crossing.b, abs=1e-9)


def test_a_sample_is_incoherent_until_its_sharpest_cluster_synchronizes():
    omega = np.concatenate([np.linspace(-0.02, 0.02, 30), np.linspace(0.3, 0.32, 8), [-9, 14]])
    sample, J = Measured(omega), 0.5
    point = Case(rho=1, D=1, J=J, gamma=sample.width, omega0=0.2)

    def density(b):  # at which the mode ib is neutral, for a kernel round each cell
        h = sample.bandwidth * sample.width
        gain = smoothed_transform(omega - omega.mean(), h, 1j * np.asarray(b)) - 1
        return (J + 1j * (b + point.omega0)) / gain

    b = np.linspace(-1, 1, 4001)
    changes = np.flatnonzero(np.diff(density(b).imag > 0))
    roots = [brentq(lambda x: density(x).imag, b[k], b[k + 1], xtol=1e-15) for k in changes]
    densities = density(np.array(roots)).real
    first = crossings(point, Population(sample))[0]
    assert first.value == pytest.approx(densities[densities > 0].min(), 1e-8)


def test_a_mode_that_nears_the_axis_for_ever_makes_no_boundary():
    # As D → ∞ the critical density rises to J / (λ0 − Γ) = 1, and never reaches it.
    found = solved("lorentz", "D", gamma=0.5, J=0.5, rho=1)
    assert [crossing.kind for crossing in found] == ["incoherence"]


def test_a_mode_that_only_touches_the_axis_makes_no_boundary():
    assert solved("delta", "omega0", D=2, lambda0=0) == []
    assert solved("delta", "lambda0", D=0.5, omega0=0, inactive=0.5) == []


def test_directly_coupled_identical_cells_start_at_lambda0_of_exactly_zero():
    assert [found.value for found in solved("delta", "lambda0", rho=math.inf, D=2)] == [0]


def test_a_mode_that_is_neutral_over_a_whole_range_makes_no_boundaries_in_it():
    assert solved("lorentz", "D", (1.01, 100), rho=math.inf, gamma=1) == []


def test_a_window_keeps_only_the_crossings_inside_it():
    both = solved("delta", D=0.9, J=0.05)
    assert [found.unstable_side for found in both] == ["below", "above"]
    assert solved("delta", window=(0.1, 1), D=0.9, J=0.05) == both[1:]


@pytest.mark.parametrize("rho", [0.02, 0.1, 1])
def test_death_beside_the_hopf_line_is_as_stable_as_the_eigenvalues_say(rho):
    population = Population(DISTRIBUTIONS["gauss"])
    point = Case(rho=rho, D=1, J=0.5, gamma=0.5, N=60)
    omega, Ds = population.frequencies(60, 0.5), 1 + np.geomspace(1e-9, 0.1, 17)
    stable = [arrow_eigenvalues(replace(point, D=D), omega, 1).real.max() < 0 for D in Ds]
    assert quiet_is_stable(columns(point, D=Ds), population, finite=True).tolist() == stable


@pytest.mark.parametrize(("N", "error"), [(400, 3e-3), (20_000, 3e-4)])
def test_smoothing_leaves_the_incoherence_boundary_where_the_distribution_has_it(N, error):
    gauss, point = (
        Population(DISTRIBUTIONS["gauss"]),
        Case(rho=1, D=0.7, J=0.5, gamma=0.3, N=N),
    )
    (smoothed,), (exact,) = crossings(point, gauss, finite=True), crossings(point, gauss)
    assert smoothed.value == pytest.approx(exact.value, rel=error)
