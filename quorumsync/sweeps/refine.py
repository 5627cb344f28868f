"""Refinement: choosing the points that a picture needs, and values for those that are skipped.

Each round looks at one lattice, marks the boxes in which something happens, and asks for their
points on the next finer one. It reads only points that earlier rounds asked for, so neither a
resume nor reused points can change what is chosen.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.core.grid import Grid
from quorumsync.core.phases import Phase
from quorumsync.records.sweep import Sweep, Variables

Strides = tuple[int, ...]
MIN_INTERVALS = 4


def nodes(length: int, stride: int) -> Ints:
    """Every `stride`-th position along an axis, and the last. Halving the stride keeps them all."""
    return np.append(np.arange(0, length - 1, stride), length - 1)


def coarsest_strides(grid: Grid, levels: int) -> Strides:
    """2^levels along each parameter, or less where that would leave under `MIN_INTERVALS`.

    So a short list, like the replicates, is simulated in full.
    """
    return tuple(
        2 ** min(levels, max(((len(values) - 1) // MIN_INTERVALS).bit_length() - 1, 0))
        if name in grid.parameters
        else 1
        for name, values in grid.axes.items()
    )


def halvings(strides: Strides) -> list[Strides]:
    """The strides of each lattice, from these down to the full grid."""
    levels = max(strides, default=1).bit_length()
    return [tuple(min(s, 2**level) for s in strides) for level in reversed(range(levels))]


def lattice(shape: tuple[int, ...], strides: Strides) -> tuple[Ints, ...]:
    """An index that picks a lattice out of a grid's array."""
    return np.ix_(*map(nodes, shape, strides))


def filled(result: Sweep) -> Variables:
    """The variables, with every skipped cell interpolated from the simulated ones around it."""
    skipped = result.data["phase"] == Phase.SKIPPED
    if not skipped.any():
        return dict(result.data)
    grid = result.config.grid
    data = {name: values.copy() for name, values in result.data.items()}
    for coarse, fine in pairwise(halvings(coarsest_strides(grid, result.config.refine))):
        for values in data.values():
            fill_lattice(values, skipped, grid, coarse, fine)
    return data


def fill_lattice(
    values: NDArray[Any], gaps: Bools, grid: Grid, coarse: Strides, fine: Strides
) -> None:
    """Interpolate the `gaps` of the fine lattice in place, given the whole of the coarse one.

    The axes are taken in turn, so a simulated cell on the side of a box counts for its middle.
    """
    for axis, name in enumerate(grid.axes):
        if coarse[axis] == fine[axis]:
            continue
        index = lattice(grid.shape, fine[: axis + 1] + coarse[axis + 1 :])
        block = values[index]
        along = positions(grid, name)[nodes(grid.shape[axis], fine[axis])]
        _fill_midpoints(np.moveaxis(block, axis, -1), np.moveaxis(gaps[index], axis, -1), along)
        values[index] = block


def positions(grid: Grid, name: str) -> Floats:
    """Where the values of an axis lie in a picture: on its own scale, or evenly if one is inf."""
    values = grid.axes[name].astype(float)
    if not np.isfinite(values).all():
        return np.arange(len(values), dtype=float)
    return np.log(values) if grid.scales.get(name) == "log" else values


def between(values: NDArray[Any], along: Floats) -> NDArray[Any]:
    """What each inner value of the last axis would be, judged by its two neighbours.

    Labels take the nearer neighbour's, and so does a number beside a NaN.
    """
    left, right = values[..., :-2], values[..., 2:]
    weight = (along[1:-1] - along[:-2]) / (along[2:] - along[:-2])
    nearer = np.where(weight > 0.5 + 1e-6, right, left)
    if values.dtype.kind != "f":
        return nearer
    line = left + weight * (right - left)
    return np.where(np.isnan(line), nearer, line)


def _fill_midpoints(values: NDArray[Any], gaps: Bools, along: Floats) -> None:
    np.copyto(values[..., 1:-1:2], between(values, along)[..., ::2], where=gaps[..., 1:-1:2])


# How far the amplitude may lie from the line through its neighbours, as a share of the largest
# cell amplitude. Interpolation between the nodes then errs by about a quarter of that.
# The level's is a share of its range, but differences below FLAT of its size are the solver's.
BEND, FLAT = 0.005, 1e-3
# A feature can leave a marked box between the corners of an unmarked one. It is followed for so
# many further rounds on each lattice.
FOLLOW_UPS = 2


