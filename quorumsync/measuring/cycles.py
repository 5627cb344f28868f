"""Extremes and counts of cycles, step by step, and the sections at which cycles are counted."""

import math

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
from quorumsync.compile.rows import ROW, read, write
from quorumsync.compile.vectors import Vector, fma
from . import layout as at
from .tally import Course, dense, track_at
from .thresholds import CELL_SECTION, NARROWEST, SECTION


@inner
def follow_mean(watch: Record, mean: Course) -> None:
    """Note its extremes."""
    a, b, da, db, c4 = mean
    turn = b
    if da * db < 0 and not watch.noisy:
        x, watch.turns = da / (da - db), watch.turns + 1
        slope = dense(0.0, b - a, da, db, c4, x)[1]
        x = x * da / (da - slope) if slope * da < 0 else x + (1 - x) * slope / (slope - db)
        turn = a + dense(0.0, b - a, da, db, c4, x)[0]
    low, high = least(b, turn), most(b, turn)
    watch.bottom, watch.top = least(watch.bottom, low), most(watch.top, high)
    watch.low, watch.high = least(watch.low, low), most(watch.high, high)
    watch.armed = watch.armed or low < watch.arm


@inner
def _count(cell: int, fires: Vector, when: Vector) -> None:
    """A cycle ends at these times, in the lanes where `fires` is 1."""
    count, length = read(cell, at.COUNT), when - read(cell, at.LAST)
    squares = fma(length * fires, length, read(cell, at.SQUARES))
    write(cell, at.SQUARES, where_less(splat(0.0), count, squares, count))
    write(cell, at.FIRST, where_less(count, fires, when, read(cell, at.FIRST)))
    write(cell, at.LAST, where_less(splat(0.0), fires, when, read(cell, at.LAST)))
    write(cell, at.COUNT, count + fires)


@inner
def follow_cells(watch: Record, end: float, h: float, y0: int, y1: int) -> None:
    """Note their extremes, and count their cycles unless an event does."""
    first, cell, counting = (
        track_at(watch.tracks, watch.observed).first,
        watch.cells,
        not watch.firing,
    )
    zero, one = splat(0.0), splat(1.0)
    for row in range(first, first + watch.rows):
        value, armed, fire = read(y1, row), read(cell, at.ARMED), read(cell, at.FIRE)
        write(cell, at.LOW, smaller(read(cell, at.LOW), value))
        write(cell, at.HIGH, larger(read(cell, at.HIGH), value))
        fires = where_less(fire, value, armed, zero)
        write(cell, at.ARMED, where_less(value, read(cell, at.ARM), one, armed - fires))
        if counting and any_less(zero, fires):
            since = smaller(ratio(value - fire, size(value - read(y0, row))), one)
            _count(cell, fires, fma(since, -h, end))
        cell += at.PER_ROW * ROW


@inner
def count_cycle(watch: Record, fired: Vector, row: int, t: float) -> None:
    """Those cells of a row that have `fired` at this time, by an event, have made a cycle."""
    watch.fired, fires = True, where_less(fired, splat(t), splat(0.0), splat(1.0))
    if watch.firing and any_less(splat(0.0), fires):
        _count(watch.cells + row * at.PER_ROW * ROW, fires, splat(t))


@inner
def reach_of(watch: Record, index: int) -> float:
    """How far a variable has gone in this block, in any cell."""
    reach, first = (
        read(watch.lanes, at.PER_TRACK * index + at.REACH),
        track_at(watch.tracks, index).first,
    )
    for row in range(watch.rows if index == watch.observed else 0):
        cell, origin = watch.cells + row * at.PER_ROW * ROW, read(watch.origin, first + row)
        reach = larger(reach, larger(read(cell, at.HIGH) - origin, origin - read(cell, at.LOW)))
    return top(reach)


@inner
def cell_span(watch: Record) -> float:
    """The widest range of any cell in this block."""
    widest = splat(0.0)
    for row in range(watch.rows):
        cell = watch.cells + row * at.PER_ROW * ROW
        widest = larger(widest, read(cell, at.HIGH) - read(cell, at.LOW))
    return top(widest)


@inner
def aim(watch: Record, t: float) -> None:
    """Set the thresholds from the block so far. Count anew, unless events are being counted."""
    mean = watch.centre + watch.sum / (t - watch.start)
    watch.arm = mean + SECTION * (watch.low - mean)
    watch.fire = mean + SECTION * (watch.high - mean)
    watch.span, watch.cell_span = watch.high - watch.low, cell_span(watch)
    watch.armed = watch.primed = watch.marks = watch.returns = 0
    # Differences of the size of rounding are no cycles.
    rounding = 1e-12 * (abs(mean) + watch.cell_span)
    if watch.span <= rounding:
        watch.arm = -math.inf
    # A resting cell has no cycles. Under noise one that has not yet fired still jitters, so all
    # share the section of those that have.
    narrowest, deepest, highest = most(NARROWEST * watch.cell_span, 10 * rounding), 0.0, 0.0
    origins = watch.origin + track_at(watch.tracks, watch.observed).first * ROW
    for final in range(0 if watch.noisy else 1, 2):
        for row in range(watch.rows):
            cell = watch.cells + row * at.PER_ROW * ROW
            means = read(origins, row) + read(cell, at.INTEGRAL) * (1 / (t - watch.start))
            below = larger(means - read(cell, at.LOW), splat(deepest))
            above = larger(read(cell, at.HIGH) - means, splat(highest))
            if not final:
                deepest, highest = top(below), top(above)
            missing = larger(splat(0.0), splat(narrowest) - (above + below))
            upward = where_less(above, below, splat(0.0), missing)
            write(cell, at.ARM, means - (below - upward + missing) * CELL_SECTION)
            write(cell, at.FIRE, means + (above + upward) * CELL_SECTION)
    if not watch.firing:
        for row in range(watch.cell_rows):
            write(watch.cells + row * at.PER_ROW * ROW, at.COUNT, splat(0.0))
        watch.counted_from, watch.firing, watch.fired = t, watch.fired, False
