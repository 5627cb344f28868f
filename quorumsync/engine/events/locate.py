"""Where in a step a switch changes. The step is cut there, unless its cells can catch up."""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import (
    any_less,
    larger,
    least,
    most,
    ratio,
    size,
    smaller,
    splat,
    top,
    where_less,
)
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import FLOOR
from quorumsync.compile.rows import ROW, combine, peek, poke, read, write
from quorumsync.compile.vectors import fma
from quorumsync.engine.steppers.attempt import observe, path
from quorumsync.engine.steppers.history import evaluate, remember
from quorumsync.engine.steppers.records import run_at, variable_at
from quorumsync.engine.steppers.state import FIRE, LOCATE
from quorumsync.measuring.cycles import count_cycle
from quorumsync.measuring.tally import watch_at
from . import state as at
from .instant import (
    beyond,
    bounds_of,
    event_at,
    events_at,
    instant,
    measure,
    of_event,
    of_switches,
    switch_at,
)
from .late import catch_up

EXACT = 1e-10  # of the step: how well a crossing is located
NEAR_THE_END = 0.9  # of an implicit step, whose polynomial is exact only there
LONG = 0.01  # of the time, or of a sliding level's distance from its switch
# Of the step after a firing. The reset has removed the largest error, but another cell soon comes.
GROWTH = 1.05
AGAIN = 1  # the step must be taken anew


@inner
def _probe(run: Record, events: Record, t: float, target: int) -> float:
    path(run, (t - run.t) / (run.end - run.t), run.trial)
    return measure(run, events, t, run.trial, target)


@inner
def _guarded(run: Record, events: Record) -> bool:
    """Whether the step has changed a guard too much."""
    change = splat(0.0)
    for row in range(events.switches * run.rows, (events.switches + events.guards) * run.rows):
        change = larger(change, size(read(events.last, row) - read(events.first, row)))
    return top(change) > 1 and run.end - run.t > EXACT * run.t


@inner
def _note_reach(run: Record, events: Record, levels: int, field: int, share: float) -> None:
    """Of the switches along which a state may slide."""
    reach, bounds = of_switches(run, events, field), bounds_of(run, events)
    for k in range(events.switches):
        for row in range(k * run.rows, (k + 1) * run.rows * switch_at(events.kinds, k).slides):
            write(reach, row, larger(read(reach, row), beyond(bounds, levels, row) * share))


@inner
def _survey(run: Record, events: Record, middle: int) -> tuple[bool, bool]:
    """Whether a bound is passed halfway, and at the end. Lists the rows that come `near`."""
    bounds, first, last, rows = bounds_of(run, events), events.first, events.last, run.rows
    zero, count, halfway, crossed = splat(0.0), 0, False, False
    for row in range(rows):
        near = False
        for i in range(row, events.switches * rows, rows):
            a, m, b = beyond(bounds, first, i), beyond(bounds, middle, i), beyond(bounds, last, i)
            peak = larger(larger(a, b), m) + larger(zero, m - (a + b) * 0.5) * 0.5  # or above it
            if any_less(zero, larger(b, peak)):
                near = True
                halfway, crossed = halfway | any_less(zero, m), crossed | any_less(zero, b)
        if near:
            poke(events.near, count, row)
            count += 1
    events.nearby = count
    return halfway, crossed


@inner
def _survey_threshold(run: Record, events: Record) -> tuple[bool, bool]:
    """The same for one threshold of one variable. It fills in the levels only where near."""
    bounds, h, sign = bounds_of(run, events), run.end - run.t, float(events.sign)
    variable = variable_at(run.variables, switch_at(events.kinds, 0).variable)
    skip = variable.first * ROW
    y0, y1, c4 = run.y + skip, run.new + skip, run.quartic + skip
    s0, s1 = run.start_slope + skip, run.end_slope + skip
    if math.isnan(events.offset):
        combine(run.trial, run.size, (run.y,), (0.0,), 0.0, ())
        evaluate(run, run.code.levels, run.end, run.trial, events.last)
        events.offset = peek(events.last, 0)
    # A row far below the threshold is passed over. Late pulses may have moved it a little.
    zero, below = splat(0.0), splat(-events.offset - 10 * variable.allowed)
    count, halfway, crossed = 0, False, False
    for row in range(run.rows):
        rise = read(y1, row) - read(y0, row)
        bulge = fma(read(c4, row), 0.5 / h, read(s0, row) - read(s1, row))  # over h/8
        reach = fma(size(bulge), 1.5 * h / 8, size(rise))
        if not any_less(below, fma(read(y1, row), sign, reach)):
            continue
        level = read(y1, row) * sign + events.offset
        write(events.last, row, level)
        if any_less(zero, beyond(bounds, events.last, row) + reach):
            write(events.first, row, level - rise * sign)
            write(events.middle, row, level + (bulge * (h / 8) - rise * 0.5) * sign)
            halfway |= any_less(zero, beyond(bounds, events.middle, row))
            crossed |= any_less(zero, beyond(bounds, events.last, row))
            poke(events.near, count, row)
            count += 1
    events.nearby = count
    return halfway, crossed


