"""Noisy steps of many cells in single precision, of which the watch sees several as one."""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least, most, splat
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import DRAWN, FORCES, LIMITS
from quorumsync.compile.rows import ROW, call, combine, peek, write
from quorumsync.measuring.watch import take
from . import noise, tiles
from .control import SURPRISE, factor_for, gauge_damping, plan
from .errors import begin_epoch
from .records import variable_at
from .single_precision import AGREEMENT, misfit, rescale, set_limits
from .state import EPOCH, GOING, IMPRECISE

# Noise keeps steps shorter than the motion needs, so STRIDE of them are watched as one, or as many
# as fit into SPAN short ones, unless they are HURRIED to a share of one. To go by their errors
# would bias the sample.
STRIDE, SPAN, HURRIED = 4, 5.5, 0.6
DEARER = 16  # an implicit step, than one of these
AMPLE = 0.6  # an error at which a step need not be shortened
TOLERATED = 2.0  # and one at which only the next is: the estimate has noise of its own

Shown = tuple[int, int]  # the addresses of a state and of its rates


@inner
def _follow_medium(run: Record) -> None:
    """A few cells that fire may move it by far more than it has lately moved. Its limits follow."""
    for index in range(run.cell_blocks, run.count):
        variable = variable_at(run.variables, index)
        at = variable.first * LANES
        moved = abs(peek(run.new, at) - peek(run.control.reference, at))
        known = min(most(variable.swing, variable.highest - variable.lowest), variable.widest)
        variable.allowed = most(variable.allowed, run.control.tolerance * least(known, moved))
        write(run.limits, LIMITS * index, splat(variable.allowed))


@inner
def _step(run: Record, stop: float, bank: int, other: int) -> bool:
    """Put an acceptable step in hand. False where double precision had better look."""
    h, single, run.order = run.control.h, run.single, 3.0
    while True:
        if plan(run, h, stop):
            if not single.used:
                call(single.draw, run, 0.0, single.pool, -(-single.ahead * single.draws // DRAWN))
            run.normals = single.pool + single.used * single.draws * ROW
            single.used = single.used + 1 if single.used + 1 < single.ahead else 0
            call(single.force, run, 0.0, bank, other)
        call(single.step, run, run.end - run.t, bank, other)
        run.noise.wavering = peek(run.readings, LANES) < 0
        if peek(run.readings, 0) < AMPLE**8 and h >= run.noise.step:
            return True
        _follow_medium(run)
        error = math.sqrt(math.sqrt(math.sqrt(peek(run.readings, 0))))
        if not error < (math.inf if run.jumps and h > 1e-6 * run.t else SURPRISE):
            return False
        run.control.h = h = (run.end - run.t) * factor_for(run, error)
        if error <= TOLERATED:
            return True


@inner
def _show(run: Record, bank: int, into: Shown) -> None:
    """The present state."""
    at = run.cell_blocks * run.rows
    tiles.show(run, bank, into[0], into[1])
    combine(into[0] + at * ROW, run.size - at, (run.y + at * ROW,), (1.0,), 0.0, ())
    combine(into[1] + at * ROW, run.size - at, (run.f + at * ROW,), (1.0,), 0.0, ())


@inner
def _stride(run: Record, edge: float, bank: int, other: int) -> tuple[int, int, int]:
    """Step until the watch is due. Gives both banks, and why to go no further, if at all."""
    due, last = run.t + least(SPAN * run.noise.short, run.noise.unseen), run.steps + STRIDE
    while _step(run, edge, bank, other):
        run.steps += 1
        h, checked, rest = run.end - run.t, run.steps % EPOCH == 0, 0
        hurried = h < HURRIED * least(run.noise.short, noise.longest(run))
        run.control.wait -= most(h, run.control.h / 2) < run.noise.short / DEARER
        if checked:
            tiles.show(run, bank, run.y, run.f)
            tiles.show(run, other, run.new, run.new_f)
        rescale(run, checked)
        if checked:
            noise.adapt(run)
        run.t, run.y, run.new, run.f, run.new_f = run.end, run.new, run.y, run.new_f, run.f
        bank, other = other, bank
        if checked:
            gap = misfit(run)
            begin_epoch(run)
            gauge_damping(run)
            rest = -1 if not gap < 1 else EPOCH * (gap > AGREEMENT or not set_limits(run))
        if rest or hurried or run.steps == last or run.t >= edge or run.t + h > due:
            return bank, other, rest
    return bank, other, 2


@inner
def step_noisy(run: Record, watch: Record, last: int) -> int:
    """Go on while single precision will do, to about the step `last`. Returns what is to report."""
    (bank, other), seen, rest, gap = tiles.fill(run), GOING, 0, run.size * ROW
    was, now = (run.slope, run.new_slope), (run.stages + 4 * gap, run.stages + 5 * gap)
    _show(run, bank, was)
    first, bridged, run.noise.bridged = run.steps, run.noise.bridged, True  # even with jumps
    while not (seen or rest) and run.control.wait > 0 and run.steps < last:
        t, steps = run.t, run.steps
        bank, other, rest = _stride(run, watch.edge, bank, other)
        if run.steps > steps:
            _show(run, bank, now)
            s0, s1 = (was[1], now[1]) if run.formula < 0 else (run.quartic, run.quartic)  # zeros
            # A block's length is counted in steps, and a long one tells as much as several.
            steps = max(run.steps - steps, int(least((run.t - t) / run.noise.short, SPAN)))
            seen = take(watch, t, run.t, (was[0], now[0], s0, s1), steps)
            was, now = now, was
    tiles.show(run, bank, run.y, run.f)
    for k in range(2):  # a step that was refused keeps its force and its bridge
        tiles.show_slot(run, FORCES + k, run.force + k * gap, 0, run.cell_blocks)
    run.single.resume, run.noise.bridged = run.steps + rest, bridged
    return seen if run.steps == first or (rest >= 0 and misfit(run) < 1) else IMPRECISE
