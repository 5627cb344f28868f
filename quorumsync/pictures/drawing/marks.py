"""What covers the tiles of a plot: colours, marks, curves of theory, and measurements."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.core.phases import Phase
from quorumsync.records.data import DataTable
from . import palette, words
from .axis import Axis
from .canvas import Canvas, Section
from .scene import Regions, TheoryCurve, Tiles

_VECTOR_LIMIT = 300  # more shapes than this are stored as pixels, to keep vector files small
_STIPPLE = 4  # points between the dots that mark unsettled tiles, however fine the grid

PENDING: dict[str, Any] = {"facecolor": (1, 1, 1, 0.4), "edgecolor": "0.6", "hatch": "xxx"}
FAILED: dict[str, Any] = {"marker": "X", "color": palette.VERMILION, "markeredgecolor": "white"}
# Slow tiles lie along the boundaries, so these small dots are drawn over the curves. Their
# rim sets them off from tiles of a like colour.
_UNSETTLED: Any = {"marker": "o", "color": palette.MAGENTA, "mec": "white", "zorder": 3.2}


def mark_tiles(canvas: Canvas, ax: Axes, x: Axis, y: Axis, tiles: Tiles, skipped: bool) -> None:
    sides = tile_size(ax, (len(y.values), len(x.values)))
    side = sides.min()
    shade(canvas, ax, x, y, tiles.pending(), "pending", **PENDING)
    if skipped:
        veil = {"facecolor": (1, 1, 1, 0.55), "edgecolor": "0.45", "hatch": "\\\\\\\\"}
        shade(canvas, ax, x, y, tiles.skipped(), "skipped (interpolated)", **veil)
    unsettled = _thinned(tiles.unsettled(), np.ceil(_STIPPLE / sides).astype(int))
    size = np.clip(side / 2.5, 2, 3.8)
    _dot(canvas, ax, x, y, unsettled, "unsettled", size, _UNSETTLED | {"mew": size / 5})
    size = np.clip(side * 0.8, 3.5, 8)
    _dot(canvas, ax, x, y, tiles.failed(), "failed", size, FAILED | {"mew": size / 12})


def tile_size(ax: Axes, shape: tuple[int, ...]) -> Floats:
    """Its height and width in points. The layout, which comes later, changes them a little."""
    return np.flip(ax.bbox.size) * 72 / ax.figure.dpi / np.array(shape)


def _thinned(mask: Bools, block: Ints) -> Bools:
    """Only the first marked tile of each block, so that marks neither overlap nor hide the map."""
    places = np.argwhere(mask)
    _, first = np.unique(places // block, axis=0, return_index=True)
    thinned = np.zeros_like(mask)
    thinned[tuple(places[first].T)] = True
    return thinned


def shade(
    canvas: Canvas, ax: Axes, x: Axis, y: Axis, mask: Bools, label: str, **style: Any
) -> None:
    """Cover the tiles of `mask` with one patch, a rectangle for each unbroken run in a row."""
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
    canvas.key(label, Patch(linewidth=0.4, **style), Section.CAVEATS)


def _dot(
    canvas: Canvas, ax: Axes, x: Axis, y: Axis, mask: Bools, label: str, size: float, style: Any
) -> None:
    """A marker, unlike hatching, shows on a single tile of a fine grid."""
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
    canvas.key_line(label, Section.CAVEATS, ls="none", markersize=max(1.6 * size, 3), **style)


def draw_mesh(ax: Axes, x_edges: Floats, y_edges: Floats, values: Floats, **colours: Any) -> None:
    """Stored as pixels: as shapes, a fine grid takes megabytes and shows seams in PDF viewers."""
    ax.grid(False)
    ax.pcolormesh(x_edges, y_edges, np.ma.masked_invalid(values), rasterized=True, **colours)


def draw_classes(
    canvas: Canvas,
    ax: Axes,
    x_edges: Floats,
    y_edges: Floats,
    codes: Any,
    classes: words.Classes,
    alpha: float | None = None,
) -> None:
    every = range(min(classes), max(classes) + 1)
    cmap = ListedColormap([classes[code][1] if code in classes else "none" for code in every])
    norm = Normalize(min(classes) - 0.5, max(classes) + 0.5)
    known = np.where(np.isin(codes, list(classes)), codes, np.nan)
    draw_mesh(ax, x_edges, y_edges, known, cmap=cmap, norm=norm, alpha=alpha)
    for code, (name, colour) in classes.items():
        if np.any(codes == code):
            canvas.key(name, Patch(color=colour, alpha=alpha, linewidth=0))


def draw_regions(canvas: Canvas, ax: Axes, regions: Regions, alpha: float | None = None) -> None:
    classes = dict(enumerate(map(canvas.words.region, regions.names)))
    draw_classes(canvas, ax, regions.x_edges, regions.y_edges, regions.codes, classes, alpha)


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
        ink = palette.ink()
        bars = ax.errorbar(x, y, yerr, xerr, fmt="none", ecolor=ink, elinewidth=0.8, zorder=4)
        for lines in bars.lines[2]:
            lines.set_path_effects([withStroke(linewidth=1.6, foreground=palette.paper())])
    area, width = MEASURED_MARKER["markersize"] ** 2, MEASURED_MARKER["markeredgewidth"]
    points = ax.scatter(x, y, area, marker=MEASURED_MARKER["marker"], facecolors=colours)
    points.set(edgecolor="black", linewidth=width, zorder=4.1, label="measured")
    points.set_path_effects([withStroke(linewidth=1.9, foreground="white")])
    face = colours if isinstance(colours, str) else "white"
    style = {"linestyle": "none", "color": "black", "mfc": face, **MEASURED_MARKER}
    canvas.key_line(words.plain(f"measured {measured.label}".strip()), Section.MEASURED, **style)


def phase_colours(codes: Floats) -> list[str]:
    """White for a measurement whose phase was left blank."""
    return [palette.PHASE_COLOURS[Phase(int(code))] if code > 0 else "white" for code in codes]


def key_phases(canvas: Canvas, measured: DataTable) -> None:
    """Name the phases that were measured, which the rest of the picture may not show."""
    for phase, label in canvas.words.phases.items():
        if np.any(measured.columns.get("phase") == phase):
            canvas.key(label, Patch(color=palette.PHASE_COLOURS[phase]))
