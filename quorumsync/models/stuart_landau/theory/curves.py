"""The boundaries in the plane of any two parameters, as smooth curves (theory.md, section 4)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, selected
from quorumsync.core.span import Span
from quorumsync.numerics.tracing import TO_DRAW, Fineness, Solution, chains, trace

from ..parameters import Point
from ..population import Population
from .boundaries import (
    HOPF_AXES,
    HopfLine,
    hopf_lines,
    hopf_side,
    hopf_signs,
    on_hopf_line,
    sides,
)
from .nyquist import NOISE
from .solving import AROUND_HOPF, LINEAR, Problem, Window, limits, solve
from .stability import columns, damping, margins

# Which of two parameters to solve for: the cheapest, and then the one that matters most.
_PREFERRED = (*LINEAR, "D", "lambda0", "gamma", "split", "inactive", "shear", "N", "noise")


@dataclass(frozen=True, eq=False)
class Curve:
    """A polyline of one kind. Where the kind changes, two curves share a vertex.

    The unstable side is above or below: in y, or in x where the curve is parallel to y.
    """

    kind: str
    x: Floats
    y: Floats
    b: Floats = field(default_factory=lambda: np.empty(0))  # a fold has neither this nor a side
    unstable_side: np.ndarray = field(default_factory=lambda: np.empty(0))


def plane_curves(
    point: Point,
    population: Population,
    x: str,
    y: str,
    xlim: Window,
    ylim: Window,
    *,
    xlog: bool = False,
    ylog: bool = False,
    finite: bool = False,
) -> list[Curve]:
    """Every boundary within the limits, the hopf line and the tricritical points.

    `point` gives the other parameters.
    """
    idle = ("J", "omega0") if math.isinf(point.rho) and "rho" not in (x, y) else ()
    inner, outer = sorted(
        (_side(x, xlim, xlog), _side(y, ylim, ylog)),
        key=lambda side: (side.name in idle, _PREFERRED.index(side.name)),
    )
    problem = Problem(population, inner.name, inner.window, finite)
    tables, hopf = vertex_tables(point, problem, outer, inner, np.empty(0), TO_DRAW)
    curves: list[Curve] = []
    for table in tables:
        on_frame = table["on_frame"]
        table["b"][on_frame] = margins(selected(table, on_frame), population, finite)[1]
        table["side"] = sides(_unstable_above(table, problem, x, y))
        curves += _by_kind(table, x, y)
    boundaries = list(curves)
    for line in hopf:
        curves += _hopf_curves(line, x, y, boundaries)
    return curves


def vertex_tables(
    point: Point, problem: Problem, outer: Span, inner: Span, through: Floats, fineness: Fineness
) -> tuple[list[Columns], list[HopfLine]]:
    """Each chain as a table of its vertices, tricritical points among them, and the hopf lines.

    The columns are the parameters, `tricritical`, and those of `chains`.
    """
    windows = {side.name: side.window for side in (inner, outer)}
    hopf = hopf_lines(point, problem.population, windows, problem.finite)
    meetings = {
        name: np.concatenate([[], *(line.points[name][1:-1] for line in hopf)]) for name in windows
    } | {"b": np.concatenate([[], *(line.b for line in hopf)])}
    through = np.concatenate([through, meetings[outer.name]])
    tables = []
    for chain in _chains(point, problem, outer, inner, through, fineness):
        table = chain | columns(point, **{outer.name: chain["outer"], inner.name: chain["inner"]})
        table["tricritical"] = np.isin(chain["outer"], meetings[outer.name]) & on_hopf_line(table)
        # A search across the hopf line only comes near it, and for a sample from the wrong side.
        for k in np.flatnonzero(table["tricritical"]):
            away = np.abs(meetings[inner.name] - chain["inner"][k])
            meeting = np.where(meetings[outer.name] == chain["outer"][k], away, np.inf).argmin()
            for name, values in meetings.items():
                table[name][k] = values[meeting]
        tables.append(_with_cusps(table, meetings, outer))
    return tables, hopf


def _chains(
    point: Point, problem: Problem, outer: Span, inner: Span, through: Floats, fineness: Fineness
) -> Iterator[Columns]:
    def solved(values: Floats) -> Solution:
        return solve(columns(point, **{outer.name: values}), problem)

    first = through
    if outer.name in HOPF_AXES and inner.name not in HOPF_AXES:  # else every line crosses D = λ0
        hopf = (point.lambda0 if outer.name == "D" else point.D) * AROUND_HOPF
        first = np.concatenate([through, hopf, -hopf if point.inactive else []])
    for stretch in _stretches(point, problem, outer, through, fineness):
        table, links = trace(solved, stretch, inner, first, fineness)
        places = columns(point, **{outer.name: table["outer"], inner.name: table["inner"]})
        on_hopf = on_hopf_line(places) & bool({outer.name, inner.name} & set(HOPF_AXES))
        # Across D = λ0 a sample's stability changes with the theory, and not at a neutral mode.
        table["seam"] = on_hopf & problem.sampled & (inner.name in HOPF_AXES)
        # The two branches of identical cells both end in the corner D = λ0, ρ = 0. That is no fold.
        corner = on_hopf & ~table["on_frame"] & (table["height"] < 1e-3)
        false = corner[links].all(1) & (np.ptp(table["outer"][links], axis=1) == 0)
        links = links[~false & ~table["seam"][links].all(1)]
        yield from (chain for chain in chains(table, links) if not chain["seam"].all())


def _stretches(
    point: Point, problem: Problem, outer: Span, through: Floats, fineness: Fineness
) -> list[Span]:
    """The parts of `outer` over which one theory holds: a sample's changes at D = λ0.

    Death is followed only to within `gap` of there. Any nearer, its boundary has a wiggle for
    each cell, which costs much and cannot be seen.
    """
    if not problem.sampled or outer.name not in HOPF_AXES or problem.solve_for in HOPF_AXES:
        return [outer]
    low, high = outer.window
    hopf = np.array(hopf_signs(point, (problem.solve_for,)), float)
    hopf *= point.lambda0 if outer.name == "D" else point.D
    hopf = hopf[(low <= hopf) & (hopf <= high)]
    beside = outer.from_unit(outer.to_unit(hopf)[:, None] + fineness.gap * np.array([-1, 1]))
    marks = np.unique(np.clip([low, 0, high, *hopf, *beside.ravel(), *through], low, high))
    dead = damping(columns(point, **{outer.name: marks})) > 0
    runs = np.split(marks, np.flatnonzero(np.diff(dead)) + 1)
    return [replace(outer, window=(run[0], run[-1])) for run in runs]


def _with_cusps(table: Columns, meetings: Columns, outer: Span) -> Columns:
    """Insert each tricritical point at which the curve turns back, so that no line crosses it."""
    side = np.sign(damping(table)) * ~on_hopf_line(table)
    for k in np.flatnonzero(side[1:] * side[:-1] < 0)[::-1]:
        away = np.abs(outer.to_unit(meetings[outer.name]) - outer.to_unit(table[outer.name][k]))
        if away.min(initial=1) < 0.05:
            vertex = {name: values[away.argmin()] for name, values in meetings.items()}
            vertex |= {"tricritical": True, "on_frame": False}
            table = {
                name: np.insert(column, k + 1, vertex.get(name, column[k]))
                for name, column in table.items()
            }
    return table


def _side(name: str, window: Window, log: bool) -> Span:
    """The limits within the parameter's range, and just short of a singular zero."""
    low, high = limits(name, window)
    if low == 0 and name in ("rho", "D", "gamma"):
        low = 1e-9 * high
    return Span(name, (low, high), log and low > 0)


