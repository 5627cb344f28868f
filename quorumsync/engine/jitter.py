"""Whether noisy cells only jitter about a state of rest, or fire, or would hop to another.

Jitter is in proportion to the noise. So the run goes on with less of it, and must give a smaller
copy of itself: an excitable cell would stop firing, and a true oscillator would go on.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.measuring import layout as at
from quorumsync.measuring.thresholds import (
    CLEARLY,
    COMPACT,
    FEWEST_CYCLES,
    IN_PROPORTION,
    QUIETER,
)
from .integrator import CROWD, Integrator


class Size(NamedTuple):
    """Of the cells' motion in a block, over the loudness of the noise."""

    widest: float
    typical: float  # range
    deviation: float


@contextmanager
def _aside(integrator: Integrator) -> Iterator[None]:
    """Afterwards the state is put back, unless it has a past."""
    run, watch = integrator.run, integrator.window.watch
    state, kept = integrator.y.copy(), (watch.edge, watch.fixed)
    yield
    run.noise.scale, (watch.edge, watch.fixed), watch.fresh = 1.0, kept, True
    if not integrator.past:
        integrator.y[:], run.fresh = state, True


class Jitter(NamedTuple):
    integrator: Integrator
    length: float  # of a block that shows its size
    low: Floats  # well beyond the range of each cell
    high: Floats

    def go_on(self, loudness: float) -> bool:
        self.integrator.run.noise.scale, steps = loudness, 100 * self.integrator.window.watch.noisy
        return self.integrator.block(self.length, steps) == at.BLOCK_ENDED

    def would_hop(self) -> bool:
        """Whether a spell of louder noise leaves a cell at a level that it never had.

        Twice the variance takes the root of a hop's chance. So this finds the wells that only a
        far longer run would reach.
        """
        with _aside(self.integrator):
            for _ in range(math.ceil(CROWD / self.integrator.count)):  # few cells take more spells
                ended = self.go_on(math.sqrt(IN_PROPORTION)) and self.go_on(1.0)
                means = self.integrator.window.cell_means
                if not (ended and ((self.low <= means) & (means <= self.high)).all()):
                    return True
        return False


def _size(integrator: Integrator) -> Size:
    window, loudness = integrator.window, integrator.run.noise.scale
    cells = window.cells[: window.watch.rows]
    ranges = (cells[:, at.HIGH] - cells[:, at.LOW]).ravel()[: integrator.count]
    ranges = np.sort(ranges) / loudness
    deviation = math.sqrt(window.moments().cell_variance) / loudness
    return Size(ranges[-1], ranges[len(ranges) // 2], deviation)


def jitters(integrator: Integrator) -> Jitter | None:
    """The jitter of the block that has just ended, if it is one."""
    window, watch, loud = integrator.window, integrator.window.watch, _size(integrator)
    if watch.cycles >= FEWEST_CYCLES / 2 and loud.widest < COMPACT * loud.deviation:
        return None
    level = window.moments().level
    sides = watch.high - level, level - watch.low
    rare = 0 < 2 * np.vdot(window.cells[:, at.COUNT], window.weights) < 1  # most cells never fired
    if watch.firing and watch.cycles and not rare:  # a reset keeps their range as small as jitter's
        return None
    # Slow jitter needs long blocks to show its size. Brief pulses are no slow jitter.
    cycles = math.inf if rare or max(sides) > IN_PROPORTION * min(sides) else max(watch.cycles, 1)
    share = max(1 / at.BATCHES, watch.noisy / at.BATCHES / watch.steps, 2 / cycles)
    cells, length = window.cells[: watch.rows], min(share, 1) * (watch.now - watch.start)
    low, high = cells[:, at.LOW] - loud.deviation, cells[:, at.HIGH] + loud.deviation
    found = Jitter(integrator, length, low, high)

    quiet = Size(math.inf, math.inf, math.inf)
    with _aside(integrator):
        for block in range(max(round(1 / share), 2)):
            if not found.go_on(QUIETER):
                break
            before, quiet = quiet, _size(integrator)
            # It goes on while the louder motion still dies away.
            if block and not loud.deviation < quiet.deviation < before.deviation / CLEARLY:
                break
    if quiet.widest > IN_PROPORTION * loud.widest:
        return None
    ratio = loud.deviation / (quiet.deviation or math.nan)
    typical = rare and loud.typical <= IN_PROPORTION * quiet.typical
    return found if typical or 1 / IN_PROPORTION <= ratio <= IN_PROPORTION else None
