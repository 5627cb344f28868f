"""A colony's `Theory`, given a model's answers to small disturbances."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.grid import Grid, Span
from quorumsync.core.phases import RHYTHMS, Phase
from quorumsync.core.quantities import period
from quorumsync.core.theory import (
    Comparison,
    Place,
    Theory,
    between,
    incomplete,
    linked,
    runs,
    solvable_among,
)
from quorumsync.records.sweep import Sweep
from quorumsync.system.geometry import ZOOM, Space
from quorumsync.system.network import Network
from .explanation import ColonyExplanation, Onset, UniformRhythm, Wave
from .modes import CHEAP, Effort, Margins, Scan

_RATIO = 100.0  # a search without a window goes this far each way from the parameter's value
_LISTED_WAVES, _COMPARED = 12, 64


class ColonyTheory(Theory):
    fold_kind = None
    population_name = "the colony"
    kinds = {  # noqa: RUF012
        "death": "onset from rest",
        "incoherence": "onset from incoherence",
        "waves": "uniform rhythm breaks into waves",
    }
    reasons = {  # noqa: RUF012
        "unsettled": "still drifting when the time ran out",
        "other state": "a rhythm that coexists with the stable quiet state",
        "few cells": "theory is for many cells within the signal's reach",
        "unexplained": "none of the usual reasons",
    }
    onset_effort: Effort
    wave_effort: Effort | None = None  # None: the uniform rhythm is beyond this theory
    even: bool  # whether all sites are alike, so that the disturbances are waves
    scope: str  # the end of the sentence that describes it
    one_quiet_state = False
    traceable = True  # whether curves in a plane take less than minutes

    def __init__(self, grid: Grid, space: Space) -> None:
        super().__init__(grid)
        self.space, self.linked = space, isinstance(space, Network)
        self.idle = () if grid.ties.moved_by("N") else ("N",)
        self.columns = {"kind": str, "curve": int, **dict.fromkeys(grid.parameters, float)}
        self.columns |= {"frequency": float, "wavenumber": float, "unstable_side": str}
        self.columns["period"] = float
        self._window: Span | None = None

    @abstractmethod
    def onsets(self, points: Columns) -> Margins:
        """Of the quiet state."""

    @abstractmethod
    def ripples(self, points: Columns) -> Margins:
        """Of the uniform rhythm."""

    @abstractmethod
    def growth(self, point: Columns, k2: Floats) -> list[Wave]:
        """The leading disturbance of the quiet state, and in a uniform colony those at `k2`."""

    @abstractmethod
    def rhythm(self, point: Columns) -> tuple[float, float] | None:
        """The amplitude and the frequency of the uniform rhythm."""

    @abstractmethod
    def limits(self) -> str:
        """Sentences on what it leaves out."""

    def quiet_states(self, points: Columns) -> Ints:
        return np.full(len(points["N"]), Phase.DEATH)

    def points(self, at: Place, **moved: Floats) -> Columns:
        values = self.grid.ties.applied({**at, **moved})
        columns = (np.array(value, float, ndmin=1) for value in values.values())
        arrays = np.broadcast_arrays(*columns)
        return dict(zip(values, arrays, strict=True))

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        method = "every wave that fits" if self.even else "the leading eigenvalue"
        searched = f" Searched {between(self._window)}." if self._window else ""
        words = f"Theory for the colony's own grid, from {method}{self.scope}"
        if self.linked:
            words = f"Theory for the network, from the modes of its links{self.scope}"
        return words if picture else words + self.limits() + searched

    def window(self, at: Place, span: Span) -> Span:
        if math.isfinite(span.window[1]):
            return span
        value = at.get(span.name) or 1.0
        low, high = sorted((value / _RATIO, value * _RATIO))
        most = self.grid.parameters[span.name].maximum if span.name in at else math.inf
        return Span(span.name, (low, min(high, most)), log=True)

    def _scans(self, at: Place, inner: Span, outer: str) -> Iterator[tuple[bool, Scan]]:
        """Those of the onsets, then that of the waves."""

        def place(values: Floats, outers: Floats) -> Columns:
            return self.points(at, **{outer: outers, inner.name: values})

        yield False, Scan(self.onsets, place, inner, self.onset_effort, self.one_quiet_state)
        if self.wave_effort:
            yield True, Scan(self.ripples, place, inner, self.wave_effort)

    def _kinds(self, waves: bool, points: Columns, above: Bools) -> Columns:
        kinds = ["waves" if waves else Phase(state).label for state in self.quiet_states(points)]
        sides = np.where(above, "above", "below")
        return points | {"kind": np.array(kinds, str), "unstable_side": sides}

    def _table(self, waves: bool, points: Columns, above: Bools) -> Columns:
        none = Margins(*np.empty((3, 0)))
        found = (self.ripples if waves else self.onsets)(points) if len(above) else none
        mode = {"frequency": found.frequency, "wavenumber": np.sqrt(found.k2)}
        return self._kinds(waves, points, above) | mode | {"period": period(found.frequency)}

    def _on_lines(self, at: Place, solved: Span, outer: str, values: Floats) -> list[Columns]:
        """A table of crossings for each of these `values`."""
        self._window = solved = self.window(at, solved)
        tables, owners = [self._none(at)], [np.empty(0, int)]
        with self.if_there_is_one():
            for waves, lines in self._scans(at, solved, outer):
                found = lines.solve(values)
                real = np.isfinite(found.b)
                points = lines.place(found.value[real], values[found.line[real]])
                tables.append(self._table(waves, points, found.unstable_above[real]))
                owners.append(found.line[real])
        table = {name: np.concatenate([part[name] for part in tables]) for name in tables[0]}
        return [selected(table, np.concatenate(owners) == line) for line in range(len(values))]

    def _none(self, at: Place) -> Columns:
        return self._table(False, self.points(at, N=np.empty(0)), np.empty(0, bool))

    def check(self, solved: Span, axes: Columns) -> None:
        self.onsets(self.points(self.grid.point()))

    def crossings(self, at: Place, along: Span, folds: bool = False) -> Columns:
        if folds:  # no kind has to be asked for
            return self._none(at)
        return self._on_lines(at, along, "N", np.array([at["N"]]))[0]

    def listed(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> Iterable[Columns]:
        return linked(solved.name, self._on_lines(at, solved, along.name, values))

    def curves(self, at: Place, x: Span, y: Span, folds: bool = False) -> list[Columns]:
        """Without their modes, which would cost more than the curves do."""
        found: list[Columns] = []
        if not self.traceable:
            self.noted["curves"] = "On so many sites a curve takes too long: use boundary."
        with self.if_there_is_one():
            for waves, lines in self._scans(at, y, x.name) if self.traceable and not folds else ():
                for table in (self._kinds(waves, *curve) for curve in lines.curves(x)):
                    found += [piece for _, piece in runs(table, table["kind"])]
        return found

    def no_boundary(self, solved: Span, axes: Columns) -> str:
        window = self.window(self.grid.point(), solved)
        if "none" in self.noted:
            return incomplete(window)
        return f"No state changes its stability {between(window)}."

    def facts(self, at: Place) -> dict[str, str]:
        with self.if_there_is_one():
            stable = self.stable(self.points(at))[0]
            return {"quiet state (theory)": "stable" if stable else "unstable"}
        return {}

    def stable(self, points: Columns) -> Bools:
        found = self.onsets(points)
        return np.asarray((found.margin <= 0) | found.rests)

    def varied(self, asked: str | None) -> str | None:
        """By default the colony's size, or else its density."""
        free = [name for name in self.solvable if name not in self.grid.tied]
        if asked:
            return solvable_among(asked, free)
        likely = *self.space.parameters, *[ZOOM] * (self.space.edge == "absorbing"), "rho"
        return next((name for name in likely if name in (ZOOM, *free)), None)

    def explanations(self, places: list[Place], varied: str | None) -> Iterator[ColonyExplanation]:
        return (self._explained(at, varied) for at in places)

    def _explained(self, at: Place, varied: str | None) -> ColonyExplanation:
        point, modes = self.points(at), self.space.modes(at)
        some = np.unique(np.geomspace(1, len(modes), _LISTED_WAVES).round().astype(int)) - 1
        leading, *listed = self.growth(point, modes[some])
        rhythm = None
        if self.wave_effort and (beat := self.rhythm(point)):
            rate, _, k2 = (column.item() for column in self.ripples(point)[:3])
            wave = (math.sqrt(k2), rate) if k2 > 0 else (None, None)
            length = float(period(abs(beat[1])))
            rhythm = UniformRhythm(length, beat[1], beat[0], not rate > 0, *wave)
        state, stable = Phase(self.quiet_states(point)[0]).label, bool(self.stable(point)[0])
        found = leading, tuple(listed), self._critical(at, varied) if varied else None, rhythm
        return ColonyExplanation(
            dict(at), state, stable, *found, self.describe(), self.one_quiet_state, self.linked
        )

    def _critical(self, at: Place, name: str) -> Onset | None:
        window = self.window(at, Span(name, (0, math.inf)))
        found = next(self._scans(at, window, "N"))[1].solve(np.array([at["N"]]))
        distances = abs(window.to_unit(found.value) - 0.5) + found.b * 0
        if np.isnan(distances).all():
            return None
        nearest = np.nanargmin(distances)
        side = "above" if found.unstable_above[nearest] else "below"
        factor = self.space.lengths(at)[0] if name == ZOOM else 1
        return Onset("size" if name == ZOOM else name, float(found.value[nearest] * factor), side)

    def comparison(self) -> Comparison:
        return _ColonyComparison(self)


