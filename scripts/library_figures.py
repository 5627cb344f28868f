"""Redraw the pictures of docs/library.md and docs/tutorial-equations.md.

python scripts/library_figures.py [NAME ...] [--docs]
"""

from functools import cache
from typing import Any

import figures
from matplotlib.figure import Figure

import quorumsync


@cache
def swept(name: str) -> Any:
    return quorumsync.sweep({"model": {"name": name}})


def picture(name: str, *variables: str) -> Any:
    """What `quorumsync plot` draws of a model's default sweep."""
    return lambda: quorumsync.plot(swept(name), variable=list(variables))


def clock_and_paper() -> Figure:
    """The trends with flow of the bacterial clock, beside those of the paper's oscillator."""
    clock = quorumsync.sweep({"model": {"name": "degrade-and-fire"}}, d=0.7, mu="0.05:1.6:125")
    figure = Figure((7, 4.2), layout="constrained")
    columns = figure.subplots(2, 2, sharex="col").T
    sources = (
        (clock, "mu", "degrade-and-fire, d = 0.7"),
        (figures.swept("bacteria"), "J", "Stuart–Landau"),
    )
    for axes, (result, flow, title) in zip(columns, sources, strict=True):
        for ax, variable in zip(axes, ("period", "amplitude"), strict=True):
            ax.plot(result[flow], result[variable], ".", markersize=3, color="#0072B2")
            ax.set_ylabel(result.config.labels.get(variable, variable))
        axes[0].set_title(title)
        axes[1].set_xlabel(result.config.labels.get(flow, "flow $J$"))
    return figure


def growing_culture() -> Figure:
    trace = quorumsync.trace(figures.config("growth"), duration=400, capacity=10, D=2)
    return quorumsync.plot(trace)


FIGURES = {
    "brusselator": picture("brusselator", "phase", "amplitude"),
    "repressilator": picture("repressilator", "phase", "synchrony"),
    "goodwin": picture("goodwin", "phase", "period"),
    "degrade-and-fire": picture("degrade-and-fire", "amplitude", "period"),
    "clock-and-paper": clock_and_paper,
    "dictyostelium": picture("dictyostelium", "phase", "synchrony"),
    "glycolysis": picture("glycolysis", "phase", "cell_amplitude"),
    "zbke": picture("zbke", "phase", "synchrony"),
    "switch": picture("switch", "level"),
    "growth": growing_culture,
}

if __name__ == "__main__":
    figures.FIGURES = FIGURES
    figures.main()
