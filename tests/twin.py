"""The kernel's scheme in plain NumPy, to read and to test it against (numerics.md, eqs. 2 to 4)."""

import numpy as np
from scipy.linalg import expm

from quorumsync.core.arrays import Bools, Complexes, Floats
from quorumsync.stuart_landau.parameters import Case


def phi(x: Complexes) -> Complexes:
    """e^x, φ1(x), φ2(x) and φ3(x), along the first axis: the top row of one matrix exponential."""
    matrices = np.zeros((len(x), 4, 4), complex) + np.eye(4, k=1)
    matrices[:, 0, 0] = x
    return expm(matrices)[:, 0].T


class Krogstad:
    """The stages of dy/dt = L y + f, with L taken exactly. At L = 0 they are those of RK4."""

    def __init__(self, L: Complexes, h: float) -> None:
        self.h, self.half, self.full = h, phi(L * h / 2), phi(L * h)

    def stage(self, y: Complexes, f: list[complex]) -> Complexes:
        """The next stage, or after four slopes `f` the next state."""
        h, (half0, half1, half2, _), (phi0, phi1, phi2, phi3) = self.h, self.half, self.full
        if len(f) == 1:
            return half0 * y + h / 2 * half1 * f[0]
        if len(f) == 2:
            return half0 * y + h / 2 * half1 * f[0] + h * half2 * (f[1] - f[0])
        if len(f) == 3:
            return phi0 * y + h * phi1 * f[0] + 2 * h * phi2 * (f[2] - f[0])
        middle = (2 * phi2 - 4 * phi3) * (f[1] + f[2] - 2 * f[0])
        return phi0 * y + h * (phi1 * f[0] + middle + (4 * phi3 - phi2) * (f[3] - f[0]))


def lawson(turn: Complexes, h: float, f: list[Complexes]) -> Complexes:
    """What slopes that turn with the cell add to the next stage. `turn` is e^(L h/2)."""
    if len(f) == 1:
        return h / 2 * turn * f[0]
    if len(f) == 2:
        return h / 2 * f[1]
    if len(f) == 3:
        return h * turn * f[2]
    return h / 6 * (turn**2 * f[0] + 2 * turn * (f[1] + f[2]) + f[3])


def step(
    z: Complexes, Z: complex, point: Case, rates: Complexes, fast: Bools, h: float
) -> tuple[Complexes, complex]:
    """One step at a finite density, without noise. `rates` are the λ_j − D + iω_j."""
    lone_power: Floats = np.maximum(rates.real, 0)
    L = np.where(fast, rates - (1 + 1j * point.shear) * lone_power, 0)
    relaxation = point.rho * point.D + point.J + 1j * point.omega0
    gain = point.rho * point.D / relaxation
    cells, medium = Krogstad(L, h), Krogstad(np.array([-relaxation]), h)

    lag = np.array([Z - gain * z.mean()])
    y, Y = z, Z
    own: list[Complexes] = []
    forces: list[complex] = []
    slopes: list[complex] = []  # of z̄, as its stages imply them
    for fraction in (1 / 2, 1 / 2, 1, None):
        own.append((rates - L - (1 + 1j * point.shear) * abs(y) ** 2) * y)
        forces.append(point.D * Y)
        y = cells.stage(z, forces) + lawson(cells.half[0], h, own)
        rise = (y.mean() - z.mean()) / h
        slopes.append(rise / fraction if fraction else 6 * rise - np.dot([1, 2, 2], slopes))
        Y = medium.stage(lag, [-gain * slope for slope in slopes])[0] + gain * y.mean()
    return y, Y
