"""The theory curves of each library model against its default sweep, and against N."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import quorumsync
from benchmarks.timing import Row, one_core, versus
from quorumsync.models.load import load_config
from quorumsync.sweeps.curves import default_axes

MODELS = (
    "brusselator",
    "degrade-and-fire",
    "glycolysis",
    "goodwin",
    "repressilator",
    "switch",
    "zbke",
)


def curves(name: str, **keys: Any) -> None:
    config = load_config({"model": {"name": name}}, keys)
    grid, theory = config.grid, config.model.theory(config)
    for folds in False, True:  # all that `plot` draws
        theory.curves(grid.point(), *map(grid.span, default_axes(grid)), folds)


def simulation(name: str, **keys: Any) -> None:
    quorumsync.sweep({"model": {"name": name}}, threads=1, **keys)


def rows() -> Iterator[Row]:
    with one_core():
        simulation("switch")  # these load what is compiled
        curves("switch")
        for name in MODELS:
            pair = partial(curves, name), partial(simulation, name)
            yield versus(f"`{name}`: curves against their sweep", 1, *pair, repeats=1)
        for name in "brusselator", "goodwin", "repressilator", "zbke":  # those whose cells differ
            pair = partial(curves, name, N=1000), partial(curves, name, N=100)
            yield versus(f"`{name}`: curves of 1000 cells against 100", 15, *pair, repeats=1)
