"""Explicit steps of many cells in single precision (equation-numerics.md, "Single precision").

`programs.steps` writes the step, which works on `tiles`. The cells' usual rows are
filled in only for a step that is watched or checked.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, ratio, size, smaller, splat, top, total
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import LIMITS, QUARTICS
from quorumsync.compile.rows import call, combine, peek, read, write
from quorumsync.measuring.marks import marks
from quorumsync.measuring.thresholds import ACCURACY
from quorumsync.measuring.watch import open_block, pause, take
from . import tiles
from .control import SURPRISE, factor_for, loosen, plan
from .errors import OF_ITSELF, accept, begin_epoch, weigh
from .records import variable_at
from .state import EPOCH, GOING, IMPRECISE

ROUNDING = 2e-6  # of a variable's peak: the least error that single precision can keep to
SMALLEST = 1e-30  # that a variable of one sign may be
CHECK = EPOCH // 2  # steps between comparisons with double precision, and new limits
AGREEMENT = 0.3  # of the allowed error: a larger misfit ends these steps; above 1, the run is void
STIFF = 0.05  # a run with this share of implicit steps stays in double precision


@inner
def set_limits(run: Record) -> bool:
    """The errors that `weigh` last allowed. False if single precision is too coarse for them."""
    share = OF_ITSELF * run.control.tolerance
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        rounded = index < run.cell_blocks and index != run.formula
        peak = most(variable.highest, -variable.lowest)
        if rounded and not variable.allowed > most(ROUNDING * peak, SMALLEST):
            return False
        floor = least(variable.floor, variable.limit) - SMALLEST
        write(run.limits, LIMITS * index, splat(variable.allowed))
        write(run.limits, LIMITS * index + 1, splat(share * variable.side))
        write(run.limits, LIMITS * index + 2, splat(share * floor))
    return True


@inner
def misfit(run: Record) -> float:
    """Take the rates anew in double precision, and say how many limits that moves a step."""
    call(run.code.rates, run, run.t, run.y, run.trial)
    worst = check = splat(0.0)
    for index in range(run.count):
        variable, at = variable_at(run.variables, index), LIMITS * index
        for row in range(variable.first, variable.last if index != run.formula else 0):
            of_itself = read(run.limits, at + 1) * read(run.y, row) + read(run.limits, at + 2)
            gap = size(read(run.trial, row) - read(run.f, row))
            worst = larger(worst, ratio(gap, smaller(read(run.limits, at), of_itself)))
            check += gap
            write(run.f, row, read(run.trial, row))
    h = least(run.control.h, run.noise.step) if run.noisy else run.control.h
    return h * top(worst) if total(check) < math.inf else math.inf


@inner
def _step(run: Record, stop: float, bank: int, other: int) -> bool:
    """Put an acceptable step in hand. False where double precision had better look."""
    h, run.order = run.control.h, 5.0
    while True:
        plan(run, h, stop)
        call(run.single.step, run, run.end - run.t, bank, other)
        error = math.sqrt(math.sqrt(math.sqrt(peek(run.readings, 0))))
        if not error < SURPRISE:
            return False
        run.control.h = h = (run.end - run.t) * factor_for(run, error)
        if error <= 1:
            return True


@inner
def rescale(run: Record, checked: bool) -> None:
    """Let the step in hand count for the scales. If it is `checked`, both its ends are shown."""
    if checked:
        combine(run.error, run.size, (run.y,), (0.0,), 0.0, ())
        weigh(run, run.error)
        accept(run)
    for index in range(run.cell_blocks, run.count):  # a few samples could miss the medium's swing
        variable = variable_at(run.variables, index)
        at = variable.first * LANES
        moved = abs(peek(run.new, at) - peek(run.control.reference, at))
        variable.swing = most(variable.swing, moved)


@inner
def _watch_step(run: Record, watch: Record, bank: int, other: int) -> int:
    """Show the watch the step in hand."""
    whole = marks(watch, run.new)
    quartics = run.single.quartics if whole else run.single.observed_quartic
    call(quartics, run, run.end - run.t, bank, other)
    first, count = (0, run.cell_blocks) if whole else (watch.observed, 1)
    tiles.show_slot(run, QUARTICS, run.quartic, first, count)
    return take(watch, run.t, run.end, (run.y, run.new, run.f, run.new_f), 1)


@inner
def _watch_pair(run: Record, watch: Record, end: float, y: int, f: int) -> int:
    """Show it two steps as one, which end at this time and state. Their start is in the slopes."""
    since, run.single.since = run.single.since, 0.0
    combine(run.quartic, run.size, (y,), (0.0,), 0.0, ())
    return take(watch, since, end, (run.slope, y, run.new_slope, f), 2)


@inner
def _finish(run: Record, watch: Record, bank: int, other: int) -> int:
    """Do what needs both ends of the accepted step, and return the watch's report."""
    checked, waking = run.steps % CHECK == 0, 0 < least(watch.wake, watch.edge) <= run.end
    if checked or waking:
        tiles.show(run, bank, run.y, run.f)
    if waking:
        open_block(watch, run.t, run.y)
    # Cells out of step are at all phases at any time, so half the samples give the same averages.
    apart = run.control.tolerance > run.control.tightest and 2 * watch.span < watch.cell_span
    if apart and run.steps % 2 and run.end < watch.edge and not watch.wake:
        run.single.since = run.t
    watched = not (watch.wake or run.single.since == run.t)
    if checked or watched:
        tiles.show(run, other, run.new, run.new_f)
    rescale(run, checked)
    if not watched:
        return GOING
    run.control.wait -= 1
    if run.single.since:
        seen = _watch_pair(run, watch, run.end, run.new, run.new_f)
    else:
        seen = _watch_step(run, watch, bank, other)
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
    if run.control.implicit or run.control.unpaced or _near(watch) or run.t < run.noise.end:
        return False
    run.single.resume = run.steps + CHECK
    return run.control.implicit_steps <= STIFF * run.steps and set_limits(run)


@inner
def step_single(run: Record, watch: Record, last: int) -> int:
    """Go on while single precision will do, to about the step `last`. Returns what is to report."""
    (bank, other), seen, rest = tiles.fill(run), GOING, 2
    tolerance, shortest = run.control.tolerance, run.control.h / 8
    while not (seen or _near(watch)) and run.control.tolerance == tolerance:
        if not _step(run, watch.edge, bank, other):
            break
        run.steps += 1
        seen = _finish(run, watch, bank, other)
        run.t, run.y, run.new, run.f, run.new_f = run.end, run.new, run.y, run.new_f, run.f
        bank, other = other, bank
        if run.single.since:  # keep that step's start
            run.new, run.slope = run.slope, run.new
            run.new_f, run.new_slope = run.new_slope, run.new_f
        loosen(run, watch.unrest, watch.period)
        if run.steps % CHECK == 0:
            gap = misfit(run)
            if not gap < 1:
                return IMPRECISE
            if run.steps % EPOCH == 0:
                begin_epoch(run)
            if gap > AGREEMENT or not set_limits(run):
                rest = EPOCH
                break
            shortened = watch.wake > 0 and run.control.h < shortest
            if run.control.wait <= 0 or run.steps >= last or shortened:
                rest = int(shortened)
                break
    tiles.show(run, bank, run.y, run.f)
    if run.single.since:
        seen = _watch_pair(run, watch, run.t, run.y, run.f)
    run.single.resume = run.steps + rest
    return seen if misfit(run) < 1 else IMPRECISE
