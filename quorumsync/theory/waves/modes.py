"""A colony's fastest growing disturbance, and where on a line of parameters it starts to grow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints
from quorumsync.core.grid import Span
from quorumsync.core.theory import runs
from quorumsync.formulas import number
from quorumsync.numerics.contours import contours
from quorumsync.numerics.roots import narrowed, scan
from quorumsync.numerics.tracing import Crossings, Fineness, chains, trace
from quorumsync.system.geometry import Space
from quorumsync.system.network import Network

Exponents = Callable[[Ints, Floats], Complexes]
"""The leading exponents of these rows of the points, at k² over (row, wave)."""


def families(space: Space, points: Columns) -> Iterator[tuple[Ints, Floats, Floats]]:
    """The rows whose grids have one shape, its k² at a side of 1, and each row's factor on them."""
    size = len(points["N"])
    if isinstance(space, Network):
        yield from [(np.arange(size), space.modes({}), np.ones(size))] * bool(size)
        return
    lengths = [np.broadcast_to(length, size) for length in space.lengths(points)]
    shapes, kinds = np.unique((lengths[-1] / lengths[0]).astype(np.float32), return_inverse=True)
    for kind in range(len(shapes)):
        rows = np.flatnonzero(kinds == kind)
        sides = tuple(number(length[rows[0]] / lengths[0][rows[0]]) for length in lengths)
        yield rows, Space(sides, space.sites, space.edge).modes({}), lengths[0][rows] ** -2.0


