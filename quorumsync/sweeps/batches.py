"""Cutting the work into batches of about equal time."""

import numpy as np

from quorumsync.core.arrays import Ints
from quorumsync.core.grid import Grid
from quorumsync.core.model import Simulator

_POINTS_AT_ONCE = 2**14  # keeps the columns of a large grid out of memory
_SMALLEST_SHARE = 1 / 16  # of a full batch; below that, calls cost more than balance gains
_ROUNDS_OF_LANES = 4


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
            costs[start + 1 : start + step + 1] = (
                simulator.cost(points).reshape(block.shape).sum(axis=1)
            )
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
        self._next = min(
            max(min(end, start + most), start + self._fewest(start, workers)), end_of_N
        )
        return self._rows[start : self._next].reshape(-1), float(before[self._next] - before[start])

    def _fewest(self, start: int, workers: int) -> int:
        """Lanes idle while a batch's last chains end, so slow chains come several to a lane."""
        lanes = self._simulator.lanes(int(self._N[start]))
        if lanes == 1:
            return 1
        fair = (len(self._rows) - start) // (2 * workers * lanes)
        return lanes * min(max(fair, 1), _ROUNDS_OF_LANES)
