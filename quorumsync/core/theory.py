"""What commands and pictures ask of a model's theory (architecture.md).

A place `at` has a value of every parameter; those along a `Span` are ignored. Boundary points come
as tables, with a column for each parameter, `kind`, `unstable_side` and the theory's `mode`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from quorumsync.errors import InputError
from .arrays import Bools, Columns, Floats, Ints
from .span import Span

if TYPE_CHECKING:
    from quorumsync.records.explanation import Explanations
    from quorumsync.records.sweep import Sweep

Place = Mapping[str, float]
EVERYWHERE = (-math.inf, math.inf)  # the window of a search that was given none


class Theory(ABC):
    """For one config. Making one does no work, and cannot fail."""

    kinds: Mapping[str, str]  # of boundary, each with its name in a legend
    columns: Mapping[str, type]  # those of `boundary`, in order
    # Whether a sweep's file keeps its curves. Those of a general search can take longer than the
    # sweep, and mislead without their `remarks`. `plot` traces them afresh in any case.
    stored = False
    mode = "frequency"  # the column that tells of the rhythm born at a boundary
    fold_kind: str | None = "fold"  # the kind that `folds` asks for, if there is one
    draws_folds = False  # whether a sweep's picture has that kind unasked
    population_name: str  # as in "Theory for N = ∞"
    solvable: tuple[str, ...]
    preferred: tuple[str, ...] = ("D",)  # axes for curves to run along, the best first
    idle: tuple[str, ...] = ()  # parameters on which nothing depends
    predicted: tuple[str, ...]  # the quantities that branches have
    regions: Mapping[str, tuple[str, ...]] = {}  # the classes of `classify`, by variable
    reasons: Mapping[str, str]  # for a simulation to differ, from the most innocent

    @abstractmethod
    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        """Which population it is for, and wherever it is less than exact."""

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

    @abstractmethod
    def states(self, at: Place) -> list[dict[str, float]]:
        """The states of one point, each with `stable` and those of `predicted` that it has."""

    @abstractmethod
    def branches(self, at: Place, along: Span, crossings: Floats) -> list[Columns]:
        """The same as polylines, with the column `along`, which has these `crossings`."""

    @abstractmethod
    def facts(self, at: Place) -> dict[str, str]:
        """A few lines for the summary of one point."""

    @abstractmethod
    def explain(self, watched: Callable[[list[int]], Iterable[int]]) -> Explanations:
        """Every point of the grid. `watched` wraps the loop over them, as a progress bar does."""

    @abstractmethod
    def expected_phases(self, points: Columns) -> Ints:
        """`Phase.SYNCHRONIZED` stands for any rhythm."""

    @abstractmethod
    def reasons_for(self, result: Sweep, differing: Columns) -> Ints:
        """For points with their results and their `flat` index, the place of one of `reasons`."""

    @abstractmethod
    def amplitude_errors(self, result: Sweep, points: Columns) -> Floats:
        """For some rhythms among such points, the distance to theory's; NaN where it has none."""

    def check(self, solved: Span, axes: Columns) -> None:  # noqa: B027
        """Refuse a search that cannot be made."""

    def choose(self, name: str) -> None:
        """Make this the parameter whose nearest boundary `explain` gives."""
        if name != "rho":
            raise InputError(
                "solve_for: for this model, explain gives the nearest density. "
                f"Use boundary to solve for {name}."
            )

    def remarks(self) -> list[str]:
        """Sentences on what the searches made so far could not do, or may have missed."""
        return []

    def affordable(self, points: Columns) -> Ints:
        """The rows that there is time to compare with theory: all, or some drawn at random."""
        return np.arange(len(points["phase"]))

    def classify(self, variable: str, at: Place, varying: Columns) -> Ints:
        """For each row of `varying`, the place of its class in `regions[variable]`."""
        raise NotImplementedError

    def may_drift(self, at: Mapping[str, Any]) -> Bools | bool:
        """Where a simulated rhythm may be only partly locked, and so have no branch."""
        return False


def one_by_one(table: Columns) -> list[Columns]:
    """Each crossing of a line as a curve of its own."""
    rows = range(len(table["kind"]))
    return [{name: column[row : row + 1] for name, column in table.items()} for row in rows]


def matched(tables: list[Columns]) -> list[Columns]:
    """Lines' crossings as curves: the k-th of each goes on while the kinds stay the same."""
    curves: list[list[Columns]] = []
    before = None
    for table in tables:
        pattern = [*table["kind"], *table["unstable_side"]]
        curves += [] if pattern == before else [[] for _ in table["kind"]]
        for curve, row in zip(
            curves[len(curves) - len(table["kind"]) :], one_by_one(table), strict=True
        ):
            curve.append(row)
        before = pattern
    return [
        {name: np.concatenate([row[name] for row in rows]) for name in rows[0]} for rows in curves
    ]


def numbered(curves: list[Columns], types: Mapping[str, type]) -> Columns:
    """The columns `types` of all `curves` in one table. `curve` counts them from 0."""
    counted = [table | {"curve": np.full(len(table["kind"]), k)} for k, table in enumerate(curves)]
    return {
        name: np.concatenate([np.empty(0, kind), *(table[name] for table in counted)]).astype(kind)
        for name, kind in types.items()
    }
