"""Compares seeded random models that have events with SciPy: `make check-events [SEEDS]`.

The reference shares nothing with the package. It restarts SciPy's solver at each event, and runs
an instant by the manual's rules, in plain loops.
"""

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import quorumsync

DURATION, LIMIT = 6.0, 1e-5


def random_case(seed: int) -> Any:
    """Cells that fire and adapt, in a medium that they pulse. Each further feature is optional."""
    draw = np.random.default_rng([seed, 20])

    def maybe(low: float, high: float) -> float:
        return draw.uniform(low, high) * (draw.random() < 0.5)

    N = int(draw.choice([1, 2, 3, 5, 9]))
    return SimpleNamespace(
        N=N,
        start=draw.uniform(0, 0.9, N),
        I=draw.uniform(1.8, 3),
        square=maybe(0.5, 3),
        g=draw.uniform(-0.3, 0.6),
        mix=maybe(0.1, 0.5),
        k=float(draw.choice([2, 20, 1e4])),
        gate=maybe(0.2, 0.8),
        jump=maybe(0.02, 0.1),
        eps=maybe(0.005, 0.05),
        keep=float(draw.choice([1, 1, 0.9])),
        lag=maybe(0.1, 1.5),
        T=maybe(0.7, 2.5),
        at=np.sort(draw.uniform(0.5, DURATION, draw.integers(3))),
        top=maybe(0.5, 1.5),
    )


def config_of(c: Any) -> dict[str, Any]:
    reset = f"v = w/4; w = w + {c.jump}; s = {'' if c.keep == 1 else f'{c.keep}*'}s + 1/N"
    events: list[dict[str, Any]] = [{"when": "v >= 1", "set": reset}]
    events[0] |= {"others": f"v = v + {c.eps}"} if c.eps else {}
    events += [{"when": "v >= 1", "delay": c.lag, "set": "w = w/2"}] * bool(c.lag)
    events += [{"every": c.T, "set": "s = s/3; w = w + s/20"}] * bool(c.T)
    events += [{"at": c.at.tolist(), "set": "I = 1.1*I"}] * bool(len(c.at))
    events += [{"when": f"z > {c.top}", "set": "s = 0.8*s"}] * bool(c.top)
    drive = f"I + xi/50 - v + {c.square}*v^2 - w + {c.g}*z + {c.mix}*(mean(v) - v)"
    return {
        "parameters": {"N": c.N, "I": c.I},
        "model": {
            "cell": f"dv/dt = {drive}\n dw/dt = {c.gate}*step(v - 0.6)*(0.3 - w) - w",
            "medium": f"ds/dt = -s\n dz/dt = {c.k}*(s - z)",
        },
        # Equal cells would merge, until rounding decided whether they give one pulse or two.
        "cells": {"xi": "uniform"},
        "start": {"v": {"each": c.start.tolist()}},
        "events": events,
    }


def by_scipy(c: Any, times: Any) -> tuple[Any, list[float]]:
    """The state over (time, variable), and the times at which events ran."""
    N, drive, t = c.N, c.I, 0.0
    y, states, ran, delayed = np.r_[c.start, np.zeros(N + 2)], [], [], []
    gated, high = c.start > 0.6, False
    regular = list(np.arange(1, DURATION / c.T + 1) * c.T) if c.T else []
    once, xi = list(c.at), (2 * np.arange(N) + 1 - N) / N

    def rates(t: float, y: Any) -> Any:
        v, w, (s, z) = y[:N], y[N:-2], y[-2:]
        dv = drive + xi / 50 - v + c.square * v**2 - w + c.g * z + c.mix * (v.mean() - v)
        return np.r_[dv, c.gate * gated * (0.3 - w) - w, -s, c.k * (s - z)]

    def beyond(t: float, y: Any) -> float:
        """How far any threshold has been passed. The solver stops a little beyond it."""
        gate = np.where(gated, 0.6 - y[:N], y[:N] - 0.6).max()
        top = (c.top - y[-1] if high else y[-1] - c.top) if c.top else -1
        return float(max(y[:N].max() - 1, gate, top) - 1e-9)

    beyond.terminal = True  # type: ignore[attr-defined]
    while t < DURATION:
        end = min([DURATION, *regular, *once, *(due for due, _ in delayed)])
        method = "LSODA" if c.k > 100 else "DOP853"
        part = solve_ivp(rates, (t, end), y, method, None, True, beyond, rtol=1e-11, atol=1e-13)
        wanted = times[(t <= times) & (times < part.t[-1])]
        states += list(part.sol(wanted).T) if len(wanted) else []
        t, y = part.t[-1], part.y[:, -1].copy()
        v, w, old = y[:N], y[N:-2], y.copy()
        firing = [j for j in range(N) if v[j] >= 1]
        for by_itself in True, False:
            for j in firing:
                v[j], w[j], y[-2] = w[j] / 4, w[j] + c.jump, c.keep * y[-2] + 1 / N
                v[[i for i in range(N) if i not in firing]] += c.eps * by_itself
                delayed += [(t + c.lag, j)] * bool(c.lag)
            firing = [j for j in range(N) if v[j] >= 1]
        for entry in [entry for entry in delayed if entry[0] <= t]:
            delayed.remove(entry)
            w[entry[1]] /= 2
        if regular and regular[0] <= t and regular.pop(0):
            w += y[-2] / 20
            y[-2] /= 3
        if once and once[0] <= t and once.pop(0):
            drive *= 1.1
        y[-2] *= 0.8 if c.top and y[-1] > c.top and not high else 1
        gated, high = v > 0.6, bool(c.top and y[-1] > c.top)
        ran += [t] if t == end < DURATION or (old != y).any() else []
    return np.array([*states, y]), ran


def errors(seed: int) -> tuple[float, float, int]:
    """The worst of the courses, in each one's range, and of the events' times; and their number."""
    case = random_case(seed)
    ours = quorumsync.trace(config_of(case), duration=DURATION)
    states, ran = by_scipy(case, ours.time)
    found = np.unique(ours.events[:, 0])
    theirs = np.unique(ran)
    if len(found) != len(theirs):
        return np.inf, np.inf, len(theirs)
    # Beside a jump, or in a fast variable's answer to it, the least slip in time is all the error.
    clear = abs(ours.time[:, None] - theirs).min(axis=1) > 1e-3
    N, cells = case.N, ours.cells  # type: ignore[attr-defined]
    means, medium = ours.means, ours.medium  # type: ignore[attr-defined]
    courses = np.column_stack([cells, means["w"], medium["s"], medium["z"]])
    expected = np.column_stack([states[:, :N], states[:, N:-2].mean(axis=1), states[:, -2:]])
    gaps = abs(courses - expected)[clear].max(axis=0) / np.maximum(np.ptp(expected, axis=0), 1e-9)
    return float(gaps.max()), float(abs(found - theirs).max()), len(theirs)


def main() -> None:
    found = np.array([errors(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 200)])
    wrong = np.flatnonzero(~(found[:, :2].max(axis=1) < LIMIT))
    print(f"{len(found)} models, with {found[:, 2].sum():.0f} instants at which events ran")
    print(f"worst course: {found[:, 0].max():.1e}; worst time: {found[:, 1].max():.1e}")
    for seed in wrong:
        print(f"seed {seed} is beyond {LIMIT}: {found[seed]}")
    sys.exit(len(wrong) > 0)


if __name__ == "__main__":
    main()
