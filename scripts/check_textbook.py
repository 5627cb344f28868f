"""Compare the theory of textbook models with their known diagrams, on the default windows.

    python scripts/check_textbook.py [NAME …]

The reference shares no code with quorumsync. It takes the closed forms of `textbook.py`, their
eigenvalues from complex steps, and rhythms from SciPy. Then:

- the boundaries of steady states must be the same, to 1e-6, with none more or fewer;
- so must the stable steady states, at 41 places across the window;
- the rhythms that SciPy reaches must be there, stable, with their periods to 1e-4;
- the rhythms' own boundaries must be of the known kinds, and where a stable one ends, SciPy must
  keep it 0.2% inside and lose it 0.2% outside;
- the search must have no doubts.

Exits with 1 if anything differs.
"""

import re
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq, minimize_scalar
from textbook import MODELS, Model

from quorumsync.core.arrays import Floats
from quorumsync.core.grid import Span
from quorumsync.core.theory import EVERYWHERE
from quorumsync.models.load import load_config
from quorumsync.theory.onsets.measures import states_at
from quorumsync.theory.survey import Survey

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "tanh", "sqrt", "sin", "cos")}


def statements(text: str) -> list[str]:
    return [part.strip() for part in re.split("[;\n]", text)]


def function(arguments: list[str], text: str, results: list[str]) -> Any:
    body = "; ".join(statements(text)).replace("^", "**").replace("'", "_rate")
    scope = dict(FUNCTIONS)
    exec(f"def f({', '.join(arguments)}): {body}; return [{', '.join(results)}]", scope)
    return scope["f"]


def numbers(text: str) -> dict[str, float]:
    return {k.strip(): float(v) for k, v in (part.split("=") for part in statements(text))}


class Reference:
    def __init__(self, model: Model, window: tuple[float, float]) -> None:
        self.model, self.window, start = model, window, numbers(model.start)
        (name,), self.start = numbers(model.parameters), np.array([*start.values()])
        self.rates = function([name, *start], model.equations, [f"{x}_rate" for x in start])
        self.branches = [
            function(["s"], f"{name} = s; {b}", [name, *start]) for b in model.branches
        ]
        self.s = np.geomspace(1e-14, 1e14, 40_001)
        if model.reach:
            self.s = np.sinh(np.linspace(*np.arcsinh(model.reach), 40_001))

    def on(self, branch: Any, s: Any) -> Floats:
        """The parameter and the state, over (1 + variable, …)."""
        return np.array(np.broadcast_arrays(*branch(np.float64(s)), s)[:-1], float)

    def leading(self, values: Floats) -> Any:
        steps = 1e-150j * np.eye(len(values))[1:].reshape(-1, len(values), *[1] * (values.ndim - 1))
        columns = [np.broadcast_arrays(*self.rates(*(values + step))) for step in steps]
        roots = np.linalg.eigvals(np.nan_to_num(np.imag(columns).T * 1e150, posinf=0, neginf=0))
        return np.take_along_axis(roots, roots.real.argmax(-1)[..., None], -1)[..., 0]

    def possible(self, values: Floats) -> Any:
        inside = (values[0] > self.window[0] * 0.9) & (values[0] < self.window[1] * 1.1)
        return inside & np.isfinite(values).all(0) & ((values[1:] >= 0).all(0) | self.model.signed)

    def boundaries(self) -> list[tuple[float, str]]:
        found: list[tuple[float, str]] = []
        for branch in self.branches:
            values = self.on(branch, self.s)
            possible, grows = self.possible(values), np.zeros(len(self.s), bool)
            grows[possible] = self.leading(values[:, possible]).real > 0
            both, rise = possible[1:] & possible[:-1], np.sign(np.diff(values[0]))
            for k in np.flatnonzero(both & np.diff(grows)):
                growth = lambda s: self.leading(self.on(branch, s)).real  # noqa: B023, E731
                there = self.on(branch, brentq(growth, *self.s[k : k + 2], xtol=1e-300))
                found.append((there[0], "death" if self.leading(there).imag else "saddle-node"))
            for k in np.flatnonzero(both[1:] & both[:-1] & (rise[1:] * rise[:-1] < 0)):
                height = lambda s: -rise[k] * self.on(branch, s)[0]  # noqa: B023, E731
                found.append(
                    (-rise[k] * minimize_scalar(height, self.s[k : k + 3]).fun, "saddle-node")
                )
        found = sorted(pair for pair in found if self.window[0] < pair[0] < self.window[1])
        return [b for i, b in enumerate(found) if not i or b[0] > found[i - 1][0] * (1 + 1e-7)]

    def stable(self, parameter: float) -> Iterator[Floats]:
        for branch in self.branches:
            misses = self.on(branch, self.s)[0] - parameter
            for k in np.flatnonzero(misses[1:] * misses[:-1] < 0):
                miss = lambda s: self.on(branch, s)[0] - parameter  # noqa: B023, E731
                there = self.on(branch, brentq(miss, *self.s[k : k + 2], xtol=1e-300, disp=False))
                if self.possible(there) and self.leading(there).real < 0:
                    yield there[1:]

    def period(self, parameter: float, start: Floats, duration: float) -> float:
        """That of the rhythm to which the start leads, or NaN. Populations go in logarithms."""
        signed, times = self.model.signed, np.linspace(0, duration, 200_001)

        def rates(y: Floats, t: float) -> Any:
            x = y if signed else np.exp(y.clip(-690, 690))
            return np.array(self.rates(parameter, *x)) / (1 if signed else x)

        first = start if signed else np.log(start + 1e-300)
        longest = duration / 5000  # or a step leaps the outbreak that ends a long quiet
        options = {"rtol": 1e-9, "atol": 1e-9, "hmax": longest, "mxstep": 2000}
        course, report = odeint(rates, first, times, full_output=True, **options)
        if "successful" not in report["message"]:  # it ran away, and the rest is not filled in
            return np.nan
        y = course[100_000:, 0]
        middle = (y.max() + y.min()) / 2
        k = np.flatnonzero((y[:-1] < middle) & (y[1:] >= middle))
        if len(k) < 3 or np.ptp(y[k[-2] :]) < max(1e-3, 0.99 * np.ptp(y)):
            return np.nan
        return float(np.diff(k + (middle - y[k]) / (y[k + 1] - y[k]))[-3:].mean() * times[1])


