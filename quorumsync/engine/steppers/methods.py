"""The steppers. Each is a function of the run, and takes a step from t to `end`.

It fills `new`, `new_f` and `error`, and names the step's slopes and the error's `order`.

Under noise, `force` is part of the rate throughout the step. The slopes leave it out. The
noise's bridge comes after it in memory.
"""

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import splat
from quorumsync.compile.memory import Record
from quorumsync.compile.programs import tableaus as of
from quorumsync.compile.programs.frame import MISSED, SHIFT
from quorumsync.compile.rows import ROW, call, combine, peek, write
from .history import evaluate

(A2, A3, A4, A5, A6, B), E, QUARTIC = of.TSITOURAS
C2, C3, C4, C5 = map(sum, (A2, A3, A4, A5))
NOISY_B, NOISY_E = of.RUNGE_KUTTA.stages[-1], of.RUNGE_KUTTA.errors
S2, S3, S4, _ = of.BRIDGE


@inner
def tsitouras(run: Record) -> None:
    t, h, n, y, trial, rates = run.t, run.end - run.t, run.size, run.y, run.trial, run.code.rates
    k1, k2, k7, gap = run.f, run.stages, run.new_f, run.size * ROW
    k3, k4, k5, k6 = k2 + gap, k2 + 2 * gap, k2 + 3 * gap, k2 + 4 * gap
    combine(trial, n, (y, k1), (1.0,), h, A2)
    evaluate(run, rates, t + C2 * h, trial, k2)
    combine(trial, n, (y, k1, k2), (1.0,), h, A3)
    evaluate(run, rates, t + C3 * h, trial, k3)
    combine(trial, n, (y, k1, k2, k3), (1.0,), h, A4)
    evaluate(run, rates, t + C4 * h, trial, k4)
    combine(trial, n, (y, k1, k2, k3, k4), (1.0,), h, A5)
    evaluate(run, rates, t + C5 * h, trial, k5)
    combine(trial, n, (y, k1, k2, k3, k4, k5), (1.0,), h, A6)
    evaluate(run, rates, run.end, trial, k6)
    combine(run.new, n, (y, k1, k2, k3, k4, k5, k6), (1.0,), h, B)
    evaluate(run, rates, run.end, run.new, k7)
    combine(run.error, n, (k1, k2, k3, k4, k5, k6, k7), (), h, E)
    run.start_slope, run.end_slope, run.order = k1, k7, 5.0


@inner
def fill_quartic(run: Record, first: int, rows: int) -> None:
    """Within the step, the state is the cubic of its ends and slopes, plus θ²(1 − θ)² `quartic`."""
    at, gap = first * ROW, run.size * ROW
    if run.control.implicit or run.noisy:
        combine(run.quartic + at, rows, (run.y + at,), (0.0,), 0.0, ())
    elif not run.code.step:
        k = run.stages + at
        stages = run.f + at, k, k + gap, k + 2 * gap, k + 3 * gap, k + 4 * gap, run.new_f + at
        combine(run.quartic + at, rows, stages, (), run.end - run.t, QUARTIC)


@inner
def fused(run: Record) -> None:
    """Tsitouras's step as one generated function, which fills `quartic` too."""
    call(run.code.step, run, run.end - run.t, 0, 0)
    run.start_slope, run.end_slope, run.order = run.f, run.new_f, 5.0


@inner
def runge_kutta(run: Record) -> None:
    t, h, n, y, trial, force = run.t, run.end - run.t, run.size, run.y, run.trial, run.force
    k1, k2, k5, gap, rates = run.f, run.stages, run.new_f, run.size * ROW, run.code.rates
    k3, k4 = k2 + gap, k2 + 2 * gap
    for share, shift, last, slope in (0.5, S2, k1, k2), (0.5, S3, k2, k3), (1.0, S4, k3, k4):
        combine(trial, n, (y, force + gap, force, last), (1.0, shift), h, (share, share))
        evaluate(run, rates, run.end if share == 1 else t + share * h, trial, slope)
    combine(run.new, n, (y, force, k1, k2, k3, k4), (1.0, h), h, NOISY_B)
    evaluate(run, rates, run.end, run.new, k5)
    errors = of.CHORD_ERRORS if peek(run.shared, MISSED * LANES) else NOISY_E
    combine(run.error, n, (k1, k2, k3, k4, k5), (), h, errors)
    run.start_slope, run.end_slope, run.order = k1, k5, 3.0


