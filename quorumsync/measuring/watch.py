"""Watching a run's steps in blocks, for a rest, a return, or enough cycles (verdicts.md).

What is reported here is only a candidate. A stepper calls `open_block`, then `take` each step.
"""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, splat, top, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, read, write
from quorumsync.system.structure import Judged
from . import layout as at
from .cycles import aim, cell_span, follow_cells, follow_mean, reach_of
from .layout import BLOCK_ENDED, GOING, LAST_QUARTER, REPEATED, RESTED
from .marks import crossing, note_mark, shrunk
from .returns import note_return
from .tally import Rule, Step, copy, integrate, integrate_sites, mean_course, note, track_at
from .thresholds import BLOCK, CYCLES, FEWEST_CYCLES, LATEST, MANY_STEPS, REST, RUNAWAY, SMALL

FEWEST_STEPS = 8  # of a block, and turns of ō that show its range
# While the state comes no nearer than FAR to repeating, the watch may pause until the run is PAUSE
# times as old. It wakes so many cycles before a given window, to set its thresholds.
FAR, PAUSE, WAKING = SMALL, 2.5, 3.0
IF_BOUNDED = int(Judged.IF_BOUNDED)


@inner
def open_block(watch: Record, t: float, y: int) -> None:
    """Start a block at the state y, with thresholds from the one before."""
    if watch.steps:
        if watch.nearest < math.inf:
            watch.unrest = watch.nearest
        elif watch.cycles < 1:
            watch.unrest = 0.0
        watch.firing = False
        aim(watch, watch.now)
    long = watch.cycles >= FEWEST_CYCLES / 2 or watch.steps >= MANY_STEPS / 2 or watch.noisy
    watch.sampled = watch.window if watch.fixed else long or watch.wake > 0
    watch.nearest, watch.wake = math.inf, 0.0
    watch.start = watch.counted_from = t
    watch.until = (1 + BLOCK) * t
    if watch.fixed or watch.edge < (1 + 1.5 * BLOCK) * t:
        watch.until = watch.edge
    watch.sum = watch.square = watch.cell_square = 0.0
    watch.steps = watch.batches = watch.marks = watch.returns = watch.primed = watch.fresh = 0
    watch.turns = 0
    combine(watch.origin, watch.size, (y,), (1.0,), 0.0, ())
    for row in range(at.PER_TRACK * watch.count):
        write(watch.lanes, row, splat(0.0))
    first = track_at(watch.tracks, watch.observed).first
    for row in range(watch.rows):
        cell = watch.cells + row * at.PER_ROW * ROW
        value = read(y, first + row)
        write(cell, at.LOW, value)
        write(cell, at.HIGH, value)
        # One that is beyond its new section has fired.
        armed = where_less(read(cell, at.FIRE), value, splat(0.0), read(cell, at.ARMED))
        write(cell, at.ARMED, armed)
        write(cell, at.WAS_ARMED, armed)
        write(cell, at.INTEGRAL, splat(0.0))
        write(cell, at.AT_QUARTER, splat(0.0))
    watch.centre = mean_course(watch, 0.0, (y, y, y, y))[0]
    watch.low = watch.high = watch.top = watch.bottom = watch.centre


@inner
def _note_reaches(watch: Record) -> None:
    resting = not watch.noisy and watch.now - watch.start >= most(watch.memory, watch.longest_drive)
    runaway, watch.resting = (watch.now / watch.start) ** RUNAWAY, resting
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        track.last_reach, track.reach = track.reach, reach_of(watch, index)
        track.largest = most(track.largest, track.reach)
        if track.judged == IF_BOUNDED and track.reach > runaway * track.last_reach > 0:
            track.judged = False
        small = track.reach <= most(track.slack, REST * track.largest)
        if index == watch.observed:
            watch.still = resting and small
        if track.judged and not (small and track.reach <= most(track.slack, track.last_reach)):
            watch.resting = False


@inner
def _close_block(watch: Record, t: float) -> int:
    note(watch, at.WHOLE, t, at.NOTHING)
    counts = mean = splat(0.0)
    weights = watch.cell_weights if watch.firing else watch.weights
    for row in range(watch.cell_rows):
        count = read(watch.cells + row * at.PER_ROW * ROW, at.COUNT)
        counts, mean = larger(counts, count), mean + count * read(weights, row)
    watch.cycles = top(counts)
    counted = most(t - watch.counted_from, (t - watch.start) / 10)  # it may only just have begun
    # A block with fewer than two cycles shows only that the period is no shorter.
    watch.period = counted / watch.cycles if watch.cycles >= 2 else most(counted, watch.period)
    _note_reaches(watch)
    if watch.resting and t >= watch.earliest and not watch.waiting:
        return RESTED
    # The fastest cell says nothing of how long the culture takes.
    typical, costly = most(total(mean), watch.marks), watch.steps >= MANY_STEPS
    enough = typical >= (FEWEST_CYCLES if watch.steps >= 4 * MANY_STEPS else CYCLES)
    enough = watch.steps >= watch.noisy if watch.noisy else enough or (costly and watch.still)
    return BLOCK_ENDED if t >= watch.edge or (enough and not watch.waiting) else GOING


