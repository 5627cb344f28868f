"""The onset of a rhythm among noisy cells, against reference values and a radial grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from asking import columns, crossings, plane_curves
from modes import noisy_characteristic, noisy_response, random_point
from scipy import stats
from scipy.special import erfcx

import quorumsync
from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.errors import InputError
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.noise import cell_modes
from quorumsync.stuart_landau.quiet.stability import quiet_is_stable

LORENTZ = Population(DISTRIBUTIONS["lorentz"])


def mean_square(A, sigma):
    return -A + sigma * math.sqrt(2 / math.pi) / erfcx(A / (sigma * math.sqrt(2)))


@pytest.mark.parametrize(
    ("given", "rho", "frequency"),
    [
        ({"dist": "delta", "D": 2}, 0.4821689, 0.5609223),
        ({"dist": "delta", "D": 2, "noise": 0.5}, 0.6924210, 0.5860348),
        ({"dist": "delta", "D": 0.8}, 0.7318391, 0.8127086),
        ({"dist": "lorentz", "gamma": 0.3, "D": 2}, 0.8742071, 0.6085056),
        ({"dist": "lorentz", "gamma": 0.2, "D": 0.8}, 1.7145782, 0.8038324),
        ({"dist": "lorentz", "gamma": 0.2, "D": 0.8, "shear": 0.5}, 1.5492637, 0.6008909),
        ({"dist": "gauss", "gamma": 0.2, "D": 0.8}, 1.0104823, 0.7656478),
        ({"dist": stats.norm(1, 0.2), "D": 0.8}, 1.0104823, 0.7656478),
        ({"dist": "delta", "D": 2, "lambda0": -1, "inactive": 0.8}, 0.6720386, 0.6023117),
    ],
)
def test_the_onset_has_its_reference_value(given, rho, frequency):
    given = {"noise": 0.3, "J": 0.5} | given
    found = quorumsync.boundary(**given)
    assert (found["rho"].item(), found["frequency"].item()) == pytest.approx(
        (rho, frequency), abs=1e-7
    )
    assert found["kind"].item() == ("death" if given["D"] > 1 else "incoherence")
    assert (found["unstable_side"].item(), found["noise"].item()) == ("above", given["noise"])
    assert quorumsync.explain(**given, rho=1).critical_rho == pytest.approx(rho, abs=5e-8)
    back = quorumsync.boundary(**given | {"noise": 0}, rho=found["rho"].item(), solve_for="noise")
    assert back["noise"].item() == pytest.approx(given["noise"], 1e-9)


def test_noise_starts_no_rhythm_among_damped_cells():
    given = {"dist": "delta", "D": 2, "J": 0.5, "noise": 0.3, "lambda0": -0.2}
    assert quorumsync.boundary(**given)["rho"].size == 0
    assert quorumsync.explain(**given, rho=5).growth_rate == pytest.approx(-0.325313, abs=5e-7)


@pytest.mark.parametrize(
    ("D", "rates", "weights", "response", "rho", "largest"),
    [
        (
            2,
            (1.1451985, 4.0207871),
            (0.9960218, 0.0039511),
            0.7314597 + 0.3190558j,
            0.3371784,
            1.080651,
        ),
        (
            0.8,
            (0.2435878, 1.7383822),
            (0.8709343, 0.1194786),
            0.7518075 + 1.4263471j,
            0.3259656,
            0.7254043,
        ),
    ],
)
def test_one_cell_has_its_reference_modes(D, rates, weights, response, rho, largest):
    (gamma,), (w,) = cell_modes(np.array([D - 1.0]), np.array([0.3]), np.zeros(1))
    assert [*gamma[:2], *w[:2]] == pytest.approx([*rates, *weights], abs=5e-8)
    assert np.sum(w / (gamma - 0.5j)) == pytest.approx(response, abs=1e-7)
    still = quorumsync.boundary(dist="delta", D=D, J=0.5, omega0=0, noise=0.3)
    assert still["rho"].item() == pytest.approx(rho, abs=5e-8)
    direct = quorumsync.boundary(dist="delta", D=D, rho=math.inf, solve_for="noise")
    sigma = direct["noise"].item()
    assert sigma == pytest.approx(largest, abs=5e-8)
    assert D * mean_square(D - 1, sigma) == pytest.approx(sigma**2, 1e-10)


@pytest.mark.parametrize("shear", [0, 1, -8, 30])
@pytest.mark.parametrize("A", [-20, -3, -0.5, 0, 2, 300])
def test_the_modes_give_the_response_of_a_radial_grid(A, shear):
    (gamma,), (w,) = cell_modes(np.array([0.7 * A]), np.array([0.7]), np.array([float(shear)]))
    s = 0.2 + 0.9j - 1j * gamma[0].imag
    assert np.sum(w / (s + gamma)) == pytest.approx(noisy_response(0.7 * A, 0.7, shear, s), 1e-6)
    assert w.sum() == pytest.approx(1, 1e-8)


def test_a_shear_that_no_basis_resolves_is_refused():
    with pytest.raises(InputError, match="shear: 10000 is too strong"):
        quorumsync.boundary(dist="delta", D=0.9, noise=0.1, shear=1e4)


@pytest.mark.parametrize("name", ["rho", "D", "J", "lambda0", "noise"])
def test_a_boundary_is_a_neutral_mode_of_the_radial_grid(name):
    checked = 0
    for seed in range(8):
        random = np.random.default_rng([5, seed])
        _, unit, point = random_point(random)
        point = replace(point, gamma=point.gamma / 4, noise=unit * random.uniform(0.03, 0.5))
        for crossing in crossings(point, LORENTZ, name):
            at = replace(point, **{name: crossing.value})
            if at.noise > 3e-3 * abs(at.D - at.lambda0):
                size = 1 + (at.J + abs(at.omega0 + crossing.b)) / (at.rho * at.D)
                assert abs(noisy_characteristic(at, 1j * crossing.b)) < 1e-5 * size
                checked += 1
    assert checked >= 2


@pytest.mark.parametrize("D", [0.8, 2])
@pytest.mark.parametrize(
    "cells",
    [
        {"dist": "lorentz", "gamma": 0.1, "shear": 0.5, "inactive": 0.1},
        {"dist": "uniform", "gamma": 0.6},
        {"dist": "triangular", "gamma": 0.5, "split": 0.1},
        {"dist": [0.7, 0.8, 0.95, 1, 1.1, 1.2, 1.4]},
    ],
)
def test_the_boundary_tends_to_the_noise_free_one_as_the_square_of_the_noise(cells, D):
    free, *noisy = (
        quorumsync.boundary(**cells, D=D, noise=s)["rho"][0] for s in (0, 1e-3, 1e-4, 1e-9)
    )
    assert noisy[0] - free == pytest.approx(100 * (noisy[1] - free), 0.01)
    assert noisy[1:] == pytest.approx([free] * 2, 1e-6)


def test_noisy_cells_have_one_unbroken_boundary_and_no_hopf_line():
    point = Case(rho=1, D=1, J=0.5, gamma=0.2, noise=0.3)
    before, after = plane_curves(point, LORENTZ, "D", "rho", (0.5, 2), (0, 4))
    assert (before.kind, after.kind) == ("incoherence", "death")
    assert (before.x[-1], before.y[-1]) == (1, after.y[0])
    for given in ({"D": "0.5:1.5:3"}, {"D": "0.8:1.5:4"}, {"solve_for": "D", "rho": "0.75:3:4"}):
        kinds = quorumsync.boundary(dist="lorentz", gamma=0.2, noise=0.3, **given)["kind"]
        assert set(kinds) == {"death", "incoherence"}


@pytest.mark.parametrize("other", ["rho", "D"])
def test_curves_with_noise_as_an_axis_separate_stable_from_unstable(other):
    point = Case(rho=1.5, D=1.5, J=0.5, gamma=0.2)
    curves = plane_curves(point, LORENTZ, "noise", other, (0, 0.8), (0.5, 3))
    assert {curve.kind for curve in curves} - {"incoherence"} == {"death"}
    x, y, side = (
        np.concatenate([getattr(c, k)[1:-1] for c in curves]) for k in ("x", "y", "unstable_side")
    )
    below, above = (
        quiet_is_stable(columns(point, noise=x, **{other: y * k}), LORENTZ)
        for k in (1 - 1e-6, 1 + 1e-6)
    )
    assert len(x) > 40
    assert np.array_equal([below, ~above], [side == "above"] * 2)


def test_noise_is_the_mechanism_only_where_the_cells_would_oscillate_without_it():
    table = quorumsync.explain(dist="delta", D=2, J=0.5, noise=0.3, rho=[0.05, 0.45, 0.6])
    assert table["mechanism"].tolist() == ["degradation", "noise", ""]
    assert table["outcome"].tolist() == ["rest", "rest", "rhythm"]
    np.testing.assert_array_equal(table["expected_amplitude"], [0, 0, np.nan])
