"""Names for the array types that cross module borders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Columns = dict[str, NDArray[Any]]
"""A table: named arrays of one length."""


def selected(table: Columns, rows: Ints | Bools) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def sampled(rows: Ints, most: int) -> Ints:
    """At most so many of `rows`, drawn at random but always alike."""
    if rows.size <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def rounded(value: float) -> float:
    """The 12 significant digits that a coordinate keeps, so that `.sel(D=0.3)` finds it."""
    return float(f"{value:.12g}")
