"""Panels that the trace of any model can have: all cells in time, and all their frequencies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from quorumsync.core.arrays import Floats
from quorumsync.core.quantities import period
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.canvas import Canvas

VECTOR_LIMIT = 1000  # more dots than this are stored as pixels
DRAWN_CELLS = 20000  # more would only cover one another
_COLUMNS = 2000  # of a raster


def draw_raster(
    canvas: Canvas, ax: Axes, time: Floats, values: Floats, N: int, label: str, signed: bool = False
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
    bar = ax.inset_axes((1.015, 0, 0.025, 1), label="<colorbar>")
    canvas.figure.colorbar(image, cax=bar, label=label)


def draw_frequencies(canvas: Canvas, ax: Axes, natural: Floats, actual: Floats) -> None:
    """Locked cells lie on a level line, and free ones on the diagonal. Both are angular."""
    shown = slice(None, None, -(-len(natural) // DRAWN_CELLS))
    low, high = bulk(natural)
    inside = (low <= natural) & (natural <= high)
    values = np.r_[low, high, actual[inside & np.isfinite(actual)]]
    margin = 0.06 * (np.ptp(values) or abs(high) or 1)
    ax.set(xlim=(low - margin, high + margin), ylim=(values.min() - margin, values.max() + margin))
    ax.set(xlabel="natural frequency", ylabel="actual frequency")
    ax.axline((low, low), slope=1, color="0.6", linewidth=0.6, linestyle="--", zorder=0)
    canvas.key("actual = natural", Line2D([], [], color="0.6", linewidth=0.6, linestyle="--"))
    ax.scatter(
        natural[shown],
        actual[shown],
        s=np.clip(600 / len(natural), 2, 16),
        color=palette.ink(),
        linewidths=0,
        rasterized=len(natural) > VECTOR_LIMIT,
        label="frequencies",
    )
    if not np.isfinite(actual).any():
        ax.text(0.05, 0.95, "no cell oscillates", va="top", transform=ax.transAxes)
    elif ax.get_ylim()[0] > 0:
        ends = period(np.array(ax.get_ylim()))
        side = ax.secondary_yaxis("right", functions=(period, period))
        side.set_ylabel("actual period")
        if ends[0] > 2 * ends[1]:  # evenly spaced periods would crowd at the bottom
            side.set_yticks(
                [float(f"{x:.2g}") for x in period(np.linspace(*ax.get_ylim(), 11)[1::2])]
            )
            side.yaxis.set_major_formatter("{x:g}")


def bulk(frequencies: Floats) -> tuple[float, float]:
    """Their range, without tails such as a Lorentzian's, which would squeeze the rest together."""
    low, lower, upper, high = np.quantile(frequencies, [0, 0.25, 0.75, 1])
    reach = 2 * (upper - lower) or high - low
    return max(low, lower - reach), min(high, upper + reach)
