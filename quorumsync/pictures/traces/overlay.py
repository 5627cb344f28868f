"""Several runs over one another, or measured time courses over theirs: a panel for each column."""

import numpy as np

from quorumsync.core.arrays import Bools, Columns
from quorumsync.errors import InputError
from quorumsync.pictures.drawing import palette, words
from quorumsync.pictures.drawing.canvas import Canvas, Section
from quorumsync.pictures.measured import in_model_units
from quorumsync.progress import tell
from quorumsync.records.data import DataSource, read_data
from quorumsync.records.trace import Trace, Traces
from .panels import Signal, draw_courses, mark_events

_MOST_PANELS = 5  # without data
_DOTS: dict = {"marker": "o", "ms": 2.5, "ls": "none"}


def draw_overlay(canvas: Canvas, record: Trace | Traces, data: DataSource | None = None) -> None:
    runs = record.runs if isinstance(record, Traces) else [record]
    if data is None:
        system = getattr(record.config.model, "system", None)
        names = [*system.observed, *system.medium, *system.defined] if system else []
        names = names[:_MOST_PANELS] or ["observed", "amplitude"]
    else:
        columns, names, of_runs = _measured(canvas, runs, data)
    courses = [run.at(run.time, names) for run in runs]
    axes = canvas.grid(len(courses[0]), 1, 6.4, 0.7 + 1.2 * len(courses[0]), sharex=True)[:, 0]
    colours = canvas.colours(len(runs), palette.ink())
    for k, (run, colour) in enumerate(zip(runs, colours, strict=True)):
        varied = {name: x[k] for name, x in record.config.grid.swept.items() if len(x) > 1}
        key = canvas.words.equations(varied) if len(runs) > 1 else "model"
        for ax, (name, values) in zip(axes, courses[k].items(), strict=False):
            line = Signal(values, colour, key=key)
            draw_courses(canvas, run.time, canvas.words.of_trace(name), [line], ax)
            if data is not None:
                own = {word: column[of_runs[k]] for word, column in columns.items()}
                style = _DOTS | {"color": colour if len(runs) > 1 else palette.GREEN, "lw": 0.6}
                ax.errorbar(own["time"], own[name], own.get(f"{name}_err"), zorder=1, **style)
    for ax in axes:
        ax.set_xlim(0, max(run.time[-1] for run in runs))
        for run in runs:
            mark_events(canvas, run, ax, ax is axes[0])
        ax.label_outer()


def _measured(
    canvas: Canvas, runs: list[Trace], data: DataSource
) -> tuple[Columns, list[str], list[Bools]]:
    """The table, what it has of a trace, and the rows at each run's parameters, to within 5%."""
    measured = read_data(runs[0].config, data, courses=True)
    names = [name for name in runs[0].at(np.zeros(1), measured.given) if name != "time"]
    if not (measured.course and names):
        lacking = "observed" if "time" in measured.columns or measured.course else "time"
        raise InputError(
            f"{measured.source}: a trace needs the column time, and another of its own. Name "
            f'them, as in --data-column "COLUMN={lacking}".'
        )
    columns, of_runs = in_model_units(measured, runs[0].config).columns, []
    for run in runs:
        point, early = run.config.grid.point(), columns["time"] <= run.time[-1] * (1 + 1e-9)
        alike = (np.isclose(columns[k], point[k], 0.05, 0) for k in point.keys() & columns.keys())
        of_runs.append(np.all([early, *alike], axis=0))
    drawn = np.any(of_runs, axis=0)
    left = f"{np.sum(~drawn)} of {len(drawn)} rows are of another run, or later than the trace"
    if not drawn.any():
        raise InputError(f"{measured.source}: nothing to draw: {left}.")
    if not drawn.all():
        tell(f"{measured.source}: {left}: not drawn.")
    label = words.plain(f"measured {measured.label}".strip())
    ink = palette.ink() if len(runs) > 1 else palette.GREEN
    canvas.key_line(label, Section.MEASURED, color=ink, **_DOTS)
    return columns, names, of_runs
