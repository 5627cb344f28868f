"""Classical RK4 with complex array expressions, compiled by Numba."""

import numba
import numpy as np

from benchmarks.job import OMEGA, START, TIMES, J, Solver
from quorumsync.core.arrays import Complexes, Floats

NAME = "RK4, complex arrays in Numba"
STRIDE = 8
# Each point takes the longest step that its fastest rate allows, up to a cap.
SETTINGS = [{"reach": reach, "cap": cap} for reach in (2.0, 2.7, 3.2) for cap in (0.25, 0.35, 0.5)]


@numba.njit(fastmath=True)
def _slope(
    z: Complexes, Z: complex, linear: Complexes, rho: float, D: float
) -> tuple[Complexes, complex]:
    cells = (linear - (z.real**2 + z.imag**2)) * z + D * Z
    return cells, rho * D * (z.mean() - Z) - (J + 1j) * Z


@numba.njit(fastmath=True)
def integrate(rho: float, D: float, steps_apart: int) -> Floats:
    """|z̄| at `TIMES`, which lie `steps_apart` steps from one another."""
    h = (TIMES[1] - TIMES[0]) / steps_apart
    linear, z, Z = 1 - D + 1j * OMEGA, START.copy(), 0j
    amplitudes, done = np.empty(len(TIMES)), 0
    for sample in range(len(TIMES)):
        while done * h < TIMES[sample] - h / 2:
            k1, K1 = _slope(z, Z, linear, rho, D)
            k2, K2 = _slope(z + h / 2 * k1, Z + h / 2 * K1, linear, rho, D)
            k3, K3 = _slope(z + h / 2 * k2, Z + h / 2 * K2, linear, rho, D)
            k4, K4 = _slope(z + h * k3, Z + h * K3, linear, rho, D)
            z = z + h / 6 * (k1 + 2 * (k2 + k3) + k4)
            Z += h / 6 * (K1 + 2 * (K2 + K3) + K4)
            done += 1
        amplitudes[sample] = abs(z.mean())
    return amplitudes


def build(reach: float, cap: float) -> Solver:
    def solve(rho: Floats, D: Floats) -> Floats:
        h = np.minimum(reach / ((1 + rho) * D + J + 1), cap)
        steps_apart = np.ceil((TIMES[1] - TIMES[0]) / h).astype(int)
        return np.array(list(map(integrate, rho, D, steps_apart)))

    return solve
