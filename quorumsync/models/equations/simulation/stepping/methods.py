"""Three methods. Each fills `new`, `new_f`, `error` and the slopes for a step from t to `end`.

Under noise, `force` is part of the rate throughout the step. The slopes leave it out.
"""

import numpy as np

from quorumsync.kernels.jit import inner
from quorumsync.kernels.memory import Record
from quorumsync.kernels.rows import ROW, call, combine, splat, write

from .history import evaluate
from .layout import SHIFT

# Tsitouras, Comput. Math. Appl. 62, 770 (2011): orders 5 and 4.
# fmt: off
C = (0.161, 0.327, 0.9, 0.9800255409045097)
A3 = (-0.008480655492356989, 0.335480655492357)
A4 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
A5 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
A6 = (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
      -0.028269050394068383)
B = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774)
E = (-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
     0.5823571654525552, -0.45808210592918697, 1 / 66)
BOW = (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
       -34.87065786149661, 2.5)

# Rodas, of Hairer and Wanner, Solving Ordinary Differential Equations II: orders 4 and 3.
GAMMA = 0.25
TIMES, AGING = (0.386, 0.21, 0.63), (0.25, -0.1043, 0.1035, -0.0362)
Y2 = (1.544,)
Y3 = (0.9466785280815826, 0.2557011698983284)
Y4 = (3.314825187068521, 2.896124015972201, 0.9986419139977817)
Y5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
K2 = (-5.6688,)
K3 = (-2.430093356833875, -0.2063599157091915)
K4 = (-0.1073529058151375, -9.594562251023355, -20.47028614809616)
K5 = (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)
K6 = (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
      -6.058818238834054)
_BEND = np.array([10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
                 1.025137723295662, 0])
_SKEW = np.array([-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
                  -6.594389125716872, 0])
# fmt: on
# The slopes of its interpolating cubic. The rates will not do: a stiff one magnifies small errors.
START = tuple((np.array([*Y5, 1, 1]) + _BEND).tolist())
END = tuple((np.array([*Y5, 1, 1]) - _BEND - _SKEW).tolist())


@inner
def tsitouras(run: Record) -> None:
    t, h, n, y, trial, rates = run.t, run.end - run.t, run.size, run.y, run.trial, run.rates
    k1, k2, k7, gap = run.f, run.stages, run.new_f, run.size * ROW
    k3, k4, k5, k6 = k2 + gap, k2 + 2 * gap, k2 + 3 * gap, k2 + 4 * gap
    combine(trial, n, (y, k1), (1.0,), h, (C[0],))
    evaluate(run, rates, t + C[0] * h, trial, k2)
    combine(trial, n, (y, k1, k2), (1.0,), h, A3)
    evaluate(run, rates, t + C[1] * h, trial, k3)
    combine(trial, n, (y, k1, k2, k3), (1.0,), h, A4)
    evaluate(run, rates, t + C[2] * h, trial, k4)
    combine(trial, n, (y, k1, k2, k3, k4), (1.0,), h, A5)
    evaluate(run, rates, t + C[3] * h, trial, k5)
    combine(trial, n, (y, k1, k2, k3, k4, k5), (1.0,), h, A6)
    evaluate(run, rates, run.end, trial, k6)
    combine(run.new, n, (y, k1, k2, k3, k4, k5, k6), (1.0,), h, B)
    evaluate(run, rates, run.end, run.new, k7)
    combine(run.error, n, (k1, k2, k3, k4, k5, k6, k7), (), h, E)
    run.start_slope, run.end_slope = k1, k7


@inner
def bow(run: Record, first: int, rows: int) -> None:
    """Within the step, the state is the cubic of its ends and slopes, plus θ²(1 − θ)² `bow`."""
    at, gap = first * ROW, run.size * ROW
    if run.implicit or run.noisy:
        combine(run.bow + at, rows, (run.y + at,), (0.0,), 0.0, ())
        return
    k = run.stages + at
    stages = run.f + at, k, k + gap, k + 2 * gap, k + 3 * gap, k + 4 * gap, run.new_f + at
    combine(run.bow + at, rows, stages, (), run.end - run.t, BOW)


