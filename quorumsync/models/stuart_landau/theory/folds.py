"""Folds: where two locked states meet and vanish (locked-states.md, eq. 11).

A fold's `unstable_side` is the side on which its two states do not exist.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.span import Span
from quorumsync.numerics.continuation import curves_through

from ..parameters import Point
from ..population import Population
from .boundaries import Crossing
from .curves import Curve
from .locking.family import DENSEST, Family, evaluable, seed_places
from .locking.turning import empty_side, turning_points
from .solving import Window


@np.errstate(all="ignore")
def folds(
    point: Point,
    population: Population,
    solve_for: str = "rho",
    window: Window | None = None,
    *,
    finite: bool = False,
) -> list[Crossing]:
    """Every fold in one parameter, ascending."""
    found: list[Crossing] = []
    for span in _spans(point, solve_for, window):
        family = Family(point, population, finite, (span,))
        for fold in _folds(family, step=0.02):
            value, b = float(span.from_unit(fold[2])), float(fold[1] * family.units[1])
            if not any(np.allclose([value, b], [old.value, old.b], atol=0) for old in found):
                found.append(Crossing("fold", value, b, empty_side(family, fold)))
    return sorted(found, key=lambda crossing: crossing.value)


@np.errstate(all="ignore")
def fold_curves(
    point: Point,
    population: Population,
    x: str,
    y: str,
    xlim: Window,
    ylim: Window,
    *,
    xlog: bool = False,
    ylog: bool = False,
    finite: bool = False,
) -> list[Curve]:
    """The folds over a plane, as ordered curves."""
    spans = (evaluable(x, xlim, xlog), evaluable(y, ylim, ylog))
    counted = finite and {x, y} & {"N", "inactive"}  # whole cells: nothing varies smoothly
    if counted or not all(span.window[0] < span.window[1] for span in spans):
        return []
    plane = Family(point, population, finite, spans)
    curves = curves_through(plane.system(folds=True), _plane_seeds(plane), step=0.015)
    return [Curve("fold", spans[0].from_unit(v[:, 2]), spans[1].from_unit(v[:, 3])) for v in curves]


def _folds(family: Family, step: float) -> list[Floats]:
    return [fold for branch in family.branches(step) for _, fold in turning_points(family, branch)]


def _spans(point: Point, name: str, window: Window | None) -> list[Span]:
    """Windows narrow enough that a step along a branch cannot hide two folds."""
    rate = abs(point.lambda0) or 1.0
    if name == "rho":
        low, high = window or (0, np.inf)
        high = min(high, DENSEST)
        return [evaluable(name, (low or min(high, 1) / DENSEST, high), log=True)]
    if window and np.isfinite(window).all():
        return [evaluable(name, window, log=min(window) > 0)]
    near, far = 3 * max(rate, abs(point.omega0), point.D), 1e4 * max(rate, point.D)
    pieces = [((0, 3 * rate), False), ((3 * rate, max(near, far)), True)]
    if name in ("omega0", "lambda0"):
        far = max(10 * near, far)
        pieces = [((-far, -near), True), ((-near, near), False), ((near, far), True)]
    low, high = window or (-np.inf, np.inf)
    return [
        evaluable(name, (max(a, low), min(z, high)), log)
        for (a, z), log in pieces
        if a < high and z > low
    ]


def _plane_seeds(plane: Family) -> Iterator[Floats]:
    """Folds along lines across the plane. Lines along ρ are cheap and miss nothing."""
    names = [span.name for span in plane.spans]
    directions = [names.index("rho")] if "rho" in names else [0, 1]
    for along in directions:
        across = plane.spans[1 - along]
        for t in seed_places(across, plane.point, 13 if len(directions) == 1 else 4):
            fixed = plane.point_at(np.full(2, t))
            point = replace(plane.point, **{across.name: getattr(fixed, across.name)})
            span = plane.spans[along]
            span = _spans(point, "rho", span.window)[0] if span.name == "rho" else span
            line = replace(plane, point=point, spans=(span,), coarse=True)
            for fold in _folds(line, step=0.06):
                problem, size, b = line.state(fold)
                if line.identical == plane.identical:
                    yield plane.vertex(size, b, problem.point)
