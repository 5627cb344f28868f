"""Compare the theory of random models of equations with dense linear algebra and SciPy.

    python scripts/check_theory.py [--count 200] [--first 0] [--no-textbook]

Each seed gives five cells, alike or not, of a ring of genes, a switch, a reaction with a conserved
total or a cubic oscillator, in random units, and a plane of two parameters. Then:

- growth rates must be those of the whole system's Jacobian;
- every change of stability that a fine scan finds, on lines of its own, must be on a curve;
- Floquet multipliers, in phase and in groups, must be those of the whole system's monodromy matrix,
  which SciPy integrates.

The textbook models of `check_textbook.py` come after them. Exits with 1 if anything differs.
"""

import argparse
import sys
from collections import Counter
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from quorumsync.core.arrays import Floats
from quorumsync.formulas import Expr, evaluation, ordered
from quorumsync.models.load import load_config
from quorumsync.numerics.surfaces import passes
from quorumsync.system import population
from quorumsync.theory.onsets.search import in_groups
from quorumsync.theory.steady.states import leading
from quorumsync.theory.survey import Survey

N = 5
SCAN = 120  # steps across the window
OPERATIONS = evaluation.OPERATIONS | {"mean": lambda x: x.mean(axis=-1, keepdims=True)}


def random_config(seed: int) -> tuple[dict[str, Any], Floats, float]:
    """With the units of the cell's variables, and that of a rate."""
    random = np.random.default_rng(seed)

    def about(value: float, decades: float = 0.3) -> str:
        return f"{value * 10 ** random.uniform(-decades, decades):.4g}"

    family, window = seed % 4, (0.3, 4.0)
    if family == 0:
        count, n = random.integers(3, 6), about(4, 0.2)
        rates = [f"{about(4)}*p/(1 + x{count - 1}^{n}) - x0"]
        rates += [
            f"{about(1)}*(x{i - 1} - x{i}/(1 + {about(0.02, 1)}*x{i}))" for i in range(1, count)
        ]
        rates[1] = rates[1].replace("x0", f"3*x0^{n}/(2 + x0^{n})")
    elif family == 1:
        n = about(3, 0.15)
        rates = [f"{about(0.05, 1)} + 2*p*x1^{n}/(1 + x1^{n}) - x0*(1 + {about(0.3, 1)}*x2)"]
        rates += [f"{about(2, 1)}*(x0 - x1)", f"{about(0.1, 0.7)}*(x1 - x2)"]
    elif family == 2:
        binding = f"{about(3, 1)}*(x0*x2 - x3)"
        rates = [f"{about(1, 0.2)} - (1.5*p + 1)*x0 + x0^2*x1 - {binding}", "1.5*p*x0 - x0^2*x1"]
        rates += [f"-{binding}", binding]
    else:
        window = (-1.5, 1.5)
        rates = [f"{about(1)}*x0 - x0^3 - x1 + p", f"{about(0.3, 0.6)}*(x0 - {about(0.8, 0.4)}*x1)"]
    units, rate = 10 ** random.uniform(-6, 6, len(rates)), 10 ** random.uniform(-4, 4)
    lines = [f"x{i} = y{i}/{unit:.17g}" for i, unit in enumerate(units)]
    lines += [
        f"dy{i}/dt = {rate * unit:.17g}*(1 + spread*xi)*({text})"
        for i, (unit, text) in enumerate(zip(units, rates, strict=True))
    ]
    parameters: dict[str, Any] = {"p": {"start": window[0], "stop": window[1], "num": 2}, "N": N}
    parameters |= {"spread": random.choice([0, 0, 0.02, 0.2]), "J": rate * float(about(0.5, 1))}
    ranges = {"rho": (0.03, 30), "D": (0.03 * rate, 10 * rate)}
    swept = random.choice(list(ranges))
    for name, (low, high) in ranges.items():
        fixed = float(about(low * 30, 0.7))
        parameters[name] = (
            {"start": low, "stop": high, "num": 2, "scale": "log"} if name == swept else fixed
        )
    config = {
        "parameters": parameters,
        "model": {"cell": "\n".join(lines), "exchange": f"y{random.integers(2)}"},
        "cells": {"xi": "gauss"},
        "start": {f"y{i}": unit * random.uniform(0.1, 1) for i, unit in enumerate(units)},
    }
    return config, units, rate


