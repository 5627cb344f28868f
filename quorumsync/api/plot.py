"""`quorumsync.plot`: a figure from a sweep, a boundary or a trace."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from quorumsync.config.scalars import whole
from quorumsync.errors import InputError, prefixed
from quorumsync.pictures import SUFFIXES
from quorumsync.pictures.boundary import draw_boundary
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.formats import render
from quorumsync.pictures.drawing.look import Look, Pair, checked_look
from quorumsync.pictures.drawing.words import Words
from quorumsync.pictures.sweep import draw_scene, scene_of
from quorumsync.pictures.view import View
from quorumsync.progress import tell
from quorumsync.records.boundary import Boundary
from quorumsync.records.data import Data, data_source
from quorumsync.records.fit import Fit
from quorumsync.records.measurement import Measurement
from quorumsync.records.response import PhaseResponse
from quorumsync.records.sensitivity import Sensitivity
from quorumsync.records.sweep import Sweep
from quorumsync.records.trace import Trace, Traces
from quorumsync.storage.files import PathLike, checked_outputs, suffix_of, write_output
from .load import load

_MOST_TRACES = 10_000
# Records that have one view: what to call each, and what draws it, which may be slow to import.
_PLAIN = {
    Fit: ("a fit", "fit:draw_fit"),
    Sensitivity: ("a sensitivity", "sensitivity:draw_sensitivity"),
    Measurement: ("a recording", "recording:draw_measurement"),
    PhaseResponse: ("a phase response", "response:draw_response"),
    Trace: ("a trace", "traces.figure:draw_trace"),
}

Record = Sweep | Boundary | Trace | Traces | Fit | Measurement | PhaseResponse | Sensitivity


def plot(
    result: Record | PathLike,
    *,
    output: PathLike | None = None,
    ax: Axes | None = None,
    variable: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, Any] | None = None,
    folds: bool | None = None,
    show_skipped: bool = False,
    traces: int | None = None,
    data: Data | None = None,
    data_scale: Mapping[str, float] | None = None,
    data_column: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    where: Mapping[str, Any] | None = None,
    legend: bool = True,
    title: str | None = None,
    size: Pair | None = None,
    font_size: float | None = None,
    cmap: str | Colormap | None = None,
    clim: Pair | None = None,
    dpi: float | None = None,
    style: PathLike | None = None,
) -> Figure:
    """Draw a result, or the file that holds one, and return the figure (docs/plotting.md).

    Two swept parameters give maps, one gives a line plot, and further ones give panels. The
    figure is not known to pyplot, and no setting of Matplotlib is changed.

    Args:
        result: What `load` or any other function but `explain` gave, or a path.
        output: A .png, .svg, .pdf, .eps or .tiff file to write. By default nothing is written.
            Of a sweep, an .html file is a page to click on, and the figure is its first panel.
        ax: Draw one panel into these axes instead of making a figure.
        variable: One or more variables of a sweep, "period" or "mechanism".
        x: The parameter that runs across.
        y: The parameter that runs up.
        at: Axes to hold at their nearest value, as in {"J": 0.5}. A list gives a panel each.
        folds: Whether to draw the folds of locked states: by default, only with hysteresis. For
            a model of equations, the ends of rhythms in groups, which are drawn by default, and
            on a map where many unequal cells lock, which is not.
        show_skipped: Mark the points that `refine` did not simulate.
        traces: How many time courses a page stores; 400 by default.
        data: Measurements to draw on top: a CSV file, a workbook, or a mapping of columns.
        data_scale: A factor for each column of `data` that is not in the model's units.
        data_column: What columns of `data` are, as in {"dry weight": "rho"}.
        sheet: The sheet of `data`, if several hold numbers.
        header: The line of `data` that holds the columns' names, where they are numbers.
        where: Keeps the rows of `data` that have these values, as in {"strain": "WT"}.
        legend: False leaves out the legend and its caption.
        title: Replaces the list of fixed parameters.
        size: Width and height in inches, or text such as "8.6x8cm".
        font_size: In points.
        cmap: A Matplotlib colour map, or its name.
        clim: The range of the colour bar, or of a line plot's vertical axis.
        dpi: Dots per inch of the file, and of the heat map within a vector file.
        style: A Matplotlib style sheet, by name or path.
    """
    table = data_source(data, data_column, data_scale, sheet=sheet, header=header, where=where)
    view = View(variable, x, y, at, folds, show_skipped, table)
    look = checked_look(title, size, font_size, cmap, clim, dpi, style, legend)
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax: a {type(ax).__name__} is not one Matplotlib Axes. Give just one.")
    if ax is not None and look.size is not None:
        raise InputError("size: the figure that holds `ax` has a size already. Leave one out.")
    record, view = _record(result, view)
    config, inputs = getattr(record, "config", None), getattr(record, "inputs", ())
    checked_outputs(output, (*SUFFIXES, ".html"), True, config, *inputs, result, data, style)
    page = output is not None and suffix_of(output) == ".html"
    traces = _page_traces(record, page, traces, look, ax)
    canvas = Canvas(look, Words(config) if config else None, ax)
    with mpl.rc_context(canvas.settings):
        if isinstance(record, Sweep):
            scene = scene_of(canvas, record, view, page)
            draw_scene(canvas, replace(scene, panels=scene.panels[:1]) if page else scene)
        else:
            _draw(canvas, record, view)
        if canvas.left_out:
            tell(f"For your caption: {' '.join(canvas.left_out)}")
        if output and page:
            from quorumsync.pictures.page.page import page_of

            source = Path(result).name if isinstance(result, str | os.PathLike) else "results.h5"
            write_output(output, page_of(canvas, scene, record.config, source, traces))
    if output and not page:
        write_output(output, render(canvas.figure, suffix_of(output)[1:], look.dpi))
    return canvas.figure


def _record(result: Any, view: View) -> tuple[Any, View]:
    """A sweep over samples is drawn as its sensitivity, to the variables of the view."""
    record = load(result) if isinstance(result, str | os.PathLike) else result
    if not isinstance(record, Record):
        raise InputError(
            f"A {type(result).__name__} cannot be plotted. Give what sweep, boundary, trace or load"
            " returned, or the path of a result file."
        )
    if not (isinstance(record, Sweep) and record.config.design):
        return record, view
    from quorumsync.sweeps.sensitivity import analysed, quantities

    return analysed(record, quantities(record.config, view.variable)), replace(view, variable=None)


def _draw(canvas: Canvas, record: Record, view: View) -> None:
    if isinstance(record, Boundary):
        draw_boundary(canvas, record, view)
    elif isinstance(record, Traces) or (isinstance(record, Trace) and view.data):
        from quorumsync.pictures.traces.overlay import draw_overlay

        view.refuse_all_but("a trace", "data")
        draw_overlay(canvas, record, view.data)
    else:
        what, painter = next(_PLAIN[kind] for kind in _PLAIN if isinstance(record, kind))
        view.refuse_all_but(what)
        resolve_name(f"quorumsync.pictures.{painter}")(canvas, record)
    if isinstance(record, Trace | Traces | Measurement):
        canvas.finish(None if isinstance(record, Measurement) else record.config.grid.fixed)


def _page_traces(record: Record, page: bool, traces: Any, look: Look, ax: Axes | None) -> int:
    """How many time courses to store. Refuses what does not go with a page, or needs one."""
    if traces is not None and not page:
        raise InputError("--traces applies only to a page. Add -o map.html, or leave it out.")
    if page and not isinstance(record, Sweep):
        raise InputError("only a sweep over a grid makes a page. Write a picture, such as a .png.")
    given = vars(look) | {"ax": ax, "no_legend": not look.legend}
    for name in ("ax", "size", "font_size", "dpi", "style", "no_legend"):
        if page and given[name]:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a page. Leave it out.")
    with prefixed("traces"):
        return 400 if traces is None else whole(traces, 0, _MOST_TRACES)
