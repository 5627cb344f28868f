"""The picture of a boundary. Its curves are traced afresh, so few rows still give smooth ones."""

from dataclasses import replace
from itertools import product, zip_longest

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.grid import Span
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.progress import tell
from quorumsync.records.boundary import Boundary
from quorumsync.records.data import read_data
from quorumsync.sweeps.curves import spread_indices
from .drawing import marks, palette
from .drawing.axis import fit_side, padded
from .drawing.canvas import Canvas
from .drawing.marks import draw_regions
from .drawing.summary import draw_table
from .drawing.words import plain
from .measured import require
from .theory import findings, in_plane, quiet_regions, theory_caption, tolerated
from .view import View, pick

_TABLE_ROWS = 40
_TINT = 0.5  # the opacity of the regions, which must not compete with the curves
_LOG_RATIO = 20  # of the largest value to the median, from which the solved-for side is a log


def draw_boundary(canvas: Canvas, record: Boundary, view: View) -> None:
    view.refuse_all_but("a boundary", "x", "y", "at", "folds", "data")
    record = _as_it_was_found(record)
    grid, theory = record.config.grid, record.config.model.theory(record.config, record.finite)
    if theory is None:
        raise InputError(f"{record.config.source}: this model has no theory, and so no boundary.")
    idle = {record.solve_for, *theory.idle}
    picks = pick(record.config, view.at or {})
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
    canvas.caption(theory_caption(theory, record.solve_for))
    if sides is None:
        view.refuse_all_but("a boundary with no range to draw it along", "at")
        rows = np.flatnonzero(_rows_at(record, axes))[:_TABLE_ROWS]
        names = [*varied, record.solve_for]
        places = [", ".join(f"{name} = {record[name][row]:.6g}" for name in names) for row in rows]
        table = list(zip(record["kind"][rows], places, strict=True))
        draw_table(canvas, table or [("boundary", "none")])
    else:
        _draw_plane(canvas, record, view, sides, axes, theory)
    canvas.finish({name: fixed[name] for name in grid.parameters if name in fixed.keys() - idle})


def _as_it_was_found(record: Boundary) -> Boundary:
    """Version 0.1 left some parameters out of theory, and wrote no column for them."""
    grid = record.config.grid
    held = [name for name, p in grid.parameters.items() if name not in record and p.default == 0]
    axes = {name: values for name, values in grid.axes.items() if name not in held}
    grid = replace(grid, axes=axes, fixed=grid.fixed | dict.fromkeys(held, 0.0))
    return replace(record, config=replace(record.config, grid=grid))


def _rows_at(record: Boundary, axes: dict[str, Floats]) -> Bools:
    """The rows that `at` leaves."""
    rows = np.ones(len(record["kind"]), bool)
    for name, values in axes.items():
        if len(values) < len(record.config.grid.axes[name]):
            rows &= np.isin(record[name], values)
    return rows


def _sides(record: Boundary, free: list[str], view: View) -> tuple[str, str] | None:
    """The solved-for parameter against a range: D across and ρ up, unless told otherwise."""
    config, solved = record.config, record.solve_for
    axes = config.grid.axes
    free = [name for name in free if name != "N" and np.isfinite(axes[name]).sum() > 1]
    x, y = (word and config.keys.name(str(word)) for word in (view.x, view.y))
    asked = [name for name in (x, y) if name and name != solved]
    if len(asked) > 1 or set(asked) - set(free) or (x and x == y):
        raise InputError(
            f"x, y: one side of this picture is {solved}, which was solved for, and the other a"
            f" parameter that varies: {', '.join(free) or 'there is none'}."
        )
    if not free:
        return None
    along = config.grid.best_axis({name: axes[name] for name in asked or free}, ("D",)) or free[0]
    turned = x == solved or y == along if x or y else solved == "D" or along == "rho"
    return (solved, along) if turned else (along, solved)


def _span(record: Boundary, name: str, rows: Bools) -> Span:
    """The range that was given, or else one that holds the boundary points."""
    grid = record.config.grid
    if np.isfinite(grid.axes.get(name, [])).sum() > 1:
        return grid.span(name)
    found = record[name][rows & np.isfinite(record[name])]
    if not len(found):
        return Span(name, (0.0, 1.0))
    middle = float(np.median(found))
    if found.min() > 0 and found.max() > _LOG_RATIO * middle:
        low, high = padded(max(found.min(), middle / 100), found.max(), True, 0.1)
        return Span(name, (low, high), log=True)
    low, high = padded(min(found.min(), 0), max(found.max(), 0), False, 0.25)
    return Span(name, (low if found.min() < 0 else 0.0, high))


def _draw_plane(
    canvas: Canvas,
    record: Boundary,
    view: View,
    sides: tuple[str, str],
    axes: dict[str, Floats],
    theory: Theory,
) -> None:
    config, rows = record.config, _rows_at(record, axes)
    x, y = (_span(record, name, rows) for name in sides)
    family = {name: values for name, values in axes.items() if name not in sides}
    chosen = spread_indices({name: len(values) for name, values in family.items()})
    for name, indices in chosen.items():
        if len(indices) < len(family[name]):
            tell(f"Showing {len(indices)} of the {len(family[name])} values of {name}.")
    folds = bool({theory.fold_kind, "locking"} & set(record["kind"]))
    folds = folds if view.folds is None else view.folds
    measured = None if view.data is None else read_data(config, view.data)
    if measured is not None:
        require(measured, *sides)
    ((ax,),) = canvas.grid(1, 1, 4.8, 3.4)
    fit_side(ax, "x", *x.window, x.log, canvas.words.label(x.name))
    fit_side(ax, "y", *y.window, y.log, canvas.words.label(y.name))
    members = list(product(*(family[k][at] for k, at in chosen.items())))
    helds = [dict(zip(family, values, strict=True)) for values in members]
    places = [config.grid.point(held) for held in helds]
    found = findings(canvas, config, theory, in_plane, places * bool(rows.any()), x, y, folds)
    colours = canvas.colours(len(members), palette.ink())
    for held, point, colour, overlay in zip_longest(helds, places, colours, found.overlays):
        if len(members) > 1:
            own = {name: value for name, value in held.items() if len(family[name]) > 1}
            canvas.key_line(canvas.words.equations(own), color=colour, linewidth=2.5)
        elif rows.any() and "phase" in theory.regions:
            with tolerated(canvas, "regions"):
                draw_regions(canvas, ax, quiet_regions(theory, point, x, y), alpha=_TINT)
        marks.draw_curves(canvas, ax, overlay.curves if overlay else [], colour, halo=False)
    if measured is not None:
        columns = measured.columns
        faces = marks.phase_colours(columns["phase"]) if "phase" in columns else "white"
        positions = columns[x.name], columns[y.name]
        marks.draw_measurements(canvas, ax, measured, sides, positions, faces)
        marks.key_phases(canvas, measured)
    if not rows.any():
        canvas.caption("There is no boundary in this range.")
    for remark in found.remarks:
        canvas.caption(plain(remark))
