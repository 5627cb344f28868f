"""Stability and growth rate of the quiet state, against closed forms and brute force."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from asking import columns, quiet_state
from dense import cells_of
from modes import arrow_eigenvalues, count_modes, random_point

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.samples import Measured
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.nyquist import winding
from quorumsync.stuart_landau.quiet.stability import growth_rates, quiet_is_stable, responses


def examined(point, population, finite=False):
    (rate,) = growth_rates(columns(point), population, finite=finite)
    ((_, response),) = responses(columns(point), population, finite)
    quiet = vars(quiet_state(point, population, finite=finite))
    (count,) = winding(response).count
    return SimpleNamespace(**quiet, growth_rate=rate, unstable_roots=count)


def state(dist, finite=False, **values):
    return examined(Case(**values), Population(DISTRIBUTIONS[dist]), finite)


@pytest.mark.parametrize(
    ("dist", "values", "mu"),
    [
        ("gauss", {"gamma": 0.5, "J": 0.05, "rho": 0.6790460573}, 0.09612788 - 0.46739670j),
        ("uniform", {"gamma": 0.6, "J": 0.5, "rho": 0.9126449079}, 0.10244684 - 0.34168326j),
        (
            "gauss",
            {"gamma": 0.4, "D": 0.8, "J": 0.1, "rho": 3, "shear": 0.7, "inactive": 0.2},
            0.22089214 - 0.41580537j,
        ),
    ],
)
def test_incoherence_is_left_at_the_rate_that_large_simulations_show(dist, values, mu):
    quiet = state(dist, **{"D": 0.9} | values)
    assert (quiet.name, quiet.stable) == ("incoherence", False)
    assert quiet.growth_rate == pytest.approx(mu.real, abs=1e-8)


def test_two_cells_can_have_two_unstable_modes():
    quiet = state("delta", rho=20, D=1.2, J=0, split=1.5, N=2, finite=True)
    assert quiet.unstable_roots == 2


@pytest.mark.parametrize("seed", range(60))
def test_death_of_a_skewed_sample_has_the_spectrum_of_the_arrow_matrix(seed):
    random = np.random.default_rng(seed)
    _, unit, point = random_point(random)
    omega = unit * random.gamma(random.choice([0.5, 2]), 10 ** random.uniform(-2, 0.3), 1 + seed)
    D = max(point.lambda0, 0) + unit * 10 ** random.uniform(-3, 2)
    point = replace(point, D=D, gamma=omega.std(), split=0, inactive=0)
    expected = arrow_eigenvalues(point, omega - omega.mean(), point.lambda0)
    quiet = examined(point, Population(Measured(omega)))
    assert quiet.name == "death"
    assert quiet.unstable_roots == np.sum(expected.real > 0)
    assert quiet.stable == (expected.real.max() < 0)
    rounding = 1e-9 * (D + unit) + 1e-14 * abs(expected).max()
    assert quiet.growth_rate == pytest.approx(expected.real.max(), abs=rounding)


@pytest.mark.parametrize("seed", range(20))
def test_death_of_n_drawn_cells_has_the_spectrum_of_the_arrow_matrix(seed):
    random = np.random.default_rng([1, seed])
    dist, unit, point = random_point(random)
    point = replace(point, D=unit * (1 + 10 ** random.uniform(-2, 1)), N=1 + 2 * seed)
    population = Population(DISTRIBUTIONS[dist], random.choice(["quantile", "random"]), seed)
    expected = arrow_eigenvalues(point, *cells_of(point, population)).real.max()
    quiet = examined(point, population, finite=True)
    assert quiet.growth_rate == pytest.approx(expected, abs=1e-8 * unit)


@pytest.mark.parametrize("seed", range(40))
def test_no_mode_grows_faster_than_the_growth_rate_and_one_is_as_fast(seed):
    dist, unit, point = random_point(np.random.default_rng([2, seed]))
    quiet = examined(point, Population(DISTRIBUTIONS[dist]))
    assert count_modes(dist, point, max(quiet.growth_rate, 0) + 1e-7 * unit) == 0
    if quiet.growth_rate > 1e-6 * unit:
        assert not quiet.stable
        assert count_modes(dist, point, quiet.growth_rate - 1e-7 * unit) > 0


def test_many_points_at_once_have_the_rates_that_each_has_alone():
    population = Population(Measured([0.2, 0.9, 1.0, 1.1, 1.15, 2.5]))
    point = Case(rho=1, D=1, J=0.3, gamma=0.5)
    D, rho = (grid.ravel() for grid in np.meshgrid([0, 0.7, 1, 1.4], [0, 0.2, 5, math.inf]))
    alone = [examined(replace(point, D=d, rho=r), population) for d, r in zip(D, rho, strict=True)]
    points = columns(point, D=D, rho=rho)
    assert growth_rates(points, population) == pytest.approx([q.growth_rate for q in alone])
    assert quiet_is_stable(points, population).tolist() == [q.stable for q in alone]


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize(
    ("values", "name", "rate"),
    [
        ({"rho": 0, "D": 1.2}, "death", -0.2),
        ({"rho": 0, "D": 3}, "death", -0.5),  # the medium decays more slowly than the cells
        ({"rho": 0, "D": 0.5}, "incoherence", 0),
        ({"rho": 1, "D": 0}, "incoherence", 0),
        ({"rho": 0, "D": 1}, "death", 0),
        ({"rho": 1, "D": 0, "lambda0": -0.1}, "death", -0.1),
        ({"rho": 1, "D": 0, "lambda0": 0}, "death", 0),
    ],
)
def test_uncoupled_cells_keep_their_own_rate(dist, values, name, rate):
    quiet = state(dist, J=0.5, gamma=0.4, **values)
    assert (quiet.name, quiet.stable) == (name, True)
    assert quiet.growth_rate == pytest.approx(rate, abs=1e-12)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("cells", [{"gamma": 0, "N": 5}, {"gamma": 0.4, "N": 1, "finite": True}])
@pytest.mark.parametrize(
    "edge", [{"D": 1}, {"J": 0}, {"omega0": 0}, {"omega0": -1}, {"lambda0": 0}, {"lambda0": -0.3}]
)
def test_identical_cells_have_the_rate_of_their_matrix_at_every_edge(dist, cells, edge):
    values = {"rho": 0.7, "D": 1.5, "J": 0.2} | edge
    point = Case(**values)
    expected = arrow_eigenvalues(point, np.zeros(cells["N"]), point.lambda0).real.max()
    quiet = state(dist, **values, **cells)
    assert quiet.growth_rate == pytest.approx(expected, abs=1e-10)
    assert quiet.stable == (expected < 0)
