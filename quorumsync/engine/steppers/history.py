"""The past of the delayed variables, as one quartic in time for each step.

A piece is five runs of `width` rows, the coefficients of the powers of θ. `spans` holds each
piece's start and the inverse of its length. Beyond the last piece, that one is extrapolated.
"""

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import splat
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, call, invoke, peek, poke, read, write
from .records import delay_at, variable_at
from .state import TERMS

# A step may look back over so many pieces. More, and a brief event could fall between its stages.
PIECES_IN_SIGHT = 12


@inner
def _piece(run: Record, cursors: int, index: int, time: float) -> int:
    """The piece that holds `time`, searched for from the one that this cursor found last."""
    k = int(peek(cursors, index))
    k = k if k < run.past.pieces else run.past.pieces - 1
    while k > 0 and peek(run.past.spans, 2 * k) > time:
        k -= 1
    while k + 1 < run.past.pieces and peek(run.past.spans, 2 * k + 2) <= time:
        k += 1
    poke(cursors, index, k)
    return k


@inner
def _recall(run: Record, t: float) -> None:
    rows, width = run.rows, run.past.width
    for index in range(run.past.count):
        delay = delay_at(run.past.delays, index)
        variable = variable_at(run.variables, delay.variable)
        past, count = run.delayed + index * rows * ROW, variable.last - variable.first
        for cell in range(1 if delay.same else rows * LANES):
            time = t - peek(delay.lags, cell)
            k = _piece(run, delay.cursors, cell, time)
            x = (time - peek(run.past.spans, 2 * k)) * peek(run.past.spans, 2 * k + 1)
            x = x if x > 0 else 0.0
            a = run.past.history + (TERMS * width * k + variable.kept) * ROW
            if delay.same:
                for row in range(rows):
                    i, value = row if row < count else row % count, splat(0.0)
                    for term in range(TERMS - 1, -1, -1):
                        value = value * x + read(a, i + term * width)
                    write(past, row, value)
            else:
                i, lane = cell if count == rows else cell % (count * LANES), 0.0
                for term in range(TERMS - 1, -1, -1):
                    lane = lane * x + peek(a, i + term * width * LANES)
                poke(past, cell, lane)


@inner
def evaluate(run: Record, function: int, t: float, source: int, target: int) -> None:
    """Call a generated function, with the delayed values and the Laplacians that it needs."""
    if run.past.count:
        _recall(run, t)
    if run.medium.apply and function != run.code.factor:
        invoke(run.medium.apply, source)
    call(function, run, t, source, target)
    if run.events.pace:  # each cell at its own pace, while the medium stands still
        cells = run.cell_blocks * run.rows
        for first in range(0, cells, run.rows):
            for row in range(first, first + run.rows):
                rate = read(target, row) + read(run.force, row)
                write(target, row, rate * read(run.events.pace, row - first))
        for row in range(cells, run.size):
            write(target, row, splat(0.0))


@inner
def remember(run: Record) -> None:
    """Add the step in hand as a piece."""
    h, width = run.end - run.t, run.past.width
    poke(run.past.spans, 2 * run.past.pieces, run.t)
    poke(run.past.spans, 2 * run.past.pieces + 1, 1 / h)
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        if variable.kept >= 0:
            piece = (
                run.past.history
                + (TERMS * width * run.past.pieces + variable.kept - variable.first) * ROW
            )
            for row in range(variable.first, variable.last):
                rise = read(run.new, row) - read(run.y, row)
                a, b = read(run.start_slope, row) * h, read(run.end_slope, row) * h
                write(piece, row, read(run.y, row))
                write(piece, row + width, a)
                write(piece, row + 2 * width, rise * 3.0 - a * 2.0 - b + read(run.quartic, row))
                write(piece, row + 3 * width, a + b - (rise + read(run.quartic, row)) * 2.0)
                write(piece, row + 4 * width, read(run.quartic, row))
    run.past.pieces += 1


@inner
def longest_step(run: Record, h: float) -> float:
    """`h`, or less if the past that it would read is finer."""
    for index in range(run.past.count):
        delay = delay_at(run.past.delays, index)
        time = run.t - peek(delay.lags, 0)
        k = _piece(run, delay.cursors, 0, time) + PIECES_IN_SIGHT
        if k < run.past.pieces and peek(run.past.spans, 2 * k) - time < h:
            h = peek(run.past.spans, 2 * k) - time
    return h
