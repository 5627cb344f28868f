"""When a run has shown enough (numerics.md, "Stopping").

A run is cut into blocks. Each block may show that the state has come to rest. A state that never
does is judged over a measuring window, quarter against quarter.
"""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record, Records
from quorumsync.measuring.thresholds import ALIKE, HALVES, MARGINAL, MEDIUM_SHRUNK, REST, UNSEEN
from .layout import (
    BLOCK,
    BLOCKS_PER_AGE,
    DEAD,
    DIVERGED,
    FADED,
    GONE,
    HANDED_OVER,
    LOCKED,
    MIN_BLOCK,
    MOVING,
    PREVIOUS,
    QUARTERS,
    ROUNDING,
    STRIDE,
    WINDOW,
)


@inner
def _merge(total: Record, part: Record) -> None:
    """Add the span `part` to `total`."""
    if part.steps == 0:
        return
    share = part.steps / (total.steps + part.steps)
    gap = part.amplitude - total.amplitude
    total.scatter += part.scatter + gap * gap * total.steps * share
    total.steps += part.steps
    total.amplitude += gap * share
    total.medium += (part.medium - total.medium) * share
    total.power += (part.power - total.power) * share
    total.move = max(total.move, part.move)
    total.weight += part.weight
    if part.weight > 0:
        total.shift += (part.shift - total.shift) * part.weight / total.weight


@inner
def _clear(span: Record) -> None:
    span.steps = span.amplitude = span.scatter = span.medium = 0.0
    span.power = span.shift = span.weight = span.move = 0.0


@inner
def deviation(span: Record) -> float:
    return math.sqrt(span.scatter / span.steps)


@inner
def _open_window(run: Record, spans: Records, start: int, steps: int) -> None:
    run.window_start, run.window_steps = start, steps
    for index in range(WINDOW, QUARTERS + 4):
        _clear(spans[index])


@inner
def begin_run(job: Record, run: Record, spans: Records, outcome: Record, power: float) -> None:
    """Forget the last job. `power` is the mean |z_j|² that this one starts with."""
    if not job.resumed:
        outcome.start_power, outcome.frame, outcome.following = power, job.rest_frame, False
        outcome.peak_amplitude = outcome.peak_medium = 0.0
    run.step, run.frame, run.following = job.first_step, outcome.frame, outcome.following
    run.angle, run.weighed_power, outcome.samples = 0.0, -math.inf, 0
    _clear(spans[PREVIOUS])
    _open_window(run, spans, job.transient, job.measure)


@inner
def _quarter(run: Record) -> int:
    """The quarter of the window in which the block lies; negative in the transient."""
    return 4 * (run.block_start - run.window_start) // run.window_steps


@inner
def plan_block(job: Record, run: Record) -> None:
    """Choose the next block. None straddles the edge of a quarter."""
    run.block_start = run.step
    quarter = _quarter(run)
    left = run.window_start - run.step
    if quarter > 3:  # an endless run, past its last window
        left = 2 * run.step
    elif quarter >= 0:
        left += ((quarter + 1) * run.window_steps + 3) // 4
    steps = (run.step - job.calm_from) // (BLOCKS_PER_AGE * STRIDE) * STRIDE
    steps = max(steps, job.shortest_block)
    run.block_end = run.step + (left if 2 * left < 3 * steps else steps)


@inner
def _shrunk(now: float, before: float, limit: float) -> bool:
    return now < GONE or (now < limit and now < before)


@inner
def _state(job: Record, block: Record, previous: Record, outcome: Record) -> int:
    """What the last two blocks show."""
    if not block.power + block.medium < math.inf:
        return DIVERGED
    if previous.steps == 0 or job.noise > 0:
        return MOVING
    # A rate is asked for, and not a small difference: near a boundary a state is slow.
    allowed = REST * block.steps * job.dt / job.horizon + ROUNDING
    outcome.blind = allowed < 2 * ROUNDING
    cells_rest = abs(block.power - previous.power) <= 2 * allowed * block.power
    if job.D == 0 or _shrunk(block.medium, previous.medium, MEDIUM_SHRUNK * outcome.peak_medium):
        limit = REST * math.sqrt(outcome.start_power)
        if _shrunk(math.sqrt(block.power), math.sqrt(previous.power), limit):
            return DEAD
        limit = REST * outcome.peak_amplitude
        if cells_rest and _shrunk(block.amplitude, previous.amplitude, limit):
            return FADED
    # The spread within the block catches a swing whose period is that of the checks. Cells that
    # begin to part change the means only by the square of their distance, so their move counts too.
    if (
        cells_rest
        and abs(block.amplitude - previous.amplitude) <= allowed * block.amplitude
        and deviation(block) <= allowed * block.amplitude
        and abs(block.medium - previous.medium) <= allowed * block.medium + GONE
        and block.move <= 3 * allowed * math.sqrt(block.power)
    ):
        return LOCKED
    return MOVING