@inner
def pause(watch: Record) -> None:
    """Close a block that has shown the state to be far from repeating, and set a time to `wake`.

    The caller opens the next block then, or as much sooner as it likes.
    """
    if watch.fixed or watch.marks < 3 or watch.unrest < FAR:
        return
    now, period = watch.now, watch.period
    wake = least(PAUSE * now, watch.edge - WAKING * period)
    if watch.edge >= LATEST:  # the age for a verdict, though `period` be a quarter short
        wake = least(wake, 1.3 * CYCLES / BLOCK * period)
    cheap = watch.steps < MANY_STEPS / FEWEST_CYCLES * (now - watch.start) / period
    if watch.cycles >= 1 and cheap and wake > now + WAKING * period:
        _close_block(watch, now)
        watch.wake = wake


@inner
def _simpson(h: float) -> Rule:
    return 7 / 30 * h, 7 / 30 * h, 8 / 15 * h, h * h / 60


@inner
def _cut(watch: Record, h: float, step: Step, x: float) -> tuple[int, int]:
    """The state and its slopes at this share of a step."""
    (y0, y1, s0, s1), y, s = step, watch.cut, watch.cut_slope
    terms, rise, both = (y0, y1, watch.quartic, s0, s1), x * x * (3 - 2 * x), x * (1 - x)
    combine(y, watch.size, terms, (1 - rise, rise, both * both), h * both, (1 - x, -x))
    steep, bends = 6 * both / h, ((1 - x) * (1 - 3 * x), x * (3 * x - 2))
    combine(s, watch.size, terms, (-steep, steep, steep * (1 - 2 * x) / 3), 1.0, bends)
    return y, s


@inner
def _take_part(watch: Record, h: float, step: Step, x: float, after: bool) -> None:
    """What comes before this share of a step, or `after` it."""
    (y0, y1, s0, s1), part = step, 1 - x if after else x
    if watch.noisy:  # a state between the ends would lack its share of the noise
        near, far = part * (2 - part) * h / 2, part * part * h / 2
        rule = (far, near, 0.0, h * h / 12) if after else (near, far, 0.0, 0.0)
        mean = mean_course(watch, h, step)
        integrate(watch, h, step, mean, rule, 0.0)
    else:
        y, s = (watch.cut, watch.cut_slope) if after else _cut(watch, h, step, x)
        step = (y, y1, s, s1) if after else (y0, y, s0, s)
        a, b, da, db, c4 = mean_course(watch, part * h, step)
        mean = a, b, da, db, c4 * part * part * part * part
        integrate(watch, most(part * h, 1e-300), step, mean, _simpson(part * h), part)
    if after or not watch.noisy:
        follow_mean(watch, mean)


@inner
def take(watch: Record, t: float, end: float, step: Step, steps: int) -> int:
    """Take in so many `steps` as one.

    After a report the block stays to be read, and the watch is `fresh`.
    """
    h = end - t
    if watch.sites:
        integrate_sites(watch, h, step)
    follow_cells(watch, end, h, step[0], step[1])
    mean = mean_course(watch, h, step)
    if watch.armed and mean[1] > watch.fire:
        x = crossing(mean, watch.fire)
        _take_part(watch, h, step, x, False)
        if note_mark(watch, t + x * h, watch.cut) and t >= watch.earliest and not watch.waiting:
            watch.now, watch.fresh = t + x * h, True
            return REPEATED
        _take_part(watch, h, step, x, True)
    else:
        ends = watch.noisy or watch.jumped or steps > 1  # nothing between them is known
        rule = (h / 2, h / 2, 0.0, h * h / 12) if ends else _simpson(h)
        integrate(watch, most(h, 1e-300), step, mean, rule, 1.0)
        follow_mean(watch, mean)

    watch.steps, watch.now = watch.steps + steps, end
    length = watch.until - watch.start
    report, each = GOING, length / at.BATCHES * (1 - 1e-12)
    while watch.batches < at.BATCHES and end >= watch.start + (watch.batches + 1) * each:
        watch.batches += 1
        if watch.sampled:
            note(watch, watch.batches - 1, end, at.AT_QUARTER)
            if 4 * watch.batches % at.BATCHES == 0:
                copy(watch, at.INTEGRAL, at.AT_QUARTER)
        # A window whose section has not been met may need longer to show its range.
        unmet = watch.window and not watch.marks and 2 * watch.batches <= at.BATCHES
        early = 4 * watch.batches == at.BATCHES or (unmet and 4 * watch.batches > at.BATCHES)
        # In a block that is `compared`, all cycles count.
        if early and not watch.compared and watch.turns >= FEWEST_STEPS and shrunk(watch):
            aim(watch, end)
        if 4 * watch.batches == 3 * at.BATCHES and watch.decisive:
            report = LAST_QUARTER
    hopeful = watch.marks < 2 and watch.marks + watch.primed > 0  # it gets time for a second mark
    until = watch.until + length if hopeful else watch.until
    if end >= watch.edge or (end >= until and watch.steps >= FEWEST_STEPS):
        status = _close_block(watch, end)
        if status:
            if watch.compared:
                note_return(watch, step[1], step[3])
            watch.fresh = True
            return status
        open_block(watch, end, step[1])
    elif watch.steps % 8 < steps and (
        watch.high - watch.low > 2 * watch.span or cell_span(watch) > 2 * watch.cell_span
    ):
        aim(watch, end)
    return report
