"""Coarse lattices within a grid, shared by the order of work, refinement and interpolation."""

import numpy as np

from quorumsync.core.arrays import Ints
from quorumsync.core.grid import Grid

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
