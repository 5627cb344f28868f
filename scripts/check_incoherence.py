"""Do 10,000 simulated cells fall into step where theory says? (docs/methods/incoherence.md)

Usage: python scripts/check_incoherence.py [KIND[:SEED] ...]

Each seeded random population is solved for a parameter that the loop's gain is nearly proportional
to. From random phases it must stay out of step 5% on one side, and fall into step 5% on the other.

N times `synchrony` is about 1 for independent cells. Out of step it is bounded, and in step it
grows as N. Near a weak onset 10,000 cells have much the same on both sides, and beside a jump they
may make a long excursion towards it. So where it is neither clearly low nor clearly high, four and
then sixteen times as many cells are run, until it is high, or has stopped growing.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import quorumsync

Draw = Callable[[float, float], float]  # a random number between two
Population = tuple[dict[str, Any], float]  # a config, and about the spread of its frequencies

CELLS, OFFSET = 10_000, 0.05
LOW, HIGH = 20, 300  # of N times the synchrony
TRANSIENT, MEASURE = 110, 50  # times 1 / the spread of frequencies; growth takes some 25
TURNS = "C = mean(cos(th)); S = mean(sin(th))"
SHAPES = (
    "gauss",
    "triangular",
    {"scipy": "logistic", "scale": 0.55},
    {"scipy": "skewnorm", "a": 2},
)


def model(
    cell: str, medium: str, observe: str, start: dict[str, Any], cells: Any, **parameters: float
) -> dict[str, Any]:
    return {
        "model": {"cell": cell, "medium": medium, "observe": observe},
        "cells": cells if isinstance(cells, dict) and "scipy" not in cells else {"xi": cells},
        "start": start,
        "parameters": {"K": 1, **parameters},
    }


def measured(draw: Draw, count: int) -> dict[str, Any]:
    table = Path(tempfile.mkdtemp()) / "cells.csv"
    np.savetxt(table, [sum(draw(-1, 1) for _ in range(3)) for _ in range(count)], header="xi")
    return {"xi": {"file": str(table)}}


def delayed_phases(draw: Draw, shape: Any) -> Population:
    """Kuramoto's oscillators, with a lag of phase and a delay."""
    cell = "dth/dt = 1 + s*xi + K*(delay(S, tau)*cos(th + a) - delay(C, tau)*sin(th + a))"
    given = {"s": draw(0.15, 0.3), "tau": draw(0.1, 0.5), "a": draw(-0.3, 0.3)}
    return model(cell, TURNS, "cos(th)", {"th": [0, 2 * np.pi]}, shape, **given), given["s"]


def rotators(draw: Draw, shape: Any) -> Population:
    """The slowest rest, and the others turn unevenly."""
    cell = "dth/dt = 1.6 + s*xi - b*sin(th) + K*(S*cos(th) - C*sin(th))"
    given = {"s": draw(0.4, 0.5), "b": draw(0.6, 0.9)}
    return model(cell, TURNS, "cos(th)", {"th": [0, 2 * np.pi]}, shape, **given), given["s"]


def near_hopf(draw: Draw, shape: Any) -> Population:
    """Two distributions. A part of the cells rests, and two signals pass through a medium."""
    cell = """
    r = x^2 + y^2; m = l + eta - r; w = 1 + s*xi - c*r
    dx/dt = m*x - w*y + K*X; dy/dt = m*y + w*x + K*Y
    """
    medium = "dX/dt = k*(mean(x) - X); dY/dt = k*(mean(y) - Y)"
    given = {"l": draw(0.5, 0.8), "s": draw(0.2, 0.3), "c": draw(-0.3, 0.3), "k": draw(2, 4)}
    start, cells = {"x": [-0.5, 0.5], "y": [-0.5, 0.5]}, {"xi": shape, "eta": "uniform"}
    return model(cell, medium, "x", start, cells, **given), given["s"]


def brusselators(draw: Draw, shape: Any) -> Population:
    """Measured cells, of which there are so many that smoothing changes little."""
    cells = measured(draw, CELLS)
    cell = """
    du/dt = exp(s*xi)*(1 - (B + 1)*u + u^2*v)
    dv/dt = exp(s*xi)*(B*u - u^2*v) + K*(mean(v) - v)
    """
    given, start = {"B": draw(2.7, 3), "s": draw(0.1, 0.13)}, {"u": [0.5, 2], "v": [1.5, 3]}
    return model(cell, "", "v", start, cells, **given), given["s"]


