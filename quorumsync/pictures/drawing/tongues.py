"""Arnold tongues: where a rhythm is locked to its drive, and in what ratio."""

from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from quorumsync.core.arrays import Bools
from quorumsync.core.phases import Motion
from . import marks, palette
from .axis import Axis
from .canvas import Canvas
from .scene import Tiles

_MOST_NAMED = 12
_LEAST_SHARE = 0.002  # of the tiles, for a tongue to be named
_NAME = np.array([11.0, 19.0])  # the height and the width of a name, in points


def draw_tongues(canvas: Canvas, ax: Axes, x: Axis, y: Axis | None, tiles: Tiles) -> None:
    """Name the largest, over a map or a line of `rotation`. A map is pale between them."""
    rotation = tiles.values(canvas.words.named["rotation"])
    periodic = tiles.data[canvas.words.named["motion"]] == Motion.PERIODIC
    locked = np.all(periodic & (rotation == rotation[..., :1]), axis=-1)
    ratios = np.where(locked, rotation[..., 0], np.nan)
    if y is not None:
        free = ~locked & np.isfinite(rotation).any(axis=-1)
        marks.shade(canvas, ax, x, y, free, "not locked", facecolor=(1, 1, 1, 0.6), edgecolor="0.6")
    points = marks.tile_size(ax, ratios.shape)
    values, counts = np.unique(ratios[locked & ~tiles.skipped()], return_counts=True)
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    for value in values[np.argsort(-counts, kind="stable")[:_MOST_NAMED]]:
        inside = ratios == value
        if inside.sum() < max(2, _LEAST_SHARE * inside.size):
            continue
        place, room = _deepest(inside, points)
        upright = y is not None and 2 * room < _NAME[1] < points[0] * inside[:, place[1]].sum()
        centre, size = place * points, _NAME[::-1] if upright else _NAME
        if y is None:
            centre[0] = (ax.transScale + ax.transLimits).transform((1, value))[1] * points[0]
        if any(np.all(abs(centre - other) < (size + its) / 2) for other, its in taken):
            continue
        taken.append((centre, size))
        ratio = Fraction(value).limit_denominator(1000)
        ax.text(
            x.positions[place[1]],
            value if y is None else y.positions[place[0]],
            f"{ratio.numerator}:{ratio.denominator}" + "\n" * (y is None),  # over the plateau
            ha="center",
            va="center",
            linespacing=1.6,
            rotation=90 * upright,
            fontsize="small",
            path_effects=[withStroke(linewidth=2, foreground=palette.paper())],
            zorder=3.6,
        ).set_in_layout(False)
    if taken:
        canvas.caption("A rhythm that is locked p:q has p cycles in q periods of the drive.")


def _deepest(inside: Bools, points: np.ndarray) -> tuple[np.ndarray, float]:
    """The tile that is farthest from the edge of a region, and that distance in points."""
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(np.pad(inside, 1), points)[1:-1, 1:-1]
    deepest = np.argwhere(depth == depth.max())
    return deepest[len(deepest) // 2], float(depth.max())
