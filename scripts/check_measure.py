"""Check `measure` against the sweep, against made-up cells, and against noise.

    python scripts/check_measure.py [NAME ...] [--points 4] [--only library|cells|noise]

The trace of each library model, at seeded points of its window, must give the sweep's phase, and
its period and amplitude within 1% or the standard error of their difference. It is measured over
the stretch that the sweep judged, since another one is another sample of an irregular motion.

Of 1,000 made-up cells, the periods' error must be at most half of pyBOAT's where that is possible,
and 95% intervals must hold the truth in 90% to 99%. At most 7% of cells that are only noise may be
rhythmic.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

import quorumsync
from quorumsync.core.phases import QUIET, Phase
from quorumsync.measuring.thresholds import BLOCK
from quorumsync.models.load import load_config

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.recordings import least_error, made_up, ours, pyboat, red_noise

LIBRARY = {
    path.stem: path for path in sorted(Path(str(files("quorumsync.system.library"))).glob("*.toml"))
}
CYCLES = 12  # that are measured, of a confirmed cycle
UNSTEADY = {  # which seeded points seldom are
    "brusselator": {"rho": 0.3017, "D": 1.0},
    "dictyostelium": {"rho": 10**-5.5, "J": 0.85, "dt": 0.1},
}
Check = tuple[str, bool]


def swept_at(name: str, **keys: Any) -> dict[str, Any]:
    table = quorumsync.sweep(LIBRARY[name], threads=1, hysteresis="off", **keys).table()
    return {key: values[0] for key, values in table.items()}


def judged_stretch(swept: dict[str, Any]) -> tuple[float, float]:
    """A rest or a cycle is confirmed as the run ends. Anything else is its last block's average."""
    end = swept["duration"]
    if swept["motion"] == "rest":
        return end, 2 * end
    if swept["motion"] == "periodic":
        return end, end + CYCLES * 2 * np.pi / np.fmin(swept["frequency"], swept["cell_frequency"])
    return end / (1 + BLOCK), end


def against_the_sweep(name: str, points: int) -> Iterator[Check]:
    """At so many points that move, of up to eight times as many, and at one that rests."""
    if name in UNSTEADY:
        yield compared(name, UNSTEADY[name], swept_at(name, **UNSTEADY[name]))
    config = load_config(LIBRARY[name], {})
    rng, axes, wanted = np.random.default_rng(0), config.grid.axes, {False: points, True: 1}
    for _ in range(8 * points):
        point = {key: float(rng.choice(x)) for key, x in axes.items() if x.dtype.kind == "f"}
        swept = swept_at(name, **point)
        if config.model.system.noises:  # only with a given step does a trace have the sweep's noise
            point["dt"] = float(f"{swept['dt'] / 2:.1g}")
            swept = swept_at(name, **point)
        if swept["settled"] and wanted[dead := swept["phase"] == "death"]:
            wanted[dead] -= 1
            yield compared(name, point, swept)
        if not wanted[False]:
            return


def compared(name: str, point: dict[str, float], swept: dict[str, Any]) -> Check:
    start, end = judged_stretch(swept)
    trace = quorumsync.trace(LIBRARY[name], duration=end, **point)
    row = {key: x[0] for key, x in quorumsync.measure(trace, segment=(start, None)).items()}
    where = ", ".join(f"{key} = {value:.3g}" for key, value in point.items())
    text, right = f"{name} at {where}: {row['phase']}", row["phase"] == swept["phase"]
    text += f", but the sweep has {swept['phase']}" * (not right)
    phase = Phase[swept["phase"].upper()]
    for key in ["period"] * (phase not in QUIET) + ["amplitude"] * (phase != Phase.DEATH):
        own = "frequency" if key == "period" else key
        error = np.hypot(row[f"{key}_err"] / row[key], swept[f"{own}_err"] / swept[own])
        miss = row[key] / swept[key] - 1
        right &= bool(abs(miss) < np.fmax(0.01, error))
        text += f", {key} {miss:+.2%} ± {error:.2%}"
    return text, right


def against_the_truth(memory: float) -> Iterator[Check]:
    """Where Cramér and Rao's bound is above half of pyBOAT's error, the goal is 1.1 times it."""
    values, periods = made_up(1000, memory=memory)
    theirs = np.sqrt(np.mean((pyboat(values) - periods) ** 2))
    least = least_error(1000, memory=memory)
    for search, found in (("given", ours(values)), ("found", ours(values, None))):
        rhythmic, miss = found["rhythmic"], found["period"] - periods
        error = np.sqrt(np.mean(miss[rhythmic] ** 2))
        held = np.mean(abs(miss) < 1.96 * found["period_err"])
        text = f"1,000 cells, noise of memory {memory}, range {search}"
        yield f"{text}: {rhythmic.mean():.1%} are rhythmic", rhythmic.mean() > 0.99
        errors = f"periods err by {error:.3f} h, pyBOAT's by {theirs:.3f}, at best by {least:.3f}"
        yield f"{text}: {errors}", error <= (theirs / 2 if least < theirs / 2 else 1.1 * least)
        yield f"{text}: 95% intervals hold the period in {held:.1%}", 0.9 <= held <= 0.99


def against_noise() -> Iterator[Check]:
    rng, shape = np.random.default_rng(1), (288, 1000)
    kinds = {f"memory {a}": red_noise(rng, shape, a) for a in (0, 0.7, 0.9, 0.98)}
    kinds["a random walk"] = kinds["memory 0"].cumsum(axis=0)
    kinds["red under white"] = kinds["memory 0.98"] + kinds["memory 0"] / 2
    kinds["a moving average"] = uniform_filter1d(kinds["memory 0.7"], 7, axis=0)
    kinds["beside rhythmic cells"] = np.c_[made_up(1000)[0], kinds["memory 0.9"]]
    for kind, values in kinds.items():
        shares = [ours(values, period)["rhythmic"][-1000:].mean() for period in (None, (18, 32))]
        text = f"noise, {kind}: {shares[0]:.1%} are rhythmic, or {shares[1]:.1%} in a given range"
        yield text, max(shares) <= 0.07


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only: {', '.join(LIBRARY)}")
    parser.add_argument("--points", type=int, default=4)
    parser.add_argument("--only", choices=["library", "cells", "noise"])
    options = parser.parse_args()
    if unknown := set(options.names) - set(LIBRARY):
        parser.error(f"no model {min(unknown)}. Choose from: {', '.join(LIBRARY)}.")
    warnings.simplefilter("ignore", UserWarning)
    parts = {
        "library": (
            check
            for name in options.names or LIBRARY
            for check in against_the_sweep(name, options.points)
        ),
        "cells": chain(against_the_truth(0), against_the_truth(0.6)),
        "noise": against_noise(),
    }
    wrong = 0
    for part in [options.only] if options.only else parts:
        for text, right in parts[part]:
            print(text + "  WRONG" * (not right), flush=True)
            wrong += not right
    return wrong > 0


if __name__ == "__main__":
    sys.exit(main())
