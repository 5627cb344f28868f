"""Many cells that fire within one step, at a cost that does not grow with their number.

Each is taken back to its own crossing, is reset there, and catches up with the end of the step.
What their pulses would have done meanwhile is added to first order. What that leaves out counts
as an error of the step. If it is too large, all is undone, and the step is cut as usual.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, size, splat, top, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, peek, poke, read, write
from quorumsync.engine.steppers.attempt import observe
from quorumsync.engine.steppers.history import evaluate
from quorumsync.engine.steppers.methods import tsitouras
from quorumsync.engine.steppers.records import variable_at
from quorumsync.measuring.tally import dense
from .instant import event_at, instant, measure, switch_at

FEWEST = 2  # firings in a step, for which this is cheaper than cuts
EXACT = 1e-6  # of the step: how well a crossing is located
CELL, LOW, HIGH, AT_LOW, AT_HIGH, SIDE, WIDTH = range(7)  # the bracket of one cell's crossing


@inner
def _beyond(run: Record, events: Record, levels: int, cell: int) -> float:
    worst = -math.inf
    for k in range(events.switches):
        if switch_at(events.kinds, k).local:
            worst = most(worst, peek(levels, k * run.rows * LANES + cell))
    return worst


@inner
def _list(run: Record, events: Record) -> tuple[int, int]:
    """Give a bracket to each cell that crosses, or to `all`, in whole rows.

    Returns how many cross, and how many are listed. None do if a switch is not a cell's alone.
    """
    firing = listed = 0
    for row in range(run.rows):
        worst = splat(-math.inf)
        for k in range(events.switches):
            beyond = read(events.last, k * run.rows + row)
            if not switch_at(events.kinds, k).local and top(beyond) > 0:
                return 0, 0
            worst = larger(worst, beyond)
        for cell in range(row * LANES, (row + 1) * LANES if events.all or top(worst) > 0 else 0):
            start = _beyond(run, events, events.first, cell)
            end = _beyond(run, events, events.last, cell)
            if end > 0 or events.all:
                low, high = (0.0, 1.0 * (start <= 0)) if end > 0 else (2.0, 2.0)
                for k, x in enumerate((float(cell), low, high, start, end, 0.0)):
                    poke(events.brackets, WIDTH * listed + k, x)
                firing, listed = firing + (end > 0), listed + 1
    for k in range(WIDTH * listed, WIDTH * (listed + -listed % LANES)):
        poke(events.brackets, k, peek(events.brackets, k - WIDTH))
    return firing, listed


@inner
def _exchange(
    events: Record, blocks: int, whole: int, rows: int, part: int, lanes: int, back: bool
) -> None:
    """Copy the listed cells from blocks of so many `rows` to a `part`, or swap them `back`."""
    for block in range(blocks):
        for k in range(lanes):
            i, j = block * rows * LANES + int(peek(events.brackets, WIDTH * k)), block * lanes + k
            x = peek(whole, i)
            if back and (k == 0 or peek(events.brackets, WIDTH * (k - 1)) < i % (rows * LANES)):
                poke(whole, i, peek(part, j))
            poke(part, j, x)


@inner
def _place(run: Record, events: Record, k: int, x: float, rows: int, target: int) -> None:
    """The listed cell k as it was at this share of the step, whose blocks have so many `rows`."""
    h, cell = run.end - run.t, int(peek(events.brackets, WIDTH * k))
    for block in range(run.single.cells):
        i = block * rows * LANES + cell
        force = peek(events.force, i)
        da, db = (peek(run.start_slope, i) + force) * h, (peek(run.end_slope, i) + force) * h
        value = dense(peek(run.y, i), peek(run.new, i), da, db, peek(run.quartic, i), x)[0]
        poke(target, block * run.rows * LANES + k, value if x < 1 else peek(run.new, i))


@inner
def _take_back(run: Record, events: Record, rows: int, state: int) -> None:
    """Put each listed cell just past its crossing, by the Illinois method, and set its `pace`."""
    for _ in range(40):
        widest = 0.0
        for measured in range(2):
            for k in range(run.rows * LANES):
                at = events.brackets + 8 * WIDTH * k
                low, high, a, b = peek(at, LOW), peek(at, HIGH), peek(at, AT_LOW), peek(at, AT_HIGH)
                x = least(most(low + (high - low) * a / (a - b), low + EXACT / 3), high - EXACT / 3)
                if not measured:
                    _place(run, events, k, x if high - low > EXACT else high, rows, state)
                    poke(events.pace, k, most(1 - high, 1e-300) if high <= 1 else 0.0)
                    widest = most(widest, high - low)
                elif high - low > EXACT:
                    beyond = _beyond(run, events, events.middle, k)
                    side = 1.0 if beyond > 0 else -1.0
                    kept = (a if side > 0 else b) * (0.5 if side == peek(at, SIDE) else 1.0)
                    poke(at, HIGH if side > 0 else LOW, x)
                    poke(at, AT_HIGH, beyond if side > 0 else kept)
                    poke(at, AT_LOW, kept if side > 0 else beyond)
                    poke(at, SIDE, side)
            if widest <= EXACT:
                return
            if not measured:
                measure(run, events, run.end, state, events.middle)


@inner
def _step_on(run: Record, events: Record, state: int, new: int) -> float:
    """From `state` to `new`, each cell by its own share of the step. Returns the error."""
    kept = run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope, run.order
    run.y, run.f, run.events.pace = state, state + run.size * ROW, events.pace
    run.new, run.new_f = new, new + run.size * ROW
    evaluate(run, run.code.rates, run.t, run.y, run.f)
    tsitouras(run)
    run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope, run.order = kept
    run.events.pace, worst = 0, 0.0
    for row in range(run.single.cells * run.rows):
        error = size(read(run.error, row))
        allowed = variable_at(run.variables, row // run.rows).allowed
        if row // run.rows != run.formula:
            worst = most(worst, top(error) / allowed if total(error) < math.inf else math.inf)
    return worst


@inner
def _fire(run: Record, events: Record, listed: int, new: int) -> float:
    """Run the listed cells by themselves, as a small population, into `new`. Returns the error."""
    kept = run.rows, run.size, run.own, run.modes, run.force, events.ranks
    rows, cells, state, lanes = run.rows, run.single.cells, events.spares, listed + -listed % LANES
    _exchange(events, run.single.constants, run.own, rows, events.own, lanes, False)
    _exchange(events, events.blocks, run.modes, rows, events.modes, lanes, False)
    _exchange(events, cells, run.force, rows, events.forces, lanes, False)
    events.force, medium = run.force, run.size - cells * rows
    run.rows, run.size = lanes // LANES, cells * lanes // LANES + medium
    run.own, run.modes, run.force = events.own, events.modes, events.forces
    if not events.all:  # spare lanes of the last row have no weight
        spare = peek(events.brackets, WIDTH * (listed - 1)) + 1 - events.ranks
        events.ranks = listed - int(most(spare, 0.0))
    combine(state + cells * lanes * 8, medium, (run.new + cells * rows * ROW,), (1.0,), 0.0, ())
    _take_back(run, events, rows, state)
    error = math.inf
    if instant(run, events, run.end, state, False, True) and not run.control.implicit:
        error = _step_on(run, events, state, new)
    run.rows, run.size, run.own, run.modes, run.force, events.ranks = kept
    return error


@inner
def _correct(run: Record, events: Record, lateness: float) -> float:
    """Leave the step's end and its rates in the first two spares. Returns what that leaves out."""
    h, gap, zero = run.end - run.t, run.size * ROW, splat(0.0)
    final, final_f, state = events.spares, events.spares + gap, events.spares + 2 * gap
    rates, cells, worst = state + gap, run.single.cells * run.rows, 0.0
    evaluate(run, run.code.rates, run.end, state, rates)
    for index in range(run.count):  # the cells that fired, among all else as it was at the start
        variable = variable_at(run.variables, index)
        for row in range(variable.first, variable.last):
            pace = read(events.chosen, row - variable.first) if row < cells else zero
            pulses = where_less(zero, pace, zero, read(rates, row) - read(run.new_f, row))
            write(run.trial, row, where_less(zero, pace, read(state, row), read(run.y, row)))
            write(final, row, read(state, row) + pulses * lateness)
    evaluate(run, run.code.rates, run.t, run.trial, run.error)
    evaluate(run, run.code.rates, run.end, final, final_f)
    observe(run, final_f, final)
    for index in range(run.count):
        variable, missed = variable_at(run.variables, index), zero
        for row in range(variable.first, variable.last if index != run.formula else 0):
            second_order = size(read(final_f, row) - read(rates, row)) * (0.7 * lateness)
            if row < cells:  # one that fired saw the pulses, and the medium, at the wrong time
                change = size(read(rates, row) - read(run.error, row)) * (h / 2)
                second_order += change * read(events.chosen, row - variable.first)
                second_order += size(read(final, row) - read(state, row))
            missed = larger(missed, second_order)
        worst = most(worst, top(missed) / variable.allowed)
    return worst


