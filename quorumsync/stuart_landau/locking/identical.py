"""The rhythms of identical cells, for many points at once (locked-states.md, eq. 6)."""

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats
from .equations import cell_determinant

INFINITE_RHO = 1e15  # is that to the last digit


@np.errstate(all="ignore")
def identical_roots(p: Columns) -> tuple[Floats, Floats]:
    """|z|² and Ω at the roots of the cubic, over (point, root). They are NaN at a complex one.

    The cubic is written for the tangent of the medium's lag, w = Ω/B.
    """
    D, J, c, lambda0, omega0, drive = _coefficients(p, "D", "J", "shear", "lambda0", "omega0")
    B = drive + J
    kept, lost = D * (drive / B), D * (J / B)  # their sum is D
    square, linear = -(omega0 + c * (D - lambda0)) / B, 1 + kept / B
    constant = (c * (lambda0 - lost) - omega0) / B
    companion = np.tile(np.eye(3, k=-1), (len(B), 1, 1))
    companion[:, 0] = -np.nan_to_num(np.hstack([square, linear, constant]), posinf=0, neginf=0)
    roots = np.linalg.eigvals(companion)
    w = np.where(np.abs(roots.imag) <= 1e-7 * np.abs(roots), roots.real, np.nan)
    for _ in range(2):  # Newton's method restores the digits of a root that is small
        w = w - (((w + square) * w + linear) * w + constant) / ((3 * w + 2 * square) * w + linear)
    return lambda0 - lost - kept * w**2 / (1 + w**2), w * B


@np.errstate(all="ignore")
def identical_rhythms(p: Columns, parting: bool = True) -> tuple[Floats, Floats, Bools]:
    """|z|², Ω and stability of the two outer roots, over (point, root), the larger first.

    Without `parting`, the cells are taken to stay in phase.
    """
    u, frequency = identical_roots(p)
    outer = np.stack([frequency, -frequency], 1).argsort()[..., 0]  # NaN sorts last
    rows = np.arange(len(u))[:, None]
    outer = outer[rows, (-u[rows, outer]).argsort()]
    u, frequency = u[rows, outer], frequency[rows, outer]
    stable = are_stable(p, u, frequency, parting)
    stable[:, 1] &= outer[:, 1] != outer[:, 0]
    return u, frequency, stable


def are_stable(p: Columns, u: Floats, frequency: Floats, parting: bool) -> Bools:
    """Routh and Hurwitz's test of the modes in phase, and then that of one cell among the rest."""
    D, J, c, drive = _coefficients(p, "D", "J", "shear")
    twist, medium = (1 + 1j * c) * u, drive + J + 1j * frequency
    d = np.asarray(D * (drive / medium), complex)
    total = d + twist + medium
    first = np.abs(total) ** 2 + 2 * (twist * medium).real - np.abs(twist) ** 2
    last = 2 * ((d + medium) * (twist * medium).conj()).real
    together = (cell_determinant(u, d, c) > 0) | (not parting)
    return np.asarray((last > 0) & (2 * total.real * first > last) & together)


def _coefficients(p: Columns, *names: str) -> list[Floats]:
    """These and then ρD, each as a column."""
    drive = np.minimum(p["rho"], INFINITE_RHO) * p["D"]
    return [np.reshape(x, (-1, 1)) for x in (*(p[name] for name in names), drive)]