class Whole:
    """All cells and the medium as one vector, in the units that make it of order one."""

    def __init__(self, seed: int) -> None:
        source, units, self.rate = random_config(seed)
        config = load_config(source)
        self.system = system = config.model.system
        self.survey, self.grid = Survey(system, config, {}), config.grid
        self.spans = [self.grid.span(name) for name in self.grid.swept]
        self.units = np.r_[units.repeat(N), units[system.cell.index(system.exchanged[0])]]
        self.constants = population.constants(system, N)
        self._parts = ordered(system.rates)
        self.conserved = N * (seed % 4 == 2)  # x2 + x3 in each cell

    def at(self, place: Floats) -> dict[str, float]:
        return self.grid.point(
            {s.name: s.from_unit(t) for s, t in zip(self.spans, place, strict=True)}
        )

    @np.errstate(all="ignore")
    def rates(self, at: dict[str, float], y: Floats) -> Floats:
        """Over (…, unknown)."""
        parts = np.split(y * self.units, np.arange(N, len(self.units), N), axis=-1)
        values = at | self.constants | dict(zip(self.system.variables, parts, strict=True))
        found: dict[Expr, Any] = {}  # `evaluator` would drop the imaginary parts
        for part in self._parts:
            if part.args:
                found[part] = OPERATIONS[part.op](*(found[arg] for arg in part.args))
            else:
                found[part] = values[part.value] if part.op == "name" else part.value
        rates = [found[rate] for rate in self.system.rates]
        return np.concatenate(rates, axis=-1) / (self.units * self.rate)

    def jacobian(self, at: dict[str, float], y: Floats) -> Floats:
        """By imaginary steps, which lose no digits to a difference."""
        steps = self.rates(at, y + 1e-100j * np.eye(len(y)))
        return np.where(np.isnan(self.rates(at, y)), np.nan, steps.imag).T / 1e-100

    def growth(self, at: dict[str, float], y: Floats) -> float:
        values = np.linalg.eigvals(self.jacobian(at, y))
        return values[np.argsort(np.abs(values))[self.conserved :]].real.max()

    def solved(self, at: dict[str, float], y: Floats) -> Floats | None:
        """Newton's method, with the conserved totals held."""
        for _ in range(8):
            matrix, right = self.jacobian(at, y), -self.rates(at, y)
            if self.conserved:
                rows = slice(3 * N, 4 * N)
                matrix[rows], right[rows] = np.eye(len(y))[rows] + np.eye(len(y))[2 * N : 3 * N], 0
            if not np.isfinite(matrix).all():
                return None
            step = np.linalg.solve(matrix, right)
            y = y + step
            if np.abs(step).max() < 1e-7:
                return y
        return None

    def carried(self, v: Floats, across: float, changes: Floats) -> tuple[Floats, Floats]:
        """`v` has a state, a time and a place. Gives the state's move, and its `changes` then."""
        at, y = self.at([v[-1], across]), v[:-2]

        def rates(t: float, flat: Floats) -> Floats:
            rows = flat.reshape(-1, len(y))
            moved = self.rates(at, rows[0] + 1e-100j * rows[1:]).imag / 1e-100
            return np.r_[self.rates(at, rows[:1]), moved].ravel()

        first = np.r_[y[None], changes].ravel()
        run = solve_ivp(rates, (0, v[-2]), first, "DOP853", rtol=1e-11, atol=1e-11)
        last = run.y[:, -1].reshape(-1, len(y))
        return last[0] - y, last[1:].T

    def closed(self, v: Floats, across: float) -> tuple[Floats, Floats]:
        """The rhythm nearest to `v`, by Newton's method, and its monodromy matrix.

        One shot is not enough. Along a canard it makes 1e-4 of an error of 1e-8, and the matrix of
        a path that does not close has other eigenvalues.
        """
        one, nudge = np.eye(len(v) - 2), 1e-8 * np.eye(len(v))[-1]
        gap, monodromy = self.carried(v, across, one)
        for _ in range(4):
            if np.abs(gap).max() * np.abs(monodromy).max() < 1e-6:
                break
            by_time = self.rates(self.at([v[-1], across]), v[:-2] + gap)
            by_place = (self.carried(v + nudge, across, one)[0] - gap) / nudge[-1]
            v = v - np.linalg.lstsq(np.c_[monodromy - one, by_time, by_place], gap, 1e-9)[0]
            gap, monodromy = self.carried(v, across, one)
        return v, monodromy

    def vector(self, u: Floats, copies: Any = None) -> Floats:
        """From theory's state over (kind or group, unknown)."""
        own = len(self.system.cell)
        cells = u[:, :own].repeat(copies or N // len(u), axis=0)
        return np.r_[cells.T.ravel(), u[0, own]] / self.units


def growth_faults(whole: Whole, line: Any, across: float, tally: Counter[str]) -> list[str]:
    faults, rest = [], line.rest
    for point in [point for branch in line.steady for point in branch.points[::3]]:
        at, u = whole.at([point.v[-1], across]), rest.state(point)
        exact = leading(rest.where.culture, rest.linear(point), u).value.real / whole.rate
        dense, y = whole.growth(at, whole.vector(u)), whole.vector(u)
        wrong_sign = abs(dense) > 1e-6 and (point.tests[0] > 0) != (dense > 0)
        moving = np.abs(whole.rates(at, y)).max() > 1e-8 * (1 + np.abs(y).max())
        if wrong_sign or moving or abs(exact - dense) > 1e-5 * (1 + abs(dense)):
            faults.append(f"growth {exact:.8g}, not {dense:.8g}, at {point.v[-1]:.4f}")
        tally["growth rates"] += 1
    return faults


def scanned(whole: Whole, place: Floats, axis: int) -> list[Floats]:
    """The changes of stability that small steps find, each way from the start's steady state."""
    at = whole.at(place)
    y = whole.vector(
        np.append(*(part.T[:1] for part in population.start(whole.system, at, N)))[None]
    )
    run = solve_ivp(lambda t, y: whole.rates(at, y), (0, 30), y, "LSODA", rtol=1e-4, atol=1e-7)
    first, changes = whole.solved(at, run.y[:, -1]), []
    if first is None or first.min() < 0 <= whole.spans[0].window[0]:
        first = whole.solved(at, np.trapezoid(run.y, run.t) / 30)
    if first is None or first.min() < 0 <= whole.spans[0].window[0]:
        return []
    for sign in 1, -1:
        y, here, growth, step = first, place, whole.growth(at, first), 1 / SCAN
        while 0.002 < (there := here + sign * step * np.eye(2)[axis])[axis] < 0.998:
            new = whole.solved(whole.at(there), y)
            lost = new is None or (np.abs(new - y) > 0.15 * (np.abs(y) + 0.1)).any()
            after = np.nan if lost else whole.growth(whole.at(there), new)
            changed = lost or (growth > 0) != (after > 0)
            if changed and step > 2e-4:
                step /= 2
                continue
            if changed and (not lost or (growth < 0 and np.abs(y).max() < 100)):
                changes.append(here)
            if lost:
                break
            y, here, growth, step = new, there, after, 1 / SCAN if changed else step
    return changes


def multiplier_faults(whole: Whole, line: Any, across: float, tally: Counter[str]) -> list[str]:
    faults, culture = [], line.rhythms.where.culture
    grouped, points = len(culture.groups) > 1, [p for b in line.periodic for p in b.points]
    # One shot cannot follow a rhythm that is very unstable in any direction.
    tame = [p for p in points if max(abs(p.detail.in_phase), abs(p.detail.transverse or 0)) < 20]
    tame = [p for p in tame if not (grouped and p.last)]
    for point in tame[len(tame) // 2 :][:1]:
        cycle, u = point.detail, point.detail.path.steps[0, 0]
        y = whole.vector(culture.parted(u) if grouped else u[None], culture.groups)
        given = np.r_[y, cycle.shape.period * whole.rate, point.v[-1]]
        found, monodromy = whole.closed(given, across)
        values = np.linalg.eigvals(monodromy)
        values = values[np.argsort(np.abs(values - 1))[1 + whole.conserved :]]
        ours = np.array([m for m in (cycle.in_phase, cycle.transverse) if m is not None])
        errors = [np.abs(values - m).min() / max(1, abs(m)) for m in ours]
        errors.append((np.abs(values).max() - np.abs(ours).max()) / max(1, *np.abs(ours)))
        moved = (np.abs(found - given) / (1 + np.abs(given))).max()
        if max(errors) > 1e-4 or moved > 1e-5:
            faults.append(
                f"multipliers {ours} of groups {culture.groups} at {point.v[-1]:.4f}: off by "
                f"{max(errors):.2g}, and the rhythm by {moved:.2g}"
            )
        tally["monodromies of groups" if grouped else "monodromies"] += 1
    return faults


def check(seed: int, tally: Counter[str]) -> list[str]:
    whole, random = Whole(seed), np.random.default_rng([seed, 1])
    place = random.uniform(0.05, 0.95, 2)
    line = whole.survey.line(whole.at(place), whole.spans[0])
    faults = growth_faults(whole, line, place[1], tally)
    for each in line, *in_groups(line):
        faults += multiplier_faults(whole, each, place[1], tally)
    curves = whole.survey.plane(whole.at(place), *whole.spans, rhythms=False).curves
    for axis in 0, 1:
        for change in scanned(whole, place, axis):
            tally["changes"] += 1
            if not any(passes(curve.places, change, 2e-3) for curve in curves):
                faults.append(f"no curve at {change.round(4)}: {whole.searches.remarks}")
            listed = [boundary.point.v[-1] for boundary in line.boundaries]
            if axis == 0 and np.abs(np.subtract(listed, change[0])).min(initial=1) > 3e-4:
                faults.append(f"no crossing at {change.round(4)}")
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--no-textbook", action="store_true")
    options = parser.parse_args()
    tally: Counter[str] = Counter()
    for seed in range(options.first, options.first + options.count):
        faults = check(seed, tally)
        tally.update({"models": 1, "with faults": int(bool(faults))})
        for fault in faults[:3]:
            print(f"seed {seed}: {fault}", flush=True)
    print(", ".join(f"{count:,} {what}" for what, count in tally.items()))
    import check_textbook  # beside this script, and so on the path only when that is run

    return int(tally["with faults"] > 0) | (0 if options.no_textbook else check_textbook.main([]))


if __name__ == "__main__":
    sys.exit(main())
