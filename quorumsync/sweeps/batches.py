"""Which points run together, in which order and in which batches. None of it changes a result."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Ints
from quorumsync.core.grid import Grid
from quorumsync.core.model import Simulator

_GOLDEN = (5**0.5 - 1) / 2
_MOST_CORNERS = 2**14
_POINTS_AT_ONCE = 2**14  # keeps the columns of a large grid out of memory
_SMALLEST_SHARE = 1 / 16  # of a full batch; below that, calls cost more than balance gains
_ROUNDS_OF_LANES = 4


def chains(config: Config, wanted: Bools) -> Ints:
    """The flat indices of the `wanted` points, one chain to a row, coarse lattices first."""
    grid = config.grid
    if config.hysteresis:
        rows = _hysteresis_chains(grid, config.hysteresis)
        rows = rows[wanted.reshape(-1)[rows].any(axis=1)]
    else:
        rows = np.flatnonzero(wanted)[:, None]
    keys: list[np.ndarray] = [_fineness(grid).reshape(-1)[rows[:, 0]]]
    if along := grid.dims_of("N"):  # a vector holds points of one N
        shape = [len(values) if name in along else 1 for name, values in grid.axes.items()]
        sizes = np.broadcast_to(grid.values("N").reshape(shape), grid.shape)
        keys.insert(0, sizes.flat[rows[:, 0]])
    return rows[np.lexsort(keys)]


def _hysteresis_chains(grid: Grid, axis: str) -> Ints:
    names = list(grid.axes)
    indices = np.arange(grid.size).reshape(grid.shape)
    indices = np.moveaxis(indices, (names.index("direction"), names.index(axis)), (-2, -1))
    up, down = indices[..., 0, :], indices[..., 1, ::-1]
    return np.concatenate([up, down], axis=-1).reshape(-1, 2 * len(grid.axes[axis]))


def _fineness(grid: Grid) -> NDArray[np.int8]:
    """For each point, minus the log2 of the largest stride whose lattice holds it."""
    fineness = np.full(grid.shape, -64, np.int8)
    for axis, (name, values) in enumerate(grid.axes.items()):
        if name in grid.parameters:
            position = np.arange(1, len(values) - 1)
            along = np.full(len(values), -64, np.int8)
            along[1:-1] = -np.log2(position & -position)
            np.maximum(fineness, along.reshape(-1, *[1] * (fineness.ndim - axis - 1)), out=fineness)
    return fineness


def scattered(rows: Ints, count: int) -> Ints:
    """At most `count` chains from all over the grid. Even steps could keep to one of its lines."""
    if len(rows) <= count:
        return rows
    return rows[np.sort((np.arange(count) * _GOLDEN % 1 * len(rows)).astype(np.int64))]


def corners(grid: Grid) -> Columns:
    """The points at which every axis is at an end, and those at which a tied parameter is."""
    ends = [sorted({0, length - 1}) for length in grid.shape]
    places: list[Any] = list(itertools.islice(itertools.product(*ends), _MOST_CORNERS))
    for values in grid.tied.values():
        places += [np.unravel_index(at, values.shape) for at in (values.argmin(), values.argmax())]
    indices = [np.ravel_multi_index(at, grid.shape) if at else 0 for at in places]
    return grid.points(np.array(indices, np.int64))


class Batches:
    """Hands out the chains in order. Batches shrink towards the end, so workers finish together."""

    def __init__(self, rows: Ints, grid: Grid, simulator: Simulator) -> None:
        self._rows = rows
        self._simulator = simulator
        self._next = 0
        costs, sizes = np.zeros(len(rows) + 1), np.empty(len(rows), np.int32)
        step = max(_POINTS_AT_ONCE // rows.shape[1], 1)
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            points = grid.points(block.reshape(-1))
            each = simulator.cost(points).reshape(block.shape)
            costs[start + 1 : start + step + 1] = each.sum(axis=1)
            sizes[start : start + step] = points["N"][:: rows.shape[1]]
        self._cost_before = np.cumsum(costs, out=costs)
        self._N = sizes
        self._ends_of_N = np.append(np.flatnonzero(np.diff(sizes)) + 1, len(rows))

    def __bool__(self) -> bool:
        return self._next < len(self._rows)

    @property
    def cost(self) -> float:
        """Rough seconds that all the batches take on one core."""
        return float(self._cost_before[-1])

    def take(self, seconds: float, workers: int) -> tuple[Ints, float]:
        """The flat indices of the next batch, which has one N, and its cost."""
        start, before = self._next, self._cost_before
        fair = (before[-1] - before[start]) / (2 * workers)
        budget = min(seconds, max(fair, seconds * _SMALLEST_SHARE))
        end = int(np.searchsorted(before, before[start] + budget, "right")) - 1
        end_of_N = int(self._ends_of_N[np.searchsorted(self._ends_of_N, start, "right")])
        most = _POINTS_AT_ONCE // self._rows.shape[1]
        fewest = self._fewest(start, workers)
        self._next = min(max(min(end, start + most), start + fewest), end_of_N)
        return self._rows[start : self._next].reshape(-1), float(before[self._next] - before[start])

    def _fewest(self, start: int, workers: int) -> int:
        """Lanes idle while a batch's last chains end, so slow chains come several to a lane."""
        lanes = self._simulator.lanes(int(self._N[start]))
        if lanes == 1:
            return 1
        fair = (len(self._rows) - start) // (2 * workers * lanes)
        return lanes * min(max(fair, 1), _ROUNDS_OF_LANES)
