"""The choice of each step's length and method (equation-numerics.md, "Steps")."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import (
    call,
    larger,
    least,
    most,
    ratio,
    read,
    size,
    splat,
    top,
    total,
    where_less,
)
from . import noise
from .attempt import attempt, observe, observed_slopes
from .errors import EPOCH, RESOLUTION, accept, begin_epoch, gauge_rounding
from .history import evaluate, longest_step, remember
from .layout import GOING, STALLED
from .records import variable_at
from .switches import look_ahead, read_clock

GROWTH = 5.0  # of a step over the last, at most
# Now and then the other method tries a step that would make it the cheaper one: this much longer
# if it is the implicit one, this much shorter if not. If that step is good, it takes over. This
# needs no estimate of an eigenvalue, which would depend on the variables' units.
LONGER, SHORTER = 3.0, 2.5
PATIENCE = 8, 128  # steps between such trials: after a success, and after many failures
# Of the fastest time at the start. A variable that starts at 0 takes this step unchecked.
FIRST_SHARE = 3e-5
FIRST_STEP = 1e-20  # if the start suggests none
# A step as short as the time's RESOLUTION is taken whatever its error, but this many in a row mean
# that the solution ends here.
MOST_FORCED = 300
# Steps shrink to BRINK of the time before a jump in a rate, and before a pole. It is a pole if that
# rate would by now have moved its variable by STEEP times its size.
BRINK, STEEP = 1e-12, 1e3
# Across a steep Hill term the estimate of the error is far too small. A step that is rejected by
# this many tolerances may have met one, and until its end errors count so many times.
SURPRISE, CAUTION = 5.0, 30.0
PACE = 0.2  # of the time, once steps have stopped growing: a rest is then seen soon
# While many cells come no nearer than RESTLESS to repeating, steps are less exact by LOOSER. It is
# a transient, or a time average with a larger sampling error.
RESTLESS, LOOSER = 0.1, 30.0
STEPS_PER_CYCLE = 16  # at least, meanwhile: fewer would damp a weak oscillator


@inner
def _refresh(run: Record, t: float) -> None:
    evaluate(run, run.rates, t, run.y, run.f)
    observe(run, run.f, run.y)
    if run.clock:
        read_clock(run, t)


@inner
def begin(run: Record) -> bool:
    """Make ready to step from the state in `y`. False if its rates are no numbers."""
    call(run.prepare, run, 0.0, 0, 0)
    begin_epoch(run)
    _refresh(run, run.t)
    begin_epoch(run)
    rate, run.smooth = 0.0, not (run.jumps or run.noisy or run.fixed)
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        fastest = check = splat(0.0)
        for row in range(variable.first, variable.last):
            y, f = size(read(run.y, row)), size(read(run.f, row))
            fastest = larger(fastest, where_less(splat(0.0), y, ratio(f, y), y))
            check = check + y + f
        if not total(check) < math.inf:
            run.worst = index
            return False
        rate = rate if index == run.formula else most(rate, top(fastest))
    run.h = FIRST_SHARE / rate if rate > 0 and not (run.noisy or run.timed) else FIRST_STEP
    run.h = most(least(run.h, 1e-3 * run.shortest_lag + FIRST_STEP), 1e-9 * run.t)
    if run.fixed:
        run.h = run.longest
    run.noise_step, run.noise_end, run.last_error = run.h, run.t, 0.0
    run.tolerance = most(noise.LOOSEST if run.noisy else 0.0, run.tightest)
    run.resume = run.steps + EPOCH // 2
    run.implicit, run.wait, run.patience, run.fresh = False, PATIENCE[0], PATIENCE[0], False
    return True


@inner
def loosen(run: Record, unrest: float, period: float) -> None:
    """Set the tolerance of many cells, by what the watch has seen of them."""
    run.tolerance = run.tightest
    if unrest > RESTLESS:
        run.tolerance *= LOOSER
        run.h = least(run.h, period / STEPS_PER_CYCLE)


@inner
def _plan(run: Record, h: float, stop: float) -> None:
    """Set the `end` of a step of about h: or stop at a switch or the noise's end."""
    if run.tap_count and not run.fixed:
        h = longest_step(run, run.shortest_lag if 1 < h / run.shortest_lag < 2.5 else h)
    if run.noisy and run.t >= run.noise_end:
        h = least(h, run.noise_step)
    if run.paced and not run.fixed:
        h = least(h, PACE * run.t)
    h = most(least(h, run.longest), RESOLUTION * run.t)
    reach = run.t + h * (1 + 1e-6 if run.fixed or run.tap_count else 1.05)
    if run.t < run.noise_end:
        stop = least(stop, run.noise_end)
    while run.clock:
        look_ahead(run, least(stop, reach))
        if run.switch > run.t:
            stop = least(stop, run.switch)
            break
        _refresh(run, run.after)
    run.end = stop if stop <= reach else run.t + h
    if run.noisy and run.t >= run.noise_end:
        noise.draw(run, run.end)


