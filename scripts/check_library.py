"""Check the library against general solvers, and against the values that are too slow for tests.

    python scripts/check_library.py [NAME ...] [--points 30] [--only solvers|values]

Each deterministic model is run at seeded points of its default window, here and by SciPy or
JiTCDDE. Among settled points no phase may be wrong, and the period and amplitude of a periodic
rhythm must agree to 1e-3. At least 90% of the points must be settled.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import library_references as by_hand
import numpy as np

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.system import population

TOLERANCE = 1e-3


class Case(NamedTuple):
    run: Callable[..., Any]
    observed: int  # which variable
    cycle: float  # a typical period
    keys: dict[str, Any]  # fewer cells than the default, which the general solvers can afford


_BEADS = {"N": 8, "initial": "start", "start.x": [0.001, 0.5], "start.z": [0, 0.5]}
CASES = {
    "brusselator": Case(by_hand.lsoda(by_hand.brusselator), 0, 7, {"N": 20}),
    "repressilator": Case(by_hand.lsoda(by_hand.repressilator), 1, 14, {"N": 20}),
    "goodwin": Case(by_hand.lsoda(by_hand.goodwin), 0, 27, {"N": 20}),
    "glycolysis": Case(by_hand.lsoda(by_hand.glycolysis), 4, 1.4, {}),
    "zbke": Case(by_hand.lsoda(by_hand.zbke), 1, 40, _BEADS),
    "degrade-and-fire": Case(by_hand.run_clock, 1, 55, {}),
    "switch": Case(by_hand.lsoda(by_hand.switch), 0, 10, {"hysteresis": "off"}),
}


def simulated(name: str, **keys: Any) -> dict[str, Any]:
    """The variables of a sweep, with its period and its config."""
    result = quorumsync.sweep({"model": {"name": name}}, threads=1, **keys)
    return {**result.data, "period": 2 * np.pi / result["frequency"], "config": result.config}


def reference(case: Case, ours: dict[str, Any], values: list[float]) -> by_hand.Motion:
    """The motion after longer than we ran; and after longer still, if that is not yet plain."""
    point, system = ours["config"].grid.point(), ours["config"].model.system
    N = point["N"]
    start = np.concatenate([part.ravel() for part in population.start(system, point, N)])
    xi = population.constants(system, N).get("xi", np.zeros(N))
    for factor in 1.5, 6:
        begin = factor * max(float(ours["duration"]), 20 * case.cycle)
        times = begin + np.linspace(0, 30 * case.cycle, 60_001)
        states = case.run(start, times, xi, *values)
        motion = by_hand.measure(times, states, slice(case.observed * N, (case.observed + 1) * N))
        if motion.swing < 1e-7 or motion.period > 0 or motion.swing > 0.05:
            break
    return motion


def right_phases(motion: by_hand.Motion, N: int) -> set[Phase]:
    """Near the synchrony of N independent cells, a short window cannot tell, and allows both."""
    if motion.swing < 1e-6:
        return {Phase.DEATH}
    phases = set()
    if N > 1 and motion.synchrony < min(0.9, 6 / N):
        phases.add(Phase.INCOHERENCE)
    if N == 1 or motion.synchrony > 0.5 / N:
        phases |= (
            {Phase.SYNCHRONIZED} if motion.period > 0 else {Phase.SYNCHRONIZED, Phase.UNSTEADY}
        )
    return phases


def against_solvers(name: str, count: int) -> bool:
    case, rng = CASES[name], np.random.default_rng(0)
    grid = load_config({"model": {"name": name}}).grid
    tally, worst = Counter[str](), dict.fromkeys(("period", "amplitude", "level"), 0.0)
    for _ in range(count):
        point = {}
        for word, axis in grid.swept.items():
            point[word] = float(
                f"{np.interp(rng.uniform(0, len(axis) - 1), range(len(axis)), axis):.3g}"
            )
        ours = simulated(name, **point, **case.keys)
        if not ours["settled"]:
            tally["unsettled"] += 1
            print(f"  unsettled at {point}")
            continue
        theirs, phase = reference(case, ours, list(point.values())), Phase(int(ours["phase"]))
        periodic = phase != Phase.DEATH and theirs.period > 0
        if periodic and phase == Phase.INCOHERENCE:  # antiphase, where only the cells have a rhythm
            ours["period"] = 2 * np.pi / ours["cell_frequency"]
        words = ["period", "amplitude"] if periodic else ["level"] if phase == Phase.DEATH else []
        errors = {word: abs(float(ours[word]) / getattr(theirs, word) - 1) for word in words}
        worst |= {word: max(worst[word], error) for word, error in errors.items()}
        tally["periodic" if periodic else phase.name.lower()] += 1
        N = ours["config"].grid.point()["N"]
        if phase not in right_phases(theirs, N) or not all(e < TOLERANCE for e in errors.values()):
            tally["WRONG"] += 1
            print(f"  WRONG at {point}: {phase.name.lower()}, errors {errors}, but {theirs}")
    errors_text = ", ".join(f"{word} {error:.1e}" for word, error in worst.items() if error)
    print(f"{name}: {dict(tally)}; largest errors: {errors_text}", flush=True)
    return not tally["WRONG"] and tally["unsettled"] <= count / 10


def values_of(name: str) -> Iterator[tuple[str, Any, float, float]]:
    """For large populations: what is checked, its value, and the range that it must be in."""
    if name == "repressilator":
        ours = simulated(name, N=1000, spread=0.05, Q=[0.4, 0.63, 0.7, 0.8])
        ranges = (0, 0.02), (0, 0.3), (0.3, 1), (0.8, 0.88)
        for Q, R, (low, high) in zip((0.4, 0.63, 0.7, 0.8), ours["synchrony"], ranges, strict=True):
            yield f"synchrony at Q = {Q}", R, low, high
        yield "period at Q = 0.8", ours["period"][-1], 13.54, 13.70
        yield "points in death", (ours["phase"] == Phase.DEATH).sum(), 0, 0
    if name == "zbke":
        slow, fast = simulated(name, D=0.3, rho=[0.1, 3]), simulated(name, D=10, rho=[0.15, 0.3])
        yield "synchrony at D = 0.3, rho = 0.1", slow["synchrony"][0], 0, 0.05
        yield "synchrony at D = 0.3, rho = 3", slow["synchrony"][1], 0.85, 1
        yield "points in death at D = 0.3", (slow["phase"] == Phase.DEATH).sum(), 0, 0
        yield "death at D = 10, rho = 0.15", fast["phase"][0] == Phase.DEATH, 1, 1
        yield "synchrony at D = 10, rho = 0.3", fast["synchrony"][1], 0.99, 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only: {', '.join(CASES)}")
    parser.add_argument("--points", type=int, default=30)
    parser.add_argument("--only", choices=["solvers", "values"])
    options = parser.parse_args()
    if unknown := set(options.names) - set(CASES):
        parser.error(f"no model {min(unknown)}. Choose from: {', '.join(CASES)}.")
    warnings.filterwarnings("ignore", "The target time is smaller")  # JiTCDDE then interpolates
    passed = []
    for name in options.names or CASES:
        if options.only != "values":
            passed.append(against_solvers(name, options.points))
        for what, value, low, high in values_of(name) if options.only != "solvers" else ():
            passed.append(low <= value <= high)
            verdict = "" if passed[-1] else "  WRONG"
            print(f"{name}: {what} is {value:.4g} ({low:g} to {high:g}){verdict}", flush=True)
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
