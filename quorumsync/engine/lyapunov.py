"""The largest Lyapunov exponent, from the state that a run has reached (lyapunov.md)."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Motion
from quorumsync.system.structure import Judged
from quorumsync.system.tangent import delta, tangent
from .integrator import Integrator
from .sampling import states_at

STEPS, CROWD_STEPS = 200_000, 30_000  # of a run: for up to eight cells, and at least
PRECISE = 3e-3  # of the exponent: an error at which the run may end sooner
AGES = 1000  # of the run before: at a neutral rest, where steps grow without end
DELAYS = 30  # the run spans the longest delay at least so often
STRIDE, RESCALE = 6.0, 10.0  # e-folds of the disturbance: between two looks, and two rescalings
SAMPLES, BATCHES = 256, 32  # looks in a whole run, at least; parts of its window
CHAOS, NO_CHAOS = 4, 2  # errors: the exponent is above the first, or below the second
RESOLVED = 3e-3  # of the cells' angular frequency: a larger error may hide chaos


class Exponent(NamedTuple):
    value: float = math.nan
    error: float = math.nan

    def motion(self, motion: Motion, frequency: float) -> Motion:
        """What a settled motion is, if the cells move at about this angular frequency."""
        if motion != Motion.IRREGULAR:
            return motion
        if self.value > CHAOS * self.error:
            return Motion.CHAOTIC
        regular = self.value < NO_CHAOS * self.error and self.error < RESOLVED * frequency
        return Motion.QUASIPERIODIC if regular else motion


def exponent(reached: Integrator, least: float | None = None) -> Exponent:
    """Over the `least` time or longer. NaN if the tangent equations have no value."""
    disturbed = _Disturbed(reached)
    run, course, due = disturbed.integrator.run, list[tuple[float, float]](), SAMPLES // 4
    steps = max(STEPS / math.sqrt(reached.run.rows), CROWD_STEPS)
    for time, growth in disturbed.course(steps / SAMPLES):
        course.append((time, growth))
        if time < DELAYS * run.past.longest_lag:
            continue
        spent = (run.steps >= steps or time > AGES * reached.run.t) and time >= (least or 0)
        if spent or len(course) >= due:
            found, due = _slope(*np.array(course).T), 3 * len(course) // 2
            if spent or found.error < PRECISE * abs(found.value):
                return found
    return Exponent()


def _slope(times: Floats, growths: Floats) -> Exponent:
    """The first quarter is left out, in which the disturbance turns to its fastest direction."""
    even = np.linspace(times[-1] / 4, times[-1], BATCHES * SAMPLES + 1)
    growths, length = np.interp(even, times, growths), even[-1] - even[0]
    batches = np.diff(growths[::SAMPLES])
    trend = _rise(batches) * np.linspace(0, 1, BATCHES)
    # A fitted line has 6/5 of the variance of a chord, on a random walk.
    scatter = np.std(batches - trend, ddof=2) * math.sqrt(1.2 * BATCHES)
    # Growth by a power of time, as of a twist or of a chain of equal rates, is no exponent. It adds
    # three times as much as it slows between the halves, and if it is linear, about 1.5.
    early, late = map(_rise, np.array_split(growths, 2))
    error = math.hypot(scatter, 1.5, 3 * max(abs(early - late) - 2 * scatter, 0))
    return Exponent(_rise(growths) / length, error / length)


def _rise(values: Floats) -> float:
    """Along the line of least squares, which swings about it disturb far less than the ends."""
    place = np.linspace(-0.5, 0.5, len(values))
    return float(place @ values / (place @ place))


class _Disturbed:
    """A copy of a run that goes on by itself, with a disturbance of every cell."""

    def __init__(self, reached: Integrator) -> None:
        system, names, medium = reached.program.system, reached.program.variables, reached.medium
        # What piles up or grows for ever, and is not observed, has no part in the verdict.
        idle = set(compress(names, reached.window.tracks["judged"] == Judged.NEVER))
        # Where one cell has stood for all, two can show every way in which they could part.
        N = reached.N if medium.space else max(reached.N, min(int(reached.values()["N"]), 2))
        self.integrator = new = Integrator(tangent(system, idle), N, medium.space, reached.stop)
        index = {x: i for i, x in enumerate(new.program.variables)}
        constants = slice(1, 1 + len(system.constants))
        new.arrays["own"][constants] = reached.arrays["own"][constants]

        draw, sites = np.random.default_rng(0).uniform, len(medium.weights)
        cells = draw(-1, 1, (len(new.program.cell), new.count)) * np.tile(medium.weights > 0, N)
        state = new.packed(cells, draw(-1, 1, (len(new.program.system.medium), sites)))
        self.sizes: dict[int, float] = {}  # the units of the disturbances, by their index
        ranges = reached.variables[["lowest", "highest"]]
        pairs = {x: (names.index(x), index[x]) for x in system.variables}
        for x, (old, same) in pairs.items():
            state[_rows(new, same)] = y = reached.y[_rows(reached, old)]
            if (k := index.get(delta(x))) is not None:
                size = max(*map(abs, ranges[old].item()), abs(y).max())
                self.sizes[k] = min(size, reached.variables["widest"][old]) or 1.0
                state[_rows(new, k)] *= self.sizes[k]
        new.load(reached.parameters, state)
        for old, same in pairs.values():
            new.variables[["lowest", "highest"]][same] = ranges[old]
        new.take_over(reached)

    def _parts(self, k: int) -> list[Floats]:
        """A disturbance, in place, over (piece, term, …): as it is, and as it is remembered."""
        integrator = self.integrator
        past = integrator.past.pieces(integrator.program.variables[k]) if integrator.past else []
        return [integrator.y[None, None, _rows(integrator, k)], *past]

    def _rescale(self, factor: float) -> None:
        for k, size in self.sizes.items():
            for part in self._parts(k):
                part *= factor
            # The steps need not keep its sign, nor follow it far below the other disturbances.
            variable = self.integrator.variables[k]
            variable["lowest"], variable["highest"] = -size, size
        self.integrator.run.fresh = True

    def course(self, steps: float) -> Iterator[tuple[float, float]]:
        """Times and the logarithm of the growth, at most about so many `steps` apart."""
        run, taken_out, last = self.integrator.run, 0.0, 0.0
        self._rescale(1.0)
        began = run.t
        self.integrator.advance(1)
        length = run.t - began
        while self.sizes and length > 0:
            before, end = run.steps, np.array([run.t + length])
            if not len(next(states_at(self.integrator, end))):
                return
            size = max(
                abs(x[:, 0]).max() / s for k, s in self.sizes.items() for x in self._parts(k)
            )
            if not 0 < size < math.inf:
                return
            growth = taken_out + math.log(size)
            yield run.t - began, growth
            if abs(math.log(size)) > RESCALE:
                self._rescale(1 / size)
                taken_out = growth
            length /= max(abs(growth - last) / STRIDE, (run.steps - before) / steps, 0.7)
            last = growth


def _rows(integrator: Integrator, index: int) -> slice:
    return slice(*integrator.edges[index : index + 2])
