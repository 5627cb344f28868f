"""Values for the cells that `refine` skipped. They are for pictures, and are never stored."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.grid import Grid
from quorumsync.core.phases import Phase
from quorumsync.records.sweep import Sweep, Variables
from .lattice import Strides, coarsest_strides, halvings, lattice, nodes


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