def each_place(points: Columns) -> list[dict[str, float]]:
    return [dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True)]


@dataclass(frozen=True)
class _ColonyComparison(Comparison):
    theory: ColonyTheory

    def affordable(self, points: Columns) -> Ints:
        theory, rows = self.theory, np.random.default_rng(0).permutation(len(points["phase"]))
        with theory.if_there_is_one():
            theory.onsets(theory.points(theory.grid.point()))
            return np.sort(rows[: None if theory.onset_effort is CHEAP else _COMPARED])
        return rows[:0]

    def expected(self, points: Columns) -> Ints:
        if not len(points["phase"]):
            return np.empty(0, int)
        theory, rests = self.theory, points["phase"] == Phase.DEATH
        points = {name: np.asarray(points[name], float) for name in theory.grid.parameters}
        found = theory.onsets(points)
        standing = rests & (found.frequency == 0) & (not theory.one_quiet_state)  # as a pattern is
        quiet = (found.margin <= 0) | found.rests | standing
        return np.where(quiet, theory.quiet_states(points), Phase.SYNCHRONIZED)

    def reasons(self, result: Sweep, points: Columns) -> Ints:
        cases = [points["settled"] == 0, np.isin(points["phase"], RHYTHMS)]
        return np.select([*cases, points["phase"] == Phase.INCOHERENCE], [0, 1, 2], 3)
