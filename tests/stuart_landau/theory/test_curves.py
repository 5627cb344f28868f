"""Boundaries joined into curves in a plane."""

import math
from dataclasses import replace

import numpy as np
import pytest
from asking import columns, plane_curves
from modes import characteristic

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.stability import quiet_is_stable

POINT = Case(rho=1, D=0.9, J=0.3, gamma=0.5)
WINDOWS = {
    "rho": (0.02, 3),
    "D": (0.05, 3),
    "J": (0, 2),
    "gamma": (0, 2),
    "lambda0": (-1, 2.5),
    "omega0": (-1, 3),
    "split": (0, 1.5),
    "shear": (-3, 3),
    "inactive": (0, 1),
}


def plane(dist, xlim, ylim, finite=False, **values):
    population = Population(DISTRIBUTIONS[dist])
    point = replace(POINT, **values)
    return plane_curves(point, population, "D", "rho", xlim, ylim, finite=finite)


def of_kind(curves, *kinds):
    return [curve for curve in curves if curve.kind in kinds]


def heights(curves, x):
    """Where the curves' segments cross a vertical line."""
    x0, y0, x1, y1 = np.hstack([[c.x[:-1], c.y[:-1], c.x[1:], c.y[1:]] for c in curves])
    k = (x0 > x) != (x1 > x)
    return np.sort(y0[k] + (x - x0[k]) * (y1 - y0)[k] / (x1 - x0)[k])


def test_both_branches_of_identical_cells_are_joined_where_they_fold():
    (curve,) = of_kind(plane("delta", (0.8, 1), (0, 0.4), J=0.05), "incoherence")
    assert heights([curve], 0.9) == pytest.approx([0.0451565190547, 0.254203415196], abs=2e-4)
    assert np.hypot(np.diff(curve.x) / 0.2, np.diff(curve.y) / 0.4).max() < 0.03


def test_the_uniform_boundary_runs_through_the_tricritical_point_without_a_gap():
    curves = plane("uniform", (0.5, 1.2), (0, 2), gamma=0.6, J=0.05)
    (before,), (point,), (after,), (hopf,) = (
        of_kind(curves, kind) for kind in ("incoherence", "tricritical", "death", "hopf")
    )
    for curve, end in ((before, -1), (point, 0), (after, 0), (hopf, -1)):
        assert (curve.x[end], curve.y[end]) == pytest.approx((1, 0.0309024655038), 1e-9)
    assert (before.y[0], after.x[-1]) == pytest.approx((2, 1.2), abs=2e-3)


def test_a_boundary_that_leaves_the_window_and_comes_back_is_two_curves():
    curves = of_kind(plane("delta", (1.01, 3), (0.002, 0.15), J=0.05), "death")
    assert len(curves) == 2
    for curve in curves:
        D, rho = ((values[1:] + values[:-1]) / 2 for values in (curve.x, curve.y))
        A, B = D - 1, rho * D + 0.05
        assert A * B / (rho * D**2) == pytest.approx(1 / (1 + (A + B) ** -2), 2e-3)


@pytest.mark.parametrize(
    ("dist", "x", "y"),
    [
        ("gauss", "D", "rho"),
        ("uniform", "rho", "J"),
        ("triangular", "omega0", "D"),
        ("lorentz", "D", "gamma"),
        ("lorentz", "lambda0", "D"),
        ("gauss", "shear", "rho"),
        ("gauss", "J", "inactive"),
        ("triangular", "split", "omega0"),
    ],
)
def test_curves_separate_stable_from_unstable_in_any_plane(dist, x, y):
    population = Population(DISTRIBUTIONS[dist])
    curves = plane_curves(POINT, population, x, y, WINDOWS[x], WINDOWS[y])
    curves = of_kind(curves, "death", "incoherence")
    assert curves
    xs, ys = (np.interp((np.arange(12) + 0.437) / 12, (0, 1), WINDOWS[name]) for name in (x, y))
    for across in xs:
        passed = np.searchsorted(heights(curves, across), ys)
        stable = quiet_is_stable(columns(POINT, **{x: across, y: ys}), population)
        assert np.array_equal(np.diff(passed) % 2, np.diff(stable))
    for curve in curves:
        k = len(curve.x) // 2
        at = replace(POINT, **{x: curve.x[k], y: curve.y[k]})
        assert abs(characteristic(dist, at, 1e-30 + 1j * curve.b[k])) < 1e-6
        (stable_above,) = quiet_is_stable(columns(at, **{y: curve.y[k] + 1e-6}), population)
        assert curve.unstable_side[k] == ("below" if stable_above else "above")


def test_directly_coupled_lorentzian_cells_die_at_one_width():
    point, population = replace(POINT, rho=math.inf), Population(DISTRIBUTIONS["lorentz"])
    (death,) = of_kind(plane_curves(point, population, "D", "gamma", (0.1, 3), (0, 2)), "death")
    assert death.y == pytest.approx(1, abs=1e-6)
    assert (death.x.min(), death.x.max()) == pytest.approx((1, 3), abs=3e-3)


def test_no_line_joins_the_smoothed_theory_of_a_sample_to_its_exact_one():
    curves = plane("gauss", (0.5, 2), (0, 3), finite=True, N=20)
    (before,), (point,), (after,) = (
        of_kind(curves, kind) for kind in ("incoherence", "tricritical", "death")
    )
    assert (before.x[-1], before.y[-1]) == pytest.approx((point.x[0], point.y[0]))
    assert 1 < after.x.min() < 1.002


def test_the_unstable_side_is_right_at_the_tips_of_a_narrow_band():
    point = Case(rho=0.197, D=0.704, J=0.0419, omega0=-0.0537)
    uniform = Population(DISTRIBUTIONS["uniform"])
    curves = plane_curves(point, uniform, "gamma", "split", (0, 3), (0, 2))
    x, y, side = (
        np.concatenate([getattr(curve, name) for curve in curves])
        for name in ("x", "y", "unstable_side")
    )
    below, above = (
        quiet_is_stable(columns(point, gamma=x, split=np.maximum(y + step, 0)), uniform)
        for step in (-1e-6, 1e-6)
    )
    crossed = below != above
    assert crossed.sum() > 100
    assert np.array_equal(side[crossed] == "above", below[crossed])


def test_a_vertical_curve_has_its_unstable_side_in_x():
    # Death does not feel shear.
    point = Case(rho=0.0946, D=1.24, J=0, gamma=0.0456, split=0.406)
    population = Population(DISTRIBUTIONS["triangular"])
    curves = plane_curves(point, population, "omega0", "shear", (-1, 3), (-3, 3))
    assert len(curves) == 2
    for curve in curves:
        stable = quiet_is_stable(columns(point, omega0=curve.x[0] + 1e-4), population)[0]
        assert set(curve.unstable_side) == {"below" if stable else "above"}
