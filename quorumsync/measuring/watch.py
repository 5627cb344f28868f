"""Watching a run's steps in blocks, for a rest, a return, or enough cycles (verdicts.md).

What is reported here is only a candidate. A stepper calls `open_block`, then `take` each step.
"""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, splat, top, total
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, read, write
from quorumsync.system.structure import Judged
from . import layout as at
from .layout import BLOCK_ENDED, GOING, LAST_QUARTER, REPEATED, RESTED
from .marks import crossing, marks, note_mark, shrunk
from .tally import aim, cell_span, copy, gather, gather_sites, note, reach_of, track_at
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
        aim(watch, watch.now)
    long = watch.cycles >= FEWEST_CYCLES / 2 or watch.steps >= MANY_STEPS / 2 or watch.noisy
    watch.sampled = watch.window if watch.fixed else long
    watch.nearest, watch.wake = math.inf, 0.0
    watch.start = watch.counted_from = t
    watch.until = (1 + BLOCK) * t
    if watch.fixed or watch.edge < (1 + 1.5 * BLOCK) * t:
        watch.until = watch.edge
    watch.sum = watch.square = watch.cell_square = watch.spread = 0.0
    watch.steps = watch.batches = watch.marks = watch.returns = watch.primed = watch.fresh = 0
    watch.turns = 0
    combine(watch.origin, watch.size, (y,), (1.0,), 0.0, ())
    for row in range(at.PER_TRACK * watch.count):
        write(watch.lanes, row, splat(0.0))
    first, mean = track_at(watch.tracks, watch.observed).first, splat(0.0)
    for row in range(watch.rows):
        cell, value = watch.cells + row * at.PER_ROW * ROW, read(y, first + row)
        mean += value * read(watch.weights, row)
        for field in at.ORIGIN, at.LOW, at.HIGH:
            write(cell, field, value)
        for field in at.INTEGRAL, at.AT_QUARTER, at.COUNT:
            write(cell, field, splat(0.0))
    watch.centre = watch.low = watch.high = watch.top = watch.bottom = total(mean)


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
    for row in range(watch.rows):
        count = read(watch.cells + row * at.PER_ROW * ROW, at.COUNT)
        counts, mean = larger(counts, count), mean + count * read(watch.weights, row)
    watch.cycles = top(counts)
    watch.period = (t - watch.counted_from) / most(watch.cycles, 1.0)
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
def take(watch: Record, t: float, end: float, y0: int, y1: int, s0: int, s1: int) -> int:
    """Take in a step. After a report the block stays to be read, and the watch is `fresh`."""
    h, part = end - t, 1.0
    if watch.sites:
        gather_sites(watch, h, y0, y1, s0, s1)
    if marks(watch, y1):
        x = crossing(watch, h, y0, y1, s0, s1)
        y, s, step = watch.cut, watch.cut_slope, (y0, y1, watch.quartic, s0, s1)
        rise, both = x * x * (3 - 2 * x), x * (1 - x)
        combine(y, watch.size, step, (1 - rise, rise, both * both), h * both, (1 - x, -x))
        steep, bends = 6 * both / h, ((1 - x) * (1 - 3 * x), x * (3 * x - 2))
        combine(s, watch.size, step, (-steep, steep, steep * (1 - 2 * x) / 3), 1.0, bends)
        gather(watch, t, x * h, y0, y, s0, s, x)
        if note_mark(watch, t + x * h, y) and t >= watch.earliest and not watch.waiting:
            watch.now = t + x * h
            watch.fresh = True
            return REPEATED
        t, h, y0, s0, part = t + x * h, (1 - x) * h, y, s, 1 - x
    gather(watch, t, h, y0, y1, s0, s1, part)

    watch.steps, watch.now = watch.steps + 1, end
    length = watch.until - watch.start
    report, each = GOING, length / at.BATCHES * (1 - 1e-12)
    while watch.batches < at.BATCHES and end >= watch.start + (watch.batches + 1) * each:
        watch.batches += 1
        if watch.sampled:
            note(watch, watch.batches - 1, end, at.AT_QUARTER)
            if 4 * watch.batches % at.BATCHES == 0:
                copy(watch, at.INTEGRAL, at.AT_QUARTER)
        if 4 * watch.batches == at.BATCHES and watch.turns >= FEWEST_STEPS and shrunk(watch):
            aim(watch, end)
        if 4 * watch.batches == 3 * at.BATCHES and watch.decisive:
            report = LAST_QUARTER
    hopeful = watch.marks < 2 and watch.marks + watch.primed > 0  # it gets time for a second mark
    until = watch.until + length if hopeful else watch.until
    if end >= watch.edge or (end >= until and watch.steps >= FEWEST_STEPS):
        status = _close_block(watch, end)
        if status:
            watch.fresh = True
            return status
        open_block(watch, end, y1)
    elif watch.steps % 8 == 0 and (
        watch.high - watch.low > 2 * watch.span or cell_span(watch) > 2 * watch.cell_span
    ):
        aim(watch, end)
    return report
