"""The section `[frequencies]`: a distribution or measured rhythms, from which cells are drawn."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.limits import LARGEST, MAX_MEASURED_VALUES, SMALLEST
from quorumsync.config.scalars import choice, shown, truth
from quorumsync.config.values import is_list, parse_value
from quorumsync.core.arrays import Floats, rounded
from quorumsync.core.distributions import ALIASES, DISTRIBUTIONS, Distribution
from quorumsync.core.parameters import Parameter
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.system.including import located
from quorumsync.tables.outliers import warn_of_far_values
from quorumsync.tables.selection import WORKBOOKS, Selection, conditions, header_line, sheet_name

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


_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
_TABLE_KEYS = ("file", "column", "sheet", "header", "where")
FILE_KEYS = (*_TABLE_KEYS, "quantity", "rescale")
KEYS = ("dist", "sampling", *FILE_KEYS)


class Frequencies(NamedTuple):
    distribution: Distribution
    resolved: dict[str, Any]  # the keys of the section, as plain data
    implied: Mapping[str, float] = {}  # parameters, unless they are given
    measured: Floats | None = None


def resolve_frequencies(entries: Entries) -> Frequencies:
    """Also removes from `entries` whatever belonged to a `dist` that an override replaced."""
    if entries.layer("file") > entries.layer("dist"):
        entries.values["dist"], entries.layers["dist"] = "file", entries.layer("file")
    if "dist" not in entries:
        raise entries.missing("dist", f"It is one of {', '.join(DISTRIBUTIONS)}, file.", '"gauss"')
    dist = entries.values["dist"]
    if is_list(dist):
        return _from_array(entries)
    of_scipy = type(dist).__module__.startswith("scipy") or hasattr(dist, "ppf")
    if of_scipy or isinstance(dist, Mapping):
        return _from_scipy(entries)
    name = entries.get("dist", _dist_name, "")
    if name == "file":
        return _from_file(entries)
    _refuse_file_keys(entries, FILE_KEYS, f'dist = "{name}"')
    if name != "delta":
        return Frequencies(DISTRIBUTIONS[name], {"dist": name})
    if _gamma_is_swept(entries) and entries.layer("gamma") > Layer.ASSUMED:
        entries.notes.append('gamma has no effect with dist = "delta": all its values are alike.')
    else:
        entries.drop("gamma")
    return Frequencies(DISTRIBUTIONS[name], {"dist": name}, {"gamma": 0.0})


def _dist_name(value: Any) -> str:
    if isinstance(value, str | os.PathLike) and _suffix(value) in _SUFFIXES:
        raise InputError(f'{value} is a file. Use dist = "file" with file = "{value}".')
    return choice(value, [*DISTRIBUTIONS, "file"], ALIASES)


def _gamma_is_swept(entries: Entries) -> bool:
    value: Any = entries.get("gamma", lambda v: parse_value("gamma", Parameter(), v, []), None)
    return not isinstance(value, float | None)


def _refuse_file_keys(entries: Entries, keys: tuple[str, ...], dist: str) -> None:
    entries.drop(*keys, below=entries.layer("dist"))
    for key in keys:
        if key in entries:
            value = shown(entries.values[key])
            raise entries.error(
                key, f'{value} is unused with {dist}. Remove it, or use dist = "file".'
            )


def _forget_other_width(entries: Entries) -> None:
    """A population with its own width takes none from a default, or from one that it replaces."""
    entries.drop("gamma", "omega0", "N", below=Layer.CONFIG)
    replaced = Layer.ABSENT < entries.layer("gamma") < entries.layer("dist")
    if replaced and not entries.get("rescale", truth, False) and not _gamma_is_swept(entries):
        entries.notes.append(
            f"The config's gamma = {shown(entries.values['gamma'])} is left out: "
            "this population has its own width."
        )
        entries.drop("gamma")


def _from_scipy(entries: Entries) -> Frequencies:
    from quorumsync.config.scipy_data import as_plain, frozen_distribution
    from quorumsync.core.scipy_shapes import ScipyShape

    _forget_other_width(entries)
    entries.drop("rescale")
    _refuse_file_keys(entries, FILE_KEYS, "a scipy.stats distribution")
    with prefixed(entries.where("dist")):
        frozen = frozen_distribution(entries.values["dist"])
        shape = ScipyShape(frozen)
    implied = {"gamma": shape.width, "omega0": shape.centre}
    return Frequencies(shape, {"dist": as_plain(frozen) or frozen}, implied)


def _from_array(entries: Entries) -> Frequencies:
    """An array is in the model's own units unless `quantity` says otherwise."""
    entries.drop("quantity", below=entries.layer("dist"))
    _refuse_file_keys(entries, _TABLE_KEYS, "an array as dist")
    quantity = entries.get("quantity", _quantity, "angular")
    with prefixed(entries.where("dist")):
        measured = from_array(entries.values["dist"], quantity)
    return _sample(entries, measured, {"quantity": quantity})


