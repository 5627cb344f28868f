"""The picture of `sensitivity`: parameters by rank, and the rhythm along the leading ones."""

from functools import partial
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
from .drawing.words import number, plain

_MOST_BARS, _MOST_BINS, _ACROSS = 20, 10, 3
_NARROW = 5.5  # inches. Below that, as in a journal's column, there are two panels in a row.
_BAR, _MARGINS = 0.17, 0.9  # inches: the height of a bar, and of the text around a row of panels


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
    narrow = bool(canvas.look.size and canvas.look.size[0] < _NARROW)
    across, bars = _ACROSS - narrow, min(len(spans), _MOST_BARS)
    ranks = [partial(_draw_ranks, canvas, *item, narrow) for item in ranked.items()]
    shares = [partial(_draw_share, canvas, found, spans[name]) for name in leading[:across]]
    room = -len(ranks) % across * narrow  # where it is scarce, shares fill the last row of ranks
    first = [*ranks, *shares[:room]]
    rows = [first[k : k + across] for k in range(0, len(first), across)]
    heights = [_MARGINS + _BAR * bars] * len(rows)
    if not room:
        rows, heights = [*rows, shares], [*heights, 1.9]
    figure = canvas.open(7.5, sum(heights))
    if canvas.look.size:  # the title and the legend take a quarter, and bars may stand closer
        inches = 0.75 * figure.get_figheight() * heights[0] / sum(heights)
        bars = int(np.clip((inches - _MARGINS / 1.5) / (_BAR / 1.2), min(bars, 3), bars))
    parts: Any = figure.subfigures(len(rows), 1, False, height_ratios=heights)
    for (part,), row in zip(parts, rows, strict=True):
        for ax, draw in zip(part.subplots(1, len(row), squeeze=False)[0], row, strict=True):
            draw(ax, bars if draw in ranks else draw is shares[0])
    canvas.caption(f"{found.summary()}\nError bars and bands are 95% intervals.")
    if "period" in ranked and found.robustness.value < 1:
        canvas.caption("The period's indices come from the samples with a rhythm.")
    if len(spans) > bars and ranks:
        canvas.caption(f"Of {len(spans)} parameters, the first {bars} are shown.")
    canvas.finish(found.samples.config.grid.fixed)


def _draw_ranks(
    canvas: Canvas, quantity: str, table: Columns, narrow: bool, ax: Axes, bars: int
) -> None:
    table, words = {k: column[:bars] for k, column in table.items()}, canvas.words
    places, thin = np.arange(len(table["total"])), {"linewidth": 0.7, "ecolor": palette.ink()}
    for index, colour, shift, label in (
        ("total", palette.BLUE, -0.2, "total: with all interactions"),
        ("first", palette.SKY, 0.2, "first order: alone"),
    ):
        errors = table[f"{index}_err"]
        ax.barh(places + shift, table[index], 0.4, xerr=errors, color=colour, error_kw=thin)
        canvas.key(label, Patch(color=colour))
    ax.set_yticks(places, [words.symbol(name) for name in table["parameter"]])
    title = "rhythm or none" if quantity == RHYTHM else words.own(quantity) or plain(quantity)
    ax.set(title=title, xlabel="Sobol's index", ylim=(len(places) - 0.4, -0.6))
    ax.set_xlim(0, np.clip(1.05 * (table["total"] + table["total_err"]).max(), 0.1, 1.5))
    if np.isfinite(table["elasticity"]).any():
        slopes = (f"{x:+z.2f}".replace("-", "−") if x == x else "" for x in table["elasticity"])
        side = ax.secondary_yaxis("right", ylabel="elasticity" * (not narrow))
        side.set_yticks(places, list(slopes))
        side.tick_params(length=0)
        if narrow:
            canvas.caption("Elasticities are on the right.")


def _draw_share(canvas: Canvas, found: Sensitivity, span: Span, ax: Axes, first: bool) -> None:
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
    ticks = span.from_unit(np.linspace(0, 1, 3))
    ax.set_xticks(ticks, [number(float(f"{tick:.3g}")) for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set(ylabel="samples with a rhythm" * first, ylim=(-0.04, 1.04))
    ax.yaxis.set_major_formatter(PercentFormatter(1) if first else "")
