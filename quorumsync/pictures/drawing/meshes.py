"""Coloured cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from quorumsync.core.arrays import Floats, Ints
from . import palette
from .canvas import Canvas
from .scene import Regions


def draw_mesh(ax: Axes, x_edges: Floats, y_edges: Floats, values: Floats, **colours: Any) -> None:
    """Stored as pixels: as shapes, a fine grid takes megabytes and shows seams in PDF viewers."""
    ax.grid(False)
    ax.pcolormesh(x_edges, y_edges, np.ma.masked_invalid(values), rasterized=True, **colours)


def draw_classes(
    canvas: Canvas,
    ax: Axes,
    x_edges: Floats,
    y_edges: Floats,
    codes: Ints,
    classes: Mapping[Any, tuple[str, str]],
    alpha: float | None = None,
) -> None:
    """`classes` gives the name and the colour of each code."""
    every = range(min(classes), max(classes) + 1)
    cmap = ListedColormap([classes[code][1] if code in classes else "none" for code in every])
    norm = Normalize(min(classes) - 0.5, max(classes) + 0.5)
    known = np.where(np.isin(codes, list(classes)), codes, np.nan)
    draw_mesh(ax, x_edges, y_edges, known, cmap=cmap, norm=norm, alpha=alpha)
    for code, (name, colour) in classes.items():
        if np.any(codes == code):
            canvas.key(name, Patch(color=colour, alpha=alpha, linewidth=0))


def draw_regions(canvas: Canvas, ax: Axes, regions: Regions, alpha: float | None = None) -> None:
    classes = dict(enumerate(map(palette.region, regions.names)))
    draw_classes(canvas, ax, regions.x_edges, regions.y_edges, regions.codes, classes, alpha)
