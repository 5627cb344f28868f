"""Where a colony's stability changes, along lines and in a plane of parameters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.span import Span
from quorumsync.numerics.roots import narrowed, scan
from quorumsync.numerics.tracing import Fineness, Solution, chains, trace


class Verdicts(NamedTuple):
    """On the state that is nearest to losing or gaining its stability, at each point."""

    margin: Floats  # positive if it is unstable, and zero on a boundary; −1 if there is no state
    frequency: Floats  # of the leading disturbance
    k2: Floats  # its squared wave number, or NaN
    others: Ints | int = 0  # how many other states are unstable
    rests: Bools | bool = False  # whether another is stable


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
class Lines:
    """Along `inner`. `place` gives whole points from values of it and of the outer parameter."""

    judge: Callable[[Columns], Verdicts]
    place: Callable[[Floats, Floats], Columns]
    inner: Span
    effort: Effort
    lasting: bool = False  # there is always one state, so even a jump of its margin is a boundary

    def solve(self, outer: Floats) -> Solution:
        """`b` is NaN where a state appears or vanishes, which is no change of its stability."""

        def judged(rows: Ints, t: Floats) -> Verdicts:
            return self.judge(self.place(self.inner.from_unit(t), outer[rows]))

        def level(rows: Ints, t: Floats) -> Floats:
            found = judged(rows, t)
            return np.nan_to_num(found.margin, nan=-1) * (1 - 2 * (found.others % 2))

        count = self.effort.nodes
        rows, t = np.repeat(np.arange(len(outer)), count), np.tile(_nodes(count), len(outer))
        values = level(rows, t)
        wide = scan(level, rows, t, values, self.effort.zooms)
        found = narrowed(level, wide, np.full(len(wide.rows), self.effort.precision))
        b, above = np.zeros(len(found.rows)), found.rising
        if len(b):
            left, right = (judged(found.rows, ends).margin for ends in (found.left, found.right))
            jump = abs(right - left) > 0.01 * abs(wide.at_right - wide.at_left)
            jump &= not self.lasting
            b, above = np.where(jump | ((left > 0) == (right > 0)), np.nan, right > 0), right > 0
        return Solution(found.rows, self.inner.from_unit(found.root), b, above, values[::count] > 0)

    def curves(self, outer: Span) -> Iterator[tuple[Columns, Bools]]:
        """Each polyline's points, and whether its unstable side is above."""
        vertices = trace(self.solve, outer, self.inner, np.empty(0), self.effort.fineness)
        for chain in chains(*vertices):
            real = np.isfinite(chain["b"])
            real |= chain["on_frame"] & (np.r_[real[1:], False] | np.r_[False, real[:-1]])
            for rows in np.split(np.arange(len(real)), np.flatnonzero(np.diff(real)) + 1):
                if real[rows[0]] and len(rows) > 1:
                    piece = selected(chain, rows)
                    above = np.where(piece["on_frame"], np.nanmean(piece["b"]), piece["b"]) > 0.5
                    yield self.place(piece["inner"], piece["outer"]), above


def _nodes(count: int) -> Floats:
    """Just inside the window, on whose edge a zero rate may make a state neutral."""
    return np.linspace(1e-9, 1 - 1e-9, count)
