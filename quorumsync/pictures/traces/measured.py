"""A measured time course over a trace, with a panel for each of its columns."""

import numpy as np

from quorumsync.core.arrays import selected
from quorumsync.errors import InputError
from quorumsync.pictures.drawing import palette, words
from quorumsync.pictures.drawing.canvas import Canvas, Section
from quorumsync.pictures.measured import in_model_units
from quorumsync.progress import tell
from quorumsync.records.data import DataSource, read_data
from quorumsync.records.trace import Trace
from .panels import Signal, draw_courses, mark_events


def draw_over_trace(canvas: Canvas, trace: Trace, data: DataSource) -> None:
    """Only the rows that were measured at the trace's parameters, to within 5%."""
    measured = read_data(trace.config, data, courses=True)
    point, courses = trace.config.grid.point(), trace.at(trace.time, measured.given)
    courses.pop("time", None)
    if not (measured.course and courses):
        lacking = "observed" if "time" in measured.columns or measured.course else "time"
        raise InputError(
            f"{measured.source}: a trace needs the column time, and another of its own. Name "
            f'them, as in --data-column "COLUMN={lacking}".'
        )
    columns = in_model_units(measured, trace.config).columns
    rows = columns["time"] <= trace.time[-1] * (1 + 1e-9)
    for name in point.keys() & columns.keys():
        rows &= np.isclose(columns[name], point[name], rtol=0.05, atol=0)
    left = f"{np.sum(~rows)} of {len(rows)} rows are of another run, or later than the trace"
    if not rows.any():
        raise InputError(f"{measured.source}: nothing to draw: {left}.")
    if not rows.all():
        tell(f"{measured.source}: {left}: not drawn.")
    columns, dots = selected(columns, rows), {"color": palette.GREEN, "marker": "o", "ms": 2.5}
    axes = canvas.grid(len(courses), 1, 6.4, 1.8, sharex=True)[:, 0]
    for ax, (name, values) in zip(axes, courses.items(), strict=False):
        label = canvas.words.of_trace("" if name == "observed" else name) or name
        draw_courses(canvas, trace.time, label, [Signal(values, palette.ink(), key="model")], ax)
        errors = columns.get(f"{name}_err")
        ax.errorbar(columns["time"], columns[name], errors, ls="none", elinewidth=0.6, **dots)
        mark_events(canvas, trace, ax, ax is axes[0])
        ax.label_outer()
    label = words.plain(f"measured {measured.label}".strip())
    canvas.key_line(label, Section.MEASURED, ls="none", **dots)
