from dataclasses import replace

import numpy as np
import pytest
from asking import fold_curves, folds

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.stuart_landau.locking.states import locked_states
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population

DELTA, UNIFORM = (Population(DISTRIBUTIONS[name]) for name in ("delta", "uniform"))
POINT = Case(rho=0.05, D=1.05, J=0.01, omega0=0.5)


def root_gap(point):
    """For identical cells, a fold is a double root of the cubic for the frequency."""
    B = point.rho * point.D + point.J
    roots = np.roots([-1, point.omega0, -(B**2) - point.rho * point.D**2, point.omega0 * B**2])
    return np.abs(roots - np.roll(roots, 1)).min()


def test_the_rhythm_survives_down_to_a_fold():
    lower, upper = folds(POINT, DELTA)
    assert lower.value == pytest.approx(0.0467621, abs=5e-8)
    assert [(fold.kind, fold.unstable_side) for fold in (lower, upper)] == [
        ("fold", "below"),
        ("fold", "above"),
    ]
    assert max(root_gap(replace(POINT, rho=fold.value)) for fold in (lower, upper)) < 1e-6


def test_a_window_limits_the_search():
    assert [round(fold.value, 4) for fold in folds(POINT, DELTA, "rho", (0, 0.05))] == [0.0468]


@pytest.mark.parametrize("name", ["rho", "D", "J", "gamma", "omega0"])
@pytest.mark.parametrize("finite", [False, True])
def test_two_states_vanish_on_the_named_side_of_a_fold(name, finite):
    point = replace(POINT, gamma=0.03, N=20)
    fold = min(
        folds(point, UNIFORM, name, finite=finite),
        key=lambda fold: abs(fold.value - getattr(point, name)),
    )
    below, above = (
        len(locked_states(replace(point, **{name: fold.value * factor}), UNIFORM, finite=finite))
        for factor in (1 - 1e-6, 1 + 1e-6)
    )
    assert above - below == {"below": 2, "above": -2}[fold.unstable_side]


@pytest.mark.parametrize(
    "change", [{"D": 2, "J": 0.5}, {"D": 0}, {"lambda0": 0}, {"lambda0": -1}, {"omega0": 0}]
)
def test_there_is_no_fold_without_a_lagging_medium_and_oscillators(change):
    assert folds(replace(POINT, **change), DELTA) == []


@pytest.mark.parametrize(
    ("x", "y", "xlim", "ylim"),
    [
        ("D", "rho", (0.05, 3), (0, 0.4)),
        ("rho", "J", (0.01, 0.2), (0, 0.1)),
        ("omega0", "D", (0.2, 1), (0.8, 1.5)),
    ],
)
def test_a_fold_curve_is_a_double_root_at_every_vertex(x, y, xlim, ylim):
    curves = fold_curves(POINT, DELTA, x, y, xlim, ylim)
    assert curves
    for curve in curves:
        assert np.abs(np.diff(curve.x)).max() < 0.02 * np.ptp(xlim)
        for across, up in zip(curve.x, curve.y, strict=True):
            assert root_gap(replace(POINT, **{x: across, y: up})) < 1e-4


def test_fold_curves_pass_through_the_folds_of_a_line():
    point = replace(POINT, gamma=0.03)
    crossed = []
    for curve in fold_curves(point, UNIFORM, "D", "rho", (0.5, 2), (0.01, 1), ylog=True):
        for i in np.flatnonzero(np.diff(curve.x > point.D)):
            share = (point.D - curve.x[i]) / (curve.x[i + 1] - curve.x[i])
            rho = curve.y[i] + share * (curve.y[i + 1] - curve.y[i])
            crossed.append(rho)
    expected = [fold.value for fold in folds(point, UNIFORM)]
    assert len(expected) == 2
    assert sorted(crossed) == pytest.approx(expected, rel=1e-3)


def test_a_symmetric_branch_that_splits_has_not_folded():
    point = Case(rho=np.inf, D=1.5, J=0)
    (fold,) = folds(point, DELTA, "split", (0.01, 2))
    # Two cells at ±δ have δ² = (A + u)(λ0 − u), which is largest at A + u = D/2.
    assert fold.value == pytest.approx(0.75)


def test_folds_far_below_zero_mirror_those_far_above():
    point = Case(rho=0.05, D=0.5, J=0.01)
    above, below = (folds(replace(point, shear=c), DELTA, "omega0") for c in (8, -8))
    assert max(fold.value for fold in above) > 6
    assert [-fold.value for fold in below[::-1]] == pytest.approx([fold.value for fold in above])
