"""The boundaries in the plane of any two parameters, as smooth curves (theory.md, section 4)."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, selected
from quorumsync.core.span import Span
from quorumsync.core.theory import Place
from quorumsync.numerics.tracing import TO_DRAW
from .boundaries import labelled
from .hopf import HopfLine, hopf_side
from .nyquist import NOISE
from .problem import HOPF_AXES, Problem
from .solving import LINEAR
from .space import Space, limits
from .stability import damping
from .vertices import Plane

# Which of two parameters to solve for: the cheapest, and then the one that matters most.
_PREFERRED = (*LINEAR, "D", "lambda0", "gamma", "noise", "split", "inactive", "shear", "N")


def plane_curves(at: Place, space: Space, x: Span, y: Span) -> list[Columns]:
    """Every boundary within the windows, the hopf line and the tricritical points.

    Each is a polyline of one kind, and where the kind changes, two of them share a vertex. The
    unstable side is that in y, or in x where the curve is parallel to y.
    """
    direct = math.isinf(at["rho"]) and "rho" not in space.moves(x.name) | space.moves(y.name)

    def rank(side: Span) -> tuple[bool, int, list[int]]:
        moved = space.moves(side.name) - ({"J", "omega0"} if direct else set())
        return not moved, len(moved), sorted(map(_PREFERRED.index, moved))

    inner, outer = sorted((_side(space, x), _side(space, y)), key=rank)
    plane = Plane(at, Problem(space, inner), outer)
    chains, hopf = plane.traced(np.empty(0), TO_DRAW)
    curves: list[Columns] = []
    for chain in chains:
        places, on_frame = plane.places(chain), chain["on_frame"]
        chain["b"][on_frame] = space.margins(selected(places, on_frame))[1]
        across = on_frame == (y.name == inner.name)
        above = _unstable_above(places, chain["unstable_above"], across, x, Problem(space, y))
        curves += _by_kind(labelled(places, chain["b"], above))
    boundaries = list(curves)
    for line in hopf:
        curves += _hopf_curves(line, x, y, boundaries)
    return curves


def _side(space: Space, span: Span) -> Span:
    """The window within the parameter's range, and just short of a singular zero."""
    low, high = limits(span.name, span.window)
    if low == 0 and space.moves(span.name) & {"rho", "D", "gamma"}:
        low = 1e-9 * high
    return Span(span.name, (low, high), span.log and low > 0)


def _unstable_above(places: Columns, known: Bools, across: Bools, x: Span, up: Problem) -> Bools:
    """Whether the unstable side is above in y, or in x where the curve is parallel to the y axis.

    Each vertex was found along a line of y, or of x where `across`, and `known` is for that line.
    Where a curve rises, what is above it in one parameter is below it in the other. At a turn or a
    corner the neighbouring vertices do not tell whether it rises, so there the two sides are tried.
    """
    xs, ys = places[x.name], places[up.name]
    if len(xs) < 2:
        return known
    run = np.diff(xs)
    run[np.abs(run) < 1e-11 * np.abs(xs[1:])] = 0
    slope = np.pad(np.sign(run * np.diff(ys)), 1, "edge")
    above = known != (across & (slope[1:] + slope[:-1] > 0))
    doubtful = np.flatnonzero(across & (slope[1:] * slope[:-1] <= 0))
    step = 1e-7 * (np.abs(ys[doubtful]) + 1e-3 * np.abs(ys).max())
    lower, upper = (
        up.space.margins(up.placed(selected(places, doubtful), values))[0]
        for values in np.clip([ys[doubtful] - step, ys[doubtful] + step], *limits(up.name))
    )
    clear = (lower * upper < 0) & (np.abs(upper - lower) > NOISE)
    above[doubtful[clear]] = upper[clear] > 0
    return above


def _by_kind(table: Columns) -> Iterator[Columns]:
    """Cut a chain where it passes from death to incoherence."""
    A = damping(table)
    dead = A[1:] + A[:-1] >= 0  # of each segment
    cuts = [0, *(np.flatnonzero(dead[1:] != dead[:-1]) + 1), len(dead)]
    for start, stop in pairwise(cuts) if dead.size else ():
        kind = np.full(stop + 1 - start, "death" if dead[start] else "incoherence")
        yield selected(table, np.arange(start, stop + 1)) | {"kind": kind}


def _hopf_curves(line: HopfLine, x: Span, y: Span, boundaries: list[Columns]) -> Iterator[Columns]:
    """Noisy cells have neither the line nor its ends."""
    space = line.problem.space
    across = Problem(space, y if space.moves(y.name) & HOPF_AXES else x)
    for piece in map(line.piece, np.flatnonzero(line.stable).tolist()):
        if not piece["noise"].any():
            side = hopf_side(piece, across, line.problem.hopf)
            yield labelled(piece, np.full(len(side), np.nan), side == "above") | {
                "kind": np.full(len(side), "hopf")
            }
    for k, b in enumerate(line.b, 1):
        place = line.places(line.values[k : k + 1])
        if not place["noise"].any():
            yield labelled(place, np.array([b]), _unstable_near(boundaries, place, x, y))


def _unstable_near(curves: list[Columns], place: Columns, x: Span, y: Span) -> Bools:
    """Whether the unstable side is above at the vertex that is nearest to a place."""
    if not curves:
        return np.ones(1, bool)
    away = [np.hypot(*(curve[s.name] - place[s.name] for s in (x, y))) for curve in curves]
    sides = np.concatenate([curve["unstable_side"] for curve in curves])
    return sides[[np.concatenate(away).argmin()]] == "above"