def _from_file(entries: Entries) -> Frequencies:
    stored = entries.samples.get("angular_frequency")
    if Layer.OVERRIDE in map(entries.layer, (*_TABLE_KEYS, "quantity")):
        stored = None
    if stored is None and entries.sealed:
        raise entries.error("dist", "the measured values are not in the file. Run it again.")
    if stored is None and "file" not in entries:
        raise entries.missing("file", 'dist = "file" reads measured values.', '"periods.csv"')
    if "quantity" not in entries:
        why = f"It says what the measured values are: {', '.join(QUANTITIES)}."
        raise entries.missing("quantity", why, '"period"')
    if entries.layer("lambda0") < Layer.CONFIG and entries.solved != "lambda0":
        why = "Measured values have a unit of time, and the cells' growth rate must be in it too."
        raise entries.missing("lambda0", why, "0.05")
    if _suffix(entries.get("file", _path, "")) not in WORKBOOKS:  # a CSV in a workbook's place
        entries.drop("sheet", below=entries.layer("file"))
    selection = Selection(
        entries.get("sheet", sheet_name, None),
        entries.get("header", header_line, None),
        entries.get("where", conditions, {}),
    )
    origin: dict[str, Any] = {
        "file": entries.get("file", _path, None),
        "column": entries.get("column", _column, None),
        "sheet": selection.sheet,
        "header": selection.header,
        "where": selection.where or None,
        "quantity": entries.get("quantity", _quantity, None),
    }
    if stored is None:
        path = located(entries, "file", origin["file"])
        stored = from_file(path, selection, origin["column"], origin["quantity"], entries.notes)
        entries.inputs.append(path)
    return _sample(entries, stored, {key: v for key, v in origin.items() if v is not None})


def _tell_of_kept_mean(entries: Entries, measured: Floats) -> None:
    """A config's `omega0` outlives its population. In a result's, it is always written out."""
    omega0, mean = entries.values.get("omega0"), rounded(float(measured.mean()))
    replacing = max(map(entries.layer, ("dist", "quantity", *_TABLE_KEYS)))
    if not Layer.ABSENT < entries.layer("omega0") < replacing or omega0 == mean:
        return
    earlier = entries.samples.get("angular_frequency")
    if earlier is not None and omega0 == rounded(float(earlier.mean())):
        warn(
            f"the new values are shifted to the mean of the earlier ones, omega0 = {omega0:g}. "
            f"For the values as measured, set omega0 = {mean:.12g} and N = {len(measured)}."
        )
    else:
        ours = f"omega0 is the config's {shown(omega0)}"
        entries.notes.append(f"{ours}, not the measured mean, {mean:.4g}.")


def _sample(entries: Entries, measured: Floats, origin: dict[str, Any]) -> Frequencies:
    from quorumsync.core.samples import Measured

    _forget_other_width(entries)
    rescale = entries.get("rescale", truth, False)
    with prefixed(origin.get("file", "dist")):
        shape = Measured(measured)
    if "gamma" in entries and not rescale:
        raise entries.error(
            "gamma",
            f"{shown(entries.values['gamma'])} would replace the measured standard deviation, "
            f"{shape.width:.4g}. Remove gamma, or set frequencies.rescale = true.",
        )
    if "gamma" in entries and np.ptp(measured) == 0:
        raise entries.error(
            "gamma", "the measured values are all equal, so have no width to rescale. Remove gamma."
        )
    implied = {"gamma": shape.width, "omega0": shape.centre, "N": len(measured)}
    _tell_of_kept_mean(entries, measured)
    return Frequencies(shape, {"dist": "file", **origin, "rescale": rescale}, implied, measured)


def _quantity(value: Any) -> str:
    return choice(value, QUANTITIES, {"periods": "period"})


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f'{shown(value)} is not a path. Write one such as "periods.csv".')
    return str(value)


def _suffix(path: Any) -> str:
    return Path(path).suffix.lower()


def _column(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{shown(value)} is not a column. Give its name, or its number from 1.")
    return str(value)