@inner
def factor_for(run: Record, error: float) -> float:
    """By which to change the step. The last error damps its swings at the edge of stability."""
    order = (3.0 if run.own_method else 4.0) if run.implicit else 3.0 if run.noisy else 5.0
    if error > 1:
        return most(0.9 * error ** (-1 / order), 0.1)
    error, last = math.log(most(error, 1e-10)), run.last_error
    run.last_error = most(error, -9.0)
    return least(0.9 * math.exp((0.2 * last - 0.85 * error) / order), GROWTH)


@inner
def _singular(run: Record) -> bool:
    variable, rate, value = variable_at(run.variables, run.worst), splat(0.0), splat(0.0)
    for row in range(variable.first, variable.last):
        rate, value = larger(rate, size(read(run.f, row))), larger(value, size(read(run.y, row)))
    peak = most(most(variable.highest, -variable.lowest), top(value))
    return run.worst != run.formula and top(rate) * run.t > STEEP * peak > 0


@inner
def step(run: Record, stop: float) -> bool:
    """Put an acceptable step in hand, which ends no later than `stop`. False if there is none."""
    h, growth = run.h, GROWTH
    trying = run.wait <= 0 and run.factor != 0
    if run.fixed:
        trying = trying and not run.implicit and h < run.longest
    if trying:
        run.implicit = not run.implicit
        h = h * LONGER if run.implicit else h / SHORTER
        h = least(h, run.longest) if run.fixed else h
    while True:
        _plan(run, h, stop)
        taken = run.end - run.t
        if trying and run.implicit and taken < 0.8 * h:  # something else limits the step
            run.implicit, trying, run.wait = False, False, run.patience
        error = attempt(run)
        if run.t < run.steep_until:
            error *= CAUTION
        elif error > SURPRISE and run.smooth and not trying:
            run.steep_until = run.end
        if trying:
            trying, won = False, error <= 1
            run.patience = PATIENCE[0] if won else int(least(2 * run.patience, PATIENCE[1]))
            run.wait = run.patience
            if not won:
                run.implicit, h = not run.implicit, run.h
                continue
        if most(h, taken) > 100 * BRINK * run.t:
            run.at_brink = False
        elif h < BRINK * run.t and not run.at_brink:
            run.at_brink = True
            if _singular(run):
                return False
        if error <= 1:
            factor = least(factor_for(run, error), growth)
            # A step that was cut short says little about a longer one.
            run.h = most(taken * factor, h if taken < 0.95 * h and factor > 1 else 0.0)
            run.coarse += taken if h < run.longest else 0.0
            if factor < 2:
                run.wait, run.paced = run.wait - 1, not run.coasting
            run.forced -= run.forced > 0
            return True
        if taken <= 1.5 * RESOLUTION * run.t or taken < 1e-290:
            run.forced += 8
            run.h = 2 * taken
            return error < math.inf and run.forced < 8 * MOST_FORCED
        h, growth = taken * factor_for(run, error), 1.0


@inner
def finish(run: Record) -> None:
    """Do what needs both ends of the accepted step."""
    if run.tap_count:
        remember(run)
    if run.formula >= 0:
        observed_slopes(run)
    accept(run)
    if run.noisy and not run.fixed and (run.drawn % 4 == 0 or run.drawn < 4 * EPOCH):
        noise.adapt(run)


@inner
def move_on(run: Record) -> int:
    """Make the end of the step the present."""
    run.t, run.y, run.new, run.f, run.new_f = run.end, run.new, run.y, run.new_f, run.f
    run.steps += 1
    run.implicit_steps += run.implicit
    if run.steps % EPOCH:
        return GOING
    stalled = run.jumps and run.t - run.epoch_start < 1e-7 * run.t
    run.stalled = run.stalled + 1 if stalled else 0
    if not run.jumps:
        gauge_rounding(run)
    begin_epoch(run)
    return STALLED if run.stalled >= 8 else GOING
