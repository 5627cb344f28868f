"""One try at a step, with all that the model needs around the method."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least, most
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, invoke
from .errors import weigh
from .history import evaluate, remember
from .methods import fill_quartic, fused, rodas, runge_kutta, tsitouras
from .records import variable_at
from .state import EPOCH

BESIDE = 1e-5  # of a step
ROUNDS = 5  # of a step that is longer than a delay, and so reads its own outcome


@inner
def interpolate(run: Record, x: float, target: int) -> None:
    """The state a share x of the way through the step in hand."""
    rise, h = x * x * (3 - 2 * x), run.end - run.t
    sources = run.y, run.new, run.quartic, run.start_slope, run.end_slope
    both = x * (1 - x)
    combine(target, run.size, sources, (1 - rise, rise, both * both), h * both, (1 - x, -x))


@inner
def path(run: Record, x: float, target: int) -> None:
    """The same, with the noise's force spread evenly over the step."""
    interpolate(run, x, target)
    if run.noisy:
        bend = (run.end - run.t) * x * (1 - x) * (1 - 2 * x)
        combine(target, run.size, (target, run.force), (1.0, bend), 0.0, ())


@inner
def observe(run: Record, rates: int, state: int) -> None:
    """An observed formula is computed among the rates. Copy it to the state."""
    if run.formula >= 0:
        at = variable_at(run.variables, run.formula).first * ROW
        combine(state + at, run.rows, (rates + at,), (1.0,), 0.0, ())


@inner
def observed_slopes(run: Record) -> None:
    """Give an observed formula its slopes and its quartic term, from its values within the step."""
    at, h = variable_at(run.variables, run.formula).first * ROW, run.end - run.t
    combine(run.slope, run.size, (run.start_slope,), (1.0,), 0.0, ())
    combine(run.new_slope, run.size, (run.end_slope,), (1.0,), 0.0, ())
    run.start_slope, run.end_slope = run.slope, run.new_slope
    if run.noisy:  # only the ends of the step are a sample of the noise
        combine(run.slope + at, run.rows, (run.y + at,), (0.0,), 0.0, ())
        combine(run.new_slope + at, run.rows, (run.y + at,), (0.0,), 0.0, ())
        return
    for x, ends, slope in (BESIDE, run.y, run.slope), (1 - BESIDE, run.new, run.new_slope):
        interpolate(run, x, run.trial)
        evaluate(run, run.code.rates, run.t + x * h, run.trial, run.stages)
        per = 1 / (h * math.copysign(BESIDE, 0.5 - x))
        combine(run.error, run.rows, (run.stages + at, ends + at), (1.0, -1.0), 0.0, ())
        combine(slope + at, run.rows, (run.error,), (per,), 0.0, ())
    interpolate(run, 0.5, run.trial)
    evaluate(run, run.code.rates, run.t + h / 2, run.trial, run.stages)
    known = run.stages + at, run.y + at, run.new + at, run.slope + at, run.new_slope + at
    combine(run.quartic + at, run.rows, known, (16.0, -8.0, -8.0), h, (-2.0, 2.0))


@inner
def attempt(run: Record) -> float:
    """Step from t to `end`, and return the error in tolerances."""
    h, pieces, error = run.end - run.t, run.past.pieces, math.inf
    for count in range(ROUNDS):
        if run.control.implicit and run.medium.step:
            invoke(run.medium.step, 0)
        elif run.control.implicit:
            rodas(run)
        elif run.noisy:
            runge_kutta(run)
        elif run.code.step:
            fused(run)
        else:
            tsitouras(run)
        if run.formula >= 0:
            # The method has integrated the formula. That error, per time, tells if the step
            # resolves it. A jump is never resolved, so very short steps count as usual ones.
            observe(run, run.new_f, run.new)
            usual = most(h, (run.t - run.control.epoch_start) / EPOCH)
            at = run.error + variable_at(run.variables, run.formula).first * ROW
            combine(at, run.rows, (at,), (0.0 if run.noisy else 1 / usual,), 0.0, ())
        error = weigh(run, run.error)
        if h <= run.past.shortest_lag * (1 + 1e-9) or error == math.inf:
            break
        if count:
            combine(run.past.guess, run.size, (run.new, run.past.guess), (1.0, -1.0), 0.0, ())
            change = weigh(run, run.past.guess)
            error = most(error, least(change, 1e3))
            if change < 0.3:
                break
        combine(run.past.guess, run.size, (run.new,), (1.0,), 0.0, ())
        run.past.pieces = pieces
        fill_quartic(run, 0, run.size)
        remember(run)
    run.past.pieces = pieces
    return error