@inner
def _trend(a: float, b: float, c: float, d: float) -> float:
    """The change from a to d if it went one way throughout, else 0."""
    return d - a if (a < b < c < d) or (a > b > c > d) else 0.0


@inner
def _judge_window(spans: Records, N: int, outcome: Record) -> bool:
    """Fill in `outcome` for a state that still moves. True if more time might change it."""
    window, q = spans[WINDOW], QUARTERS
    a, b, c, d = spans[q], spans[q + 1], spans[q + 2], spans[q + 3]
    spread = deviation(window)
    rise = abs(c.amplitude + d.amplitude - a.amplitude - b.amplitude) / 2
    power_rise = abs(c.power + d.power - a.power - b.power) / 2
    # Halves differ by √3 spreads under a linear drift, and by much less under swings. In
    # incoherence they differ by a part of the finite-size fluctuation, whatever the spread.
    outcome.settled = (
        window.steps >= MIN_BLOCK
        and d.move > ALIKE * math.sqrt(d.power)  # or it is on its way to a rest, or from one
        and rise <= 2 * HALVES * spread
        and (rise <= HALVES * spread or rise <= HALVES * math.sqrt(window.power / N))
        and power_rise <= MARGINAL * window.power + spread * window.amplitude
    )
    trend = abs(_trend(a.amplitude, b.amplitude, c.amplitude, d.amplitude))
    outcome.drifting = trend > 1.5 * spread  # that is halfway to a linear drift's

    for k in range(4):
        outcome.powers[k], outcome.amplitudes[k] = spans[q + k].power, spans[q + k].amplitude
        outcome.shifts[k] = spans[q + k].shift
    power_trend = _trend(a.power, b.power, c.power, d.power)
    damping = _trend(deviation(a), deviation(b), deviation(c), deviation(d))
    return not outcome.settled or trend > 0 or damping != 0 or abs(power_trend) > REST * d.power


@inner
def _report(span: Record, outcome: Record) -> None:
    outcome.amplitude, outcome.amplitude_std = span.amplitude, deviation(span)
    outcome.medium_amplitude, outcome.cell_amplitude = span.medium, math.sqrt(span.power)
    outcome.shift = span.shift


@inner
def judge(job: Record, run: Record, spans: Records, N: int, outcome: Record) -> bool:
    """Take in the block that has just ended. True if the run is over, and `outcome` is final."""
    block, previous, window = spans[BLOCK], spans[PREVIOUS], spans[WINDOW]
    outcome.peak_amplitude = max(outcome.peak_amplitude, block.amplitude)
    outcome.peak_medium = max(outcome.peak_medium, block.medium)
    state = _state(job, block, previous, outcome)
    outcome.amplitude_change = abs(block.amplitude - previous.amplitude)
    outcome.shift_change = abs(block.shift - previous.shift)
    _clear(previous)
    _merge(previous, block)
    if 0 <= _quarter(run) <= 3:
        _merge(spans[QUARTERS + _quarter(run)], block)
        _merge(window, block)
    outcome.steps, outcome.state = run.step, state
    if state == DIVERGED:
        return True
    calm = state != MOVING or deviation(block) < UNSEEN * math.sqrt(block.power)
    if job.draft and (calm or run.step >= job.handover):
        outcome.state = HANDED_OVER
        return True

    at_rest = state != MOVING
    window_at_rest = window.steps == 0 or (
        abs(window.amplitude - block.amplitude) <= REST * job.radius
        and abs(math.sqrt(window.power) - math.sqrt(block.power)) <= REST * job.radius
    )
    outcome.settled, outcome.drifting, outcome.powers[0] = True, False, 0.0
    # A window that the user placed is reported as it is, with the end of a transient if it has one.
    if job.early_stop and at_rest and (window_at_rest or job.longer_transient):
        _report(block, outcome)
        outcome.samples = 0
        return True
    if run.step < run.window_start + run.window_steps:
        return False

    _report(window, outcome)
    if at_rest and window_at_rest:
        return True
    unsure = _judge_window(spans, N, outcome)
    if at_rest:
        outcome.settled, unsure = False, True
    if not unsure or 2 * run.step > job.limit:
        outcome.unsure = unsure
        return True
    outcome.samples = 0
    steps = run.step if job.longer_measure else run.window_steps
    _open_window(run, spans, 2 * run.step - steps, steps)
    return False
