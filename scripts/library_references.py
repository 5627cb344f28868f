"""The library's deterministic models, written again by hand and run by SciPy or JiTCDDE.

Nothing here uses quorumsync. A state is flat: each variable over the cells, then the medium.
"""

from collections.abc import Callable
from contextlib import chdir
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy.integrate import odeint, simpson
from scipy.interpolate import CubicSpline


@njit
def brusselator(y: Any, t: float, xi: Any, rho: float, D: float) -> Any:
    (u, v), U, speed = y[:-1].reshape(2, -1), y[-1], 1 + 0.05 * xi
    du = speed * (1 - 3.5 * u + u * u * v) - D * (u - U)
    dv = speed * (2.5 * u - u * u * v)
    return np.concatenate((du, dv, np.array([rho * D * (u.mean() - U) - 0.5 * U])))


@njit
def repressilator(y: Any, t: float, xi: Any, Q: float, spread: float) -> Any:
    (a, b, c, A, B, C, S), beta = y.reshape(7, -1), 1 + spread * xi
    da, db = 216 / (1 + C * C) - a, 216 / (1 + A * A) - b
    dc = 216 / (1 + B * B) - c + 20 * S / (1 + S)
    dS = 0.01 * A - S - 2 * (S - Q * S.mean())
    return np.concatenate((da, db, dc, beta * (a - A), beta * (b - B), beta * (c - C), dS))


@njit
def goodwin(y: Any, t: float, xi: Any, K: float, spread: float) -> Any:
    (X, Y, Z, V), tau = y.reshape(4, -1), 1 + spread * xi
    drive = K * V.mean()
    dX = (0.7 / (1 + Z**4) - 0.35 * X / (1 + X)) / tau + 0.4 * drive / (1 + drive)
    dY, dZ = (0.7 * X - 0.35 * Y / (1 + Y)) / tau, (0.7 * Y - 0.35 * Z / (1 + Z)) / tau
    return np.concatenate((dX, dY, dZ, (0.35 * X - V / (1 + V)) / tau))


@njit
def glycolysis(y: Any, t: float, xi: Any, phi: float, J0: float) -> Any:
    (S1, S2, S3, S4, N2, A3), E = y[:-1].reshape(6, -1), y[-1]
    v1, v2, v3 = 100 * S1 * A3 / (1 + (A3 / 0.52) ** 4), 6 * S2 * (1 - N2), 16 * S3 * (4 - A3)
    v4, v6, flux = 100 * S4 * N2, 12 * S2 * N2, 13 * (S4 - E)
    dA3, dE = 2 * (v3 - v1) - 1.28 * A3, np.array([phi * flux.mean() - 1.5 * E])
    return np.concatenate(
        (J0 - v1, 2 * v1 - v2 - v6, v2 - v3, v3 - v4 - flux, v2 - v4 - v6, dA3, dE)
    )


@njit
def zbke(y: Any, t: float, xi: Any, rho: float, D: float) -> Any:
    (x, z), X, g = y[:-1].reshape(2, -1), y[-1], 1.2 * 1.7e-5
    u, h = 4 * x / (1 - z + np.sqrt((1 - z) ** 2 + 16 * g * x)), 0.1 * z / (1.6e-3 + 1 - z)
    feedback = (1.7e-5 + (0.7 + 0.05 * xi) * h) * (2.4e-4 - x) / (2.4e-4 + x)
    dx = (g * u * u - x - x * x + (1 - z) * u + feedback) / 0.11 - D * (x - X)
    return np.concatenate((dx, (1 - z) * u - h, np.array([rho * D * (x.mean() - X) - X])))


@njit
def switch(y: Any, t: float, xi: Any, rho: float, J: float) -> Any:
    enzyme, inside, outside = y
    flux, active = 20 * (inside - outside), inside**2 / (1 + inside**2)
    rates = (
        0.01 + 0.99 * active - enzyme,
        8 * enzyme - 0.1 * inside - flux,
        rho * flux - J * outside,
    )
    return np.array(rates)


@cache
def _clock() -> Any:
    import symengine
    from jitcdde import jitcdde, t, y

    (d, mu), (A, LuxI, Hi, He), H = symengine.symbols("d mu"), map(y, range(4)), y(2, t - 10)
    P, free = (1 - (d / 0.88) ** 4) * (1e-3 + 2500 * H**2) / (1 + 0.1 * H**2), 1 + 0.3 * (A + LuxI)
    dHi = 0.06 * LuxI / (1 + LuxI) - 0.01 * A * Hi / (1 + 0.01 * A) + 2.5 * (He - Hi)
    dHe = d / (1 - d) * 2.5 * (Hi - He) - mu * He
    rates = [P - 15 * A / free, 4 * P - 24 * LuxI / free, dHi, dHe]
    solver = jitcdde(rates, control_pars=[d, mu], max_delay=10, verbose=False)
    with TemporaryDirectory() as folder, chdir(folder):  # its build would read our pyproject.toml
        solver.compile_C(simplify=False)
    return solver


def run_clock(start: Any, times: Any, xi: Any, *values: float) -> Any:
    solver = _clock()
    solver.purge_past()
    solver.constant_past(start)
    solver.set_parameters(*values)
    solver.set_integration_parameters(rtol=1e-9, atol=1e-14, first_step=1e-4, min_step=1e-14)
    solver.adjust_diff(1e-8)
    return np.array([solver.integrate(time) for time in times])


def lsoda(rates: Callable[..., Any]) -> Callable[..., Any]:
    def run(start: Any, times: Any, *args: Any) -> Any:
        return odeint(rates, start, np.r_[0, times], args, rtol=1e-10, atol=1e-13, mxstep=10**9)[1:]

    return run


class Motion(NamedTuple):
    """What a window of a run shows. NaN stands for a motion that does not repeat."""

    swing: float  # the largest range of a cell's observed variable, over its size
    level: float
    period: float
    amplitude: float
    synchrony: float


def measure(times: Any, states: Any, observed: slice) -> Motion:
    """The period is the time after which the whole state returns, when the mean rises."""
    cells, period = states[:, observed], np.nan
    swing, course = np.ptp(cells, axis=0).max() / np.abs(cells).max(), CubicSpline(times, states)
    if swing > 1e-7:
        mean = cells.mean(axis=1)
        rising = CubicSpline(times, mean - (mean.max() + mean.min()) / 2)
        marks = [t for t in rising.roots(extrapolate=False) if rising(t, 1) > 0][::-1]
        # The spline is poor within a spike, so states are compared at many times before each mark.
        before = np.linspace(0, np.ptp(times) / 100, 51)
        seen = course(np.array(marks)[:, None] - before) / (np.ptp(states, axis=0) + 1e-300)
        gaps = np.median(np.abs(seen[1:] - seen[:1]).max(axis=2), axis=1)
        if len(returns := np.flatnonzero(gaps < 1e-4)):
            period = marks[0] - marks[1 + returns[0]]
            times = np.linspace(marks[0] - period, marks[0], 4001)
            cells = course(times)[:, observed]

    def average(values: Any) -> Any:
        return simpson(values, x=times, axis=0) / np.ptp(times)

    levels = average(cells)
    variance = average((cells - levels).mean(axis=1) ** 2)
    synchrony = variance / max(average((cells - levels) ** 2).mean(), 1e-300)
    return Motion(swing, levels.mean(), period, np.sqrt(2 * variance), synchrony)