@inner
def _grazing(run: Record, events: Record, after: float) -> float:
    """The next share of the step at which a level may peak beyond its bound, by its parabola."""
    bounds, slopes = bounds_of(run, events), of_switches(run, events, at.SLOPE)
    earliest, one, zero = splat(1.0), splat(1.0), splat(0.0)
    for k in range(events.nearby):
        for row in range(int(peek(events.near, k)), events.switches * run.rows, run.rows):
            a, b = beyond(bounds, events.first, row), beyond(bounds, events.last, row)
            bulge = (beyond(bounds, events.middle, row) * 2.0 - a - b) * 2.0
            x = ratio(b - a + bulge, bulge * 2.0)
            peak = a + bulge * x * (x + (one - x) * 0.2)  # with a margin
            x = where_less(splat(after), x, where_less(zero, smaller(peak, bulge), x, one), one)
            earliest = smaller(earliest, where_less(zero, read(slopes, row), one, x))
    return -top(earliest * -1.0)


@inner
def _first_crossing(run: Record, events: Record, high: float) -> float:
    """The time just after it, by the Illinois method. `last` has the levels at `high`."""
    low, h, weight, side = run.t, run.end - run.t, 1.0, 0
    for count in range(200):
        bounds, share = bounds_of(run, events), splat(1.0)
        for row in range(events.switches * run.rows):
            a, b = beyond(bounds, events.first, row), beyond(bounds, events.last, row)
            share = smaller(share, where_less(splat(0.0), b, ratio(a, a - b * weight), share))
        x = 0.5 if count > 8 and count % 2 else most(-top(share * -1.0), 0.0)
        least_step = 1e-20 * h if events.exact else 0.4 * EXACT * h
        t = most(low + x * (high - low), low + most(1.2e-16 * low, least_step))
        t = least(t, high - most(1.2e-16 * high, least_step))
        if not low < t < high or high - low < 2.5 * least_step:
            break
        if _probe(run, events, t, events.middle) > 0:
            events.last, events.middle, high = events.middle, events.last, t
            weight, side = 2 * weight if side > 0 else 1.0, 1
        else:
            events.first, events.middle, low = events.middle, events.first, t
            weight, side = weight / 2 if side < 0 else 1.0, -1
    return high


@inner
def _cut(run: Record, end: float) -> None:
    """Let the step in hand end sooner, on its own polynomial."""
    h, n = run.end - run.t, run.size
    x = (end - run.t) / h
    path(run, x, run.trial)
    steep, bends = 6 * x * (1 - x) / h, ((1 - x) * (1 - 3 * x), x * (3 * x - 2))
    if run.noisy:  # the slopes leave the noise out
        steep, bends = 0.0, (1 - x, x)
    step = run.y, run.new, run.quartic, run.start_slope, run.end_slope
    combine(run.new_slope, n, step, (-steep, steep, steep * (1 - 2 * x) / 3), 1.0, bends)
    combine(run.new, n, (run.trial,), (1.0,), 0.0, ())
    combine(run.quartic, n, (run.quartic,), (x**4,), 0.0, ())
    run.end, run.end_slope = end, run.new_slope
    evaluate(run, run.code.rates, end, run.new, run.new_f)
    observe(run, run.new_f, run.new)


