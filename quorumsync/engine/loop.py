"""The time loop: the one function that Python calls."""

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, peek
from quorumsync.measure.marks import marks
from quorumsync.measure.tally import track_at, watch_at
from quorumsync.measure.watch import open_block, take
from .steppers.attempt import interpolate
from .steppers.control import begin, finish, loosen, move_on, step
from .steppers.errors import EPOCH
from .steppers.methods import fill_quartic
from .steppers.records import run_at, variable_at
from .steppers.single_precision import may_step_single, step_single
from .steppers.state import FAILED, FULL, GOING, SAMPLED

JITTER = 1000  # what the least error that is allowed of a step may add up to


@inner
def _due(run: Record) -> bool:
    """Whether the step in hand has passed a time that is still wanted."""
    return bool(
        run.samples.done < run.samples.wanted
        and peek(run.samples.times, run.samples.done) <= run.end
    )


@inner
def _sample(run: Record) -> None:
    """Keep the states at those of the wanted times that the step in hand has passed."""
    while _due(run):
        share = (peek(run.samples.times, run.samples.done) - run.t) / (run.end - run.t)
        interpolate(run, share, run.samples.states + run.samples.done * run.size * ROW)
        run.samples.done += 1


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
        if run.past.count and run.past.pieces >= run.past.capacity:
            return FULL
        stop = watch.edge
        if run.samples.wanted:
            final = peek(run.samples.times, run.samples.wanted - 1)
            stop = least(stop, final) if final > run.t else stop
        if run.control.smooth and run.control.may_loosen:
            loosen(run, watch.unrest, watch.period)
            if may_step_single(run, watch):
                status = step_single(run, watch, last)
                if status:
                    return status
                continue
        if watch.wake:
            open_block(watch, run.t, run.y)
        if not step(run, stop):
            return FAILED
        needed = _due(run) if run.samples.wanted else marks(watch, run.new)
        if run.past.count or run.formula >= 0 or needed:
            fill_quartic(run, 0, run.size)
        elif not run.samples.wanted:
            fill_quartic(run, track_at(watch.tracks, watch.observed).first, run.rows)
        finish(run)
        if run.samples.wanted:  # a run that is sampled is not watched
            _sample(run)
            status = move_on(run)
            if run.samples.done == run.samples.wanted or status:
                return SAMPLED if run.samples.done == run.samples.wanted else status
            continue
        watch.waiting, watch.ticks = run.clock.waiting, run.clock.ticks
        if run.steps % EPOCH == 0:
            watch.memory = run.past.longest_lag
            for index in range(run.count):
                variable = variable_at(run.variables, index)
                blur = variable.blur * (1.0 if index == run.formula else run.end - run.t)
                track_at(watch.tracks, index).slack = JITTER * (variable.rounding + blur / 10)
        seen = take(watch, run.t, run.end, run.y, run.new, run.start_slope, run.end_slope)
        status = move_on(run)
        if seen or status:
            return seen or status
    return GOING
