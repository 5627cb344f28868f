"""A fit: the data, the fitted curves with their band, and the residuals under them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from quorumsync.records.fit import Drawing, Fit, FittedCurve
from .drawing import palette, words
from .drawing.axis import fit_side, padded, value_range
from .drawing.canvas import Canvas, Section

_POINT: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.5, "zorder": 3}
_QUIET: dict[str, Any] = _POINT | {"marker": "s", "markerfacecolor": "none", "markersize": 4.5}
_NAMES = {"rate": "cycles per unit of time", "cell_frequency": "cells' angular frequency"}
_BAND, _ONSET = 0.25, 0.18  # opacities
_MANY = 50  # points, which are then drawn small
_MOST_BANDS = 4  # more would hide the data


def draw_fit(canvas: Canvas, fit: Fit) -> None:
    """A column for each quantity. Axes of the caller's own get the first, without its residuals."""
    if fit.drawing is None:
        raise InputError("there is nothing to draw: the data vary nothing, or the fit was stopped.")
    drawing = fit.drawing()
    groups, names = drawing.groups, list(drawing.groups[0].curves) or ["phase"]
    rows = 1 if names == ["phase"] else 2
    shape = {"sharex": True, "height_ratios": [3, 1][:rows]}
    wide = drawing.axis == "time" or len(groups) > _MOST_BANDS
    width = 0.8 + 3.0 * max(len(names), 2 * wide)
    axes = canvas.grid(rows, len(names), width, 1.7 * rows, **shape)
    colours = canvas.colours(len(groups), palette.BLUE)
    for name, (ax, *below) in zip(names, axes.T, strict=False):
        for k, (group, colour) in enumerate(zip(groups, colours, strict=True)):
            if group.held:
                canvas.key_line(canvas.words.equations(group.held), color=colour, linewidth=2.5)
            if name in group.curves:
                _draw_curve(ax, below, group.curves[name], colour, len(groups) <= _MOST_BANDS)
            if name == "phase":
                lift = 0.08 * (k - (len(groups) - 1) / 2)
                ax.plot(group.seen, ~group.quiet + lift, color=colour, **_POINT)
            elif name == names[0] and group.quiet.any():
                _draw_quiet(canvas, ax, group.seen[group.quiet], name, colour)
        _label(canvas, ax, below, drawing, name)
        _draw_onset(canvas, [ax, *below], fit, drawing)
    ink = colours[0] if len(groups) == 1 else palette.ink()
    label = words.plain(f"measured {drawing.label}".strip())
    canvas.key_line(label, Section.MEASURED, color=ink, **_POINT)
    if any(curve.along.size for curve in groups[0].curves.values()):
        canvas.key_line("fit", Section.THEORY, color=ink)
        if len(groups) <= _MOST_BANDS:
            canvas.key("95% band", Patch(color=ink, alpha=_BAND, linewidth=0), Section.THEORY)
    elif names != ["phase"]:
        canvas.key_line("fit", Section.THEORY, color=palette.ink(), linestyle="none", marker="_")
    if fit.misses:
        canvas.caption("The model does not fit these data.")
    canvas.finish(drawing.values)


def _draw_curve(ax: Axes, below: list[Axes], curve: FittedCurve, colour: Any, banded: bool) -> None:
    # Where there is one stable state, the two curves are the same.
    for k in range(
        1 + (not np.array_equal(curve.fitted[:, 0], curve.fitted[:, 1], equal_nan=True))
    ):
        apart = (curve.low[:, 0] != curve.low[:, 1]) | (k == 0)
        band = curve.along, curve.low[:, k], curve.high[:, k], apart
        if banded:
            ax.fill_between(*band, color=colour, alpha=_BAND, linewidth=0)
        ax.plot(curve.along, curve.fitted[:, k], color=colour, linewidth=1.1, label="fit")
    if not curve.along.size:
        model = curve.measured - curve.residuals * curve.errors
        ax.plot(curve.places, model, "_", color=palette.ink(), zorder=4)
    size = 3.5 if len(curve.places) < _MANY else 1.5
    dots: dict[str, Any] = _POINT | {"color": colour, "markersize": size}
    ax.vlines(curve.places, *_bars(curve), color=colour, linewidth=0.2 * size)
    ax.plot(curve.places, curve.measured, label="measured", **dots)
    for residuals in below:
        residuals.plot(curve.places, curve.residuals, label="residuals", **dots)


