"""The boundaries in the plane of any two parameters, as smooth curves (theory.md, section 4)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, selected
from quorumsync.core.grid import Span
from quorumsync.core.theory import Place
from quorumsync.numerics.tracing import TO_CONNECT, TO_DRAW, Crossings, Fineness, chains, trace
from .boundaries import (
    LINEAR,
    HopfLine,
    hopf_lines,
    hopf_rows,
    hopf_side,
    hopf_signs,
    labelled,
    solve,
)
from .nyquist import NOISE
from .problem import AROUND_HOPF, HOPF_AXES, ParameterSpace, Problem, limits, on_hopf_line
from .stability import damping

# Which of two parameters to solve for: the cheapest, and then the one that matters most.
_PREFERRED = (*LINEAR, "D", "lambda0", "gamma", "noise", "split", "inactive", "shear", "N")
# For lines that cross a sample's D = λ0, each of which costs more than a round does.
_SPARINGLY = replace(TO_CONNECT, lines=9, pieces=3)


@dataclass(frozen=True)
class ScannedPlane:
    """The lines of `problem`, side by side along `outer`."""

    at: Place
    problem: Problem
    outer: Span

    @property
    def inner(self) -> Span:
        return replace(self.problem.span, window=self.problem.limits)

    def places(self, chain: Columns) -> Columns:
        """Every parameter at these vertices."""
        sides = {self.outer.name: chain["outer"], self.inner.name: chain["inner"]}
        return self.problem.space.columns(self.at, sides)

    def traced(self, through: Floats, fineness: Fineness) -> tuple[list[Columns], list[HopfLine]]:
        """Each chain, with a vertex wherever it crosses D = λ0 (`meeting`), and the hopf lines."""
        hopf = hopf_lines(self.at, self.problem.space, self.inner, self.outer)
        places = [line.places(line.values[1:-1]) for line in hopf]
        meetings = {
            side: np.concatenate([[], *(place[span.name] for place in places)])
            for side, span in (("outer", self.outer), ("inner", self.inner))
        } | {"b": np.concatenate([[], *(line.b for line in hopf)])}
        found = []
        for chain in self._chains(np.concatenate([through, meetings["outer"]]), fineness):
            on_hopf = on_hopf_line(self.places(chain))
            chain["meeting"] = np.isin(chain["outer"], meetings["outer"]) & on_hopf
            # A search across the hopf line only comes near it, for a sample from the wrong side.
            for k in np.flatnonzero(chain["meeting"]):
                away = np.abs(meetings["inner"] - chain["inner"][k])
                nearest = np.where(meetings["outer"] == chain["outer"][k], away, np.inf).argmin()
                for name, values in meetings.items():
                    chain[name][k] = values[nearest]
            found.append(self._with_cusps(chain, meetings))
        return found, hopf

    def _lines(self, values: Floats) -> Columns:
        return self.problem.space.columns(self.at, {self.outer.name: values})

    def _solved(self, values: Floats) -> Crossings:
        return solve(self._lines(values), self.problem)

    def _hopf_values(self, ratios: Floats | float) -> Floats:
        """The lines at these ratios of D to λ0. There are none if every line crosses D = λ0."""
        space, moved = self.problem.space, self.problem.moved
        signs = [] if moved & HOPF_AXES else hopf_signs(self.at, moved)
        across, here = Problem(space, self.outer), space.columns(self.at)
        values = np.concatenate([[], *(across.hopf_values(here, s, ratios)[0] for s in signs)])
        return values[np.isfinite(values)]

    def _chains(self, through: Floats, fineness: Fineness) -> Iterator[Columns]:
        first = np.concatenate([through, self._hopf_values(AROUND_HOPF)])
        crosses = bool((self.problem.moved | self.problem.space.moves(self.outer.name)) & HOPF_AXES)
        for stretch in self._stretches(through, fineness):
            table, links = trace(self._solved, stretch, self.inner, first, fineness)
            places = self.places(table)
            table["jump"] = self.problem.at_jump(places, table["inner"])
            # Both branches of identical cells end in the corner D = λ0, ρ = 0. That is no fold.
            corner = on_hopf_line(places) & crosses & ~table["on_frame"] & (table["height"] < 1e-3)
            false = corner[links].all(1) & (np.ptp(table["outer"][links], axis=1) == 0)
            links = links[~false & ~table["jump"][links].all(1)]
            yield from (chain for chain in chains(table, links) if not chain["jump"].all())

    def _stretches(self, through: Floats, fineness: Fineness) -> list[Span]:
        """The parts of `outer` over which one theory holds: a sample's changes at D = λ0.

        Death is followed only to within `gap` of there. Any nearer, its boundary has a wiggle for
        each cell, which costs much and cannot be seen.
        """
        outer, hopf = self.outer, self._hopf_values(1)
        if not (self.problem.space.sampled and hopf.size):
            return [outer]
        beside = outer.from_unit(outer.to_unit(hopf)[:, None] + fineness.gap * np.array([-1, 1]))
        marks = np.unique(np.clip([*outer.window, 0, *hopf, *beside.flat, *through], *outer.window))
        dead = damping(self._lines(marks)) > 0
        runs = np.split(marks, np.flatnonzero(np.diff(dead)) + 1)
        return [replace(outer, window=(run[0], run[-1])) for run in runs]

    def _with_cusps(self, chain: Columns, meetings: Columns) -> Columns:
        """Insert each meeting at which the curve turns back, so that no line crosses it."""
        places, unit = self.places(chain), self.outer.to_unit
        side = np.sign(damping(places)) * ~on_hopf_line(places)
        for k in np.flatnonzero(side[1:] * side[:-1] < 0)[::-1]:
            away = np.abs(unit(meetings["outer"]) - unit(chain["outer"][k]))
            if away.min(initial=1) < 0.05:
                vertex = {name: values[away.argmin()] for name, values in meetings.items()}
                vertex |= {"meeting": True, "on_frame": False}
                chain = {
                    name: np.insert(column, k + 1, vertex.get(name, column[k]))
                    for name, column in chain.items()
                }
        return chain


def plane_curves(at: Place, space: ParameterSpace, x: Span, y: Span) -> list[Columns]:
    """Every boundary within the windows, the hopf line and the tricritical points.

    Each is a polyline of one kind, and where the kind changes, two of them share a vertex. The
    unstable side is that in y, or in x where the curve is parallel to y.
    """
    direct = math.isinf(at["rho"]) and "rho" not in space.moves(x.name) | space.moves(y.name)

    def rank(side: Span) -> tuple[bool, int, list[int]]:
        moved = space.moves(side.name) - ({"J", "omega0"} if direct else set())
        return not moved, len(moved), sorted(map(_PREFERRED.index, moved))

    inner, outer = sorted((_side(space, x), _side(space, y)), key=rank)
    plane = ScannedPlane(at, Problem(space, inner), outer)
    chains, hopf = plane.traced(np.empty(0), TO_DRAW)
    curves: list[Columns] = []
    for chain in chains:
        places, on_frame = plane.places(chain), chain["on_frame"]
        chain["b"][on_frame] = space.margins(selected(places, on_frame))[1]
        across = on_frame == (y.name == inner.name)
        above = _unstable_above(places, chain["unstable_above"], across, x, Problem(space, y))
        curves += _by_kind(labelled(places, chain["b"], above))
    boundaries = list(curves)
    for line in hopf:
        curves += _hopf_curves(line, x, y, boundaries)
    return curves


def _side(space: ParameterSpace, span: Span) -> Span:
    """The window within the parameter's range, and just short of a singular zero."""
    low, high = limits(span.name, span.window)
    if low == 0 and space.moves(span.name) & {"rho", "D", "gamma"}:
        low = 1e-9 * high
    return Span(span.name, (low, high), span.log and low > 0)


