"""Telling waves from synchrony and from incoherence (space.md, "Results"). Needs no Numba."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.system.geometry import Space

# Neighbours are coherent if they share this much of the cells' power: the first number, or the
# second over N, whichever is less. Lower, and fluctuations near an onset pass for waves.
COHERENT, INDEPENDENT = 0.3, 5.0
# A few pairs at random phases are alike by chance, by about 0.7 over the root of their number.
BY_CHANCE, BEYOND_CHANCE = 2.0, 0.7
# The colony is not coherent if its mean has less than this share of the amplitude that it would
# have if all sites were as alike as neighbours. Higher, and the lag of a colony's rim is a wave.
IN_STEP = 0.9
# Waves that are forming lower the cells' power, which looks like dying. So a colony is dying only
# if it is more coherent than the first number, or has shrunk to the second.
FORMING, ALIVE = 0.999, 0.1


class Local(NamedTuple):
    """Means over the sites. A power is a squared amplitude."""

    amplitude: float  # of a site's mean
    power: float
    cell_power: float
    likeness: float  # the correlation of neighbouring sites


def neighbours(space: Space, weights: Floats) -> Iterator[tuple[int, Floats]]:
    """For each axis, how far on in a flat field a site's neighbour is, and each pair's weight."""
    nx = space.sites[0]
    for axis, offset in enumerate((1, nx)[: len(space.sites)]):
        pairs = np.minimum(weights[:-offset], weights[offset:])
        if axis == 0:
            pairs[nx - 1 :: nx] = 0
        yield offset, pairs


def are_waves(amplitude: float, local: Local, N: int, weights: Floats) -> bool:
    """`amplitude` is that of the colony's mean, and N the number of cells in a site."""
    chance = min(BY_CHANCE * math.sqrt(weights @ weights), BEYOND_CHANCE)
    surely = max(local.likeness - chance * (1 - local.likeness), 0)
    return bool(
        local.likeness > max(chance, COHERENT)
        and local.likeness * local.power > min(COHERENT, INDEPENDENT / N) * local.cell_power
        and amplitude < IN_STEP * math.sqrt(surely) * local.amplitude
    )


def may_be_dying(amplitude: float, local: Local, largest: float) -> bool:
    """`largest` is the amplitude that the cells once had."""
    return bool(amplitude > FORMING * local.amplitude or local.amplitude < ALIVE * largest)
