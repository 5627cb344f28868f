"""Choosing the points that a picture needs, from the simulated points alone.

Each round looks at one lattice, marks the boxes in which something happens, and asks for their
points on the next finer one. It reads only points that earlier rounds asked for, so neither a
resume nor reused points can change what is chosen.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.model.arrays import Bools
from quorumsync.model.phases import Phase
from quorumsync.model.quantities import QUANTITIES
from quorumsync.records.sweep import Variables
from quorumsync.sweeps.interpolate import between, fill_lattice, positions
from quorumsync.sweeps.lattice import Strides, coarsest_strides, halvings, lattice, nodes

# How far the amplitude may lie from the line through its neighbours, as a share of the largest
# cell amplitude. Interpolation between the nodes then errs by about a quarter of that.
BEND = 0.005
# A feature can leave a marked box between the corners of an unmarked one. It is followed for so
# many further rounds on each lattice.
FOLLOW_UPS = 2


class Refinement:
    def __init__(self, config: Config, data: Variables) -> None:
        self._grid = config.grid
        self._data = data
        self._lattices = halvings(coarsest_strides(config.grid, config.refine))
        self._axes = [axis for axis, stride in enumerate(self._lattices[0]) if stride > 1]
        self._chosen = np.zeros(config.grid.shape, bool)
        self._phase = np.zeros(config.grid.shape, np.int8)
        self._height = np.zeros(config.grid.shape)

    def rounds(self) -> Iterator[Bools]:
        """The points that each round adds. They must be in `data` before the next is asked for."""
        first = np.zeros_like(self._chosen)
        first[lattice(first.shape, self._lattices[0]) if first.ndim else ()] = True
        yield first
        self._learn(first)
        tolerance = BEND * np.nanmax(self._data["cell_amplitude"][first], initial=0)
        for coarse, fine in pairwise(self._lattices):
            wanted = self._boxes_around(self._eventful(coarse, tolerance), coarse, fine)
            for _ in range(1 + FOLLOW_UPS):
                if (new := wanted & ~self._chosen).any():
                    yield new
                    self._learn(new)
                for values in (self._phase, self._height):
                    fill_lattice(values, ~self._chosen, self._grid, coarse, fine)
                wanted = self._boxes_around(self._edges(fine), fine, fine)

    def skip_the_rest(self) -> None:
        """Also blanks reused points that no round asked for, so the result equals a fresh one."""
        rest = ~self._chosen
        for name, values in self._data.items():
            values[rest] = Phase.SKIPPED if name == "phase" else QUANTITIES[name].missing

    def _learn(self, new: Bools) -> None:
        """A quiet state has height 0: its amplitude is noise of order N^(−1/2), and no bend."""
        self._chosen |= new
        phase = self._phase[new] = self._data["phase"][new]
        has_rhythm = (phase == Phase.SYNCHRONIZED) | (phase == Phase.UNSTEADY)
        self._height[new] = np.where(has_rhythm, self._data["amplitude"][new], 0)

    def _edges(self, strides: Strides) -> Bools:
        """The boxes of a lattice whose corners differ in phase."""
        lowest = highest = self._phase[lattice(self._grid.shape, strides)]
        for axis in self._axes:
            lowest = np.minimum(*_neighbours(lowest, axis))
            highest = np.maximum(*_neighbours(highest, axis))
        return lowest != highest

    def _eventful(self, strides: Strides, tolerance: float) -> Bools:
        """The boxes of a lattice on an edge, or with a corner at which the amplitude bends."""
        height = self._height[lattice(self._grid.shape, strides)]
        bends = np.zeros(height.shape, bool)
        for axis in self._axes:
            name = list(self._grid.axes)[axis]
            along = positions(self._grid, name)[nodes(self._grid.shape[axis], strides[axis])]
            line = np.moveaxis(height, axis, -1)
            off_line = np.abs(line[..., 1:-1] - between(line, along))
            np.moveaxis(bends, axis, -1)[..., 1:-1] |= off_line > tolerance
        for axis in self._axes:
            bends = np.logical_or(*_neighbours(bends, axis))
        return bends | self._edges(strides)

    def _boxes_around(self, boxes: Bools, coarse: Strides, fine: Strides) -> Bools:
        """Over the whole grid: the nodes of the fine lattice in or on these boxes of the coarse."""
        shape = self._grid.shape
        for axis in self._axes:
            corners, inner = nodes(shape[axis], coarse[axis]), nodes(shape[axis], fine[axis])
            before, after = (
                np.clip(np.searchsorted(corners, inner, side) - 1, 0, len(corners) - 2)
                for side in ("left", "right")
            )
            boxes = boxes.take(before, axis) | boxes.take(after, axis)
        wanted = np.zeros(shape, bool)
        wanted[lattice(shape, fine)] = boxes
        return wanted


def _neighbours(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of every interval along an axis."""
    others = (slice(None),) * axis
    return values[(*others, slice(-1))], values[(*others, slice(1, None))]
