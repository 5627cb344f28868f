"""Explicit steps of many cells in single precision (equation-numerics.md, "Single precision").

`programs.single_precision` writes the step, which works on `tiles`. The cells' usual rows are
filled in only for a step that is watched or checked.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, ratio, size, smaller, splat, top, total
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import BANKS, LIMITS, QUARTICS, TILE
from quorumsync.compile.rows import ROW, call, combine, peek, read, read_single, write, write_single
from quorumsync.measuring.marks import marks
from quorumsync.measuring.thresholds import ACCURACY
from quorumsync.measuring.watch import open_block, pause, take
from .control import PACE, SURPRISE, factor_for, loosen
from .errors import EPOCH, OF_ITSELF, accept, begin_epoch, weigh
from .records import variable_at
from .state import GOING, IMPRECISE, UNCOMPILED

ROUNDING = 2e-6  # of a variable's peak: the least error that single precision can keep to
SMALLEST = 1e-30  # that a variable of one sign may be
CHECK = EPOCH // 2  # steps between comparisons with double precision, and new limits
AGREEMENT = 0.3  # of the allowed error: a larger misfit ends these steps; above 1, the run is void
STIFF = 0.05  # a run with this share of implicit steps stays in double precision


@inner
def _copy(run: Record, rows: int, tiles: int, blocks: int, inwards: bool) -> None:
    """Blocks of `rows` to `tiles`, or back. An odd last row goes in twice."""
    count, width = run.rows, run.single.constants + TILE * run.single.cells
    for block in range(blocks):
        for row in range(count + (count & inwards)):
            half = 2 * (block + (row >> 1) * width) + (row & 1)
            if inwards:
                write_single(tiles, half, read(rows, block * count + row - (row == count)))
            else:
                write(rows, block * count + row, read_single(tiles, half))


@inner
def _fill(run: Record) -> tuple[int, int]:
    """Put the present state on the tiles. Returns the bank that holds it, and the other."""
    bank = run.tiles + (run.single.constants + BANKS * run.single.cells) * ROW
    _copy(run, run.own, run.tiles, run.single.constants, True)
    if run.rows % 2:  # the second copy has no weight
        half = (run.rows - 1) * (run.single.constants + TILE * run.single.cells) + 1
        write_single(run.tiles, half, splat(0.0))
    _copy(run, run.y, bank, run.single.cells, True)
    _copy(run, run.f, bank + run.single.cells * ROW, run.single.cells, True)
    return bank, bank + 2 * run.single.cells * ROW


@inner
def _show(run: Record, bank: int, y: int, f: int) -> None:
    """A bank's state and rates, into these usual arrays."""
    _copy(run, y, bank, run.single.cells, False)
    _copy(run, f, bank + run.single.cells * ROW, run.single.cells, False)


@inner
def _show_quartic(run: Record, first: int, count: int) -> None:
    """That of the step in hand, for so many variables."""
    quartic = run.tiles + (run.single.constants + QUARTICS * run.single.cells + first) * ROW
    _copy(run, run.quartic + first * run.rows * ROW, quartic, count, False)


@inner
def _set_limits(run: Record) -> bool:
    """The errors that `weigh` last allowed. False if single precision is too coarse for them."""
    share = OF_ITSELF * run.control.tolerance
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        if not variable.allowed > ROUNDING * most(variable.highest, -variable.lowest):
            return False
        floor = least(variable.floor, variable.limit) - SMALLEST
        write(run.limits, LIMITS * index, splat(variable.allowed))
        write(run.limits, LIMITS * index + 1, splat(share * variable.side))
        write(run.limits, LIMITS * index + 2, splat(share * floor))
    return True


@inner
def _misfit(run: Record) -> float:
    """Take the rates anew in double precision, and say how many limits that moves a step."""
    call(run.code.rates, run, run.t, run.y, run.trial)
    worst = check = splat(0.0)
    for index in range(run.count):
        variable, at = variable_at(run.variables, index), LIMITS * index
        for row in range(variable.first, variable.last):
            of_itself = read(run.limits, at + 1) * read(run.y, row) + read(run.limits, at + 2)
            gap = size(read(run.trial, row) - read(run.f, row))
            worst = larger(worst, ratio(gap, smaller(read(run.limits, at), of_itself)))
            check += gap
            write(run.f, row, read(run.trial, row))
    return run.control.h * top(worst) if total(check) < math.inf else math.inf


