"""A fit finds the parameters that made the data."""

import cultures
import numpy as np
import pytest

import quorumsync

DENSITIES = np.geomspace(0.1, 10, 12)
EXACT = cultures.table(cultures.identical, DENSITIES, scale=3, D=2, J=0.3)


def values(found):
    return {name: estimate.value for name, estimate in found.parameters.items()}


def fit(data=EXACT, **keys):
    return quorumsync.fit(data=data, **{"dist": "delta", "rho": 1} | keys)


@pytest.mark.parametrize("seed", range(3))
def test_identical_cells_are_recovered_from_a_start_that_is_wrong_tenfold(seed):
    truth = {"D": 2, "J": 0.3, "lambda0": 1, "omega0": 1}
    factors = 10.0 ** np.random.default_rng(seed).choice([-1, 1], 4)
    start = dict(zip(truth, factors * list(truth.values()), strict=True))
    found = fit(free=[*truth, "scale"], **start)
    assert values(found) == pytest.approx(truth | {"scale": 3}, rel=1e-6)
    assert found.critical.value == pytest.approx(cultures.critical_density(2, 0.3), rel=1e-6)
    assert found.warnings == []


def test_a_start_that_is_quiet_at_every_density_finds_the_rhythm():
    assert cultures.critical_density(D=20, J=300) > 25 * DENSITIES.max()
    found = fit(free="D,J,scale", D=20, J=300)
    assert values(found) == pytest.approx({"D": 2, "J": 0.3, "scale": 3}, rel=1e-6)


def test_a_gaussian_spread_is_recovered():
    truth = {"D": 2, "J": 0.3, "gamma": 0.6}
    data = cultures.table(cultures.gaussian, [0.2, 0.5, 1, 2, 8], **truth)
    found = fit(data, free="D,J,gamma", dist="gauss", D=15, J=0.05, gamma=3)
    assert values(found) == pytest.approx(truth, rel=1e-4)


def test_a_name_in_a_formula_is_fitted_and_the_critical_value_is_in_its_terms():
    data = {"OD": DENSITIES / 0.04, "amplitude": EXACT["amplitude"], "period": EXACT["period"]}
    keys = {"rho": "alpha*OD", "OD": 1, "alpha": 1, "D": 2, "J": 1, "free": "alpha,J,scale"}
    found, critical = fit(data, **keys), cultures.critical_density(2, 0.3)
    assert values(found) == pytest.approx({"alpha": 0.04, "J": 0.3, "scale": 3}, rel=1e-6)
    assert (found.solve_for, found.critical.value) == ("OD", pytest.approx(critical / 0.04))
    assert fit(data, solve_for="rho", **keys).critical.value == pytest.approx(critical)


def test_rows_may_vary_two_parameters_and_have_repeats_gaps_and_frequencies():
    rho, J = (np.tile(grid.ravel(), 2) for grid in np.meshgrid([0.3, 1, 3], [0.1, 0.3, 0.9]))
    amplitude, period = np.array(
        [cultures.identical(*at) for at in zip(rho, 2 + 0 * J, J, strict=True)]
    ).T
    frequency = 2 * np.pi / period
    amplitude[::4], period[::2], frequency[1::3], rho[5] = np.nan, np.nan, np.nan, np.nan
    data = {"rho": rho, "J": J, "amplitude": amplitude, "period": period, "frequency": frequency}
    found = fit(data, free="D,lambda0,omega0", D=5, J=0.3, lambda0=3, omega0=0.2)
    assert values(found) == pytest.approx({"D": 2, "lambda0": 1, "omega0": 1}, rel=1e-6)
    assert found.critical.value == pytest.approx(cultures.critical_density(2, 0.3))
    assert found.warnings == ["The critical rho is that at J = 0.3."]


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_the_units_of_time_and_amplitude_change_nothing(unit):
    data = EXACT | {"period": EXACT["period"] / unit, "amplitude": EXACT["amplitude"] / unit}
    rates = {"D": 9 * unit, "J": 2 * unit, "omega0": 0.3 * unit, "lambda0": unit}
    found = fit(data, free="D,J,omega0,scale", **rates)
    expected = {"D": 2 * unit, "J": 0.3 * unit, "omega0": unit, "scale": 3 * unit**-1.5}
    assert values(found) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_range_bounds_the_fit_and_a_best_value_at_its_end_is_said():
    data = cultures.table(cultures.identical, DENSITIES, errors=0.05, D=2, J=0.3)
    assert values(fit(data, free="J", D=2, J="0:5:2")) == pytest.approx({"J": 0.3})
    found = fit(data, free="J", D=2, J="0.31:5:2")
    assert found.parameters["J"][:2] == (pytest.approx(0.31, rel=1e-4), None)
    assert any("J lies at 0.31, the end of its range" in text for text in found.warnings)


def test_two_fits_that_are_equally_good_are_both_reported():
    data = cultures.table(cultures.identical, DENSITIES, errors=0.02, D=2, J=0.3)
    found = fit(data, free="k", D=2, J="0.2 + 0.1*log(k)^2", k=1.5)
    low, high = found.parameters["k"][1:]
    (said,) = (text for text in found.warnings if text.startswith("Another fit is as good"))
    other = float(said.split("k = ")[1].split(". ")[0])
    assert sorted([other, found.parameters["k"].value]) == pytest.approx([1 / np.e, np.e], rel=1e-3)
    assert 0.3 < low < 1 / np.e < np.e < high < 3.3


def test_where_rest_and_rhythm_coexist_each_culture_may_be_in_either():
    """Death is stable up to 0.0581926, and the rhythm down to 0.0467621."""
    keys, rho = {"D": 1.05, "omega0": 0.5}, np.array([0.03, 0.05, 0.05, 0.055, 0.1, 0.3])
    states = [quorumsync.explain(dist="delta", rho=at, J=0.01, **keys).locked for at in rho]
    amplitude = np.array([some[-1].amplitude if some else 0 for some in states])
    assert amplitude[1] > 0.5
    amplitude[1] = 0
    found = fit({"rho": rho, "amplitude": amplitude}, free="J", J=0.03, **keys)
    assert found.parameters["J"].value == pytest.approx(0.01, rel=1e-6)
    assert found.critical.value == pytest.approx(0.0581926, rel=1e-5)
    assert [text[:23] for text in found.warnings] == ["Rest and rhythm coexist"]