def _unstable_above(table: Columns, problem: Problem, x: str, y: str) -> Bools:
    """Whether the unstable side is above in y, or in x where the curve is parallel to the y axis.

    Most vertices were found along a line of x or y, and know that side. Where a curve rises, what
    is above it in one parameter is below it in the other. At a turn or a corner the neighbouring
    vertices do not tell whether it rises, so there the two sides are tried.
    """
    across = table["on_frame"] == (y == problem.solve_for)  # the side is known in x
    if len(table[x]) < 2:
        return table["unstable_above"]
    run = np.diff(table[x])
    run[np.abs(run) < 1e-11 * np.abs(table[x][1:])] = 0
    slope = np.pad(np.sign(run * np.diff(table[y])), 1, "edge")
    above = table["unstable_above"] != (across & (slope[1:] + slope[:-1] > 0))
    doubtful = np.flatnonzero(across & (slope[1:] * slope[:-1] <= 0))
    points = selected(table, doubtful)
    step = 1e-7 * (np.abs(points[y]) + 1e-3 * np.abs(table[y]).max())
    lower, upper = (
        margins(points | {y: values}, problem.population, problem.finite)[0]
        for values in np.clip([points[y] - step, points[y] + step], *limits(y))
    )
    clear = (lower * upper < 0) & (np.abs(upper - lower) > NOISE)
    above[doubtful[clear]] = upper[clear] > 0
    return above


def _by_kind(table: Columns, x: str, y: str) -> Iterator[Curve]:
    """Cut a chain where it passes from death to incoherence."""
    A = damping(table)
    dead = A[1:] + A[:-1] >= 0  # of each segment
    cuts = [0, *(np.flatnonzero(dead[1:] != dead[:-1]) + 1), len(dead)]
    for start, stop in pairwise(cuts) if dead.size else ():
        parts = (table[name][start : stop + 1] for name in (x, y, "b", "side"))
        yield Curve("death" if dead[start] else "incoherence", *parts)


def _hopf_curves(line: HopfLine, x: str, y: str, boundaries: list[Curve]) -> Iterator[Curve]:
    across, up = line.points[x], line.points[y]
    side = hopf_side(y if y in HOPF_AXES else x, line.sign)
    for k in np.flatnonzero(line.stable).tolist():
        ends = slice(k, k + 2)
        if x in HOPF_AXES and y in HOPF_AXES:  # the diagonal bends if only one axis is a log
            xs = np.geomspace(across[k], across[k + 1], 200)
            ys = line.sign * xs
        else:
            xs, ys = across[ends], up[ends]
        yield Curve("hopf", xs, ys, np.full(len(xs), np.nan), np.full(len(xs), side))
    for k, b in enumerate(line.b, 1):
        at = slice(k, k + 1)
        nearest = _side_near(boundaries, across[k], up[k])
        yield Curve("tricritical", across[at], up[at], np.array([b]), np.array([nearest]))


def _side_near(curves: list[Curve], x: float, y: float) -> str:
    """The unstable side at the vertex that is nearest to (x, y)."""
    if not curves:
        return "above"
    distance = np.concatenate([np.hypot(curve.x - x, curve.y - y) for curve in curves])
    return str(np.concatenate([curve.unstable_side for curve in curves])[distance.argmin()])
