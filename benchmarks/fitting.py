"""A whole fit, with its starts and intervals, against one least-squares run around `explain`."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

ROOT = Path(__file__).parents[1]
RELEASE = "2ff28be"
DENSITIES = np.geomspace(0.3, 10, 12)
TRUTH = {"D": 2.0, "J": 0.3, "omega0": 1.0, "scale": 3.0}
START = {"D": 3.0, "J": 0.2, "omega0": 1.5, "scale": 2.0}  # near enough for the single run
NOISE = 0.05


def predicted(scale: float, **rates: float) -> Any:
    import quorumsync

    points = quorumsync.explain(dist="delta", rho=DENSITIES, **rates).points
    states = [[state for state in point.locked if state.stable] for point in points]
    return np.array(
        [(scale * s[-1].amplitude, 2 * np.pi / s[-1].frequency) if s else (0, 0) for s in states]
    ).T


def timed(way: str) -> dict[str, float]:
    """The best of three runs, in a process that has one version of the package."""
    import quorumsync

    exact = predicted(**TRUTH)
    data = exact * (1 + NOISE * np.random.default_rng(0).normal(size=exact.shape))

    def loop() -> float:
        def residuals(x: Any) -> Any:
            model = predicted(**dict(zip(START, np.exp(x), strict=True)))
            return ((model - data) / (NOISE * exact)).ravel()

        return float(np.exp(least_squares(residuals, np.log(list(START.values()))).x[1]))

    def fit() -> float:
        columns = {"rho": DENSITIES, "amplitude": data[0], "period": data[1]}
        columns |= {"amplitude_sd": NOISE * exact[0], "period_sd": NOISE * exact[1]}
        found = quorumsync.fit(data=columns, free=list(START), dist="delta", rho=1, **START)
        return found.parameters["J"].value

    best = np.inf
    for _ in range(3):
        began, J = time.process_time(), {"loop": loop, "fit": fit}[way]()
        best = min(best, time.process_time() - began)
    return {"seconds": best, "J": J}


def rows() -> Iterator[Any]:
    from benchmarks.timing import PYTHON, at_most, call, release

    ours, theirs = (
        json.loads(call([PYTHON, "-P", __file__, way], PYTHONPATH=str(package)))
        for way, package in (("fit", ROOT), ("loop", release(RELEASE)))
    )
    if abs(ours["J"] / theirs["J"] - 1) > 1e-3:
        raise RuntimeError(f"the two fits differ: {ours} and {theirs}")
    yield at_most(
        "Fit of 4 parameters to 12 densities with intervals, against one run on version 0.1.0",
        ours["seconds"] / theirs["seconds"],
        1,
        f"{ours['seconds']:.3g} s against {theirs['seconds']:.3g} s",
    )


if __name__ == "__main__":
    print(json.dumps(timed(sys.argv[1])))
