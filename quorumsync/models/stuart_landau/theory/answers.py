"""This theory as a `Theory`: what commands and pictures can ask of it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.grid import Grid
from quorumsync.core.span import Span
from quorumsync.core.theory import EVERYWHERE, Place, Theory
from quorumsync.errors import InputError
from quorumsync.records.explanation import Explanations
from quorumsync.records.sweep import Sweep

from ..parameters import PARAMETERS, Point
from ..population import Population
from . import agreement, words
from .boundaries import Crossing, crossings
from .curves import plane_curves
from .explain import explain_grid
from .folds import fold_curves
from .folds import folds as find_folds
from .humps import has_spread
from .listing import as_table, linked, listed_curves
from .locked import locked_branches, locked_states
from .mechanisms import MECHANISMS, mechanisms
from .solving import NOT_IN_THEORY, Problem
from .stability import columns, damping, quiet_is_stable, quiet_state

MAX_CELLS = 10**6
_QUIET = {"amplitude": 0.0, "medium_amplitude": 0.0}


@dataclass
class Answers(Theory):
    grid: Grid
    population: Population
    finite: bool

    kinds = words.KINDS
    mode = "b"
    solvable = ("rho", "D", "J", "gamma", "lambda0", "omega0")
    preferred = ("D", "lambda0")
    predicted = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
    reasons = agreement.REASONS

    def __post_init__(self) -> None:
        measured = self.population.distribution.name == "file"
        self.population_name = "the measured sample" if measured else "N = ∞"
        self.idle = ("noise",) if self.finite else NOT_IN_THEORY
        self.columns = {"kind": str, "curve": int, **{n: float for n in PARAMETERS if n != "noise"}}
        self.columns |= {"b": float, "frequency": float, "unstable_side": str}
        quiet = {} if self.finite else {"phase": ("death", "incoherence", "unstable")}
        self.regions = {"mechanism": ("unstable", *MECHANISMS), **quiet}

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        problem = Problem(self.population, solve_for or "rho", None, self.finite)
        return words.describe(self.grid, problem, picture)

    def check(self, solved: Span, axes: Columns) -> None:
        if solved.name == "gamma" and not has_spread(self.population.distribution):
            raise InputError(
                "solve_for: identical cells have no gamma to solve for. Choose another dist."
            )
        if self.finite and (N := max(axes.get("N", [self.grid.point()["N"]]))) > MAX_CELLS:
            raise InputError(
                f"N: {N:,} is past the limit of {MAX_CELLS:,} cells for a boundary. "
                "Leave N out, for an infinite population."
            )

    def crossings(self, at: Place, along: Span, folds: bool = False) -> Columns:
        point = Point.at(at)
        return self._completed(as_table(point, along.name, self._on_line(point, along, folds)))

    def curves(self, at: Place, x: Span, y: Span, folds: bool = False) -> list[Columns]:
        point, plane = Point.at(at), (x.name, y.name, x.window, y.window)
        trace = fold_curves if folds else plane_curves
        return [
            columns(point, **{x.name: curve.x, y.name: curve.y})
            | {"kind": np.full(len(curve.x), curve.kind), "b": curve.b}
            | {"unstable_side": curve.unstable_side}
            for curve in trace(
                point, self.population, *plane, xlog=x.log, ylog=y.log, finite=self.finite
            )
        ]

    def listed(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> Iterable[Columns]:
        point, problem = Point.at(at), self._problem(solved)
        tricritical = along.name in self.grid.ranges
        tables = list(listed_curves(point, problem, along, values, tricritical=tricritical))
        if folds:
            lines = (replace(point, **{along.name: value}) for value in values.tolist())
            found = [self._on_line(line, solved, folds) for line in lines]
            tables += linked(point, solved.name, along.name, values, found)
        return map(self._completed, tables)

    def no_boundary(self, solved: Span, axes: Columns) -> str:
        return words.no_boundary(Point.at(self.grid.point()), self._problem(solved), axes)

    def states(self, at: Place) -> list[dict[str, float]]:
        point = Point.at(at)
        quiet = _QUIET | {"stable": quiet_state(point, self.population).stable}
        return [quiet, *map(asdict, locked_states(point, self.population))]

    def branches(self, at: Place, along: Span, crossings: Floats) -> list[Columns]:
        """The quiet state comes in a piece between each two boundaries."""
        point, name, ends = Point.at(at), along.name, np.unique([*along.window, *crossings])
        middles = columns(point, **{name: (ends[1:] + ends[:-1]) / 2})
        quiet: list[Columns] = [
            {name: ends[k : k + 2], "stable": np.full(2, stable)} | {n: np.zeros(2) for n in _QUIET}
            for k, stable in enumerate(quiet_is_stable(middles, self.population))
        ]
        return quiet + locked_branches(point, self.population, name, along.window, log=along.log)

    def classify(self, variable: str, at: Place, varying: Columns) -> Ints:
        points = columns(Point.at(at), **varying)
        if variable == "mechanism":
            return mechanisms(points, self.population) + 1
        return np.where(quiet_is_stable(points, self.population), damping(points) < 0, 2)

    def may_drift(self, at: Mapping[str, Any]) -> Bools | bool:
        return at["D"] < at["lambda0"]

    def facts(self, at: Place) -> dict[str, str]:
        return words.facts(Point.at(at), self.population)

    def explain(self, watched: Callable[[list[int]], Iterable[int]]) -> Explanations:
        return explain_grid(self.grid, self.population, self.finite, self.describe(), watched)

    def expected_phases(self, points: Columns) -> Ints:
        return agreement.Cells(self.population, points).expected()

    def reasons_for(self, result: Sweep, differing: Columns) -> Ints:
        return agreement.reasons(agreement.Cells(self.population, differing), result)

    def amplitude_errors(self, result: Sweep, points: Columns) -> Floats:
        return agreement.amplitude_errors(agreement.Cells(self.population, points))

    def _problem(self, solved: Span) -> Problem:
        window = None if solved.window == EVERYWHERE else solved.window
        return Problem(self.population, solved.name, window, self.finite)

    def _on_line(self, point: Point, along: Span, folds: bool) -> list[Crossing]:
        find, window = find_folds if folds else crossings, self._problem(along).window
        return find(point, self.population, along.name, window, finite=self.finite)

    def _completed(self, curve: Columns) -> Columns:
        """With the laboratory frequency, and with the N that theory is for."""
        values = getattr(self.population.distribution, "values", None)
        N = np.full(len(curve["b"]), math.inf if values is None else len(values))
        return curve | {
            "N": curve["N"] if self.finite else N,
            "frequency": curve["omega0"] + curve["b"],
        }
