"""The search of a line, and of a plane by lines across it (docs/equation-theory.md)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.models.equations.theory.culture import Culture, Slice
from quorumsync.models.equations.theory.line import Boundary, Line, frequency
from quorumsync.models.equations.theory.rhythm import Rhythms
from quorumsync.models.equations.theory.seeds import steady_states
from quorumsync.models.equations.theory.steady import STABILITY, Rest
from quorumsync.numerics.edges import Vertex, edge_through, shortest_step
from quorumsync.numerics.surfaces import Point, passes

PROBES, TRIES = 9, 24  # places on a line at which states are sought, and tries at each
LINES = 7  # each way across a plane. Rhythms are sought on every other one.
_PLANE_TRIES = 10
_PLANE_PRECISION = 1e-6  # of rhythms
_PLANE_WILDEST = 100  # the largest multiplier of a rhythm that is followed
_MOST_EDGES = 24


def has_rhythms(culture: Culture) -> bool:
    """Whether the in-phase rhythm is within reach. A jump in a rate has no derivative."""
    field = culture.field
    return culture.identical and not field.sources.size and not field.jumps and field.mass.sum() > 1


def _spread(count: int) -> Floats:
    """From nearly 0 to nearly 1, avoiding round values, at which a model may be special."""
    return np.linspace(0.0043, 0.9931, count)


def search_line(culture: Culture, also: Sequence[float] = (), rough: bool = False) -> Line:
    """States are sought at the places `also` too. `rough` is as good as a plane's lines."""
    where = Slice(culture, np.zeros(1), np.eye(1))
    line = _rough(where) if rough else Line(Rest(where, 0.02), Rhythms(where, step=0.05))
    return _searched(line, np.r_[also, _spread(5 if rough else PROBES)][:, None], not rough)


def search_point(culture: Culture) -> Line:
    """For a culture whose parameters do not change: its states are those `at` 0.5."""
    where = Slice(culture, np.zeros(1), np.eye(1))
    return _searched(Line(Rest(where, 1), Rhythms(where, step=1)), np.array([[0.5]]), True)


def _rough(where: Slice) -> Line:
    return Line(Rest(where, 0.06), Rhythms(where, _PLANE_PRECISION, 0.12, _PLANE_WILDEST))


def _searched(line: Line, places: Floats, thorough: bool) -> Line:
    states = steady_states(line.where.culture, places, TRIES)
    _steady(line, places, states)
    if has_rhythms(line.where.culture):
        line.follow_rhythms(zip(places, states, strict=True), thorough)
    return line