def fastest(
    space: Space, points: Columns, rates: Exponents, tries: int, skip: int = 0
) -> tuple[Complexes, Floats]:
    """The largest exponent of each point and its k², leaving out the `skip` longest waves.

    It tries waves evenly in the logarithm of k², and then closes in on the best. Complex k²,
    as of directed links, have no such order: it tries them all, and gives their size.
    """
    found, k2 = np.full(len(points["N"]), -np.inf + 0j), np.full(len(points["N"]), np.nan)
    for rows, modes, factors in families(space, points):
        modes, each = modes[skip:], np.arange(len(rows))
        if not len(modes):
            continue
        tried = np.arange(len(modes))
        # A network's k² may lie far apart, and hide a second peak from the search.
        if len(modes) > tries * (10 if isinstance(space, Network) else 1) and np.isrealobj(modes):
            spread = np.searchsorted(modes, np.geomspace(modes[1], modes[-1], tries - 1))
            tried = np.unique(np.r_[0, spread].clip(max=len(modes) - 1))
        tried = np.tile(tried, (len(rows), 1))
        while True:
            values = rates(rows, modes[tried] * factors[:, None])
            best = np.nan_to_num(values.real, nan=-np.inf).argmax(axis=1)
            found[rows], k2[rows] = values[each, best], abs(modes[tried[each, best]]) * factors
            index = tried[each, best][:, None]
            low = np.where(tried < index, tried, -1).max(axis=1, keepdims=True)
            high = np.where(tried > index, tried, -1 + 2 * len(modes)).min(axis=1, keepdims=True)
            low, high = np.where(low < 0, index, low), np.where(high >= len(modes), index, high)
            if max((index - low).max(), (high - index).max()) <= 1:
                break
            shares = np.linspace(0, 1, 2 + tries // 8)
            parts = low + (index - low) * shares, index + (high - index) * shares[1:]
            tried = np.rint(np.hstack(parts)).astype(int)
    return found, k2


class Margins(NamedTuple):
    """On the state that is nearest to losing or gaining its stability, at each point."""

    margin: Floats  # positive if it is unstable, and zero on a boundary; −1 if there is no state
    frequency: Floats  # of the leading disturbance
    k2: Floats  # its squared wave number, or NaN
    others: Ints | int = 0  # how many other states are unstable
    rests: Bools | bool = False  # whether another is stable


def nearest_to_neutral(
    count: int, rows: Ints, mu: Complexes, k2: Floats, extinct: Bools
) -> Margins:
    """Of `count` points, from the leading exponent of each state, which is at one of the `rows`.

    Where a population invades, it is as near to neutral as its absence, which is then preferred.
    """
    order = np.argsort(-abs(mu.real) * np.where(extinct, 0.2, 1))  # the nearest is written last
    found = np.tile([[1.0], [np.nan], [np.nan]], count)
    found[:, rows[order]] = mu.real[order], abs(mu.imag[order]), k2[order]
    others = np.maximum(np.bincount(rows, mu.real > 0, count).astype(int) - (found[0] > 0), 0)
    return Margins(found[0], found[1], found[2], others, np.bincount(rows, mu.real <= 0, count) > 0)


class Effort(NamedTuple):
    nodes: int  # on a line
    zooms: int  # into a dip between them
    precision: float  # as a share of the line
    fineness: Fineness


CHEAP = Effort(121, 2, 1e-12, Fineness(33, 1 / 30, 5e-4, 3e-3, 2e-4, 8))
MODERATE = Effort(25, 1, 1e-10, Fineness(13, 1 / 12, 1.5e-3, 0.01, 2e-3, 4))
COSTLY = Effort(13, 0, 1e-8, Fineness(9, 1 / 5, 3e-3, 0.02, 4e-3, 3))
SPARING = Effort(9, 0, 1e-6, Fineness(5, 1 / 4, 6e-3, 0.05, 0.02, 2))


@dataclass(frozen=True)
class Scan:
    """Along `inner`. `place` gives whole points from values of it and of the outer parameter."""

    judge: Callable[[Columns], Margins]
    place: Callable[[Floats, Floats], Columns]
    inner: Span
    effort: Effort
    lasting: bool = False  # there is always one state, so even a jump of its margin is a boundary

    def solve(self, outer: Floats) -> Crossings:
        """`b` is NaN where a state appears or vanishes, which is no change of its stability."""

        def judged(rows: Ints, t: Floats) -> Margins:
            return self.judge(self.place(self.inner.from_unit(t), outer[rows]))

        def level(rows: Ints, t: Floats) -> Floats:
            found = judged(rows, t)
            return np.nan_to_num(found.margin, nan=-1) * (1 - 2 * (found.others % 2))

        count = self.effort.nodes
        nodes = np.linspace(1e-9, 1 - 1e-9, count)  # on an edge, a zero rate may make it neutral
        rows, t = np.repeat(np.arange(len(outer)), count), np.tile(nodes, len(outer))
        values = level(rows, t)
        wide = scan(level, rows, t, values, self.effort.zooms)
        found = narrowed(level, wide, np.full(len(wide.rows), self.effort.precision))
        b, above = np.zeros(len(found.rows)), found.rising
        if len(b):
            left, right = (judged(found.rows, ends).margin for ends in (found.left, found.right))
            jump = abs(right - left) > 0.01 * abs(wide.at_right - wide.at_left)
            jump &= not self.lasting
            b, above = np.where(jump | ((left > 0) == (right > 0)), np.nan, right > 0), right > 0
        roots = self.inner.from_unit(found.root)
        return Crossings(found.rows, roots, b, above, values[::count] > 0)

    def curves(self, outer: Span) -> Iterator[tuple[Columns, Bools]]:
        """Each polyline's points, and whether its unstable side is above."""
        if self.lasting and self.effort is COSTLY:
            yield from self._contours(outer)
            return
        rough = replace(self, effort=self.effort._replace(precision=self.effort.precision**0.5))
        vertices = trace(rough.solve, outer, self.inner, np.empty(0), self.effort.fineness)
        for chain in chains(*vertices):
            real = np.isfinite(chain["b"])
            real |= chain["on_frame"] & (np.r_[real[1:], False] | np.r_[False, real[:-1]])
            for is_real, piece in runs(chain, real):
                if is_real and len(piece["b"]) > 1:
                    above = np.where(piece["on_frame"], np.nanmean(piece["b"]), piece["b"]) > 0.5
                    yield self.place(piece["inner"], piece["outer"]), above

    def _contours(self, outer: Span) -> Iterator[tuple[Columns, Bools]]:
        """The growth rate of a single state is continuous, so a few values of it will do."""

        def points(places: Floats) -> Columns:
            return self.place(self.inner.from_unit(places[:, 1]), outer.from_unit(places[:, 0]))

        first = np.array(list(product(np.linspace(0.02, 0.98, 4), repeat=2)))
        found, _ = contours(lambda places: self.judge(points(places)).margin, first)
        return ((points(places), rising[:, 1] > 0) for places, rising in found)
