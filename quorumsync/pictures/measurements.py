"""A user's own measurements, read and sorted into the panels of a picture (docs/plotting.md)."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.config.scalars import choice, number
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.grid import Grid
from quorumsync.core.names import folded
from quorumsync.core.phases import NAMED_PHASES
from quorumsync.core.quantities import period
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.pictures.drawing.scene import Measurements, Scene
from quorumsync.pictures.panels import axis_of
from quorumsync.pictures.view import Data
from quorumsync.tables.cells import is_missing

MEASURABLE = ("amplitude", "period", "frequency", "phase")

_HEADER = re.compile(r"(.*?)([-_ ]*(?:error|err|sd|sem))?\s*(?:[(\[].*)?", re.S | re.I)
_PHASES = {phase.label: phase for phase in NAMED_PHASES}
_PHASE_ALIASES = {
    "dead": "death",
    "incoherent": "incoherence",
    "synchronised": "synchronized",
    **{f"{phase.value}{end}": phase.label for phase in NAMED_PHASES for end in ("", ".0")},
}


def read_measurements(
    config: Config, data: Data, scales: Mapping[str, Any], notes: list[str]
) -> Measurements:
    """The columns that have a meaning, under their proper names and in the model's units."""
    if isinstance(data, str | os.PathLike):
        source, label = os.fspath(data), f"({Path(data).name})"
        columns = _from_file(config, source, notes)
    elif hasattr(data, "items"):
        source, label = "data", ""
        columns = _from_mapping(config, dict(data.items()), notes)
    else:
        raise InputError("data: give the path of a CSV file, or a dictionary of columns.")
    with prefixed(source):
        _scale(config, columns, scales)
        for name, values in columns.items():
            if name.endswith("_err") and name.removesuffix("_err") not in columns:
                raise InputError(f"there is a column {name}, but none of {name[:-4]} itself.")
            if name.endswith("_err") and np.any(values < 0):
                raise InputError(f"column {name} holds {np.nanmin(values):g}. Errors are positive.")
            if name != "rho" and np.isinf(values).any():
                raise InputError(f"column {name} holds an infinity. Leave that cell empty.")
    given = tuple(columns)
    _derive(columns, "period", "frequency")
    _derive(columns, "frequency", "period")
    return Measurements(source, label, columns, given)


def _meaning(config: Config, header: str) -> str | None:
    """`Period_SD (min)` means `period_err`."""
    stem, error = _HEADER.fullmatch(header.strip()).groups()  # type: ignore[union-attr]
    name = config.keys.name(stem)
    if name not in config.grid.parameters:
        name = "rho" if folded(stem) == "density" else folded(stem)
    if name not in (*config.grid.parameters, *MEASURABLE) or (error and name == "phase"):
        return None
    return f"{name}_err" if error else name


def _named(config: Config, headers: Iterable[Any], source: str, notes: list[str]) -> dict[str, Any]:
    """For each meaning, the header that has it."""
    named: dict[str, Any] = {}
    ignored = []
    for header in headers:
        name = _meaning(config, str(header))
        if name is None:
            ignored.append(str(header))
        elif named.setdefault(name, header) != header:
            raise InputError(f"{source}: {named[name]} and {header} both give {name}. Keep one.")
    if not named:
        raise InputError(
            f"{source}: no column is named for a parameter or for {', '.join(MEASURABLE)}."
            f" Its columns are: {', '.join(ignored[:12])}. Add a header such as rho,amplitude."
        )
    if ignored:
        notes.append(f"{source}: ignored the columns {', '.join(ignored[:12])}.")
    return named


def _from_file(config: Config, path: str, notes: list[str]) -> Columns:
    from quorumsync.tables.table import read_table

    table = read_table(path)
    named = _named(config, table.names, path, notes)
    notes += table.notes_on(*(header for name, header in named.items() if name != "phase"))
    columns = {name: table.numbers(header) for name, header in named.items() if name != "phase"}
    if "phase" in named:
        places = [f"{path}: line {line}: phase" for line in table.lines]
        columns["phase"] = _phase_codes(table.text(named["phase"]), places.__getitem__)
    return columns


def _from_mapping(config: Config, given: Mapping[Any, Any], notes: list[str]) -> Columns:
    columns = {}
    for name, header in _named(config, given, "data", notes).items():
        if name == "phase":
            columns[name] = _phase_codes(np.ravel(given[header]), "data: phase[{}]".format)
            continue
        try:
            columns[name] = np.array(given[header], dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"data: column {header} must hold numbers.") from None
    try:
        return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    except ValueError:
        lengths = ", ".join(f"{name} {len(values)}" for name, values in columns.items())
        raise InputError(f"data: the columns differ in length: {lengths}.") from None


