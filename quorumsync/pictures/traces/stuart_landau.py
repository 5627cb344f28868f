"""One point in time: the mean and the medium, single cells, and the complex plane."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from quorumsync.pictures.drawing import palette, words
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.records.stuart_landau_trace import Trace
from .panels import (
    DRAWN_CELLS,
    VECTOR_LIMIT,
    bulk,
    draw_frequencies,
    draw_raster,
)

_MEDIUM = palette.VERMILION


def draw_trace(canvas: Canvas, trace: Trace) -> None:
    """Axes of the caller's own get the mean and the medium alone."""
    whole = trace.raster.size > 0 and trace.actual_frequencies.size > 0  # older files lack these
    figure = canvas.open(7.6, 4.9 if whole else 2.9)
    if canvas.borrowed is not None:
        _draw_collective(canvas, canvas.borrowed, trace)
        return
    rows: Any = [["mean", "plane"], ["cells", "plane"], *[["raster", "frequencies"]] * whole]
    axes = figure.subplot_mosaic(
        rows, width_ratios=[1.5, 1], height_ratios=[1, 1, 1.6][: len(rows)]
    )
    if whole:
        N = len(trace.final_cells)
        draw_raster(canvas, axes["raster"], trace.raster_time, trace.raster, N, "Re $z_j$", True)
        axes["raster"].set_xlabel(_time_label(canvas))
        draw_frequencies(
            canvas, axes["frequencies"], trace.final_frequencies, trace.actual_frequencies
        )
    colours = _frequency_colours(canvas, trace)
    _draw_collective(canvas, axes["mean"], trace)
    _draw_cells(canvas, axes["cells"], trace, colours)
    _draw_plane(canvas, axes["plane"], trace, colours)
    axes["mean"].sharex(axes["cells"])
    axes["mean"].set_xlabel("")
    axes["mean"].tick_params(labelbottom=False)
    if np.ptp(trace.final_frequencies) > 0:
        label = r"natural frequency $\omega_0 + \omega_j$"
        low, high = trace.final_frequencies.min(), trace.final_frequencies.max()
        extend = "both" if low < colours.norm.vmin or high > colours.norm.vmax else "neither"
        bar = axes["plane"].inset_axes((1.04, 0, 0.045, 1), label="<colorbar>")
        figure.colorbar(colours, cax=bar, label=label, extend=extend)


def _time_label(canvas: Canvas) -> str:
    return canvas.words.own("time") or "time $t$"


def _frequency_colours(canvas: Canvas, trace: Trace) -> ScalarMappable:
    low, high = canvas.look.clim or bulk(trace.final_frequencies)
    norm = Normalize(low, high) if low < high else Normalize(low - 1, high + 2)
    return ScalarMappable(norm, canvas.look.cmap or mpl.colormaps["viridis"])


def _draw_collective(canvas: Canvas, ax: Axes, trace: Trace) -> None:
    for values, label, colour in (
        (trace.mean, r"mean of the cells $\bar z$", palette.ink()),
        (trace.medium, "medium $Z$", _MEDIUM),
    ):
        ax.plot(trace.time, values.real, color=colour, linewidth=0.9, label=label)
        canvas.key(label, Line2D([], [], color=colour))
    ax.set(xlabel=_time_label(canvas), ylabel=r"Re $\bar z$, Re $Z$")
    ax.margins(x=0)


def _draw_cells(canvas: Canvas, ax: Axes, trace: Trace, colours: ScalarMappable) -> None:
    for values, frequency in zip(trace.cells.T, trace.cell_frequencies, strict=True):
        ax.plot(trace.time, values.real, color=colours.to_rgba(frequency), linewidth=0.6)
    ax.set(xlabel=_time_label(canvas), ylabel="cells, Re $z_j$")
    ax.margins(x=0)


def _draw_plane(canvas: Canvas, ax: Axes, trace: Trace, colours: ScalarMappable) -> None:
    shown = slice(None, None, -(-len(trace.final_cells) // DRAWN_CELLS))
    cells = trace.final_cells[shown]
    ax.axhline(0, color="0.8", linewidth=0.5, zorder=0)
    ax.axvline(0, color="0.8", linewidth=0.5, zorder=0)
    ax.scatter(
        cells.real,
        cells.imag,
        s=np.clip(1500 / len(cells), 2, 16),
        c=colours.to_rgba(trace.final_frequencies[shown]),
        linewidths=0,
        rasterized=len(cells) > VECTOR_LIMIT,
        label="cells",
    )
    canvas.key("cells $z_j$", Line2D([], [], ls="none", marker=".", color=colours.cmap(0.4)))
    for value, name, marker, colour in (
        (trace.mean[-1], r"last $\bar z$", "+", palette.ink()),
        (trace.medium[-1], "last $Z$", "x", _MEDIUM),
    ):
        (point,) = ax.plot(value.real, value.imag, ls="none", marker=marker, color=colour, mew=1.3)
        canvas.key(name, point)
    # With half of the earlier radii, so that a dead population is a dot, and not its last traces.
    radii = np.abs(np.r_[cells, trace.medium[-1], trace.mean / 2, trace.cells.ravel() / 2])
    reach = 1.15 * np.max(radii, initial=0, where=np.isfinite(radii)) or 1
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="Re $z$", ylabel="Im $z$", title=f"at $t$ = {words.number(trace.time[-1])}")
