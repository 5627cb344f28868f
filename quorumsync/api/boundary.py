"""`quorumsync.boundary`: where the quiet states lose stability (docs/boundary.md)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from quorumsync.api.boundary_text import describe, no_boundary
from quorumsync.api.source import config_of
from quorumsync.config.keys import known_key
from quorumsync.config.load import Source, load_point
from quorumsync.config.schema import Request
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.span import Span
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.models.stuart_landau.theory.boundaries import crossings
from quorumsync.models.stuart_landau.theory.humps import has_spread
from quorumsync.models.stuart_landau.theory.listing import as_table, linked, listed_curves, numbered
from quorumsync.models.stuart_landau.theory.solving import Problem, idle_parameters
from quorumsync.records.boundary import Boundary

SOLVABLE = ("rho", "D", "J", "gamma", "lambda0", "omega0")
MAX_LINES = 10**6
MAX_CELLS = 10**6
_ASSUMED = {"rho": 1, "D": "0.25:3:12", "J": 0.5, "gamma": 0.5}
_COLUMNS: dict[str, type] = {
    "kind": str,
    "curve": int,
    **{name: float for name in PARAMETERS if name != "noise"},
    "b": float,
    "frequency": float,
    "unstable_side": str,
}


def boundary(
    config: Source | None = None, *, solve_for: str = "rho", folds: bool = False, **point: Any
) -> Boundary:
    """Every boundary of death and incoherence, with no starting guess (docs/boundary.md).

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        solve_for: rho, D, J, gamma, lambda0 or omega0. A range given for it is the search window.
        folds: Also list the folds, where two locked states meet.
        **point: Config keys, which override `config`: `dist="uniform"`, `J=[0.05, 0.5]`,
            `D="0.5:3:200"`. Unless given, J = 0.5, gamma = 0.5, D = "0.25:3:12" and rho = 1.
            Theory is for N = ∞, or for a measured sample, unless `N` is given here.
    """
    return find_boundary(config, point, solve_for, folds).record


@dataclass(frozen=True)
class Answer:
    """A boundary, and what the command has to say about it."""

    record: Boundary
    assumed: dict[str, Any]
    varying: list[str]  # the parameters that differ from row to row
    notes: list[str]


def find_boundary(
    config: Source | None, point: Mapping[str, Any], solve_for: str, folds: bool
) -> Answer:
    solve_for = _solvable(solve_for)
    request = _request(config, point, solve_for)
    problem, axes = _problem(request, solve_for), _axes(request, solve_for)
    _check(request, problem, axes)
    table = numbered(
        [_completed(curve, problem) for curve in _curves(request, problem, axes, folds)], _COLUMNS
    )
    record = Boundary(request.config, solve_for, table, describe(request, problem))
    notes = list(request.config.notes)
    if not np.any(table["kind"] != "fold"):
        notes.append(no_boundary(request.config.grid.point(), problem, axes))
    assumed = {name: value for name, value in request.assumed.items() if name != solve_for}
    varying = [name for name, values in axes.items() if len(values) > 1]
    return Answer(record, assumed, [*varying, solve_for], notes)


def _solvable(word: Any) -> str:
    name = known_key(word) if isinstance(word, str) else None
    if name is None or name not in SOLVABLE:
        raise InputError(f"solve_for: cannot solve for {word}. Choose from {', '.join(SOLVABLE)}.")
    return name


def _request(config: Source | None, point: Mapping[str, Any], solve_for: str) -> Request:
    if solve_for == "lambda0" and config is None and "lambda0" not in map(known_key, point):
        point = {**point, "lambda0": 1}  # ignored, but measured frequencies insist on a value
    return load_point(config_of(config), point, defaults=_ASSUMED | {solve_for: 1})


def _problem(request: Request, solve_for: str) -> Problem:
    values = request.config.grid.axes.get(solve_for, np.empty(0))
    window = (float(values[0]), float(values[-1])) if len(values) > 1 else None
    return Problem(request.config.population, solve_for, window, request.finite_N)


def _axes(request: Request, solve_for: str) -> dict[str, Floats]:
    """The lists and ranges that give a search each."""
    idle = idle_parameters(solve_for, request.finite_N)
    return {name: values for name, values in request.config.grid.axes.items() if name not in idle}


def _check(request: Request, problem: Problem, axes: dict[str, Floats]) -> None:
    if problem.solve_for == "gamma" and not has_spread(problem.population.distribution):
        raise InputError(
            "solve_for: identical cells have no gamma to solve for. Choose another dist."
        )
    lines = math.prod(len(values) for values in axes.values())
    if lines > MAX_LINES:
        raise InputError(
            f"{' × '.join(axes)} has {lines:,} values, past the limit of {MAX_LINES:,} for a "
            "boundary. Use fewer."
        )
    N = max(axes.get("N", [request.config.grid.point().N]))
    if problem.finite and N > MAX_CELLS:
        raise InputError(
            f"N: {N:,} is past the limit of {MAX_CELLS:,} cells for a boundary. "
            "Leave N out, for an infinite population."
        )


def _curves(
    request: Request, problem: Problem, axes: dict[str, Floats], folds: bool
) -> Iterator[Columns]:
    """Curves run along one axis. Each combination of the others gives a member of the family."""
    grid = request.config.grid
    along = max(
        (name for name in axes if name != "N" and np.isfinite(axes[name]).sum() > 1),
        key=lambda name: (name in request.ranges, name == "D", name == "lambda0", len(axes[name])),
        default=None,
    )
    family = {name: values for name, values in axes.items() if name != along}
    for member in product(*family.values()):
        point = grid.point(**dict(zip(family, member, strict=True)))
        if along is None:
            yield from _points(point, problem, folds)
            continue
        values = axes[along][np.isfinite(axes[along])]
        side = Span(along, (values[0], values[-1]), grid.scales[along] == "log")
        yield from listed_curves(point, problem, side, values, tricritical=along in request.ranges)
        if folds:
            found = [_folds(replace(point, **{along: value}), problem) for value in values.tolist()]
            yield from linked(point, problem.solve_for, along, values, found)
        if len(values) < len(axes[along]):
            yield from _points(replace(point, rho=math.inf), problem, folds)


def _points(point: Point, problem: Problem, folds: bool) -> Iterator[Columns]:
    """The crossings of one line, each a curve of its own."""
    found = crossings(
        point, problem.population, problem.solve_for, problem.window, finite=problem.finite
    )
    for crossing in found + (_folds(point, problem) if folds else []):
        yield as_table(point, problem.solve_for, [crossing])


def _folds(point: Point, problem: Problem) -> list[Any]:
    from quorumsync.models.stuart_landau.theory.folds import folds

    return folds(
        point, problem.population, problem.solve_for, problem.window, finite=problem.finite
    )


def _completed(curve: Columns, problem: Problem) -> Columns:
    """With the laboratory frequency, and with the N that theory is for."""
    values = getattr(problem.population.distribution, "values", None)
    N = np.full(len(curve["b"]), math.inf if values is None else len(values))
    return curve | {
        "N": curve["N"] if problem.finite else N,
        "frequency": curve["omega0"] + curve["b"],
    }
