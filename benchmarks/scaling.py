"""Sweeps against their like, and their memory. `sweeping` leaves out start-up."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import quorumsync
from benchmarks import job, races
from benchmarks.timing import (
    Row,
    at_most,
    call,
    peak_megabytes,
    sweep_command,
    versus,
)

Keys = dict[str, Any]


def sweeping(keys: Keys, threads: int = 1) -> partial:
    return partial(quorumsync.sweep, output="results.h5", overwrite=True, threads=threads, **keys)


def simulating(keys: Keys) -> partial:
    """The points alone, since the fixed cost of the curves would hide how their time grows."""
    config = races.configured(keys)
    points = config.grid.points(range(math.prod(map(len, config.grid.axes.values()))))
    return partial(config.model.simulator(config).run, points)


def _memory() -> Iterator[Row]:
    keys = job.keys(2000, N=2, transient=1, measure=1, dt=0.1)
    plan = call(sweep_command(keys, "--dry-run"))
    estimate = re.findall(r"([\d.,]+) ([MG])B", next(x for x in plan.splitlines() if "emory" in x))[
        0
    ]
    promised = float(estimate[0].replace(",", "")) * {"M": 1, "G": 1000}[estimate[1]]
    peak = peak_megabytes(sweep_command(keys))
    result = quorumsync.load("results.h5")
    size = sum(result[name].nbytes for name in result.config.model.quantities) / 1e6
    what, megabytes = "Peak memory of 2000 × 2000 points", f"{peak:.0f} MB against "
    yield at_most(f"{what}, against `--dry-run`", peak / promised, 1, f"{megabytes}{promised:.0f}")
    yield at_most("The same, against the result", peak / size, 3, f"{megabytes}{size:.0f}")


def _sensitivity(name: str, keys: Keys) -> Row:
    """Against a sweep of as many points over the same two ranges."""
    keys = keys | {"threads": 1, "output": "results.h5", "overwrite": True}
    ours = partial(quorumsync.sensitivity, vary="rho,D", samples=1024, **keys)
    what = f"`sensitivity` against a sweep of as many points, {name}"
    return versus(what, 1.2, ours, partial(quorumsync.sweep, **keys))


def rows() -> Iterator[Row]:
    for early_stop in (True, False):
        suffix = "" if early_stop else ", early_stop = false"
        keys = partial(job.keys, 96, early_stop=early_stop)
        pair = sweeping(keys(dist="lorentz")), sweeping(keys())
        yield versus(f"Lorentzian against uniform{suffix}", 2, *pair)
        pair = sweeping(keys(D="0.05:3:4096", rho=1000)), sweeping(keys(D="0.05:3:4096", rho=1))
        yield versus(f"ρ = 1000 against ρ = 1{suffix}", 1.2, *pair)

    yield _sensitivity("figure2", job.keys(64))
    yield _sensitivity("brusselator", races.keys("brusselator", 64) | {"N": 20})
    yield from _memory()
