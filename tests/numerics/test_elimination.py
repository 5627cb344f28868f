"""The elimination that skips zeros, against LAPACK."""

import numpy as np
import pytest

from quorumsync.compile.jit import entry
from quorumsync.numerics.elimination import factor, plans, solve, substitute_back


@entry
def solve_both(matrix, plan, later):
    size, width = matrix.shape
    factor(matrix, plan, size, width)
    substitute_back(matrix, plan, size, width)
    solve(matrix, plan, later, size)


@pytest.mark.parametrize("filled", [0.02, 0.2, 1])
def test_sparse_and_dense_equations_that_need_pivoting_are_solved(filled):
    random, size = np.random.default_rng(0), 40
    entries = random.normal(size=(size, size)) * (random.random((size, size)) < filled)
    square, right = random.permutation(entries + 3 * np.eye(size)), random.normal(size=(size, 3))
    matrix, later = np.c_[square, right[:, :2]].copy(), right[:, 2].copy()
    solve_both(matrix, plans(size), later)
    assert np.c_[matrix[:, size:], later] == pytest.approx(np.linalg.solve(square, right), 1e-9)
