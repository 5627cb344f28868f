"""What is drawn over more than one kind of plot: curves of theory, and measurements."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Phase
from quorumsync.records.data import DataTable
from . import palette, words
from .canvas import Canvas, Section
from .scene import TheoryCurve

MEASURED_MARKER: dict[str, Any] = {"marker": "h", "markersize": 6.5, "markeredgewidth": 0.8}


def contrasting(colour: Any) -> str:
    """Black or white, whichever shows better on `colour`."""
    return "black" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.45 else "white"


def draw_curves(
    canvas: Canvas, ax: Axes, curves: Iterable[TheoryCurve], colour: Any, *, halo: bool = True
) -> None:
    """A `halo`, a thin edge of the opposite shade, keeps a curve visible over any map."""
    edge = contrasting(colour)
    order = list(palette.CURVES)
    for curve in sorted(curves, key=lambda curve: order.index(curve.kind)):
        name, style = canvas.words.kinds[curve.kind], palette.CURVES[curve.kind]
        if curve.kind == "tricritical":
            style = {**style, "markeredgecolor": edge, "markeredgewidth": 0.5 * halo, "zorder": 3.5}
        (line,) = ax.plot(curve.x, curve.y, color=colour, **{"zorder": 3, **style})
        line.set_label(name)
        if halo and curve.kind != "tricritical":
            width = line.get_linewidth() + 0.8
            line.set_path_effects([withStroke(linewidth=width, foreground=edge, alpha=0.55)])
        key_curve(canvas, curve.kind)


def key_curve(canvas: Canvas, kind: str, **changes: Any) -> None:
    name, style = canvas.words.kinds[kind], palette.CURVES[kind]
    plain = {"color": palette.ink(), "markeredgewidth": 0}
    canvas.key_line(name, Section.THEORY, **plain | style | changes)


def draw_measurements(
    canvas: Canvas,
    ax: Axes,
    measured: DataTable,
    names: tuple[str, str],
    positions: tuple[Floats, Floats],
    colours: Any = "white",
) -> None:
    """Points at `positions`, with the error bars of the columns `names`."""
    x, y = positions
    xerr, yerr = (measured.columns.get(f"{name}_err") for name in names)
    if xerr is not None or yerr is not None:
        bars = ax.errorbar(
            x, y, yerr, xerr, fmt="none", ecolor=palette.ink(), elinewidth=0.8, zorder=4
        )
        for lines in bars.lines[2]:
            lines.set_path_effects([withStroke(linewidth=1.6, foreground=palette.paper())])
    points = ax.scatter(
        x,
        y,
        s=MEASURED_MARKER["markersize"] ** 2,
        marker=MEASURED_MARKER["marker"],
        facecolors=colours,
        edgecolors="black",
        linewidths=MEASURED_MARKER["markeredgewidth"],
        zorder=4.1,
        label="measured",
    )
    points.set_path_effects([withStroke(linewidth=1.9, foreground="white")])
    face = colours if isinstance(colours, str) else "white"
    style = {"linestyle": "none", "color": "black", "mfc": face, **MEASURED_MARKER}
    canvas.key_line(words.plain(f"measured {measured.label}".strip()), Section.MEASURED, **style)


def phase_colours(codes: Floats) -> list[str]:
    """White for a measurement whose phase was left blank."""
    return [palette.PHASE_COLOURS[Phase(int(code))] if code > 0 else "white" for code in codes]


def key_phases(canvas: Canvas, measured: DataTable) -> None:
    """Name the phases that were measured, which the rest of the picture may not show."""
    for phase, colour in palette.PHASE_COLOURS.items():
        if np.any(measured.columns.get("phase") == phase):
            canvas.key(phase.label, Patch(color=colour))
