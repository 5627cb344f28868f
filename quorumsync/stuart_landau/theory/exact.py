"""The `Theory` of Stuart–Landau cells in a well-mixed vessel, and what it says of itself."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.grid import Grid, Span
from quorumsync.core.quantities import period
from quorumsync.core.samples import Measured
from quorumsync.core.theory import Comparison, Place, Theory, linked, runs
from quorumsync.errors import InputError
from quorumsync.records.explanation import Explanation
from quorumsync.stuart_landau.locking.states import fold_curves, locked_branches, locked_states
from quorumsync.stuart_landau.locking.states import folds as find_folds
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet import stability
from quorumsync.stuart_landau.quiet.boundaries import crossings, solve
from quorumsync.stuart_landau.quiet.curves import listed_curves, plane_curves
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem
from quorumsync.stuart_landau.quiet.response import has_spread
from .comparison import REASONS, StuartLandauComparison
from .explanation import explained

MAX_CELLS = 10**6
_SOLVABLE = ("rho", "D", "J", "gamma", "lambda0", "omega0", "noise")
_QUIET = {"amplitude": 0.0, "medium_amplitude": 0.0}
_AS_EQUATIONS = """
dx/dt = (lambda0 - x^2 - y^2)*x - (omega0 - shear*(x^2 + y^2))*y
dy/dt = (lambda0 - x^2 - y^2)*y + (omega0 - shear*(x^2 + y^2))*x
"""
KINDS = {
    "death": "death boundary",
    "incoherence": "incoherence boundary",
    "hopf": r"death | incoherence ($D = \lambda_0$)",
    "fold": "fold of locked states",
    "tricritical": "tricritical point",
}


class StuartLandauTheory(Theory):
    kinds = KINDS
    stored = True
    preferred = ("D", "lambda0")
    predicted = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
    reasons = REASONS

    def __init__(self, grid: Grid, population: Population, finite: bool) -> None:
        super().__init__(grid)
        self.population, self.finite = population, finite
        whole = self.finite or self._whole_cells()
        self.space = ParameterSpace(self.population, whole, self.grid.ties)
        measured = isinstance(self.population.distribution, Measured)
        self.population_name = "the measured sample" if measured else "N = ∞"
        own = [name for name in self.grid.parameters if name not in PARAMETERS]
        self.mode = "shift" if "b" in own else "b"
        self.idle = tuple(name for name in ("N", *own) if not self.space.moves(name))
        self.solvable = (*_SOLVABLE, *(name for name in own if name not in self.idle))
        self.columns = {"kind": str, "curve": int, **{n: float for n in PARAMETERS if n != "noise"}}
        self.columns |= {self.mode: float, "frequency": float, "unstable_side": str}
        self.columns |= dict.fromkeys(("period", "noise", *own), float)
        quiet = {} if self.finite else {"phase": ("death", "incoherence", "unstable")}
        self.regions = {"mechanism": ("unstable", *stability.MECHANISMS), **quiet}

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        return describe(self.grid, self.space, self.finite, solve_for, picture)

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
        found = (fold_curves if folds else plane_curves)(at, self.space, x, y)
        curves = [
            part for c in found for allowed, part in runs(c, self.space.allowed(c)) if allowed
        ]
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
        return no_boundary(self.grid.point(), Problem(self.space, solved), axes)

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
            return stability.mechanisms(points, self.population, finite=finite) + 1
        return np.where(self.space.stable(points), stability.is_incoherent(points, finite), 2)

    def may_drift(self, at: Mapping[str, Any]) -> Bools | bool:
        points = self.space.columns(self.grid.point(), {k: at[k] for k in at if k in self.columns})
        return points["D"] < points["lambda0"]

    def response(self, at: Place, variable: str, kicks: list[float]) -> tuple[Columns, float, str]:
        """That of the same cells as equations, with z = x + iy in the laboratory's frame."""
        from quorumsync.system.reader import read_system
        from quorumsync.theory.rhythms.response import phase_response

        system = read_system({"cell": _AS_EQUATIONS, "exchange": ["x", "y"]}, start={"x": 1})
        table, period, text = phase_response(system, at, 0, variable, kicks)
        others = [name for name in ("gamma", "inactive", "noise") if at[name]]
        return table, period, text + f" It is for {' = '.join(others)} = 0." * bool(others)

    def facts(self, at: Place) -> dict[str, str]:
        return facts(at, self.space)

    def varied(self, asked: str | None) -> str:
        if asked not in (None, "rho"):
            raise InputError(
                "solve_for: for this model, explain gives the nearest density. "
                f"Use boundary to solve for {asked}."
            )
        return "rho"

    def explanations(self, places: list[Place], varied: str | None) -> Iterator[Explanation]:
        return explained(places, self.space, self.finite, self.describe())

    def comparison(self) -> Comparison:
        return StuartLandauComparison(self.space)

    def _whole_cells(self) -> bool:
        """Whether the cells are the measured ones, where it matters that none can be divided.

        `inactive` and `split` then deal out whole cells, and a single one has no incoherence.
        """
        if not is_the_sample(self.grid, self.population):
            return False
        dealt = any(self.grid.values(name).any() for name in ("inactive", "split"))
        return dealt or self.grid.point()["N"] == 1

    def _completed(self, curve: Columns) -> Columns:
        """With the laboratory frequency, and with the N that theory is for."""
        values = getattr(self.population.distribution, "values", None)
        shift, N = curve["shift"], curve["N"].round() if self.finite else curve["N"]
        if not (self.finite or self.grid.ties.moved_by("N")):
            N = np.full(len(N), math.inf if values is None else len(values))
        frequency = curve["omega0"] + shift
        rhythm = {self.mode: shift, "frequency": frequency, "period": period(frequency)}
        return curve | {"N": N} | rhythm


