"""Two swept parameters: heat maps and phase maps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.patches import Patch

from quorumsync.core.arrays import Floats, selected
from quorumsync.core.phases import NAMED_PHASES
from quorumsync.records.data import MEASURABLE, RATES
from . import marks, palette
from .axis import value_range
from .canvas import Canvas
from .marks import draw_classes, draw_mesh, draw_regions
from .scene import Panel, Scene, Tiles
from .tongues import draw_tongues
from .words import Classes


@dataclass(frozen=True)
class Colouring:
    """One quantity, drawn for every panel on one scale of colours."""

    name: str
    label: str
    values: Callable[[Tiles], Any]
    colours: ScalarMappable | None = None
    classes: Classes | None = None  # in their place, of a category. `mechanism` has neither.


def draw_maps(canvas: Canvas, scene: Scene) -> None:
    every = [layer for variable in scene.variables for layer in layers(canvas, scene, variable)]
    views = [(panel, direction) for panel in scene.panels for direction in panel.runs]
    if canvas.borrowed is not None:
        every, views = every[:1], views[:1]
    for layer, axes in zip(every, _arrange(canvas, scene, len(every), len(views)), strict=True):
        for ax, (panel, direction) in zip(axes, views, strict=True):
            draw_map(canvas, ax, scene, layer, panel, panel.runs[direction])
            heading = [
                canvas.words.equations(panel.where),
                canvas.words.direction(scene.carried, direction),
            ]
            plain = layer.name == "phase" or (layer.classes and len(every) == 1)
            if layer.colours is None and (not plain or scene.replicates > 1):
                heading.insert(0, layer.label)
            if any(heading):
                ax.set_title(", ".join(filter(None, heading)))
            if canvas.borrowed is None and len(views) > 1:
                _keep_outer_labels(ax, axes)
        if layer.colours is not None:
            _colour_bar(scene, layer, axes)


def layers(canvas: Canvas, scene: Scene, variable: str) -> list[Colouring]:
    if variable == "mechanism":
        return [Colouring(variable, canvas.words.label(variable), Tiles.phase)]
    if classes := canvas.words.classes(variable):
        label = "commonest " * (scene.replicates > 1) + canvas.words.label(variable)
        codes = partial(Tiles.commonest, variable=variable, codes=classes)
        commonest = [Colouring(variable, label, codes, classes=classes)]
        if variable != "phase" or scene.replicates == 1 or canvas.borrowed is not None:
            return commonest
        shares = ScalarMappable(Normalize(0, 1), "cividis")
        return [
            Colouring("share", f"share {name}", partial(Tiles.share, phase=phase), shares)
            for phase, name in canvas.words.phases.items()
            if any(np.any(tiles.data["phase"] == phase) for tiles in scene.all_tiles)
        ] or commonest
    cmap = canvas.look.cmap or mpl.colormaps[mpl.rcParams["image.cmap"]]
    mean, least = partial(Tiles.mean, variable=variable), scene.least(variable)
    colours = _colours(scene, variable, mean, cmap, canvas.look.clim, least)
    if canvas.words.word(variable) == "lyapunov" and canvas.look.clim is None:
        colours = _about_zero(*colours.get_clim(), canvas.look.cmap or mpl.colormaps["RdBu_r"])
    if scene.replicates == 1:
        return [Colouring(variable, canvas.words.label(variable), mean, colours)]
    spread = partial(Tiles.spread, variable=variable)
    deviations = _colours(scene, "spread", spread, cmap, None, least)
    return [
        Colouring(variable, f"mean {canvas.words.label(variable)}", mean, colours),
        Colouring(
            "spread", f"s.d. of {canvas.words.symbol(variable)} over replicates", spread, deviations
        ),
    ]


def _colours(
    scene: Scene,
    variable: str,
    values: Callable[[Tiles], Floats],
    cmap: Colormap,
    clim: tuple[float, float] | None,
    least: float,
) -> ScalarMappable:
    arrays = [values(tiles) for tiles in scene.all_tiles]
    low, high, log = value_range(variable, arrays, clim, least)
    norm = (LogNorm if log else Normalize)(low, high)
    return ScalarMappable(norm, cmap.with_extremes(bad=palette.BLANK))


def _about_zero(low: float, high: float, cmap: Colormap) -> ScalarMappable:
    """Each sign has half of the colours, unless it is so slight that it may be the error of a 0."""
    norm = TwoSlopeNorm(0, min(low, -high / 10), max(high, -low / 10))
    return ScalarMappable(norm, cmap.with_extremes(bad=palette.GREY))


def _arrange(canvas: Canvas, scene: Scene, layers: int, views: int) -> list[list[Axes]]:
    """For each layer, its axes. A layer of several views gets rows of its own."""
    if views == 1:
        columns = _columns(layers, canvas.look.size)
        rows = math.ceil(layers / columns)
        places = [[layer] for layer in range(layers)]
    else:
        columns = scene.columns(views)
        block = math.ceil(views / columns)
        rows = layers * block
        places = [[layer * block * columns + i for i in range(views)] for layer in range(layers)]
    width, height = {1: (4.2, 3.2), 2: (7.0, 2.9), 3: (9.0, 2.5)}.get(columns, (10.0, 2.3))
    axes = canvas.grid(rows, columns, width, rows * height).ravel()
    for unused in set(range(len(axes))) - {place for layer in places for place in layer}:
        axes[unused].remove()
    return [[axes[place] for place in layer] for layer in places]


def _columns(maps: int, size: tuple[float, float] | None) -> int:
    """In a given size, the number that leaves the maps largest: a journal's column stacks them."""
    if size is None:
        return 2 if maps == 4 else min(maps, 3)
    width, height = size
    return max(range(1, maps + 1), key=lambda n: min(width / n / 1.2, height / math.ceil(maps / n)))


