"""How large an error is, on each variable's own scale (equation-numerics.md, "Accuracy").

The scale is how far the variable has lately moved, so a rhythm is as exact when it is small, dying
or far from zero. "Lately" is counted in steps, which needs no knowledge of the model's times.
"""

import math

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
from quorumsync.compile.programs.frame import SLACK
from quorumsync.compile.rows import ROW, combine, read, write
from .history import evaluate
from .records import variable_at
from .state import REVIVED, SUNK

STRIDES = 64.0  # present steps, at most, in a swing: in a bottleneck, small errors cost much time
# Of its range: the least error in an implicit step of a trace, whose tolerance is tight. In a
# variable that is slaved to others, the error falls little faster than the step and its swing do.
SLAVED = 1e-9
# A concentration must also keep its logarithm: its depth in a trough times the next outbreak.
# That has this many tolerances, down to DEEPEST of its peak.
OF_ITSELF = 10.0
DEEPEST = 1e-200
# Once in 10⁵ steps an estimate is far too small by chance. That must not carry a concentration
# across 0 and the pole of a Michaelis term, so a first change of sign needs a much smaller error.
# Nor may it go far, as a share of the peak: a saturated term gives no sign of its pole.
WARY, GENTLY = 1e3, 1e-10
ROUNDING, BLUR = 1e-14, 10.0  # the least error: of a value, and in roundings of its rate
RESOLUTION = 4e-15  # of the time: an error that amounts to a shift by less is none
# No step is exact for a variable that leaves 0 as a high power. So steps shorter than BIRTH of the
# time are not checked for it, until it is YOUTH of the time old.
BIRTH, YOUTH = 1e-11, 1e-9
NEGLIGIBLE = 1e-50  # of the largest variable: one that has left 0 need not be followed below this
DIP = 1e-4  # of its peak: how far below 0 a variable may be, under a root or a logarithm
TINY = 1e-280


@inner
def _relative(run: Record, variable: Record, error: int, floor: float) -> float:
    """The largest error of any cell, over its own value and a `floor`."""
    worst = splat(0.0)
    for row in range(variable.first, variable.last):
        scale = larger(size(read(run.new, row)), size(read(run.y, row))) + floor
        worst = larger(worst, ratio(size(read(error, row)), scale))
    return top(worst)


@inner
def weigh(run: Record, error: int) -> float:
    """The largest error of any variable in any cell, in tolerances. Inf if one is no number."""
    worst, y, new, reference = 0.0, run.y, run.new, run.control.reference
    if run.end - run.t < 1e-5 * run.t:
        unborn = splat(TINY if run.end - run.t < BIRTH * run.t else 0.0)
        for row in range(run.size):
            blur = size(read(run.f, row)) * (RESOLUTION * run.t)
            mistake = larger(size(read(error, row)) - blur, splat(0.0))
            write(error, row, where_less(size(read(y, row)), unborn, mistake * 0.0, mistake))
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        absolute = moved = stride = check = splat(0.0)
        blur = BLUR * variable.blur * (1.0 if index == run.formula else run.end - run.t)
        crossed, away = splat(-math.inf), splat(-variable.side)
        for row in range(variable.first, variable.last):
            mistake, value = size(read(error, row)), read(new, row)
            check += mistake
            absolute = larger(absolute, mistake)
            moved = larger(moved, size(value - read(reference, row)))
            stride = larger(stride, size(value - read(y, row)))
            crossed = larger(crossed, value * away)
        nearest = -top(crossed)  # to 0, on the variable's own side
        variable.moved, variable.crossed = top(moved), 0.0 if run.noisy else most(-nearest, 0.0)
        if not total(check + moved) < math.inf:
            run.worst = index
            return math.inf
        young = run.t - variable.born < YOUTH * run.t and run.end - run.t < BIRTH * run.t
        if young or (run.steps == 0 and variable.highest == variable.lowest == 0):
            continue  # it has no scale yet, and the step is very short
        swing = most(most(variable.swing, variable.last_swing), variable.moved)
        variable.stride = top(stride)
        if run.control.smooth:
            swing = least(swing, STRIDES * most(variable.stride, variable.last_stride))
        allowed = run.control.tolerance * least(swing, variable.widest) + variable.rounding + blur
        if run.samples.wanted and run.control.implicit and variable.widest == math.inf:
            allowed = most(allowed, SLAVED * (variable.highest - variable.lowest))
        variable.allowed = allowed = most(allowed, variable.drowned)
        share, of_itself = top(absolute) / allowed, OF_ITSELF * run.control.tolerance
        floor = variable.floor + blur / run.control.tolerance
        if (most(nearest, 0.0) + floor) * of_itself < allowed:
            share = most(share, _relative(run, variable, error, floor) / of_itself)
        if variable.crossed > variable.limit + blur:
            far = variable.limit + GENTLY * most(variable.highest, -variable.lowest)
            refused = (
                variable.crossed > far and run.control.smooth and run.end - run.t > 1e-8 * run.t
            )
            share = most(share * WARY, 4.0 if refused else 0.0)
        if share > worst:
            worst, run.worst = share, index
    return worst


