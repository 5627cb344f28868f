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
from quorumsync.tables.outliers import warn_of_far_values
from quorumsync.tables.selection import Selection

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
    angular = _angular(array.astype(float), quantity, "index {}".format)
    warn_of_far_values(array.astype(float), "dist", "index {}".format)
    return angular


def from_file(
    path: Path, selection: Selection, column: str | None, quantity: str, notes: list[str]
) -> Floats:
    """The numbers in one column. What was read, and what was left out, is added to `notes`."""
    from quorumsync.tables.table import read_table

    table = read_table(path, selection, [column] if column else [])
    name = table.find(column) if column is not None else table.only_column()
    source = table.source
    # Counted first, since reading a million numbers takes seconds.
    if (count := sum(cell[-1:].isdigit() for cell in table.text(name))) > MAX_MEASURED_VALUES:
        _check_count(count, f"{source}: column {name}")
    values = table.numbers(name)
    notes.extend(table.notes_on(name))
    rows = np.flatnonzero(~np.isnan(values))
    _check_count(len(rows), f"{source}: column {name}")
    angular = _angular(values[rows], quantity, lambda i: f"{source}: {table.place(rows[i])}")
    warn_of_far_values(values, source, table.place)
    line = "row" if table.layout.turned else "column"
    notes.append(f"{source}: read {len(rows)} values from {line} {name}.")
    return angular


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
