"""Compare the simulation of random models of equations with SciPy.

    python scripts/check_equations.py [--count 500] [--first 0]

Each seed gives a ring of 2 to 6 genes with Hill terms, some other couplings, and widely different
scales and rates. At a sweep's own tolerance, its time course must agree with LSODA's. And the state
in which a sweep leaves it must be what the sweep says: at rest, or on a cycle of that period and
amplitude. Exits with 1 if any is not.
"""

import argparse
import math
import re
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import odeint

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.engine.course import record
from quorumsync.engine.runs import Runs
from quorumsync.formulas import evaluate
from quorumsync.measuring.naming import Facts, name_phase
from quorumsync.system import population
from quorumsync.system.reader import read_system
from quorumsync.system.system import System

ALLOWED = 1e-3  # of each variable's range; of a period; of an amplitude
SETTINGS = Settings(initial="start")


class Case(NamedTuple):
    system: System
    parameters: dict[str, float]
    N: int
    scales: Floats  # of the variables
    slowest: float  # time
    rates: list[str]  # as text


def random_case(seed: int) -> Case:
    random = np.random.default_rng(seed)

    def decades(low: float, high: float, *count: int) -> Any:
        return 10 ** random.uniform(low, high, count or None)

    count, unit = int(random.integers(2, 7)), decades(-6, 6)
    scales = decades(-9, 6, count)
    rates = (
        unit
        * decades(-0.3, 0.3, count)
        * np.where(random.random(count) < 0.25, decades(0, 5, count), 1)
    )
    x = [f"(x{i}/{scale:.17g})" for i, scale in enumerate(scales)]
    values = {"n": random.choice([2, 3, 4, 8, decades(0.3, 2)]), "top": decades(0.5, 1.7)}
    texts, start = [], {}
    for i in range(count):
        other, K = x[random.integers(count)], f"{decades(-0.5, 0.5):.3f}"
        active = i > 0 and random.random() < 0.7
        made = f"top*{x[i - 1] if active else K}^n/({K}^n + {x[i - 1]}^n)"
        lost = random.choice([x[i], x[i], f"3*{x[i]}/({decades(-3, 0):.4f} + {x[i]}) + {x[i]}"])
        extra = random.choice(
            [
                *["0.01"] * 4,
                f"0.01 - 0.3*{x[i]}*{other}",
                f"0.2*sqrt({other}) + 0.01",
                f"0.3*mean({other})",
                f"0.3*log(1 + {other})",
                f"0.5*exp(-{other})",
                f"0.3*min({other}, 1)",
                f"0.3*tanh({other} - mean({other})) + 0.3",
            ]
        )
        speed = f"{rates[i] * scales[i]:.17g}*(1 + 0.03*xi)"
        texts.append(f"{speed}*({made} - ({lost}) + {extra})")
        start[f"x{i}"] = [0, 2 * scales[i]] if random.random() < 0.7 else 0
    lines = [f"dx{i}/dt = {text}" for i, text in enumerate(texts)]
    model = {"cell": "\n".join(lines), "observe": random.choice(["x0", "x1", f"{x[0]}*{x[1]}"])}
    if random.random() < 0.6:
        model["exchange"] = "x1"
        values |= {
            "rho": decades(-3, 4),
            "D": rates[1] * decades(-1, 1),
            "J": unit * decades(-2, 0),
        }
        scales = np.append(scales, scales[1])
    system = read_system(model, {"xi": "gauss"}, start)
    return Case(
        system, values, int(random.choice([1, 1, 1, 2, 3, 9])), scales, 1 / min(rates), texts
    )


def _in_python(case: Case) -> Callable[[list[float]], list[float]]:
    """The rates of a flat state. Python itself reads the text that `random_case` wrote."""
    count, N, values = len(case.rates), case.N, {k: float(v) for k, v in case.parameters.items()}
    text = re.sub(r"mean\(\(x(\d)", r"((means[\1]", ", ".join(case.rates)).replace("^", "**")
    words = ", ".join(f"x{i}" for i in range(count))
    cell = eval(f"lambda means, xi, {words}: [{text}]", vars(math) | values)
    constants = population.constants(case.system, N)["xi"].tolist()

    def rates(y: list[float]) -> list[float]:
        means = [sum(y[i * N : (i + 1) * N]) / N for i in range(count)]
        found = y.copy()
        for j, xi in enumerate(constants):
            found[j : count * N : N] = cell(means, xi, *y[j : count * N : N])
        if "rho" in values:
            for j in range(N, 2 * N):
                found[j] -= values["D"] * (y[j] - y[-1])
            found[-1] = values["rho"] * values["D"] * (means[1] - y[-1]) - values["J"] * y[-1]
        return found

    return rates