def _keep_outer_labels(ax: Axes, block: list[Axes]) -> None:
    if not ax.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        ax.set_ylabel("")
        ax.tick_params(which="both", labelleft=False)
    if block.index(ax) + ax.get_gridspec().ncols < len(block):  # type: ignore[union-attr]
        ax.set_xlabel("")


def draw_map(
    canvas: Canvas, ax: Axes, scene: Scene, layer: Colouring, panel: Panel, tiles: Tiles
) -> None:
    x, y = scene.x, scene.y
    assert x is not None
    assert y is not None
    x.fit(ax, "x", canvas.words.label(x.name))
    y.fit(ax, "y", canvas.words.label(y.name))
    background: Any = palette.GREY
    shown = tiles.previewed()
    if layer.name == "mechanism":
        if panel.theory.mechanisms is not None:
            draw_regions(canvas, ax, panel.theory.mechanisms)
    elif layer.colours is None:
        codes = layer.values(shown)
        draw_classes(canvas, ax, x.edges, y.edges, codes, layer.classes or {})
        if np.any(np.isnan(codes) & np.isin(shown.phase(), NAMED_PHASES)):
            canvas.key("no value", Patch(facecolor=palette.paper(), edgecolor="0.6", linewidth=0.4))
    else:
        values = layer.values(shown)
        draw_mesh(ax, x.edges, y.edges, values, norm=layer.colours.norm, cmap=layer.colours.cmap)
        if np.any(np.isnan(values) & np.isin(shown.phase(), NAMED_PHASES)):
            absent = "no rhythm" if layer.name in ("frequency", "period") else "no value"
            canvas.key(absent, Patch(color=tuple(layer.colours.cmap.get_bad())))
        if np.mean(np.isnan(values)) < 0.3 and layer.name not in ("frequency", "period"):
            background = layer.colours.to_rgba(np.nanmin(values))
    if layer.name == canvas.words.named.get("rotation"):
        draw_tongues(canvas, ax, x, y, shown)
    colour = marks.contrasting(background)
    if layer.name != "mechanism":
        marks.mark_tiles(canvas, ax, x, y, tiles, scene.show_skipped)
        if panel.bistable is not None:
            stripes = palette.SLATE if layer.colours is None else palette.VERMILION
            hatching = {"facecolor": "none", "edgecolor": stripes, "hatch": "//////"}
            marks.shade(canvas, ax, x, y, panel.bistable, "bistable (simulated)", **hatching)
    marks.draw_curves(canvas, ax, panel.theory.curves, colour)
    if (measured := panel.measured) is not None:
        if layer.colours is not None and set(MEASURABLE) & set(measured.given):
            # A marker with no colour would read as "no rhythm".
            quiet = measured.columns["no rhythm"] & (layer.name in RATES)
            rows = quiet | ~np.isnan(measured.columns.get(layer.name, np.nan))
            measured = replace(measured, columns=selected(measured.columns, rows))
        columns = measured.columns
        positions = x.place(columns[x.name]), y.place(columns[y.name])
        faces: Any = "white"
        if layer.name in columns:
            to_colours = layer.colours.to_rgba if layer.colours else marks.phase_colours
            faces = to_colours(columns[layer.name])
        marks.draw_measurements(canvas, ax, measured, (x.name, y.name), positions, faces)
        if layer.name == "phase":
            marks.key_phases(canvas, measured)


def _colour_bar(scene: Scene, layer: Colouring, axes: list[Axes]) -> None:
    """An end is pointed where values lie beyond it."""
    assert layer.colours is not None
    norm = layer.colours.norm
    values = np.array([layer.values(tiles) for tiles in scene.all_tiles])
    below, above = bool(np.any(values < norm.vmin)), bool(np.any(values > norm.vmax))
    extend = ("neither", "min", "max", "both")[below + 2 * above]

    rows = len({ax.get_position().y0 for ax in axes})
    beside, pad = (axes[0], 0.03) if len(axes) == 1 else (axes, 0.015)
    axes[0].figure.colorbar(
        layer.colours, ax=beside, label=layer.label, extend=extend, pad=pad, aspect=22 * rows
    )
