"""What happens at one instant: switches change, and events fire until none is due."""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inline, inner
from quorumsync.compile.lanes import (
    any_less,
    larger,
    least,
    most,
    size,
    smaller,
    splat,
    top,
    where_less,
)
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import ABOVE, FLOOR
from quorumsync.compile.rows import ROW, call, peek, poke, read, table_of, write
from quorumsync.compile.vectors import Vector
from quorumsync.engine.steppers.history import evaluate
from quorumsync.engine.steppers.records import variable_at
from quorumsync.engine.steppers.state import INSTANT
from . import state as at

events_at, switch_at, event_at, value_at = map(table_of, (at.EVENTS, at.SWITCH, at.EVENT, at.VALUE))

# The layer in which a state slides along a switch, as a share of its level's range. Without
# implicit steps it is the second share wide, and the run is doubtful.
LAYER, WIDE_LAYER = 1e-6, 1e-3
ENDLESS = 1e-8  # of the time: a cell that fires again so soon will do so without end
MOST_ROUNDS = 10_000  # of one instant, besides those of cells that fire one by one


@inner
def of_switches(run: Record, events: Record, field: int) -> int:
    """The address of one field of all the switches."""
    return run.modes + field * events.switches * run.rows * ROW


@inner
def of_event(run: Record, events: Record, index: int, field: int) -> int:
    return of_switches(run, events, at.PER_SWITCH) + (at.PER_EVENT * index + field) * run.rows * ROW


@inner
def bounds_of(run: Record, events: Record) -> tuple[int, int]:
    return of_switches(run, events, at.LOW), of_switches(run, events, at.HIGH)


@inline
def beyond(bounds: tuple[int, int], levels: int, row: int) -> Vector:
    """How far a row of levels is past its bounds."""
    level = read(levels, row)
    return larger(level - read(bounds[1], row), read(bounds[0], row) - level)


@inner
def measure(run: Record, events: Record, t: float, y: int, target: int) -> float:
    """Put the levels into `target`, and return how far the worst is beyond its bounds."""
    evaluate(run, run.code.levels, t, y, target)
    bounds, worst = bounds_of(run, events), splat(-math.inf)
    for row in range(events.switches * run.rows):
        worst = larger(worst, beyond(bounds, target, row))
    return top(worst)


