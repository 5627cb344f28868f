"""Excitable cells by Euler-Maruyama steps, in plain loops that Numba compiles."""

import numba
import numpy as np

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "A plain Numba loop"


@numba.njit(fastmath=True)
def _dictyostelium(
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


@numba.njit(fastmath=True)
def _fitzhugh(
    start: Floats,
    rho: float,
    sigma: float,
    fixed: Floats,
    marks: Floats,
    dt: float,
    rng: np.random.Generator,
) -> Floats:
    eps, a, D = fixed
    v, w, V, done = start[0].copy(), start[1].copy(), 0.0, 0
    observed, kicks = np.empty(len(marks)), np.empty(len(v))
    for sample, mark in enumerate(marks):
        for _ in range(mark - done):
            total = 0.0
            for j in range(len(v)):
                kicks[j] = rng.standard_normal()
            for j in range(len(v)):
                x = v[j]
                total += x
                v[j] += dt * (x - x * x * x / 3 - w[j] + D * (V - x))
                v[j] += sigma * np.sqrt(dt) * kicks[j]
                w[j] += dt * eps * (x + a)
            V += dt * rho * D * (total / len(v) - V)
        observed[sample], done = v.mean(), mark
    return observed


_LOOPS = {  # by the swept parameters, with the fixed ones
    ("rho", "J"): (_dictyostelium, "eps gamma c0 sigma a Kd alpha0 S alpha_pde"),
    ("rho", "sigma"): (_fitzhugh, "eps a D"),
}


def build(problem: Problem, points: Floats, times: Floats, dt: float, seed: int = 0) -> Solve:
    loop, names = _LOOPS[tuple(problem.axes)]
    fixed = tuple(float(problem.fixed[name]) for name in names.split())
    marks, rng = np.round(times / dt).astype(int), np.random.Generator(np.random.SFC64(seed))
    loop(problem.cells, *points[0], fixed, marks[:0], dt, rng)
    return lambda: np.array([loop(problem.cells, *x, fixed, marks, dt, rng) for x in points])
