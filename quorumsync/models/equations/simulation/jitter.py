"""Whether noisy cells only jitter about a state of rest, or fire.

Jitter is in proportion to the noise. So the run goes on with less of it, and the cells' ranges must
shrink to match: an excitable cell would stop firing, and a true oscillator would go on.
"""

import numpy as np

from quorumsync.core.arrays import Floats

from .machine import Machine
from .measuring import layout as at
from .stepping.layout import RIPE

QUIETER = 0.25
LIKE = 2.2  # the factor by which a range may be off
RARE = 0.5  # firings of a cell in the window. With fewer, the typical cell is judged, and not all.
SHORTEST, FEWEST_STEPS = 1 / 16, 300  # of a quiet block: a share of the window, and steps
SHRINKING = 0.85  # from one quiet block to the next, while the louder motion still dies away


def _ranges(machine: Machine) -> Floats:
    cells = machine.window.cells
    return (cells[:, at.HIGH] - cells[:, at.LOW]).ravel()[: machine.count]


def jitters(machine: Machine) -> bool:
    """Of the block that has just ended. The state is put back, unless it has a past."""
    run, watch = machine.run, machine.window.watch
    loud, state, kept = _ranges(machine), machine.y.copy(), (watch.edge, watch.fixed)
    firings = float(np.vdot(machine.window.cells[:, at.COUNT], machine.window.weights))
    rare = 0 < firings < RARE
    share = max(SHORTEST, FEWEST_STEPS / watch.steps, 0 if rare else 2 / max(watch.cycles, 1))
    length = min(share, 1) * (watch.now - watch.start)

    run.loudness, quiet = QUIETER, np.full(1, np.inf)
    for _ in range(max(round(1 / share), 2)):
        watch.edge, watch.fixed, watch.fresh = run.t + length, True, True
        if machine.advance(100 * watch.noisy) != RIPE:
            quiet = np.full(1, np.inf)
            break
        before, quiet = quiet.max(), _ranges(machine)
        if quiet.max() > SHRINKING * before or (
            before < np.inf and quiet.max() <= QUIETER * LIKE * loud.max()
        ):
            break
    run.loudness, (watch.edge, watch.fixed), watch.fresh = 1.0, kept, True
    if not machine.past:
        machine.y[:], run.fresh = state, True

    size = np.median if rare else np.max
    return bool(
        quiet.max() <= QUIETER * LIKE * loud.max() and QUIETER * size(loud) <= LIKE * size(quiet)
    )
