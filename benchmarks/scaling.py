"""How a sweep's time and memory grow. `sweeping` calls the function, and so leaves out start-up."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import quorumsync
from benchmarks import job, races
from benchmarks.timing import (
    PYTHON,
    Row,
    at_most,
    call,
    peak_megabytes,
    seconds,
    sweep_command,
    versus,
)
from quorumsync.models.load import load_config

Keys = dict[str, Any]


def sweeping(keys: Keys, threads: int = 1) -> partial:
    return partial(quorumsync.sweep, output="results.h5", overwrite=True, threads=threads, **keys)


def simulating(keys: Keys) -> partial:
    """The points alone, since the fixed cost of the curves would hide how their time grows."""
    config = load_config(None, keys)
    points = config.grid.points(range(math.prod(map(len, config.grid.axes.values()))))
    return partial(config.model.simulator(config).run, points)


def _copies(count: int, size: int) -> Keys:
    """Cells that each hold `count` like oscillators, each with a medium of its own."""
    rates = (
        f"du{k}/dt = (1 + 0.05*xi)*(1 - 3.5*u{k} + u{k}^2*v{k})\n"
        f"dv{k}/dt = (1 + 0.05*xi)*(2.5*u{k} - u{k}^2*v{k})\n"
        for k in range(count)
    )
    exchanged = [f"u{k}" for k in range(count)]
    start = {f"start.{x}{k}": value for k in range(count) for x, value in (("u", 0.5), ("v", 2))}
    keys = races.keys("brusselator", size) | {
        "cell": "".join(rates),
        "exchange": exchanged,
        "J": 0.5,
    }
    del keys["name"]
    return keys | start | {"cells.xi": "gauss"}


def _network(sites: int, kappa: float) -> Keys:
    """A ring with two random shortcuts from each site, which an exact factorisation would fill."""
    ends = np.c_[
        np.arange(1, sites + 1) % sites, np.random.default_rng(0).integers(sites, size=(sites, 2))
    ]
    pairs = {tuple(sorted((a, b))) for a, row in enumerate(ends.tolist()) for b in row if a != b}
    np.savetxt(path := f"links{sites}.csv", sorted(pairs), "%d", ",", header="from,to", comments="")
    keys = {"dist": "delta", "rho": 4, "D": 1, "J": 0.1, "kappa": kappa, "space.links": path}
    return keys | {"transient": 20, "measure": 20, "early_stop": False}


def _tenfold(what: str, large: Keys, small: Keys, most: float = 11) -> Row:
    """Neither the time nor the peak of memory may grow faster than the work."""
    times = seconds(simulating(large), simulating(small))
    script = "from benchmarks.scaling import simulating; simulating({!r})()"
    peaks = [peak_megabytes([PYTHON, "-c", script.format(keys)]) for keys in (large, small)]
    detail = f"{times[0]:.3g} against {times[1]:.3g} s; {peaks[0]:.0f} against {peaks[1]:.0f} MB"
    ratio = max(times[0] / times[1], peaks[0] / peaks[1])
    return at_most(f"Ten times the {what}", ratio, most, detail)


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

    yield _tenfold("points, figure2", job.keys(190), job.keys(60))
    yield _tenfold("cells, figure2, from N = 100", job.keys(48, N=1000), job.keys(48))
    yield _tenfold("cells, figure2, from N = 1000", job.keys(16, N=10_000), job.keys(16, N=1000))
    keys = partial(races.keys, "brusselator")
    yield _tenfold("points, brusselator", keys(32), keys(10))
    yield _tenfold("cells, brusselator, from N = 100", keys(8) | {"N": 1000}, keys(8))
    yield _tenfold("variables, from 2 in a cell", _copies(10, 6), _copies(1, 6))
    yield _sensitivity("figure2", job.keys(64))
    yield _sensitivity("brusselator", keys(64) | {"N": 20})
    for kind, kappa in ("slow", 0.3), ("fast", 300):
        large, small = _network(10_000, kappa), _network(1000, kappa)
        yield _tenfold(f"links, from 3000, with {kind} diffusion", large, small, most=15)
    yield from _memory()