def _unstable_above(places: Columns, known: Bools, across: Bools, x: Span, up: Problem) -> Bools:
    """Whether the unstable side is above in y, or in x where the curve is parallel to the y axis.

    Each vertex was found along a line of y, or of x where `across`, and `known` is for that line.
    Where a curve rises, what is above it in one parameter is below it in the other. At a turn or a
    corner the neighbouring vertices do not tell whether it rises, so there the two sides are tried.
    """
    xs, ys = places[x.name], places[up.name]
    if len(xs) < 2:
        return known
    run = np.diff(xs)
    run[np.abs(run) < 1e-11 * np.abs(xs[1:])] = 0
    slope = np.pad(np.sign(run * np.diff(ys)), 1, "edge")
    above = known != (across & (slope[1:] + slope[:-1] > 0))
    doubtful = np.flatnonzero(across & (slope[1:] * slope[:-1] <= 0))
    step = 1e-7 * (np.abs(ys[doubtful]) + 1e-3 * np.abs(ys).max())
    lower, upper = (
        up.space.margins(up.placed(selected(places, doubtful), values))[0]
        for values in np.clip([ys[doubtful] - step, ys[doubtful] + step], *limits(up.name))
    )
    clear = (lower * upper < 0) & (np.abs(upper - lower) > NOISE)
    above[doubtful[clear]] = upper[clear] > 0
    return above


