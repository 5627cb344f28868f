"""A phase response curve for each size of kick."""

import numpy as np

from quorumsync.records.response import PhaseResponse
from .drawing import palette, words
from .drawing.canvas import Canvas


def draw_response(canvas: Canvas, record: PhaseResponse) -> None:
    ax, kicks = canvas.grid(1, 1, 4.6, 3.0)[0, 0], list(dict.fromkeys(record["kick"].tolist()))
    name = canvas.words.of_trace(record.variable)
    for kick, colour in zip(kicks, canvas.colours(len(kicks), palette.BLUE), strict=True):
        time, shift = (record[column][record["kick"] == kick] for column in ("time", "shift"))
        # An advance of half a cycle is a delay of half a cycle, so no line joins the two.
        wraps = np.flatnonzero((np.abs(np.diff(shift)) > 0.5) & bool(kick)) + 1
        ax.plot(np.insert(time, wraps, np.nan), np.insert(shift, wraps, np.nan), color=colour)
        if kick:
            sign = "+" if kick > 0 else "−"
            canvas.key_line(f"{name} {sign} {words.number(abs(kick))}", color=colour)
    ax.axhline(0, color=palette.GREY, linewidth=0.6, zorder=1)
    ax.set_xlim(0, 1)
    ax.set_xlabel(f"share of a cycle since the maximum of {canvas.words.of_trace() or 'x'}")
    ax.set_ylabel(
        "advance (cycles)" if kicks != [0] else f"advance (cycles for each unit of {name})"
    )
    canvas.caption(words.plain(record.description))
    canvas.finish(record.config.grid.point())
