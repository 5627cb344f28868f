"""What a user can choose about a figure's appearance, checked before anything is drawn."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.colors import Colormap

from quorumsync.core.names import nearest
from quorumsync.errors import InputError

Pair = str | Sequence[float]

# Laid over Matplotlib's own defaults, so that a personal matplotlibrc does not change a figure.
_JOURNAL: dict[str, Any] = {
    "font.size": 9,
    "text.hinting": "no_hinting",  # or a line that was measured to fit is wider at another dpi
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.wspace": 0.05,
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 5),
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "lines.linewidth": 1.3,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "legend.handletextpad": 0.5,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.3,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # TrueType: journals refuse the default, Type 3
    "ps.fonttype": 42,
    "svg.hashsalt": "quorumsync",  # the same figure gives the same bytes
}


@dataclass(frozen=True)
class Look:
    """None leaves the choice to the picture."""

    title: str | None = None
    size: tuple[float, float] | None = None
    font_size: float | None = None
    cmap: Colormap | None = None
    clim: tuple[float, float] | None = None
    dpi: float | None = None
    style: str | None = None
    legend: bool = True

    def settings(self, *, own_figure: bool = True) -> dict[str, Any]:
        """The rcParams to draw with. Axes that the caller made keep the caller's own."""
        with mpl.rc_context():
            if own_figure:
                mpl.style.use(["default", _JOURNAL])
            if self.style is not None:
                _use_style(self.style)
            if self.font_size is not None:
                mpl.rcParams["font.size"] = self.font_size
            if self.dpi is not None:
                mpl.rcParams["savefig.dpi"] = self.dpi
            # Reading "backend" would make Matplotlib choose one, and import pyplot to do so.
            return {str(key): mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}


def checked_look(*given: Any) -> Look:
    """A `Look` from flags or arguments, in the order of its fields."""
    points = partial(_within, "font size", 2, 72, "points")
    dpi = partial(_within, "dpi", 20, 2400, "dots per inch")
    checks: Any = str, _size, points, _colormap, _limits, dpi, os.fspath, bool
    found: Any = (x if x is None else check(x) for check, x in zip(checks, given, strict=False))
    return Look(*found)


def _within(name: str, low: float, high: float, unit: str, value: float) -> float:
    try:
        if low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: {value!r} cannot be used. Give from {low} to {high} {unit}.")


def _pair(value: Pair) -> tuple[float, float] | None:
    try:
        first, second = re.split(r"\s*[x×,:]\s*|\s+", value) if isinstance(value, str) else value
        pair = float(first), float(second)
    except (TypeError, ValueError):
        return None
    return pair if all(map(math.isfinite, pair)) else None


def _size(size: Pair) -> tuple[float, float]:
    per_inch, numbers = 1.0, size
    if isinstance(size, str) and (unit := re.fullmatch(r"(.*?)\s*(in|cm|mm)?", size.strip(), re.S)):
        per_inch, numbers = {"cm": 2.54, "mm": 25.4}.get(unit[2], 1.0), unit[1]
    pair = _pair(numbers)
    if pair is None or not all(1 <= side / per_inch <= 100 for side in pair):
        raise InputError(
            f"size: {size!r} cannot be used. Give a width and a height from 1 to 100 inches,"
            " such as 7x3.5, or with a unit, such as 8.6x8cm."
        )
    return pair[0] / per_inch, pair[1] / per_inch


def _limits(clim: Pair) -> tuple[float, float]:
    pair = _pair(clim)
    if pair is None or pair[0] >= pair[1]:
        raise InputError(
            f"clim: {clim!r} cannot be used. Give LOW,HIGH with LOW < HIGH, as in 0,1."
        )
    return pair


def _colormap(cmap: str | Colormap) -> Colormap:
    if isinstance(cmap, Colormap):
        return cmap
    if isinstance(cmap, str) and cmap in mpl.colormaps:
        return mpl.colormaps[cmap]
    near = nearest(str(cmap), mpl.colormaps)
    fix = f"Did you mean {near}?" if near else "Try viridis, magma, cividis or Greys."
    raise InputError(f"cmap: Matplotlib has no colour map {cmap!r}. {fix}")


def _use_style(style: str) -> None:
    if style not in ("default", *mpl.style.available) and not os.path.isfile(style):
        names = ", ".join(name for name in mpl.style.available if not name.startswith("_"))
        raise InputError(
            f"style: {style!r} is neither a .mplstyle file nor one of Matplotlib's styles: {names}."
        )
    try:
        mpl.style.use(style)
    except (OSError, ValueError) as error:
        raise InputError(f"style: {style} is not a Matplotlib style sheet.") from error
