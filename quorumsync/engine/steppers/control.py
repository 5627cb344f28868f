"""The choice of each step's length and method (equation-numerics.md, "Steps")."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, ratio, size, splat, top, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import call, invoke, peek, read
from . import noise
from .attempt import attempt, observe, observed_slopes
from .clock import look_ahead, read_clock
from .errors import RESOLUTION, accept, begin_epoch, gauge_rounding
from .history import evaluate, longest_step, remember
from .records import variable_at
from .state import EPOCH, FINEST, GOING, STALLED, START

GROWTH = 5.0  # of a step over the last, at most
# Now and then the other method tries a step that would make it the cheaper one: this much longer
# if it is the implicit one, this much shorter if not. If that step is good, it takes over. This
# needs no estimate of an eigenvalue, which would depend on the variables' units.
LONGER, SHORTER = 3.0, 2.5
CHEAPER, FEW_VARIABLES = 0.73, 8  # is an implicit step of so few, beside double precision
PATIENCE = 8, 512  # steps between such trials: after a success, and after many failures
# Of the fastest time at the start. A variable that starts at 0 takes this step unchecked.
FIRST_SHARE = 3e-5
FIRST_STEP = 1e-20  # if the start suggests none
# A step as short as the time's RESOLUTION is taken whatever its error, but this many in a row mean
# that the solution ends here.
MOST_FORCED = 300
# Steps shrink to this share of the time before a jump in a rate, and before a pole. It is a pole if
# that rate would by now have moved its variable by STEEP times its size.
NEAR_POLE, STEEP = 1e-12, 1e3
# Across a steep Hill term the estimate of the error is far too small. A step that is rejected by
# this many tolerances may have met one, and until its end errors count so many times.
SURPRISE, CAUTION = 5.0, 30.0
PACE = 0.2  # of the time, once steps have stopped growing: a rest is then seen soon
# While many cells come no nearer than RESTLESS to repeating, steps are less exact by LOOSER. It is
# a transient, or a time average with a larger sampling error.
RESTLESS, LOOSER = 0.1, 30.0
STEPS_PER_CYCLE = 16  # at least, meanwhile: fewer would damp a weak oscillator
# Below this `structure.damping` the tolerance falls in proportion, to CONSERVING times its own.
DAMPED, CONSERVING = 0.05, 1e-3


@inner
def refresh(run: Record, t: float) -> None:
    evaluate(run, run.code.rates, t, run.y, run.f)
    observe(run, run.f, run.y)
    if run.code.clock:
        read_clock(run, t)


@inner
def gauge_damping(run: Record) -> None:
    """Until a flow has shown that it forgets errors, they add up, and steps must be more exact."""
    control = run.control
    if run.code.damping and control.damping < DAMPED and not control.fixed:
        evaluate(run, run.code.damping, run.t, run.y, run.readings)
        control.damping = most(control.damping, math.sqrt(peek(run.readings, 0)))
        share = least(most(control.damping / DAMPED, CONSERVING), 1.0)
        if not run.noisy:  # `noise.adapt` sets that
            control.tolerance = most(share * control.tightest, FINEST)


@inner
def begin(run: Record) -> bool:
    """Make ready to step from the state in `y`. False if its rates are no numbers."""
    control = run.control
    call(run.code.prepare, run, 0.0, 0, 0)
    begin_epoch(run)
    if run.events.hook and invoke(run.events.hook, START):
        return False
    refresh(run, run.t)
    if run.code.rounding:
        gauge_rounding(run)
    begin_epoch(run)
    rate, control.smooth = 0.0, not (run.jumps or run.noisy or control.fixed)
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
    control.h = FIRST_SHARE / rate if rate > 0 and not (run.noisy or run.timed) else FIRST_STEP
    control.h = most(least(control.h, 1e-3 * run.past.shortest_lag + FIRST_STEP), 1e-9 * run.t)
    if control.fixed:
        control.h = control.longest
    run.noise.step = run.noise.short = control.h
    run.noise.end, control.last_error = run.t, 0.0
    control.tolerance = most(noise.LOOSEST if run.noisy else 0.0, control.tightest)
    run.single.resume = run.steps + EPOCH // 2
    control.jumped = 0.0 if control.near_pole else run.t
    control.implicit = control.near_pole = run.fresh = False
    control.wait = control.patience = PATIENCE[0]
    gauge_damping(run)
    return True


@inner
def loosen(run: Record, unrest: float, period: float) -> None:
    """Set the tolerance of many cells, by what the watch has seen of them."""
    control = run.control
    if run.code.damping and control.damping < DAMPED:
        return
    control.tolerance = control.tightest
    if unrest > RESTLESS:
        control.tolerance *= LOOSER
        control.h = least(control.h, period / STEPS_PER_CYCLE)


@inner
def plan(run: Record, h: float, stop: float) -> bool:
    """Set the `end` of a step of about h: or stop at a switch or the noise's end.

    True if the noise's force is then to be drawn.
    """
    control, fresh = run.control, bool(run.noisy) and run.t >= run.noise.end
    if run.past.count and not control.fixed:
        h = longest_step(run, run.past.shortest_lag if 1 < h / run.past.shortest_lag < 2.5 else h)
    if fresh:
        h = least(h, noise.longest(run))
    if control.paced and not control.fixed:
        h = least(h, PACE * run.t)
    h = most(least(h, control.longest), RESOLUTION * run.t)
    reach = run.t + h * (1 + 1e-6 if control.fixed or run.past.count else 1.05)
    if run.t < run.noise.end:
        stop = least(stop, run.noise.end)
    while run.code.clock:
        look_ahead(run, least(stop, reach))
        if run.clock.switch > run.t:
            stop = least(stop, run.clock.switch)
            break
        refresh(run, run.clock.after)
    run.end = stop if stop <= reach else run.t + h
    if fresh:
        noise.renew(run)
    return fresh


@inner
def factor_for(run: Record, error: float) -> float:
    """By which to change the step. The last error damps its swings at the edge of stability."""
    if error > 1:
        return most(0.9 * error ** (-1 / run.order), 0.1)
    error, last = math.log(most(error, 1e-10)), run.control.last_error
    run.control.last_error = most(error, -9.0)
    return least(0.9 * math.exp((0.2 * last - 0.85 * error) / run.order), GROWTH)


@inner
def _singular(run: Record) -> bool:
    variable, rate, value = variable_at(run.variables, run.worst), splat(0.0), splat(0.0)
    for row in range(variable.first, variable.last):
        rate, value = larger(rate, size(read(run.f, row))), larger(value, size(read(run.y, row)))
    peak = most(most(variable.highest, -variable.lowest), top(value))
    relaxing = run.t - run.control.jumped < 1e3 * NEAR_POLE * run.t  # from a jump, and however fast
    return run.worst != run.formula and not relaxing and top(rate) * run.t > STEEP * peak > 0


@inner
def step(run: Record, stop: float) -> bool:
    """Put an acceptable step in hand, which ends no later than `stop`. False if there is none."""
    control = run.control
    h, growth = control.h, GROWTH
    trying = control.wait <= 0 and run.code.factor != 0
    if control.fixed:
        # Implicit steps are cut at each firing, which only a very stiff population repays.
        stiff = h < control.longest * (0.1 if run.events.late else 1.0)
        trying = trying and not control.implicit and stiff
    if trying:
        control.implicit = not control.implicit
        cheap = CHEAPER if run.count <= FEW_VARIABLES and not run.single.allowed else 1.0
        h = h * LONGER * cheap if control.implicit else h / (SHORTER * cheap)
        if control.implicit and run.noisy and run.noise.drawn % 2:
            h = most(h, run.noise.short)  # each new force jolts a stiff variable, less if long
        h = least(h, control.longest) if control.fixed else h
    while True:
        if plan(run, h, stop):
            evaluate(run, run.code.force, run.t, run.y, run.force)
        taken = run.end - run.t
        if trying and control.implicit and taken < 0.8 * h:  # something else limits the step
            control.implicit, trying, control.wait = False, False, control.patience
        error = attempt(run)
        if run.t < control.steep_until:
            error *= CAUTION
        elif error > SURPRISE and control.smooth and not trying:
            control.steep_until = run.end
        if trying:
            trying, won = False, error <= 1
            control.patience = PATIENCE[0] if won else int(least(2 * control.patience, PATIENCE[1]))
            control.wait = control.patience
            if not won:
                control.implicit, h = not control.implicit, control.h
                continue
        if most(h, taken) > 100 * NEAR_POLE * run.t:
            control.near_pole = False
        elif h < NEAR_POLE * run.t and not control.near_pole:
            control.near_pole = True
            if _singular(run) and not (run.noisy and run.jumps):  # those jumps are not located
                return False
        if error <= 1:
            factor = least(factor_for(run, error), growth)
            # A step that was cut short says little about a longer one.
            control.h = most(taken * factor, h if taken < 0.95 * h and factor > 1 else 0.0)
            control.coarse += taken if h < control.longest else 0.0
            if factor < 2:
                control.wait, control.paced = control.wait - 1, not control.unpaced
            control.forced -= control.forced > 0
            return True
        if taken <= 1.5 * RESOLUTION * run.t or taken < 1e-290:
            control.forced += 8
            control.h = 2 * taken
            return error < math.inf and control.forced < 8 * MOST_FORCED
        h, growth = taken * factor_for(run, error), 1.0
        control.rejected += 1


@inner
def finish(run: Record) -> None:
    """Do what needs both ends of the accepted step."""
    if run.noisy:
        noise.keep_positive(run)
    if run.past.count:
        remember(run)
    if run.formula >= 0:
        observed_slopes(run)
    accept(run)
    if (
        run.noisy
        and not run.control.fixed
        and (run.noise.drawn % 4 == 0 or run.noise.drawn < 2 * EPOCH)
    ):
        noise.adapt(run)


@inner
def move_on(run: Record) -> int:
    """Make the end of the step the present."""
    control = run.control
    run.t, run.y, run.new, run.f, run.new_f = run.end, run.new, run.y, run.new_f, run.f
    run.steps += 1
    control.implicit_steps += control.implicit
    if run.steps % EPOCH:
        return GOING
    stalled = run.jumps and run.t - control.epoch_start < 1e-7 * run.t
    control.stalled = control.stalled + 1 if stalled else 0
    if not run.jumps:
        gauge_rounding(run)
    begin_epoch(run)
    gauge_damping(run)
    # So many rejections show rates that are rougher than their formulas.
    rough, control.rejected = control.smooth and control.rejected >= EPOCH, 0
    return STALLED if control.stalled >= 8 or (rough and not run.code.rounding) else GOING
