"""The state at given times."""

import math
from collections.abc import Iterator

from quorumsync.compile.memory import vectors
from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from .integrator import Integrator
from .steppers.state import FAILED, MOST_FIXED_STEPS, MOST_STEPS, SAMPLED

ROWS_AT_ONCE = 2**16
LOOK = 20_000  # steps between two estimates of how many are still to come


def _check_length(integrator: Integrator, end: float, step: float) -> None:
    run = integrator.run
    limit = MOST_FIXED_STEPS if run.control.fixed else MOST_STEPS
    if step > 1e-7 * run.t and (steps := run.steps + (end - run.t) / step) > limit:
        raise InputError(
            f"duration: {end:g} would take about {steps:.0e} steps, and the limit is {limit:.0e}. "
            f"Give one under {limit * step:.0e}."
        )


def states_at(integrator: Integrator, times: Floats) -> Iterator[Floats]:
    """Some at a time, over (time, row, lane), for ascending times. They end where the run fails."""
    run, watch = integrator.run, integrator.window.watch
    watch.edge, watch.earliest, watch.fixed, watch.fresh = math.inf, math.inf, False, True
    run.control.may_loosen = run.single.allowed = False
    count = max(ROWS_AT_ONCE // integrator.size, 1)
    looked, stride, due = run.t, 0.0, run.steps + LOOK
    for first in range(0, len(times), count):
        part = times[first : first + count].copy()
        states = vectors(len(part), integrator.size)
        run.samples.states, run.samples.times = states.ctypes.data, part.ctypes.data
        run.samples.done, run.samples.wanted = 0, len(part)
        while (status := integrator.advance(due - run.steps)) not in (SAMPLED, FAILED):
            if run.steps >= due:
                if run.t - looked < 1.5 * stride:  # the steps have stopped growing
                    _check_length(integrator, times[-1], (run.t - looked) / LOOK)
                looked, stride, due = run.t, run.t - looked, run.steps + LOOK
        run.samples.wanted = 0
        yield states[: run.samples.done]
        if status == FAILED:
            return
