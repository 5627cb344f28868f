"""Panels of a trace's picture. Each takes its axes last, so that a layout can fill in the rest."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from quorumsync.core.arrays import Floats
from quorumsync.core.quantities import period
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.words import number
from quorumsync.records.trace import StuartLandauTrace, Trace

VECTOR_LIMIT = 1000  # more dots than this are stored as pixels
DRAWN_CELLS = 20000  # more would only cover one another
_DASHES, _MOST_LINES = ("--", ":", "-.", (0, (8, 2))), 40  # of events
_COLUMNS = 2000  # of a raster


class Signal(NamedTuple):
    values: Floats  # over time, or over (time, line)
    colour: Any
    width: float = 0.9
    key: str = ""  # in the legend


def draw_courses(canvas: Canvas, time: Floats, label: str, courses: list[Signal], ax: Axes) -> None:
    for values, colour, width, key in courses:
        ax.plot(time, values, color=colour, linewidth=width, label=key)
        if key:
            canvas.key_line(key, color=colour)
    ax.set(xlabel=canvas.words.of_trace("time"), ylabel=label, xlim=time[[0, -1]])


def mark_events(canvas: Canvas, trace: Trace, ax: Axes, top: bool) -> None:
    """As lines across a panel in time. An event that runs often gets ticks, on the `top` one."""
    numbers = np.unique(trace.events[:, 1])[: len(_DASHES)]
    for number_, dashes in zip(numbers, _DASHES, strict=False):
        times = trace.events[trace.events[:, 1] == number_, 0]
        often = len(times) > _MOST_LINES
        style: dict = {"color": "0.45", "linewidth": 0.6, "linestyle": "-" if often else dashes}
        if ax.get_xlabel() == canvas.words.of_trace("time") and (top or not often):
            ax.vlines(times, 0.96 * often, 1, transform=ax.get_xaxis_transform(), **style)
            canvas.key_line(f"event {number_:g}" if len(numbers) > 1 else "event", **style)


def draw_raster(
    canvas: Canvas, time: Floats, values: Floats, N: int, label: str, ax: Axes, signed: bool = False
) -> None:
    """`values` over (time, cell), for all `N` cells or evenly spaced ones. Times may be uneven."""
    even, reach = np.linspace(time[0], time[-1], _COLUMNS), abs(values).max() or 1
    image = ax.imshow(
        np.array([np.interp(even, time, cell) for cell in values.T]),
        cmap="RdBu_r" if signed else canvas.look.cmap or "viridis",
        clim=(-reach, reach) if signed else canvas.look.clim,
        aspect="auto",
        origin="lower",
        interpolation="nearest" if N < 200 else "antialiased",
        extent=(time[0], time[-1], 0.5, N + 0.5),
    )
    ax.set_ylabel("cell" if values.shape[1] == N else f"cell ({values.shape[1]} shown)")
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    ax.set_xlabel(canvas.words.of_trace("time"))
    canvas.inset_bar(ax, image, 0.022, label=label)


def draw_frequencies(canvas: Canvas, trace: StuartLandauTrace, ax: Axes) -> None:
    """Locked cells lie on a level line, and free ones on the diagonal. Both are angular."""
    natural, actual = trace.final_frequencies, trace.actual_frequencies
    shown = slice(None, None, -(-len(natural) // DRAWN_CELLS))
    low, high = bulk(natural)
    inside = (low <= natural) & (natural <= high)
    values = np.r_[low, high, actual[inside & np.isfinite(actual)]]
    margin = 0.06 * (np.ptp(values) or abs(high) or 1)
    ax.set(xlim=(low - margin, high + margin), ylim=(values.min() - margin, values.max() + margin))
    ax.set(xlabel="natural frequency", ylabel="actual frequency")
    ax.axline((low, low), slope=1, color="0.6", linewidth=0.6, linestyle="--", zorder=0)
    canvas.key_line("actual = natural", color="0.6", linewidth=0.6, linestyle="--")
    sizes = np.clip(600 / len(natural), 2, 16)
    style: dict = {"linewidths": 0, "rasterized": len(natural) > VECTOR_LIMIT}
    ax.scatter(natural[shown], actual[shown], sizes, palette.ink(), label="frequencies", **style)
    if not np.isfinite(actual).any():
        ax.text(0.05, 0.95, "no cell oscillates", va="top", transform=ax.transAxes)
    elif ax.get_ylim()[0] > 0:
        ends = period(np.array(ax.get_ylim()))
        side = ax.secondary_yaxis("right", functions=(period, period))
        side.set_ylabel("actual period")
        if ends[0] > 2 * ends[1]:  # evenly spaced periods would crowd at the bottom
            periods = period(np.linspace(*ax.get_ylim(), 11)[1::2])
            side.set_yticks([float(f"{x:.2g}") for x in periods])
            side.yaxis.set_major_formatter("{x:g}")


def draw_plane(canvas: Canvas, trace: StuartLandauTrace, ax: Axes) -> None:
    """All cells at the last time, in the complex plane."""
    colours, natural = hues(canvas, trace), trace.final_frequencies
    if np.ptp(natural) > 0:
        beyond = natural.min() < colours.norm.vmin or natural.max() > colours.norm.vmax
        label = r"natural frequency $\omega_0 + \omega_j$"
        canvas.inset_bar(ax, colours, 0.05, label=label, extend="both" if beyond else "neither")
    shown = slice(None, None, -(-len(trace.final_cells) // DRAWN_CELLS))
    cells = trace.final_cells[shown]
    ax.axhline(0, color="0.8", linewidth=0.5, zorder=0)
    ax.axvline(0, color="0.8", linewidth=0.5, zorder=0)
    sizes = np.clip(1500 / len(cells), 2, 16)
    faces = colours.to_rgba(trace.final_frequencies[shown])
    many = len(cells) > VECTOR_LIMIT
    ax.scatter(cells.real, cells.imag, sizes, faces, linewidths=0, rasterized=many, label="cells")
    canvas.key_line("cells $z_j$", ls="none", marker=".", color=colours.cmap(0.4))
    for value, name, marker, colour in (
        (trace.mean[-1], r"last $\bar z$", "+", palette.ink()),
        (trace.medium[-1], "last $Z$", "x", palette.VERMILION),
    ):
        (point,) = ax.plot(value.real, value.imag, ls="none", marker=marker, color=colour, mew=1.3)
        canvas.key(name, point)
    # With half of the earlier radii, so that a dead population is a dot, and not its last traces.
    radii = np.abs(np.r_[cells, trace.medium[-1], trace.mean / 2, trace.cells.ravel() / 2])
    reach = 1.15 * np.max(radii, initial=0, where=np.isfinite(radii)) or 1
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="Re $z$", ylabel="Im $z$", title=f"at $t$ = {number(trace.time[-1])}")


def hues(canvas: Canvas, trace: StuartLandauTrace) -> ScalarMappable:
    """For the cells, by their natural frequency."""
    low, high = canvas.look.clim or bulk(trace.final_frequencies)
    norm = Normalize(low, high) if low < high else Normalize(low - 1, high + 2)
    return ScalarMappable(norm, canvas.look.cmap or "viridis")


def bulk(frequencies: Floats) -> tuple[float, float]:
    """Their range, without tails such as a Lorentzian's, which would squeeze the rest together."""
    low, lower, upper, high = np.quantile(frequencies, [0, 0.25, 0.75, 1])
    reach = 2 * (upper - lower) or high - low
    return max(low, lower - reach), min(high, upper + reach)
