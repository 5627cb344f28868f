"""The end state of a lone cell, from classical Runge-Kutta steps that are short and many."""

import inspect
import math
import pickle
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .family import NONE, Truth, average, cycle, rest

CACHE = Path(__file__).parents[2] / "out" / "verdicts"
FIRST, DOUBLINGS, IRREGULAR_AFTER = 100_000, 7, 4  # steps of the first stretch; stretches
LONGEST_PATTERN = 64  # pulses

Rates = Callable[[float, Any, float, float], tuple[float, ...]]
"""Of the time, the state, the parameter and the delayed first variable, which is observed."""


@cache
def stepper(function: Rates) -> Any:
    rates = numba.njit(function)

    @numba.njit
    def run(y: Any, t: float, dt: float, p: float, course: Any, first: int) -> None:
        """Fill `course` from `first` on. The delay is `first` − 2 steps."""
        z = y.copy()
        for n in range(first, len(course)):
            a, b, c, d = course[n - first : n - first + 4]
            middle, now = (9 * (b + c) - a - d) / 16, t + (n - first) * dt
            k1 = rates(now, y, p, b)
            for i in range(len(y)):
                z[i] = y[i] + dt / 2 * k1[i]
            k2 = rates(now + dt / 2, z, p, middle)
            for i in range(len(y)):
                z[i] = y[i] + dt / 2 * k2[i]
            k3 = rates(now + dt / 2, z, p, middle)
            for i in range(len(y)):
                z[i] = y[i] + dt * k3[i]
            k4 = rates(now + dt, z, p, c)
            for i in range(len(y)):
                y[i] += dt / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i])
            course[n] = y[0]

    return run


def integrated(
    rates: Rates, p: float, start: Sequence[float], dt: float, delay: float = 0, drive: float = 0
) -> Truth | None:
    """None if the long run leaves a doubt. `drive` is a period, and `delay` a multiple of `dt`."""
    given = (p, start, dt, delay, drive)
    sources = Path(__file__).read_text() + inspect.getsource(rates)
    path = CACHE / f"{zlib.crc32(sources.encode()):x}-{zlib.crc32(repr(given).encode()):x}"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(_end_state(rates, *given)))
    return pickle.loads(path.read_bytes())


def _end_state(
    rates: Rates, p: float, start: Sequence[float], dt: float, delay: float, drive: float
) -> Truth | None:
    """Each stretch is twice the last, and two in a row must agree."""
    y, t, past = np.array(start, float), 0.0, max(round(delay / dt) + 2, 4)
    course, before, size = np.full(past, y[0]), None, 0.0
    for stretch in range(DOUBLINGS + 1):
        course = np.append(course[-past:], np.empty(FIRST << stretch))
        stepper(rates)(y, t, dt, p, course, past)
        t, size = t + (FIRST << stretch) * dt, size or np.ptp(course)
        if np.ptp(course[len(course) // 2 :]) < 1e-8 * size:
            return rest(y[0], size=min(size, abs(y[0])) if abs(y[0]) > 1e-6 * size else size)
        now = _described(course[past:], dt, drive)
        if now and before and now.motion == before.motion:
            change = abs(now.amplitude - before.amplitude)
            if not now.average and change < 1e-4 * now.amplitude:
                return now
            if now.average and stretch >= IRREGULAR_AFTER and change < 6 * now.errors["amplitude"]:
                return now
        before = now
    return None


def _crossings(course: Any, level: float) -> Any:
    """Where it rises through the level, in steps."""
    (i,) = np.nonzero((course[:-1] < level) & (course[1:] >= level))
    return i + (level - course[i]) / (course[i + 1] - course[i])


def _rises(course: Any, share: float) -> int:
    """How often it goes from this share of the way to its minimum as far towards its maximum."""
    x = course - course.mean()
    beyond = x[(x > share * x.max()) | (x < share * x.min())]
    return len(_crossings(beyond, 0))


def _described(course: Any, dt: float, drive: float) -> Truth | None:
    """A pattern of pulses must repeat to 3 × 10⁻⁵ of a pulse, or clearly not at all."""
    mean = course.mean()
    marks = _crossings(course, mean + 0.2 * (course.max() - mean))
    gaps = np.diff(marks)
    if len(gaps) < 8:
        return None
    # A rotation is given only if it does not matter what counts as a rise.
    clear = drive and all(abs(_rises(course, share) - len(marks)) <= 2 for share in (0.1, 0.5))
    for count in range(1, min(LONGEST_PATTERN, len(gaps) // 4) + 1):
        spread = max(np.ptp(gaps[i::count]) for i in range(count)) / gaps.mean()
        if spread < 3e-5:
            last = len(gaps) // count * count
            whole = course[round(marks[0]) : round(marks[last])]
            period = gaps[:last].mean() * count * dt
            rotation = (count / round(period / drive) if clear else None) if drive else NONE
            return cycle(period, math.sqrt(2) * whole.std(), whole.mean(), rotation=rotation)
        if spread < 1e-3:
            return None
    batches = np.array_split(course, 20)
    amplitude = math.sqrt(2) * course.std()
    errors = {
        "level": np.std([b.mean() for b in batches]) / math.sqrt(19),
        "amplitude": np.std([((b - mean) ** 2).mean() for b in batches])
        / math.sqrt(19)
        / amplitude,
    }
    rotation = (drive / (gaps.mean() * dt) if clear else None) if drive else NONE
    return average("unsteady", amplitude=amplitude, level=mean, rotation=rotation, errors=errors)
