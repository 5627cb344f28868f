"""SciPy's `solve_ivp`."""

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.job import OMEGA, START, TIMES, J, N, Solver
from quorumsync.core.arrays import Complexes, Floats

NAME = "SciPy solve_ivp"
STRIDE = 32
SETTINGS = [
    {"method": method, "tol": tol}
    for method in ("RK23", "RK45", "DOP853")
    for tol in (1e-3, 1e-4, 1e-5)
]


def _slope(_: float, state: Complexes, linear: Complexes, D: float, share: float) -> Complexes:
    z, slope = state[:-1], linear * state
    slope[:-1] += D * state[-1] - (z * z.conj()) * z
    slope[-1] += share * z.sum()
    return slope


def build(method: str, tol: float) -> Solver:
    def one(rho: float, D: float) -> Floats:
        linear = np.append(1 - D + 1j * OMEGA, -(rho * D + J + 1j))
        span, start, constants = (0, TIMES[-1]), np.append(START, 0), (linear, D, rho * D / N)
        run = solve_ivp(_slope, span, start, method, TIMES, args=constants, rtol=tol, atol=tol / 10)
        return abs(run.y[:-1].mean(axis=0))

    return lambda rho, D: np.array(list(map(one, rho, D)))
