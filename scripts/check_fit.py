"""Does `fit` find the truth from poor starts, and do its 95% intervals hold it as often as that?

    python scripts/check_fit.py                     # every case
    python scripts/check_fit.py gauss --sets 200    # chosen cases

The data are made up by tests/cultures.py, which does not use the package.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

import quorumsync
from quorumsync.core.phases import RHYTHMS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import cultures

NOISE, SCALE = 0.05, 3.0


class Case(NamedTuple):
    culture: Callable[..., tuple[float, float]] | None  # None: a simulation with another seed
    config: dict[str, Any]
    truth: dict[str, float]
    errors: float | None = None  # given to the fit
    even: bool = False  # whether the amplitude's noise is the same at every density
    sets: int = 200
    densities: Any = np.geomspace(0.1, 10, 12)


IDENTICAL = cultures.identical, {"dist": "delta"}
SHORT = {"N": 16, "transient": 20, "measure": 40, "initial": "in-phase"}
GAUSS, SPREAD = {"dist": "gauss"}, {"J": 0.3, "gamma": 0.6}
FEW = {"sets": 100, "densities": np.array([0.1, 0.6, 1, 2, 8])}
CASES = {
    "identical": Case(*IDENTICAL, {"D": 2, "J": 0.3, "omega0": 1}),
    "given-errors": Case(*IDENTICAL, {"D": 2, "J": 0.3, "omega0": 1}, errors=NOISE),
    "even-noise": Case(*IDENTICAL, {"D": 2, "J": 0.3, "omega0": 1}, even=True),
    "open": Case(*IDENTICAL, {"D": 2, "J": 0.3, "lambda0": 1}),
    "gauss": Case(partial(cultures.gaussian, D=2), GAUSS | {"D": 2}, SPREAD, **FEW),
    "gauss-starts": Case(cultures.gaussian, GAUSS, SPREAD | {"D": 2}, sets=0),
    "brusselator": Case(
        partial(cultures.brusselator, A=1, D=2, B=2.5),
        {"name": "brusselator", "spread": 0, "D": 2},
        {"J": 0.5},
        NOISE,
        sets=100,
        densities=np.array([1.0, 8.0]),
    ),
    "brusselator-starts": Case(
        partial(cultures.brusselator, A=1),
        {"name": "brusselator", "spread": 0},
        {"D": 2, "J": 0.5, "B": 2.5},
        sets=0,
    ),
    "noisy": Case(None, SHORT | {"dist": "delta", "noise": 0.2}, {"D": 2, "J": 0.3}, **FEW),
    "drifting": Case(None, SHORT | {"dist": "gauss", "J": 0.3}, {"D": 0.8, "gamma": 0.4}, **FEW),
}


def fitted(case: Case, data: dict[str, Any], start: dict[str, float]) -> Any:
    return quorumsync.fit(
        data=data, free=[*start, "scale"], rho=1, threads=1, **case.config, **start
    )


def simulated(case: Case, seed: int) -> np.ndarray:
    run = quorumsync.sweep(rho=case.densities, seed=seed, threads=1, **case.config, **case.truth)
    rhythm = np.isin(run["phase"], RHYTHMS)
    return np.where(rhythm, [SCALE * run["amplitude"], run["period"]], [[0], [np.nan]])


def recovers(name: str, case: Case, exact: np.ndarray, starts: int) -> bool:
    random, data = np.random.default_rng(1), cultures.scattered(case.densities, exact, 0, 0)
    errors, began = [], time.process_time()
    for _ in range(starts):
        start = {k: v * 10 ** random.uniform(-1, 1) for k, v in case.truth.items()}
        found = fitted(case, data, start).parameters
        errors.append(
            max(abs(found[k].value / v - 1) for k, v in (case.truth | {"scale": SCALE}).items())
        )
    good, each = np.sum(np.array(errors) < 1e-4), (time.process_time() - began) / starts
    said = f"{good} of {starts} starts within 1e-4 (median {np.median(errors):.1g})"
    print(f"{name}: {said}, {each:.1f} s each", flush=True)
    return good >= 0.95 * starts


def covers(name: str, case: Case, exact: np.ndarray, sets: int) -> bool:
    truth = case.truth | {"scale": SCALE}
    if case.culture:  # a few noisy or drifting cells have no sharp onset to compare with
        onsets = quorumsync.boundary(**case.config, **case.truth, rho="0.1:10:2")
        truth["critical"] = onsets["rho"][onsets["kind"] == "death"][0]
    held, closed = np.zeros((2, sets, len(truth)), bool)
    random, accused, began = np.random.default_rng(2), 0, time.process_time()
    for seed in range(sets):
        exact = exact if case.culture else simulated(case, 1 + seed)
        data = cultures.scattered(case.densities, exact, NOISE, seed, case.errors)
        if case.even:
            data["amplitude"] = exact[0] + NOISE * exact[0].max() * random.normal(
                size=exact[0].size
            )
        found = fitted(
            case, data, {k: v * 3 ** random.uniform(-1, 1) for k, v in case.truth.items()}
        )
        accused += found.misses
        for k, estimate in enumerate([*found.parameters.values(), found.critical][: len(truth)]):
            if estimate:
                low, high, value = estimate.low, estimate.high, list(truth.values())[k]
                held[seed, k] = (low is None or low <= value) and (high is None or value <= high)
                closed[seed, k] = None not in estimate
    each, passed = (time.process_time() - began) / sets, True
    print(f"{name}: {sets} sets, {each:.1f} s each, {accused} said not to fit")
    for k, word in enumerate(truth):
        share, shut = held[:, k].mean(), closed[:, k].mean()
        wide = sets >= 200 and share > 0.99 and shut == 1
        good = sets < 100 or (share >= 0.9 and not wide)  # fewer cannot tell
        passed &= good
        print(
            f"  {word:9} held in {share:6.1%}, closed in {shut:6.1%}{'' if good else '  FAILED'}",
            flush=True,
        )
    return passed


def courses(starts: int, sets: int) -> bool:
    """Eight cycles with 2% noise, from starts that are wrong by up to a factor of 2."""
    truth, times = {"A": 1.0, "B": 2.5, "k": 1.0}, np.linspace(0, 8 * 6.6, 200)
    exact, random = SCALE * cultures.clock(times, **truth), np.random.default_rng(3)

    def fit(seed: int, memory: float, factor: float) -> Any:
        start = {k: v * factor ** random.uniform(-1, 1) for k, v in truth.items()}
        noisy = exact + 0.02 * exact.mean() * cultures.noise(len(times), memory, seed)
        config = cultures.CLOCK | {"parameters": start | {"N": 1}}
        data = {"time": times, "observed": noisy}
        found = quorumsync.fit(config, data=data, free=[*truth, "scale"]).parameters
        return np.array(list(found.values()), float) / np.c_[[*truth.values(), SCALE]]

    good = sum(np.abs(fit(seed, 0, 2)[:, 0] - 1).max() < 0.03 for seed in range(starts))
    print(f"courses: {good} of {starts} starts within 3%", flush=True)
    passed = good >= 0.9 * starts
    for memory in (0.8, 0) if sets else ():
        ends = np.array([fit(seed, memory, 1.1) for seed in range(sets)])
        held = np.mean(~(ends[..., 1] > 1) & ~(ends[..., 2] < 1), axis=0)
        print(f"  noise of memory {memory}: {sets} sets, held in {held}", flush=True)
        passed &= sets < 100 or held.min() >= 0.9
    return passed


def resampled(sets: int) -> bool:
    """Does the interval from 40 cells hold the critical density of their Gaussian?"""
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)

    def density(W: float) -> complex:
        response = weights @ (1 / (1 + 1j * (W - 1 - 0.4 * nodes))) / weights.sum()
        return (0.3 + 1j * W) / (2 * (2 * response - 1))

    truth, held = density(brentq(lambda W: density(W).imag, 0.2, 0.8)).real, 0
    for seed in range(sets):
        cells = np.random.default_rng(seed).normal(1, 0.4, 40)
        found = quorumsync.boundary(dist=cells, D=2, J=0.3, interval=True)
        held += found["low"][0] < truth < found["high"][0]
    print(f"bootstrap: held in {held} of {sets} sets", flush=True)
    return sets < 100 or held >= 0.9 * sets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join([*CASES, "courses", "bootstrap"]))
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--sets", type=int, help="by default 200, or 100 if slow")
    warnings.simplefilter("ignore", UserWarning)  # those of a misfit are counted
    given, passed = parser.parse_args(), True
    for name in given.cases or [*CASES, "courses", "bootstrap"]:
        if name == "courses":
            passed &= courses(given.starts, 100 if given.sets is None else given.sets)
            continue
        if name == "bootstrap":
            passed &= resampled(200 if given.sets is None else given.sets)
            continue
        case = CASES[name]
        rows = [
            case.culture(rho, **case.truth) if case.culture else (0, 0) for rho in case.densities
        ]
        exact = np.array(rows).T * [[SCALE], [1]]
        if given.starts and case.culture and len(case.truth) > 2 and not (case.errors or case.even):
            passed &= recovers(name, case, exact, given.starts)
        if sets := case.sets if given.sets is None else given.sets:
            passed &= covers(name, case, exact, sets)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
