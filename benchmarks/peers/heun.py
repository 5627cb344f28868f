"""Stochastic Heun steps of one variable with additive noise, in a loop that Numba compiles."""

import numba
import numpy as np

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "Stochastic Heun in Numba"


def build(problem: Problem, points: Floats, times: Floats, dt: float) -> Solve:
    """It gives the mean square between the two `times`."""
    drift = numba.njit(problem.equations, fastmath=True)

    @numba.njit(fastmath=True)
    def mean_square(
        x: Floats, a: float, sigma: float, first: int, last: int, rng: np.random.Generator
    ) -> float:
        kicks, total = np.empty(len(x)), 0.0
        for step in range(last):
            for j in range(len(x)):
                kicks[j] = rng.standard_normal()
            squares = 0.0
            for j in range(len(x)):
                kick, slope = sigma * np.sqrt(dt) * kicks[j], drift(x[j], a)
                x[j] += dt / 2 * (slope + drift(x[j] + dt * slope + kick, a)) + kick
                squares += x[j] * x[j]
            total += squares * (step >= first)
        return total / (len(x) * (last - first))

    rng, start = np.random.Generator(np.random.SFC64(0)), problem.cells[0]
    first, last = (round(time / dt) for time in times)
    mean_square(start.copy(), *points[0], 0, 1, rng)
    return lambda: np.array([[mean_square(start.copy(), *x, first, last, rng)] for x in points])
