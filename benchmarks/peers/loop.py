"""Dictyostelium by Euler-Maruyama steps, in a plain loop that Numba compiles."""

import numba
import numpy as np

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "A plain Numba loop"
_FIXED = ("eps", "gamma", "c0", "sigma", "a", "Kd", "alpha0", "S", "alpha_pde")


@numba.njit(fastmath=True)
def _integrate(
    start: Floats,
    rho: float,
    J: float,
    fixed: Floats,
    marks: Floats,
    dt: float,
    rng: np.random.Generator,
) -> Floats:
    eps, gamma, c0, sigma, a, Kd, alpha0, S, alpha_pde = fixed
    A, R, c, done = start[0].copy(), start[1].copy(), 0.0, 0
    observed, kicks = np.empty(len(marks)), np.empty(len(A))
    for sample, mark in enumerate(marks):
        for _ in range(mark - done):
            drive, firing = a * np.log(1 + c / Kd), 0
            for j in range(len(A)):
                kicks[j] = rng.standard_normal()
            for j in range(len(A)):
                x = A[j]
                firing += x > 0
                A[j] += dt * (x - x * x * x / 3 - R[j] + drive) + sigma * np.sqrt(dt) * kicks[j]
                R[j] += dt * eps * (x - gamma * R[j] + c0)
            c += dt * (rho * alpha0 + rho * S * firing / len(A) - (J + alpha_pde * rho) * c)
        observed[sample], done = A.mean(), mark
    return observed


def build(problem: Problem, points: Floats, times: Floats, dt: float, seed: int = 0) -> Solve:
    fixed, marks = (
        tuple(float(problem.fixed[name]) for name in _FIXED),
        np.round(times / dt).astype(int),
    )
    rng = np.random.Generator(np.random.SFC64(seed))
    _integrate(problem.cells, *points[0], fixed, marks[:0], dt, rng)
    return lambda: np.array([_integrate(problem.cells, *x, fixed, marks, dt, rng) for x in points])
