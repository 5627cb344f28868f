"""One point in time: the mean over a few single cells, every cell as a raster, and the medium."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.words import plain
from quorumsync.records.equations_trace import Trace
from .panels import draw_raster

_LINES = 5  # single cells that are drawn as lines
_COLOURS = (palette.VERMILION, palette.BLUE, palette.GREEN, palette.WINE)


def draw_trace(canvas: Canvas, trace: Trace, observed: str) -> None:
    """Axes of the caller's own get the first panel alone."""
    several, medium = trace.cells.shape[1] > 1, list(trace.medium)[: len(_COLOURS)]
    rows = 1 + several + len(medium)
    axes = list(canvas.grid(rows, 1, 6.4, 0.9 + 1.2 * rows, sharex=True)[:, 0])
    axes[-1].set_xlabel(canvas.words.own("time") or "time $t$")
    label = canvas.words.own(observed) or plain(observed)
    _draw_observed(canvas, axes.pop(0), trace, label)
    if several and axes:
        N = trace.config.grid.point()["N"]
        draw_raster(canvas, axes.pop(0), trace.time, trace.cells, N, label)
    for ax, word, colour in zip(axes, medium, _COLOURS, strict=False):
        ax.plot(trace.time, trace.medium[word], color=colour, linewidth=0.9)
        ax.set_ylabel(canvas.words.own(word) or plain(word))
        ax.margins(x=0)


def _draw_observed(canvas: Canvas, ax: Axes, trace: Trace, label: str) -> None:
    count = trace.cells.shape[1]
    if count > 1:
        shown = np.unique(np.linspace(0, count - 1, _LINES).round().astype(int))
        ax.plot(trace.time, trace.cells[:, shown], color=palette.SKY, linewidth=0.6)
        canvas.key("single cells", Line2D([], [], color=palette.SKY))
        canvas.key("mean of the cells", Line2D([], [], color=palette.ink()))
    ax.plot(trace.time, trace.observed, color=palette.ink(), linewidth=1.1)
    ax.set_ylabel(label)
    ax.margins(x=0)
