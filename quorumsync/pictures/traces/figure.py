"""The picture of a trace: a stack of panels in time, and beside it any that show one moment."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from quorumsync.core.arrays import Columns
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.words import plain
from quorumsync.records.trace import ColonyTrace, StuartLandauTrace, Trace, VesselTrace
from quorumsync.system.network import Network
from .colony import painters
from .panels import (
    Signal,
    draw_courses,
    draw_frequencies,
    draw_plane,
    draw_raster,
    hues,
    mark_events,
)

_SINGLE_CELLS = 5  # that are drawn as lines
_MEDIA = (palette.VERMILION, palette.BLUE, palette.GREEN, palette.WINE)
_STRAINS = (palette.ORANGE, palette.SKY, palette.MAGENTA, palette.GREEN, palette.INDIGO)

Draw = Callable[[Axes], None]


class Stack(NamedTuple):
    rows: list[tuple[float, Draw]]  # each with its height in inches
    alone: Draw  # what axes of the caller's own get
    beside: tuple[tuple[slice, Draw], ...] = ()  # each with the rows that it stands beside


def draw_trace(canvas: Canvas, trace: Trace) -> None:
    rows, alone, beside = _LAYOUTS[type(trace)](canvas, trace)
    heights, widths = [height for height, _ in rows], [4.8, 2.8] if beside else [6.4]
    figure = canvas.open(sum(widths), sum(heights) + 0.9)
    if canvas.borrowed is not None:
        alone(canvas.borrowed)
        mark_events(canvas, trace, canvas.borrowed, True)
        return
    grid = figure.add_gridspec(len(rows), len(widths), height_ratios=heights, width_ratios=widths)
    axes = []
    for row, (_, draw) in enumerate(rows):
        axes.append(figure.add_subplot(grid[row, 0]))
        draw(axes[-1])
        mark_events(canvas, trace, axes[-1], row == 0)
    for upper, lower in pairwise(axes):
        if upper.get_xlabel() == lower.get_xlabel() and upper.get_xlim() == lower.get_xlim():
            upper.sharex(lower)
            upper.set_xlabel("")
            upper.tick_params(labelbottom=False)
    for place, draw in beside:
        draw(figure.add_subplot(grid[place, 1]))


def _vessel(canvas: Canvas, trace: VesselTrace) -> Stack:
    """The mean over a few single cells, every cell as a raster, and the medium."""
    panel, count = partial(draw_courses, canvas, trace.time), trace.cells.shape[1]
    label, courses = canvas.words.of_trace(), [Signal(trace.observed, palette.ink(), 1.1)]
    rows: list[tuple[float, Draw]] = []
    if strains := _strains(trace, trace.extra):
        courses = [*strains, courses[0]._replace(key="the whole culture")]
    if strains and count > len(strains):
        rows.append((1.2, partial(_raster_of_strains, canvas, trace, strains, label)))
    elif count > 1 and not strains:
        shown = np.unique(np.linspace(0, count - 1, _SINGLE_CELLS).round().astype(int))
        singles = Signal(trace.cells[:, shown], palette.SKY, 0.6, "single cells")
        courses = [singles, courses[0]._replace(key="mean of the cells")]
        N = trace.config.grid.point()["N"]
        rows.append((1.2, partial(draw_raster, canvas, trace.time, trace.cells, N, label)))
    defined = trace.config.model.system.defined  # type: ignore[attr-defined]
    medium = trace.medium | {k: x for k, x in trace.extra.items() if k in defined and np.ptp(x)}
    for (word, values), colour in zip(medium.items(), _MEDIA, strict=False):
        rows.append((1.2, partial(panel, canvas.words.of_trace(word), [Signal(values, colour)])))
    first = partial(panel, label, courses)
    return Stack([(1.2, first), *rows], first)


def _strains(trace: Trace, columns: Columns) -> list[Signal]:
    """The mean of each strain, if there are any."""
    system = getattr(trace.config.model, "system", None)
    pairs = zip(system.strains if system else (), cycle(_STRAINS))
    return [Signal(columns[s.result("observed")], colour, key=s.name) for s, colour in pairs]


def _raster_of_strains(
    canvas: Canvas, trace: VesselTrace, strains: list[Signal], label: str, ax: Axes
) -> None:
    count = trace.cells.shape[1]
    draw_raster(canvas, trace.time, trace.cells, count, label, ax)
    middles = 0.5 + (np.arange(len(strains)) + 0.5) * count / len(strains)
    ax.set_yticks(middles, [plain(str(strain.key)) for strain in strains])
    ax.set_ylabel("cells")


def _stuart_landau(canvas: Canvas, trace: StuartLandauTrace) -> Stack:
    """The mean and the medium, single cells, and the complex plane."""
    panel, colours = partial(draw_courses, canvas, trace.time), hues(canvas, trace)
    mean = Signal(trace.mean.real, palette.ink(), key=r"mean of the cells $\bar z$")
    medium = Signal(trace.medium.real, _MEDIA[0], key="medium $Z$")
    pairs = zip(trace.cells.T, colours.to_rgba(trace.cell_frequencies), strict=True)
    cells = [Signal(values.real, colour, 0.6) for values, colour in pairs]
    first = partial(panel, r"Re $\bar z$, Re $Z$", [mean, medium])
    rows: list[tuple[float, Draw]] = [(1.1, first), (1.1, partial(panel, "cells, Re $z_j$", cells))]
    beside: list[tuple[slice, Draw]] = [(slice(2), partial(draw_plane, canvas, trace))]
    if trace.raster.size and trace.actual_frequencies.size:  # older files lack these
        raster = trace.raster_time, trace.raster, len(trace.final_cells), "Re $z_j$"
        rows.append((1.8, partial(draw_raster, canvas, *raster, signed=True)))
        beside.append((slice(2, 3), partial(draw_frequencies, canvas, trace)))
    return Stack(rows, first, tuple(beside))


def _colony(canvas: Canvas, trace: ColonyTrace) -> Stack:
    """Snapshots, a kymograph, and the colony's mean."""
    every, mean = painters(canvas, trace), trace.drawn(trace.means)
    first, turning = every[0], np.iscomplexobj(mean)

    def draw_mean(ax: Axes) -> None:
        label, values = (
            (r"$|\bar z|$", abs(mean))
            if turning
            else (
                "sites' mean" if isinstance(trace.space, Network) else "colony's mean",
                mean,
            )
        )
        courses = [*_strains(trace, trace.means), Signal(values, palette.ink())]
        draw_courses(canvas, trace.time, label, courses, ax)
        if turning:
            ax.set_ylim(np.array([-0.08, 1.05]) * (every[-1].colours.norm.vmax or 1))

    below: list[tuple[float, Draw]] = [(1.6, first.kymograph), (0.8, draw_mean)]
    if isinstance(trace.space, Network):
        return Stack([*((2.2, painter.raster) for painter in every), below[1]], first.raster)
    if first.y is None:
        return Stack([(1.2, every[-1].profiles), *below], first.kymograph)
    rows = [(1.5, partial(p.snapshots, top=p is first, bottom=p is every[-1])) for p in every]
    return Stack([*rows, *below], first.last_plane)


_LAYOUTS: dict[type[Trace], Callable[[Canvas, Any], Stack]] = {
    VesselTrace: _vessel,
    StuartLandauTrace: _stuart_landau,
    ColonyTrace: _colony,
}
