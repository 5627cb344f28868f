"""The rightmost eigenvalue of a large sparse problem, which need not be linear in it."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from quorumsync.core.arrays import Complexes, Ints

Pencil = Callable[[complex], tuple[Any, Any]]
"""T and dT/dλ, as sparse matrices."""

_FIRST_VECTORS, _LATER_VECTORS, _MOST_ROUNDS = 30, 16, 12
_CERTAIN = 0.05  # a correction below this share of the real part leaves no doubt of its sign
_NEUTRAL = 1e-9  # of the scale
# SuperLU's own choices are for matrices with larger dense parts, and no symmetry in their pattern.
_FOR_GRIDS = {"diag_pivot_thresh": 0.01, "panel_size": 1, "relax": 1}


class Eigenproblem(NamedTuple):
    """T(λ) v = 0 of a colony that is not uniform: sparse, and with delays not linear in λ."""

    pencil: Pencil
    scale: float  # a typical rate
    floor: float = -math.inf  # T is known only right of this, and is extrapolated beyond
    conserving: bool = False  # an eigenvalue of 0 is that of a conserved total, and is passed over


def rightmost(problem: Eigenproblem, guesses: Iterable[complex], exact: bool) -> complex:
    """If not `exact`, the real part has the right sign, and is right where it is near zero.

    The problem is made linear at a guess, Arnoldi's method gives the eigenvalues near that, and the
    rightmost is the next guess. ARPACK would wait for all of the cells' own to converge.
    """
    found = []
    for guess in guesses:
        found.append(_near(problem, guess, exact))
        if found[-1][1].real > 1e-3 * problem.scale and not exact:
            break
    return max(found, key=lambda pair: (pair[0], pair[1].real))[1]


def _near(problem: Eigenproblem, value: complex, exact: bool) -> tuple[bool, complex]:
    """Whether it came near an eigenvalue, as a real guess may never do with a delay, and which."""
    pencil, scale, floor, conserving = problem
    vector, random = None, np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        shift = complex(max(value.real, floor) + 1e-7 * scale, value.imag)
        matrix, slope = pencil(shift)
        solve = _solver(matrix.tocsc())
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


def _solver(matrix: Any) -> Callable[[Complexes], Complexes]:
    from scipy.sparse.linalg import splu

    links = (abs(matrix) + abs(matrix.T)).tocoo()
    back = _order(np.array([links.row, links.col], int).tobytes(), links.shape[0])
    order = back.argsort()
    factors = splu(matrix[order][:, order], "NATURAL", **_FOR_GRIDS)
    return lambda right: factors.solve(right[order])[back]


@lru_cache(maxsize=2)
def _order(links: bytes, size: int) -> Ints:
    """Each unknown's place in the elimination, which takes longer to choose than to carry out."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    rows, columns = np.frombuffer(links, int).reshape(2, -1)
    pattern = csc_array((np.ones(len(rows)), (rows, columns)), (size, size))
    regular = pattern + size * eye_array(size)
    return np.array(splu(regular.tocsc(), "MMD_AT_PLUS_A", **_FOR_GRIDS).perm_c)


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