def _scipy(
    case: Case, cells: Floats, medium: Floats, times: Floats, rtol: float = 1e-8
) -> tuple[Floats, Floats]:
    """Each variable's mean over the cells, and that of what is observed, by LSODA."""
    count, slope = len(cells), _in_python(case)
    scales = np.append(np.repeat(case.scales[:count], case.N), case.scales[count:])

    def rates(y: Floats, t: float) -> Floats:
        return slope((np.maximum(y, 0) * scales).tolist()) / scales * times[-1]

    start, options = np.append(cells, medium) / scales, {"rtol": rtol, "atol": 1e-5 * rtol}
    found = odeint(rates, start, np.append(0, times / times[-1]), mxstep=10**7, **options)
    states = (found[1:] * scales).T
    own = states[: count * case.N].reshape(count, case.N, -1)
    observed = evaluate(case.system.observe, {f"x{i}": x for i, x in enumerate(own)})
    return np.vstack([own.mean(axis=1), states[count * case.N :]]), observed.mean(axis=0)


def _point(case: Case) -> Floats:
    return np.array([*(case.parameters[word] for word in case.system.parameters), case.N], float)


def course_error(case: Case) -> float:
    """Over ten of the slowest times. A front may be off by 10⁻⁴ of the time that has passed."""
    found = record(case.system, SETTINGS, _point(case), duration=10 * case.slowest, finer=1)
    chosen = slice(None, None, len(found.time) // 200)
    time, ours = found.time[chosen], np.array(found.levels)[:, chosen]
    start = population.start(case.system, case.parameters, case.N)
    times = (time[1:, None] * [1 - 1e-4, 1, 1 + 1e-4]).ravel()
    theirs = _scipy(case, *start, times)[0].reshape(len(ours), -1, 3)
    gap = np.maximum(ours[:, 1:] - theirs.max(axis=2), theirs.min(axis=2) - ours[:, 1:])
    ranges = np.ptp(ours, axis=1).clip(1e-9 * case.scales)[:, None]
    errors = (gap / ranges).max(axis=0)
    if errors.max() > ALLOWED:  # in chaos, only until LSODA at 10⁻⁶ has gone its own way too
        rough = _scipy(case, *start, time[1:], rtol=1e-6)[0]
        apart = np.maximum.accumulate((abs(rough - theirs[:, :, 1]) / ranges).max(axis=0))
        errors = errors[apart < ALLOWED / 3]
        print(f"compared only for {len(errors) / len(apart):.0%} of the time:", end=" ")
        print(f"{errors.max(initial=0):.1e}", flush=True)
    return float(errors.max(initial=0))


def outcome_error(case: Case) -> tuple[str, float]:
    """What the sweep says, and how far SciPy is from that, when it goes on from the last state."""
    point = Runs(case.system, SETTINGS, case.N, 0).first(_point(case)[None])
    outcome, integrator = point.outcome(), point.integrator
    cells, medium = integrator.unpacked(integrator.y)
    label = Phase(name_phase(Facts(*(getattr(outcome, x) for x in Facts._fields)))).label
    label += "" if outcome.settled else ", unsettled"
    if outcome.failed:
        return label, np.inf
    if label == "death":
        cells = cells * (1 + 1e-6 * np.random.default_rng(0).normal(size=cells.shape))
        levels = _scipy(case, cells, medium, np.linspace(0, 100 * case.slowest, 20))[0]
        ours = np.array(outcome.levels)[
            [x in case.system.variables for x in integrator.program.variables]
        ]
        return label, float((abs(levels.T - ours) / (ours + 0.01 * case.scales)).max())
    if label != "synchronized" or outcome.cell_frequency_std > 0:
        return label, 0
    # A period that is off shifts the second cycle against the first.
    period, samples = 2 * np.pi / outcome.frequency, 2000
    observed = _scipy(case, cells, medium, np.arange(2 * samples) * period / samples)[1]
    first, second = np.fft.rfft(observed.reshape(2, -1))[:, 1:]
    k = np.argmax(abs(first))
    slip = np.angle(second[k] / first[k]) / (2 * np.pi * (k + 1))
    return label, max(abs(slip), abs(observed.std() / np.sqrt(outcome.variance) - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()

    errors, labels = [], Counter[str]()
    for seed in range(arguments.first, arguments.first + arguments.count):
        case = random_case(seed)
        course, (label, outcome) = course_error(case), outcome_error(case)
        errors.append((course, outcome))
        labels[label] += 1
        if not max(course, outcome) <= ALLOWED:
            print(
                f"seed {seed}: time course off by {course:.2g}, {label} by {outcome:.2g}",
                flush=True,
            )
    print(", ".join(f"{count} {label}" for label, count in labels.most_common()))
    for what, column in zip(("time course", "outcome"), np.transpose(errors), strict=True):
        print(f"{what}: median error {np.median(column):.1e}, largest {column.max():.1e}")
    sys.exit(0 if np.max(errors) <= ALLOWED else 1)


if __name__ == "__main__":
    main()