def _steady(line: Line, places: Floats, states: list[list[Floats]]) -> None:
    line.follow_steady((t, u) for t, some in zip(places, states, strict=True) for u in some)
    if not line.steady:
        line.doubt("none", places[len(places) // 2])


@dataclass(frozen=True)
class Curve:
    kind: str
    places: Floats  # over (vertex, axis)
    frequencies: Floats
    outward: Floats  # over (vertex, axis): the way from where the state is stable to the curve


@dataclass
class Plane:
    culture: Culture
    curves: list[Curve] = field(default_factory=list)
    doubts: dict[str, list[Floats]] = field(default_factory=dict)
    _known: dict[tuple[bool, int], list[Floats]] = field(default_factory=dict)

    def search(self) -> "Plane":
        spread = _spread(LINES)
        grid = np.stack(np.meshgrid(spread, spread, indexing="ij"), axis=-1)
        states = steady_states(self.culture, grid.reshape(-1, 2), _PLANE_TRIES)
        dips = []
        for axis, k in np.ndindex(2, LINES):
            line = self._line(axis, float(spread[k]))
            on_it = states[k::LINES] if axis == 0 else states[k * LINES : (k + 1) * LINES]
            _steady(line, spread[:, None], on_it)
            if has_rhythms(self.culture) and k % 2 == 0:
                line.follow_rhythms(zip(spread[::2, None], on_it[::2], strict=True), thorough=False)
            self._trace(line)
            dips += _dips(line)
        self._look_into(dips)
        return self

    def _line(self, axis: int, across: float) -> Line:
        return _rough(Slice(self.culture, across * np.eye(2)[1 - axis], np.eye(2)[[axis]]))

    def _look_into(self, dips: list["_Dip"]) -> None:
        """Where the growth rate comes near zero and turns back, a loop may lie beside the line."""
        vertices = np.concatenate([np.empty((0, 2)), *(curve.places for curve in self.curves)])
        clear = [dip for dip in dips if (np.linalg.norm(vertices - dip.place, axis=1) > 0.12).all()]
        for _ in range(3):
            dip = first = min(clear, key=lambda dip: dip.height, default=None)
            for _ in range(6):
                if dip is None or first is None:
                    break
                clear = [other for other in clear if np.abs(other.place - dip.place).max() > 0.2]
                axis, line = 1 - dip.axis, self._line(1 - dip.axis, dip.place[dip.axis])
                states = steady_states(self.culture, dip.place[None], _PLANE_TRIES)[0]
                line.follow_steady((dip.place[[axis]], u) for u in states)
                self._trace(line)
                lower = [other for other in _dips(line) if other.height < 0.9 * dip.height]
                dip = min(lower, key=lambda dip: dip.height, default=None)

    def _trace(self, line: Line) -> None:
        for what, places in line.doubts.items():
            self.doubts.setdefault(what, []).extend(places)
        for boundary in line.boundaries:
            known = self._known.setdefault((boundary.rhythmic, boundary.change.level), [])
            slack = 0.01 if boundary.rhythmic else 3e-4
            if any(passes(looks, boundary.point.look, slack) for looks in known):
                continue
            folds = (curve.places for curve in self.curves if curve.kind == boundary.kind)
            if boundary.change.cliff and any(
                passes(f, boundary.point.look[-2:], 3e-3) for f in folds
            ):
                continue  # beside a cliff the period changes too fast to tell a rhythm by
            if len(known) == _MOST_EDGES:
                self.doubts.setdefault("many", []).append(boundary.point.look[-2:])
                return
            self._follow(line, boundary, known)

    def _follow(self, line: Line, boundary: Boundary, known: list[Floats]) -> None:
        whole, change = Slice(self.culture, np.zeros(2), np.eye(2)), boundary.change
        surface = (
            Rhythms(whole, _PLANE_PRECISION, 0.08, _PLANE_WILDEST)
            if boundary.rhythmic
            else Rest(whole, 0.05, 1e-9)
        )
        seed = _lifted(surface, line, boundary)
        lost = [boundary.point.look[-2:]]
        if seed:
            kind = partial(surface.kind, change.level)
            edge = edge_through(surface, seed, change.level, change.outward, kind, known)
            lost = edge.lost
            if len(edge.vertices) > 1:
                known.append(edge.looks)
                self.curves += _pieces(edge.vertices)
        if lost and boundary.matters:
            self.doubts.setdefault("curve", []).extend(lost)


def _lifted(surface: Rest | Rhythms, line: Line, boundary: Boundary) -> Point | None:
    """A line's boundary point as one of the plane, a little inside, where no branches cross."""
    point, along = boundary.point, line.where.axes[0]
    v = np.r_[point.v[:-1], line.where.places(point.place)]
    heading = np.r_[point.frame[0, :-1], point.frame[0, -1] * along]
    weights = np.r_[point.weights, 1]
    normals = np.array([heading * weights**2, np.r_[0 * point.v[:-1], 1 - along]])
    back = shortest_step(surface) / 4
    guess = v - boundary.change.outward * back * heading
    return surface.project(guess, normals, replace(point, weights=weights), 4 * back)


def _pieces(vertices: list[Vertex]) -> list[Curve]:
    curves = []
    for kind, run in groupby(vertices, key=lambda vertex: vertex.kind):
        some = list(run)
        places = np.array([vertex.point.place for vertex in some])
        frequencies = np.array([frequency(kind, vertex.point) for vertex in some])
        if len(some) > 1:
            curves.append(Curve(kind, places, frequencies, np.array([v.outward for v in some])))
    return curves


@dataclass(frozen=True)
class _Dip:
    height: float
    place: Floats
    axis: int


def _dips(line: Line) -> list[_Dip]:
    """The lowest points of |growth rate| on a line that has no boundary, by parabolas."""
    dips = []
    for branch in [] if line.boundaries else line.steady:
        t = np.array([point.v[-1] for point in branch.points])
        height = np.abs([point.levels[STABILITY] for point in branch.points])
        lowest = (height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:])
        for k in np.flatnonzero(lowest & (height[1:-1] < 0.9 * height.max())) + 1:
            near = slice(k - 1, k + 2)
            if np.prod(np.diff(t[near])) > 1e-12:
                a, b, _ = np.polyfit(t[near] - t[k], height[near], 2)
                place = line.where.places(np.array([t[k] - b / (2 * a)]))
                dips.append(_Dip(float(height[k]), place, int(line.where.axes[0].argmax())))
    return dips
