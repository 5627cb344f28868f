"""The waves that fit on a grid, for many points at once, and the fastest growing among them."""

from collections.abc import Callable, Iterator

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, Ints
from quorumsync.formulas import number
from quorumsync.system.geometry import Space

Rates = Callable[[Ints, Floats], Complexes]
"""The leading exponents of these rows of the points, at k² over (row, wave)."""


def families(space: Space, points: Columns) -> Iterator[tuple[Ints, Floats, Floats]]:
    """The rows whose grids have one shape, its k² at a side of 1, and each row's factor on them."""
    size = len(points["N"])
    lengths = [np.broadcast_to(length, size) for length in space.lengths(points)]
    shapes, kinds = np.unique((lengths[-1] / lengths[0]).astype(np.float32), return_inverse=True)
    for kind in range(len(shapes)):
        rows = np.flatnonzero(kinds == kind)
        sides = tuple(number(length[rows[0]] / lengths[0][rows[0]]) for length in lengths)
        yield rows, Space(sides, space.sites, space.edge).modes({}), lengths[0][rows] ** -2.0


def fastest(
    space: Space, points: Columns, rates: Rates, tries: int, skip: int = 0
) -> tuple[Complexes, Floats]:
    """The largest exponent of each point and its k², leaving out the `skip` longest waves.

    It tries waves evenly in the logarithm of k², and then closes in on the best.
    """
    found, k2 = np.full(len(points["N"]), -np.inf + 0j), np.full(len(points["N"]), np.nan)
    for rows, modes, factors in families(space, points):
        modes, each = modes[skip:], np.arange(len(rows))
        if not len(modes):
            continue
        tried = np.arange(len(modes))
        if len(modes) > tries:
            spread = np.searchsorted(modes, np.geomspace(modes[1], modes[-1], tries - 1))
            tried = np.unique(np.r_[0, spread].clip(max=len(modes) - 1))
        tried = np.tile(tried, (len(rows), 1))
        while True:
            values = rates(rows, modes[tried] * factors[:, None])
            best = np.nan_to_num(values.real, nan=-np.inf).argmax(axis=1)
            found[rows], k2[rows] = values[each, best], modes[tried[each, best]] * factors
            index = tried[each, best][:, None]
            low = np.where(tried < index, tried, -1).max(axis=1, keepdims=True)
            high = np.where(tried > index, tried, -1 + 2 * len(modes)).min(axis=1, keepdims=True)
            low, high = np.where(low < 0, index, low), np.where(high >= len(modes), index, high)
            if max((index - low).max(), (high - index).max()) <= 1:
                break
            shares = np.linspace(0, 1, 2 + tries // 8)
            parts = low + (index - low) * shares, index + (high - index) * shares[1:]
            tried = np.rint(np.hstack(parts)).astype(int)
    return found, k2
