"""Compare a refined sweep of Figure 2, interpolated, with the full one.

    python scripts/check_refine.py [--size 513] [--refine 3] [--seed 0]

Cells in which two seeds of the full sweep disagree are left out: there the full sweep has no one
answer. Exits with 1 if a target is missed.
"""

import argparse
import sys
from importlib.resources import files

import numpy as np

from quorumsync import sweep
from quorumsync.core.phases import Phase
from quorumsync.sweeps.refine import filled

PHASES_AGREEING = 0.995
AMPLITUDE_ERROR = 0.01


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=513, help="points along each axis")
    parser.add_argument("--refine", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0, help="the second seed is the next one")
    parser.add_argument("--share", type=float, default=0.15, help="of cells, simulated at most")
    arguments = parser.parse_args()

    config = str(files("quorumsync") / "examples" / "figure2.toml")
    grid = {"rho": f"0.02:2:{arguments.size}", "D": f"0.05:3:{arguments.size}"}
    refined = sweep(config, **grid, seed=arguments.seed, refine=arguments.refine)
    full, other = (sweep(config, **grid, seed=arguments.seed + step) for step in (0, 1))
    guess = filled(refined)

    share = np.mean(refined["phase"] != Phase.SKIPPED)
    firm = abs(full["amplitude"] - other["amplitude"]) < AMPLITUDE_ERROR
    agreeing = np.mean((guess["phase"] == full["phase"])[firm])
    error = abs(guess["amplitude"] - full["amplitude"])[firm].max()
    print(f"left out, as two seeds differ  {1 - firm.mean():8.2%}")
    print(f"cells simulated                {share:8.2%}  (at most {arguments.share:.0%})")
    print(f"phases that agree              {agreeing:8.3%}  (at least {PHASES_AGREEING:.1%})")
    print(f"largest error in amplitude     {error:8.4f}  (at most {AMPLITUDE_ERROR})")
    if not (share <= arguments.share and agreeing >= PHASES_AGREEING and error <= AMPLITUDE_ERROR):
        sys.exit("A target is missed.")


if __name__ == "__main__":
    main()
