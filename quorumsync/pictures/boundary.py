"""The picture of a boundary. Its curves are traced afresh, so few rows still give smooth ones."""

from itertools import product
from typing import Any

import numpy as np

from quorumsync.api.boundary_text import is_for_drawn_cells
from quorumsync.api.curves import spread_indices
from quorumsync.config.keys import known_key
from quorumsync.core.arrays import Bools, Floats
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS
from quorumsync.models.stuart_landau.theory.curves import plane_curves
from quorumsync.models.stuart_landau.theory.folds import fold_curves
from quorumsync.models.stuart_landau.theory.solving import idle_parameters
from quorumsync.pictures.drawing import words
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.families import Member, Span, draw_family
from quorumsync.pictures.drawing.scales import padded
from quorumsync.pictures.drawing.scene import Outline
from quorumsync.pictures.drawing.summary import draw_table
from quorumsync.pictures.measurements import read_measurements, require
from quorumsync.pictures.panels import pick
from quorumsync.pictures.theory import Failures, quiet_regions, theory_caption
from quorumsync.pictures.view import View
from quorumsync.records.boundary import Boundary

_TABLE_ROWS = 40
_LOG_RATIO = 20  # of the largest value to the median, from which the solved-for side is a log


def draw_boundary(canvas: Canvas, record: Boundary, view: View, notes: list[str]) -> None:
    view.refuse_all_but("a boundary", "x", "y", "at", "folds", "data", "data_scale")
    grid, finite = record.config.grid, is_for_drawn_cells(record.description)
    idle = idle_parameters(record.solve_for, finite)
    picks = pick(grid, view.at or {}, notes)
    if record.solve_for in picks:
        raise InputError(f"at: {record.solve_for} was solved for, so it cannot be held.")
    axes = {
        name: values[picks.get(name, slice(None))]
        for name, values in grid.axes.items()
        if name not in idle
    }
    fixed = grid.fixed | {name: values[0] for name, values in axes.items() if len(values) == 1}
    varied = {name: values for name, values in axes.items() if len(values) > 1}
    sides = _sides(record, [name for name in varied if name not in picks], view)
    canvas.caption(theory_caption(record.description))
    if sides is None:
        view.refuse_all_but("a boundary with no range to draw it along", "at")
        rows = np.flatnonzero(_rows_at(record, axes))[:_TABLE_ROWS]
        table = [_table_row(record, row, [*varied, record.solve_for]) for row in rows]
        draw_table(canvas, table or [("boundary", "none")])
    else:
        _draw_plane(canvas, record, view, sides, axes, finite, notes)
    shown = {name: fixed[name] for name in PARAMETERS if name in fixed and name not in idle}
    canvas.finish(words.describe(record.config.population.distribution.name, shown))


def _rows_at(record: Boundary, axes: dict[str, Floats]) -> Bools:
    """The rows that `at` leaves."""
    rows = np.ones(len(record["kind"]), bool)
    for name, values in axes.items():
        if len(values) < len(record.config.grid.axes[name]):
            rows &= np.isin(record[name], values)
    return rows


def _table_row(record: Boundary, row: int, names: list[str]) -> tuple[str, str]:
    return record["kind"][row], ", ".join(f"{name} = {record[name][row]:.6g}" for name in names)


def _sides(record: Boundary, free: list[str], view: View) -> tuple[str, str] | None:
    """The solved-for parameter against a range: D across and ρ up, unless told otherwise."""
    config, solved = record.config, record.solve_for
    axes = config.grid.axes
    free = [name for name in free if name != "N" and np.isfinite(axes[name]).sum() > 1]
    x, y = (word and (known_key(str(word)) or str(word)) for word in (view.x, view.y))
    asked = [name for name in (x, y) if name and name != solved]
    if len(asked) > 1 or set(asked) - set(free) or (x and x == y):
        raise InputError(
            f"x, y: one side of this picture is {solved}, which was solved for, and the other a"
            f" parameter that varies: {', '.join(free) or 'there is none'}."
        )
    if not free:
        return None
    along = max(
        asked or free,
        key=lambda name: (isinstance(config.resolved[name], dict), name == "D", len(axes[name])),
    )
    turned = x == solved or y == along if x or y else solved == "D" or along == "rho"
    return (solved, along) if turned else (along, solved)


def _span(record: Boundary, name: str, rows: Bools) -> Span:
    """The range that was given, or else one that holds the boundary points."""
    grid = record.config.grid
    given = np.asarray(grid.axes.get(name, []), dtype=float)
    given = given[np.isfinite(given)]
    if len(given) > 1:
        return Span(name, given[0], given[-1], grid.scales[name] == "log")
    found = record[name][rows & np.isfinite(record[name])]
    if not len(found):
        return Span(name, 0.0, 1.0)
    middle = float(np.median(found))
    if found.min() > 0 and found.max() > _LOG_RATIO * middle:
        low, high = padded(max(found.min(), middle / 100), found.max(), True, 0.1)
        return Span(name, low, high, log=True)
    low, high = padded(min(found.min(), 0), max(found.max(), 0), False, 0.25)
    return Span(name, low if found.min() < 0 else 0.0, high)


def _draw_plane(
    canvas: Canvas,
    record: Boundary,
    view: View,
    sides: tuple[str, str],
    axes: dict[str, Floats],
    finite: bool,
    notes: list[str],
) -> None:
    config, rows = record.config, _rows_at(record, axes)
    x, y = (_span(record, name, rows) for name in sides)
    family = {name: values for name, values in axes.items() if name not in sides}
    chosen = spread_indices({name: len(values) for name, values in family.items()})
    for name, indices in chosen.items():
        if len(indices) < len(family[name]):
            notes.append(f"Showing {len(indices)} of the {len(family[name])} values of {name}.")
    folds = bool(np.any(record["kind"] == "fold")) if view.folds is None else view.folds
    tracers: dict[str, Any] = {"boundaries": plane_curves} | (
        {"folds": fold_curves} if folds else {}
    )
    failures, members, regions = Failures(), [], None
    for values in product(*(family[name][indices] for name, indices in chosen.items())):
        held = dict(zip(family, values, strict=True))
        point = config.grid.point(**held)
        member = Member({name: held[name] for name in held if len(family[name]) > 1}, [])
        members.append(member)
        for what, trace in tracers.items() if rows.any() else ():
            with failures.tolerated(what):
                plane = x.name, y.name, (x.low, x.high), (y.low, y.high)
                curves = trace(
                    point, config.population, *plane, xlog=x.log, ylog=y.log, finite=finite
                )
                member.outlines.extend(Outline(c.kind, c.x, c.y) for c in curves)
    if len(members) == 1 and rows.any() and not finite:
        with failures.tolerated("regions"):
            regions = quiet_regions(point, config.population, x, y)
    measured = None
    if view.data is not None:
        measured = read_measurements(view.data, view.data_scale or {}, notes)
        require(measured, *sides)
    draw_family(canvas, x, y, members, regions, measured)
    if not rows.any():
        canvas.caption("There is no boundary in this range.")
    if failures.reasons:
        canvas.caption(failures.caption)
    notes += failures.notes
