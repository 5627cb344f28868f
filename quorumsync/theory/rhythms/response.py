"""How far a kick to every cell, or to the medium, shifts the rhythm that all cells keep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.names import suggestion
from quorumsync.core.theory import NoTheory
from quorumsync.errors import InputError, warn
from quorumsync.numerics.surfaces import Solution
from quorumsync.system import population
from quorumsync.system.reductions import dense_limit, form_at
from quorumsync.system.system import System, bare
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.culture import Culture, Draw, Slice
from quorumsync.theory.dynamics.motion import Path, follow, whole_turns
from .crowds import Crowded, Lap
from .cycles import TRANSVERSE, Rhythms
from .locked import from_one_phase, rhythms_of
from .seeds import attracts, beside, reached

TIMES = np.linspace(0, 1, 201)
_MOST_VARIABLES = 1000  # of all unequal cells
_IN_PHASE, _LOCKED = 1e-10, 1e-8  # the precision of each sort of rhythm
_STEPS, _CELL_STEPS = 3000, 40_000  # in a period: of one kind of cell, and of all together
_LONGEST_WAIT = 2000  # periods, for a kicked culture to come back
_HERE = np.array([0.5])


@np.errstate(all="ignore")  # a kick may lead where the rates are not defined
def phase_response(
    system: System, at: Mapping[str, float], seed: int, variable: str, kicks: Sequence[float]
) -> tuple[Columns, float, str]:
    """See `Theory.response`. Unequal cells that do not lock are each taken as the median one."""
    system = dense_limit(system) if system.exchanged and np.isinf(at["rho"]) else system
    if not (kicked := {x for x in system.variables if variable in (x, bare(x))}):
        hint = suggestion(variable, [*system.pooled, *system.medium])
        raise InputError(f"variable: {variable[:60]} is no variable of this model. {hint}")
    system, form = (
        replace(system, noises=()),
        form_at(system, [at[k] == 0 for k in system.parameters]),
    )
    cells, point = Draw(int(at["N"]), seed, 0, True), None
    if form.differing and 1 < cells.N * len(system.cell) <= _MOST_VARIABLES and not system.strains:
        rhythms = _rhythms(Culture(system, lambda _: at, 1, cells), kicked, variable)
        if not rhythms.where.culture.identical and rhythms.where.culture.field.coupled:
            point, _ = from_one_phase(rhythms, _HERE)
    text = f"The locked rhythm of these {cells.N} cells{' without noise' * form.noisy}."
    if point is None:
        typical = {k: np.median(v) for k, v in population.constants(system, 101, seed).items()}
        culture = Culture(replace(system, constants=()), lambda _: {**at, **typical}, 1, cells)
        point = _in_phase(rhythms := _rhythms(culture, kicked, variable))
        but = " without noise" * form.noisy + ", each like the median one" * form.differing
        text = f"The rhythm of cells in phase{but}."
    rhythm = _Kickable(rhythms, point)
    direction = np.isin(rhythm.culture.field.unknowns, [*kicked])[rhythm.culture.roles].astype(
        float
    )
    if kicks:
        shifts = [[rhythm.shift(t, kick * direction) for t in TIMES[:-1]] for kick in kicks]
    else:
        shifts = [list(rhythm.small(TIMES[:-1], direction))]
    found = np.array([[*row, row[0]] for row in shifts])
    if np.isnan(found).any():
        warn("After some kicks the rhythm does not come back. Their shift is NaN.")
    sizes = np.array(kicks or [0], float)
    table = {"time": np.tile(TIMES, len(sizes)), "kick": sizes.repeat(len(TIMES))}
    text += f" Its period is {rhythm.period:.6g}."
    return table | {"shift": found.ravel()}, rhythm.period, text


def _rhythms(culture: Culture, kicked: set[str], word: str) -> Rhythms:
    if kicked & culture.conserved:
        raise NoTheory(f"a kick of {word} changes a conserved total, and so the rhythm for good")
    if culture.field.jumps:
        raise NoTheory("a rate jumps")
    if culture.field.linear(culture.scale, culture.inputs(_HERE[None])[0]).lags.any():
        raise NoTheory("a rhythm with a delay is kicked")
    where = Slice(culture, np.zeros(1), np.eye(1))
    return rhythms_of(where, _IN_PHASE if culture.identical else _LOCKED)


def _in_phase(rhythms: Rhythms) -> Solution:
    start = rhythms.where.culture.starts(_HERE[None])[0, 0]
    point, moving = reached(rhythms, _HERE, start)
    if not (point or moving) and (u := beside(rhythms, _HERE, start)) is not None:
        point, moving = reached(rhythms, _HERE, u)  # the start may be an unstable rest
    if not (point and attracts(point)):
        state = "no rhythm that repeats and attracts" if moving else "rest"
        raise NoTheory(f"the start leads to {state}, since a phase response needs a rhythm")
    if point.tests[TRANSVERSE] > 1e-6:
        warn("These cells do not stay in phase. This is the response of cells that are.")
    return point


class _Kickable:
    """A rhythm with its `states`, `phases` in cycles and `gradients` after each of many steps."""

    def __init__(self, rhythms: Rhythms, point: Solution) -> None:
        culture, self._shape = rhythms.where.culture, point.detail.shape
        self.culture = culture = culture if isinstance(culture, Crowded) else Crowded(culture)
        self._inputs, self._precision = culture.inputs(_HERE[None])[0, 0], rhythms.precision
        self._weights = weights = culture.field.mass * culture.roots / self._shape.span
        self.period, n = float(self._shape.period), len(point.v) - 1

        steps = min(_STEPS, max(200, _CELL_STEPS // len(culture.share)))
        start = point.detail.path.steps[0, 0]
        course = self._shape.course(start, weights, rhythms.precision)
        course = course._replace(goal=start + self._shape.winding, longest_step=self.period / steps)
        path = self._followed(
            start, course._replace(first_step=course.first_step / steps), 4 * steps
        )
        self._path = path = path.cut(path.lengths.sum() - self.period)
        self.states, self.phases = path.states, path.lengths.cumsum() / self.period

        # The gradient is the one that comes back as it was, when it is carried round backwards.
        lap = Lap(culture, path, self._inputs, np.empty(0), weights[:n])
        source = lap.gradients(np.zeros(n))[0]
        left = LinearOperator((n, n), lambda z: z - lap.gradients(z)[0] + source, dtype=float)
        last, _ = gmres(left, source, rtol=1e-10, restart=200, maxiter=2)
        gradients = lap.gradients(last)[1:] * weights[:n] / self.period
        self.gradients = np.pad(gradients, [(0, 0), (0, len(weights) - n)])

        seen = culture.observed(culture.parted(self.states), _HERE)
        near = np.arange(-1, 2) + seen.argmax()
        phases = self.phases[near % len(seen)] + near // len(seen)
        bend, slope, _ = np.polyfit(phases - phases[1], seen[near % len(seen)], 2)
        self._origin = phases[1] + np.clip(
            np.nan_to_num(-slope / (2 * bend)), -3 / steps, 3 / steps
        )

    def _followed(self, u: Floats, course: radau.Course, steps: int) -> Path:
        u = self.culture.field.with_means(u[None], self._inputs)[0]
        return follow(self.culture.field, u, self._inputs, course, steps + Rhythms.most_steps)

    def small(self, times: Floats, direction: Floats) -> Floats:
        return np.interp(times + self._origin, self.phases, self.gradients @ direction, period=1)

    def shift(self, time: float, kick: Floats) -> float:
        """NaN if the kicked culture does not come back to this rhythm."""
        phase = (time + self._origin) % 1
        x, elapsed, before = self._path.at(phase) + kick, 0.0, np.nan
        course = self._shape.course(x, self._weights, self._precision)._replace(earliest=np.inf)
        while elapsed < _LONGEST_WAIT:
            course = course._replace(latest=(1 + elapsed / 2) * self.period)
            path = self._followed(x, course, 0)
            if path.end == radau.STUCK or np.ptp(path.states * self._weights, axis=0).max() < 1e-9:
                break
            x, elapsed = path.states[-1], elapsed + path.lengths.sum() / self.period
            found = self._phase(x) - phase - elapsed
            if abs((found - before + 0.5) % 1 - 0.5) < 100 * self._precision * (1 + elapsed):
                return float((found + 0.5) % 1 - 0.5)
            before = found
        return np.nan

    def _phase(self, x: Floats) -> float:
        """Of a state near the cycle, and NaN of any other."""
        offsets = x - self.states
        offsets -= whole_turns(offsets, self.culture.angles)
        squares = offsets**2 @ self._weights**2
        if not squares[k := squares.argmin()] < 0.05**2:
            return np.nan
        phase = (self.phases[k] + self.gradients[k] @ offsets[k]) % 1
        offset = x - self._path.at(phase)
        return float(
            phase + self.gradients[k] @ (offset - whole_turns(offset, self.culture.angles))
        )