@inner
def accept(run: Record) -> None:
    """Let the step in hand count towards the scales."""
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        variable.swing = most(variable.swing, variable.moved)
        variable.last_stride = variable.stride
        if variable.swing == variable.highest == variable.lowest == 0:
            variable.born = run.end
        if variable.crossed > variable.limit:
            variable.lowest = least(variable.lowest, -variable.side * variable.crossed)
            variable.highest = most(variable.highest, -variable.side * variable.crossed)
            variable.side = 0.0


@inner
def gauge_rounding(run: Record) -> None:
    """See what the last bits of the state do to each rate. No step can be more exact than that.

    A variable near 0 may hold nothing but the rounding of others, as x − 1 does when x is 1.
    """
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        at, bits = variable.first * ROW, 1 + 2.0**-51 * (1 + index % 3) * (1 - 2 * (index % 2))
        combine(run.trial + at, variable.last - variable.first, (run.y + at,), (bits,), 0.0, ())
    evaluate(run, run.code.rates, run.t, run.trial, run.error)
    evaluate(run, run.code.rates, run.t, run.y, run.stages)  # f may be from a provisional past
    if run.code.rounding:
        evaluate(run, run.code.rounding, run.t, run.y, run.trial)
        combine(run.error, run.size, (run.stages, run.trial), (1.0, 1.0), 0.0, ())
    for index in range(run.count):
        variable, change, rate = variable_at(run.variables, index), splat(0.0), splat(0.0)
        for row in range(variable.first, variable.last):
            change = larger(change, size(read(run.error, row) - read(run.stages, row)))
            rate = larger(rate, size(read(run.stages, row)))
        # A rate far above its rounding needs no allowance, and may fall by decades within an epoch.
        blur = top(change) or variable.blur  # by luck, these bits may change nothing
        needed = index == run.formula or top(rate) * run.control.tolerance < 100 * blur
        variable.blur = blur if needed else 0.0


@inner
def begin_epoch(run: Record) -> None:
    run.control.epoch_start, largest = run.t, splat(0.0)
    for row in range(run.size):
        largest = larger(largest, size(read(run.y, row)))
    negligible = NEGLIGIBLE * top(largest)
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        low, high = splat(math.inf), splat(-math.inf)
        # So far down errors go unchecked, and must not flip the sign that it keeps.
        span = variable.highest - variable.lowest
        deep = DEEPEST**0.5 * span if variable.sunk and variable.side else 0.0
        for row in range(variable.first, variable.last):
            value = read(run.y, row)
            value = where_less(size(value), splat(TINY), splat(0.0), value)  # subnormals are slow
            value = where_less(size(value), splat(deep), size(value) * variable.side, value)
            write(run.y, row, value)
            write(run.control.reference, row, value)
            low, high = smaller(low, value), larger(high, value)
        above, below = top(high), top(low * -1.0)
        variable.highest = most(variable.highest, above)
        variable.lowest = least(variable.lowest, -below)
        variable.last_swing, variable.swing = variable.swing, 0.0
        peak = most(variable.highest, -variable.lowest)
        beyond = least(variable.highest, -variable.lowest)  # how far it has been on both sides of 0
        if most(above, below) < DEEPEST * peak:
            variable.sunk = variable.sunk or SUNK
        elif variable.sunk and most(above, below) > 1e-10 * peak:
            variable.sunk = REVIVED
        variable.born = variable.born if peak else most(run.t, TINY)
        unseen = negligible if variable.born and peak < negligible / run.control.tightest else 0.0
        finest = DEEPEST * peak + TINY + variable.slack + unseen
        # A solve over many sites adds up their rounding.
        rounding = ROUNDING * run.site_rows * (most(above, below) + beyond)
        variable.rounding = rounding + finest * run.control.tolerance
        variable.floor = 100 * beyond + finest
        variable.side = 0.0
        if beyond < 0.01 * peak:
            variable.side = 1.0 if variable.highest == peak else -1.0
        variable.limit = 10 * beyond + 1000 * variable.rounding
        write(run.shared, SLACK + index, splat(math.inf if run.noisy else DIP * peak + unseen))
