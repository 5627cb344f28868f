"""The rhythm of identical cells that is the same everywhere, and ripples on it (space.md)."""

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, selected


def uniform_rhythms(points: Columns) -> tuple[Floats, Floats]:
    """u = |z|² and Ω of the largest rhythm that is stable when well mixed. NaN if there is none.

    With H = ρD²/(B + iΩ), they obey u = Re H − A and Ω = ω0 − cu + Im H, which is a cubic in Ω.
    """
    rho, D, c = points["rho"], points["D"], points["shear"]
    A, B, pull = D - points["lambda0"], rho * D + points["J"], rho * D**2
    free = points["omega0"] + c * A
    companion = np.zeros((len(D), 3, 3))
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    companion[:, 0] = np.nan_to_num(np.c_[free, -(B**2) - pull, free * B**2 - c * pull * B])
    best = np.full((2, len(D)), np.nan)
    for root in np.linalg.eigvals(companion).T:
        with np.errstate(all="ignore"):
            u = pull * B / (B**2 + root.real**2) - A
        rows = np.flatnonzero((root.imag == 0) & (u > 0) & ~(u < best[0]))
        matrices = _matrices(selected(points, rows), u[rows], root.real[rows], np.zeros((1, 1)))
        values = np.linalg.eigvals(matrices[:, 0])
        np.put_along_axis(values, abs(values).argmin(axis=1)[:, None], -1, axis=1)  # the phase
        rows = rows[values.real.max(axis=1) < 0]
        best[:, rows] = u[rows], root.real[rows]
    return best[0], best[1]


def ripple_rates(points: Columns, u: Floats, frequency: Floats, losses: Floats) -> Complexes:
    """The leading exponent of ripples whose κk² are `losses`, over (point, wave)."""
    values = np.linalg.eigvals(_matrices(points, u, frequency, losses))
    return np.take_along_axis(values, values.real.argmax(axis=-1)[..., None], -1)[..., 0] + 0j


def _matrices(points: Columns, u: Floats, frequency: Floats, losses: Floats) -> Floats:
    """For (Re z, Im z, Re Z, Im Z) in the rhythm's frame, over (point, wave, row, column)."""
    rho, D, J, c = (points[name][:, None] for name in ("rho", "D", "J", "shear"))
    u, turn, B = u[:, None], frequency[:, None], rho * D + J
    H = rho * D**2 / (B + 1j * turn)
    entries = np.broadcast_arrays(
        *(-H.real - 2 * u, H.imag, D, 0),
        *(-H.imag - 2 * c * u, -H.real, 0, D),
        *(rho * D, 0, -B - losses, turn),
        *(0, rho * D, -turn, -B - losses),
    )
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, 4, 4)