@inner
def catch_up(run: Record, events: Record) -> bool:
    """True if the step in hand now ends with all its firings done."""
    (firing, listed), gap, h = _list(run, events), run.size * ROW, run.end - run.t
    if firing < (1 if run.noisy else FEWEST):
        return False
    final, state, part = events.spares, events.spares + 2 * gap, events.spares + 3 * gap
    lanes, cells, queued = listed + -listed % LANES, run.single.cells, events.queued
    error, lateness = _fire(run, events, listed, part), 0.0
    combine(state, run.size, (run.new,), (1.0,), 0.0, ())
    medium, pulsed = state + cells * run.rows * ROW, part + cells * lanes * 8
    combine(medium, run.size - cells * run.rows, (pulsed,), (1.0,), 0.0, ())
    _exchange(events, cells, state, run.rows, part, lanes, True)
    _exchange(events, events.blocks, run.modes, run.rows, events.modes, lanes, True)
    combine(events.chosen, run.rows, (run.own,), (0.0,), 0.0, ())
    for k in range(listed):
        poke(events.chosen, int(peek(events.brackets, WIDTH * k)), peek(events.pace, k))
        lateness += peek(events.pace, k) * h / firing
    if error < math.inf:
        error = most(error, _correct(run, events, lateness))
        run.control.h = least(run.control.h, h * most(0.9 / math.sqrt(error), 0.3))
    if error <= 1 and not measure(run, events, run.end, final, events.middle) > 0:
        combine(run.new, run.size, (final,), (1.0,), 0.0, ())
        combine(run.new_f, run.size, (final + gap,), (1.0,), 0.0, ())
        return True
    _exchange(events, events.blocks, run.modes, run.rows, events.modes, lanes, True)
    for index in range(events.count):
        event_at(events.events, index).ran = -1.0
    events.queued, run.control.implicit = queued, False
    measure(run, events, run.t, run.y, events.first)
    return False
