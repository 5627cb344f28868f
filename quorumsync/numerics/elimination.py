"""Gaussian elimination with partial pivoting, compiled, that skips zeros as LAPACK would not.

Row k of a `plan` records step k, so that later passes need not search: the pivot's row, where
each of two lists ends, and those lists. The first has the rows that the step changes, and the
second the columns in which the pivot's row has entries.

Indices are unsigned, or each would be tested for being negative.
"""

import numpy as np
from numpy import uintp

from quorumsync.compile.jit import inner
from quorumsync.core.arrays import Floats, Ints

PIVOT, _ROWS_END, _COLUMNS_END, _LISTS = range(4)


def plans(size: int, *count: int) -> Ints:
    """Room for those of matrices of this size."""
    return np.empty((*count, size, _LISTS + 2 * size), np.int64)


@inner
def factor(matrix: Floats, plan: Ints, size: int, width: int) -> None:
    """LU in place, with the pivots inverted. Columns from `size` to `width` are carried along."""
    for k in range(size):
        best, largest, end = k, abs(matrix[k, k]), _LISTS
        for i in range(k + 1, size):
            entry = abs(matrix[uintp(i), k])
            if entry != 0:
                plan[k, uintp(end)], end = i, end + 1
                if entry > largest:
                    best, largest = i, entry
        plan[k, PIVOT], plan[k, _ROWS_END] = best, end
        for j in range(k, width if best != k else k):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = matrix[k, k] = 1 / matrix[k, k]
        for j in range(k + 1, size):
            if matrix[k, uintp(j)] != 0:
                plan[k, uintp(end)], end = j, end + 1
        plan[k, _COLUMNS_END] = end
        sparse = 3 * (end - plan[k, _ROWS_END]) < size - k  # or a loop in vectors is the quicker
        listed = range(plan[k, _ROWS_END], end if sparse else 0)
        for row in range(_LISTS, plan[k, _ROWS_END]):
            changed = uintp(plan[k, uintp(row)])
            times = matrix[changed, k] = matrix[changed, k] * inverse
            for column in listed:
                at = uintp(plan[k, uintp(column)])
                matrix[changed, at] -= times * matrix[k, at]
            for j in range(size if sparse else k + 1, width):
                matrix[changed, uintp(j)] -= times * matrix[k, uintp(j)]


@inner
def substitute_back(matrix: Floats, plan: Ints, size: int, width: int) -> None:
    """Turn the right-hand sides that `factor` carried along into their solutions."""
    for k in range(size - 1, -1, -1):
        for column in range(plan[k, _ROWS_END], plan[k, _COLUMNS_END]):
            known = uintp(plan[k, uintp(column)])
            times = matrix[k, known]
            for j in range(size, width):
                matrix[k, uintp(j)] -= times * matrix[known, uintp(j)]
        inverse = matrix[k, k]
        for j in range(size, width):
            matrix[k, uintp(j)] *= inverse


@inner
def solve(matrix: Floats, plan: Ints, x: Floats, size: int) -> None:
    """For a later right-hand side `x`, in place."""
    for k in range(size):
        known = x[uintp(plan[k, PIVOT])]
        x[uintp(plan[k, PIVOT])], x[k] = x[k], known
        for row in range(_LISTS, plan[k, _ROWS_END]):
            changed = uintp(plan[k, uintp(row)])
            x[changed] -= matrix[changed, k] * known
    for k in range(size - 1, -1, -1):
        left = x[k]
        for column in range(plan[k, _COLUMNS_END] - 1, plan[k, _ROWS_END] - 1, -1):
            at = uintp(plan[k, uintp(column)])
            left -= matrix[k, at] * x[at]
        x[k] = left * matrix[k, k]
