"""Boundaries with no simulation under them: one colour for each member of a family."""

from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.lines import Line2D

from quorumsync.core.span import Span
from quorumsync.pictures.data import Measurements
from . import overlays, palette
from .canvas import Canvas
from .meshes import draw_regions
from .scales import fit_side
from .scene import Outline, Regions

_TINT = 0.5  # the opacity of the regions, which must not compete with the curves


@dataclass(frozen=True, eq=False)
class Member:
    where: dict[str, float]  # what tells it from the rest of the family
    outlines: list[Outline]


def draw_family(
    canvas: Canvas,
    x: Span,
    y: Span,
    members: list[Member],
    regions: Regions | None,
    measured: Measurements | None,
) -> None:
    ((ax,),) = canvas.grid(1, 1, 4.8, 3.4)
    fit_side(ax, "x", *x.window, x.log, canvas.words.label(x.name))
    fit_side(ax, "y", *y.window, y.log, canvas.words.label(y.name))
    cmap = canvas.look.cmap or mpl.colormaps["viridis"]
    # The light end of a colour map is too faint for a line.
    colours = cmap(np.linspace(0, 0.85, len(members))) if len(members) > 1 else [palette.ink()]
    if regions is not None:
        draw_regions(canvas, ax, regions, alpha=_TINT)
    for member, colour in zip(members, colours, strict=True):
        if member.where:
            canvas.key(
                canvas.words.equations(member.where), Line2D([], [], color=colour, linewidth=2.5)
            )
        overlays.draw_outlines(canvas, ax, member.outlines, colour, halo=False)
    if measured is not None:
        columns = measured.columns
        faces = overlays.phase_colours(columns["phase"]) if "phase" in columns else "white"
        positions = columns[x.name], columns[y.name]
        overlays.draw_measurements(canvas, ax, measured, (x.name, y.name), positions, faces)
        overlays.key_phases(canvas, measured)
