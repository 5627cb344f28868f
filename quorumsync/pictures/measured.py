"""A user's own measurements, sorted into the panels of a picture (docs/plotting.md)."""

from dataclasses import replace
from functools import partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.config.values import axis_scale
from quorumsync.core.arrays import Bools, Columns
from quorumsync.core.grid import Grid
from quorumsync.core.phases import QUIET
from quorumsync.errors import InputError, warn
from quorumsync.progress import tell
from quorumsync.records.data import SCALED, TIMED, DataTable
from .drawing.axis import Axis
from .drawing.scene import Scene
from .view import axis_of


def in_model_units(measured: DataTable, config: Config) -> DataTable:
    """Without a fit's `scale` and `time_scale`, which are measured over model.

    A frequency of 0 is no value to draw. A column `no rhythm` marks the rows that were quiet.
    """
    columns, quiet = dict(measured.columns), np.isin(measured.columns.get("phase", 0), QUIET)
    factors = dict.fromkeys(SCALED, 1 / config.scale) | dict.fromkeys(TIMED, config.time_scale)
    factors |= dict.fromkeys(("period", "time"), 1 / config.time_scale)
    kinds = {name: each.kind for name, each in measured.measurable.items()} | {"time": "time"}
    for name, values in measured.columns.items():
        word = name.removesuffix("_err")
        if (kind := kinds.get(word)) in factors:
            none = np.isin(values, (0, np.inf)) & (name == word)
            columns[name] = np.where(none & (kind in TIMED), np.nan, values * factors[kind])
            quiet = quiet | (none & (name == kind) & (kind in ("amplitude", *TIMED)))
    if (scale := config.scale) != 1:
        tell(f"Measured amplitudes and levels are divided by fit.scale = {scale:g}.")
    if (scale := config.time_scale) != 1:
        tell(f"Measured times are divided by fit.time_scale = {scale:g}.")
    return replace(measured, columns=columns | {"no rhythm": quiet | np.zeros(measured.rows, bool)})


def require(measured: DataTable, *names: str) -> None:
    """Refuse measurements that cannot be placed on these axes."""
    for name in names:
        if name not in measured.columns:
            raise measured.lacks(name, "which is an axis of this picture unless --at holds it")


def assign_to_panels(measured: DataTable, scene: Scene, grid: Grid) -> None:
    """Give each panel the rows whose other parameters lie nearest to its own."""
    axes = [axis for axis in (scene.x, scene.y) if axis is not None]
    require(measured, *(axis.name for axis in axes))
    columns = measured.columns
    if scene.y is None and not set(scene.variables) & columns.keys():
        raise measured.lacks(scene.variables[0], "which this picture shows")
    placed = np.all([~np.isnan(columns[axis.name]) for axis in axes], axis=0)
    shown = np.zeros_like(placed)
    tied = _telling_ties(measured, grid)
    for panel in scene.panels:
        held = scene.fixed | panel.where
        held |= {name: grid.point(held)[name] for name in tied}
        held = {name: value for name, value in held.items() if name in columns}
        matches = map(partial(_matches, columns, grid), held, held.values())
        rows = np.all([placed, *matches], axis=0)
        panel.measured = replace(measured, columns={k: v[rows] for k, v in columns.items()})
        shown |= rows
    visible = shown.copy()
    for axis in axes:
        values = axis.place(columns[axis.name])
        within = (axis.edges[0] <= values) & (values <= axis.edges[-1])
        placeable = values > 0 if axis.log else values == values
        visible &= within if scene.y or axis.detached else placeable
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


def _telling_ties(measured: DataTable, grid: Grid) -> list[str]:
    """The columns of tied parameters that alone say to which panel a row belongs."""
    names = [name for name in grid.tied if name in measured.columns]
    implied = [name for name in names if measured.columns.keys() & set(grid.dims_of(name))]
    for name in implied:
        tell(f"{measured.source}: ignored the column {name}: its formula gives it.")
    return [name for name in names if name not in implied]


def _matches(columns: Columns, grid: Grid, name: str, value: float) -> Bools:
    """On an axis, the rows of that tile; for a fixed parameter, those within 5% of it."""
    values = np.unique(grid.values(name)).astype(float)
    if len(values) == 1:
        return np.isclose(columns[name], value, rtol=0.05, atol=0)
    if name in grid.axes:
        axis = axis_of(grid, name)
    else:
        axis = Axis(name, values, axis_scale(tuple(values)) == "log", grid.parameters[name])
    return (axis.values[axis.nearest(columns[name])] == value) & ~np.isnan(columns[name])
