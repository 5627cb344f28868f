"""The picture of `sensitivity`: parameters by rank, and the rhythm along the leading ones."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from quorumsync.core.arrays import Columns, selected
from quorumsync.core.grid import Span
from quorumsync.errors import InputError
from quorumsync.records.sensitivity import Sensitivity
from quorumsync.sweeps.sensitivity import RHYTHM, measured, share_of
from .drawing import palette
from .drawing.axis import fit_side
from .drawing.canvas import Canvas
from .drawing.words import plain

_MOST_BARS, _MOST_BINS, _LEADING, _ACROSS = 20, 10, 3, 3
_INCHES = 1.6  # the least width of a lower panel


def draw_sensitivity(canvas: Canvas, found: Sensitivity) -> None:
    if canvas.borrowed is not None:
        raise InputError("ax: the picture of a sensitivity has several panels. Leave ax out.")
    known = selected(found.columns, np.isfinite(found["total"]))
    tables = {
        name: selected(known, known["quantity"] == name) for name in known["quantity"].tolist()
    }
    # Where all samples or none have a rhythm, there is nothing to rank for it.
    ranked = {name: table for name, table in tables.items() if table["total"].any()}
    spans = {span.name: span for span in found.design.spans}
    leading = next(iter(ranked.values()))["parameter"] if ranked else list(spans)
    rows, height = -(-len(ranked) // _ACROSS), 0.9 + 0.17 * min(len(spans), _MOST_BARS)
    figure = canvas.open(7.5, rows * height + 1.9)
    *tops, bottom = figure.subfigures(rows + 1, 1, False, height_ratios=[height] * rows + [1.9])[
        :, 0
    ]  # type: ignore
    across = min(len(ranked), _ACROSS)
    for k, (name, table) in enumerate(ranked.items()):
        _draw_ranks(canvas, tops[k // across].add_subplot(1, across, k % across + 1), name, table)
    room = int(np.clip(figure.get_figwidth() // _INCHES, 1, _LEADING))
    axes = bottom.subplots(1, min(len(leading), room), sharey=True, squeeze=False)[0]
    for ax, name in zip(axes, leading, strict=False):
        _draw_share(canvas, ax, found, spans[name])
    axes[0].set(ylabel="samples with a rhythm", ylim=(-0.04, 1.04))
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    canvas.caption(f"{found.summary()}\nError bars and bands are 95% intervals.")
    if "period" in ranked and found.robustness.value < 1:
        canvas.caption("The period's indices come from the samples with a rhythm.")
    if len(spans) > _MOST_BARS:
        canvas.caption(f"Of {len(spans)} parameters, the first {_MOST_BARS} are shown.")
    canvas.finish(found.samples.config.grid.fixed)


def _draw_ranks(canvas: Canvas, ax: Axes, quantity: str, table: Columns) -> None:
    table, words = {k: column[:_MOST_BARS] for k, column in table.items()}, canvas.words
    places, thin = np.arange(len(table["total"])), {"linewidth": 0.7, "ecolor": palette.ink()}
    for index, colour, shift, label in (
        ("total", palette.BLUE, -0.2, "total: with all interactions"),
        ("first", palette.SKY, 0.2, "first order: alone"),
    ):
        ax.barh(
            places + shift,
            table[index],
            0.4,
            xerr=table[f"{index}_err"],
            color=colour,
            error_kw=thin,
        )
        canvas.key(label, Patch(color=colour))
    ax.set_yticks(places, [words.symbol(name) for name in table["parameter"]])
    title = "rhythm or none" if quantity == RHYTHM else words.own(quantity) or plain(quantity)
    ax.set(title=title, xlabel="Sobol's index", ylim=(len(places) - 0.4, -0.6))
    ax.set_xlim(0, np.clip(1.05 * (table["total"] + table["total_err"]).max(), 0.1, 1.5))
    if np.isfinite(table["elasticity"]).any():
        slopes = (f"{x:+z.2f}".replace("-", "−") if x == x else "" for x in table["elasticity"])
        side = ax.secondary_yaxis("right", ylabel="elasticity")
        side.set_yticks(places, list(slopes))
        side.tick_params(length=0)


def _draw_share(canvas: Canvas, ax: Axes, found: Sensitivity, span: Span) -> None:
    """Over all values of the other parameters."""
    design, samples = found.design, found.samples
    values, rhythms = (
        design.parts(v)[2][:2] for v in (samples[span.name], measured(samples, RHYTHM))
    )
    count = int(np.clip(design.n // 16, 2, _MOST_BINS))
    bins = np.floor(span.to_unit(values) * count)
    share, low, high = np.array([share_of(rhythms[bins == k]) for k in range(count)]).T
    along = span.from_unit((np.arange(count) + 0.5) / count)
    ax.fill_between(along, low, high, color=palette.ORANGE, alpha=0.25, linewidth=0)
    ax.plot(along, share, "o-", color=palette.ORANGE, markersize=3)
    centre: dict[str, Any] = {"color": palette.SLATE, "linewidth": 0.8, "linestyle": ":"}
    ax.axvline(design.centre[span.name], **centre)
    canvas.key_line("where elasticities are taken", **centre)
    fit_side(ax, "x", *span.window, span.log and span.window[0] > 0, canvas.words.label(span.name))
