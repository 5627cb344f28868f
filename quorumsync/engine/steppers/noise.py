"""White noise, as a force that is drawn anew for each step (equation-numerics.md, "Noise").

`programs.noise` gives the force, from the state at the start of the step. A step that is rejected
keeps its force until its planned end, so no draw is ever judged by its outcome.
"""

import math

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least, most, splat, total, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import MISSED, PEPPER, SALT, STEP, VARIANCE
from quorumsync.compile.rows import ROW, invoke, read, write
from .history import evaluate
from .records import run_at, variable_at
from .state import EPOCH, GEOMETRIC

# A step that follows the bridge may be this long, in times of relaxation, as far as a variable
# relaxes by itself. That rate's change within the step, times the step, is then at most BEND.
BRIDGED, BEND = 0.5, 0.24
WAVERING = 1 / 4  # of a short step: where noise takes cells to and fro across a jump without a ramp
CHANGE = 0.02  # the mean square of the relative change of the noise's strength in a step
OBSERVED = 0.35  # of its range: how far an observed formula, such as a sine, may move in a step
DRIFT = 0.2  # of the noise's stride. A cell meets a threshold a third of a step early, on average.
MEMORY = 15 / 16  # of the sums from which these are estimated, at each estimate
LEAP = 100.0  # by which the first steps grow, while they move nothing by 1/LEAP² of its size
# Steps need be no more exact than this share of the noise that they get, nor than LOOSEST.
OF_THE_NOISE = 0.1
LOOSEST = 3e-3
RINGING = 0.3  # below this `structure.damping` that falls as its root: steps damp a resonator too
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's


@inner
def _bridged(run: Record) -> bool:
    """An implicit step would relax to the bridge."""
    return bool(run.noise.bridged and not run.control.implicit)


@inner
def longest(run: Record) -> float:
    """Of the next step. A trace keeps to short ones, since it shows the time between their ends."""
    if not _bridged(run) or run.samples.wanted:
        return run.noise.short
    return WAVERING * run.noise.short if run.noise.wavering else run.noise.step


@inner
def renew(run: Record) -> None:
    """Make ready to draw the force of the step that is planned."""
    noise, h = run.noise, run.end - run.t
    random = np.uint64(noise.random) * _MULTIPLIER + _INCREMENT
    noise.random, noise.drawn, noise.end = random, noise.drawn + 1, run.end
    missed = not _bridged(run)
    z = missed * least(noise.slowest * h, noise.relaxation)  # a chord falls short by this much
    variance = h * noise.scale * noise.scale * (1 + z * z * (1 / 12))
    write(run.shared, STEP, splat(h))
    write(run.shared, VARIANCE, splat(variance))
    write(run.shared, MISSED, splat(missed * variance))
    write(run.shared, SALT, splat(noise.random >> 16 & 0xFFFFFF))
    write(run.shared, PEPPER, splat(noise.random >> 41 & 0x7FFFFF))


@inner
def keep_positive(run: Record) -> None:
    """A population that the step in hand has taken below 0 has all but died, or has died."""
    for index in range(run.count):
        variable, zero = variable_at(run.variables, index), splat(0.0)
        left = 0.1 if variable.positive == GEOMETRIC else 0.0
        for row in range(variable.first, variable.last if variable.positive else 0):
            y, new = read(run.y, row), read(run.new, row)
            write(run.new, row, where_less(y, zero, new, where_less(new, zero, y * left, new)))


