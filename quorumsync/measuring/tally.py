"""Integrals, extremes and counts of cycles, step by step.

A step is known by its ends y0, y1, its slopes s0, s1, and its `quartic` term. Integrals of what is
observed take Simpson's rule with its end correction, which is of sixth order. The others take the
corrected trapezium rule, and so do all under noise, of which only a step's ends are a sample.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import (
    larger,
    least,
    most,
    ratio,
    size,
    smaller,
    splat,
    top,
    total,
    where_less,
)
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, peek, poke, read, table_of, write
from quorumsync.compile.vectors import fma
from . import layout as at
from .thresholds import CELL_SECTION, NARROWEST, SECTION

watch_at, track_at, sites_at = map(table_of, (at.WATCH, at.TRACK, at.SITES))


@inner
def dense(a: float, b: float, da: float, db: float, c4: float, x: float) -> tuple[float, float]:
    """The value and the slope at x, from those at 0 and 1."""
    c, d = 3 * (b - a) - 2 * da - db + c4, da + db - 2 * (b - a + c4)
    return a + x * (da + x * (c + x * (d + x * c4))), da + x * (2 * c + x * (3 * d + 4 * x * c4))


@inner
def gather(
    watch: Record, t: float, h: float, y0: int, y1: int, s0: int, s1: int, part: float
) -> None:
    """Take in a time h from t, which is this `part` of a step."""
    half, twelfth, origin = h / 2, h * h / 12, watch.origin
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        lanes = watch.lanes + at.PER_TRACK * index * ROW
        level, reach = read(lanes, at.LEVEL), read(lanes, at.REACH)
        weights = track.weights - track.first * ROW
        for row in range(track.first, track.last):
            value = read(y1, row)
            area = fma(read(y0, row) + value, half, (read(s0, row) - read(s1, row)) * twelfth)
            level = fma(area, read(weights, row), level)
            reach = larger(reach, size(value - read(origin, row)))
        write(lanes, at.LEVEL, level)
        write(lanes, at.REACH, reach)
        if watch.sampled:
            centre, power = splat(peek(origin, track.first * LANES)), splat(0.0)
            for row in range(track.first, track.last):
                was, now = read(y0, row) - centre, read(y1, row) - centre
                power = fma(fma(was, was, now * now), read(weights, row), power)
            write(lanes, at.POWER, fma(power, half, read(lanes, at.POWER)))
            if index == watch.observed:
                watch.spread += half * total(power)

    first, cells, weights = track_at(watch.tracks, watch.observed).first, watch.cells, watch.weights
    ends, middle, slopes = (
        (half, 0.0, twelfth) if watch.noisy else (7 / 30 * h, 8 / 15 * h, h * h / 60)
    )
    zero, one, c4s, share = splat(0.0), splat(1.0), watch.quartic, (part * part) ** 2 / 16
    mean0 = mean1 = between = slope0 = slope1 = squares = zero
    for row in range(watch.rows):
        cell, weight, value = (
            cells + row * at.PER_ROW * ROW,
            read(weights, row),
            read(y1, first + row),
        )
        o0, o1 = read(y0, first + row) - read(cell, at.ORIGIN), value - read(cell, at.ORIGIN)
        d0, d1 = read(s0, first + row), read(s1, first + row)
        o = fma(read(c4s, first + row), share, fma(d0 - d1, h / 8, (o0 + o1) * 0.5))
        mean0, mean1, between = (
            fma(o0, weight, mean0),
            fma(o1, weight, mean1),
            fma(o, weight, between),
        )
        slope0, slope1 = fma(d0, weight, slope0), fma(d1, weight, slope1)
        square = fma(o * o, middle, fma(o0, o0, o1 * o1) * ends)
        squares = fma(fma(o0 * d0 - o1 * d1, 2 * slopes, square), weight, squares)
        integral = fma(o, middle, fma(o0 + o1, ends, read(cell, at.INTEGRAL)))
        write(cell, at.INTEGRAL, fma(d0 - d1, slopes, integral))
        write(cell, at.LOW, smaller(read(cell, at.LOW), value))
        write(cell, at.HIGH, larger(read(cell, at.HIGH), value))
        armed, fire = read(cell, at.ARMED), read(cell, at.FIRE)
        fires = where_less(fire, value, armed, zero)
        write(cell, at.ARMED, where_less(value, read(cell, at.ARM), one, armed - fires))
        when = smaller(ratio(value - fire, size(o1 - o0)), one) * -h + (t + h)
        count = read(cell, at.COUNT)
        write(cell, at.FIRST, where_less(count, fires, when, read(cell, at.FIRST)))
        write(cell, at.LAST, where_less(zero, fires, when, read(cell, at.LAST)))
        write(cell, at.COUNT, count + fires)

    a, b, c, da, db = total(mean0), total(mean1), total(between), total(slope0), total(slope1)
    watch.cell_square += total(squares)
    offset = watch.centre - peek(origin, first * LANES)  # from the centre of the cells' power
    watch.spread -= half * ((a + offset) * (a + offset) + (b + offset) * (b + offset))
    watch.sum += ends * (a + b) + middle * c + slopes * (da - db)
    watch.square += ends * (a * a + b * b) + middle * c * c + 2 * slopes * (a * da - b * db)
    turn = b
    if da * db < 0 and not watch.noisy:
        da, db, watch.turns = h * da, h * db, watch.turns + 1
        x, c4 = da / (da - db), 16 * c - 8 * (a + b) - 2 * (da - db)
        slope = dense(a, b, da, db, c4, x)[1]
        x = x * da / (da - slope) if slope * da < 0 else x + (1 - x) * slope / (slope - db)
        turn = dense(a, b, da, db, c4, x)[0]
    low, high = watch.centre + least(b, turn), watch.centre + most(b, turn)
    watch.bottom, watch.top = least(watch.bottom, low), most(watch.top, high)
    watch.low, watch.high = least(watch.low, low), most(watch.high, high)
    watch.armed = watch.armed or low < watch.arm


@inner
def count_cycle(watch: Record, fired: int, t: float) -> None:
    """Cells whose block `fired` holds this time have made a cycle, by an event of their own."""
    watch.fired, zero, now = True, splat(0.0), splat(t)
    for row in range(watch.rows if watch.firing else 0):
        cell = watch.cells + row * at.PER_ROW * ROW
        fires, count = where_less(read(fired, row), now, zero, splat(1.0)), read(cell, at.COUNT)
        write(cell, at.FIRST, where_less(count, fires, now, read(cell, at.FIRST)))
        write(cell, at.LAST, where_less(zero, fires, now, read(cell, at.LAST)))
        write(cell, at.COUNT, count + fires)


@inner
def note(watch: Record, row: int, t: float, since: int) -> int:
    """Write a row of the table, and return its address. `since` is a vector of `cells`."""
    line, sums = watch.table + 8 * watch.width * row, splat(0.0)
    for index in range(watch.rows):
        cell = watch.cells + index * at.PER_ROW * ROW
        integral = read(cell, at.INTEGRAL) - read(cell, since)
        sums += integral * integral * read(watch.weights, index)
    poke(line, at.TIME, t)
    poke(line, at.SUM, watch.sum)
    poke(line, at.SQUARE, watch.square)
    poke(line, at.SPREAD, watch.spread)
    poke(line, at.CELL_SQUARE, watch.cell_square)
    poke(line, at.CELL_SUMS, total(sums))
    poke(line, at.TOP, watch.top)
    poke(line, at.BOTTOM, watch.bottom)
    for index in range(watch.count):
        lanes = watch.lanes + at.PER_TRACK * index * ROW
        poke(line, at.LEVELS + index, total(read(lanes, at.LEVEL)))
        poke(line, at.LEVELS + watch.count + index, total(read(lanes, at.POWER)))
    return line


@inner
def copy(watch: Record, source: int, target: int) -> None:
    """One vector of `cells` to another, in every row."""
    for row in range(watch.rows):
        cell = watch.cells + row * at.PER_ROW * ROW
        write(cell, target, read(cell, source))


@inner
def reach_of(watch: Record, index: int) -> float:
    """How far a variable has gone in this block, in any cell."""
    return top(read(watch.lanes, at.PER_TRACK * index + at.REACH))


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
    """Set the thresholds from the block so far, and count anew."""
    mean = watch.centre + watch.sum / (t - watch.start)
    watch.arm = mean + SECTION * (watch.low - mean)
    watch.fire = mean + SECTION * (watch.high - mean)
    watch.span, watch.cell_span = watch.high - watch.low, cell_span(watch)
    watch.armed = watch.primed = watch.marks = watch.returns = 0
    watch.counted_from = t
    # Differences of the size of rounding are no cycles.
    rounding = 1e-12 * (abs(mean) + watch.cell_span)
    if watch.span <= rounding:
        watch.arm = -math.inf
    # A resting cell has no cycles. Under noise one that has not yet fired still jitters, so all
    # share the section of those that have.
    narrowest, deepest, highest = most(NARROWEST * watch.cell_span, 10 * rounding), 0.0, 0.0
    for final in range(0 if watch.noisy else 1, 2):
        for row in range(watch.rows):
            cell = watch.cells + row * at.PER_ROW * ROW
            means = read(cell, at.ORIGIN) + read(cell, at.INTEGRAL) * (1 / (t - watch.start))
            below = larger(means - read(cell, at.LOW), splat(deepest))
            above = larger(read(cell, at.HIGH) - means, splat(highest))
            if not final:
                deepest, highest = top(below), top(above)
            missing = larger(splat(0.0), splat(narrowest) - (above + below))
            upward = where_less(above, below, splat(0.0), missing)
            write(cell, at.ARM, means - (below - upward + missing) * CELL_SECTION)
            write(cell, at.FIRE, means + (above + upward) * CELL_SECTION)
            write(cell, at.COUNT, splat(0.0))
    watch.firing, watch.fired = watch.fired, False
    for row in range(watch.rows if watch.firing else 0):  # `count_cycle` then counts instead
        write(watch.cells + row * at.PER_ROW * ROW, at.ARM, splat(-math.inf))
        write(watch.cells + row * at.PER_ROW * ROW, at.ARMED, splat(0.0))


@inner
def gather_sites(watch: Record, h: float, y0: int, y1: int, s0: int, s1: int) -> None:
    """Add a step to a colony's sums, by the midpoint rule."""
    sites, first = sites_at(watch.sites, 0), track_at(watch.tracks, watch.observed).first
    sums, rows = sites.sums, sites.rows
    length, cells = at.SITE_FIELDS * rows + 2 * watch.rows + 1, sums + at.SITE_FIELDS * rows * ROW
    if watch.steps == 0:
        for row in range(length):
            write(sums, row, splat(0.0))
    if watch.marks and watch.marks != sites.marks:
        combine(sums + (1 + (watch.marks > 1)) * length * ROW, length, (sums,), (1.0,), 0.0, ())
    sites.marks = watch.marks
    for site in range(rows):
        mean = splat(0.0)
        for row in range(site, watch.rows, rows):
            o = (read(y0, first + row) + read(y1, first + row)) * 0.5
            o += (read(s0, first + row) - read(s1, first + row)) * (h / 8)
            o = o - read(watch.origin, first + row)
            write(cells, row, read(cells, row) + o * h)
            write(cells, watch.rows + row, read(cells, watch.rows + row) + o * o * h)
            mean += o
        write(sums, site, mean * (rows / watch.rows))
    for site in range(sites.count if sites.partners else 0):
        product = peek(sums, site) * peek(sums, int(peek(sites.partners, site))) * h
        poke(
            sums + at.ACROSS * rows * ROW, site, peek(sums + at.ACROSS * rows * ROW, site) + product
        )
    for field, offset in (at.SITE_SQUARE, 0), (at.ACROSS, 1), (at.UP, sites.width):
        products = sums + field * rows * ROW
        for site in range(0 if offset and sites.partners else rows):
            product = read(sums, site) * read(sums + 8 * offset, site) * h
            write(products, site, read(products, site) + product)
    write(sums, length - 1, read(sums, length - 1) + h)
