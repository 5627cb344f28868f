"""Gaussian elimination for the small systems of one Radau step.

Zeros are skipped, which LAPACK would not do. With an unknown's stages side by side and the medium
last, most entries stay zero. Indices are unsigned, or each would be tested for being negative.
"""

from numpy import uintp

from quorumsync.compile.jit import inner
from quorumsync.core.arrays import Floats, Ints


@inner
def factor(matrix: Floats, order: Ints, size: int, width: int) -> None:
    """LU in place, with the pivots inverted. Columns from `size` to `width` are carried along."""
    for k in range(size):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + 1, size):
            if abs(matrix[uintp(i), k]) > largest:
                best, largest = i, abs(matrix[uintp(i), k])
        order[k] = best
        for j in range(width if best != k else 0):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, size):
            if matrix[uintp(i), k] != 0:
                times = matrix[uintp(i), k] = matrix[uintp(i), k] * inverse
                for j in range(k + 1, width):
                    matrix[uintp(i), uintp(j)] -= times * matrix[k, uintp(j)]


@inner
def substitute_back(matrix: Floats, size: int, width: int) -> None:
    """Turn the right-hand sides that `factor` carried along into their solutions."""
    for k in range(size - 1, -1, -1):
        inverse = matrix[k, k]
        for j in range(size, width):
            matrix[uintp(k), uintp(j)] *= inverse
        for i in range(k):
            times = matrix[i, uintp(k)]
            if times != 0:
                for j in range(size, width):
                    matrix[i, uintp(j)] -= times * matrix[uintp(k), uintp(j)]


@inner
def solve(matrix: Floats, order: Ints, x: Floats, size: int) -> None:
    """For a later right-hand side `x`, in place."""
    for i in range(size):
        x[i], x[order[i]] = x[order[i]], x[i]
    for j in range(size):
        known = x[j]
        for i in range(j + 1, size):
            x[uintp(i)] -= matrix[uintp(i), j] * known
    for j in range(size - 1, -1, -1):
        known = x[j] = x[j] * matrix[j, j]
        for i in range(j):
            x[i] -= matrix[i, uintp(j)] * known