@inner
def bogacki_shampine(run: Record) -> None:
    """Orders 3 and 2, at half the cost of a step: enough where noise keeps the steps short."""
    t, h, n, y, trial, force = run.t, run.end - run.t, run.size, run.y, run.trial, run.force
    k1, k2, k3, k4 = run.f, run.stages, run.stages + run.size * ROW, run.new_f
    combine(trial, n, (y, force, k1), (1.0,), h, (0.5, 0.5))
    evaluate(run, run.rates, t + 0.5 * h, trial, k2)
    combine(trial, n, (y, force, k2), (1.0,), h, (0.75, 0.75))
    evaluate(run, run.rates, t + 0.75 * h, trial, k3)
    combine(run.new, n, (y, force, k1, k2, k3), (1.0,), h, (1.0, 2 / 9, 1 / 3, 4 / 9))
    evaluate(run, run.rates, run.end, run.new, k4)
    combine(run.error, n, (k1, k2, k3, k4), (), h, (-5 / 72, 1 / 12, 1 / 9, -1 / 8))
    run.start_slope, run.end_slope = k1, k4


@inner
def rodas(run: Record) -> None:
    """Linearly implicit: each stage solves (1/γh − ∂f/∂y) k = b, with the same factors."""
    t, h, n, y, trial, b = run.t, run.end - run.t, run.size, run.y, run.trial, run.error
    rates, solve, force, aging, per = run.rates, run.solve, run.force, run.aging, 1 / h
    k1, gap = run.stages, run.size * ROW
    k2, k3, k4, k5, k6 = k1 + gap, k1 + 2 * gap, k1 + 3 * gap, k1 + 4 * gap, k1 + 5 * gap
    if run.timed or run.tap_count:  # ∂f/∂t, to second order, from within the step
        near = (t + (1e-3 * h + 1e-15 * t)) - t
        evaluate(run, rates, t + near, y, k1)
        evaluate(run, rates, t + 2 * near, y, k2)
        combine(aging, n, (k1, run.f), (1.0, -1.0), 0.0, ())
        combine(k2, n, (k2, run.f), (1.0, -1.0), 0.0, ())
        combine(aging, n, (aging, k2), (), 1 / near, (2.0, -0.5))
    write(run.shared, SHIFT, splat(per / GAMMA))
    evaluate(run, run.factor, t, y, 0)

    combine(b, n, (run.f, force, aging), (1.0, 1.0), h, (AGING[0],))
    call(solve, run, t, b, k1)
    combine(trial, n, (y, k1), (1.0,), 1.0, Y2)
    evaluate(run, rates, t + TIMES[0] * h, trial, b)
    combine(b, n, (b, force, aging, k1), (1.0, 1.0, h * AGING[1]), per, K2)
    call(solve, run, t, b, k2)
    combine(trial, n, (y, k1, k2), (1.0,), 1.0, Y3)
    evaluate(run, rates, t + TIMES[1] * h, trial, b)
    combine(b, n, (b, force, aging, k1, k2), (1.0, 1.0, h * AGING[2]), per, K3)
    call(solve, run, t, b, k3)
    combine(trial, n, (y, k1, k2, k3), (1.0,), 1.0, Y4)
    evaluate(run, rates, t + TIMES[2] * h, trial, b)
    combine(b, n, (b, force, aging, k1, k2, k3), (1.0, 1.0, h * AGING[3]), per, K4)
    call(solve, run, t, b, k4)
    combine(trial, n, (y, k1, k2, k3, k4), (1.0,), 1.0, Y5)
    evaluate(run, rates, run.end, trial, b)
    combine(b, n, (b, force, k1, k2, k3, k4), (1.0, 1.0), per, K5)
    call(solve, run, t, b, k5)
    combine(trial, n, (trial, k5), (1.0, 1.0), 0.0, ())
    evaluate(run, rates, run.end, trial, b)
    combine(b, n, (b, force, k1, k2, k3, k4, k5), (1.0, 1.0), per, K6)
    call(solve, run, t, b, k6)

    combine(run.new, n, (trial, k6), (1.0, 1.0), 0.0, ())
    evaluate(run, rates, run.end, run.new, run.new_f)
    combine(run.error, n, (k6, run.new_f), (1.0, 0.0), 0.0, ())  # NaN if the new rates are
    combine(run.slope, n, (force, k1, k2, k3, k4, k5, k6), (-1.0,), per, START)
    combine(run.new_slope, n, (force, k1, k2, k3, k4, k5, k6), (-1.0,), per, END)
    run.start_slope, run.end_slope = run.slope, run.new_slope
