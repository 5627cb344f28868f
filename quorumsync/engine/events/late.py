"""Many cells that fire within one step, at a cost that does not grow with their number.

Each is taken back to its own crossing, is reset there, and catches up with the end of the step.
What their pulses would have done meanwhile is added to first order. What that leaves out counts
as an error of the step. If it is too large, all is undone, and the step is cut as usual.

The cells that cross are listed, each with a bracket, and are run as a small population: a *part*.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, size, splat, top, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, peek, poke, read, table_of, write
from quorumsync.engine.steppers.attempt import observe
from quorumsync.engine.steppers.history import evaluate
from quorumsync.engine.steppers.methods import tsitouras
from quorumsync.engine.steppers.records import variable_at
from quorumsync.measuring.tally import dense
from .instant import bounds_of, event_at, instant, measure, of_event, switch_at
from .state import BRACKET, FIRED

EXACT = 1e-6  # of the step: how well a crossing is located
# A jump within a step is measured as a ramp. So the share of the cells that fire, times the step's
# share of their cycle, is at most this: out of step they take 64 steps a cycle, and a burst more.
BLURRED, GROSSLY = 1 / 64**2, 1 / 16**2  # the second is for a given step

bracket_at = table_of(BRACKET)


@inner
def _beyond(run: Record, events: Record, levels: int, cell: int, local: int) -> float:
    """How far a cell has passed any of the switches that are `local`, or of the others."""
    (low, high), worst = bounds_of(run, events), -math.inf
    for k in range(events.switches):
        if switch_at(events.kinds, k).local == local:
            i = k * run.rows * LANES + cell
            level = peek(levels, i)
            worst = most(worst, most(level - peek(high, i), peek(low, i) - level))
    return worst


@inner
def _list(run: Record, events: Record) -> int:
    """List each cell that crosses, or `all`. Returns how many cross, or 0 if not each by itself."""
    firing = events.listed = 0
    for k in range(run.rows if events.all else events.nearby):
        row = k if events.all else int(peek(events.near, k))
        for cell in range(row * LANES, (row + 1) * LANES):
            if events.mixed and _beyond(run, events, events.last, cell, 0) > 0:
                return 0
            end = _beyond(run, events, events.last, cell, 1)
            if end > 0 or events.all:
                new = bracket_at(events.brackets, events.listed)
                new.at_low, new.at_high = _beyond(run, events, events.first, cell, 1), end
                new.low, new.high = (0.0, 1.0 * (new.at_low <= 0)) if end > 0 else (2.0, 2.0)
                new.cell, new.side = cell, 0.0
                firing, events.listed = firing + (end > 0), events.listed + 1
    return firing


@inner
def _blur(run: Record, events: Record, firing: int) -> float:
    """As an error of the step. A cell's cycle is taken to be the time since it last fired."""
    cycles = 0.0
    for k in range(events.listed):
        bracket, last = bracket_at(events.brackets, k), 0.0
        for index in range(events.count):
            last = most(last, peek(of_event(run, events, index, FIRED), bracket.cell))
        cycles += (run.end - last) * (bracket.high <= 1)
    blur = firing / (events.ranks * events.lanes) * (run.end - run.t) / (cycles / firing)
    return blur / (GROSSLY if run.control.fixed else BLURRED)


@inner
def _allow_for(run: Record, error: float) -> bool:
    """Shorten the next step for an error of second order. True if this one may stand."""
    run.control.h = least(run.control.h, (run.end - run.t) * most(0.9 / math.sqrt(error), 0.3))
    return error <= 1


@inner
def _gather(events: Record, blocks: int, whole: int, rows: int, part: int) -> None:
    """Copy the listed cells from blocks of so many `rows`. The last one fills its row."""
    lanes = events.listed + -events.listed % LANES
    for k in range(lanes):
        cell = bracket_at(events.brackets, int(least(k, events.listed - 1))).cell
        for block in range(blocks):
            poke(part, block * lanes + k, peek(whole, block * rows * LANES + cell))


