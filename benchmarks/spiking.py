"""Quadratic integrate-and-fire cells that inhibit each other through the medium, against Brian2."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import quorumsync
from benchmarks.timing import Row, at_least, seconds, versus
from quorumsync.core.arrays import Floats

N, TRANSIENT, DURATION = 5000, 15, 30
ERROR = 1e-4  # of the period, which both sides must meet
# Brian2 needs an older NumPy. `make bench` builds this environment.
BRIAN = os.environ.get("BRIAN_PYTHON", Path(__file__).parents[1] / ".venv/brian/bin/python")
SETTINGS = [(method, dt) for dt in (1e-3, 2e-4, 1e-4, 5e-5) for method in ("euler", "rk2")]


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


def period(time: Floats, s: Floats) -> float:
    """From the late rises of s through its middle."""
    rises = np.flatnonzero((s[:-1] < 0.35) & (s[1:] >= 0.35) & (time[:-1] > TRANSIENT))
    times = [np.interp(0.35, s[i : i + 2], time[i : i + 2]) for i in rises]
    return float(np.mean(np.diff(times)))


def traced(**keys: Any) -> float:
    run: Any = quorumsync.trace(config(N, **keys))
    time = np.arange(100 * DURATION) / 100
    return period(time, np.interp(time, run.time, run.observed))


def rows() -> Iterator[Row]:
    def ours(cells: int) -> Any:
        return lambda: quorumsync.sweep(config(cells), threads=1)

    exact = traced(priority=1)  # with a priority, the steps are finer and are cut at each firing
    error, (our_time,) = abs(traced() / exact - 1), seconds(ours(N), repeats=2)
    yield Row(
        "Spiking cells: our error in the period", f"{error:.1e}", f"≤ {ERROR}", error <= ERROR
    )
    for method, dt in SETTINGS:  # the quickest first
        script = Path(__file__).with_name("peers") / "brian_spikes.py"
        words = [BRIAN, script, str(N), str(DURATION), method, str(dt)]
        their_time = float(subprocess.check_output(words).split()[-1])
        s = np.load("brian.npy")
        if (error := abs(period(np.arange(len(s)) / 100, s) / exact - 1)) <= ERROR:
            break
    detail = f"{our_time:.2f} s against {their_time:.2f} s: {method}, dt = {dt}, error {error:.1e}"
    yield at_least("5,000 spiking cells, against Brian2", their_time / our_time, 2, detail)
    yield versus("Ten times the spiking cells", 15, ours(N), ours(N // 10), repeats=2)
