"""Integrals in time, step by step.

A `Step` is known by its ends and its slopes there, and by its `quartic` term. Integrals of what is
observed take Simpson's rule with its end correction, which is of sixth order. The others take the
corrected trapezium rule, and so do all under noise, of which only a step's ends are a sample.

Each pass over the cells is short enough for its sums to stay in the registers of AVX2.
"""

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import (
    larger,
    size,
    splat,
    total,
)
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, peek, poke, read, table_of, write
from quorumsync.compile.vectors import fma
from . import layout as at

watch_at, track_at, sites_at = map(table_of, (at.WATCH, at.TRACK, at.SITES))

Step = tuple[int, int, int, int]  # the addresses of y0, y1, s0 and s1
Course = tuple[float, float, float, float, float]  # ō within a step, as `dense` takes it
# The weights in an integral: of the start, the end and the middle, and of the fall in the slope.
Rule = tuple[float, float, float, float]


@inner
def dense(a: float, b: float, da: float, db: float, c4: float, x: float) -> tuple[float, float]:
    """The value and the slope at x, from those at 0 and 1."""
    c, d = 3 * (b - a) - 2 * da - db + c4, da + db - 2 * (b - a + c4)
    return a + x * (da + x * (c + x * (d + x * c4))), da + x * (2 * c + x * (3 * d + 4 * x * c4))


@inner
def mean_course(watch: Record, h: float, step: Step) -> Course:
    """That of the cells' mean."""
    (y0, y1, s0, s1), first = step, track_at(watch.tracks, watch.observed).first
    a = b = da = db = c4 = splat(0.0)
    for row in range(first, first + watch.rows):
        weight = read(watch.weights, row - first)
        a, b = fma(read(y0, row), weight, a), fma(read(y1, row), weight, b)
        da, db = fma(read(s0, row), weight, da), fma(read(s1, row), weight, db)
        c4 = fma(read(watch.quartic, row), weight, c4)
    return total(a), total(b), h * total(da), h * total(db), total(c4)


@inner
def _integrate_others(watch: Record, step: Step, early: float, late: float, fall: float) -> None:
    """The variables that are not observed, by these weights of the ends and the slopes."""
    (y0, y1, s0, s1), origin, sampled = step, watch.origin, watch.sampled
    for index in range(watch.count):
        if index == watch.observed:
            continue
        track, lanes = track_at(watch.tracks, index), watch.lanes + at.PER_TRACK * index * ROW
        level, reach, power = read(lanes, at.LEVEL), read(lanes, at.REACH), read(lanes, at.POWER)
        weights = track.weights - track.first * ROW
        centre = splat(peek(origin, track.first * LANES))
        for row in range(track.first, track.last):
            was, now, weight = read(y0, row), read(y1, row), read(weights, row)
            area = fma(now, late, fma(was, early, (read(s0, row) - read(s1, row)) * fall))
            level, reach = fma(area, weight, level), larger(reach, size(now - read(origin, row)))
            if sampled:
                was, now = was - centre, now - centre
                power = fma(fma(was * early, was, now * late * now), weight, power)
        write(lanes, at.LEVEL, level)
        write(lanes, at.REACH, reach)
        write(lanes, at.POWER, power)


@inner
def integrate(watch: Record, h: float, step: Step, mean: Course, rule: Rule, part: float) -> None:
    """Take in a time h, which is this `part` of the step whose `quartic` is in place."""
    (y0, y1, s0, s1), (early, late, middle, fall) = step, rule
    _integrate_others(watch, step, early + middle / 2, late + middle / 2, fall + middle * h / 8)
    first, share = track_at(watch.tracks, watch.observed).first, part * part * part * part / 16
    cell, weights, origins, quartic = watch.cells, watch.weights, watch.origin, watch.quartic
    squares = splat(0.0)
    for row in range(first, first + watch.rows):
        o0, o1 = read(y0, row) - read(origins, row), read(y1, row) - read(origins, row)
        d0, d1 = read(s0, row), read(s1, row)
        o = fma(read(quartic, row), share, fma(d0 - d1, h / 8, (o0 + o1) * 0.5))
        start, end, between = fma(o0, early, d0 * fall), o1 * late - d1 * fall, o * middle
        write(cell, at.INTEGRAL, read(cell, at.INTEGRAL) + (start + end + between))
        square = fma(o0, fma(d0, fall, start), fma(o1, fma(d1, -fall, end), o * between))
        squares, cell = fma(square, read(weights, row - first), squares), cell + at.PER_ROW * ROW
    watch.cell_square += total(squares)

    a, b, da, db = mean[0] - watch.centre, mean[1] - watch.centre, mean[2] / h, mean[3] / h
    c = (a + b) / 2 + (mean[2] - mean[3]) / 8 + mean[4] / 16
    watch.sum += early * a + late * b + middle * c + fall * (da - db)
    watch.square += early * a * a + late * b * b + middle * c * c + 2 * fall * (a * da - b * db)


