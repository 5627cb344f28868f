"""The axes and colour bars of a picture: their tiles, ranges and ticks."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.grid import Span
from quorumsync.core.parameters import Parameter
from . import palette, words

Side = Literal["x", "y"]

_LOG_RATIO = 100  # a variable that need not start at 0 is drawn on a log scale from this span
_VANISHED = 1e7  # a level that spans more has fallen to 0, and is not


def starts_at_zero(variable: str) -> bool:
    """Whether it is the size of a rhythm or of a scatter, and not a level, a rate or a time."""
    if variable.startswith("level"):
        return False
    return variable.endswith(("amplitude", "_std")) or variable in ("spread", "order", "synchrony")


def value_range(
    variable: str,
    arrays: Iterable[Floats],
    limits: tuple[float, float] | None = None,
    least: float = 0.0,
) -> tuple[float, float, bool]:
    """The low end, the high end, and whether the scale is logarithmic.

    A scale that starts at 0 reaches at least to `least`, so that rounding errors do not fill it.
    """
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[np.isfinite(values)]
    is_level = variable.startswith(("level", "minimum", "maximum"))
    if limits is not None:
        low, high = limits
    elif not len(values) or variable == "settled":
        low, high = 0.0, 1.0
    elif starts_at_zero(variable):
        low, high = 0.0, max(float(values.max()), least) or 1.0
    else:
        low, high = float(values.min()), float(values.max())
        if high - low <= (1e-6 if is_level else 1e-3) * abs(high):
            low, high = low - (0.05 * abs(low) or 0.5), high + (0.05 * abs(high) or 0.5)
    widest = _VANISHED if is_level and limits is None else np.inf
    log = not starts_at_zero(variable) and 0 < _LOG_RATIO * low <= high < widest * low
    return low, high, log


def padded(low: float, high: float, log: bool, margin: float) -> Floats:
    """The range with a share `margin` of its length added at each end."""
    ends = np.log10([low, high]) if log else np.array([low, high])
    ends = ends + margin * (ends[1] - ends[0] or abs(ends[0]) or 1) * np.array([-1, 1])
    return 10**ends if log else ends


def fit_side(ax: Axes, side: Side, low: float, high: float, log: bool, label: str) -> None:
    """Set the scale, range and label of one side. A short log range gets plain numbers."""
    ax.set(**{f"{side}scale": "log" if log else "linear"})
    ax.set(**{f"{side}lim": (low, high), f"{side}label": label})
    axis = ax.xaxis if side == "x" else ax.yaxis
    if not log:
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    elif high / low < 200:
        steps = (1, 3) if high / low > 50 else (1, 2, 5)
        locator = ticker.LogLocator(subs=steps) if high / low > 6 else ticker.MaxNLocator(5)
        axis.set_major_locator(locator)
        spelling = _plain if 1e-4 <= low < high < 1e5 else _power
        axis.set_major_formatter(ticker.FuncFormatter(spelling))
        axis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float, _: object) -> str:
    return words.number(value)


def _power(value: float, _: object) -> str:
    """Such as 3×10⁷, for a density in cells per ml."""
    digits, exponent = f"{value:.3e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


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
