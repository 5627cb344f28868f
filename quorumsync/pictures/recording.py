"""A recording: each culture's raster, mean and order in time, and below them the cells' periods."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from quorumsync.core.arrays import Floats
from quorumsync.records.measurement import Measurement, Segment, named
from .drawing import palette
from .drawing.canvas import Canvas
from .drawing.words import plain

_CULTURES = 4  # side by side
_GROUPS = 24  # of periods, each a culture in a segment
_UPRIGHT = 6  # the labels of more groups are slanted
_PIXELS = 1500  # across a raster, and up it
_REACH = 2  # of the raster's colours, in amplitudes


def draw_measurement(canvas: Canvas, measured: Measurement) -> None:
    """Axes of the caller's own get the first culture's mean alone."""
    cultures: dict[str, list[Segment]] = {}
    for segment in measured.segments:
        cultures.setdefault(", ".join(named(segment.labels)), []).append(segment)
    names = _some(list(cultures), _CULTURES)
    heights = 4.4, 1.8 if len(measured.segments) <= _UPRIGHT else 2.6
    figure = canvas.open(5 + 1.4 * len(names), sum(heights))
    if canvas.borrowed is not None:
        return _draw_mean(canvas, canvas.borrowed, cultures[names[0]])
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
    axes = upper.subplots(3, len(names), sharex="col", squeeze=False, height_ratios=(3, 2, 1.5))
    for name, (raster, mean, order) in zip(names, axes.T, strict=True):
        segments = cultures[name]
        image = _draw_raster(canvas, raster, segments)
        _draw_mean(canvas, mean, segments)
        for segment in segments:
            order.plot(*_broken(segment, segment.order), color=palette.BLUE, linewidth=1)
        order.set(xlabel="time", ylabel="order", ylim=(0, 1.05))
        raster.set_title(plain(name), pad=14)
        if len(segments) > 1 or segments[0].name != "all":
            _mark_segments(axes[:, names.index(name)], segments)
    for ax in axes[:, 1:].flat:
        ax.set_ylabel("")
    canvas.inset_bar(axes[0, -1], image, 0.025 * len(names), label="value over amplitude")
    upper.align_ylabels(axes[:, 0])
    groups = _some(measured.segments, _GROUPS)
    _draw_periods(canvas, lower.subplots(), groups)
    if len(names) < len(cultures):
        canvas.caption(f"The courses are those of {len(names)} of {len(cultures)} cultures.")
    if len(groups) < len(measured.segments):
        canvas.caption(f"The periods are those of {len(groups)} of {len(measured.segments)} rows.")


def _some(items: list, most: int) -> list:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _broken(segment: Segment, values: Floats) -> tuple[Floats, Floats]:
    """No line is drawn across a long gap."""
    steps = np.diff(segment.time)
    gaps = np.flatnonzero(steps > 8 * np.median(steps if steps.size else 0)) + 1
    return np.insert(segment.time, gaps, segment.time[gaps - 1]), np.insert(values, gaps, np.nan)


def _draw_raster(canvas: Canvas, ax: Axes, segments: list[Segment]) -> object:
    """A cell keeps its row in all segments, and in each is scaled by its own size."""
    names = dict.fromkeys(name for segment in segments for name in segment.cells["cell"].tolist())
    places = {name: row for row, name in enumerate(_some(list(names), _PIXELS))}
    for segment in segments:
        time, known = segment.time, ~np.isnan(segment.raster)
        squares = np.nansum(segment.raster**2, axis=1) / np.maximum(known.sum(axis=1), 1)
        scaled = segment.raster / np.sqrt(2 * squares + 1e-300)[:, None]
        step = np.median(np.diff(time)) if len(time) > 1 else 1
        ends = time[0] - step / 2, time[-1] + step / 2
        even = np.linspace(*ends, 2 * _PIXELS + 1)[1::2]
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, even)
        pixels = np.full((len(places), _PIXELS), np.nan)
        for name, values in zip(segment.cells["cell"].tolist(), scaled, strict=True):
            if name in places:
                pixels[places[name]] = np.where(
                    abs(time[nearest] - even) < 4 * step, values[nearest], np.nan
                )
        image = ax.imshow(
            pixels,
            cmap=canvas.look.cmap or "RdBu_r",
            clim=canvas.look.clim or (-_REACH, _REACH),
            aspect="auto",
            origin="lower",
            interpolation="nearest" if len(places) < 200 else "antialiased",
            extent=(*ends, 0.5, len(names) + 0.5),
        )
    ax.set(ylabel="cell", facecolor=palette.GREY)
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    ax.set_xlim(ax.dataLim.intervalx)
    return image


def _draw_mean(canvas: Canvas, ax: Axes, segments: list[Segment]) -> None:
    for label, column, colour in (
        ("mean, as recorded", "raw", palette.ORANGE),
        ("mean without its trend", "observed", palette.ink()),
    ):
        canvas.key_line(label, color=colour)
        for segment in segments:
            ax.plot(*_broken(segment, getattr(segment, column)), color=colour, linewidth=0.9)
    ax.set_ylabel("mean")


def _mark_segments(axes: list[Axes], segments: list[Segment]) -> None:
    top = axes[0].secondary_xaxis("top")
    middles = [segment.time[[0, -1]].mean() for segment in segments]
    top.set_xticks(middles, [plain(segment.name) for segment in segments], fontsize="small")
    top.tick_params(length=0)
    starts = sorted(segment.time[0] for segment in segments)
    for ax in axes:
        for start in starts[1:]:
            ax.axvline(start, color=palette.ink(), linewidth=0.6, linestyle="--")


def _draw_periods(canvas: Canvas, ax: Axes, segments: list[Segment]) -> None:
    labels, several = [], len({segment.name for segment in segments}) > 1
    upright = len(segments) <= _UPRIGHT
    for place, segment in enumerate(segments):
        periods, errors = segment.cells["period"], segment.cells["period_err"]
        count = len(periods)
        across = place + 0.7 * ((np.arange(count) + 0.5) / count - 0.5)
        dots: Any = {"color": palette.BLUE, "markersize": 2.5 if count < 300 else 1}
        ax.errorbar(across, periods, errors, fmt="o", lw=0.3, rasterized=count > 1e3, **dots)
        ax.hlines(segment.culture["period"], place - 0.42, place + 0.42, palette.ink(), zorder=3)
        name = ", ".join([*map(str, segment.labels.values()), *[segment.name] * several])
        share = f"{segment.cells['rhythmic'].sum()} of {count} rhythmic" * upright
        lines = filter(None, [name, segment.culture["phase"] or "not named", share])
        labels.append(plain(("\n" if upright else ": ").join(lines)))
    slant: Any = {} if upright else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(segments)), labels, fontsize="small", **slant)
    ax.set(xlabel=plain(", ".join(segments[0].labels)), xlim=(-0.6, place + 0.6), ylabel="period")
    ax.ticklabel_format(axis="y", useOffset=False)
    known = np.concatenate([x.cells["period"][x.cells["rhythmic"]] for x in segments])
    if not known.size:
        ax.set_yticks([])
        ax.text(0.5, 0.5, "no cell is rhythmic", ha="center", transform=ax.transAxes)
        return
    if known.max() > 4 * known.min():
        ax.set_yscale("log")
    elif np.ptp(ax.get_ylim()) < 0.02 * known.max():
        ax.set_ylim(0.99 * known.min(), 1.01 * known.max())
    canvas.key_line("a cell's period, with its standard error", marker="o", linestyle="", **dots)
    canvas.key_line("the mean's period", color=palette.ink(), linewidth=2)
