"""What commands and pictures ask of a model's theory (architecture.md).

A place `at` has a value of every parameter; those along a `Span` are ignored. Boundary points come
as tables, with a column for each parameter, `kind`, `unstable_side` and the theory's `mode`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from quorumsync.errors import InputError, QuorumsyncError
from .arrays import Bools, Columns, Floats, Ints, selected
from .grid import Grid, Span

if TYPE_CHECKING:
    from quorumsync.records.explanation import Explanation
    from quorumsync.records.sweep import Sweep

Place = Mapping[str, float]
EVERYWHERE = (-math.inf, math.inf)  # the window of a search that was given none
VISIBLE_GROWTH = 10  # e-foldings within a run, short of which either result is fair
AMPLITUDES = 32  # points of a sweep whose amplitude is compared


class NoTheory(QuorumsyncError):
    """Its text ends the sentence "There is no theory where …"."""


class Boundaries(ABC):
    """Where states change, on a line or in a plane."""

    kinds: Mapping[str, str]  # of boundary, each with its name in a legend
    columns: Mapping[str, type]  # those of `boundary`, in order
    # Whether a sweep's file keeps its curves. Those of a general search can take longer than the
    # sweep, and mislead without their `remarks`. `plot` traces them afresh in any case.
    stored = False
    mode = "frequency"  # the column that tells of the rhythm born at a boundary
    fold_kind: str | None = "fold"  # the kind that `folds` asks for, if there is one
    draws_folds = False  # whether a sweep's picture has that kind unasked
    asked = True  # whether `folds` were asked for, and so may take long
    infinite = False  # whether `incoherence` is for N = ∞, though all else is for the config's N
    solvable: tuple[str, ...]
    preferred: tuple[str, ...] = ("D",)  # axes for curves to run along, the best first
    regions: Mapping[str, tuple[str, ...]] = {}  # the classes of `classify`, by variable

    @abstractmethod
    def crossings(self, at: Place, along: Span, folds: bool = False) -> Columns:
        """The boundary points of a line. With `folds`, instead, those that must be asked for."""

    @abstractmethod
    def curves(self, at: Place, x: Span, y: Span, folds: bool = False) -> list[Columns]:
        """The same in a plane, as polylines of one kind each."""

    @abstractmethod
    def listed(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> Iterable[Columns]:
        """The crossings in `solved` at these `values` of `along`, as a table for each curve."""

    @abstractmethod
    def no_boundary(self, solved: Span, axes: Columns) -> str:
        """What fills the window, given that no combination of `axes` has a boundary in it."""

    def quiet_crossings(self, at: Place, along: Span) -> Columns:
        """At least those of `crossings` at which rest or incoherence ends, which may be quicker."""
        return self.crossings(at, along)

    def check(self, solved: Span, axes: Columns) -> None:  # noqa: B027
        """Refuse a search that cannot be made."""

    def classify(self, variable: str, at: Place, varying: Columns) -> Ints:
        """For each row of `varying`, the place of its class in `regions[variable]`."""
        raise NotImplementedError


class Branches:
    """What would be measured of the states, for a line plot."""

    predicted: tuple[str, ...] = ()  # the quantities that branches have

    def states(self, at: Place) -> list[dict[str, float]]:
        """The states of one point, each with `stable` and those of `predicted` that it has."""
        return []

    def branches(self, at: Place, along: Span, crossings: Floats) -> list[Columns]:
        """The same as polylines, with the column `along`, which has these `crossings`."""
        return []

    def may_drift(self, at: Mapping[str, Any]) -> Bools | bool:
        """Where a simulated rhythm may be only partly locked, and so have no branch."""
        return False


class Comparison(ABC):
    """A sweep against theory. Points come with their results and their `flat` index."""

    def affordable(self, points: Columns) -> Ints:
        """The rows that there is time to compare: all, or some drawn at random."""
        return np.arange(len(points["phase"]))

    @abstractmethod
    def expected(self, points: Columns) -> Ints:
        """The phases. `Phase.SYNCHRONIZED` stands for any rhythm."""

    @abstractmethod
    def reasons(self, result: Sweep, points: Columns) -> Ints:
        """For each point that differs, the place of one of the theory's `reasons`."""

    def amplitude_errors(self, points: Columns) -> Floats:
        """For some rhythms among the points, the distance to theory's; NaN where it has none."""
        return np.empty(0)