def glycolysis(draw: Draw, shape: Any) -> Population:
    """Sel'kov's cells, with a medium that lags."""
    cell = """
    flux = (a + x^2)*y
    dx/dt = exp(s*xi)*(flux - x)
    dy/dt = exp(s*xi)*(0.6 - flux) + K*(Y - y)
    """
    given = {"a": draw(0.03, 0.05), "s": draw(0.12, 0.18), "k": draw(2, 5)}
    start = {"x": [0.2, 1.5], "y": [0.5, 2.5]}
    return model(cell, "dY/dt = k*(mean(y) - Y)", "y", start, shape, **given), 0.55 * given["s"]


def stiff_neurons(draw: Draw, shape: Any) -> Population:
    """FitzHugh and Nagumo's relaxation oscillators, with gap junctions."""
    cell = """
    dv/dt = (v - v^3/3 - w + K*(mean(v) - v))/eps
    dw/dt = exp(s*xi)*(v + a)
    """
    given = {"eps": draw(0.01, 0.02), "a": draw(0.2, 0.6), "s": draw(0.2, 0.3)}
    return model(cell, "", "w", {"v": [-2, 2], "w": [-0.6, 0.6]}, shape, **given), 3 * given["s"]


# How many populations of each kind, and the largest K that is searched.
KINDS = {
    delayed_phases: (6, 1),
    rotators: (5, 1.5),
    near_hopf: (5, 0.7),
    brusselators: (5, 0.4),
    glycolysis: (5, 0.2),
    stiff_neurons: (4, 0.5),
}


def agrees(kind: Callable[[Draw, Any], Population], seed: int) -> bool:
    random, began = np.random.default_rng([seed, *kind.__name__.encode()]), time.process_time()
    config, width = kind(random.uniform, SHAPES[seed % len(SHAPES)])
    found = quorumsync.boundary(config, solve_for="K", K=[0, KINDS[kind][1]], N=100)
    onsets = found["K"][(found["kind"] == "incoherence") & (found["unstable_side"] == "above")]
    if not len(onsets):
        print(f"{kind.__name__:15} {seed}  no onset. {found.description}")
        return False
    sides = onsets[0] * np.array([1 - OFFSET, 1 + OFFSET])
    if kind is stiff_neurons:
        # Their onset is a jump, which the start's own ripple can set off: let that die first.
        rising = f"K*min(1, 0.6 + t/{100 / width})*"
        config["model"]["cell"] = config["model"]["cell"].replace("K*", rising)
    (below, said), (above, also) = (in_step(config, K, width) for K in sides)
    good = (below, above) == (False, True)
    print(
        f"{kind.__name__:15} {seed}  K = {onsets[0]:.5f}  synchrony {said} | {also}"
        f"  {time.process_time() - began:4.1f} s{'' if good else '  DIFFERS'}",
        flush=True,
    )
    return good


def in_step(config: dict[str, Any], K: float, width: float) -> tuple[bool | None, str]:
    """None if it cannot be told. With it come the values of `synchrony` that say so."""
    found, before = [], 0.0
    for N, unit in (CELLS, 1 / width), (4 * CELLS, 2 / width), (16 * CELLS, 2 / width):
        run = {"transient": TRANSIENT * unit, "measure": MEASURE * unit, "early_stop": False}
        if N > CELLS and "file" in config["cells"]["xi"]:  # new cells, and not copies
            config = config | {"cells": measured(np.random.default_rng(N).uniform, N)}
        result = quorumsync.sweep(config, K=K, N=N, initial="random-phase", threads=1, **run)
        scaled = N * float(result["synchrony"].item())
        found.append(f"{scaled / N:.4f}")
        if scaled > HIGH or scaled < max(LOW, before):
            return scaled > HIGH, ", then ".join(found)
        before = scaled
    return None, ", then ".join(found)


def main() -> int:
    every, words = [(kind, seed) for kind in KINDS for seed in range(KINDS[kind][0])], {*sys.argv}
    asked = [(k, seed) for k, seed in every if {k.__name__, f"{k.__name__}:{seed}"} & words]
    results = [agrees(kind, seed) for kind, seed in asked or every]
    print(f"{sum(results)} of {len(results)} populations agree.")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
