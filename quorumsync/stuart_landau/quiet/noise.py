"""How one noisy cell answers a weak signal (theory.md, section 6).

Its response is χ1(s) = Σ w_n / (s + γ_n), over the modes of its Fokker-Planck operator. With σ as
the unit of rate and of |z|², these depend only on A/σ and the shear.
"""

from functools import cache

import numpy as np

from quorumsync.core.arrays import Complexes, Floats
from quorumsync.errors import InputError

_ORDERS = (16, 24, 36, 54, 80, 120)  # of the basis, tried in turn
_AGREEMENT = 1e-7  # of χ1 from one order to the next, which is then some digits better
_NEGLIGIBLE = 1e-13  # a weight
_BLOCK = 128  # cells in one pass

Modes = tuple[Complexes, Complexes]  # γ_n and w_n over (cell, n), the least damped first


def cell_modes(A: Floats, sigma: Floats, shear: Floats) -> Modes:
    """Those of each cell. Rows are filled up with modes of no weight."""
    distinct, index = np.unique(A / sigma + 1j * shear, return_inverse=True)
    rates, weights = np.zeros((2, len(distinct), _ORDERS[-1]), complex)
    for start in range(0, len(distinct), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(distinct)))
        coarse = _galerkin(distinct[rows].real, distinct[rows].imag, _ORDERS[0])
        for order in _ORDERS[1:]:
            fine = _galerkin(distinct[rows].real, distinct[rows].imag, order)
            rates[rows, :order], weights[rows, :order] = fine
            rough = ~(_difference(coarse, fine) < _AGREEMENT)
            rows, coarse = rows[rough], (fine[0][rough], fine[1][rough])
            if not rows.size:
                break
        else:
            raise InputError(
                f"shear: {distinct[rows[0]].imag:g} is too strong for the theory of noisy cells. "
                "Use a weaker shear, or noise = 0."
            )
    used = np.flatnonzero(weights.any(0))
    return np.asarray(sigma[:, None] * rates[:, used][index], complex), weights[:, used][index]


def _difference(coarse: Modes, fine: Modes) -> Floats:
    """The largest relative change of χ1, at some frequencies around its resonance."""
    slowest = fine[0][:, :1]
    s = 1j * ((1 + slowest.real) * np.array([-9, -3, -1, -0.3, 0.3, 1, 3, 9]) - slowest.imag)
    before, after = ((w[:, None] / (s[..., None] + g[:, None])).sum(2) for g, w in (coarse, fine))
    return np.abs(after - before).max(1) / np.abs(after).max(1)


def _galerkin(A: Floats, shear: Floats, order: int) -> Modes:
    """At σ = 1, in the basis r p_n(u) with ⟨u p_m p_n⟩ = δ_mn (theory.md, eq. 19)."""
    nodes, mass = _quadrature(4 * order + 40)
    # u = peak + x. The density exp(−A u − u²/2) is cut off where no polynomial lifts it.
    peak, slope, depth = np.maximum(-A, 0)[:, None], np.maximum(A, 0)[:, None], 40 + 5 * order
    low = np.maximum(-peak, -np.sqrt(2 * depth))
    high = 2 * depth / (slope + np.sqrt(slope**2 + 2 * depth))
    x = low + (high - low) * nodes
    u, mass = peak + x, mass * np.exp(-slope * x - x**2 / 2)
    mass /= mass.sum(1, keepdims=True)
    p, dp = _polynomials(x, u * mass, order)
    radial = p + 2 * u[:, None] * dp

    def mean(left: Floats, weight: Floats) -> Floats:
        return (left * weight[:, None]) @ left.transpose(0, 2, 1)

    K = (mean(radial, mass) + mean(p, mass)) / 2
    drive, answer = p @ (u * mass)[..., None], (p + u[:, None] * dp) @ mass[..., None]
    if shear.any():
        rates, vectors = np.linalg.eig(K + 1j * shear[:, None, None] * mean(p, x * u * mass))
        excited = np.linalg.solve(vectors, drive)
    else:
        rates, vectors = np.linalg.eigh(K)
        excited = vectors.transpose(0, 2, 1) @ drive
    weights = (answer * vectors).sum(1) * excited[..., 0]
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    by_damping = np.lexsort((rates.real, weights == 0))
    rates = np.maximum(rates.real, 0) + 1j * (rates.imag + shear[:, None] * peak)
    return np.take_along_axis(rates, by_damping, 1), np.take_along_axis(weights, by_damping, 1)


def _polynomials(x: Floats, mass: Floats, order: int) -> tuple[Floats, Floats]:
    """Those orthonormal under `mass`, and their slopes, over (cell, degree, node)."""
    p, dp = np.zeros((2, len(x), order, x.shape[1]))
    p[:, 0], norm = mass.sum(1, keepdims=True) ** -0.5, np.zeros((len(x), 1))
    for n in range(order - 1):  # Stieltjes' recurrence
        centred = x - (mass * x * p[:, n] ** 2).sum(1, keepdims=True)
        value = centred * p[:, n] - norm * p[:, n - 1]
        slope = centred * dp[:, n] + p[:, n] - norm * dp[:, n - 1]
        norm = np.sqrt((mass * value**2).sum(1, keepdims=True))
        p[:, n + 1], dp[:, n + 1] = value / norm, slope / norm
    return p, dp


@cache
def _quadrature(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes between 0 and 1, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights
