"""Whether noisy cells only jitter about a state of rest, or fire.

Jitter is in proportion to the noise. So the run goes on with less of it, and must give a smaller
copy of itself: an excitable cell would stop firing, and a true oscillator would go on.
"""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.measure import layout as at
from .integrator import Integrator

QUIETER = 0.25
# The factors by which the copy may be off. Higher, and strong noise that fires a cell is jitter;
# lower, and so is the jitter of a nonlinear cell no longer.
LIKE_RANGE, LIKE_DEVIATION = 2.2, 1.8
RARE = 0.5  # firings of a cell in the window. With fewer, the typical cell is judged, and not all.
SHORTEST, FEWEST_STEPS = 1 / 16, 300  # of a quiet block: a share of the window, and steps
# Jitter that has made so many cycles spans more standard deviations than this. A sine spans 2.8.
FEWEST_CYCLES, COMPACT = 5, 4.3
LOPSIDED = 2.0  # the mean's larger excursion over its smaller, in pulses
SHRINKING = 0.85  # from one quiet block to the next, while the louder motion still dies away


class Size(NamedTuple):
    """Of the cells' motion in a block, over the loudness of the noise."""

    widest: float
    typical: float  # range
    deviation: float


def _size(integrator: Integrator) -> Size:
    window, loudness = integrator.window, integrator.run.noise.scale
    ranges = (window.cells[:, at.HIGH] - window.cells[:, at.LOW]).ravel()[: integrator.count]
    ranges = np.sort(ranges) / loudness
    deviation = math.sqrt(window.whole().cell_variance) / loudness
    return Size(ranges[-1], ranges[len(ranges) // 2], deviation)


def jitters(integrator: Integrator) -> bool:
    """Of the block that has just ended. The state is put back, unless it has a past."""
    run, watch = integrator.run, integrator.window.watch
    loud, state, kept = _size(integrator), integrator.y.copy(), (watch.edge, watch.fixed)
    if watch.cycles >= FEWEST_CYCLES and loud.widest < COMPACT * loud.deviation:
        return False
    whole = integrator.window.whole()
    sides = whole.maximum - whole.level, whole.level - whole.minimum
    rare = 0 < np.vdot(integrator.window.cells[:, at.COUNT], integrator.window.weights) < RARE
    # Slow jitter needs long blocks to show its size. Brief pulses are no slow jitter.
    cycles = math.inf if rare or max(sides) > LOPSIDED * min(sides) else max(watch.cycles, 1)
    share = max(SHORTEST, FEWEST_STEPS / watch.steps, 2 / cycles)
    length = min(share, 1) * (watch.now - watch.start)

    run.noise.scale, quiet = QUIETER, Size(math.inf, math.inf, math.inf)
    for block in range(max(round(1 / share), 2)):
        watch.edge, watch.fixed, watch.fresh = run.t + length, True, True
        if integrator.advance(100 * watch.noisy) != at.BLOCK_ENDED:
            break
        before, quiet = quiet, _size(integrator)
        if block and not loud.deviation < quiet.deviation < SHRINKING * before.deviation:
            break
    run.noise.scale, (watch.edge, watch.fixed), watch.fresh = 1.0, kept, True
    if not integrator.past:
        integrator.y[:], run.fresh = state, True

    if quiet.widest > LIKE_RANGE * loud.widest:
        return False
    if rare:
        return loud.typical <= LIKE_RANGE * quiet.typical
    alike = quiet.deviation / LIKE_DEVIATION <= loud.deviation <= LIKE_DEVIATION * quiet.deviation
    return alike and loud.widest <= LIKE_RANGE * quiet.widest
