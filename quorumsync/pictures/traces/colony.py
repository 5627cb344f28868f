"""The panels that show a colony's field: snapshots, profiles and a kymograph."""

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
from quorumsync.records.trace import ColonyTrace

_PARTS: dict[str, Any] = {"phase": np.angle, "size": abs, "value": np.real}
_SNAPSHOTS, _NAMED_SITES = 4, 14
_SLENDER = 5  # a plane that is so many times longer than wide is stretched


class Painter:
    """One quantity of the drawn field in colours that hold for a whole trace.

    A complex field has a "phase" and a "size". A real one has its "value".
    """

    def __init__(self, canvas: Canvas, record: ColonyTrace, part: str) -> None:
        self.canvas, self.record, self.part = canvas, record, part
        self.x, *rest = map(float, record.space.lengths(record.config.grid.point()))
        self.y = rest[0] if rest else None
        self.empty, self.name = record.density == 0, canvas.words.of_trace
        self.frames = record.drawn(record.snapshots)
        colours: Any
        if part == "phase":
            self.label, limits, colours = r"phase of $z$", (-np.pi, np.pi), "twilight"
        else:
            self.label = "$|z|$" if part == "size" else canvas.words.of_trace()
            seen = [self.values(self.frames), self.line()]
            values = np.concatenate([x.compressed() for x in seen])
            limits = canvas.look.clim or (0 if part == "size" else values.min(), values.max())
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
        bar = self.canvas.inset_bar(ax, self.colours, width, label=self.label)
        if self.part == "phase":
            bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])

    def curve(self, ax: Axes, values: Floats, **style: Any) -> Line2D:
        """Along a line. A site whose neighbours have no cells is a dot."""
        centres = self.record.space.positions(self.record.config.grid.point())["pos_x"][0]
        empty = np.pad(self.empty[0], 1, constant_values=True)
        alone = np.flatnonzero(empty[:-2] & empty[2:]).tolist()
        return ax.plot(centres, values, marker=".", markevery=alone, **style)[0]

    def chosen(self) -> list[tuple[str, Any]]:
        """A few snapshots, each with its time."""
        chosen = np.unique(np.linspace(0, len(self.frames) - 1, _SNAPSHOTS).round().astype(int))
        times = [f"$t$ = {number(time)}" for time in self.record.snapshot_time[chosen]]
        return list(zip(times, self.frames[chosen], strict=True))

    def snapshots(self, row: Any, top: bool, bottom: bool) -> None:
        """Of a plane, side by side in the place of the axes `row`."""
        chosen, place = self.chosen(), row.get_subplotspec()
        row.remove()
        axes = place.subgridspec(1, len(chosen)).subplots(sharey=True, squeeze=False)[0]
        for ax, (time, field) in zip(axes, chosen, strict=True):
            self.plane(ax, field)
            ax.set_title(time * top, fontsize="medium")
            ax.set_xlabel(self.name("pos_x") * bottom)
        axes[0].set_ylabel(self.name("pos_y"))
        self.bar(axes[-1], 0.08)

    def last_plane(self, ax: Axes) -> None:
        self.plane(ax, self.frames[-1])
        ax.set(xlabel=self.name("pos_x"), ylabel=self.name("pos_y"))
        self.bar(ax, 0.04)

    def profiles(self, ax: Axes) -> None:
        """Snapshots of a line."""
        colours = palette.GREY, palette.SKY, palette.BLUE, palette.VERMILION
        for (time, field), colour in zip(self.chosen(), colours, strict=False):
            self.curve(ax, self.values(field)[0], color=colour, linewidth=1)
            self.canvas.key_line(time, color=colour)
        ax.set(xlabel=self.name("pos_x"), ylabel=self.label, xlim=(-self.x / 2, self.x / 2))

    def kymograph(self, ax: Axes) -> None:
        time, (first, _) = self.record.time, self.record.last_cycles
        extent = (time[first], time[-1], -self.x / 2, self.x / 2)
        self.image(ax, self.line()[first:].T, extent, aspect="auto")
        place = self.name("pos_x") + ("" if self.y is None else " at $y$ = 0")
        ax.set(xlabel=self.name("time") + ", the last cycles" * bool(first), ylabel=place)
        self.bar(ax, 0.018)

    def raster(self, ax: Axes) -> None:
        """The sites of a network, by name if they are few."""
        self.kymograph(ax)
        names: list[str] = self.record.space.names  # type: ignore[attr-defined]
        ax.images[0].set(extent=(*ax.get_xlim(), 0.5, len(names) + 0.5))
        ax.set(ylabel="site", ylim=(len(names) + 0.5, 0.5))
        if len(names) <= _NAMED_SITES:
            ax.images[0].set_interpolation("nearest")
            ax.set_yticks(range(1, len(names) + 1), [plain(word[:20]) for word in names])


def painters(canvas: Canvas, record: ColonyTrace) -> list[Painter]:
    parts = ("phase", "size") if len(record.kymograph) == 2 else ("value",)
    return [Painter(canvas, record, part) for part in parts]
