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
from quorumsync.compile.programs.frame import PEPPER, SALT, STEP, VARIANCE
from quorumsync.compile.rows import read, write
from .history import evaluate
from .records import variable_at
from .state import GEOMETRIC

CHANGE = 0.02  # the mean square of the relative change of the noise's strength in a step
OBSERVED = 0.35  # of its range: how far an observed formula, such as a sine, may move in a step
DRIFT = 0.2  # of the noise's stride. A cell meets a threshold a third of a step early, on average.
MEMORY = 15 / 16  # of the sums from which those two are estimated, at each estimate
# Steps need be no more exact than this share of the noise that they get, nor than LOOSEST.
OF_THE_NOISE = 0.1
LOOSEST = 3e-3
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's


@inner
def renew(run: Record) -> None:
    """Make ready to draw the force of the step that is planned."""
    noise, h = run.noise, run.end - run.t
    random = np.uint64(noise.random) * _MULTIPLIER + _INCREMENT
    noise.random, noise.drawn, noise.end = random, noise.drawn + 1, run.end
    z = least(noise.slowest * h, noise.relaxation)  # a constant force falls short by this much
    write(run.shared, STEP, splat(h))
    write(run.shared, VARIANCE, splat(h * noise.scale * noise.scale * (1 + z * z / 12)))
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
def adapt(run: Record) -> None:
    """Choose the longest next step, and the tolerance, from the step in hand."""
    h, longest, unseen, slowest, share = run.end - run.t, math.inf, math.inf, math.inf, 0.0
    evaluate(run, run.code.strength, run.t, run.y, run.trial)
    evaluate(run, run.code.strength, run.end, run.new, run.error)
    for index in range(run.count):
        variable = variable_at(run.variables, index)
        if index == run.formula and not run.jumps:
            span = most(variable.highest - variable.lowest, variable.swing)
            # Its fastest move of late: one step across a peak, or a whole turn, shows none.
            variable.pull = most(MEMORY * variable.pull, variable.stride / h)
            unseen = least(unseen, OBSERVED * span / variable.pull)
        if not variable.noisy:
            continue
        pull = path = change = power = drift = splat(0.0)
        for row in range(variable.first, variable.last):
            df, dy = read(run.new_f, row) - read(run.f, row), read(run.new, row) - read(run.y, row)
            g = read(run.trial, row)
            dg = g - read(run.error, row)
            pull, path = pull + df * df, path + dy * dy
            change, power = change + dg * dg, power + g * g
            drift += read(run.f, row) * read(run.f, row)
        variable.pull = MEMORY * variable.pull + total(pull)
        variable.path = MEMORY * variable.path + total(path)
        variable.change = MEMORY * variable.change + total(change)
        variable.power = MEMORY * variable.power + total(power) * h
        if variable.power > 0:  # `least` passes over the NaN of 0/0
            rate = math.sqrt(variable.pull / variable.path)
            longest, slowest = least(longest, run.noise.relaxation / rate), least(slowest, rate)
            longest = least(longest, CHANGE * variable.power / variable.change)
            lanes = LANES * (variable.last - variable.first)
            kick = run.noise.scale * math.sqrt(total(power) * h / lanes)
            span = most(variable.highest - variable.lowest, variable.swing)
            longest = least(longest, h * (run.noise.stride * span / kick) ** 2)
            speed = math.sqrt(total(drift) / lanes)
            longest = least(longest, DRIFT * run.noise.stride * span / speed)
            share = most(share, kick / most(variable.swing, variable.last_swing))
    growth = 2.0 if run.control.paced else 5.0
    run.noise.step = most(least(least(longest, unseen), growth * run.noise.step), 0.5 * h)
    run.noise.unseen, run.noise.slowest = unseen, slowest if slowest < math.inf else 0.0
    run.control.tolerance = most(least(OF_THE_NOISE * share, LOOSEST), run.control.tightest)