@inner
def _centre(run: Record, events: Record) -> None:
    """Shift the ramp of a state that slides steadily, so that its level goes to the switch itself.

    Else a block that friction holds would creep, at the tiny speed that its ramp needs.
    """
    lanes, modes = events.switches * run.rows * LANES, run.modes
    long = run.end - run.t > LONG * run.t
    for i in range(lanes):
        level, slope = peek(events.last, i), peek(modes, at.SLOPE * lanes + i)
        if not slope:
            continue
        stairs = switch_at(events.kinds, i // (run.rows * LANES)).kind == FLOOR
        edge, change = stairs * ((level + 0.5) // 1.0), level - peek(events.first, i)
        if long and abs(change) < LONG * abs(level - edge) > 1e-15 / slope:
            poke(modes, i, peek(modes, i) + slope * (level - edge))
            run.events.pending = True
        # The ramp's ends, unless the level is still on its way in from beyond them.
        low, high, room = at.LOW * lanes + i, at.HIGH * lanes + i, LONG / slope
        foot = (edge - stairs - peek(modes, i)) / slope
        poke(modes, low, least(foot, most(peek(modes, low), level - room)))
        poke(modes, high, most(foot + 1 / slope, least(peek(modes, high), level + room)))


@inner
def _locate(run: Record, events: Record) -> int:
    t, h, high = run.t, run.end - run.t, math.inf
    if events.known == t:
        events.first, events.last = events.last, events.first
    elif not events.sign:
        evaluate(run, run.code.levels, t, run.y, events.first)
    if not events.sign:
        evaluate(run, run.code.levels, run.end, run.new, events.last)
    events.known, watch_at(events.watch, 0).jumped = math.nan, False
    if events.longest:
        events.longest, events.growth = events.longest * events.growth, events.growth**2
        run.control.h = least(run.control.h, events.longest)
    if _guarded(run, events):
        run.events.stop, run.control.h = t + h / 2, h / 2
        return AGAIN
    if not events.switches:
        events.known = run.end
        return 0
    _note_reach(run, events, events.last, at.WIDEST, 1e-3)  # all that one from 0 has to go by
    _note_reach(run, events, events.first, at.WIDEST, -1.0)
    if events.sign:
        halfway, crossed = _survey_threshold(run, events)
    elif run.noisy:
        halfway, crossed = _survey(run, events, events.last)
    else:
        path(run, 0.5, run.trial)
        evaluate(run, run.code.levels, t + h / 2, run.trial, events.middle)
        halfway, crossed = _survey(run, events, events.middle)
    if not run.noisy:
        x = _grazing(run, events, 0.0)
        while x < 1 and high == math.inf:
            high = t + x * h if _probe(run, events, t + x * h, events.details) > 0 else high
            x = _grazing(run, events, x)
        high = least(high, t + h / 2) if halfway and not crossed else high
    if high < math.inf:
        _probe(run, events, high, events.last)
    elif not crossed:
        _note_reach(run, events, events.last, at.REACH, -1.0)
        if run.control.implicit:
            _centre(run, events)
        return 0
    elif run.events.late and not run.control.implicit and catch_up(run, events):
        _tell(run, events, run.end, True)
        events.longest, events.growth = most(run.control.h, h), GROWTH
        watch_at(events.watch, 0).jumped = True
        return 0
    high = least(high, run.end)
    if events.sign:
        evaluate(run, run.code.levels, t, run.y, events.first)
        _probe(run, events, high, events.last)
    high = _first_crossing(run, events, high)
    if run.control.implicit and 1e-9 * t < high - t < NEAR_THE_END * h and high - t > 1e-8 * h:
        run.events.stop = t + (high - t) * 1.03
        return AGAIN
    _probe(run, events, (t + high) / 2, events.middle)
    _note_reach(run, events, events.middle, at.REACH, -1.0)
    _cut(run, high)
    run.events.pending = True
    return 0


@inner
def _tell(run: Record, events: Record, t: float, late: bool) -> None:
    """Log the events that have just run, and let the watch count a cell's firing as its cycle."""
    for index in range(events.count):
        event, fired = event_at(events.events, index), of_event(run, events, index, at.FIRED)
        if event.ran == t and events.logged < events.most_logged:
            poke(events.log, 2 * events.logged, t)
            poke(events.log, 2 * events.logged + 1, event.number)
            events.logged += 1
        if event.ran == t and event.counted:
            for k in range(events.nearby if late else run.rows):
                row = int(peek(events.near, k)) if late else k
                count_cycle(watch_at(events.watch, 0), read(fired, row), row, t)
        event.ran = -1.0


@inner
def serve(run_address: int, address: int, task: int) -> int:
    """The run's hook. It returns 1 if the step must be taken anew, or if an instant has no end."""
    run, events = run_at(run_address, 0), events_at(address, 0)
    if task == LOCATE:
        pieces = run.past.pieces
        if run.end - run.t > run.past.shortest_lag:  # the step reads its own course
            remember(run)
        outcome, run.past.pieces = _locate(run, events), pieces
        return outcome
    run.events.pending, events.known, events.offset = False, math.nan, math.nan
    run.events.endless = not instant(run, events, run.t, run.y, task != FIRE, False)
    for index in range(events.count):  # after a jump, a fast variable has far to go
        if event_at(events.events, index).ran == run.t and run.control.implicit:
            run.control.h = least(run.control.h, 1e-4 * run.t)
    _tell(run, events, run.t, False)
    return run.events.endless
