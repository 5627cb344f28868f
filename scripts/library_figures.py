"""The pictures of docs/library.md and docs/tutorial-equations.md, for figures.py."""

import re
import tomllib
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import quorumsync

ROOT = Path(__file__).resolve().parent.parent


def swept(name: str, **keys: Any) -> Any:
    return quorumsync.sweep({"model": {"name": name}}, **keys)


def picture(name: str, *variables: str) -> Any:
    """What `quorumsync plot` draws of a model's default sweep."""
    return lambda: quorumsync.plot(swept(name), variable=list(variables))


def clock_and_paper() -> Figure:
    """The trends with flow of the bacterial clock, beside those of the paper's oscillator."""
    clock = swept("degrade-and-fire", d=0.7, mu="0.05:1.6:125")
    figure = Figure((7, 4.2), layout="constrained")
    columns = figure.subplots(2, 2, sharex="col").T
    sources = (
        (clock, "mu", "degrade-and-fire, d = 0.7"),
        (quorumsync.sweep(ROOT / "configs/bacteria.toml"), "J", "Stuart–Landau"),
    )
    for axes, (result, flow, title) in zip(columns, sources, strict=True):
        for ax, variable in zip(axes, ("period", "amplitude"), strict=True):
            ax.plot(result[flow], result[variable], ".", markersize=3, color="#0072B2")
            ax.set_ylabel(result.config.labels.get(variable, variable))
        axes[0].set_title(title)
        axes[1].set_xlabel(result.config.labels.get(flow, "flow $J$"))
    return figure


def growing_culture() -> Figure:
    trace = quorumsync.trace(ROOT / "configs/growth.toml", duration=400, capacity=10, D=2)
    return quorumsync.plot(trace)


def dilution() -> Figure:
    trace = quorumsync.trace(ROOT / "configs/dilution.toml", duration=100, T=12, fold=10)
    return quorumsync.plot(trace)


def tutorial() -> Figure:
    page = (ROOT / "docs/tutorial-equations.md").read_text(encoding="utf-8")
    config = tomllib.loads(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])
    return quorumsync.plot(quorumsync.sweep(config), variable=["phase", "amplitude"])


def response() -> Figure:
    cells = {"model": {"name": "repressilator"}}
    return quorumsync.plot(
        quorumsync.response(cells, variable="a", kick=[20, 100], Q=0.8, spread=0)
    )


FIGURES = {
    "response": response,
    "tutorial-equations": tutorial,
    "brusselator": picture("brusselator", "phase", "amplitude"),
    "repressilator": picture("repressilator", "phase", "synchrony"),
    "goodwin": picture("goodwin", "phase", "period"),
    "degrade-and-fire": picture("degrade-and-fire", "amplitude", "period"),
    "clock-and-paper": clock_and_paper,
    "lysis": picture("lysis", "phase", "period"),
    "dilution": dilution,
    "consortium": picture("consortium", "phase", "period"),
    "dictyostelium": picture("dictyostelium", "phase", "synchrony"),
    "glycolysis": picture("glycolysis", "phase", "cell_amplitude"),
    "zbke": picture("zbke", "phase", "synchrony"),
    "switch": picture("switch", "level"),
    "growth": growing_culture,
}
