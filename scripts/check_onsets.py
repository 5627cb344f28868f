"""Do 20,000 simulated noisy cells start a rhythm where theory says? (theory.md, section 6)

Usage: python scripts/check_onsets.py [CELLS]

Just above the onset the squared amplitude is a smooth function of 1/ρ. A parabola through four
densities gives the onset of the simulation, and one density below it must be quiet.
"""

import sys

import numpy as np

import quorumsync

CASES = (
    {"dist": "delta", "D": 2, "noise": 0.5},
    {"dist": "delta", "D": 0.8, "noise": 0.3},
    {"dist": "gauss", "gamma": 0.2, "D": 0.8, "noise": 0.3, "shear": 0.5},
    {"dist": "uniform", "gamma": 0.4, "D": 1.5, "noise": 0.3, "inactive": 0.15},
)
FACTORS = np.array([0.9, 1.08, 1.15, 1.25, 1.4])  # of theory's critical density
TOLERANCE = 0.05


def simulated_onset(case: dict[str, object], critical: float, cells: int) -> tuple[float, float]:
    """As a multiple of `critical`, and the amplitude below it over that just above it."""
    run = {"N": cells, "initial": "in-phase", "transient": 200, "measure": 200, "threads": 1}
    amplitude = quorumsync.sweep(**case, **run, J=0.5, rho=critical * FACTORS)["amplitude"]
    roots = np.roots(np.polyfit(1 / FACTORS[1:], amplitude[1:] ** 2, 2))
    return float(1 / roots[np.abs(roots - 1).argmin()].real), amplitude[0] / amplitude[1]


def main(cells: int = 20_000) -> int:
    failed = False
    for case in CASES:
        (critical,) = quorumsync.boundary(**case, J=0.5)["rho"]
        ratio, below = simulated_onset(case, critical, cells)
        failed |= not (abs(ratio - 1) < TOLERANCE and below < 0.2)
        print(f"{case}: theory {critical:.4f}, simulated {ratio * critical:.4f} ({ratio - 1:+.1%})")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
