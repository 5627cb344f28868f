"""Coloured bands along a line plot: shares of phases, bistable stretches and mechanisms."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import NAMED_PHASES
from . import palette
from .axis import Axis
from .canvas import Canvas
from .scene import Panel, Regions


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The start and stop of each unbroken run of True."""
    change = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return list(zip(change[::2], change[1::2], strict=True))


def draw_shares(canvas: Canvas, ax: Axes, x: Axis, panel: Panel) -> None:
    """Stacked shares. With hysteresis, the way up is drawn above the way down."""
    for base, cells in enumerate(reversed(panel.runs.values())):
        bottom = np.full(len(x.values), float(base))
        for phase in NAMED_PHASES:
            share = np.nan_to_num(cells.share(phase)[0])
            if share.any():
                colour = palette.PHASE_COLOURS[phase]
                top = bottom + share
                ax.stairs(top, x.edges, baseline=bottom, fill=True, color=colour, label=phase.label)
                canvas.key(phase.label, Patch(color=colour))
                bottom = top
    ax.set(ylim=(0, len(panel.runs)), ylabel="share of\nreplicates")
    if len(panel.runs) > 1:
        ax.set_yticks([0.5, 1.5], list(reversed(panel.runs)))
        ax.axhline(1, color=palette.ink(), linewidth=0.6)


def draw_spans(
    canvas: Canvas, ax: Axes, edges: Floats, mask: Bools, label: str, colour: str
) -> None:
    for start, stop in runs(mask):
        ax.axvspan(edges[start], edges[stop], color=colour, linewidth=0, label=label, zorder=0.5)
        canvas.key(label, Patch(color=colour, linewidth=0))


def draw_strip(canvas: Canvas, ax: Axes, regions: Regions) -> None:
    for code, name in enumerate(regions.names):
        label, colour = palette.region(name)
        draw_spans(canvas, ax, regions.x_edges, regions.codes[0] == code, label, colour)
    ax.set(yticks=[], ylabel="mechanism\n(theory)")