class Refinement:
    def __init__(self, config: Config, data: Variables) -> None:
        self._grid = config.grid
        self._data = data
        self._result = Sweep(config, data)
        self._chance = config.model.simulator(config).scatter
        self._lattices = halvings(coarsest_strides(config.grid, config.refine))
        self._axes = [axis for axis, stride in enumerate(self._lattices[0]) if stride > 1]
        self._chosen = np.zeros(config.grid.shape, bool)
        # Simulated where chosen, and interpolated elsewhere, down to the lattice in hand.
        self._phase = np.zeros(config.grid.shape, np.int8)
        judged: list[str] = [name for name in ("amplitude", "level") if name in data]
        self._judged = {name: np.zeros(config.grid.shape) for name in judged}
        self._tolerance: dict[str, float] = {}
        self._scatter = np.zeros(config.grid.shape)

    def rounds(self) -> Iterator[Bools]:
        """The points that each round adds. They must be in `data` before the next is asked for."""
        first = np.zeros_like(self._chosen)
        first[lattice(first.shape, self._lattices[0])] = True
        yield first
        self._learn(first)
        largest = np.nanmax(self._data["cell_amplitude"][first], initial=0)
        self._tolerance["amplitude"] = BEND * largest
        if "level" in self._judged:
            levels = self._data["level"][first & np.isfinite(self._data["level"])]
            flat = FLAT * np.max(abs(levels), initial=0)
            self._tolerance["level"] = max(BEND * np.ptp(levels), flat) if levels.size else 0
        for coarse, fine in pairwise(self._lattices):
            known: list[np.ndarray] = [self._phase, self._scatter, *self._judged.values()]
            for looked_at in (coarse, *[fine] * FOLLOW_UPS):
                wanted = self._nodes_of(self._eventful(looked_at), looked_at, fine)
                if (new := wanted & ~self._chosen).any():
                    yield new
                    self._learn(new)
                for values in known:
                    fill_lattice(values, ~self._chosen, self._grid, coarse, fine)

    def skip_the_rest(self) -> None:
        """Also blanks reused points that no round asked for, so the result equals a fresh one."""
        rest = ~self._chosen
        for name, quantity in self._result.config.model.quantities.items():
            self._data[name][rest] = Phase.SKIPPED if name == "phase" else quantity.missing

    def _learn(self, new: Bools) -> None:
        self._chosen |= new
        self._phase[new] = self._data["phase"][new]
        is_dead = self._phase[new] == Phase.DEATH  # what is left of its amplitude means nothing
        for name, values in self._judged.items():
            values[new] = np.where(is_dead & (name == "amplitude"), 0, self._data[name][new])
        self._scatter[new] = self._chance(self._result.at(np.flatnonzero(new)))

    def _edges(self, strides: Strides) -> Bools:
        """The boxes of a lattice whose corners differ in phase."""
        lowest = highest = self._phase[lattice(self._grid.shape, strides)]
        for axis in self._axes:
            lowest = np.minimum(*_neighbours(lowest, axis))
            highest = np.maximum(*_neighbours(highest, axis))
        return lowest != highest

    def _eventful(self, strides: Strides) -> Bools:
        """The boxes of a lattice that lie on an edge, or at or next to a bend.

        Where the amplitude is ragged, some nodes lie on their neighbours' line by chance.
        """
        boxes = np.any([self._bends(strides, name) for name in self._judged], axis=0)
        for axis in self._axes:
            line = np.moveaxis(boxes, axis, 0)
            widened = np.logical_or(*_neighbours(line, 0))
            widened[:-1] |= line[2:]
            widened[1:] |= line[:-2]
            boxes = np.moveaxis(widened, 0, axis)
        return boxes | self._edges(strides)

    def _bends(self, strides: Strides, variable: str) -> Bools:
        """The nodes of a lattice whose value is off the line through their neighbours."""
        index = lattice(self._grid.shape, strides)
        values = self._judged[variable][index]
        allowed = np.maximum(self._scatter[index], self._tolerance[variable])
        bends = np.zeros(values.shape, bool)
        for axis in self._axes:
            name = list(self._grid.axes)[axis]
            along = positions(self._grid, name)[nodes(self._grid.shape[axis], strides[axis])]
            line, limit, bent = (np.moveaxis(a, axis, -1) for a in (values, allowed, bends))
            bent[..., 1:-1] |= abs(line[..., 1:-1] - between(line, along)) > limit[..., 1:-1]
        return bends

    def _nodes_of(self, boxes: Bools, coarse: Strides, fine: Strides) -> Bools:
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
