"""Quadratic integrate-and-fire cells that inhibit each other through the medium, against Brian2.

Each side's error is that of the run that is timed. It is taken against an exact run whose period is
measured in the same way, since the cycles of a finite population differ by more than these errors.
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


def swept(model: dict[str, Any], **keys: Any) -> float:
    return float(quorumsync.sweep(model, threads=1, **keys)["period"])


def period(s: Floats) -> float:
    """From the late rises through its middle of s, which has a hundred samples a unit of time."""
    time = np.arange(len(s)) / 100
    rises = np.flatnonzero((s[:-1] < 0.35) & (s[1:] >= 0.35) & (time[:-1] > TRANSIENT))
    times = [np.interp(0.35, s[i : i + 2], time[i : i + 2]) for i in rises]
    return float(np.mean(np.diff(times)))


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
    cut = config(N, priority=1)  # with a priority, the steps are cut at each firing
    fine: Any = quorumsync.trace(cut)
    exact = period(np.interp(np.arange(100 * DURATION) / 100, fine.time, fine.observed))
    exactly_swept = swept(cut)
    for words, keys in ("auto", {}), (ROUGH_STEP, {"dt": ROUGH_STEP}):
        ours = partial(swept, config(N), **keys)
        error, (our_time,) = abs(ours() / exactly_swept - 1), seconds(ours)
        what = f"5,000 spiking cells at dt = {words}, against Brian2"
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
