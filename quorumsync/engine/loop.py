"""The time loop: the one function that Python calls."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least, most
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, invoke, peek
from quorumsync.measuring.marks import marks
from quorumsync.measuring.tally import track_at, watch_at
from quorumsync.measuring.watch import open_block, take
from .steppers.attempt import interpolate
from .steppers.control import begin, finish, loosen, move_on, refresh, step
from .steppers.methods import fill_quartic
from .steppers.noisy_crowd import step_noisy
from .steppers.records import run_at, variable_at
from .steppers.single_precision import may_step_single, step_single
from .steppers.state import EPOCH, FAILED, FIRE, FULL, GOING, INSTANT, LOCATE, SAMPLED, UNCOMPILED

JITTER = 1000  # what the least error that is allowed of a step may add up to


@inner
def _due(run: Record) -> bool:
    """Whether the step in hand has passed a time that is still wanted."""
    if run.samples.done >= run.samples.wanted:
        return False
    time = peek(run.samples.times, run.samples.done)  # at an event, it holds the value after it
    if run.events.due <= run.end * (1 + INSTANT):
        return time < run.end * (1 - INSTANT)
    return time < run.end if run.events.pending else time <= run.end


@inner
def _sample(run: Record) -> None:
    """Keep the states at those of the wanted times that the step in hand has passed."""
    while _due(run):
        share = (peek(run.samples.times, run.samples.done) - run.t) / (run.end - run.t)
        interpolate(run, share, run.samples.states + run.samples.done * run.size * ROW)
        run.samples.done += 1


@inner
def _show(run: Record, watch: Record) -> int:
    """Give the watch the step in hand, and return its report."""
    watch.waiting = run.clock.waiting
    if run.steps % EPOCH == 0:
        watch.memory = most(run.past.longest_lag, run.events.memory)
        for index in range(run.count):
            variable = variable_at(run.variables, index)
            blur = variable.blur * (1.0 if index == run.formula else run.end - run.t)
            track_at(watch.tracks, index).slack = JITTER * (variable.rounding + blur / 10)
    # A stiff variable's slope holds the noise's force. Only if the steps join smoothly does that
    # cancel in its variance.
    start = run.last_slope if run.noise.joined == run.t > 0 else run.start_slope
    seen = take(watch, run.t, run.end, (run.y, run.new, start, run.end_slope), 1)
    if run.noisy and run.control.implicit:
        combine(run.last_slope, run.size, (run.end_slope,), (1.0,), 0.0, ())
        run.noise.joined = run.end
    return seen


@inner
def _fire(run: Record, watch: Record, seen: int) -> int:
    """Run the events of this instant. The watch sees their jump as a very short step."""
    combine(run.new, run.size, (run.y,), (1.0,), 0.0, ())
    if invoke(run.events.hook, FIRE):
        return FAILED
    refresh(run, run.t)
    run.control.jumped = run.t
    if seen or run.samples.wanted:
        return seen
    combine(run.quartic, run.size, (run.y,), (0.0,), 0.0, ())
    return take(watch, run.t * (1 - INSTANT), run.t, (run.new, run.y, run.quartic, run.quartic), 1)


@inner
def advance(run_address: int, watch_address: int, steps: int) -> int:
    """Take up to `steps` steps, or until there is something to report."""
    run, watch = run_at(run_address, 0), watch_at(watch_address, 0)
    if run.fresh and not begin(run):
        return FAILED
    if watch.fresh:
        open_block(watch, run.t, run.y)
    last = run.steps + steps
    while run.steps < last:
        if run.events.full or (run.past.count and run.past.pieces >= run.past.capacity):
            return FULL
        stop, run.events.stop = least(least(watch.edge, run.events.due), run.events.stop), math.inf
        if run.samples.wanted:
            # A step after which cells are reset has no polynomial.
            final = peek(
                run.samples.times, run.samples.done if run.events.late else run.samples.wanted - 1
            )
            stop = least(stop, final) if final > run.t else stop
        if run.control.smooth and run.control.may_loosen:
            # Events count the cycles of cells that fire, however few steps they take.
            loosen(run, watch.unrest, math.inf if watch.firing else watch.period)
        if may_step_single(run, watch):
            if not run.single.step:
                run.single.resume = run.steps
                return UNCOMPILED
            status = step_noisy(run, watch, last) if run.noisy else step_single(run, watch, last)
            if status:
                return status
            continue
        if watch.wake:
            open_block(watch, run.t, run.y)
        if not step(run, stop):
            return FAILED
        needed = _due(run) if run.samples.wanted else marks(watch, run.new)
        if run.events.hook:
            fill_quartic(run, 0, run.size)
            if invoke(run.events.hook, LOCATE):
                continue
        elif run.past.count or run.formula >= 0 or needed:
            fill_quartic(run, 0, run.size)
        elif not run.samples.wanted:
            fill_quartic(run, track_at(watch.tracks, watch.observed).first, watch.rows)
        finish(run)
        if run.samples.wanted:  # a run that is sampled is not watched
            _sample(run)
            seen = SAMPLED if run.samples.done == run.samples.wanted else GOING
        else:
            seen = _show(run, watch)
        status = move_on(run)
        if run.events.pending or run.events.due <= run.t * (1 + INSTANT):
            seen = _fire(run, watch, seen)
        if seen or status:
            return seen or status
    return GOING