@inner
def rodas(run: Record) -> None:
    """Linearly implicit: each stage solves (1/γh − ∂f/∂y) k = b, with the same factors."""
    t, h, n, y, trial, b = run.t, run.end - run.t, run.size, run.y, run.trial, run.error
    rates = run.code.rates
    solve = run.code.solve
    force = run.force
    by_time = run.time_slope
    per = 1 / h
    k1, gap = run.stages, run.size * ROW
    k2, k3, k4, k5, k6 = k1 + gap, k1 + 2 * gap, k1 + 3 * gap, k1 + 4 * gap, k1 + 5 * gap
    if run.timed or run.past.count:  # ∂f/∂t, to second order, from within the step
        near = (t + (1e-3 * h + 1e-15 * t)) - t
        evaluate(run, rates, t + near, y, k1)
        evaluate(run, rates, t + 2 * near, y, k2)
        combine(by_time, n, (k1, run.f), (1.0, -1.0), 0.0, ())
        combine(k2, n, (k2, run.f), (1.0, -1.0), 0.0, ())
        combine(by_time, n, (by_time, k2), (), 1 / near, (2.0, -0.5))
    write(run.shared, SHIFT, splat(per / of.GAMMA))
    evaluate(run, run.code.factor, t, y, 0)

    combine(b, n, (run.f, force, by_time), (1.0, 1.0), h, (of.TIME_SLOPES[0],))
    call(solve, run, t, b, k1)
    combine(trial, n, (y, k1), (1.0,), 1.0, of.Y2)
    evaluate(run, rates, t + of.TIMES[0] * h, trial, b)
    combine(b, n, (b, force, by_time, k1), (1.0, 1.0, h * of.TIME_SLOPES[1]), per, of.K2)
    call(solve, run, t, b, k2)
    combine(trial, n, (y, k1, k2), (1.0,), 1.0, of.Y3)
    evaluate(run, rates, t + of.TIMES[1] * h, trial, b)
    combine(b, n, (b, force, by_time, k1, k2), (1.0, 1.0, h * of.TIME_SLOPES[2]), per, of.K3)
    call(solve, run, t, b, k3)
    combine(trial, n, (y, k1, k2, k3), (1.0,), 1.0, of.Y4)
    evaluate(run, rates, t + of.TIMES[2] * h, trial, b)
    combine(b, n, (b, force, by_time, k1, k2, k3), (1.0, 1.0, h * of.TIME_SLOPES[3]), per, of.K4)
    call(solve, run, t, b, k4)
    combine(trial, n, (y, k1, k2, k3, k4), (1.0,), 1.0, of.Y5)
    evaluate(run, rates, run.end, trial, b)
    combine(b, n, (b, force, k1, k2, k3, k4), (1.0, 1.0), per, of.K5)
    call(solve, run, t, b, k5)
    combine(trial, n, (trial, k5), (1.0, 1.0), 0.0, ())
    evaluate(run, rates, run.end, trial, b)
    combine(b, n, (b, force, k1, k2, k3, k4, k5), (1.0, 1.0), per, of.K6)
    call(solve, run, t, b, k6)

    combine(run.new, n, (trial, k6), (1.0, 1.0), 0.0, ())
    evaluate(run, rates, run.end, run.new, run.new_f)
    combine(run.error, n, (k6, run.new_f), (1.0, 0.0), 0.0, ())  # NaN if the new rates are
    combine(run.slope, n, (force, k1, k2, k3, k4, k5, k6), (-1.0,), per, of.START)
    combine(run.new_slope, n, (force, k1, k2, k3, k4, k5, k6), (-1.0,), per, of.END)
    run.start_slope, run.end_slope, run.order = run.slope, run.new_slope, 4.0
