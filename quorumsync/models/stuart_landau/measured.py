"""Measured rhythms, from a file or an array, as angular frequencies."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.config.limits import LARGEST, MAX_MEASURED_VALUES, SMALLEST
from quorumsync.config.scalars import shown
from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError

QUANTITIES = ("angular", "cycles", "period")


def from_array(values: Any, quantity: str) -> Floats:
    try:
        _check_count(len(values), "the array")
        array = np.asarray(values)
    except InputError:
        raise
    except (ValueError, OverflowError):
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or np.ma.is_masked(values):
        raise InputError(
            f"{shown(values)} is not a flat array of real numbers. Give one, or a single name."
        )
    return _angular(array.astype(float), quantity, lambda index: f"index {index}")


def from_file(path: Path, column: str | None, quantity: str, notes: list[str]) -> Floats:
    """The numbers in one column. A count of the cells that were skipped is added to `notes`."""
    from quorumsync.tables.table import read_table

    table = read_table(path)
    name = table.find(column) if column is not None else table.only_column()
    # Counted first, since reading a million numbers takes seconds.
    if (count := sum(cell[-1:].isdigit() for cell in table.text(name))) > MAX_MEASURED_VALUES:
        _check_count(count, f"{path}: column {name}")
    values = table.numbers(name)
    notes.extend(table.notes_on(name))
    rows = np.flatnonzero(~np.isnan(values))
    _check_count(len(rows), f"{path}: column {name}")
    notes.append(f"{path}: read {len(rows)} values from column {name}.")
    return _angular(values[rows], quantity, lambda i: f"{path}: line {table.lines[rows[i]]}")


def _check_count(count: int, what: str) -> None:
    if count == 0:
        raise InputError(f"{what} holds no numbers. Give at least one.")
    if count > MAX_MEASURED_VALUES:
        raise InputError(
            f"{what} has {count:,} values, past the limit of {MAX_MEASURED_VALUES:,}. "
            "Use a random part of them."
        )


def _angular(values: Floats, quantity: str, place: Callable[[int], str]) -> Floats:
    if quantity == "period":
        usable = (values >= 10 * SMALLEST) & (values <= LARGEST)
    else:
        usable = np.abs(values) <= LARGEST / 10
    if not usable.all():
        index = int(np.argmin(usable))
        what = "period" if quantity == "period" else "frequency"
        raise InputError(f"{place(index)}: {values[index]:g} cannot be a {what}. Fix or remove it.")
    if quantity == "period":
        return math.tau / values
    return math.tau * values if quantity == "cycles" else values
