"""The theory curves of each library model against its default sweep, and against N."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import quorumsync
from benchmarks.timing import Row, one_core, versus
from quorumsync.config.load import load_config
from quorumsync.sweeps import runner
from quorumsync.sweeps.curves import default_curves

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
    default_curves(load_config({"model": {"name": name}}, keys))


def simulation(name: str, **keys: Any) -> None:
    with mock.patch.object(runner, "default_curves", return_value=None):
        quorumsync.sweep({"model": {"name": name}}, threads=1, **keys)


def rows() -> Iterator[Row]:
    with one_core():
        simulation("switch")  # these load what is compiled
        curves("brusselator", N=2)
        for name in MODELS:
            pair = partial(curves, name), partial(simulation, name)
            yield versus(f"`{name}`: curves against their sweep", 1, *pair, repeats=1)
        for name in "brusselator", "goodwin":
            pair = partial(curves, name, N=1000), partial(curves, name, N=100)
            yield versus(f"`{name}`: curves of 1000 cells against 100", 15, *pair, repeats=1)