@inner
def _latch(run: Record, events: Record, i: int, fresh: bool) -> None:
    """Give lane i of the switches the value of its level. One that only just changed slides."""
    lanes, modes = events.switches * run.rows * LANES, run.modes
    switch, level = switch_at(events.kinds, i // (run.rows * LANES)), peek(events.first, i)
    terms, widest = peek(events.details, i), peek(modes, at.WIDEST * lanes + i)
    share = LAYER if run.code.factor else WIDE_LAYER
    layer = share * least(widest, terms or widest) + 1e-11 * terms
    sliding, slope = peek(modes, at.SLOPE * lanes + i) != 0, 0.0
    if switch.slides and not (fresh or sliding) and peek(modes, at.REACH * lanes + i) < layer:
        upward = level > peek(modes, at.HIGH * lanes + i)
        edge = peek(modes, i) + upward if switch.kind == FLOOR else 0.0
        layer = most(layer, 1e-11 * abs(edge) + 1e-250)
        slope, low, high = 1 / layer, edge - layer / 2, edge + layer / 2
        value = (edge - 0.5 if switch.kind == FLOOR else 0.5) - edge * slope
        run.control.implicit, run.control.wait = run.code.factor != 0, run.control.patience
        if switch.variable >= 0:  # what that does within the layer is no motion
            variable = variable_at(run.variables, switch.variable)
            variable.slack = most(variable.slack, 1e-3 * layer / run.control.tolerance)
        run.events.doubtful |= run.code.factor == 0
    elif switch.kind == FLOOR:
        value = low = level // 1.0
        high = value + 1 - abs(value + 1) * 1.2e-16 - 1e-300
    else:
        edge = 0.0 if switch.kind == ABOVE else -1e-300
        value = 1.0 * (level > edge)
        # Rounding must not take a state that starts on the switch back across it.
        blur = 4e-15 * terms if fresh and level == 0 and run.t == 0 else 0.0
        low, high = (edge + 1e-300 - blur, math.inf) if value else (-math.inf, edge + blur)
    poke(modes, i, value)
    poke(modes, at.SLOPE * lanes + i, slope)
    poke(modes, at.LOW * lanes + i, low)
    poke(modes, at.HIGH * lanes + i, high)
    poke(modes, at.REACH * lanes + i, math.inf if fresh or sliding else 0.0)


@inner
def _settle(run: Record, events: Record, t: float, y: int, fresh: bool, late: bool) -> None:
    """Change switches until all agree with their levels. One may stand in another's."""
    low, high = bounds_of(run, events)
    for again in range(2 * events.switches + 2):
        evaluate(run, run.code.levels, t, y, events.first)
        evaluate(run, run.code.details, t, y, events.details)
        changed, every = False, fresh and not again
        for row in range(events.switches * run.rows):
            passed = any_less(splat(0.0), beyond((low, high), events.first, row))
            if every or (passed and (switch_at(events.kinds, row // run.rows).local or not late)):
                changed = True
                for i in range(row * LANES, (row + 1) * LANES):
                    if every or not peek(low, i) <= peek(events.first, i) <= peek(high, i):
                        _latch(run, events, i, fresh)
        if not changed:
            return


@inner
def _detail(run: Record, events: Record, event: Record, which: int, cell: int) -> float:
    return peek(events.details, (event.details + which) * run.rows * LANES + cell)


@inner
def _push(run: Record, events: Record, index: int, cell: int, t: float, by_itself: bool) -> None:
    event, entry = event_at(events.events, index), events.queue + 8 * events.width * events.queued
    if events.queued == events.capacity:
        return
    delay = most(_detail(run, events, event, at.DELAY, cell), 0.0)
    run.events.memory, events.queued = most(run.events.memory, delay), events.queued + 1
    poke(entry, at.DUE, t + delay)
    poke(entry, at.WHICH, index)
    poke(entry, at.WHO, cell)
    poke(entry, at.BY_ITSELF, by_itself)
    for k in range(event.sets):
        poke(entry, at.SAVED + k, _detail(run, events, event, at.VALUES + k, cell))


@inner
def _trigger(run: Record, events: Record, t: float, by_itself: bool, late: bool) -> None:
    """Queue the events whose time has come, or whose condition has turned true."""
    for index in range(events.count):
        event = event_at(events.events, index)
        if event.next <= t * (1 + INSTANT) and not late:
            for cell in range(run.rows * LANES):
                _push(run, events, index, cell, t, True)
            event.done += 1
            following = event.done * event.every if event.every else peek(event.times, event.done)
            event.next = following if following <= event.until else math.inf
        was = of_event(run, events, index, at.TRUE)
        now = events.details + event.details * run.rows * ROW
        fired, open_now = of_event(run, events, index, at.FIRED), event.since <= t <= event.until
        for row in range(run.rows if event.local or not late else 0):
            if any_less(splat(0.0), size(read(now, row) - read(was, row))):
                for cell in range(row * LANES, (row + 1) * LANES):
                    rises = peek(now, cell) > peek(was, cell) and open_now
                    if rises and (event.ranked or event.delayed or peek(fired, cell) < t):
                        _push(run, events, index, cell, t, by_itself)
                write(was, row, read(now, row))


@inner
def _choose(run: Record, events: Record, t: float, late: bool) -> int:
    """Tidy the queue, and return the event that runs next, or −1."""
    for index in range(events.count):
        event_at(events.events, index).best = math.nan
    kept, run.events.due = 0, math.inf
    for k in range(events.queued):
        entry = events.queue + 8 * events.width * k
        due, cell = peek(entry, at.DUE), int(peek(entry, at.WHO))
        event = event_at(events.events, int(peek(entry, at.WHICH)))
        stays = event.persistent or (late and not event.local)
        if not due < math.inf or not (stays or _detail(run, events, event, 0, cell)):
            continue
        for word in range(events.width if kept < k else 0):
            poke(events.queue, events.width * kept + word, peek(entry, word))
        kept += 1
        if due <= t * (1 + INSTANT) and (event.local or not late):
            priority = most(-1e308, _detail(run, events, event, at.PRIORITY, cell))
            event.best = most(priority if event.ranked else -math.inf, event.best)
        else:
            run.events.due = least(run.events.due, due)
    events.queued, found, best, ties = kept, -1, -math.inf, 0
    for index in range(events.count):
        event = event_at(events.events, index)
        run.events.due = least(run.events.due, event.next)
        if event.best > best or (found < 0 and event.best == best):
            found, best, ties = index, event.best, 1
        elif event.best == best and event.ranked:
            events.random = events.random * 6364136223846793005 + 1442695040888963407
            ties += 1
            found = index if (events.random >> 33 & 0xFFFFFF) % ties == 0 else found
    return found


@inner
def _note_range(variable: Record, low: float, high: float) -> None:
    variable.lowest, variable.highest = least(variable.lowest, low), most(variable.highest, high)
    variable.side = 0.0 if least(low * variable.side, high * variable.side) < 0 else variable.side


@inner
def _assign(
    run: Record, events: Record, y: int, value: Record, cell: int, x: float, times: float
) -> None:
    """Set it to x, or add x so many `times`. What the cells share fills the lanes of a vessel."""
    cells = int(least(value.index, run.cell_blocks))
    array, lane = y + (cells * run.rows + (value.index - cells) * run.site_rows) * ROW, cell
    if value.kind == at.PARAMETER:
        array = run.shared + value.index * ROW
    if value.kind != at.CELL:
        lane = cell % events.lanes if value.kind == at.MEDIUM else 0
    x = peek(array, lane) + times * x if value.adds else x
    poke(array, lane, x)
    if value.kind == at.PARAMETER or (value.kind == at.MEDIUM and events.lanes == 1):
        write(array, 0, splat(x))
    if value.kind != at.PARAMETER:
        _note_range(variable_at(run.variables, value.index), x, x)


@inner
def _lift(run: Record, events: Record, event: Record, t: float, y: int) -> None:
    """Give the `pulses` of their site to the cells that have not fired."""
    zero = splat(0.0)
    if events.lanes == 1:
        write(events.pulses, 0, splat(peek(events.pulses, 0)))
    for j in range(event.sets, event.sets + event.others):
        value = value_at(events.values, event.first + j)
        variable = variable_at(run.variables, value.index)
        low, high = splat(math.inf), splat(-math.inf)
        fired, cells = of_event(run, events, value.spared, at.FIRED), y + variable.first * ROW
        given = events.details + (event.details + at.VALUES + j) * run.rows * ROW
        for row in range(run.rows):
            pulses, was = read(events.pulses, row % run.site_rows), read(cells, row)
            if value.spared >= 0:
                pulses = where_less(read(fired, row), splat(t), pulses, zero)
            x = was + pulses * read(given, row) if value.adds else read(given, row)
            x = where_less(zero, pulses, x, was)
            write(cells, row, x)
            low, high = smaller(low, x), larger(high, x)
        _note_range(variable, -top(low * -1.0), top(high))


@inner
def _run(run: Record, events: Record, group: int, t: float, y: int) -> int:
    """Run a group of events where they are due. 1 if it lifted others; −1 if it is endless."""
    leader, rank, endless, lifted, tuned = event_at(events.events, group), math.inf, False, 0, False
    for site in range(events.lanes if leader.others else 0):
        poke(events.pulses, site, 0.0)
    for running in range(2):  # first see which cells those are
        for k in range(events.queued):
            entry = events.queue + 8 * events.width * k
            index, cell = int(peek(entry, at.WHICH)), int(peek(entry, at.WHO))
            event = event_at(events.events, index)
            if event.group != group or peek(entry, at.DUE) > t * (1 + INSTANT):
                continue
            if event.ranked and _detail(run, events, event, at.PRIORITY, cell) < event.best:
                continue
            own_rank = least(cell // events.lanes, events.ranks - 1)
            fired = of_event(run, events, index, at.FIRED)
            ran = of_event(run, events, index, at.RAN)
            if not running:
                endless |= 0 < t - peek(fired, cell) < ENDLESS * t
                rank, event.ran = least(rank, own_rank), t
                poke(fired, cell, t)
                poke(ran, cell, 0.0)
            elif not peek(ran, cell) and (own_rank == rank or not leader.one_by_one):
                poke(ran, cell, 1.0)
                poke(entry, at.DUE, math.inf)
                weight = events.cells_each if cell // events.lanes < events.ranks else 0.0
                for j in range(event.sets):
                    value = value_at(events.values, event.first + j)
                    x = _detail(run, events, event, at.VALUES + j, cell)
                    x = peek(entry, at.SAVED + j) if event.early else x
                    _assign(run, events, y, value, cell, x, weight)
                    tuned |= value.kind == at.PARAMETER
                if leader.others and peek(entry, at.BY_ITSELF):
                    site, lifted = cell % events.lanes, 1
                    poke(events.pulses, site, peek(events.pulses, site) + weight * event.share)
    if lifted:
        _lift(run, events, leader, t, y)
    if tuned:
        call(run.code.prepare, run, 0.0, 0, 0)
    return -1 if endless and not (run.noisy or leader.delayed) else lifted


@inner
def instant(run: Record, events: Record, t: float, y: int, fresh: bool, late: bool) -> bool:
    """False if it has no end. A `late` one is only of what is local to cells."""
    by_itself = True
    for count in range(MOST_ROUNDS + events.count * events.ranks):
        _settle(run, events, t, y, fresh and not count, late)
        _trigger(run, events, t, by_itself, late)
        if events.count and events.queued == events.capacity:
            return False
        index = _choose(run, events, t, late)
        if index < 0:
            run.events.full = 3 * events.queued > events.capacity
            return True
        outcome = _run(run, events, event_at(events.events, index).group, t, y)
        if outcome < 0:
            return False
        by_itself = by_itself and not outcome
    return False
