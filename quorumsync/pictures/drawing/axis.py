"""A swept parameter laid along the side of a picture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.parameters import Parameter
from quorumsync.core.span import Span
from . import palette, words
from .scales import Side, fit_side

_DETACHED_SHARE = 0.08  # the least width of a detached tile, as a share of all the others
_FEW = 5  # up to this many values, each gets a tick


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending values, each the centre of a tile.

    A value that the scale cannot reach (infinity, or 0 on a log scale) is detached: it gets a
    tile of its own at that end, behind a rule.
    """

    name: str
    values: Floats
    log: bool
    parameter: Parameter

    @cached_property
    def inner(self) -> slice:
        """The values that are not detached."""
        start = int(self.log and self.values[0] == 0)
        return slice(start, len(self.values) - int(np.isinf(self.values[-1])))

    @property
    def detached(self) -> dict[float, tuple[float, float]]:
        """The two edges of each detached value's tile."""
        ends = [*range(self.inner.start), *range(self.inner.stop, len(self.values))]
        return {float(self.values[i]): (self.edges[i], self.edges[i + 1]) for i in ends}

    @cached_property
    def edges(self) -> Floats:
        """Where the tiles meet: half-way between values, as the scale measures distance."""
        centres = self._straight(self.values[self.inner])
        if len(centres) == 1:
            edges = centres + np.array([-0.5, 0.5]) * (1 if self.log else abs(centres[0]) or 1)
        else:
            middles = (centres[1:] + centres[:-1]) / 2
            edges = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
        width = (edges[-1] - edges[0]) * max(1 / len(centres), _DETACHED_SHARE)
        below = [edges[0] - width] * self.inner.start
        above = [edges[-1] + width] * (len(self.values) - self.inner.stop)
        return self._bent(np.r_[below, edges, above])

    @property
    def span(self) -> Span:
        """The range of the tiles that are not detached, as far as the parameter can go."""
        low, high = self.edges[self.inner.start], self.edges[self.inner.stop]
        window = float(max(low, self.parameter.minimum)), float(min(high, self.parameter.maximum))
        return Span(self.name, window, self.log)

    @cached_property
    def positions(self) -> Floats:
        return self.place(self.values)

    def place(self, values: Floats) -> Floats:
        """Where values are drawn: at themselves, unless they are detached."""
        places = np.where(np.isinf(values), np.nan, values)
        for value, edges in self.detached.items():
            places[values == value] = self._bent(self._straight(np.array(edges)).mean())
        return places

    def nearest(self, values: Floats) -> Ints:
        """The index of the tile that is nearest to each value."""
        borders = self.edges[self.inner.start + 1 : self.inner.stop]
        index = self.inner.start + np.searchsorted(borders, values)
        index[values <= self.values[0]] = 0
        index[values >= self.values[-1]] = len(self.values) - 1
        return index

    def resampled(self, count: int) -> tuple[Floats, Floats]:
        """The values and edges of `count` finer tiles, and of the detached ones."""
        low, high = self._straight(np.array(self.span.window))
        borders = np.linspace(low, high, count + 1)
        values = self._bent((borders[1:] + borders[:-1]) / 2)
        start, stop = self.inner.start, self.inner.stop
        return (
            np.r_[self.values[:start], values, self.values[stop:]],
            np.r_[self.edges[: start + 1], self._bent(borders[1:-1]), self.edges[stop:]],
        )

    def fit(self, ax: Axes, side: Side, label: str, limits: Floats | None = None) -> None:
        """Give one side of `ax` this label and scale, and the range of the tiles or `limits`."""
        low, high = self.edges[[0, -1]] if limits is None else limits
        fit_side(ax, side, low, high, self.log, label)
        axis = ax.xaxis if side == "x" else ax.yaxis
        if len(self.values) <= _FEW and limits is None and self._roomy():
            ticks = self.values
        elif self.detached:
            inner = self.values[self.inner]
            ticks = np.array([t for t in axis.get_majorticklocs() if inner[0] <= t <= inner[-1]])
            ticks = np.sort(np.r_[ticks, list(self.detached)])
        else:
            return
        axis.set_ticks(self.place(ticks), [words.number(tick) for tick in ticks])
        axis.set_minor_locator(ticker.NullLocator())
        ax.set(**{f"{side}lim": (low, high)})
        self._rule_off(ax, side)

    def _roomy(self) -> bool:
        """Whether the values lie far enough apart for a label each."""
        gaps = np.diff(self._straight(self.positions))
        return bool(np.all(gaps > gaps.sum() / 8))

    def _rule_off(self, ax: Axes, side: Side) -> None:
        """A double rule, since a single one looks like a boundary."""
        rule = ax.axvline if side == "x" else ax.axhline
        for value, (low, high) in self.detached.items():
            rule(low if value else high, color=palette.ink(), linewidth=3.2, zorder=3.2)
            rule(low if value else high, color=palette.paper(), linewidth=2.0, zorder=3.2)

    def _straight(self, values: Floats) -> Floats:
        return np.log10(values) if self.log else values

    def _bent(self, distances: Floats) -> Floats:
        return 10**distances if self.log else distances