def faults(model: Model) -> Iterator[str]:
    start, parameters = numbers(model.start), numbers(model.parameters)
    source = {"model": {"cell": "\n".join(statements(model.equations))}, "start": start}
    config: Any = load_config(source | {"parameters": parameters | {"N": 1}})
    survey, at = Survey(config.model.system, config, {}), config.grid.point()
    span = survey.window(at, Span(*parameters, EVERYWHERE))
    line, reference = survey.line(at, span), Reference(model, span.window)
    yield from (f"doubts: {text}" for text in survey.noted.values())

    ours = sorted(line.boundaries, key=lambda boundary: boundary.point.v[-1])
    values = [float(span.from_unit(boundary.point.v[-1])) for boundary in ours]
    steady = [(value, b.kind) for value, b in zip(values, ours, strict=True) if not b.rhythmic]
    known = reference.boundaries()
    for some, others, fault in (known, steady, "missed"), (steady, known, "invented"):
        for value, kind in some:
            if not any(kind == k and abs(v / value - 1) < 1e-6 for v, k in others):
                yield f"{fault}: {kind} at {value:.8g}"

    for t in np.linspace(0.0071, 0.9937, 41):
        rests = [s for s in states_at(line, t) if s["stable"] and "frequency" not in s]
        found = [[state[f"level_{x}"] for x in start] for state in rests]
        true = list(reference.stable(value := float(span.from_unit(t))))
        there = (any(np.allclose(u, v, 1e-5, 1e-12 * abs(v).max()) for u in found) for v in true)
        if len(found) != len(true) or not all(there):
            yield f"stable states at {value:.6g}: {found}, not {true}"

    for value in model.probes:
        period = reference.period(value, reference.start, model.time)
        states = states_at(line, float(span.to_unit(value)))
        periods = [2 * np.pi / s["frequency"] for s in states if s["stable"] and "frequency" in s]
        if len(periods) != np.isfinite(period) or not np.allclose(periods, period, 1e-4):
            yield f"periods at {value:g}: {periods}, not {period:.8g}"

    ends = [(value, b) for value, b in zip(values, ours, strict=True) if b.rhythmic]
    if tuple(b.kind for _, b in ends if b.matters) != model.ends:
        yield f"ends of rhythms: {[(value, b.kind) for value, b in ends]}, not {model.ends}"
    for fold in model.unstable_folds:
        if not np.isclose([value for value, _ in ends], fold, 1e-3).any():
            yield f"missed: fold of unstable rhythms at {fold:g}"
    for value, end in ends:
        inside, outside = value * (1 + 0.002 * end.change.side * np.array([-1, 1]))
        states = [p for p in line.at(float(span.to_unit(inside)), True) if p.tests[0] <= 0]
        if end.matters and states:
            period, u = states[0].detail.shape.period, states[0].detail.path.steps[0, 0]
            kept, lost = (reference.period(v, u, 120 * period) for v in (inside, outside))
            if not abs(kept / period - 1) < 1e-3 or abs(lost / period - 1) < 0.1:
                yield f"{end.kind} at {value:.8g}: SciPy has the periods {kept:.6g} and {lost:.6g}"
        elif end.matters:
            yield f"{end.kind} at {value:.8g} ends no stable rhythm"
        elif not np.isclose(model.unstable_folds, value, 1e-3).any():
            yield f"invented: {end.kind} of unstable rhythms at {value:.8g}"


def main(chosen: list[str]) -> int:
    names, wrong = chosen or list(MODELS), 0
    for name in names:
        with np.errstate(all="ignore"):
            began, found = time.process_time(), list(faults(MODELS[name]))
        print(f"{name}: {len(found)} faults, {time.process_time() - began:.1f} s", flush=True)
        print("".join(f"    {fault}\n" for fault in found[:5]), end="")
        wrong += bool(found)
    print(f"{len(names)} models, {wrong} with faults")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
