"""Check colonies against independent methods, and against values that are too slow for tests.

python scripts/check_space.py [--colonies 60]
"""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import quorumsync
from quorumsync.core.phases import Phase

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import colonies as known

Check = tuple[str, float, float]  # what, its error, and the most that is allowed


def spirals() -> Iterator[Check]:
    for row in known.SPIRALS:
        runs = [known.swept(known.spiral(row, sites)) for sites in (64, 128, 256)]
        coarse, fine, finest = (float(run["frequency"]) for run in runs)
        name = f"spiral at omega0 = {row.omega0}"
        yield f"{name}, frequency on 128²", abs(fine - row.fine), 2e-5
        yield f"{name}, mean |z| on 128²", abs(runs[1]["local_amplitude"] - row.size), 5e-5
        yield f"{name}, extrapolated", abs(finest + (finest - fine) / 3 - row.limit), 2e-4
        yield f"{name}, error left by doubling", (fine - finest) / (coarse - fine), 1 / 3.5


def discs() -> Iterator[Check]:
    """In a plate that leaves the signal four lengths of decay, with five sites to a radius."""
    for *point, _, _, radius, frequency in known.PATCHES:
        values = known.named(point)
        decay = np.sqrt((values["J"] + 1j * frequency) / values["kappa"]).real
        side = 2 * (radius + 4 / decay)
        space = {"size": [side, side], "sites": math.ceil(5 * side / radius), "density": known.DISC}
        config = known.built_in(space, **values, radius=[0.97 * radius, 1.03 * radius])
        found = quorumsync.boundary(config, solve_for="radius")
        yield f"disc of radius {radius}, theory", abs(found["radius"][0] / radius - 1), 5e-3
        yield f"disc of radius {radius}, frequency", abs(found["frequency"][0] - frequency), 2e-3
        phases = known.swept(config, initial="in-phase")["phase"]
        wrong = np.count_nonzero(phases != [Phase.DEATH, Phase.SYNCHRONIZED])
        yield f"disc of radius {radius}, wrong phases 3% either side", wrong, 0


def squares() -> Iterator[Check]:
    for *point, _, _, size, _ in known.CRITICAL_SIZES:
        space = {"size": ["L", "L"], "sites": 24, "edge": "absorbing"}
        config = known.built_in(space, **known.named(point), L=[0.99 * size, 1.01 * size])
        phases = known.swept(config, initial="in-phase")["phase"]
        wrong = np.count_nonzero(phases != [Phase.DEATH, Phase.SYNCHRONIZED])
        yield f"square of side {size}, wrong phases 1% either side", wrong, 0


def onsets() -> Iterator[Check]:
    for D, J, omega0, rho, k, _ in known.ONSETS:
        space = {"size": 4 * math.pi / (k or 1), "sites": 64, "edge": "periodic"}
        found = known.swept(
            known.built_in(space, D=D, J=J, omega0=omega0, rho=[0.98 * rho, 1.02 * rho])
        )
        wrong = np.count_nonzero(
            found["phase"] != [Phase.DEATH, Phase.WAVES if k else Phase.SYNCHRONIZED]
        )
        yield f"onset at rho = {rho}, wrong phases 2% either side", wrong, 0


def at_random(count: int) -> Iterator[Check]:
    worst = max(known.time_course_error(seed)[0] for seed in range(100, 100 + count))
    yield f"{count} time courses against SciPy", worst, 3e-4
    for model in known.built_in, known.typed:
        rates = np.array(
            [known.growth_error(seed, model)[:2] for seed in range(300, 300 + 2 * count)]
        )
        yield f"{2 * count} growth rates, {model.__name__}", np.ptp(rates, axis=1).max(), 1e-3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--colonies", type=int, default=60, help="how many random ones")
    count, missed = parser.parse_args().colonies, 0
    warnings.simplefilter("ignore", UserWarning)
    for checks in onsets(), squares(), discs(), spirals(), at_random(count):
        for what, error, allowed in checks:
            missed += not error <= allowed
            verdict = "" if error <= allowed else "  MISSED"
            print(f"{what}: {error:.2g} (at most {allowed:.2g}){verdict}", flush=True)
    sys.exit(missed > 0)


if __name__ == "__main__":
    main()