def _phase_codes(cells: Iterable[Any], place: Callable[[int], str]) -> Floats:
    codes = []
    for row, cell in enumerate(map(str, cells)):
        with prefixed(place(row)):
            blank = is_missing(cell.strip())
            codes.append(np.nan if blank else _PHASES[choice(cell, _PHASES, _PHASE_ALIASES)])
    return np.array(codes, dtype=float)


def _scale(config: Config, columns: Columns, scales: Mapping[str, Any]) -> None:
    """A column's error bars are scaled with it."""
    scalable = [name for name in columns if name != "phase" and not name.endswith("_err")]
    for header, given in scales.items():
        with prefixed(f"scale of {header}"):
            name, factor = _meaning(config, str(header)), number(given)
            if name not in scalable:
                raise InputError(f"there is no such column. Choose from: {', '.join(scalable)}.")
            if not 0 < factor < np.inf:
                raise InputError(f"{factor:g} is not a scale factor. Give a number above 0.")
        for column in {str(name), f"{name}_err"} & columns.keys():
            columns[column] = columns[column] * factor


def _derive(columns: Columns, wanted: str, known: str) -> None:
    """A period from an angular frequency, or the reverse, with the same relative error."""
    if wanted not in columns and known in columns:
        columns[wanted] = period(columns[known])
        if f"{known}_err" in columns:
            columns[f"{wanted}_err"] = columns[f"{known}_err"] * columns[wanted] ** 2 / (2 * np.pi)


def require(measured: Measurements, *names: str) -> None:
    """Refuse measurements that cannot be placed on these axes."""
    for name in names:
        if name not in measured.columns:
            raise InputError(
                f"{measured.source}: there is no column {name}, which is an axis of this picture."
                f" Its columns are: {', '.join(measured.given)}. Add one, or hold {name} with --at."
            )


def assign_to_panels(measured: Measurements, scene: Scene, grid: Grid) -> None:
    """Give each panel the rows whose other parameters lie nearest to its own."""
    axes = [axis for axis in (scene.x, scene.y) if axis is not None]
    require(measured, *(axis.name for axis in axes))
    columns = measured.columns
    if scene.y is None and not set(scene.variables) & columns.keys():
        raise InputError(
            f"{measured.source}: there is no column {' or '.join(scene.variables)} to draw."
            f" Its columns are: {', '.join(measured.given)}."
        )
    placed = np.all([~np.isnan(columns[axis.name]) for axis in axes], axis=0)
    shown = np.zeros_like(placed)
    for panel in scene.panels:
        held = {name: v for name, v in (scene.fixed | panel.where).items() if name in columns}
        matches = map(partial(_matches, columns, grid), held, held.values())
        rows = np.all([placed, *matches], axis=0)
        panel.measured = replace(measured, columns={k: v[rows] for k, v in columns.items()})
        shown |= rows
    visible = shown.copy()
    for axis in axes:
        values = axis.place(columns[axis.name])
        within = (axis.edges[0] <= values) & (values <= axis.edges[-1])
        visible &= (
            within if scene.y or axis.detached else (values > 0 if axis.log else values == values)
        )
    missing = [
        f"{np.sum(rows)} of {len(rows)} rows {reason}"
        for rows, reason in (
            (~placed, f"have no {' or no '.join(axis.name for axis in axes)}"),
            (placed & ~shown, "were measured at other parameter values"),
            (shown & ~visible, "lie outside the axes"),
        )
        if rows.any()
    ]
    if not visible.any():
        raise InputError(
            f"{measured.source}: nothing to draw: {', and '.join(missing) or 'it has no rows'}."
            " Bring a column into the model's units with --data-scale, or choose another --at."
        )
    for text in missing:
        warn(f"{measured.source}: {text}: not drawn.")


def _matches(columns: Columns, grid: Grid, name: str, value: float) -> Bools:
    """On an axis, the rows of that cell; for a fixed parameter, those within 5% of it."""
    if len(grid.axes.get(name, ())) > 1:
        axis = axis_of(grid, name)
        return (axis.values[axis.nearest(columns[name])] == value) & ~np.isnan(columns[name])
    return np.isclose(columns[name], value, rtol=0.05, atol=0)
