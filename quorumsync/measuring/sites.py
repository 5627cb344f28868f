"""The sites of a colony, and telling its waves from synchrony and incoherence (colonies.md)."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import vectors
from quorumsync.core.arrays import Floats
from quorumsync.system.geometry import Space
from quorumsync.system.network import Network
from . import layout as at
from .thresholds import BY_CHANCE, COHERENT, IN_STEP, INDEPENDENT, NARROWEST, SMALL


class Local(NamedTuple):
    """Means over the sites. A power is a squared amplitude."""

    amplitude: float  # of a site's mean
    power: float
    cell_power: float
    likeness: float  # the correlation of neighbouring sites


def neighbours(space: Space, weights: Floats) -> Iterator[tuple[slice, Any, Floats]]:
    """For each axis, some sites of a flat field, a neighbour of each, and each pair's weight."""
    if isinstance(space, Network):
        yield slice(None), space.partners, weights * (space.partners != np.arange(space.count))
        return
    nx = space.sites[0]
    for axis, offset in enumerate((1, nx)[: len(space.sites)]):
        pairs = np.minimum(weights[:-offset], weights[offset:])
        if axis == 0:
            pairs[nx - 1 :: nx] = 0
        yield slice(-offset), slice(offset, None), pairs


def are_waves(amplitude: float, local: Local, N: int, weights: Floats) -> bool:
    """`amplitude` is that of the colony's mean, and N the number of cells in a site."""
    # A few pairs at random phases are alike by about 0.7 over the root of their number.
    chance = min(BY_CHANCE * math.sqrt(weights @ weights), 1 - COHERENT)
    surely = max(local.likeness - chance * (1 - local.likeness), 0)
    return bool(
        local.likeness > max(chance, COHERENT)
        and local.likeness * local.power > min(COHERENT, INDEPENDENT / N) * local.cell_power
        and amplitude < IN_STEP * math.sqrt(surely) * local.amplitude
    )


def may_be_dying(amplitude: float, local: Local, largest: float) -> bool:
    """Waves that form lower the cells' power too. `largest` is the amplitude that they once had."""
    return bool(
        amplitude > (1 - NARROWEST) * local.amplitude or local.amplitude**2 < SMALL * largest**2
    )


class Sites:
    """The sums of a colony with N cells to a site. `weights` are the sites' shares in a mean."""

    def __init__(self, space: Space, N: int, weights: Floats) -> None:
        self.space, self.N, self.weights = space, N, weights
        self.rows = rows = -(-space.count // LANES)
        self._sums = vectors(3, (at.SITE_FIELDS + 2 * N) * rows + 1)
        self._partners = space.partners.astype(float) if isinstance(space, Network) else None
        partners = 0 if self._partners is None else self._partners.ctypes.data
        record = self._sums.ctypes.data, 0, rows, space.shape[1], space.count, partners
        self.record = np.array([record], at.SITES)

    def local(self, marks: int, whole_cycles: bool) -> tuple[Local, Floats] | None:
        """Variances in time in a block with so many marks, and each site's, if anything moved."""
        now, first, last = self._sums
        sums, count = now, self.space.count
        if marks >= 2:
            cycles = (last if marks == self.record["marks"][0] else now) - first
            sums = cycles if whole_cycles or cycles[-1, 0] > now[-1, 0] / 2 else now
        if not sums[-1, 0] > 0:
            return None
        fields = (sums[:-1] / sums[-1, 0]).reshape(-1, self.rows * LANES)[:, :count]
        means, squares = fields[at.SITE_FIELDS :].reshape(2, self.N, count)
        cell_power, mean = (squares - means**2).mean(axis=0) @ self.weights, means.mean(axis=0)
        power, shared, possible = np.maximum(fields[at.SITE_SQUARE] - mean**2, 0), 0.0, 0.0
        pairs_by_axis = neighbours(self.space, self.weights)
        for products, (here, there, pairs) in zip(fields[at.ACROSS :], pairs_by_axis, strict=False):
            shared += pairs @ (products[here] - mean[here] * mean[there])
            possible += pairs @ np.sqrt(power[here] * power[there])
        if not cell_power > 0:
            return None
        amplitude, likeness = np.sqrt(power) @ self.weights, shared / possible if possible else 0
        return Local(amplitude, power @ self.weights, cell_power, likeness), power
