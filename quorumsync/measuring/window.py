"""A watch's memory, and the statistics of the block that it has just reported."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import attributes, vectors
from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import Doubt, Motion
from quorumsync.system.structure import Judged
from . import layout as at
from .naming import chance_limit
from .sites import Sites
from .thresholds import FEWEST_CYCLES, SMALL

Line = list[float]  # a row of the table
_BOUNDED = np.array([x in (Judged.ALWAYS, Judged.IF_BOUNDED) for x in Judged])
_chance_limit = cache(lambda N: float(chance_limit(N)) if N > 1 else -1.0)


class Moments(NamedTuple):
    level: float
    variance: float
    cell_variance: float


@dataclass(slots=True)
class Features:
    """What a block shows. Variances are in time: of the cells' mean, and the mean of the cells'."""

    N: int = 1
    failed: bool = False  # these five are `naming.Facts`
    resting: bool = False
    locked: bool = False
    repeats: bool = False
    waves: bool = False
    doubt: Doubt = Doubt.NONE
    motion: Motion = Motion.UNKNOWN
    level: float = math.nan
    variance: float = math.nan
    cell_variance: float = math.nan
    minimum: float = math.nan
    maximum: float = math.nan
    frequency: float = math.nan
    cell_frequency: float = math.nan
    cell_frequency_std: float = math.nan
    groups: float = math.nan
    rotation: float = math.nan
    amplitude_err: float = math.nan
    frequency_err: float = math.nan
    level_err: float = math.nan
    lyapunov: float = math.nan
    lyapunov_err: float = math.nan
    levels: list[float] = field(default_factory=list)  # of each variable
    local_amplitude: float = math.nan  # these two are a colony's
    resolved: bool = False
    strains: list["Features"] = field(default_factory=list)  # what each shows, if there are any
    cancelled: bool = False  # they cancel in the mean, so the rest is the strongest one's
    lag: float = math.nan  # of a strain
    dt: float = math.nan
    duration: float = math.nan

    @property
    def settled(self) -> bool:
        return not (self.failed or self.doubt)

    @property
    def synchrony(self) -> float:
        return min(self.variance / self.cell_variance, 1) if self.cell_variance > 0 else math.nan

    @property
    def chance_limit(self) -> float:
        return _chance_limit(self.N)

    @property
    def by_chance(self) -> bool:
        """Whether the mean moves no more than that of cells out of step."""
        return self.synchrony <= _chance_limit(self.N)


class Window:
    """For a state of rows, of which variable i has those from `edges[i]` to `edges[i + 1]`.

    `weights` are the cells' shares in a mean, as rows. A variable with fewer rows is shared.
    Only `judged` variables need rest or repeat. With `hidden`, they do not fix the future alone.
    A stepper that knows more than a cubic between the ends of a step adds θ²(1 − θ)² `quartic`.
    """

    def __init__(
        self,
        edges: Sequence[int],
        weights: Floats,
        observed: int,
        judged: Sequence[int],
        populations: list[int],
        hidden: bool,
        quartic: Floats,
        sites: Sites | None,
    ) -> None:
        rows, count, size = len(weights), len(judged), edges[-1]
        even = vectors(rows)
        even[0] = 1 / LANES
        self.shared = np.diff(edges) < rows
        shared = self.shared[observed]
        self.weights, self.cell_weights = even if shared else weights, weights
        self.cells, self.table = (
            vectors(rows, at.PER_ROW),
            np.zeros((at.TABLE_ROWS, at.LEVELS + 2 * count)),
        )
        self.tracks, self._watch = np.zeros(count, at.TRACK), np.zeros(1, at.WATCH)
        self.tracks["first"], self.tracks["last"] = edges[:-1], edges[1:]
        self.tracks["population"][populations] = True
        self.tracks["judged"], self.starts = judged, LANES * np.array(edges[:-1])
        self.reach, self.largest = self.tracks["reach"], self.tracks["largest"]
        self.slack, self._judged = self.tracks["slack"], self.tracks["judged"]
        self.tracks["weights"] = weights.ctypes.data  # the integrator gives a medium its own
        self._arrays = {x: vectors(size) for x in ("origin", "anchor", "cut", "cut_slope", "gap")}
        self._arrays |= {"lanes": vectors(at.PER_TRACK * count), "weights": self.weights}
        self._arrays["cell_weights"] = weights
        self._arrays |= {"quartic": quartic}
        self._arrays |= {"cells": self.cells, "table": self.table, "tracks": self.tracks}
        self._arrays |= {"sites": sites.record} if sites else {}
        self.sites, self.gap = sites, self._arrays["gap"]
        self.watch, self.address = attributes(self._watch), self._watch.ctypes.data
        for name, array in self._arrays.items():
            setattr(self.watch, name, array.ctypes.data)
        self.watch.rows, self.watch.cell_rows = 1 if shared else rows, rows
        self.watch.size, self.watch.count, self.watch.observed = size, count, observed
        self.watch.width, self.watch.fresh = self.table.shape[1], True
        self.watch.edge, self.watch.arm = math.inf, -math.inf
        self.watch.hidden = hidden
        self.changing = self._watch, self.tracks, self.cells  # what a new point must reset

    @property
    def marks(self) -> Floats:
        """Their rows of the table. If there are too many, the last row is the last mark's."""
        return self.table[at.MARKS : at.MARKS + self.watch.marks]

    @property
    def bounded(self) -> Bools:
        """Which variables must rest or repeat."""
        return _BOUNDED[self._judged]

    @property
    def centres(self) -> Floats:
        """From which each variable's power is measured."""
        centres = self._arrays["origin"].take(self.starts)
        centres[self.watch.observed] = self.watch.centre
        return centres

    @property
    def opening(self) -> Line:
        return [self.watch.start] + [0.0] * (self.table.shape[1] - 1)

    def moments(self, first: Line | None = None, last: Line | None = None) -> Moments:
        """Between two rows, or of the whole block. `last` holds the cells' sums since `first`."""
        first, last = first or self.opening, last or self.table[at.WHOLE].tolist()
        time = (last[at.TIME] - first[at.TIME]) or math.nan
        mean = (last[at.SUM] - first[at.SUM]) / time
        variance = (last[at.SQUARE] - first[at.SQUARE]) / time - mean * mean
        own = (last[at.CELL_SQUARE] - first[at.CELL_SQUARE] - last[at.CELL_SUMS] / time) / time
        return Moments(self.watch.centre + mean, max(variance, 0.0), max(own, 0.0))

    def between(self, first: Line, last: Line) -> Features:
        level, variance, cell_variance = self.moments(first, last)
        time = (last[at.TIME] - first[at.TIME]) or math.nan
        columns = range(at.LEVELS, at.LEVELS + self.watch.count)
        levels = [(last[k] - first[k]) / time for k in columns]
        levels[self.watch.observed] = level
        return Features(level=level, variance=variance, cell_variance=cell_variance, levels=levels)

    def whole(self) -> Features:
        features = self.between(self.opening, self.table[at.WHOLE].tolist())
        features.minimum, features.maximum = self.watch.low, self.watch.high
        return features

    def cycles(self) -> Features:
        """From the first mark to the last."""
        marks = self.marks
        features = self.between(marks[0].tolist(), marks[-1].tolist())
        features.minimum = min(marks[1:, at.BOTTOM].tolist())
        features.maximum = max(marks[1:, at.TOP].tolist())
        return features

    def quarter_powers(self) -> list[float]:
        """The cells' variance within each quarter."""
        each = at.BATCHES // 4
        lines = [self.opening, *self.table[each - 1 : at.BATCHES : each].tolist()]
        return [self.moments(*pair).cell_variance for pair in pairwise(lines)]

    @property
    def returning(self) -> bool:
        """Whether the state has kept coming back near to the first mark, to the block's end."""
        watch = self.watch
        return bool(
            watch.returns >= 1 + (watch.lag > 1) and (watch.marks - 1) // watch.lag == watch.returns
        )

    @property
    def cell_means(self) -> Floats:
        """In time, as rows."""
        watch, first = self.watch, self.tracks["first"][self.watch.observed]
        moves = self.cells[: watch.rows, at.INTEGRAL] / (watch.now - watch.start)
        return np.asarray(self._arrays["origin"][first : first + watch.rows] + moves)

    @property
    def unmixed(self) -> bool:
        """Whether cells pass between levels, but so seldom that their own means still differ."""
        cells, weights = self.cells[: self.watch.rows], self.weights[: self.watch.rows]
        means = self.cell_means - self.watch.centre
        between = np.vdot(means * means, weights) - np.vdot(means, weights) ** 2
        if not between > 2 * SMALL * self.moments().cell_variance:
            return False
        return bool((cells[:, at.HIGH] - cells[:, at.LOW]).max() > np.ptp(means))

    def cell_rates(self, whole: bool = False) -> Floats:
        """2π times each cell's cycles per time.

        Plain counts over the `whole` block are right for whole periods, and for random firings.
        """
        time = self.watch.now - self.watch.counted_from
        if whole:
            return self.cells[:, at.COUNT].ravel() * (2 * math.pi / time)
        # From a cell's first firing to its last is more exact, where they span the window.
        # It would put a few random firings too high.
        count, span, _ = self._cycles()
        regular = (count >= (FEWEST_CYCLES if self.watch.noisy else 2)) & (span > time / 3)
        return 2 * math.pi * (count - regular) / np.where(regular, span, time or math.inf)

    def over_cells(self, rates: Floats) -> tuple[float, float]:
        """Their mean and their spread. Equal rates have no spread at all."""
        weights = (self.cell_weights if self.watch.firing else self.weights).ravel()
        offsets = rates - (first := rates.item(0))
        mean = float(offsets @ weights)
        return first + mean, math.sqrt(max(offsets * offsets @ weights - mean * mean, 0))

    @property
    def regular(self) -> bool:
        """Whether nearly all cells that make cycles make them of one length."""
        count, span, squares = self._cycles()
        uneven = (count - 1) * squares > (1 + (2 * SMALL) ** 2) * span * span
        return bool((uneven & (count > 2)) @ self.weights.ravel() < 0.5)

    def _cycles(self) -> tuple[Floats, Floats, Floats]:
        """Each cell's firings, the time that they span, and the sum of the squared intervals."""
        fields = self.cells[:, at.COUNT : at.SQUARES + 1].swapaxes(0, 1).reshape(4, -1)
        return fields[0], fields[2] - fields[1], fields[3]