def is_the_sample(grid: Grid, population: Population) -> bool:
    """Whether a sweep simulates the measured cells themselves, and not others drawn from them."""
    shape = population.distribution
    if not isinstance(shape, Measured) or "N" in {*grid.axes, *grid.ties.formulas}:
        return False
    return population.sampling == "quantile" and grid.fixed["N"] == len(shape.values)


def describe(
    grid: Grid, space: ParameterSpace, given_N: bool, solve_for: str | None, picture: bool
) -> str:
    """A picture has little room, and its title names the distribution."""
    shape, sizes = space.population.distribution, np.unique(grid.values("N")).tolist()
    moved = space.moves(solve_for) if solve_for else set()
    source = "the measured sample" if isinstance(shape, Measured) else f"dist = {shape.name}"
    if given_N:
        random = space.population.sampling == "random"
        drawn = "drawn at random from" if random else "at the quantiles of"
        sentences = [f"Theory for N = {', '.join(map(str, sizes))} cells, {drawn} {source}."]
    elif isinstance(shape, Measured):
        sentences = [f"Theory for the measured sample of {len(shape.values)} cells."]
        if not is_the_sample(grid, space.population):
            dealt = any(grid.values(name).any() for name in ("inactive", "split"))
            sentences += ["Each stands for many, which inactive and split divide evenly."] * dealt
            sentences += ["A sweep simulates other cells, drawn from these."] * (not picture)
    else:
        sentences = ["Theory for N = ∞." if picture else f"Theory for N = ∞, {source}."]
    if space.sampled:
        relative = "gamma" in {*grid.axes, *grid.ties.formulas, *moved}
        sentences += _smoothing(grid, space, sizes, relative, picture)
    if "noise" in moved or grid.values("noise").any():
        many = "infinitely many noisy cells" + " with these frequencies" * space.sampled
        onset = "The onset includes noise" if picture else f"The onset is that of {many}"
        sentences.append(f"{onset}; locked states are noise-free.")
    return " ".join(sentences)


def _smoothing(
    grid: Grid, space: ParameterSpace, sizes: list[int], relative: bool, picture: bool
) -> list[str]:
    points = (space.untied.point(grid.point(), {"N": N}) for N in sizes)
    points = (replace(point, gamma=1) if relative else point for point in points)
    bandwidths = [
        stability.smoothing_bandwidth(p, space.population, finite=space.finite) for p in points
    ]
    if not any(bandwidths):
        return []
    listed = ", ".join(f"{h:.3g}{' gamma' * relative}" for h in dict.fromkeys(bandwidths))
    if picture:
        return [f"Incoherence boundary: smoothed, bandwidth {listed}."]
    return [
        "The death boundary is exact; the incoherence boundary uses a smoothed density "
        f"(fourth-order kernel, bandwidth {listed})."
    ]


def no_boundary(at: Place, problem: Problem, axes: Columns) -> str:
    """Which phase fills the searched range, given that no line has a boundary."""
    name, (low, high), space = problem.name, problem.limits, problem.space
    points = space.columns(at, dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    inside = problem.placed(points, problem.inside(points))
    quiet = np.where(stability.is_incoherent(inside, space.finite), "incoherence", "death")
    states = np.where(solve(points, problem).starts_unstable, "a collective rhythm", quiet)
    if math.isfinite(high):
        searched = f"for {name} from {low:g} to {high:g}"
    else:
        searched = f"at any {name}" + (f" > {low:g}" if math.isfinite(low) else "")
    distinct = list(dict.fromkeys(states))
    why = " (the quiet state is unstable)" * ("a collective rhythm" in distinct)
    if len(distinct) == 1:
        return f"No boundary {searched}: {distinct[0]} fills the range{why}."
    varied = [axis for axis, values in axes.items() if len(values) > 1]
    parts = []
    for state in distinct:
        where = ", ".join(_span(axis, points[axis][states == state]) for axis in varied)
        parts.append(f"{state} fills the range at {where}")
    return f"No boundary {searched}: {'; '.join(parts)}."


def _span(name: str, values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{name} = {low:g}" if low == high else f"some {name} from {low:g} to {high:g}"


def facts(at: Place, space: ParameterSpace) -> dict[str, str]:
    point, population, finite = space.columns(at), space.population, space.finite
    (code,) = stability.mechanisms(point, population, finite=finite)
    name = "incoherence" if stability.is_incoherent(point, finite) else "death"
    facts = {
        "quiet state (theory)": f"{name}, {'unstable' if code == stability.UNSTABLE else 'stable'}"
    }
    if code != stability.UNSTABLE:
        facts["mechanism (theory)"] = stability.MECHANISMS[code]
    stable = [s for s in locked_states(space.point(at), population, finite=finite) if s.stable]
    kind = "noise-free theory" if point["noise"] else "theory"
    for count, state in enumerate(stable, 1):
        name = f"stable rhythm {count} ({kind})" if len(stable) > 1 else f"stable rhythm ({kind})"
        facts[name] = f"amplitude {state.amplitude:.6g}, frequency {state.frequency:.6g}"
    return facts
