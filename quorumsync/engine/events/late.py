"""Many cells that fire within one step, at a cost that does not grow with their number.

Each is taken back to its own crossing, is reset there, and catches up with the end of the step.
What their pulses would have done meanwhile is added to first order. What that leaves out counts
as an error of the step. If it is too large, all is undone, and the step is cut as usual.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, size, splat, top, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, peek, poke, read, write
from quorumsync.engine.steppers.attempt import observe
from quorumsync.engine.steppers.errors import weigh
from quorumsync.engine.steppers.history import evaluate
from quorumsync.engine.steppers.methods import tsitouras
from quorumsync.engine.steppers.records import variable_at
from quorumsync.measure.tally import dense
from .instant import event_at, instant, measure, switch_at

FEWEST = 3  # firings in a step, for which this is cheaper than cuts
CELL, LOW, HIGH, AT_LOW, AT_HIGH, SIDE, WIDTH = range(7)  # the bracket of one cell's crossing


@inner
def _beyond(run: Record, events: Record, levels: int, cell: int) -> float:
    worst = -math.inf
    for k in range(events.switches):
        if switch_at(events.kinds, k).local:
            worst = most(worst, peek(levels, k * run.rows * LANES + cell))
    return worst


@inner
def _firing(run: Record, events: Record) -> int:
    """List the cells that cross. Returns their number, or 0 if a switch is not theirs alone."""
    count = 0
    for row in range(run.rows):
        worst = splat(-math.inf)
        for k in range(events.switches):
            beyond = read(events.last, k * run.rows + row)
            if not switch_at(events.kinds, k).local and top(beyond) > 0:
                return 0
            worst = larger(worst, beyond)
        for cell in range(row * LANES, (row + 1) * LANES if top(worst) > 0 else 0):
            start, end = (
                _beyond(run, events, events.first, cell),
                _beyond(run, events, events.last, cell),
            )
            if end > 0:
                for k, x in enumerate(
                    (float(cell), 0.0, 0.0 if start > 0 else 1.0, start, end, 0.0)
                ):
                    poke(events.brackets, WIDTH * count + k, x)
                count += 1
    return count


@inner
def _place(run: Record, cell: int, x: float, target: int) -> None:
    """One cell as it was at this share of the step."""
    h = run.end - run.t
    for i in range(cell, run.single.cells * run.rows * LANES, run.rows * LANES):
        force = peek(run.force, i)
        da, db = (peek(run.start_slope, i) + force) * h, (peek(run.end_slope, i) + force) * h
        poke(target, i, dense(peek(run.y, i), peek(run.new, i), da, db, peek(run.quartic, i), x)[0])


@inner
def _take_back(run: Record, events: Record, count: int, state: int) -> float:
    """Put each cell just past its crossing, by the Illinois method. Returns their mean lateness."""
    lateness, widest = 0.0, 1.0
    for _ in range(40):
        for stage in range(2 if widest > 1e-6 else 0):
            widest = 0.0
            for k in range(count):
                at = events.brackets + 8 * WIDTH * k
                cell, low, high = int(peek(at, CELL)), peek(at, LOW), peek(at, HIGH)
                a, b = peek(at, AT_LOW), peek(at, AT_HIGH)
                if high - low <= 1e-6:
                    continue
                x = least(most(low + (high - low) * a / (a - b), low + 4e-7), high - 4e-7)
                if not stage:
                    _place(run, cell, x, state)
                    continue
                beyond = _beyond(run, events, events.middle, cell)
                side = 1.0 if beyond > 0 else -1.0
                kept = (a if side > 0 else b) * (0.5 if side == peek(at, SIDE) else 1.0)
                poke(at, HIGH if side > 0 else LOW, x)
                poke(at, AT_HIGH, beyond if side > 0 else kept)
                poke(at, AT_LOW, kept if side > 0 else beyond)
                poke(at, SIDE, side)
                widest = most(widest, peek(at, HIGH) - peek(at, LOW))
            if not stage:
                measure(run, events, run.end, state, events.middle)
    for row in range(run.rows):
        write(events.pace, row, splat(0.0))
    for k in range(count):
        cell, x = int(peek(events.brackets, WIDTH * k)), peek(events.brackets, WIDTH * k + HIGH)
        _place(run, cell, x, state)
        poke(events.pace, cell, most(1 - x, 1e-300))
        lateness += (1 - x) * (run.end - run.t) / count
    return lateness


@inner
def _step_on(run: Record, events: Record, state: int, slope: int, new: int, new_f: int) -> None:
    """From `state` to `new`, each cell by its own share of the step."""
    kept = run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope
    run.y, run.f, run.new, run.new_f, run.events.pace = state, slope, new, new_f, events.pace
    order = run.order
    evaluate(run, run.code.rates, run.t, state, slope)
    tsitouras(run)
    run.y, run.f, run.new, run.new_f, run.start_slope, run.end_slope = kept
    run.events.pace, run.order = 0, order


@inner
def _correct(run: Record, events: Record, lateness: float) -> None:
    """Leave the step's end and its rates in the first two spares, and add to `error`."""
    h, gap, cells, zero = run.end - run.t, run.size * ROW, run.single.cells * run.rows, splat(0.0)
    final, final_f, state, rates = (
        events.spares,
        events.spares + gap,
        events.spares + 2 * gap,
        events.spares + 3 * gap,
    )
    evaluate(run, run.code.rates, run.end, state, rates)
    for row in range(run.size):  # the cells that fired, among all else as it was at the start
        pace = read(events.pace, row % run.rows) if row < cells else zero
        write(run.trial, row, where_less(zero, pace, read(state, row), read(run.y, row)))
    evaluate(run, run.code.rates, run.t, run.trial, final_f)
    for row in range(run.size):
        pace = read(events.pace, row % run.rows) if row < cells else zero
        pulses = where_less(zero, pace, zero, (read(rates, row) - read(run.new_f, row)) * lateness)
        unseen = size(read(rates, row) - read(final_f, row)) * pace * (h / 2)
        write(final, row, read(state, row) + pulses)
        write(
            run.error,
            row,
            size(read(run.error, row)) + unseen + (size(pulses) if row < cells else zero),
        )
    evaluate(run, run.code.rates, run.end, final, final_f)
    for row in range(run.size):
        write(
            run.error,
            row,
            read(run.error, row) + size(read(final_f, row) - read(rates, row)) * (0.7 * lateness),
        )
    if run.formula >= 0:
        observe(run, final_f, final)
        at = run.error + variable_at(run.variables, run.formula).first * ROW
        combine(at, run.rows, (at,), (0.0,), 0.0, ())