@inner
def note(watch: Record, row: int, t: float, since: int) -> int:
    """Write a row of the table, and return its address. `since` is a vector of `cells`."""
    line, time = watch.table + 8 * watch.width * row, t - watch.start
    origins = watch.origin + track_at(watch.tracks, watch.observed).first * ROW
    sums = moments = splat(0.0)
    for index in range(watch.rows):
        cell, weight = watch.cells + index * at.PER_ROW * ROW, read(watch.weights, index)
        integral, offset = read(cell, at.INTEGRAL), read(origins, index) - watch.centre
        moments += offset * (integral * 2.0 + offset * time) * weight
        sums += (integral - read(cell, since)) * (integral - read(cell, since)) * weight
    power = watch.cell_square + total(moments)
    poke(line, at.TIME, t)
    poke(line, at.SUM, watch.sum)
    poke(line, at.SQUARE, watch.square)
    poke(line, at.SPREAD, power - watch.square)
    poke(line, at.CELL_SQUARE, watch.cell_square)
    poke(line, at.CELL_SUMS, total(sums))
    poke(line, at.TOP, watch.top)
    poke(line, at.BOTTOM, watch.bottom)
    for index in range(watch.count):
        lanes = watch.lanes + at.PER_TRACK * index * ROW
        poke(line, at.LEVELS + index, total(read(lanes, at.LEVEL)))
        poke(line, at.LEVELS + watch.count + index, total(read(lanes, at.POWER)))
    poke(line, at.LEVELS + watch.observed, watch.centre * time + watch.sum)
    poke(line, at.LEVELS + watch.count + watch.observed, power)
    return line


@inner
def copy(watch: Record, source: int, target: int) -> None:
    """One vector of `cells` to another, in every row."""
    for row in range(watch.rows):
        cell = watch.cells + row * at.PER_ROW * ROW
        write(cell, target, read(cell, source))


@inner
def integrate_sites(watch: Record, h: float, step: Step) -> None:
    """Add a step to a colony's sums, by the midpoint rule."""
    sites, first = sites_at(watch.sites, 0), track_at(watch.tracks, watch.observed).first
    (y0, y1, s0, s1), sums, rows = step, sites.sums, sites.rows
    length, cells = at.SITE_FIELDS * rows + 2 * watch.rows + 1, sums + at.SITE_FIELDS * rows * ROW
    if watch.steps == 0:
        for row in range(length):
            write(sums, row, splat(0.0))
    if watch.marks and watch.marks != sites.marks:
        combine(sums + (1 + (watch.marks > 1)) * length * ROW, length, (sums,), (1.0,), 0.0, ())
    sites.marks = watch.marks
    for site in range(rows):
        mean = mean_jump = splat(0.0)  # half a jump makes a square's rule the trapezium
        for row in range(site, watch.rows, rows):
            jump = (read(y1, first + row) - read(y0, first + row)) * (0.5 * watch.jumped)
            o = (read(y0, first + row) + read(y1, first + row)) * 0.5
            o += (read(s0, first + row) - read(s1, first + row)) * (h / 8)
            o = o - read(watch.origin, first + row)
            write(cells, row, read(cells, row) + o * h)
            power = o * o + jump * jump
            write(cells, watch.rows + row, read(cells, watch.rows + row) + power * h)
            mean, mean_jump = mean + o, mean_jump + jump * (rows / watch.rows)
        write(sums, site, mean * (rows / watch.rows))
        square = at.SITE_SQUARE * rows + site
        write(sums, square, read(sums, square) + mean_jump * mean_jump * h)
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