@inner
def _step(run: Record, stop: float, bank: int, other: int) -> bool:
    """Put an acceptable step in hand. False where double precision had better look."""
    h, run.order = least(run.control.h, PACE * run.t), 5.0
    while True:
        run.end = stop if stop <= run.t + 1.05 * h else run.t + h
        call(run.single.step, run, run.end - run.t, bank, other)
        error = math.sqrt(math.sqrt(math.sqrt(peek(run.readings, 0))))
        if not error < SURPRISE:
            return False
        run.control.h = h = (run.end - run.t) * factor_for(run, error)
        if error <= 1:
            return True


@inner
def _finish(run: Record, watch: Record, bank: int, other: int) -> int:
    """Let the step in hand count for the scales, and show it to the watch unless that pauses."""
    checked, waking = run.steps % CHECK == 0, 0 < least(watch.wake, watch.edge) <= run.end
    if checked or waking:
        _show(run, bank, run.y, run.f)
    if waking:
        open_block(watch, run.t, run.y)
    if checked or not watch.wake:
        _show(run, other, run.new, run.new_f)
    if checked:
        combine(run.error, run.size, (run.y,), (0.0,), 0.0, ())
        weigh(run, run.error)
        accept(run)
    for index in range(run.single.cells, run.count):  # a few samples could miss the medium's swing
        variable = variable_at(run.variables, index)
        at = variable.first * LANES
        variable.swing = most(
            variable.swing, abs(peek(run.new, at) - peek(run.control.reference, at))
        )
    if watch.wake:
        return GOING
    whole, run.control.wait = marks(watch, run.new), run.control.wait - 1
    call(
        run.single.quartics if whole else run.single.observed_quartic,
        run,
        run.end - run.t,
        bank,
        other,
    )
    _show_quartic(run, 0 if whole else watch.observed, run.single.cells if whole else 1)
    seen = take(watch, run.t, run.end, (run.y, run.new, run.f, run.new_f))
    if not seen:
        pause(watch)
    return seen


@inner
def _near(watch: Record) -> bool:
    """To repeating, which is confirmed in double precision."""
    return bool(0 < watch.unrest < ACCURACY)


@inner
def may_step_single(run: Record, watch: Record) -> bool:
    """If so, the limits are set."""
    if (
        not run.single.allowed
        or run.steps < run.single.resume
        or run.control.wait <= 0
        or run.t < run.control.steep_until
    ):
        return False
    if run.control.implicit or run.control.unpaced or _near(watch):
        return False
    run.single.resume = run.steps + CHECK
    return run.control.implicit_steps <= STIFF * run.steps and _set_limits(run)


@inner
def step_single(run: Record, watch: Record, last: int) -> int:
    """Go on while single precision will do, to about the step `last`. Returns what is to report."""
    if not run.single.step:
        run.single.resume = run.steps
        return UNCOMPILED
    (bank, other) = _fill(run)
    tolerance = run.control.tolerance
    shortest = run.control.h / 8
    seen = GOING
    while not seen and run.control.tolerance == tolerance and _step(run, watch.edge, bank, other):
        run.steps += 1
        seen = _finish(run, watch, bank, other)
        run.t, run.y, run.new, run.f, run.new_f = run.end, run.new, run.y, run.new_f, run.f
        bank, other = other, bank
        loosen(run, watch.unrest, watch.period)
        if _near(watch):
            break
        if run.steps % CHECK == 0:
            misfit = _misfit(run)
            if not misfit < 1:
                return IMPRECISE
            if run.steps % EPOCH == 0:
                begin_epoch(run)
            if misfit > AGREEMENT or not _set_limits(run):
                run.single.resume = run.steps + EPOCH
                return seen
            if (
                run.control.wait <= 0
                or run.steps >= last
                or (watch.wake and run.control.h < shortest)
            ):
                run.single.resume = run.steps + (run.control.h < shortest)
                return seen
    _show(run, bank, run.y, run.f)
    run.single.resume = run.steps + 2
    return seen if _misfit(run) < 1 else IMPRECISE