@inner
def catch_up(run: Record, events: Record) -> bool:
    """True if the step in hand now ends with all its firings done."""
    count, gap, state = _firing(run, events), run.size * ROW, events.spares
    if count < (1 if run.noisy else FEWEST):
        return False
    combine(state, run.size, (run.new,), (1.0,), 0.0, ())
    lateness, blocks, new = _take_back(run, events, count, state), events.blocks * run.rows, run.new
    for row in range(blocks):
        write(events.saved, row, read(run.modes, row))
    error, queued = math.inf, events.queued
    if instant(run, events, run.end, state, False, True) and not run.control.implicit:
        _step_on(run, events, state, state + gap, state + 2 * gap, state + 3 * gap)
        _correct(run, events, lateness)
        run.new = state
        error, run.new = weigh(run, run.error), new
        longest = (run.end - run.t) * most(0.9 / math.sqrt(error), 0.3)
        run.control.h = least(run.control.h, longest)
    if error <= 1 and not measure(run, events, run.end, state, events.middle) > 0:
        combine(run.new, run.size, (state,), (1.0,), 0.0, ())
        combine(run.new_f, run.size, (state + gap,), (1.0,), 0.0, ())
        return True
    for row in range(blocks):
        write(run.modes, row, read(events.saved, row))
    for index in range(events.count):
        event_at(events.events, index).ran = -1.0
    events.queued, run.control.implicit = queued, False
    measure(run, events, run.t, run.y, events.first)
    return False
