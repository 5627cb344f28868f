"""Folds: where two locked states meet and vanish (locked-states.md, eq. 11).

A fold's `unstable_side` is the side on which its two states do not exist.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.span import Span
from quorumsync.core.theory import Place
from quorumsync.numerics.continuation import curves_through
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem
from quorumsync.stuart_landau.quiet.solving import underlying
from .family import DENSEST, Family, empty_side, evaluable, seed_places, turning_points


@np.errstate(all="ignore")
def folds(at: Place, problem: Problem) -> Columns:
    """Every fold of a line, ascending, with the columns of `crossings`."""
    if len(problem.moved) == 1 and problem.name not in problem.moved:
        values, b, sides = _through(at, problem)
    else:
        found: list[tuple[float, float, str]] = []
        for span in _spans(at, problem):
            family = Family(at, problem.space, (span,))
            for fold in _folds(family, step=0.02):
                place = float(span.from_unit(fold[2])), float(fold[1] * family.units[1])
                if not any(np.allclose(place, old[:2], atol=0) for old in found):
                    found.append((*place, empty_side(family, fold)))
        values, b, sides = (np.array([row[k] for row in found]) for k in range(3))
    table = problem.space.columns(at, {problem.name: values})
    table |= {"kind": np.full(len(b), "fold"), "shift": b, "unstable_side": sides}
    return selected(table, np.argsort(values))


def _through(at: Place, problem: Problem) -> tuple[Floats, Floats, np.ndarray]:
    """Those in the one parameter that the name moves, with its formula inverted."""
    inner = underlying(problem.space.columns(at), problem)
    known = folds(at, inner)
    found = problem.roots(known, lambda points: points[inner.name], known[inner.name])
    above = (known["unstable_side"][found.rows] == "above") == found.rising
    return found.root, known["shift"][found.rows], np.where(above, "above", "below")


@np.errstate(all="ignore")
def fold_curves(at: Place, space: ParameterSpace, x: Span, y: Span) -> list[Columns]:
    """The folds over a plane, as ordered curves with no `shift` or side."""
    x, y = evaluable(space, x), evaluable(space, y)
    plane = Family(at, space, (x, y))
    if plane.counted or not all(span.window[0] < span.window[1] for span in (x, y)):
        return []
    return [
        space.columns(at, {x.name: x.from_unit(v[:, 2]), y.name: y.from_unit(v[:, 3])})
        | {"kind": np.full(len(v), "fold")}
        for v in curves_through(plane.system(folds=True), _plane_seeds(plane), step=0.015)
    ]


def _folds(family: Family, step: float) -> list[Floats]:
    return [fold for branch in family.branches(step) for _, fold in turning_points(family, branch)]


def _spans(at: Place, problem: Problem) -> list[Span]:
    """Windows narrow enough that a step along a branch cannot hide two folds."""
    name, (low, high) = problem.name, problem.limits
    rate = abs(at["lambda0"]) or 1.0
    if problem.moved == {"rho"} and low >= 0:
        high = min(high, DENSEST) if name == "rho" else high
        pieces = [((low or min(high, 1) / DENSEST, high), True)]
    elif np.isfinite(high - low):
        pieces = [((low, high), low > 0)]
    elif name not in PARAMETERS:
        size = abs(at[name]) or 1.0
        pieces = [((-1e4 * size, -1e-4 * size), True), ((1e-4 * size, 1e4 * size), True)]
    elif name in ("omega0", "lambda0"):
        near = 3 * max(rate, abs(at["omega0"]), at["D"])
        far = max(10 * near, 1e4 * max(rate, at["D"]))
        pieces = [((-far, -near), True), ((-near, near), False), ((near, far), True)]
    else:
        far = max(3 * abs(at["omega0"]), 1e4 * max(rate, at["D"]))
        pieces = [((0, 3 * rate), False), ((3 * rate, far), True)]
    return [
        evaluable(problem.space, Span(name, (max(a, low), min(z, high)), log))
        for (a, z), log in pieces
        if a < high and z > low
    ]


def _plane_seeds(plane: Family) -> Iterator[Floats]:
    """Folds along lines across the plane. Lines along ρ are cheap and miss nothing."""
    space = plane.space
    dense = [k for k, span in enumerate(plane.spans) if space.moves(span.name) == {"rho"}]
    for along in dense[:1] or (0, 1):
        span, across = plane.spans[along], plane.spans[1 - along]
        for t in seed_places(plane.at, Problem(space, across), 13 if dense else 4):
            held = {across.name: float(across.from_unit(t))}
            at = {**plane.at, **held}
            spans = _spans(at, Problem(space, span)) if dense else [span]
            line = replace(plane, at=at, spans=(spans[0],), coarse=True)
            for fold in _folds(line, step=0.06) if line.identical == plane.identical else ():
                _, size, b = line.state(fold)
                yield plane.vertex(size, b, held | line.values(fold[2:]))