@inner
def _swap(events: Record, blocks: int, whole: int, rows: int, part: int, others: int) -> None:
    """Exchange the listed cells with those of a part, and so many rows that follow the blocks."""
    lanes = events.listed + -events.listed % LANES
    for block in range(blocks + 1):
        for k in range(events.listed if block < blocks else others * LANES):
            cell = bracket_at(events.brackets, k).cell if block < blocks else k
            i = block * rows * LANES + cell
            was = peek(whole, i)
            poke(whole, i, peek(part, block * lanes + k))
            poke(part, block * lanes + k, was)


@inner
def _try(run: Record, events: Record, k: int, rows: int, state: int) -> bool:
    """Put the listed cell k where its crossing may be, or just past it. False if that is known."""
    b, h = bracket_at(events.brackets, k), run.end - run.t
    x = b.low + (b.high - b.low) * b.at_low / (b.at_low - b.at_high)
    searching = b.high - b.low > EXACT
    b.x = least(most(x, b.low + EXACT / 3), b.high - EXACT / 3) if searching else b.high
    for lane in range(k, k + 1 if k < events.listed - 1 else run.rows * LANES):
        poke(events.pace, lane, most(1 - b.high, 1e-300) if b.high <= 1 else 0.0)
        for block in range(run.cell_blocks):
            i, j = block * rows * LANES + b.cell, block * run.rows * LANES + lane
            da, db = peek(run.start_slope, i), peek(run.end_slope, i)
            da, db = (da + peek(run.force, j)) * h, (db + peek(run.force, j)) * h
            value = dense(peek(run.y, i), peek(run.new, i), da, db, peek(run.quartic, i), b.x)[0]
            poke(state, j, value if b.x < 1 else peek(run.new, i))
    return bool(searching)


@inner
def _take_back(run: Record, events: Record, rows: int, state: int) -> None:
    """Put each listed cell just past its crossing, by the Illinois method, and set its `pace`."""
    for count in range(40):
        searching = False
        for k in range(events.listed):
            b = bracket_at(events.brackets, k)
            if count and b.high - b.low <= EXACT:
                continue
            if count:
                beyond = _beyond(run, events, events.middle, k, 1)
                if beyond > 0:
                    b.high, b.at_high, b.at_low = b.x, beyond, b.at_low / (1 + (b.side > 0))
                else:
                    b.low, b.at_low, b.at_high = b.x, beyond, b.at_high / (1 + (b.side < 0))
                b.side = 1.0 if beyond > 0 else -1.0
            searching |= _try(run, events, k, rows, state)
        if not searching:
            return
        evaluate(run, run.code.levels, run.end, state, events.middle)


@inner
def _step_on(run: Record, events: Record, start: int, state: int, new: int) -> float:
    """From `state` to `new`, each cell by its own share of the step. Returns the error.

    They see all else as it is at the end. So that counts what it would do as at the `start`.
    """
    kept = run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope, run.order
    run.y, run.f, run.events.pace = state, state + run.size * ROW, events.pace
    run.new, run.new_f = new, new + run.size * ROW
    evaluate(run, run.code.rates, run.t, run.y, run.f)
    tsitouras(run)
    cells, worst = run.cell_blocks * run.rows, 0.0
    for row in range(cells):
        pace = read(events.pace, row % run.rows)
        write(start, row, where_less(splat(0.0), pace, read(new, row), read(start, row)))
    evaluate(run, run.code.rates, run.t, start, run.trial)
    for row in range(cells):
        change = size(read(run.new_f, row) - read(run.trial, row)) * ((run.end - run.t) / 2)
        error, index = larger(size(read(run.error, row)), change), row // run.rows
        if index != run.formula:
            allowed = variable_at(run.variables, index).allowed
            worst = most(worst, top(error) / allowed if total(error) < math.inf else math.inf)
    run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope, run.order = kept
    run.events.pace = 0
    return worst


