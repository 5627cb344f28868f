"""This theory as a `Theory`: what commands and pictures can ask of it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.grid import Grid
from quorumsync.core.quantities import period
from quorumsync.core.samples import Measured
from quorumsync.core.span import Span
from quorumsync.core.theory import Place, Theory
from quorumsync.errors import InputError
from quorumsync.records.explanation import Explanations
from quorumsync.records.sweep import Sweep
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.stuart_landau.population import Population
from . import agreement, words
from .boundaries import crossings
from .curves import plane_curves
from .explain import explain_grid
from .folds import fold_curves
from .folds import folds as find_folds
from .humps import has_spread
from .listing import linked, listed_curves
from .locked import locked_branches, locked_states
from .mechanisms import MECHANISMS, mechanisms
from .problem import Problem
from .space import Space
from .stability import is_incoherent

MAX_CELLS = 10**6
_SOLVABLE = ("rho", "D", "J", "gamma", "lambda0", "omega0", "noise")
_QUIET = {"amplitude": 0.0, "medium_amplitude": 0.0}


@dataclass
class Answers(Theory):
    grid: Grid
    population: Population
    finite: bool

    kinds = words.KINDS
    stored = True
    preferred = ("D", "lambda0")
    predicted = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
    reasons = agreement.REASONS

    def __post_init__(self) -> None:
        self.space = Space(self.population, self.finite or self._whole_cells(), self.grid.ties)
        measured = isinstance(self.population.distribution, Measured)
        self.population_name = "the measured sample" if measured else "N = ∞"
        own = [name for name in self.grid.parameters if name not in PARAMETERS]
        self.mode = "shift" if "b" in own else "b"
        self.idle = tuple(name for name in ("N", *own) if not self.space.moves(name))
        self.solvable = (*_SOLVABLE, *(name for name in own if name not in self.idle))
        # The columns of the first release keep their places.
        self.columns = {"kind": str, "curve": int, **{n: float for n in PARAMETERS if n != "noise"}}
        self.columns |= {self.mode: float, "frequency": float, "unstable_side": str}
        self.columns |= dict.fromkeys(("period", "noise", *own), float)
        quiet = {} if self.finite else {"phase": ("death", "incoherence", "unstable")}
        self.regions = {"mechanism": ("unstable", *MECHANISMS), **quiet}

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        return words.describe(self.grid, self.space, self.finite, solve_for, picture)

    def check(self, solved: Span, axes: Columns) -> None:
        spread = has_spread(self.population.distribution)
        if self.space.moves(solved.name) == {"gamma"} and not spread:
            raise InputError(
                "solve_for: identical cells have no gamma to solve for. Choose another dist."
            )
        if self.finite and (N := int(self.grid.values("N").max())) > MAX_CELLS:
            raise InputError(
                f"N: {N:,} is past the limit of {MAX_CELLS:,} cells for a boundary. "
                "Leave N out, for an infinite population."
            )

    def crossings(self, at: Place, along: Span, folds: bool = False) -> Columns:
        return self._completed((find_folds if folds else crossings)(at, Problem(self.space, along)))

    def curves(self, at: Place, x: Span, y: Span, folds: bool = False) -> list[Columns]:
        """A picture reaches half a cell beyond the grid, where a formula may be impossible."""
        curves = self._where_allowed((fold_curves if folds else plane_curves)(at, self.space, x, y))
        return curves if folds else [curve | {self.mode: curve["shift"]} for curve in curves]

    def listed(
        self, at: Place, solved: Span, along: Span, values: Floats, folds: bool
    ) -> Iterable[Columns]:
        problem, tricritical = Problem(self.space, solved), along.name in self.grid.ranges
        tables = list(listed_curves(at, problem, along, values, tricritical=tricritical))
        if folds:
            lines = [find_folds({**at, along.name: value}, problem) for value in values.tolist()]
            tables += linked(solved.name, lines)
        return map(self._completed, tables)

    def no_boundary(self, solved: Span, axes: Columns) -> str:
        return words.no_boundary(self.grid.point(), Problem(self.space, solved), axes)

    def states(self, at: Place) -> list[dict[str, float]]:
        point, space = self.space.point(at), self.space
        quiet = _QUIET | {"stable": space.stable(space.columns(at)).item()}
        return [quiet, *map(asdict, locked_states(point, self.population, finite=space.finite))]

    def branches(self, at: Place, along: Span, crossings: Floats) -> list[Columns]:
        """The quiet state comes in a piece between each two boundaries."""
        along = Problem(self.space, along).trimmed(at) if self.space.ties else along
        name, ends = along.name, np.unique([*along.window, *crossings])
        middles = self.space.columns(at, {name: (ends[1:] + ends[:-1]) / 2})
        quiet: list[Columns] = [
            {name: ends[k : k + 2], "stable": np.full(2, stable)} | {n: np.zeros(2) for n in _QUIET}
            for k, stable in enumerate(self.space.stable(middles))
        ]
        if "noise" in self.space.moves(name):  # locked states know nothing of it
            return quiet
        return quiet + locked_branches(at, self.space, along)

    def classify(self, variable: str, at: Place, varying: Columns) -> Ints:
        points, finite = self.space.columns(at, varying), self.space.finite
        if variable == "mechanism":
            return mechanisms(points, self.population, finite=finite) + 1
        return np.where(self.space.stable(points), is_incoherent(points, finite), 2)

    def may_drift(self, at: Mapping[str, Any]) -> Bools | bool:
        points = self.space.columns(self.grid.point(), {k: at[k] for k in at if k in self.columns})
        return points["D"] < points["lambda0"]

    def facts(self, at: Place) -> dict[str, str]:
        return words.facts(at, self.space)

    def explain(self, watched: Callable[[list[int]], Iterable[int]]) -> Explanations:
        return explain_grid(self.grid, self.space, self.finite, self.describe(), watched)

    def expected_phases(self, points: Columns) -> Ints:
        return agreement.Cells(self.space, points).expected()

    def reasons_for(self, result: Sweep, differing: Columns) -> Ints:
        return agreement.reasons(agreement.Cells(self.space, differing), result)

    def amplitude_errors(self, result: Sweep, points: Columns) -> Floats:
        return agreement.amplitude_errors(agreement.Cells(self.space, points))

    def _whole_cells(self) -> bool:
        """Whether the cells are the measured ones, where it matters that none can be divided.

        `inactive` and `split` then deal out whole cells, and a single one has no incoherence.
        """
        if not words.is_the_sample(self.grid, self.population):
            return False
        dealt = any(self.grid.values(name).any() for name in ("inactive", "split"))
        return dealt or self.grid.point()["N"] == 1

    def _where_allowed(self, curves: list[Columns]) -> list[Columns]:
        parts = []
        for curve in curves:
            rows = np.flatnonzero(self.space.allowed(curve))
            runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            parts += [selected(curve, run) for run in runs if run.size]
        return parts

    def _completed(self, curve: Columns) -> Columns:
        """With the laboratory frequency, and with the N that theory is for."""
        values = getattr(self.population.distribution, "values", None)
        shift, N = curve["shift"], curve["N"].round() if self.finite else curve["N"]
        if not (self.finite or self.grid.ties.moved_by("N")):
            N = np.full(len(N), math.inf if values is None else len(values))
        frequency = curve["omega0"] + shift
        return curve | {
            "N": N,
            self.mode: shift,
            "frequency": frequency,
            "period": period(frequency),
        }