def _by_kind(table: Columns) -> Iterator[Columns]:
    """Cut a chain where it passes from death to incoherence."""
    A = damping(table)
    dead = A[1:] + A[:-1] >= 0  # of each segment
    cuts = [0, *(np.flatnonzero(dead[1:] != dead[:-1]) + 1), len(dead)]
    for start, stop in pairwise(cuts) if dead.size else ():
        kind = np.full(stop + 1 - start, "death" if dead[start] else "incoherence")
        yield selected(table, np.arange(start, stop + 1)) | {"kind": kind}


def _hopf_curves(line: HopfLine, x: Span, y: Span, boundaries: list[Columns]) -> Iterator[Columns]:
    """Noisy cells have neither the line nor its ends."""
    space = line.problem.space
    across = Problem(space, y if space.moves(y.name) & HOPF_AXES else x)
    for piece in map(line.piece, np.flatnonzero(line.stable).tolist()):
        if not piece["noise"].any():
            side = hopf_side(piece, across, line.problem.hopf)
            yield labelled(piece, np.full(len(side), np.nan), side == "above") | {
                "kind": np.full(len(side), "hopf")
            }
    for k, b in enumerate(line.b, 1):
        place = line.places(line.values[k : k + 1])
        if not place["noise"].any():
            yield labelled(place, np.array([b]), _unstable_near(boundaries, place, x, y))


def _unstable_near(curves: list[Columns], place: Columns, x: Span, y: Span) -> Bools:
    """Whether the unstable side is above at the vertex that is nearest to a place."""
    if not curves:
        return np.ones(1, bool)
    away = [np.hypot(*(curve[s.name] - place[s.name] for s in (x, y))) for curve in curves]
    sides = np.concatenate([curve["unstable_side"] for curve in curves])
    return sides[[np.concatenate(away).argmin()]] == "above"


def listed_curves(
    at: Place, problem: Problem, along: Span, values: Floats, *, tricritical: bool
) -> Iterator[Columns]:
    """A table for each curve, with the columns of `crossings`.

    With `tricritical`, those points are listed too where they fall between two of `values`.
    """
    plane = ScannedPlane(at, replace(problem, span=replace(problem.span, log=False)), along)
    for chain in plane.traced(values, _SPARINGLY if problem.jumps else TO_CONNECT)[0]:
        table = labelled(plane.places(chain), chain["b"], chain["unstable_above"])
        meeting = chain["meeting"] & (table["noise"] == 0)
        table["kind"] = np.where(meeting, "tricritical", table["kind"])
        wanted = np.isin(chain["outer"], values) & ~problem.at_jump(table, chain["inner"])
        wanted |= meeting & tricritical
        wanted &= ~chain["on_frame"] & ~chain["repeated"]
        # The line through a cusp can cross the curve twice there.
        wanted[1:] &= ~meeting[1:] | (np.diff(chain["outer"]) != 0) | (np.diff(chain["inner"]) != 0)
        if wanted.any():
            yield selected(table, wanted)
    yield from hopf_rows(problem.space.columns(at, {along.name: values}), problem)
