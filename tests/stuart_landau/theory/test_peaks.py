"""Densities with an infinite peak, against the arcsine's closed form."""

from dataclasses import replace

import modes
import numpy as np
import pytest
from asking import columns, crossings
from numpy.testing import assert_allclose
from scipy import stats

from quorumsync.core.scipy_shapes import ScipyShape
from quorumsync.errors import InputError
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.stability import growth_rates, quiet_is_stable

ARCSINE = Population(ScipyShape(stats.beta(0.5, 0.5)))


def arcsine_transform(_, half_width, s):
    return 1 / (np.sqrt(s + 1j * half_width) * np.sqrt(s - 1j * half_width))


@pytest.mark.parametrize("distance", [1, 1e-4, 1e-8, 1e-12])
def test_the_transform_has_its_closed_form_right_up_to_each_peak(distance):
    shape = ARCSINE.distribution
    edge = shape.peaks[1].omega
    assert edge == pytest.approx(2**0.5)
    s = np.add.outer([1j * edge, -1j * edge], distance * np.array([1, 1j, -1j]))
    assert_allclose(shape.transform(s), arcsine_transform(None, edge, s), rtol=1e-7)


@pytest.mark.parametrize(
    ("D", "J", "omega0", "count"),
    [
        (0.8, 0.5, 1, 0),
        (0.8, 3, 1, 2),
        (0.3, 0.5, 1, 1),
        (1, 0.5, 0.2, 1),
        (0.8, 0.5, 0.5, 1),  # here and below, the medium's frequency is that of a peak
        (1, 0.5, 0.5, 0),
        (1, 3, 0.5, 0),
    ],
)
def test_incoherence_changes_where_the_closed_form_says(monkeypatch, D, J, omega0, count):
    monkeypatch.setattr(modes, "transform", arcsine_transform)
    point = Case(rho=1, D=D, J=J, gamma=0.5 / 2**0.5, omega0=omega0)
    exact = replace(point, gamma=0.5)
    found = crossings(point, ARCSINE)
    assert len(found) == count
    values = np.array([crossing.value for crossing in found])
    trials = [0.1, 1, 100, *(0.99 * values), *(1.01 * values)]
    expected = [modes.count_modes("arcsine", replace(exact, rho=rho), 1e-10) == 0 for rho in trials]
    assert quiet_is_stable(columns(point, rho=trials), ARCSINE).tolist() == expected
    for crossing in found:
        at = replace(exact, rho=crossing.value)
        assert abs(modes.characteristic("arcsine", at, np.array([1j * crossing.b]))[0]) < 1e-7


def test_a_peak_destabilizes_the_thinnest_culture():
    # Beside the peak at −a, χ ≈ 1 / (2 √(−2ia z)) with z = μ + ia, and eq. 7 gives z.
    a, point = 0.5, Case(rho=1e-4, D=0.8, J=0.5, gamma=0.5 / 2**0.5)
    z = (point.rho * point.D**2 / (2 * (point.J + 1j * (point.omega0 - a)))) ** 2 / (-2j * a)
    assert growth_rates(columns(point), ARCSINE)[0] == pytest.approx(z.real, rel=0.01)
    assert not quiet_is_stable(columns(point, rho=[1e-12, 1e-9, 1e-6]), ARCSINE).any()


@pytest.mark.parametrize(
    ("frozen", "powers"),
    [
        (stats.gamma(0.3, 1, 0.2), [0.3]),
        (stats.dgamma(0.7, 1), [0.7, 0.7]),
        (stats.beta(2, 0.9), [0.9]),
        (stats.expon(), []),
        (stats.gennorm(0.3), []),
    ],
)
def test_a_peak_is_told_from_a_step_and_from_a_cusp(frozen, powers):
    assert [peak.power for peak in ScipyShape(frozen).peaks] == pytest.approx(powers)


def test_a_peak_in_an_unknown_place_is_refused_in_incoherence_only():
    # SciPy gives this shifted gamma distribution the whole line as its support.
    hidden, plain = (Population(ScipyShape(d)) for d in (stats.pearson3(3), stats.gamma(4 / 9)))
    point = Case(rho=1, D=1.5, J=0.5, gamma=0.5)
    assert crossings(point, hidden)[0].value == pytest.approx(crossings(point, plain)[0].value)
    with pytest.raises(InputError, match=r"peak at -0\.666667 that is too sharp"):
        crossings(replace(point, D=0.8), hidden)
