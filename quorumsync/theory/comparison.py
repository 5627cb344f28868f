"""A sweep's points against theory. Those of one line of the grid share a search."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, sampled
from quorumsync.core.grid import Span
from quorumsync.core.phases import Phase
from quorumsync.core.theory import AMPLITUDES, VISIBLE_GROWTH, Comparison, NoTheory
from quorumsync.records.sweep import Sweep
from quorumsync.theory.onsets import costly
from quorumsync.theory.onsets.line import Line
from quorumsync.theory.onsets.measures import in_rhythm, spirals_at, stable_at, states_at
from quorumsync.theory.onsets.search import has_rhythms, in_groups, without_rhythms
from quorumsync.theory.steady.states import STABILITY
from .survey import Survey
from .words import REASONS

_MOST_LINES = 16
_MOST_COSTLY = 8  # points whose locked or delayed rhythm is sought, for each purpose
_WEAK = 0.5  # a margin of incoherence below which the rhythm may be lost among N cells' noise


class VesselComparison(Comparison):
    def __init__(self, survey: Survey) -> None:
        self._survey, grid = survey, survey.grid
        free = {k: v for k, v in grid.swept.items() if k not in grid.ties.needs("N")}
        along = max(free, key=lambda name: np.isfinite(free[name]).sum(), default=None)
        usable = along is not None and np.isfinite(free[along]).sum() > 1
        self._span: Span | None = grid.span(str(along)) if usable else None
        self._found: dict[tuple[float, ...], Line] = {}

    def _keys(self, points: Columns) -> dict[tuple[float, ...], Ints]:
        """The rows of each search. Zero, where a model is often special, and inf stand alone."""
        axes = [points[name].astype(float) for name in self._survey.grid.swept]
        for name, values in zip(self._survey.grid.swept, axes, strict=True):
            if self._span and name == self._span.name:
                values[np.isfinite(values) & (values != 0)] = -1
        keys = np.column_stack([np.zeros(len(points["phase"])), *axes])
        found, which = np.unique(keys, axis=0, return_inverse=True)
        return {
            tuple(key): np.flatnonzero(which.ravel() == i) for i, key in enumerate(found.tolist())
        }

    def _search(self, key: tuple[float, ...], points: Columns, rows: Ints) -> tuple[Line, Floats]:
        at = self._survey.grid.point({k: points[k][rows[0]] for k in self._survey.grid.swept})
        span = self._span if self._span and at[self._span.name] not in (0, np.inf) else None
        if key not in self._found:
            survey = self._survey
            self._found[key] = survey.line(at, span, rough=True) if span else survey.point(at)
        places = span.to_unit(points[span.name][rows]) if span else np.full(len(rows), 0.5)
        return self._found[key], np.clip(places, 0, 1)

    def _lines(self, points: Columns) -> Iterator[tuple[Ints, Line, Floats]]:
        for key, rows in self._keys(points).items():
            yield rows, *self._search(key, points, rows)

    def _margins(self, points: Columns, rows: Ints, t: Floats) -> Floats:
        """Those of unequal cells out of step, where cells move in the simulation and in theory."""
        survey, moves = self._survey, points["phase"][rows] != Phase.DEATH
        at = survey.grid.point({k: points[k][rows[0]] for k in survey.grid.swept})
        spans = [self._span] if self._span and at[self._span.name] not in (0, np.inf) else []
        if not (moves.any() and (found := survey.incoherence(at, *spans))):
            return np.full(len(t), np.nan)
        return np.where(moves, found.margins(t), np.nan)

    def affordable(self, points: Columns) -> Ints:
        """Other replicates may have other cells, and theory is for the first."""
        system, keys, kept = self._survey.system, self._keys(points), [np.empty(0, int)]
        redrawn = system.constants and (system.sampling == "random" or len(system.constants) > 1)
        why, order = None, np.random.default_rng(0).permutation(len(keys))
        for key, rows in sorted([list(keys.items())[i] for i in order[:_MOST_LINES]]):
            try:
                self._search(key, points, rows)
                kept.append(rows[points["replicate"][rows] == 0] if redrawn else rows)
            except NoTheory as error:
                why = error
        if why and len(kept) == 1:
            raise NoTheory(f"there is none where {why}.")
        return np.sort(np.concatenate(kept))

    def expected(self, points: Columns) -> Ints:
        """The simulated phase wherever theory allows it."""
        expected = np.empty(len(points["phase"]), int)
        for rows, line, t in self._lines(points):
            rests, beats = (stable_at(line, t, rhythmic) > 0 for rhythmic in (False, True))
            phase, moves = points["phase"][rows], ~rests
            for each in line.apart:
                rests = rests | (stable_at(each, t, rhythmic=False) > 0)
            if not has_rhythms(line.where.culture):  # then this is the only sign of one
                moves |= spirals_at(line, t)
            uncoupled = not line.where.culture.field.coupled
            apart = (phase == Phase.INCOHERENCE) & ((moves & ~beats) | (beats & uncoupled))
            left = np.where(phase == Phase.INCOHERENCE, ~apart, ~(beats | moves))
            if (left & (phase != Phase.DEATH)).any():  # only then is this dear search of use
                for grouped in in_groups(line):
                    holds = stable_at(grouped, t, rhythmic=True) > 0
                    moves, apart = moves | holds, apart | (holds & (phase == Phase.INCOHERENCE))
            margins = self._margins(points, rows, t)
            apart = np.where(np.isnan(margins), apart, margins <= 0)
            dead = rests & ((phase == Phase.DEATH) | ~(beats | moves | ~np.isnan(margins)))
            quiet = [Phase.DEATH, Phase.INCOHERENCE]
            expected[rows] = np.select([dead, apart], quiet, Phase.SYNCHRONIZED)
        beside = (points["phase"] == Phase.SYNCHRONIZED) & (expected != Phase.SYNCHRONIZED)
        for row, amplitude in self._costly_amplitudes(points, beside):
            expected[row] = expected[row] if amplitude is None else Phase.SYNCHRONIZED
        return expected

    def _costly_amplitudes(
        self, points: Columns, among: Bools
    ) -> Iterator[tuple[int, float | None]]:
        """Those of the stable locked or delayed rhythm, at the most synchronous of these rows."""
        if not (chosen := np.flatnonzero(among)).size:
            return
        chosen = chosen[np.argsort(-points["synchrony"][chosen], kind="stable")[:_MOST_COSTLY]]
        for rows, line, places in self._lines(points):
            culture, some = line.where.culture, np.isin(rows, chosen)
            if costly.applies(culture) and not without_rhythms(culture):
                for row, t in zip(rows[some], places[some], strict=True):
                    rhythms, point = costly.rhythm_at(line, t)
                    found = in_rhythm(rhythms, point) if point else {"stable": False}
                    yield row, found["amplitude"] if found["stable"] else None

    def reasons(self, result: Sweep, points: Columns) -> Ints:
        found = np.empty(len(points["phase"]), int)
        for rows, line, t in self._lines(points):
            culture, moves = line.where.culture, points["phase"][rows] != Phase.DEATH
            starts = culture.starts(np.array([[0.5]]))[0]
            alike = culture.identical and (starts == starts[0]).all()
            rate, apart, real = _leading(line, t)
            unfollowed = not line.periodic or not (
                alike or (points["synchrony"][rows] > 0.999).all()
            )
            tests = {
                "unsettled": points["settled"][rows] == 0,
                "slow": np.abs(rate) * points["duration"][rows] < VISIBLE_GROWTH,
                "never parted": alike & apart & ~moves,
                "finite N": self._margins(points, rows, t) < _WEAK,
                "other state": np.where(
                    moves, unfollowed, real & (apart | (not culture.identical))
                ),
            }
            codes = [list(REASONS).index(reason) for reason in tests]
            found[rows] = np.select(list(tests.values()), codes, len(REASONS) - 1)
        return found

    def amplitude_errors(self, points: Columns) -> Floats:
        """Of settled rhythms: in phase if the cells are identical, and else locked."""
        steady = (points["phase"] == Phase.SYNCHRONIZED) & (points["settled"] == 1)
        chosen = sampled(np.flatnonzero(steady & (points["synchrony"] > 1 - 1e-6)), AMPLITUDES)
        errors = [
            np.nan if amplitude is None else abs(amplitude - points["amplitude"][row])
            for row, amplitude in self._costly_amplitudes(points, steady)
        ]
        for rows, line, places in self._lines(points):
            for row, t in zip(rows, places, strict=True):
                if line.periodic and row in chosen:
                    rhythms = [s for s in states_at(line, t) if "frequency" in s and s["stable"]]
                    gaps = (abs(s["amplitude"] - points["amplitude"][row]) for s in rhythms)
                    errors.append(min(gaps, default=np.nan))
        return np.array(errors)


def _leading(line: Line, t: Floats) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Of the steady state nearest to neutral: its growth rate; if its mode is apart; if real."""
    rate, apart, real = np.full(len(t), np.inf), np.zeros(len(t), bool), np.zeros(len(t), bool)
    for branch in line.steady:
        for a, b in pairwise(branch.points):
            (low, first), (high, last) = sorted((p.v[-1], p.tests[STABILITY]) for p in (a, b))
            here = np.interp(t, [low, high], [first, last], np.inf, np.inf)
            nearer = np.abs(here) < np.abs(rate)
            mode = max(a.detail, b.detail, key=lambda mode: mode.value.real)
            rate[nearer] = here[nearer]
            apart[nearer] = mode.apart
            real[nearer] = not mode.value.imag
    return rate, apart, real
