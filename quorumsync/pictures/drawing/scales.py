"""The ranges and ticks of axes and colour bars."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from quorumsync.core.arrays import Floats
from . import words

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
        axis.set_major_locator(
            ticker.LogLocator(subs=steps) if high / low > 6 else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(
            ticker.FuncFormatter(_plain if 1e-4 <= low < high < 1e5 else _power)
        )
        axis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float, _: object) -> str:
    return words.number(value)


def _power(value: float, _: object) -> str:
    """Such as 3×10⁷, for a density in cells per ml."""
    digits, exponent = f"{value:.3e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"
