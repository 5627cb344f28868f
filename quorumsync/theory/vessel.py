"""The `Theory` of cells that are written as equations, in a well-mixed vessel."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.grid import Span
from quorumsync.core.theory import (
    Comparison,
    Place,
    Theory,
    between,
    incomplete,
    linked,
    one_by_one,
    solvable_among,
)
from quorumsync.records.explanation import Explanation
from quorumsync.system.system import System
from . import words

if TYPE_CHECKING:
    from .survey import Survey


class VesselTheory(Theory):
    """The searches are imported on demand: they load Numba, and a picture's words need none."""

    kinds = words.KINDS
    reasons = words.REASONS
    fold_kind, draws_folds = "cluster", True
    infinite = True
    population_name = "the simulated cells"

    def __init__(self, system: System, config: Config) -> None:
        super().__init__(grid := config.grid)
        self._system, self._config = system, config
        self.columns = {"kind": str, "curve": int, **dict.fromkeys(grid.parameters, float)}
        self.columns |= {"frequency": float, "unstable_side": str, "period": float}
        self.predicted = tuple(
            {x for x, q in config.model.quantities.items() if not q.word} - {*words.NOT_PREDICTED}
        )
        self._window: Span | None = None

    @cached_property
    def survey(self) -> "Survey":
        from .survey import Survey

        return Survey(self._system, self._config, self.noted)

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        coexisting = picture and "survey" in vars(self) and self.survey.coexisting
        return words.describe(self.grid, self._window, picture) + f" {words.BASINS}" * coexisting

    def check(self, solved: Span, axes: Columns) -> None:
        at, window = self.grid.point(), self.survey.window(self.grid.point(), solved)
        if not self.survey.incoherence(at, window):  # which takes any number of cells
            self.survey.culture(at, window)

    def crossings(self, at: Place, along: Span, folds: bool = False) -> Columns:
        return self._crossings(at, along, folds, costly=True)

    def quiet_crossings(self, at: Place, along: Span) -> Columns:
        return self._crossings(at, along, folds=False, costly=False)

    def _crossings(self, at: Place, along: Span, folds: bool, costly: bool) -> Columns:
        self._window = along = self.survey.window(at, along)
        found = []
        with self.if_there_is_one():
            found = self.survey.line(at, along).boundaries
            found = self.survey.boundaries(at, along, folds, self.asked) if costly else found
        rows = [(b.point.v[-1], b.frequency, b.change.side, b.kind) for b in found]
        if not folds and (incoherence := self.survey.incoherence(at, along)):
            rows += [(*crossing, "incoherence") for crossing in incoherence.crossings]
            self.survey.note_incoherence(incoherence, [along], bool(incoherence.crossings))
        rows.sort(key=lambda row: row[0])
        places, frequency, side = np.array([row[:3] for row in rows]).reshape(-1, 3).T
        kinds = [row[3] for row in rows]
        return self.survey.table(at, [along], places, kinds, frequency=frequency, side=side)

    def curves(self, at: Place, x: Span, y: Span, folds: bool = False) -> list[Columns]:
        x, y = self.survey.window(at, x), self.survey.window(at, y)
        for counted, other in (x, y), (y, x):
            if self.survey.moves_N(counted) and counted.name in self.grid.axes:
                values = self.grid.axes[counted.name]
                return linked(other.name, self._lines(at, other, counted, values, folds))
        survey, curves = self.survey, []
        with self.if_there_is_one():
            curves = survey.curves(at, x, y, folds, self.asked)
        if not folds and (incoherence := survey.incoherence(at, x, y)):
            curves = [*curves, *incoherence.curves]
            survey.note_incoherence(incoherence, [x, y], bool(incoherence.curves))
        return [
            survey.table(
                at,
                [x, y],
                curve.places,
                [curve.kind] * len(curve.places),
                frequency=curve.frequencies,
                side=curve.outward[:, 1],
            )
            for curve in curves
        ]

    def _lines(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> list[Columns]:
        points = (self.grid.point({**at, along.name: value}) for value in values.tolist())
        return [self.crossings(point, solved, folds) for point in points]

    def listed(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> Iterable[Columns]:
        """Each value is searched by itself. The plane only orders rows that may turn back."""
        window = self.survey.window(at, solved)
        for asked in (False, True)[: 1 + folds]:
            tables = self._lines(at, solved, along, values, asked)
            rows = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
            alike = any(len(set(table["kind"])) < len(table["kind"]) for table in tables)
            if not alike or self.survey.moves_N(along):
                yield from linked(solved.name, tables)
            else:
                yield from _ordered(rows, self.curves(at, along, window, asked), (along, window))

    def no_boundary(self, solved: Span, axes: Columns) -> str:
        window = self.survey.window(self.grid.point(), solved)
        if self.survey.lost:
            return incomplete(window)
        return f"No steady state changes its stability {between(window)}."

    def states(self, at: Place) -> list[dict[str, float]]:
        from quorumsync.theory.onsets.measures import states_at

        with self.if_there_is_one():
            return states_at(self.survey.with_rhythms(self.survey.point(at), []), 0.5)
        return []

    def branches(self, at: Place, along: Span, crossings: Floats) -> list[Columns]:
        from quorumsync.theory.onsets.measures import branch_table

        along = self.survey.window(at, along)
        with self.if_there_is_one():
            line = self.survey.line(at, along)
            tables = [
                branch_table(each, b, False) for each in (line, *line.apart) for b in each.steady
            ]
            for each in line.costly or line, *(line.grouped or ()):  # if `folds` were asked for
                tables += [branch_table(each, branch, rhythmic=True) for branch in each.periodic]
            return [table | {along.name: along.from_unit(table.pop("place"))} for table in tables]
        return []

    def response(self, at: Place, variable: str, kicks: list[float]) -> tuple[Columns, float, str]:
        from quorumsync.theory.rhythms.response import phase_response

        return phase_response(self._system, at, self._config.settings.seed, variable, kicks)

    def facts(self, at: Place) -> dict[str, str]:
        return words.facts(self.states(at))

    def varied(self, asked: str | None) -> str | None:
        """By default the density or what it is tied to, or else the first swept or written.

        One that changes no rate, such as a volume that cancels, comes last.
        """
        grid, ties = self.grid, self.grid.ties
        free = [name for name in grid.parameters if name not in (*ties.formulas, *ties.needs("N"))]
        if asked:
            return solvable_among(asked, free)
        free.sort(key=lambda name: (name not in ties.needs("rho"), name not in grid.axes))
        return next(filter(self.survey.acts, free), free[0]) if free else None

    def explanations(self, places: list[Place], varied: str | None) -> Iterator[Explanation]:
        from .explanation import explained

        return (explained(self.survey, at, varied) for at in places)

    def comparison(self) -> Comparison:
        from .comparison import VesselComparison

        return VesselComparison(self.survey)


def _ordered(rows: Columns, curves: list[Columns], spans: tuple[Span, Span]) -> list[Columns]:
    """The rows that lie on each curve, in order along it, and then each other row by itself."""

    def places(table: Columns) -> Floats:
        return np.column_stack([span.to_unit(table[span.name]) for span in spans])

    count = len(rows["kind"])
    owner, position, gap = np.full(count, -1), np.zeros(count), np.full(count, 0.01)
    for number, curve in enumerate(curves):
        chords, offsets = np.diff(places(curve), axis=0), places(rows)[:, None] - places(curve)[:-1]
        along = np.clip((offsets * chords).sum(-1) / ((chords**2).sum(-1) + 1e-300), 0, 1)
        gaps = np.linalg.norm(offsets - along[..., None] * chords, axis=-1)
        nearer = (gaps.min(axis=1) < gap) & (rows["kind"] == curve["kind"][0])
        chord = gaps.argmin(axis=1)[nearer]
        owner[nearer], gap[nearer] = number, gaps[nearer, chord]
        position[nearer] = chord + along[nearer, chord]
    tables = []
    for number in dict.fromkeys(owner[owner >= 0].tolist()):
        on_it = np.flatnonzero(owner == number)
        on_it = on_it[np.argsort(position[on_it])]
        tables.append(selected(rows, on_it if on_it[0] <= on_it[-1] else on_it[::-1]))
    return tables + one_by_one(selected(rows, owner < 0))
