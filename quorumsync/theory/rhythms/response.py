"""How far a kick to every cell, or to the medium, shifts the rhythm of cells in phase."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.names import suggestion
from quorumsync.core.theory import NoTheory
from quorumsync.errors import InputError, warn
from quorumsync.formulas import ordered, substitute
from quorumsync.system import population
from quorumsync.system.reductions import dense_limit, form_at
from quorumsync.system.system import System, bare
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.culture import Culture, Draw
from quorumsync.theory.dynamics.field import field_of
from quorumsync.theory.dynamics.motion import follow, whole_turns
from .cycles import transverse
from .oscillator import MOST_STEPS, Attractor, Conditions, Oscillator

TIMES = np.linspace(0, 1, 201)
_PRECISION, _STEPS = 1e-10, 3000
_LONGEST_WAIT = 2000  # periods, for a kicked culture to come back
_HERE = np.array([[0.5]])


@np.errstate(all="ignore")  # a kick may lead where the rates are not defined
def phase_response(
    system: System, at: Mapping[str, float], seed: int, variable: str, kicks: Sequence[float]
) -> tuple[Columns, float, str]:
    """See `Theory.response`. Every cell is the median one."""
    system = dense_limit(system) if system.exchanged and np.isinf(at["rho"]) else system
    if not (kicked := {x for x in system.variables if variable in (x, bare(x))}):
        hint = suggestion(variable, [*system.pooled, *system.medium])
        raise InputError(f"variable: {variable[:60]} is no variable of this model. {hint}")
    typical = {k: float(np.median(v)) for k, v in population.constants(system, 101, seed).items()}
    plain = replace(system, constants=(), noises=())
    culture = Culture(plain, lambda _: {**at, **typical}, 1, Draw(int(at["N"]), seed, 0, True))
    if kicked.intersection(culture.conserved):
        raise NoTheory(
            f"a kick of {variable} changes a conserved total, and so the rhythm for good"
        )
    rhythm = _Rhythm(culture)
    direction = np.array([x in kicked for x in rhythm.oscillator.field.unknowns], float)
    if kicks:
        shifts = [[rhythm.shift(t, kick * direction) for t in TIMES[:-1]] for kick in kicks]
    else:
        shifts = [list(rhythm.small(TIMES[:-1], direction))]
    found = np.array([[*row, row[0]] for row in shifts])
    if np.isnan(found).any():
        warn("After some kicks the rhythm does not come back. Their shift is NaN.")
    sizes = np.array(kicks or [0], float)
    table = {"time": np.tile(TIMES, len(sizes)), "kick": sizes.repeat(len(TIMES))}
    form = form_at(system, [at[word] == 0 for word in system.parameters])
    but = " without noise" * form.noisy + ", each like the median one" * form.differing
    text = f"The rhythm of cells in phase{but}. Its period is {rhythm.period:.6g}."
    return table | {"shift": found.ravel()}, rhythm.period, text


class _Rhythm:
    """At the end of each of many steps: the `states`, `phases` in cycles and `gradients`."""

    def __init__(self, culture: Culture) -> None:
        self.oscillator, self._on, cycle = _in_phase(culture)
        assert cycle.path
        assert cycle.shape
        self._path, self._shape, self.period = cycle.path, cycle.shape, float(cycle.shape.period)
        n, self.states, self._weights = len(cycle.start), cycle.path.states, cycle.weights
        self.phases = cycle.path.lengths.cumsum() / self.period

        # The gradient is the monodromy's left eigenvector, carried back along the cycle.
        along = cycle.shape.velocity * cycle.weights
        rows = np.vstack([cycle.matrix.T - np.eye(n), along / np.linalg.norm(along)])
        gradients = [np.linalg.lstsq(rows, np.eye(n + 1)[n])[0] / np.linalg.norm(along)]
        for step in cycle.maps[:0:-1]:
            gradients.append(gradients[-1] @ step[:n, :n])
        self.gradients = np.array(gradients[::-1]) * cycle.weights / self.period

        seen = culture.observed(self.states[:, None], _HERE[0])
        near = np.arange(-1, 2) + seen.argmax()
        phases = self.phases[near % len(seen)] + near // len(seen)
        bend, slope, _ = np.polyfit(phases - phases[1], seen[near % len(seen)], 2)
        self._origin = phases[1] + np.clip(np.nan_to_num(-slope / (2 * bend)), -1e-3, 1e-3)

        field, inputs = culture.field, culture.inputs(_HERE)[0, 0]
        stages = np.pad(cycle.path.steps, [(0, 0), (0, 0), (0, field.size - n)])
        whole = replace(cycle.path, steps=field.with_means(stages[..., None, :], inputs)[..., 0, :])
        apart = transverse(culture, whole, field.linear(whole.steps[:, 1:], inputs).slopes)
        if field.coupled and abs(apart or 0) > 1 + 1e-6:
            warn("These cells do not stay in phase. This is the response of cells that are.")

    def small(self, times: Floats, direction: Floats) -> Floats:
        return np.interp(times + self._origin, self.phases, self.gradients @ direction, period=1)

    def shift(self, time: float, kick: Floats) -> float:
        """NaN if the kicked culture does not come back to this rhythm."""
        oscillator, phase = self.oscillator, (time + self._origin) % 1
        x, elapsed, before = self._path.at(phase) + kick, 0.0, np.nan
        course = self._shape.course(x, self._weights, _PRECISION)._replace(earliest=np.inf)
        while elapsed < _LONGEST_WAIT:
            course = course._replace(latest=(1 + elapsed / 2) * self.period)
            path = follow(oscillator.field, x, oscillator.inputs(self._on), course, MOST_STEPS)
            if path.end == radau.STUCK or np.ptp(path.states * self._weights, axis=0).max() < 1e-9:
                break
            x, elapsed = path.states[-1], elapsed + path.lengths.sum() / self.period
            found = self._phase(x) - phase - elapsed
            if abs((found - before + 0.5) % 1 - 0.5) < 1e-8 * (1 + elapsed):
                return float((found + 0.5) % 1 - 0.5)
            before = found
        return np.nan

    def _phase(self, x: Floats) -> float:
        """Of a state near the cycle, and NaN of any other."""
        offsets = x - self.states - whole_turns(x - self.states, self.oscillator.angles)
        distances = np.linalg.norm(offsets * self._weights, axis=1)
        if not distances[k := distances.argmin()] < 0.05:
            return np.nan
        phase = (self.phases[k] + self.gradients[k] @ offsets[k]) % 1
        offset = x - self._path.at(phase)
        return float(
            phase + self.gradients[k] @ (offset - whole_turns(offset, self.oscillator.angles))
        )


def _in_phase(culture: Culture) -> tuple[Oscillator, Conditions, Attractor]:
    """Cells in phase are one cell, whose means are its own values. Its cycle, in fine steps."""
    system, inputs = culture.field.system, culture.inputs(_HERE)[0, 0]
    if culture.field.jumps:
        raise NoTheory("a rate jumps")
    if culture.field.linear(culture.scale, inputs).lags.any():
        raise NoTheory("a rhythm with a delay is kicked")
    parts = ordered(system.rates)
    rates = substitute(system.rates, {p: p.args[0] for p in parts if p.op == "mean"})
    field = field_of(replace(system, cell=system.variables, medium=(), rates=rates))
    n = field.size
    oscillator = Oscillator(field, np.arange(n), culture.scale, culture.positive, culture.angles)
    inputs = inputs[[culture.field.inputs.index(word) for word in field.inputs]]
    on, start = Conditions(np.zeros(n), inputs, _PRECISION), culture.starts(_HERE)[0, 0, :n]
    found = oscillator.settled(None, start, on)
    if found and found.shape:
        fine = on._replace(steps=_STEPS)
        found = oscillator.closed(found, on, 1e-6)
        found = oscillator.closed(found and oscillator.moved(found, fine), fine, 100 * _PRECISION)
    if not (found and found.shape):
        state = "rest" if found else "no rhythm that repeats and attracts"
        raise NoTheory(f"the start leads to {state}, since a phase response needs a rhythm")
    return oscillator, on, found
