"""The cells' samples, first as they were given and then in the slots of one even grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.errors import InputError
from .noise import row_medians

MAX_SLOTS = 10**7  # cells times slots, gaps included
SPARSEST = 0.01  # the least share of the slots in which some cell has a sample


class Recording(NamedTuple):
    """One culture. Samples are in the order of their cell, and then of their time."""

    names: list[Any]
    cell: Ints
    time: Floats
    value: Floats
    labels: dict[str, Any]  # what tells it from other cultures
    faintest: float = 0  # an amplitude up to this is none
    population: int = 0  # of a simulation, whose last track is the mean of so many cells
    noise_free: bool = False  # known to be, however irregular its cells are

    @classmethod
    def wide(cls, names: list[Any], time: Floats, values: Floats) -> Self:
        """From values over (cell, time), with NaN in the gaps."""
        order = np.argsort(time, kind="stable")
        time, values = time[order], values[:, order]
        cell, row = np.nonzero(np.isfinite(values) & np.isfinite(time))
        return cls(names, cell, time[row], values[cell, row], {})

    def between(self, start: float, stop: float) -> Self:
        kept = (start <= self.time) & (self.time < stop)
        return self._replace(cell=self.cell[kept], time=self.time[kept], value=self.value[kept])


@dataclass(frozen=True, eq=False)
class Tracks:
    """Arrays over (cell, slot). A sample keeps its exact time, which is counted in slots."""

    slots: Floats  # the mean time of each slot's samples
    time: Floats
    values: Floats  # 0 where nothing was seen
    seen: Bools
    splines: dict[int, Any] = field(default_factory=dict)  # shared with its parts

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, time=self.time[rows], values=self.values[rows], seen=self.seen[rows])

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def within(self) -> Bools:
        """From a cell's first sample to its last."""
        so_far = np.logical_or.accumulate
        return np.asarray(so_far(self.seen, axis=1) & so_far(self.seen[:, ::-1], axis=1)[:, ::-1])

    @cached_property
    def span(self) -> Floats:
        return np.asarray(self.within.sum(axis=1, dtype=float))

    @cached_property
    def gap(self) -> Floats:
        """How far apart the samples around each slot are: 0 at a sample, and inf past the ends."""
        index = np.arange(len(self.slots))
        before = np.maximum.accumulate(np.where(self.seen, index, -np.inf), axis=1)
        after = np.minimum.accumulate(np.where(self.seen, index, np.inf)[:, ::-1], axis=1)
        return np.asarray(after[:, ::-1] - before)

    @cached_property
    def usual_gap(self) -> Floats:
        """From one sample of a cell to its next."""
        apart = np.maximum(self.gap[:, :-1], 1)
        return row_medians(apart, self.seen[:, 1:] & np.isfinite(apart))

    def bridged(self, values: Floats) -> Floats:
        """With straight lines across the gaps, and level ones beyond a track's ends."""
        filled = values.copy()
        for row in np.flatnonzero(self.seen.any(axis=1) & ~self.seen.all(axis=1)):
            known = self.seen[row]
            filled[row] = np.interp(self.slots, self.slots[known], values[row, known])
        return filled

    def detrended(self, pieces: int) -> Floats:
        return np.asarray((self.values - Baseline(self, pieces).through(self.values)) * self.seen)

    def mean(self, values: Any) -> Floats:
        return np.asarray((values * self.seen).sum(axis=1) / self.seen.sum(axis=1))


def in_slots(recording: Recording) -> tuple[Tracks, float, float]:
    """The tracks, the time of the first slot and the time between slots.

    Samples of one cell that share a slot are averaged.
    """
    cell, time, count = recording.cell, recording.time, len(recording.names)
    origin, step = float(time.min()), _usual_step(np.diff(time)[np.diff(cell) == 0])
    exact = (time - origin) / step
    length = float(np.rint(exact.max())) + 1
    if count * length > MAX_SLOTS:
        raise InputError(
            f"{count:,} cells, from time {origin:g} to {time.max():g} in steps of {step:.3g}, are "
            f"past the limit of {MAX_SLOTS:,} samples, gaps included. Look for a stray time, or "
            "measure a part."
        )
    slot, shape = np.rint(exact).astype(int), (count, max(int(length), 2))
    counts, times, values = (
        np.bincount(cell * shape[1] + slot, weights, count * shape[1]).reshape(shape)
        for weights in (None, exact, recording.value)
    )
    seen, total = counts > 0, counts.sum(axis=0)
    if SPARSEST * length > np.count_nonzero(total):
        times = np.unique(time)
        widest = np.diff(times).argmax()
        raise InputError(
            f"over {1 - SPARSEST:.0%} of the time has no samples, and none lies between "
            f"{times[widest]:g} and {times[widest + 1]:g}. Look for a stray time, or give each "
            "part a segment of its own."
        )
    slots = np.where(total, times.sum(axis=0) / np.maximum(total, 1), np.arange(shape[1]))
    counts = np.maximum(counts, 1)
    return Tracks(slots, np.where(seen, times / counts, slots), values / counts, seen), origin, step


def _usual_step(steps: Floats) -> float:
    """Readings that are repeated at once count as one, and rounded times do not add up."""
    steps = steps[steps > 0]
    if not steps.size:
        return 1.0
    apart = steps > np.quantile(steps, 0.9, method="lower") / 8
    return float(steps.sum() / np.rint(steps / np.median(steps[apart])).sum())


class Baseline:
    """Fits a cubic spline of so many pieces to each track, in time that is linear in its length.

    A `stiff` one holds a level course where samples are few, and so can be read in the gaps.
    """

    def __init__(self, tracks: Tracks, pieces: int, stiff: bool = False) -> None:
        size = pieces + 3
        if pieces not in tracks.splines:
            knots = np.arange(-3, pieces + 4) * (len(tracks.slots) + 1) / pieces - 1
            basis = BSpline.design_matrix(tracks.slots, knots, 3).tocsc()
            products = [basis[:, : size - k].multiply(basis[:, k:]) for k in range(4)]
            tracks.splines[pieces] = basis, products
        self._basis, products = tracks.splines[pieces]
        bands = np.zeros((4, len(tracks), size))
        for k, product in enumerate(products):
            bands[k, :, : size - k] = tracks.seen.astype(float) @ product
        bands[0] += 1e-10  # for a piece that lies in a gap
        if stiff:
            penalty = 1e-4 * len(tracks.slots) / pieces
            bands[0] += penalty * np.r_[1, np.full(size - 2, 2), 1]
            bands[1, :, :-1] -= penalty
        factor = linalg.cholesky_banded(bands.reshape(4, -1), lower=True)
        self._factor = factor.reshape(bands.shape)

    def project(self, columns: Floats, rows: Any = slice(None)) -> tuple[Floats, Floats]:
        """For columns over (row, column, slot): their sums with the basis, and their splines."""
        count, width, length = columns.shape
        sums = (columns.reshape(-1, length) @ self._basis).reshape(count, width, -1)
        stacked = sums.transpose(0, 2, 1).reshape(-1, width)
        factor = self._factor[:, rows].reshape(4, -1), True
        solved = linalg.cho_solve_banded(factor, stacked, check_finite=False)
        return sums, solved.reshape(count, -1, width)

    def through(self, values: Floats) -> Floats:
        """`values` are 0 where nothing was seen."""
        return np.asarray(self.project(values[:, None])[1][..., 0] @ self._basis.T)
