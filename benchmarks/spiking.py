"""Quadratic integrate-and-fire cells that inhibit each other through the medium, against Brian2.

Each side's error is that of the run that is timed. It is taken against an exact run whose period is
measured over the same cycles and at the same section, since the cycles of a finite population
differ by more than these errors.
"""

import os
import subprocess
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import quorumsync
from benchmarks.timing import Row, at_least, one_core, seconds, versus
from quorumsync.core.arrays import Floats
from quorumsync.measuring.layout import TIME
from quorumsync.models.load import load_config

N, TRANSIENT, DURATION = 5000, 10, 60
ROUGH, ROUGH_STEP = 1e-4, 0.006  # an error of the period, and a given step that meets it
# Brian2 needs an older NumPy. `make bench` builds this environment.
BRIAN = os.environ.get("BRIAN_PYTHON", Path(__file__).parents[1] / ".venv/brian/bin/python")
# Its steps for rk2, the longest first. Euler's method is hardly quicker, and ten times less exact.
STEPS = [0.01 / count for count in (10, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 160, 200, 400)]


def config(cells: int, **keys: Any) -> dict[str, Any]:
    model = {"cell": "dV/dt = V^2 + 4 + 0.3*xi - 21*s", "medium": "ds/dt = -2*s", "observe": "s"}
    return {
        "parameters": {"N": cells},
        "model": model,
        "cells": {"xi": "lorentz"},
        "start": {"V": -2},
        "events": [{"when": "V >= 100", "set": "V = -100; s = s + 2/N", **keys}],
        "simulation": {"transient": TRANSIENT, "measure": DURATION - TRANSIENT},
    }


def swept(model: dict[str, Any], **keys: Any) -> None:
    quorumsync.sweep(model, threads=1, **keys)


def rises(time: Floats, s: Floats, section: float) -> Floats:
    """The late times at which s first rises through it, in each cycle."""
    steps = np.flatnonzero((s[:-1] < section) & (s[1:] >= section) & (time[:-1] > TRANSIENT))
    times = np.array([np.interp(section, s[i : i + 2], time[i : i + 2]) for i in steps])
    return times[np.diff(times, prepend=0) > 1]


def period(s: Floats) -> float:
    """Of s, which has a hundred samples a unit of time, at about its middle."""
    return float(np.mean(np.diff(rises(np.arange(len(s)) / 100, s, 0.35))))


def our_error(exact: Any, dt: float | str) -> float:
    """A sweep chooses its own section and cycles, so its point is run here to learn them."""
    checked = load_config(config(N), {"dt": dt})
    engine: Any = checked.model.simulator(checked)
    point = engine._runs(N, 0, None).first(engine._table(checked.grid.points([0])))
    point.outcome()
    ours, theirs = point.window.marks[:, TIME], rises(exact.time, exact.observed, point.watch.fire)
    first, last = (theirs[abs(theirs - t).argmin()] for t in ours[[0, -1]])
    return float(abs(np.ptp(ours) / (last - first) - 1))


@cache
def brian(dt: float) -> tuple[float, float]:
    """Its seconds and its period."""
    script = Path(__file__).with_name("peers") / "brian_spikes.py"
    words = [BRIAN, script, str(N), str(DURATION), "rk2", str(dt)]
    return float(subprocess.check_output(words).split()[-1]), period(np.load("brian.npy"))


def quickest(exact: float, allowed: float) -> tuple[float, str]:
    """Brian2's seconds at its longest step that is so exact, or else at its shortest."""
    for dt in STEPS:
        time, found = brian(dt)
        if (error := abs(found / exact - 1)) <= allowed:
            break
    return time, f"{time:.2f} s with {error:.1e} at dt = {dt:.3g}"


def races() -> Iterator[Row]:
    fine: Any = quorumsync.trace(config(N, priority=1))  # a priority cuts the steps at each firing
    exact = period(np.interp(np.arange(100 * DURATION) / 100, fine.time, fine.observed))
    for dt in "auto", ROUGH_STEP:
        error, (our_time,) = our_error(fine, dt), seconds(partial(swept, config(N), dt=dt))
        what = f"5,000 spiking cells at dt = {dt}, against Brian2"
        their_time, detail = quickest(exact, error)
        detail = f"{our_time:.2f} s with an error of {error:.1e}, against {detail}"
        yield at_least(f"{what} at equal error", their_time / our_time, 2, detail)
    their_time, detail = quickest(exact, ROUGH)
    yield Row(f"{what} at an error of {ROUGH}", f"{their_time / our_time:.3g} times ({detail})")


def rows() -> Iterator[Row]:
    with one_core():
        yield from races()
        for cells in N // 10, N:
            pair = (partial(swept, config(count)) for count in (10 * cells, cells))
            yield versus(f"Ten times the spiking cells, from {cells:,}", 15, *pair, repeats=2)
