"""The curves of a plane: lines across it find points of them, from which they are followed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.continuation import Change
from quorumsync.numerics.edges import Vertex, edge_through, shortest_step
from quorumsync.numerics.surfaces import Solution, passes
from quorumsync.theory.dynamics.culture import Culture, Slice
from quorumsync.theory.rhythms.cycles import TURN, Rhythms
from quorumsync.theory.rhythms.seeds import attracts, reached
from quorumsync.theory.steady.seeds import steady_states
from quorumsync.theory.steady.states import STABILITY, Rest, holds
from .apart import EVERY_SIZE, can_rest_apart, follow_apart, outermost, pairs
from .costly import followed
from .line import Bifurcation, Line, frequency
from .search import follow_steady, has_rhythms, in_groups, rough_line, spread

LINES = 7  # each way. A large model's rhythms are sought on every other one.
_TRIES = 10  # where two lines meet
MOST_VARIABLES = 24  # for the curves of rhythms
_MOST_EDGES = 24
_BESIDE = 1.5e-3  # of the window, from a homoclinic end to its curve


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
    _lost: list[Floats] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    _known: dict[object, list[Floats]] = field(default_factory=dict)  # edges, by their sort

    @np.errstate(all="ignore")
    def search(self, rhythms: bool = True) -> "Plane":
        across = spread(LINES)
        grid = np.stack(np.meshgrid(across, across, indexing="ij"), axis=-1)
        states = steady_states(self.culture, grid.reshape(-1, 2), _TRIES)
        self.culture.resolve([u for some in states for u in some])
        divided = pairs(self.culture, grid.reshape(-1, 2)) if can_rest_apart(self.culture) else []
        dips, every = [], 1 if self.culture.field.mass.sum() <= 5 else 2
        for axis, k in np.ndindex(2, LINES):
            line = self._line(axis, float(across[k]))
            rows = slice(k, None, LINES) if axis == 0 else slice(k * LINES, (k + 1) * LINES)
            follow_steady(line, across[:, None], on_it := states[rows])
            if divided:
                follow_apart(line, across[:, None], divided[rows], EVERY_SIZE)
            if rhythms and has_rhythms(self.culture, MOST_VARIABLES) and k % every == 0:
                probes = zip(across[::every, None], on_it[::every], strict=True)
                line.follow_rhythms(probes, thorough=False)
            self._trace(line)
            for each, end in outermost(line):
                self._trace(replace(each, boundaries=[end], doubts={}))
            self.lines.append(line)
            dips += _dips(line)
        self._look_into(dips)
        return self._with_doubts()

    @np.errstate(all="ignore")
    def clusters(self) -> "Plane":
        """The curves of rhythms in groups, as a plane of their own. This one was searched."""
        plane = Plane(self.culture)
        for line in self.lines:
            for grouped in in_groups(line):
                plane._trace(grouped)
        return plane._with_doubts(self.curves)

    @np.errstate(all="ignore")
    def costly(self) -> "Plane":
        """The same for the rhythms of costly.py, which are sought on five of the lines."""
        plane = Plane(self.culture)
        for line in self.lines[1:LINES:2] + self.lines[LINES + 1 :: 4]:
            line.costly = found = followed(line, spread(4)[:, None])
            plane._trace(found.rhythmic)
            if strained := found.rhythms.where.culture.strained:
                plane.doubts["delay"] = list(strained)
        return plane._with_doubts(self.curves)

    def _with_doubts(self, more: Iterable[Curve] = ()) -> "Plane":
        curves = [*self.curves, *more]
        for place in self._lost:  # at the border or at another curve, nothing is missing
            others = (c.places for c in curves if (c.places[[0, -1]] != place).any(axis=1).all())
            inside = np.abs(place - 0.5).max() < 0.49
            if inside and not any(passes(places, place, 0.01) for places in others):
                self.doubts.setdefault("curve", []).append(place)
        return self

    def _line(self, axis: int, across: float) -> Line:
        return rough_line(Slice(self.culture, across * np.eye(2)[1 - axis], np.eye(2)[[axis]]))

    def _look_into(self, dips: list["_Dip"]) -> None:
        """Where the growth rate comes near zero and turns back, a loop may lie beside the line."""
        vertices = np.concatenate([np.empty((0, 2)), *(curve.places for curve in self.curves)])
        clear = [dip for dip in dips if (np.linalg.norm(vertices - dip.place, axis=1) > 0.12).all()]
        for _ in range(3):
            dip = min(clear, key=lambda dip: dip.height, default=None)
            for _ in range(6):
                if dip is None:
                    break
                clear = [other for other in clear if np.abs(other.place - dip.place).max() > 0.2]
                axis, line = 1 - dip.axis, self._line(1 - dip.axis, dip.place[dip.axis])
                states = steady_states(self.culture, dip.place[None], _TRIES)[0]
                line.follow_steady((dip.place[[axis]], u) for u in states)
                self._trace(line)
                lower = [other for other in _dips(line) if other.height < 0.9 * dip.height]
                dip = min(lower, key=lambda dip: dip.height, default=None)

    def _trace(self, line: Line) -> None:
        for what, places in line.doubts.items():
            self.doubts.setdefault(what, []).extend(places)
        for boundary in line.boundaries:
            if boundary.rhythmic and boundary.change.test == TURN:
                continue  # both rhythms that meet there are unstable
            cells = line.rhythms.where.culture
            sort = boundary.rhythmic, boundary.change.test, cells.groups, len(cells.turns)
            known = self._known.setdefault((sort, line.where.culture.copies[0]), [])
            slack = 0.01 if boundary.rhythmic else 3e-4
            if any(passes(signatures, boundary.point.signature, slack) for signatures in known):
                continue
            if boundary.change.cliff and self._on(
                boundary.point.signature[-2:], 6e-3, boundary.kind
            ):
                continue  # beside a cliff the period changes too fast to tell a rhythm by
            if len(known) == (_MOST_EDGES if self.culture.identical else _MOST_EDGES // 3):
                self.doubts.setdefault("many", []).append(boundary.point.signature[-2:])
                return
            self._follow(line, boundary, known)

    def _follow(self, line: Line, boundary: Bifurcation, known: list[Floats]) -> None:
        whole, change = Slice(line.where.culture, np.zeros(2), np.eye(2)), boundary.change
        surface: Rest | Rhythms = Rest(whole, 0.05, 1e-10)
        if boundary.rhythmic:
            whole = replace(whole, culture=line.rhythms.where.culture)
            surface = replace(line.rhythms, where=whole, step=0.08)
        if boundary.kind == "homoclinic":
            alone = replace(line, periodic=[boundary.branch])
            beside = filter(attracts, alone.at(change.point.v[-1] - change.side * _BESIDE, True))
            if near := max(beside, key=lambda point: point.detail.shape.period, default=None):
                surface = _Homoclinic(**vars(surface), slowest=_slowness(line.rhythms, near))
                outward = change.side * int(np.sign(near.frame[0, -1]))
                change = replace(change, point=replace(near, tests=(0.0,)), outward=outward)
        seed = _lifted(surface, line, change)
        lost = [boundary.point.signature[-2:]]
        if seed:
            kind = partial(self._kind, surface, change.test)
            edge = edge_through(surface, seed, change.test, change.outward, kind, known)
            lost = edge.lost
            if len(edge.vertices) > 1:
                known.append(edge.signatures)
            vertices: Iterable[Vertex | None] = edge.vertices
            if isinstance(surface, Rhythms):
                vertices = self._true_cliffs(surface, edge.vertices)
            self.curves += _pieces(vertices)
        self._lost += lost if boundary.matters else []

    def _true_cliffs(self, rhythms: Rhythms, vertices: list[Vertex]) -> Iterator[Vertex | None]:
        """None for those at which a rhythm was lost, and has not ended: see `Line._look_beyond`."""
        for (cliff, kind), run in groupby(vertices, key=lambda vertex: (vertex.cliff, vertex.kind)):
            some = list(run)
            middle = some[len(some) // 2]
            beyond = middle.point.place + 3e-3 * middle.outward / np.linalg.norm(middle.outward)
            if (
                cliff
                and reached(rhythms, beyond.clip(0, 1), middle.point.detail.path.states[-1])[1]
            ):
                yield None
            elif cliff and kind == "fold":
                yield from (vertex if self._rests(vertex.point.place) else None for vertex in some)
            else:
                yield from some

    def _rests(self, place: Floats) -> bool:
        (states,) = steady_states(self.culture, place[None], _TRIES)
        return any(holds(self.culture, u, place) for u in states)

    def _kind(self, surface: Rest | Rhythms, test: int, point: Solution, cliff: bool) -> str | None:
        """A rhythm that ends where two steady states meet on it has that curve already."""
        word = surface.kind(test, point, cliff)
        ends = word == "homoclinic" or (word == "fold" and cliff)
        return None if ends and self._on(point.place, 3e-3, "saddle-node") else word

    def _on(self, place: Floats, slack: float, kind: str | None = None) -> bool:
        return any(passes(c.places, place, slack) for c in self.curves if kind in (None, c.kind))


@dataclass(frozen=True)
class _Homoclinic(Rhythms):
    """The end itself has no finite period. Its curve is that of equally slow rhythms beside it."""

    slowest: float = 0.0

    def described(self, point: Solution) -> Solution:
        return replace(point, tests=(_slowness(self, point) - self.slowest, *point.tests[1:]))

    def kind(self, test: int, point: Solution, cliff: bool = False) -> str | None:
        stable = abs(point.detail.in_phase) < 1
        return "homoclinic" if stable and self.ends_on_saddle(point) else None


def _slowness(rhythms: Rhythms, point: Solution) -> float:
    """It rises as a rhythm lingers beside a saddle, and has no unit."""
    culture, path = rhythms.where.culture.plain, point.detail.path
    inputs = culture.inputs(rhythms.where.places(point.place[None]))[0, 0]
    velocities = culture.field.rates(path.steps[:, 1:], inputs)
    span = np.ptp(path.states, axis=0)
    squares = ((velocities / np.where(span > 0, span, 1)) ** 2).sum(axis=2)
    return float(np.log((path.shares * squares).sum() * (path.shares / squares).sum()) / 4)


def _lifted(surface: Rest | Rhythms, line: Line, change: Change) -> Solution | None:
    """A line's boundary point as one of the plane, a little inside, where no branches cross."""
    point, along = change.point, line.where.axes[0]
    v = np.r_[point.v[:-1], line.where.places(point.place)]
    heading = np.r_[point.frame[0, :-1], point.frame[0, -1] * along]
    weights = np.r_[point.weights, 1]
    normals = np.array([heading * weights**2, np.r_[0 * point.v[:-1], 1 - along]])
    back = shortest_step(surface) / 4
    guess = v - change.outward * back * heading
    return surface.project(guess, normals, replace(point, v=v, weights=weights), 4 * back)


def _pieces(vertices: Iterable[Vertex | None]) -> list[Curve]:
    curves = []
    for kind, run in groupby(vertices, key=lambda vertex: vertex.kind if vertex else ""):
        some = list(filter(None, run))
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
        height = np.abs([point.tests[STABILITY] for point in branch.points])
        lowest = (height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:])
        for k in np.flatnonzero(lowest & (height[1:-1] < 0.9 * height.max())) + 1:
            near = slice(k - 1, k + 2)
            if np.prod(np.diff(t[near])) > 1e-12:
                a, b, _ = np.polyfit(t[near] - t[k], height[near], 2)
                place = line.where.places(np.array([t[k] - b / (2 * a)]))
                dips.append(_Dip(float(height[k]), place, int(line.where.axes[0].argmax())))
    return dips