def _bars(curve: FittedCurve) -> tuple[Floats, Floats]:
    """They end at 0, unless the values themselves go below it."""
    floor = 0 if (curve.measured >= 0).all() else -np.inf
    return np.maximum(curve.measured - curve.errors, floor), curve.measured + curve.errors


def _draw_quiet(canvas: Canvas, ax: Axes, places: Floats, name: str, colour: Any) -> None:
    """At an amplitude of 0, or else along the bottom."""
    height, frame = (0, ax.transData) if name == "amplitude" else (0.04, ax.get_xaxis_transform())
    ax.plot(places, np.full(len(places), height), color=colour, transform=frame, **_QUIET)
    canvas.key_line("seen quiet", Section.MEASURED, color=palette.ink(), **_QUIET)


def _label(canvas: Canvas, ax: Axes, below: list[Axes], drawing: Drawing, name: str) -> None:
    curves = [group.curves[name] for group in drawing.groups if name in group.curves]
    places = [group.seen for group in drawing.groups]
    places += [x for curve in curves for x in (curve.places, curve.along)]
    for residuals in below:
        reach = 1.2 * max(2.5, *(np.abs(curve.residuals).max(initial=0) for curve in curves))
        residuals.axhspan(-2, 2, color=palette.GREY, alpha=0.3, linewidth=0)
        residuals.axhline(0, color=palette.ink(), linewidth=0.5)
        residuals.set(ylim=(-reach, reach), ylabel="miss / error")
    if drawing.axis == "time":
        [ax, *below][-1].set_xlabel(canvas.words.of_trace("time"))
        ax.set_ylabel(canvas.words.of_trace(name))
        return
    _fit_axis([ax, *below][-1], np.concatenate(places), canvas.words.label(drawing.axis))
    if name == "phase":
        ax.set(yticks=[0, 1], yticklabels=["quiet", "rhythm"], ylim=(-0.4, 1.4))
        return
    ends = [end for curve in curves for end in _bars(curve)]
    largest = np.abs(np.concatenate(ends)).max()
    ends += [curve.fitted[np.abs(curve.fitted) < 1.5 * largest] for curve in curves]
    low, high, log = value_range(name, ends, canvas.look.clim)
    low = low if log or canvas.look.clim else min(low, np.concatenate(ends).min())
    # A symbol is that of the model's amplitude, which the data's scale multiplies.
    known = canvas.words.variables.get(name)
    label = canvas.words.own(name) or _NAMES.get(name) or (known.meaning if known else name)
    low, high = padded(low, high, log, 0.07)
    fit_side(ax, "y", low, high, log, label)


def _fit_axis(ax: Axes, places: Floats, label: str) -> None:
    """Places that span decades get a log scale. A control at 0 then stands one step to its left."""
    places = places[np.isfinite(places)]
    positive = places[places > 0]
    log = bool(places.min() >= 0 and positive.size and positive.max() > 8 * positive.min())
    shown = positive if log else places
    low, high = padded(shown.min(), shown.max(), log, 0.02)
    fit_side(ax, "x", low, high, log, label)
    if log and positive.size < places.size:
        decade = 10 ** np.floor(np.log10(low))
        ax.set_xscale("symlog", linthresh=decade, linscale=0.6)
        ax.set_xlim(-0.25 * decade, high)


def _draw_onset(canvas: Canvas, axes: list[Axes], fit: Fit, drawing: Drawing) -> None:
    if fit.critical is None or fit.solve_for != drawing.axis:
        return
    value, low, high = fit.critical
    left, right = axes[0].get_xlim()
    line = {"color": palette.VERMILION, "linewidth": 0.9, **palette.CURVES["saddle-node"]}
    alpha = 0 if low is None and high is None else _ONSET
    for ax in axes:
        ends = np.clip([left if low is None else low, right if high is None else high], left, right)
        ax.axvspan(*ends, color=palette.VERMILION, alpha=alpha, linewidth=0)
        ax.axvline(value, **line)
    text = f"critical {canvas.words.symbol(drawing.axis)} = {words.number(value)}"
    if drawing.held:
        text += f" at {canvas.words.equations(drawing.held)}"
    canvas.key_line(text, Section.CAVEATS, **line)
    bounds = [
        f"{word} {end:.3g}" for word, end in (("above", low), ("below", high)) if end is not None
    ]
    said = fit.critical.interval() if len(bounds) == 2 else "".join(bounds) or "not determined"
    shade = Patch(color=palette.VERMILION, alpha=alpha, linewidth=0)
    canvas.key(f"its 95% interval: {said}", shade, Section.CAVEATS)
