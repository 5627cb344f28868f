"""The boundaries that one line through parameter space crosses (theory.md, section 4)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, selected

from ..parameters import Point
from ..population import Population
from .solving import Problem, Window, solve
from .stability import columns, damping, quiet_is_stable

HOPF_AXES = ("D", "lambda0")


@dataclass(frozen=True)
class Crossing:
    kind: str  # death, incoherence, tricritical, hopf or fold
    value: float
    b: float  # the rhythm is born with the frequency ω0 + b; NaN for hopf
    unstable_side: str  # above or below; for hopf, the side on which death is unstable


def crossings(
    point: Point,
    population: Population,
    solve_for: str = "rho",
    window: Window | None = None,
    *,
    finite: bool = False,
) -> list[Crossing]:
    """Every value of `solve_for` in `window` at which the quiet state changes, in ascending order.

    The point's own value of that parameter is ignored.
    """
    problem = Problem(population, solve_for, window, finite)
    found = solve(columns(point), problem)
    places = columns(point, **{solve_for: found.value})
    real = ~(on_hopf_line(places) & problem.sampled & (solve_for in HOPF_AXES))
    parts = kinds(places), found.value, found.b, sides(found.unstable_above)
    result = [Crossing(*fields) for fields in zip(*(p[real].tolist() for p in parts), strict=True)]
    for table in hopf_rows(columns(point), problem):
        result.append(
            Crossing("hopf", table[solve_for].item(), np.nan, table["unstable_side"].item())
        )
    return sorted(result, key=lambda crossing: crossing.value)


def sides(unstable_above: Bools) -> np.ndarray:
    return np.where(unstable_above, "above", "below")


def on_hopf_line(points: Columns) -> Bools:
    """Whether D = λ0, as nearly as a search along D can tell."""
    return np.abs(damping(points)) <= 1e-8 * points["D"]


def kinds(points: Columns) -> np.ndarray:
    """The kind of boundary that each of these points is on, given that it is on one."""
    return np.array(["incoherence", "tricritical", "death"])[
        np.sign(damping(points)).astype(int) + 1
    ]


def hopf_signs(point: Point, swept: tuple[str, ...] = ()) -> list[int]:
    """Death meets incoherence at λ0 = sign · D: +1 for active cells and −1 for inactive ones."""
    present = {1: point.inactive < 1, -1: point.inactive > 0}
    return [sign for sign in present if present[sign] or "inactive" in swept]


def hopf_side(name: str, sign: int) -> str:
    """The side in `name`, D or λ0, on which death is unstable."""
    return "above" if name == "lambda0" and sign > 0 else "below"


def hopf_rows(points: Columns, problem: Problem) -> Iterator[Columns]:
    """Where each line meets λ0 = ±D while the quiet state is stable: a table for each run."""
    name, (low, high) = problem.solve_for, problem.limits
    for sign in (1, -1) if name in HOPF_AXES else ():
        value = sign * points["lambda0" if name == "D" else "D"]
        table = problem.placed(points, value)
        present = table["inactive"] < 1 if sign > 0 else table["inactive"] > 0
        present &= (table["D"] > 0) & (low <= value) & (value <= high)
        rows = np.flatnonzero(present)
        rows = rows[
            quiet_is_stable(selected(table, rows), problem.population, finite=problem.finite)
        ]
        same = {"kind": "hopf", "b": np.nan, "unstable_side": hopf_side(name, sign)}
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if rows.size else ():
            yield selected(table, run) | {key: np.full(run.size, same[key]) for key in same}


@dataclass(frozen=True)
class HopfLine:
    """The part of λ0 = sign · D that is in a plane, in ascending order of its free parameter."""

    sign: int
    points: Columns  # its two ends, and the tricritical points between them
    b: Floats  # at each tricritical point
    stable: Bools  # between each two of `points`


def hopf_lines(
    point: Point, population: Population, windows: dict[str, Window], finite: bool
) -> list[HopfLine]:
    """`windows` has the range of each of the plane's two parameters."""
    tied = [name for name in HOPF_AXES if name in windows]
    lines = []
    for sign in hopf_signs(point, tuple(windows)) if tied else ():
        low, high = sorted(sign * end for end in windows.get("lambda0", (point.lambda0,) * 2))
        first, last = sorted(windows.get("D", (point.D,) * 2))
        low, high = max(low, first), min(high, last)  # of D
        if low > high or high <= 0:
            continue
        start = replace(point, D=high, lambda0=sign * high)
        if len(tied) == 2:
            problem = Problem(population, "D", (low, high), finite, sign)
        else:
            (free,) = set(windows) - set(tied)
            problem = Problem(population, free, windows[free], finite)
        found = solve(columns(start), problem)
        values = np.concatenate([problem.limits[:1], found.value, problem.limits[1:]])
        points = problem.placed(columns(start, **{problem.solve_for: values}), values)
        stable = ~np.concatenate([found.starts_unstable, found.unstable_above])
        lines.append(HopfLine(sign, points, found.b, stable))
    return lines
