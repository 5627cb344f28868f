"""Coarse lattices within a grid, and values for the cells between them, which are never stored."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
