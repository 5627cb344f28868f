"""Marks: where a step holds one, and whether the state there repeats that of the first."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, size, splat, top, total
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import combine, peek, poke, read
from quorumsync.compile.vectors import fma
from quorumsync.system.structure import Judged
from . import layout as at
from .cycles import cell_span, reach_of
from .tally import Course, copy, dense, note, track_at
from .thresholds import ACCURACY, ALIKE, SHRUNK, SMALL

ANGLE = int(Judged.ANGLE)


@inner
def shrunk(watch: Record) -> bool:
    """Whether the thresholds are for a motion so much wider that cycles may go uncounted."""
    return (
        watch.high - watch.low < SHRUNK * watch.span or cell_span(watch) < SHRUNK * watch.cell_span
    )


@inner
def _distance(watch: Record, y: int) -> float:
    """From the state at the first mark. A variable that has all but stopped counts for little."""
    observed = track_at(watch.tracks, watch.observed)
    worst, shrink = 0.0, reach_of(watch, watch.observed) / observed.largest
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        if track.judged and track.judged != ANGLE:
            gap = splat(0.0)
            for row in range(track.first, track.last):
                gap = larger(gap, size(read(y, row) - read(watch.anchor, row)))
            scale = reach_of(watch, index)
            if index != watch.observed:
                scale += SMALL * least(1.0, shrink) * track.largest + track.slack / ACCURACY
            worst = most(worst, top(gap) / scale)
    return worst


@inner
def marks(watch: Record, y1: int) -> bool:
    """Whether a step that ends at y1 holds a mark. Only then is all of `quartic` read."""
    if not watch.armed:
        return False
    first, mean = track_at(watch.tracks, watch.observed).first, splat(0.0)
    for row in range(watch.rows):
        mean = fma(read(y1, first + row), read(watch.weights, row), mean)
    return total(mean) > watch.fire


@inner
def crossing(mean: Course, section: float) -> float:
    """The share of the step after which ō passes the section."""
    a, b, (_, _, da, db, c4) = least(mean[0] - section, 0.0), mean[1] - section, mean
    low, high, x = 0.0, 1.0, a / (a - b)
    for _ in range(6):
        value, slope = dense(a, b, da, db, c4, x)
        low, high = (x, high) if value < 0 else (low, x)
        x -= value / slope
        x = x if low <= x <= high else (low + high) / 2
    return x


@inner
def note_mark(watch: Record, t: float, y: int) -> bool:
    """Note a mark, at the state y. True if that may repeat the first one for good."""
    length, power = t - watch.last_time, watch.square - watch.last_square
    watch.last_time, watch.last_square = t, watch.square
    if watch.marks == 0:
        if watch.hidden and not watch.primed:
            watch.primed, watch.armed = True, False
            return False
        watch.first_length, watch.first_power = length, power
        combine(watch.anchor, watch.size, (y,), (1.0,), 0.0, ())
        copy(watch, at.INTEGRAL, at.AT_MARK)
    line = note(watch, int(least(at.MARKS + watch.marks, at.TABLE_ROWS - 1)), t, at.AT_MARK)
    watch.top = watch.bottom = watch.fire
    watch.armed = False
    watch.marks += 1
    if watch.marks == 1 or watch.noisy:
        return False
    distance = _distance(watch, y)
    if watch.hidden:  # so the pulse that ends here must also be like one a period before
        change = most(abs(length / watch.first_length - 1), abs(power / watch.first_power - 1) / 4)
        distance = most(distance, change)
    elapsed = t - peek(watch.table + 8 * watch.width * at.MARKS, at.TIME)
    if math.isnan(watch.drive):
        distance = 1.0
    elif watch.drive:  # its phase is part of the state
        turns = elapsed / watch.drive
        distance = most(distance, abs(turns / most(math.floor(turns + 0.5), 1.0) - 1) * turns)
    poke(line, at.DISTANCE, distance)
    if watch.firing and not watch.unrest:  # a long window need not wait for another block
        watch.unrest = distance
    watch.nearest, watch.unrest = least(watch.nearest, distance), least(watch.unrest, distance)
    if distance < ALIKE:
        watch.returns, watch.lag = (
            watch.returns + 1,
            watch.lag if watch.returns else watch.marks - 1,
        )
    regular = watch.returns * watch.lag == watch.marks - 1 and not shrunk(watch)
    return distance < ACCURACY and regular and elapsed >= watch.memory
