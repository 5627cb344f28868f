"""Whether noisy cells only jitter about a state of rest, or fire.

Jitter is in proportion to the noise. So the run goes on with less of it, and must give a smaller
copy of itself: an excitable cell would stop firing, and a true oscillator would go on.
"""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.measuring import layout as at
from quorumsync.measuring.thresholds import (
    CLEARLY,
    COMPACT,
    FEWEST_CYCLES,
    IN_PROPORTION,
    QUIETER,
)
from .integrator import Integrator


class Size(NamedTuple):
    """Of the cells' motion in a block, over the loudness of the noise."""

    widest: float
    typical: float  # range
    deviation: float


def _size(integrator: Integrator) -> Size:
    window, loudness = integrator.window, integrator.run.noise.scale
    cells = window.cells[: window.watch.rows]
    ranges = (cells[:, at.HIGH] - cells[:, at.LOW]).ravel()[: integrator.count]
    ranges = np.sort(ranges) / loudness
    deviation = math.sqrt(window.moments().cell_variance) / loudness
    return Size(ranges[-1], ranges[len(ranges) // 2], deviation)


def jitters(integrator: Integrator) -> bool:
    """Of the block that has just ended. The state is put back, unless it has a past."""
    run, window, watch = integrator.run, integrator.window, integrator.window.watch
    loud, state, kept = _size(integrator), integrator.y.copy(), (watch.edge, watch.fixed)
    if watch.cycles >= FEWEST_CYCLES / 2 and loud.widest < COMPACT * loud.deviation:
        return False
    whole = window.whole()
    sides = whole.maximum - whole.level, whole.level - whole.minimum
    rare = 0 < 2 * np.vdot(window.cells[:, at.COUNT], window.weights) < 1  # most cells never fired
    if watch.firing and watch.cycles and not rare:  # a reset keeps their range as small as jitter's
        return False
    # Slow jitter needs long blocks to show its size. Brief pulses are no slow jitter.
    cycles = math.inf if rare or max(sides) > IN_PROPORTION * min(sides) else max(watch.cycles, 1)
    share = max(1 / at.BATCHES, watch.noisy / at.BATCHES / watch.steps, 2 / cycles)
    length = min(share, 1) * (watch.now - watch.start)

    run.noise.scale, quiet = QUIETER, Size(math.inf, math.inf, math.inf)
    for block in range(max(round(1 / share), 2)):
        if integrator.block(length, 100 * watch.noisy) != at.BLOCK_ENDED:
            break
        before, quiet = quiet, _size(integrator)
        # It goes on while the louder motion still dies away.
        if block and not loud.deviation < quiet.deviation < before.deviation / CLEARLY:
            break
    run.noise.scale, (watch.edge, watch.fixed), watch.fresh = 1.0, kept, True
    if not integrator.past:
        integrator.y[:], run.fresh = state, True

    if quiet.widest > IN_PROPORTION * loud.widest:
        return False
    ratio = loud.deviation / (quiet.deviation or math.nan)
    return 1 / IN_PROPORTION <= ratio <= IN_PROPORTION or (
        rare and loud.typical <= IN_PROPORTION * quiet.typical
    )
