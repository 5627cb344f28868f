"""Reading `[cells]`: the numbers that differ between cells."""

import os
from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.limits import MAX_MEASURED_VALUES
from quorumsync.config.scalars import choice, shown
from quorumsync.core.arrays import Floats
from quorumsync.core.distributions import ALIASES, DISTRIBUTIONS
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError, prefixed
from . import identifiers as naming
from .including import located, section
from .system import Constant

_TABLE_KEYS = ("file", "column", "sheet", "header", "where")
_FEW = 10**5


class CellSection(NamedTuple):
    constants: dict[str, Constant]
    resolved: dict[str, Any]  # each as plain data
    samples: dict[str, Floats]  # the columns of tables


def read_cells(entries: Entries) -> CellSection:
    found, tables = CellSection({}, {}, {}), dict[str, dict[str, Any]]()
    for word, given in section(entries, "cells").items():
        with prefixed(entries.where(f"cells.{word}")):
            if cause := naming.objection(word):
                raise InputError(cause)
            if isinstance(given, Mapping) and "scipy" not in given:
                found.resolved[word] = _column(given)
                origin = [found.resolved[word].get(key) for key in _TABLE_KEYS if key != "column"]
                tables.setdefault(repr(origin), {})[word] = given
            else:
                found.constants[word], found.resolved[word] = _distribution(word, given)
    for table, columns in enumerate(tables.values()):
        for word, values in _table(entries, columns).items():
            found.constants[word] = Constant(word, values=tuple(values.tolist()), table=table)
            found.samples[word] = values
    if len({len(values) for values in found.samples.values()}) > 1:
        counts = ", ".join(f"{word} has {len(values):,}" for word, values in found.samples.items())
        raise entries.error(
            f"cells.{word}", f"the tables differ in their rows: {counts}. Give each cell one row."
        )
    return found._replace(constants={word: found.constants[word] for word in found.resolved})


def _distribution(word: str, given: Any) -> tuple[Constant, Any]:
    if isinstance(given, Mapping) or type(given).__module__.startswith("scipy"):
        from quorumsync.config.scipy_data import as_plain, frozen_distribution

        frozen = frozen_distribution(given)
        return Constant(word, frozen.ppf), as_plain(frozen) or frozen
    if isinstance(given, Real):
        raise InputError("one number for all cells is a parameter. Move it to [parameters].")
    try:
        shape = choice(given, DISTRIBUTIONS, ALIASES)
    except InputError as error:
        others = '{ scipy = "lognorm", s = 0.2 } or { file = "cells.csv", column = "rate" }'
        raise InputError(f"{error} Or give {others}.") from None
    return Constant(word, _normal if shape == "gauss" else DISTRIBUTIONS[shape].quantile), shape


def _normal(p: Floats) -> Floats:
    """Quantiles without SciPy, whose import would double the start-up of a sweep."""
    if p.size > _FEW:
        return DISTRIBUTIONS["gauss"].quantile(p)
    return np.vectorize(NormalDist().inv_cdf, [float])(p)


def _column(given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given:
        if key not in _TABLE_KEYS:
            raise InputError(f"{shown(key)} is unknown. {suggestion(str(key), _TABLE_KEYS)}")
    if not isinstance(given.get("file"), str | os.PathLike):
        raise InputError('the file is missing. Write { file = "cells.csv", column = "rate" }.')
    return {**given, "file": os.fspath(given["file"])}


def _table(entries: Entries, columns: dict[str, Any]) -> dict[str, Floats]:
    """Columns of one table, without the rows in which any has no number."""
    keys = [f"cells.{word}" for word in columns]
    if columns.keys() <= entries.samples.keys() and Layer.OVERRIDE not in map(entries.layer, keys):
        return {word: entries.samples[word] for word in columns}
    from quorumsync.tables.selection import Selection
    from quorumsync.tables.table import read_table

    first = next(iter(columns.values()))
    path = located(entries, keys[0], first["file"])
    wanted = {word: str(given["column"]) for word, given in columns.items() if "column" in given}
    with prefixed(entries.where(keys[0])):
        selection = Selection.of(first.get("sheet"), first.get("header"), first.get("where"))
        table = read_table(path, selection, list(wanted.values()))
        titles = {w: table.find(wanted[w]) if w in wanted else table.only_column() for w in columns}
        if len(table) > MAX_MEASURED_VALUES:
            raise InputError(f"{path} may have {MAX_MEASURED_VALUES:,} rows. Use a part of them.")
        values = np.array([table.numbers(title) for title in titles.values()])
        for column, row in np.argwhere(np.isinf(values)):
            place = f"{table.source}: {table.place(row)}: column {[*titles.values()][column]}"
            raise InputError(f"{place} holds an infinity. Give a number, or remove the row.")
        whole = np.isfinite(values).all(axis=0)
        if not whole.any():
            raise InputError(f"no row of {path} has a number in each column. Give at least one.")
    entries.notes += table.notes_on(*titles.values())
    for title in titles.values():
        table.warn_of_far_values(title)
    entries.notes.append(f"{path}: read {whole.sum():,} cells from {', '.join(titles.values())}.")
    entries.inputs.append(path)
    return dict(zip(columns, values[:, whole], strict=True))
