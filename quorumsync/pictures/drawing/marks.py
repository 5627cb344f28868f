"""Marks on the cells of a map that are not plain results: pending, failed, unsettled, skipped."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from quorumsync.core.arrays import Bools, Ints
from . import palette
from .axis import Axis
from .canvas import Canvas, Group
from .cells import Cells

_VECTOR_LIMIT = 300  # more shapes than this are stored as pixels, to keep vector files small
_STIPPLE = 4  # points between the dots that mark unsettled cells, however fine the grid

PENDING: dict[str, Any] = {"facecolor": (1, 1, 1, 0.4), "edgecolor": "0.6", "hatch": "xxx"}
FAILED: dict[str, Any] = {"marker": "X", "color": palette.VERMILION, "markeredgecolor": "white"}
# Slow cells lie along the boundaries, so these small dots are drawn over the curves.
_UNSETTLED: dict[str, Any] = {"marker": "o", "color": palette.MAGENTA, "mew": 0, "zorder": 3.2}


def mark_cells(canvas: Canvas, ax: Axes, x: Axis, y: Axis, cells: Cells, skipped: bool) -> None:
    # A cell's height and width in points. The layout, which comes later, changes them a little.
    sides = (
        np.array([ax.bbox.height, ax.bbox.width])
        * 72
        / ax.figure.dpi
        / (len(y.values), len(x.values))
    )
    side = sides.min()
    shade(canvas, ax, x, y, cells.pending(), "pending", **PENDING)
    if skipped:
        veil = {"facecolor": (1, 1, 1, 0.55), "edgecolor": "0.45", "hatch": "\\\\\\\\"}
        shade(canvas, ax, x, y, cells.skipped(), "skipped (interpolated)", **veil)
    unsettled = _thinned(cells.unsettled(), np.ceil(_STIPPLE / sides).astype(int))
    _dot(canvas, ax, x, y, unsettled, "unsettled", np.clip(side / 3, 1.5, 3), _UNSETTLED)
    size = np.clip(side * 0.8, 3.5, 8)
    _dot(canvas, ax, x, y, cells.failed(), "failed", size, FAILED | {"mew": size / 12})


def _thinned(mask: Bools, block: Ints) -> Bools:
    """Only the first marked cell of each block, so that marks neither overlap nor hide the map."""
    places = np.argwhere(mask)
    _, first = np.unique(places // block, axis=0, return_index=True)
    thinned = np.zeros_like(mask)
    thinned[tuple(places[first].T)] = True
    return thinned


def shade(
    canvas: Canvas, ax: Axes, x: Axis, y: Axis, mask: Bools, label: str, **style: Any
) -> None:
    """Cover the cells of `mask` with one patch, a rectangle for each unbroken run in a row."""
    change = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (rows, starts), (_, stops) = np.nonzero(change == 1), np.nonzero(change == -1)
    if not len(rows):
        return
    left, right, low, high = x.edges[starts], x.edges[stops], y.edges[rows], y.edges[rows + 1]
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])
    path = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
    patch = PathPatch(path, linewidth=0, label=label, zorder=2, antialiased=False, **style)
    patch.set_rasterized(len(rows) > _VECTOR_LIMIT)
    ax.add_artist(patch)  # add_patch would walk every segment to update the limits
    canvas.key(label, Patch(linewidth=0.4, **style), Group.CAVEATS)


def _dot(
    canvas: Canvas,
    ax: Axes,
    x: Axis,
    y: Axis,
    mask: Bools,
    label: str,
    size: float,
    style: dict[str, Any],
) -> None:
    """A marker, unlike hatching, shows on a single cell of a fine grid."""
    rows, columns = np.nonzero(mask)
    if not len(rows):
        return
    ax.plot(
        x.positions[columns],
        y.positions[rows],
        linestyle="none",
        markersize=size,
        label=label,
        rasterized=len(rows) > 10 * _VECTOR_LIMIT,  # a marker is stored once, and then only placed
        **{"zorder": 2.2, **style},
    )
    handle = Line2D([], [], linestyle="none", markersize=max(1.6 * size, 3), **style)
    canvas.key(label, handle, Group.CAVEATS)
