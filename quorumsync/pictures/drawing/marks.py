"""Marks on the cells of a map that are not plain results: pending, failed, unsettled, skipped."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from quorumsync.core.arrays import Bools
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.axis import Axis
from quorumsync.pictures.drawing.canvas import Canvas, Group
from quorumsync.pictures.drawing.cells import Cells

_VECTOR_LIMIT = 300  # more shapes than this are stored as pixels, to keep vector files small
_PANEL_POINTS = 170  # roughly the side of a panel, for sizing a mark to its cell

PENDING: dict[str, Any] = {"facecolor": (1, 1, 1, 0.4), "edgecolor": "0.6", "hatch": "xxx"}
FAILED: dict[str, Any] = {"marker": "X", "color": palette.VERMILION, "markeredgecolor": "white"}
# Slow cells lie along the boundaries, so this must show from under a black or a white curve.
_UNSETTLED: dict[str, Any] = {"marker": "o", "color": palette.MAGENTA, "markeredgecolor": "white"}


def mark_cells(canvas: Canvas, ax: Axes, x: Axis, y: Axis, cells: Cells, skipped: bool) -> None:
    side = _PANEL_POINTS / max(len(x.values), len(y.values))
    shade(canvas, ax, x, y, cells.pending(), "pending", **PENDING)
    if skipped:
        veil = {"facecolor": (1, 1, 1, 0.55), "edgecolor": "0.45", "hatch": "\\\\\\\\"}
        shade(canvas, ax, x, y, cells.skipped(), "skipped (interpolated)", **veil)
    _dot(canvas, ax, x, y, cells.unsettled(), "unsettled", np.clip(side / 2, 3.4, 4), _UNSETTLED)
    _dot(canvas, ax, x, y, cells.failed(), "failed", np.clip(side * 0.8, 3.5, 8), FAILED)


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
        markeredgewidth=size / 12,
        label=label,
        zorder=2.2,
        rasterized=len(rows) > _VECTOR_LIMIT,
        **style,
    )
    handle = Line2D([], [], linestyle="none", markersize=max(1.6 * size, 4), **style)
    canvas.key(label, handle, Group.CAVEATS)
