"""`quorumsync.plot`: a figure from a sweep, a boundary or a trace."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from quorumsync.pictures.drawing.look import Pair, checked_look
from quorumsync.pictures.drawing.summary import Rows
from quorumsync.pictures.drawing.words import Words
from quorumsync.pictures.fit import draw_fit
from quorumsync.pictures.recording import draw_measurement
from quorumsync.pictures.response import draw_response
from quorumsync.pictures.sweep import draw_scene, scene_of
from quorumsync.pictures.traces.figure import draw_trace
from quorumsync.pictures.traces.measured import draw_over_trace
from quorumsync.pictures.view import View
from quorumsync.progress import counting
from quorumsync.records.boundary import Boundary
from quorumsync.records.data import DATA_OPTIONS, Data, data_source
from quorumsync.records.fit import Fit
from quorumsync.records.measurement import Measurement
from quorumsync.records.response import PhaseResponse
from quorumsync.records.sensitivity import Sensitivity
from quorumsync.records.sweep import Sweep
from quorumsync.storage.files import PathLike, check_not_an_input, check_output, write_output
from quorumsync.storage.results import Result
from .load import load

_MOST_TRACES = 10_000


class Picture(NamedTuple):
    """A figure, and what the command has to say about it."""

    figure: Figure
    notes: list[str]
    summary: Rows  # of a sweep of one point


def plot(
    result: Result | Fit | Measurement | PhaseResponse | Sensitivity | PathLike,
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
            a model of equations, the ends of rhythms in groups, of unequal cells or with a delay.
            They are drawn by default, but for the last two on a map.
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
    return make_picture(**locals()).figure


def make_picture(
    result: Any, *, output: PathLike | None = None, ax: Axes | None = None, **options: Any
) -> Picture:
    """`plot`, with the remarks that the command prints. It takes the same options."""
    traces = options.pop("traces", None)
    table = {name: options.pop(name, None) for name in DATA_OPTIONS}
    options["data"] = data_source(**table)
    view = View(**{key.name: options.pop(key.name, key.default) for key in fields(View)})
    look = checked_look(**options)
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax: a {type(ax).__name__} is not one Matplotlib Axes. Give just one.")
    if ax is not None and look.size is not None:
        raise InputError("size: the figure that holds `ax` has a size already. Leave one out.")
    suffix = None if output is None else image_format(output)
    record = _record(result)
    if isinstance(record, Sweep) and record.config.design:
        from quorumsync.sweeps.sensitivity import analysed, quantities

        record, view = (
            analysed(record, quantities(record.config, view.variable)),
            replace(view, variable=None),
        )
    config, inputs = (
        (None, record.inputs) if isinstance(record, Measurement) else (record.config, ())
    )
    traces = _page_traces(record, suffix == "html", traces, options | {"ax": ax})
    if output is not None:
        check_not_an_input(output, config, *inputs, result, table["data"], options.get("style"))
    canvas = Canvas(look, Words(config) if config else None, ax)
    notes: list[str] = []
    summary: Rows = []
    with mpl.rc_context(canvas.settings), counting(None, "drawing"):
        if isinstance(record, Sweep):
            scene = scene_of(canvas, record, view, traces is not None, notes)
            printed = scene if traces is None else replace(scene, panels=scene.panels[:1])
            summary = draw_scene(canvas, printed)
        elif isinstance(record, Fit):
            view.refuse_all_but("a fit")
            draw_fit(canvas, record)
        elif isinstance(record, Sensitivity):
            from quorumsync.pictures.sensitivity import draw_sensitivity  # SciPy's stats are slow

            view.refuse_all_but("a sensitivity")
            draw_sensitivity(canvas, record)
        elif isinstance(record, Measurement):
            view.refuse_all_but("a recording")
            draw_measurement(canvas, record)
            canvas.finish(None)
        elif isinstance(record, PhaseResponse):
            view.refuse_all_but("a phase response")
            draw_response(canvas, record)
        elif isinstance(record, Boundary):
            draw_boundary(canvas, record, view, notes)
        else:
            view.refuse_all_but("a trace", "data")
            if view.data is None:
                draw_trace(canvas, record)
            else:
                draw_over_trace(canvas, record, view.data, notes)
            canvas.finish(record.config.grid.fixed)
    if canvas.left_out:
        notes.append(f"For your caption: {' '.join(canvas.left_out)}")
    if output is not None and traces is not None and config:
        from quorumsync.pictures.page.page import page_of

        source = Path(result).name if isinstance(result, str | os.PathLike) else "results.h5"
        with mpl.rc_context(canvas.settings):
            write_output(output, page_of(canvas, scene, config, source, traces, notes))
    elif output is not None and suffix is not None:
        with counting(None, "writing the picture"):
            write_output(output, render(canvas.figure, suffix, look.dpi))
    return Picture(canvas.figure, notes, summary)


def _page_traces(record: Any, page: bool, traces: Any, options: dict[str, Any]) -> int | None:
    """How many time courses a page is to store, or None for a picture."""
    if not page:
        if traces is not None:
            raise InputError("--traces applies only to a page. Add -o map.html, or leave it out.")
        return None
    if not isinstance(record, Sweep):
        raise InputError("only a sweep over a grid makes a page. Write a picture, such as a .png.")
    given = options | {"no_legend": None if options.get("legend", True) else True}
    for name in ("ax", "size", "font_size", "dpi", "style", "no_legend"):
        if given.get(name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a page. Leave it out.")
    with prefixed("traces"):
        return 400 if traces is None else whole(traces, 0, _MOST_TRACES)


def _record(result: Any) -> Result | Fit | Measurement | PhaseResponse | Sensitivity:
    if isinstance(result, str | os.PathLike):
        return load(result)
    if not isinstance(result, Result | Fit | Measurement | PhaseResponse | Sensitivity):
        raise InputError(
            f"A {type(result).__name__} cannot be plotted. Give what sweep, boundary, trace or load"
            " returned, or the path of a result file."
        )
    return result


def image_format(output: PathLike) -> str:
    """The format that a picture's name asks for, once it is known that it can be written."""
    check_output(output)
    suffix = Path(output).suffix.lower()
    if suffix not in (known := (*SUFFIXES, ".html")):
        raise InputError(f"{output}: a picture's name must end in one of {', '.join(known)}.")
    return suffix[1:]
