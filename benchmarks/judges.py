"""How far a solver is from a reference, at the points of a race where that can be said."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from quorumsync.core.arrays import Floats

Reference = Callable[..., Floats]
"""From times, and changes of its setting, to what is observed over (point, time)."""


class Judge(ABC):
    """A solver's answers are over (point, quantity). It passes if its error is at most `limit`."""

    limit: float
    kind: str  # of the points that are judged
    times: Floats  # at which a peer reports
    judged: Any  # which points are

    def ours(self, result: Any, indices: tuple[Any, ...]) -> Floats:
        return np.column_stack(
            [2 * np.pi / result["frequency"][indices], result["amplitude"][indices]]
        )

    @abstractmethod
    def theirs(self, observed: Floats) -> Floats: ...

    @abstractmethod
    def error(self, answers: Floats) -> float: ...


class AtRest(Judge):
    """The largest error in the amplitude at the dead and locked points."""

    limit, kind = 1e-4, "dead or locked"

    def __init__(self, reference: Reference, window: tuple[float, float], _: float) -> None:
        self.times = window[0] + np.ptp(window) * (np.arange(10) + 0.5) / 10
        observed = reference(self.times)
        self.judged, self.right = np.ptp(observed, axis=1) < self.limit, self.theirs(observed)

    def ours(self, result: Any, indices: tuple[Any, ...]) -> Floats:
        return result["amplitude"][indices]

    def theirs(self, observed: Floats) -> Floats:
        return observed.mean(axis=1)

    def error(self, answers: Floats) -> float:
        return float(abs(answers - self.right)[self.judged].max())


def _cycles(times: Floats, observed: Floats) -> Floats:
    """The period and the amplitude of each cycle, from one rise through the middle to the next."""
    if not np.ptp(observed) > 1e-3 * abs(observed).max():
        return np.empty((0, 2))
    curve = CubicSpline(times, observed)
    crossings = curve.solve((observed.min() + observed.max()) / 2, extrapolate=False)
    rises = crossings[curve(crossings, 1) > 0]
    samples = curve(np.linspace(rises[:-1], rises[1:], 2000, endpoint=False))
    return np.column_stack([np.diff(rises), np.sqrt(2) * samples.std(axis=0)])


class Periodic(Judge):
    """The largest relative error in period and amplitude, where the reference's cycles repeat."""

    limit, kind = 1e-3, "periodic"

    def __init__(self, reference: Reference, window: tuple[float, float], spacing: float) -> None:
        fine = np.arange(*window, spacing / 2)
        cycles = [_cycles(fine, observed) for observed in reference(fine)]
        self.judged = np.array(
            [len(x) > 1 and (np.ptp(x, axis=0) < self.limit / 2 * x[0]).all() for x in cycles]
        )
        self.right = np.array([cycles[index].mean(axis=0) for index in np.flatnonzero(self.judged)])
        # Peers report only the end of the window, which is enough here and spares them work.
        span = min(2.2 * self.right[:, 0].max(), np.ptp(window))
        self.times = np.arange(window[1], window[1] - span, -spacing)[::-1]

    def theirs(self, observed: Floats) -> Floats:
        cycles = [_cycles(self.times, x) for x in observed]
        return np.array([x.mean(axis=0) if len(x) else [np.nan, np.nan] for x in cycles])

    def error(self, answers: Floats) -> float:
        return float(abs(answers[self.judged] / self.right - 1).max())


class Noisy(Judge):
    """The error in period or amplitude over the rms difference of two seeds, as a mean over points.

    Each point has its own scatter, lest the few that pulse rarely hide a bias at all the others.
    The reference is the mean of `SEEDS` runs, from which a perfect solver differs by about 0.7.
    """

    limit, kind = 1.0, "pulsing"
    SEEDS, PULSES = 6, 4

    def __init__(self, reference: Reference, window: tuple[float, float], spacing: float) -> None:
        self.times = np.arange(*window, spacing)
        runs = np.log([self.theirs(reference(self.times, seed=1 + x)) for x in range(self.SEEDS)])
        self.judged = np.isfinite(runs).all(axis=(0, 2))
        self.right = runs[:, self.judged].mean(axis=0)
        self.scatter = np.sqrt(2 * runs[:, self.judged].var(axis=0, ddof=1))

    def _pulses(self, observed: Floats) -> list[float]:
        """A pulse is a rise of the mean from below −1 to above 1/2."""
        far = np.flatnonzero((observed < -1) | (observed > 0.5))
        rises = far[1:][np.diff((observed[far] > 0).astype(int)) > 0]
        if len(rises) < self.PULSES:
            return [np.nan, np.nan]
        return [
            np.diff(self.times[rises]).mean(),
            np.sqrt(2) * observed[rises[0] : rises[-1]].std(),
        ]

    def theirs(self, observed: Floats) -> Floats:
        return np.array([self._pulses(x) for x in observed])

    def error(self, answers: Floats) -> float:
        errors = abs(np.log(answers[self.judged]) - self.right) / self.scatter
        missed = np.isnan(errors).any(axis=1)  # by chance, a point may pulse too rarely in one run
        return float(errors[~missed].mean(axis=0).max()) if missed.mean() < 0.1 else np.inf


class MeanSquare(Judge):
    """The largest relative error in the cells' mean square, whose mean is 0 by symmetry."""

    limit, kind = 5e-3, "noisy"

    def __init__(self, reference: Reference, window: tuple[float, float], _: float) -> None:
        self.times = np.array(window)
        self.right = self.theirs(reference(self.times))
        self.judged = np.isfinite(self.right)

    def ours(self, result: Any, indices: tuple[Any, ...]) -> Floats:
        return result["cell_amplitude"][indices] ** 2 / 2

    def theirs(self, observed: Floats) -> Floats:
        return observed[:, 0]

    def error(self, answers: Floats) -> float:
        return float(abs(answers / self.right - 1).max())
