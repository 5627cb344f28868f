"""Points of one lone cell that are run together, each in blocks of its own."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from quorumsync.compile import LANES, stored
from quorumsync.compile.memory import attributes, vectors
from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.errors import Stopped
from quorumsync.formulas import Expr, names, ordered
from quorumsync.measuring.thresholds import SECTION, SMALL, UNSEEN
from quorumsync.measuring.window import Features
from . import layout as at

if TYPE_CHECKING:
    from ..integrator import Integrator

TOLERANCE = 3e-5
DEEPEST = 1e-12  # of its peak: how far down a variable is followed
NEGLIGIBLE = 1e-50  # of the largest variable: one that stays below it need not be followed
ROUNDING = 1e-9  # of a value: the least swing
MANY_MARKS = 2.0**40
SLICE = 10**7  # steps times variables between looks at the stop flag

# The rows that only Python reads.
_OF_A_POINT = (
    "place",  # in its batch
    "lost",  # it needs no more steps here
    "implicit",
    "steps",
    "fastest",  # its last explicit step, which shows its shortest time scale
    "cost",  # the steps from one mark to the next
    "near",  # how near a return must be, to be a candidate
    "lag",  # the marks of a cycle that it is known to be bound for
    "length",  # these three are of the last block
    "cycles",
    "variance",
)
_OF_A_VARIABLE = (
    "lowest",
    "highest",
    "quickest",  # its largest rate at the end of a block
    "unborn",  # below this size it is not followed, until it has been larger
    "sunk",  # it has fallen too far to be followed
    "reach",  # how far it went in the last block that was judged
)


class Points:
    """A table with a column for each point. Its rows are attributes, and an index takes a copy."""

    _table: Floats
    _rows: Mapping[str, Any]
    y: Any

    def __init__(self, table: Floats, rows: Mapping[str, Any]) -> None:
        vars(self).update(_table=table, _rows=rows)

    def __getattr__(self, word: str) -> Any:
        return self._table[self._rows[word]]

    def __setattr__(self, word: str, values: Any) -> None:
        self._table[self._rows[word]] = values

    def __len__(self) -> int:
        return self._table.shape[1]

    def __getitem__(self, which: Bools | Ints) -> "Points":
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Points(self._table.take(places, axis=1), self._rows)

    def __setitem__(self, which: Bools | Ints, other: "Points") -> None:
        self._table[:, which] = other._table

    def copy(self) -> "Points":
        return Points(self._table.copy(), self._rows)

    def lift(self) -> None:
        """Bring what has sunk to where it is followed, lest long steps hide its return."""
        deep = (self.sunk > 0) & (abs(self.y) < self.floor)
        self.y = np.where(deep, self.side * self.floor, self.y)

    @staticmethod
    def joined(parts: Sequence["Points"]) -> "Points":
        return Points(np.hstack([part._table for part in parts]), parts[0]._rows)

    @property
    def largest(self) -> Floats:
        """How far each variable has gone in all."""
        return self.highest - self.lowest

    @property
    def peak(self) -> Floats:
        return np.maximum(self.highest, -self.lowest)

    @property
    def room(self) -> Floats:
        """How far it has been on both sides of 0."""
        return np.minimum(self.highest, -self.lowest).clip(0)

    @property
    def finest(self) -> Floats:
        """The size down to which it is followed."""
        peak = self.peak
        return np.where(peak < self.unborn, self.unborn, DEEPEST * peak) + 1e-200

    @property
    def keeps_sign(self) -> Bools:
        """As far as it is followed."""
        return self.room <= self.unborn + DEEPEST * self.peak

    @property
    def side(self) -> Floats:
        """The sign of its peak."""
        return np.where(self.highest < -self.lowest, -1.0, 1.0)

    @property
    def levels(self) -> Floats:
        """In the last block."""
        gone = (self.sunk > 0) & (np.maximum(self.high, -self.low) < DEEPEST / SMALL * self.peak)
        return np.where(gone, 0, self.integral / self.length)


class Lone(Features):
    """The features of many points, with an array in each field that differs between them."""

    synchrony = 1.0

    @classmethod
    def of_block(cls, points: Points, observed: int, **known: Any) -> Any:
        found: Any = cls(cell_frequency_std=0, **known)
        found.level, found.levels = points.levels[observed], points.levels.T
        found.variance = found.cell_variance = points.variance
        found.minimum, found.maximum = points.low[observed], points.high[observed]
        found.cell_frequency = 2 * math.pi * points.cycles / points.length
        found.duration, found.dt = points.t, points.t / points.steps
        return found


def _may_divide(part: Expr) -> bool:
    return part.op == "^" and not (part.args[1].op == "number" and part.args[1].value > 0)


class Ensemble:
    """Runs `Points` with the code and the memory of an integrator for eight of them."""

    def __init__(self, integrator: "Integrator", jolts: Floats) -> None:
        self.integrator, program, count = integrator, integrator.program, integrator.size
        self.observed, self.jolts = program.observed, jolts
        self.bounded = integrator.window.bounded
        parts = ordered(program.system.rates)
        divisors = names(*(x.args[x.op == "/"] for x in parts if x.op == "/" or _may_divide(x)))
        self._divides = np.isin(program.variables, divisors)
        first = at.FIRST + count * at.EACH
        self._lanes, self._call = vectors(first), np.zeros(1, at.CALL)
        self._job = job = attributes(self._call)
        job.lanes, job.observed = self._lanes.ctypes.data, self.observed
        job.parameters = len(program.system.parameters) + 1
        self._loop = stored.bind(
            f"{__package__}.loop:advance", integrator.address, self._call.ctypes.data
        )
        integrator.run.end = 1.0

        self._rows: dict[str, Any] = {word: row for row, word in enumerate(at.OF_A_POINT)}
        for row, word in enumerate(at.OF_A_VARIABLE):
            self._rows[word] = slice(at.FIRST + row, first, at.EACH)
        heights = {"parameters": job.parameters} | dict.fromkeys(_OF_A_VARIABLE, count)
        for word, height in heights.items():
            self._rows[word] = slice(first, first := first + height)
        self._rows |= {word: first + row for row, word in enumerate(_OF_A_POINT)}

    def points(self, parameters: Floats, start: Floats, unborn: Floats) -> Points:
        """Each argument has a column for each point."""
        height = self._rows[_OF_A_POINT[-1]] + 1
        points = Points(np.zeros((height, start.shape[1])), self._rows)
        points.parameters, points.unborn, points.tolerance = parameters, unborn, TOLERANCE
        points.y = points.low = points.high = points.lowest = points.highest = start
        points.arm = -math.inf
        self.rescale(points)
        return points

    def advance(self, points: Points, steps: Any, stop: Any = math.inf, marks: Any = None) -> Bools:
        """One block. It ends after the steps, at the time, or on the last of so many marks.

        True where it came to the last of the ends that were given.
        """
        start, before, steps = points.t.copy(), points.y.copy(), np.ceil(steps)
        points.left, points.stop = steps, stop
        points.marks = allowed = MANY_MARKS if marks is None else marks
        self._call_loop(points)
        points.fastest = np.where(points.implicit, points.fastest, points.h)
        points.steps += steps - points.left
        points.length, points.cycles = points.t - start, allowed - points.marks
        offset = points.integral[self.observed] / points.length - before[self.observed]
        points.variance = (points.square / points.length - offset * offset).clip(0)
        points.lowest = np.minimum(points.lowest, points.low)
        points.highest = np.maximum(points.highest, points.high)
        self._note_the_lost(points, before)
        return (points.t >= stop if marks is None else points.marks == 0) & (points.lost == 0)

    def _call_loop(self, points: Points) -> None:
        job, run, stop = self._job, self.integrator.run, self.integrator.stop
        job.table, job.columns = points._table.ctypes.data, len(points)
        going = (points.lost == 0) & (points.marks > 0) & (points.t < points.stop)
        points.low = points.high = points.y
        most = LANES * max(int(SLICE / LANES / run.size / points.left.max(initial=1)), 1)
        for implicit in 0, 1:
            chosen = np.flatnonzero(going & (points.implicit == implicit)).astype(float)
            chosen = np.append(chosen, chosen[-1:].repeat(-len(chosen) % LANES))
            job.chosen, run.control.implicit = chosen.ctypes.data, implicit
            for first in range(0, len(chosen), most):
                if stop is not None and stop.is_set():
                    raise Stopped
                job.count = min(first + most, len(chosen))
                self._loop(first)

    def _note_the_lost(self, points: Points, before: Floats) -> None:
        """One may have passed a pole at 0, or have come back from a trough that was too deep."""
        floor, low, high, peak = points.floor, points.low, points.high, points.peak
        lost = (low < -points.unborn - DEEPEST * peak)[self._divides].any(axis=0)
        lost |= ~(points.h < math.inf)
        sinks = (low < floor) & (high > -floor) & (abs(before) > floor)
        if points.sunk.any() or (sinks.any() and (sinks & points.keeps_sign).any()):
            since = np.where(points.sunk, np.maximum(high, -low), sinks * abs(points.y))
            grows = points.sunk * points.rate / points.y * points.t > SMALL
            lost |= (points.keeps_sign & (since > floor / UNSEEN)).any(axis=0)
            lost |= grows[self.integrator.populations].any(axis=0)
            points.sunk = points.keeps_sign * np.maximum(points.sunk, sinks)
        points.lost = np.maximum(points.lost, lost)

    def rescale(self, points: Points) -> None:
        """From now on, weigh errors against the moves of the last block.

        A variable that hardly moves while others do is not followed more closely for that.
        """
        points.quickest = np.maximum(points.quickest, abs(points.rate))
        points.reach, largest, finest = points.high - points.low, points.largest, points.finest
        activity = (points.reach / (largest + 1e-300))[self.bounded].max(axis=0)
        least = ROUNDING * abs(points.y) + finest
        points.swing = np.maximum(points.reach, SMALL * activity * largest) + least
        points.floor = points.room / SMALL + finest

    def aim(self, points: Points) -> None:
        """Set the section by the last block, as the watch does."""
        mean = points.integral[self.observed] / points.length
        points.fire = mean + SECTION * (points.high[self.observed] - mean)
        points.arm, points.armed = mean + SECTION * (points.low[self.observed] - mean), 0