@inner
def _gauge(run: Record, variable: Record) -> tuple[float, float]:
    """Add the step in hand to a variable's sums, from its `gauges` at both ends.

    Returns the root mean squares of its noise in this step, and of its rate.
    """
    start, end = run.stages, run.stages + 2 * run.size * ROW
    pull = across = path = bend = change = power = drift = splat(0.0)
    for row in range(variable.first, variable.last):
        f, g, slope = read(run.f, row), read(start, row), read(start, run.size + row)
        df, dy = read(run.new_f, row) - f, read(run.new, row) - read(run.y, row)
        dg, ds = read(end, row) - g, read(end, run.size + row) - slope
        other = df - (slope + ds * 0.5) * dy
        pull, across, path = pull + df * df, across + other * other, path + dy * dy
        bend, change, power, drift = bend + ds * ds, change + dg * dg, power + g * g, drift + f * f
    h, each = run.end - run.t, 1 / (LANES * (variable.last - variable.first))
    variable.pull = MEMORY * variable.pull + total(pull)
    variable.across = MEMORY * variable.across + total(across)
    variable.path = MEMORY * variable.path + total(path)
    variable.bend = MEMORY * variable.bend + total(bend) * each
    variable.change = MEMORY * variable.change + total(change)
    variable.power = MEMORY * variable.power + total(power) * h
    return run.noise.scale * math.sqrt(total(power) * h * each), math.sqrt(total(drift) * each)


@inner
def _bridged_step(noise: Record, variable: Record, rate: float) -> float:
    """The longest that a variable allows, if it follows the bridge. Others may make it ring."""
    own = least(BRIDGED / rate, (BEND * BEND * noise.gauged / variable.bend) ** (1 / 3))
    own = least(own, noise.relaxation * math.sqrt(variable.path / variable.across))
    return most(own, noise.relaxation / rate)


@inner
def adapt(run: Record) -> None:
    """Choose the longest next step, and the tolerance, from the step in hand."""
    evaluate(run, run.code.gauges, run.t, run.y, run.stages)
    evaluate(run, run.code.gauges, run.end, run.new, run.stages + 2 * run.size * ROW)
    invoke(run.noise.hook, 0)


@inner
def choose_step(address: int, _: int) -> int:
    """The rest of `adapt`. It is compiled apart, so a model without noise need not wait for it."""
    run = run_at(address, 0)
    noise, h = run.noise, run.end - run.t
    step = short = unseen = slowest = math.inf
    share, noise.gauged = 0.0, MEMORY * noise.gauged + h
    slight = not (run.control.paced or run.timed)
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        span = most(variable.highest - variable.lowest, variable.swing)
        if index == run.formula and not run.jumps:
            # Its fastest move of late: one step across a peak, or a whole turn, shows none.
            variable.pull = most(MEMORY * variable.pull, variable.stride / h)
            unseen = least(unseen, OBSERVED * span / variable.pull)
        if not variable.noisy:
            continue
        kick, speed = _gauge(run, variable)
        variable.drowned = OF_THE_NOISE * kick
        slight &= LEAP * LEAP * variable.stride < most(variable.highest, -variable.lowest)
        if variable.power > 0:  # `least` passes over the NaN of 0/0
            rate = math.sqrt(variable.pull / variable.path)
            short, slowest = least(short, noise.relaxation / rate), least(slowest, rate)
            step = least(step, _bridged_step(noise, variable, rate))
            step = least(step, CHANGE * variable.power / variable.change)
            step = least(step, h * (noise.stride * span / kick) ** 2)
            step = least(step, DRIFT * noise.stride * span / speed)
            share = most(share, kick / most(variable.swing, variable.last_swing))
    step, growth = least(step, unseen), 2.0 if run.control.paced else 5.0
    if slight and LEAP * LEAP * h < step:
        run.control.h, growth = LEAP * h, LEAP
    if noise.drawn < 2 * EPOCH and step > growth * noise.step:
        # Single precision adapts too seldom for a step that is still growing.
        run.single.resume = max(run.single.resume, run.steps + 4)
    noise.step = most(least(step, growth * noise.step), 0.5 * h)
    noise.short = least(most(short, 0.5 * least(h, noise.short)), noise.step)
    noise.unseen, noise.slowest = unseen, slowest if slowest < math.inf else 0.0
    damped = least(run.control.damping / RINGING, 1.0) if run.code.damping else 1.0
    loosest = LOOSEST * math.sqrt(damped)
    run.control.tolerance = most(least(OF_THE_NOISE * share, loosest), run.control.tightest)
    return 0
