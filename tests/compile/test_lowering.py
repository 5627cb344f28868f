"""What we write in LLVM's language in place of Numba means what Python means."""

import math
from functools import reduce
from itertools import product

import numpy as np

from quorumsync.compile.jit import entry, inner


@inner
def weighed(total, i):
    return 3 * total + i


@entry
def counted(start, stop, step):
    up = between = strided = 0
    for i in range(stop):
        up = weighed(up, i)
    for i in range(start, stop):
        between = weighed(between, i)
    for i in range(start, stop, step):
        strided = weighed(strided, i)
    return up, between, strided, weighed(1, 2)


def test_ranges_count_as_pythons_do():
    for start, stop, step in product((-4, 0, 3), (-5, 0, 3, 7), (-3, -1, 1, 2)):
        ranges = range(stop), range(start, stop), range(start, stop, step), (1, 2)
        expected = tuple(reduce(weighed.__wrapped__, values, 0) for values in ranges)
        assert counted(start, stop, step) == expected


@entry
def moved(table, i, j, k):
    table[j, k, i] = table[i, j, k] * table[-1, 0, np.uintp(1)] + table[i][j][k].imag


def test_elements_are_found_from_either_end():
    for indices in product((-2, 0, 1), repeat=3):
        ours, pythons = (np.arange(24).reshape(2, 3, 4) * (1 - 2j) + 1j for _ in range(2))
        moved(ours, *indices)
        moved.__wrapped__(pythons, *indices)
        assert (ours == pythons).all()


@entry
def arithmetic(x, y, n):
    return min(x, y), max(x, y), max(n, x, 1), min(n, 2), int(n / 2), x**2, x**3, x**-2, x**n


def test_extremes_and_powers_are_pythons_with_its_order_for_nan():
    for given in product((-2.0, 0.5, math.nan), (-math.inf, 1.0, math.nan), (-3, 3)):
        np.testing.assert_array_equal(arithmetic(*given), arithmetic.__wrapped__(*given))