@inner
def _fire(run: Record, events: Record, new: int) -> float:
    """Run the listed cells by themselves, into the part `new`. Returns the error."""
    kept = run.rows, run.size, run.own, run.modes, run.force, events.ranks
    rows, cells, lanes = run.rows, run.cell_blocks, events.listed + -events.listed % LANES
    start, state, medium = events.spares, events.spares + run.size * ROW, run.size - cells * rows
    _gather(events, run.own_blocks, run.own, rows, events.own)
    _gather(events, events.blocks, run.modes, rows, events.modes)
    _gather(events, cells, run.force, rows, events.force)
    _gather(events, cells, run.y, rows, start)
    for part, whole in (start, run.y), (state, run.new):
        combine(part + cells * lanes * 8, medium, (whole + cells * rows * ROW,), (1.0,), 0.0, ())
    run.rows, run.size = lanes // LANES, cells * lanes // LANES + medium
    run.own, run.modes, run.force = events.own, events.modes, events.force
    if not events.all:  # spare lanes of the last row have no weight
        spare = bracket_at(events.brackets, events.listed - 1).cell + 1 - events.ranks
        events.ranks = events.listed - int(most(spare, 0.0))
    _take_back(run, events, rows, state)
    error = math.inf
    if instant(run, events, run.end, state, False, True) and not run.control.implicit:
        error = _step_on(run, events, start, state, new)
        if not events.mixed and measure(run, events, run.end, new, events.middle) > 0:
            error = most(error, 2.0)  # one has crossed again
    run.rows, run.size, run.own, run.modes, run.force, events.ranks = kept
    return error


@inner
def _correct(run: Record, events: Record, lateness: float) -> float:
    """Put the step's end in `trial`, and its rates in `new_slope`. Returns the error."""
    new, new_f, rates, final, worst = run.new, run.new_f, run.error, run.trial, 0.0
    evaluate(run, run.code.rates, run.end, new, rates)
    for k in range(events.listed):  # those that fired have felt the pulses
        first = bracket_at(events.brackets, k).cell
        last = run.cell_blocks * run.rows * LANES if peek(events.pace, k) else 0
        for i in range(first, last, run.rows * LANES):
            poke(rates, i, peek(new_f, i))
    for index in range(run.count):
        variable, largest = variable_at(run.variables, index), splat(0.0)
        for row in range(variable.first, variable.last):
            move = (read(rates, row) - read(new_f, row)) * lateness
            write(final, row, read(new, row) + move)
            largest = larger(largest, size(move))
        if index < run.cell_blocks and index != run.formula:
            worst = most(worst, top(largest) / variable.allowed)
    evaluate(run, run.code.rates, run.end, final, run.new_slope)
    observe(run, run.new_slope, final)
    for index in range(run.cell_blocks, run.count):  # of the medium, only the second order counts
        variable = variable_at(run.variables, index)
        for row in range(variable.first, variable.last):
            missed = top(size(read(run.new_slope, row) - read(rates, row))) * 0.7 * lateness
            worst = most(worst, missed / variable.allowed)
    return worst


@inner
def _trade(run: Record, events: Record, part: int) -> None:
    """Put the cells that have fired, and the medium, at the step's end. Or else undo that."""
    _swap(events, run.cell_blocks, run.new, run.rows, part, run.size - run.cell_blocks * run.rows)
    _swap(events, events.blocks, run.modes, run.rows, events.modes, 0)


@inner
def catch_up(run: Record, events: Record) -> bool:
    """True if the step in hand now ends with all its firings done."""
    firing, h, queued = _list(run, events), run.end - run.t, events.queued
    if firing < (1 if run.noisy else events.fewest):
        return False
    if events.count and not (run.noisy or _allow_for(run, _blur(run, events, firing))):
        return False
    part = events.spares + 3 * run.size * ROW
    error, lateness = _fire(run, events, part), 0.0
    _trade(run, events, part)
    for k in range(events.listed):
        lateness += peek(events.pace, k) * h / firing
    good = error < math.inf and _allow_for(run, most(error, _correct(run, events, lateness)))
    if good and not (events.mixed and measure(run, events, run.end, run.trial, events.middle) > 0):
        run.new, run.trial, run.new_f, run.new_slope = run.trial, run.new, run.new_slope, run.new_f
        run.end_slope = run.new_f
        return True
    _trade(run, events, part)
    for index in range(events.count):
        event_at(events.events, index).ran = -1.0
    events.queued, run.control.implicit = queued, False
    evaluate(run, run.code.levels, run.t, run.y, events.first)
    return False
