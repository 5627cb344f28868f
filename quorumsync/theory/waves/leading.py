"""The rightmost eigenvalue of a colony that is not uniform (colonies.md, "Theory").

The problem T(λ) v = 0 is sparse, and with delays or a spread of frequencies not linear in λ. It is
made linear at a guess, Arnoldi's method gives the eigenvalues near that, and the rightmost is the
next guess. ARPACK would wait for the whole cluster of the cells' own eigenvalues to converge.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from quorumsync.core.arrays import Complexes

Pencil = Callable[[complex], tuple[Any, Any]]
"""T and dT/dλ, as sparse matrices."""

_FIRST_VECTORS, _LATER_VECTORS, _MOST_ROUNDS = 30, 16, 12
_CERTAIN = 0.05  # a correction below this share of the real part leaves no doubt of its sign
_NEUTRAL = 1e-9  # of the scale


class Eigenproblem(NamedTuple):
    pencil: Pencil
    scale: float  # a typical rate
    floor: float = -math.inf  # T is known only right of this, and is extrapolated beyond
    conserving: bool = False  # an eigenvalue of 0 is that of a conserved total, and is passed over


def rightmost(problem: Eigenproblem, guesses: Iterable[complex], exact: bool) -> complex:
    """If not `exact`, the real part has the right sign, and is right where it is near zero."""
    found = []
    for guess in guesses:
        found.append(_near(problem, guess, exact))
        if found[-1][1].real > 1e-3 * problem.scale and not exact:
            break
    return max(found, key=lambda pair: (pair[0], pair[1].real))[1]


def _near(problem: Eigenproblem, value: complex, exact: bool) -> tuple[bool, complex]:
    """Whether it came near an eigenvalue, as a real guess may never do with a delay, and which."""
    from scipy.sparse.linalg import splu

    pencil, scale, floor, conserving = problem
    vector, random = None, np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        shift = complex(max(value.real, floor) + 1e-7 * scale, value.imag)
        matrix, slope = pencil(shift)
        solve = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        count = _FIRST_VECTORS if vector is None else _LATER_VECTORS
        rest = (1 + random.normal(size=matrix.shape[0]) + 0j) / math.sqrt(matrix.shape[0])
        vector = solve(slope @ (rest if vector is None else vector + 0.3 * rest))
        basis, small = _arnoldi(lambda v: solve(slope @ v), vector, count)  # noqa: B023
        inverses, vectors = np.linalg.eig(small[:-1])
        with np.errstate(all="ignore"):
            values = shift - 1 / inverses
            errors = abs(small[-1, -1] * vectors[-1] / inverses**2)
            useful = abs(values) >= conserving * _NEUTRAL * scale
            useful &= abs(inverses) > 0.02 * abs(inverses[useful]).max(initial=0)
            useful |= ~useful.any()
            pick = np.where(
                useful, np.nan_to_num(values.real - errors, nan=-np.inf), -np.inf
            ).argmax()
        value, vector = complex(values[pick]), vectors[:, pick] @ basis
        move = abs(complex(max(value.real, floor), value.imag) - shift) + errors[pick]
        if move < 1e-5 * scale or (move < _CERTAIN * abs(value.real) and not exact):
            return True, value
    if move < _CERTAIN * abs(value.real):
        return True, value
    return False, complex(min(value.real, -_NEUTRAL * scale), value.imag)


def _arnoldi(
    apply: Callable[[Complexes], Complexes], start: Complexes, count: int
) -> tuple[Complexes, Complexes]:
    """Orthonormal rows, and the operator on them, with one more row for what they miss."""
    basis, small = np.zeros((count + 1, len(start)), complex), np.zeros((count + 1, count), complex)
    basis[0] = start / np.linalg.norm(start)
    for k in range(count):
        new = apply(basis[k])
        for _ in range(2):
            parts = (basis[: k + 1] @ new.conj()).conj()
            new, small[: k + 1, k] = new - parts @ basis[: k + 1], small[: k + 1, k] + parts
        small[k + 1, k] = length = np.linalg.norm(new)
        if length < 1e-11 * abs(small[: k + 1, k]).max():
            break
        basis[k + 1] = new / length
    return basis[: k + 1], small[: k + 2, : k + 1]