class Theory(Boundaries, Branches):
    """For one config. Making one does no work, and cannot fail."""

    population_name: str  # as in "Theory for N = ∞"
    idle: tuple[str, ...] = ()  # parameters on which nothing depends
    reasons: Mapping[str, str]  # for a simulation to differ, from the most innocent

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.noted: dict[str, str] = {}  # the remarks, by their topic
        self.solvable = tuple(name for name in grid.parameters if name != "N")

    @abstractmethod
    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        """Which population it is for, and wherever it is less than exact."""

    def response(self, at: Place, variable: str, kicks: list[float]) -> tuple[Columns, float, str]:
        """The table of a phase response, the rhythm's period, and which rhythm it is."""
        raise NoTheory("the cells are spread in space")

    @abstractmethod
    def facts(self, at: Place) -> dict[str, str]:
        """A few lines for the summary of one point."""

    @abstractmethod
    def varied(self, asked: str | None) -> str | None:
        """The parameter whose nearest boundary an explanation gives, if the user `asked` so."""

    @abstractmethod
    def explanations(self, places: list[Place], varied: str | None) -> Iterator[Explanation]:
        """One for each place. Those that differ only in `varied` come together."""

    @abstractmethod
    def comparison(self) -> Comparison: ...

    def remarks(self) -> list[str]:
        """Sentences on what the searches made so far could not do, or may have missed."""
        return list(filter(None, self.noted.values()))

    @contextmanager
    def if_there_is_one(self) -> Iterator[None]:
        """Where there is no theory, skip the rest of the block and remark on it."""
        try:
            yield
        except NoTheory as why:
            self.noted[str(why)] = f"There is no theory where {why}."


@contextmanager
def required(source: str) -> Iterator[None]:
    """Where there is no theory, refuse the config."""
    try:
        yield
    except NoTheory as why:
        advice = "Simulate it with sweep or trace."
        raise InputError(f"{source}: there is no theory where {why}. {advice}") from None


def solvable_among(name: str, choices: list[str]) -> str:
    if name not in choices:
        raise InputError(f"solve_for: cannot solve for {name}. Choose from {', '.join(choices)}.")
    return name


def between(span: Span) -> str:
    return f"for {span.name} from {span.window[0]:.6g} to {span.window[1]:.6g}"


def incomplete(span: Span) -> str:
    """In place of saying that nothing changes."""
    return (
        f"No boundary was found {between(span)}, but the search lost its way. Try a narrower range."
    )


def one_by_one(table: Columns) -> list[Columns]:
    """Each crossing of a line as a curve of its own."""
    rows = range(len(table["kind"]))
    return [{name: column[row : row + 1] for name, column in table.items()} for row in rows]


def runs(table: Columns, keys: np.ndarray) -> list[tuple[Any, Columns]]:
    """The table cut wherever `keys` change, each piece with its key."""
    pieces = np.split(np.arange(len(keys)), np.flatnonzero(keys[1:] != keys[:-1]) + 1)
    return [(keys[rows[0]], selected(table, rows)) for rows in pieces if rows.size]


def linked(name: str, lines: list[Columns]) -> list[Columns]:
    """Curves from the crossings in `name` of some lines: each continues the nearest like it."""
    curves: list[list[Columns]] = []
    growing: list[int] = []
    for rows in map(one_by_one, lines):
        candidates = sorted(
            (abs(row[name] - curves[curve][-1][name]).item(), k, curve)
            for k, row in enumerate(rows)
            for curve in growing
            if all(row[key] == curves[curve][-1][key] for key in ("kind", "unstable_side"))
        )
        continued: dict[int, int] = {}
        for _, k, curve in candidates:
            if k not in continued and curve not in continued.values():
                continued[k] = curve
        for k, row in enumerate(rows):
            if continued.setdefault(k, len(curves)) == len(curves):
                curves.append([])
            curves[continued[k]].append(row)
        growing = list(continued.values())
    return [{key: np.concatenate([row[key] for row in rows]) for key in rows[0]} for rows in curves]


def numbered(curves: list[Columns], types: Mapping[str, type]) -> Columns:
    """The columns `types` of all `curves` in one table. `curve` counts them from 0."""
    counted = [table | {"curve": np.full(len(table["kind"]), k)} for k, table in enumerate(curves)]
    return {
        name: np.concatenate([np.empty(0, kind), *(table[name] for table in counted)]).astype(kind)
        for name, kind in types.items()
    }
