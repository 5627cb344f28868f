"""Compare Lyapunov exponents with the parting of two nearby Runge-Kutta runs.

    python scripts/check_lyapunov.py

Those runs use no derivative and none of quorumsync. Exits with 1 if an exponent differs by more
than three errors.
"""

import math
import sys
from typing import Any

import numpy as np
from verdicts.reference import Rates, stepper

import quorumsync

GAP, STRETCH, STRETCHES = 1e-8, 500, 20_000  # between the runs; steps between two rescalings


def parting(rates: Rates, start: list[float], dt: float, delay: float) -> tuple[float, float]:
    """The exponent and its error. A run is its state, and the past of its first variable."""
    count, past, growths = len(start), max(round(delay / dt) + 2, 4), []
    runs = np.tile(np.append(start, np.full(past + STRETCH, start[0], float)), (2, 1))
    runs[1] += GAP * np.random.default_rng(0).random(runs.shape[1])
    for i in range(STRETCHES):
        for run in runs:
            run[count : count + past] = run[-past:]
            stepper(rates)(run[:count], i * STRETCH * dt, dt, 0.0, run[count:], past)
        growths.append(abs(runs[1] - runs[0]).max() / GAP)
        runs[1] = runs[0] + (runs[1] - runs[0]) / growths[-1]
    batches = np.log(growths).reshape(40, -1)[1:].mean(axis=1) / (STRETCH * dt)
    return batches.mean(), batches.std() / math.sqrt(len(batches) - 1)


def _pair(t: float, y: Any, p: float, past: float) -> tuple[float, ...]:
    a, b, c, d, e, f, U = y
    return (
        *(-b - c + 0.03 * (U - a), 1.02 * a + 0.2 * b, 0.2 + c * (a - 5.7)),
        *(-e - f + 0.03 * (U - d), 0.98 * d + 0.2 * e, 0.2 + f * (d - 5.7)),
        (a + d) / 2 - 2 * U,
    )


ROSSLER = "y' = %s*x + 0.2*y; z' = 0.2 + z*(x - 5.7); x' = -y - z"
CASES = {  # the model, N, and the same for `parting`
    "Lorenz": (
        {"cell": "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"},
        1,
        lambda t, y, p, past: (
            10 * (y[1] - y[0]),
            y[0] * (28 - y[2]) - y[1],
            y[0] * y[1] - 8 / 3 * y[2],
        ),
        ([1, 0, 0], 0.005, 0),
    ),
    "Rössler": (
        {"cell": ROSSLER % 1},
        1,
        lambda t, y, p, past: (-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - 5.7)),
        ([1, 0, 0], 0.02, 0),
    ),
    "Mackey–Glass": (
        {"cell": "x' = 0.2*delay(x, 30)/(1 + delay(x, 30)^10) - 0.11*x"},
        1,
        lambda t, y, p, past: (0.2 * past / (1 + past**10) - 0.11 * y[0],),
        ([1], 0.25, 30),
    ),
    "forced Duffing": (
        {"cell": "x' = v; v' = x - x^3 - 0.25*v + 0.4*sin(t)"},
        1,
        lambda t, y, p, past: (y[1], y[0] - y[0] ** 3 - 0.25 * y[1] + 0.4 * math.sin(t)),
        ([1, 0], 0.02, 0),
    ),
    "two cells in a medium": (
        {
            "cell": ROSSLER % "(1 + 0.04*xi)" + " + 0.03*(U - x)",
            "medium": "U' = mean(x) - 2*U",
        },
        2,
        _pair,
        ([1, 0, 0, 1, 0, 0, 0], 0.02, 0),
    ),
}


def main() -> None:
    passed = True
    for name, (model, N, rates, run) in CASES.items():
        cells = {"cells": {"xi": "uniform"}} if N > 1 else {}
        config = {"model": model, "start": {"x": 1}, **cells}
        result = quorumsync.sweep(config, N=N, lyapunov=True, threads=1)
        ours, theirs = (result["lyapunov"], result["lyapunov_err"]), parting(rates, *run)
        passed &= abs(ours[0] - theirs[0]) <= 3 * math.hypot(ours[1], theirs[1])
        print(f"{name:22}", *(f"{x:.5f} ± {error:.5f}" for x, error in (ours, theirs)), sep="   ")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
