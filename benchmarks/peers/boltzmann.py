"""The exact mean square of one variable with additive noise, from Boltzmann's law."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats


def build(problem: Problem, points: Floats, times: Floats) -> Solve:
    x, (a, sigma) = np.linspace(-12, 12, 24_001), points.T[..., None]
    work = cumulative_trapezoid(problem.equations(x, a), x, initial=0)
    weights = np.exp(2 * (work - work.max(axis=1, keepdims=True)) / sigma**2)
    return lambda: (weights @ x**2 / weights.sum(axis=1))[:, None]
