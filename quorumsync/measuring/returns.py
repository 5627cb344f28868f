"""How far the state at the end of a block is from that at its start (verdicts.md)."""

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, most, ratio, size, splat, top, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, read, write
from quorumsync.system.structure import Judged
from . import layout as at
from .tally import track_at
from .thresholds import ACCURACY, SMALL

ANGLE = int(Judged.ANGLE)


@inner
def _weight(track: Record) -> float:
    return 1 / track.scale if track.judged and track.judged != ANGLE else 0.0


@inner
def _regrowth(watch: Record, track: Record, y: int) -> float:
    """The largest relative rise of a population that is too small to have shown a move."""
    rise, zero, tiny = splat(0.0), splat(0.0), splat(SMALL * track.largest)
    for row in range(track.first, track.last):
        old = read(watch.origin, row)
        change = where_less(old, tiny, ratio(read(y, row) - old, old), zero)
        rise = larger(rise, where_less(zero, old, change, zero))
    return top(rise)


@inner
def _close_cycles(watch: Record, y: int, slopes: int) -> None:
    """A cell that is on its way through its section may have fired at both ends, or at neither."""
    first = track_at(watch.tracks, watch.observed).first
    for row in range(0 if watch.firing else watch.rows):
        cell = watch.cells + row * at.PER_ROW * ROW
        rise = read(slopes, first + row)
        section = where_less(splat(0.0), rise, read(cell, at.ARM), read(cell, at.FIRE))
        owed = read(cell, at.ARMED) - read(cell, at.WAS_ARMED)
        owed = where_less(section, read(y, first + row), owed, splat(0.0))
        write(cell, at.COUNT, read(cell, at.COUNT) + owed)


@inner
def note_return(watch: Record, y: int, slopes: int) -> None:
    """Of a block that should have been whole periods, or a rest. Fills `gap`, `late` and `miss`."""
    observed = track_at(watch.tracks, watch.observed)
    along = squares = worst = splat(0.0)
    watch.regrowth = 0.0
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        # A variable that has all but stopped counts for little, unless the whole rhythm is small.
        faint = SMALL * observed.reach / (observed.largest + 1e-300) * track.largest
        track.scale = track.reach + faint + track.slack / ACCURACY + 1e-300
        weight = _weight(track)
        for row in range(track.first, track.last if weight else 0):
            slope = read(slopes, row) * weight
            along += (read(y, row) - read(watch.origin, row)) * weight * slope
            squares += slope * slope
        if weight and track.population:
            watch.regrowth = most(watch.regrowth, _regrowth(watch, track, y))
    # A miss along the cycle only corrects the period.
    watch.late = 0.0 if watch.drive else total(along) / (total(squares) + 1e-300)
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        for row in range(track.first, track.last):
            gap = read(y, row) - read(watch.origin, row) - read(slopes, row) * watch.late
            write(watch.gap, row, gap * (1.0 if _weight(track) else 0.0))
            worst = larger(worst, size(gap * _weight(track)))
    watch.miss = top(worst) + 0 * watch.late  # which may be no number
    _close_cycles(watch, y, slopes)
