"""A colony in time: snapshots, a kymograph, and the colony's mean."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from quorumsync.core.arrays import Floats
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.words import number, plain
from quorumsync.records.colony_trace import Fields

_PARTS: dict[str, Any] = {"phase": np.angle, "size": abs, "value": np.real}
_SNAPSHOTS = 4
_SLENDER = 5  # a plane that is so many times longer than wide is stretched


class Painter:
    """One quantity of the drawn field in colours that hold for a whole trace.

    A complex field has a "phase" and a "size". A real one has its "value".
    """

    def __init__(self, canvas: Canvas, record: Fields, part: str) -> None:
        self.canvas, self.record, self.part = canvas, record, part
        self.x, *rest = map(float, record.space.lengths(record.config.grid.point()))
        self.y = rest[0] if rest else None
        self.empty = record.density == 0
        colours: Any
        if part == "phase":
            self.label, limits, colours = r"phase of $z$", (-np.pi, np.pi), "twilight"
        else:
            words = getattr(record.config.model, "observe", "")
            self.label = "$|z|$" if part == "size" else canvas.words.own(words) or plain(words)
            seen = [self.values(record.drawn(record.snapshots)), self.line()]
            low, high = (
                min(x.min() for x in seen if x.count()),
                max(x.max() for x in seen if x.count()),
            )
            limits = canvas.look.clim or (0 if part == "size" else low, high)
            colours = canvas.look.cmap or "viridis"
        self.colours: Any = ScalarMappable(Normalize(*limits), colours)
        self.colours.set_cmap(self.colours.cmap.with_extremes(bad=palette.paper()))

    def values(self, field: Any, empty: Any = None) -> Any:
        """Without the sites that have no cells."""
        values = _PARTS[self.part](field)
        empty = self.empty if empty is None else empty
        return np.ma.masked_where(np.broadcast_to(empty, values.shape), values)

    def line(self) -> Any:
        record = self.record
        return self.values(record.drawn(record.kymograph), self.empty.ravel()[record.space.middle])

    def image(self, ax: Axes, values: Any, extent: tuple[float, ...], **options: Any) -> Any:
        # Colours are blended, not values: between two phases near ±π lies no phase near 0.
        style: Any = {"origin": "lower", "interpolation_stage": "rgba", "extent": extent}
        return ax.imshow(values, self.colours.cmap, self.colours.norm, **style | options)

    def plane(self, ax: Axes, field: Any) -> Any:
        assert self.y is not None
        slender = not 1 / _SLENDER < self.x / self.y < _SLENDER
        extent = (-self.x / 2, self.x / 2, -self.y / 2, self.y / 2)
        return self.image(ax, self.values(field), extent, aspect="auto" if slender else "equal")

    def bar(self, ax: Axes, width: float) -> None:
        inset = ax.inset_axes((1 + 0.7 * width, 0, width, 1), label="<colorbar>")
        bar = self.canvas.figure.colorbar(self.colours, cax=inset, label=self.label)
        if self.part == "phase":
            bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])

    def name(self, word: str) -> str:
        return self.canvas.words.own(word) or {"time": "time $t$"}.get(word, f"${word[-1]}$")

    def curve(self, ax: Axes, values: Floats, **style: Any) -> Line2D:
        """Along a line. A site whose neighbours have no cells is a dot."""
        centres = self.record.space.positions(self.record.config.grid.point())["pos_x"][0]
        empty = np.pad(self.empty[0], 1, constant_values=True)
        alone = np.flatnonzero(empty[:-2] & empty[2:]).tolist()
        return ax.plot(centres, values, marker=".", markevery=alone, **style)[0]


def painters(canvas: Canvas, record: Fields) -> list[Painter]:
    parts = ("phase", "size") if len(record.shown(record.config)) == 2 else ("value",)
    return [Painter(canvas, record, part) for part in parts]


def draw_fields(canvas: Canvas, record: Fields) -> None:
    """Axes of the caller's own get the last snapshot of a plane, or the kymograph of a line."""
    every = painters(canvas, record)
    first, plane = every[0], every[0].y is not None
    heights = [1.5] * len(every) if plane else [1.2]
    figure, snapshots = canvas.open(6.4, sum(heights) + 3.3), record.drawn(record.snapshots)
    if (ax := canvas.borrowed) is not None:
        if plane:
            first.plane(ax, snapshots[-1])
            ax.set(xlabel=first.name("pos_x"), ylabel=first.name("pos_y"))
            first.bar(ax, 0.04)
        else:
            _draw_kymograph(ax, first)
        return
    rows = figure.add_gridspec(len(heights) + 2, 1, height_ratios=[*heights, 1.8, 0.9])
    count = len(snapshots)
    chosen = np.unique(np.linspace(0, count - 1, _SNAPSHOTS).round().astype(int))
    times = [f"$t$ = {number(time)}" for time in record.snapshot_time[chosen]]
    for row, painter in enumerate(every if plane else ()):
        axes = rows[row].subgridspec(1, len(chosen)).subplots(sharey=True, squeeze=False)[0]
        for ax, field, time in zip(axes, snapshots[chosen], times, strict=True):
            painter.plane(ax, field)
            ax.set_title("" if row else time, fontsize="medium")
            ax.set_xlabel(first.name("pos_x") if painter is every[-1] else "")
        axes[0].set_ylabel(first.name("pos_y"))
        painter.bar(axes[-1], 0.08)
    if not plane:
        ax = figure.add_subplot(rows[0])
        colours = palette.GREY, palette.SKY, palette.BLUE, palette.VERMILION
        for field, time, colour in zip(snapshots[chosen], times, colours, strict=False):
            first.curve(ax, every[-1].values(field)[0], color=colour, linewidth=1)
            canvas.key(time, Line2D([], [], color=colour))
        ax.set(xlabel=first.name("pos_x"), ylabel=every[-1].label, xlim=(-first.x / 2, first.x / 2))
    _draw_kymograph(figure.add_subplot(rows[-2]), first)
    ax, mean = figure.add_subplot(rows[-1]), record.drawn(record.means)
    ax.plot(record.time, abs(mean) if len(every) > 1 else mean, color=palette.ink(), linewidth=0.9)
    label = r"$|\bar z|$" if len(every) > 1 else "colony's mean"
    ax.set(xlabel=first.name("time"), ylabel=label, xlim=record.time[[0, -1]])
    if len(every) > 1:
        top = every[-1].colours.norm.vmax or 1
        ax.set_ylim(-0.08 * top, 1.05 * top)


def _draw_kymograph(ax: Axes, painter: Painter) -> None:
    record, (first, _) = painter.record, painter.record.last_cycles
    extent = (record.time[first], record.time[-1], -painter.x / 2, painter.x / 2)
    painter.image(ax, painter.line()[first:].T, extent, aspect="auto")
    place = painter.name("pos_x") + ("" if painter.y is None else " at $y$ = 0")
    ax.set(xlabel=painter.name("time") + ", the last cycles" * bool(first), ylabel=place)
    painter.bar(ax, 0.018)
