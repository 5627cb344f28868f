"""Figure 2 by classical RK4 with complex array expressions: the yardstick of the hot loop."""

import numba

from benchmarks.job import OMEGA, START, J
from quorumsync.core.arrays import Complexes


@numba.njit(fastmath=True)
def _slope(
    z: Complexes, Z: complex, linear: Complexes, rho: float, D: float
) -> tuple[Complexes, complex]:
    cells = (linear - (z.real**2 + z.imag**2)) * z + D * Z
    return cells, rho * D * (z.mean() - Z) - (J + 1j) * Z


@numba.njit(fastmath=True)
def integrate(rho: float, D: float, h: float, steps: int) -> Complexes:
    linear, z, Z = 1 - D + 1j * OMEGA, START.copy(), 0j
    for _ in range(steps):
        k1, K1 = _slope(z, Z, linear, rho, D)
        k2, K2 = _slope(z + h / 2 * k1, Z + h / 2 * K1, linear, rho, D)
        k3, K3 = _slope(z + h / 2 * k2, Z + h / 2 * K2, linear, rho, D)
        k4, K4 = _slope(z + h * k3, Z + h * K3, linear, rho, D)
        z = z + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        Z += h / 6 * (K1 + 2 * (K2 + K3) + K4)
    return z
