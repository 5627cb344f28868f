"""States that depend on one parameter or two, followed through their folds.

`continuation.py` is for a few unknowns. Here there may be thousands, and the caller solves its own
linear equations. The last unknowns are the *place*: the parameters, each from 0 to 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.numerics.roots import Brackets, narrowed, scan

OUTSIDE = 1e6  # the level where no state is found
_BEND = 0.3  # radians from one step to the next
_KINK = 1e-5  # a step this short may turn by any angle
_MOST_POINTS = 600


@dataclass(frozen=True, eq=False)
class Point:
    """A state, with an orthonormal row of `frame` for each way in which it can move."""

    v: Floats
    frame: Floats
    weights: Floats  # the length of a change dv is |weights · dv|
    look: Floats  # a few numbers, in the same units, that tell it from other states
    levels: tuple[float, ...]  # tests, which change their sign at a boundary
    detail: Any
    still: bool = False  # whether the first level is a real eigenvalue, whose zeros are singular
    last: bool = False  # whether the states beyond it are of no interest

    @property
    def place(self) -> Floats:
        return self.v[-len(self.frame) :]

    @property
    def normals(self) -> Floats:
        return self.frame * self.weights**2


class Surface(Protocol):
    @property
    def step(self) -> float:
        """The longest."""

    @property
    def precision(self) -> float:
        """To which a boundary can be placed."""

    def project(self, guess: Floats, normals: Floats, near: Point, within: float) -> Point | None:
        """The state with `normals @ (v - guess) = 0`, no further than `within` from `guess`."""


@dataclass(frozen=True)
class Reduced:
    """A Newton step is dv = offset + basis @ y, for any y with matrix @ y = right.

    Without a `basis`, dv is y.
    """

    matrix: Floats
    right: Floats
    detail: Any
    offset: Floats | None = None
    basis: Floats | None = None


def corrected(
    reduce: Callable[[Floats], Reduced | None],
    guess: Floats,
    normals: Floats,
    weights: Floats,
    within: float,
    tolerance: float,
) -> tuple[Floats, Floats, Any] | None:
    """Newton's method for `Surface.project`. It gives v, its tangents, and the last `detail`."""
    v, before, ways = guess, np.inf, len(normals)
    for iteration in range(12):
        if np.abs(v[-ways:] - 0.5).max() > 0.5 + 1e-12 or (reduced := reduce(v)) is None:
            return None
        moved = v if reduced.offset is None else v + reduced.offset
        basis = reduced.basis
        matrix = np.vstack([reduced.matrix, normals if basis is None else normals @ basis])
        right = np.zeros((len(matrix), 1 + ways))
        right[:-ways, 0], right[-ways:, 0] = reduced.right, normals @ (guess - moved)
        right[-ways:, 1:] = np.eye(ways)
        solved = _solved(matrix, right, weights[-len(matrix) :])
        if basis is not None:
            solved = basis @ solved
        v, old = moved + solved[:, 0], v
        length = distance(v, old, weights)
        if not distance(v, guess, weights) <= within or (iteration > 1 and length > 0.7 * before):
            return None
        if length < tolerance:
            return v, solved[:, 1:].T, reduced.detail
        before = length
    return None


def tilt(frame: Floats) -> float:
    """How much of a frame lies along the parameters, with a sign that changes at a fold."""
    if len(frame) == 1:
        return float(frame[0, -1])
    return float(frame[0, -2] * frame[1, -1] - frame[0, -1] * frame[1, -2])


def distance(a: Floats, b: Floats, weights: Floats) -> float:
    gap = (a - b) * weights
    return float(gap @ gap) ** 0.5


def _solved(matrix: Floats, right: Floats, weights: Floats) -> Floats:
    """Where two branches cross, the matrix is singular, and the shortest solution serves."""
    matrix = matrix / weights
    sizes = np.abs(matrix).max(axis=1, keepdims=True) + 1e-300
    if not np.isfinite(sizes).all():
        return right * np.nan
    try:
        solved = np.linalg.solve(matrix / sizes, right / sizes)
    except np.linalg.LinAlgError:
        solved = np.linalg.pinv(matrix / sizes) @ np.where(sizes > 1e-300, right / sizes, 0)
    return np.asarray(solved / weights[:, None])


def orthonormal(rows: Floats, weights: Floats) -> Floats:
    rows = rows * weights
    for i, row in enumerate(rows):
        row -= (rows[:i] @ row) @ rows[:i]
        row /= (row @ row) ** 0.5
    return rows / weights


class Chart:
    """The states near one, by their coordinates along its frame.

    Where two surfaces cross, the first level vanishes and the frame is rounding error. So a state
    whose first level is smaller than `nil` takes the frame of its neighbour.
    """

    def __init__(self, surface: Surface, origin: Point, nil: float = 0.0) -> None:
        self._surface, self._normals, self._nil = surface, origin.normals, nil
        self._known = [(np.zeros(len(origin.frame)), origin)]

    def add(self, point: Point) -> Floats:
        """Take a state as known, and give its coordinates."""
        coordinates = self._normals @ (point.v - self._known[0][1].v)
        self._known.append((coordinates, point))
        return np.asarray(coordinates)

    def at(self, coordinates: Floats) -> Point | None:
        known, near = min(self._known, key=lambda pair: np.abs(pair[0] - coordinates).sum())
        overlap = near.frame @ self._normals.T
        move = np.linalg.solve(overlap.T, coordinates - known)
        within = np.hypot.reduce(move, initial=0) + 100 * self._surface.precision
        point = self._surface.project(near.v + move @ near.frame, self._normals, near, within)
        if point and abs(point.levels[0]) < self._nil:
            return replace(point, frame=near.frame)
        if point and np.linalg.det(point.frame @ self._normals.T) > 0.8:
            self._known.append((coordinates, point))
        return point


def between(surface: Surface, a: Point, b: Point, place: float) -> Point | None:
    """The state at this place, on a branch's step from `a` to `b` that passes no fold."""
    chart = Chart(surface, a)
    whole, seen = chart.add(b), {0.0: a, 1.0: b}

    def function(rows: Ints, share: Floats) -> Floats:
        point = seen[share.item()] = chart.at(share * whole) or a
        return point.place - place

    if place not in (a.v[-1], b.v[-1]):
        ends = Brackets(np.zeros(1, int), np.zeros(1), np.ones(1), a.place - place, b.place - place)
        narrowed(function, ends, np.array([1e-3]))
    near = min(seen.values(), key=lambda point: abs(point.v[-1] - place))
    if near.v[-1] == place:
        return near
    guess = near.v + near.frame[0] * (place - near.v[-1]) / near.frame[0, -1]
    guess[-1] = place
    return surface.project(guess, np.eye(1, len(guess), len(guess) - 1), near, surface.step)


@dataclass(frozen=True)
class Branch:
    """States along a line, in the order of their frames.

    An end is "edge" (of the window), "closed", "last" (see `Point`), "cliff" (nothing was found
    just beyond it) or "long" (it was given up).
    """

    points: list[Point]
    ends: tuple[str, str]

    @cached_property
    def looks(self) -> Floats:
        return np.array([point.look for point in self.points])


def branch_through(surface: Surface, seed: Point, most_folds: int = _MOST_POINTS) -> Branch:
    onward, end = _walk(surface, seed, 1, most_folds)
    back, beginning = ([seed], end) if end == "closed" else _walk(surface, seed, -1, most_folds)
    return Branch(back[:0:-1] + onward, (beginning, end))


def _walk(surface: Surface, start: Point, sign: int, most_folds: int) -> tuple[list[Point], str]:
    path, step, folds, may_land = [start], surface.step, 0, True
    while len(path) < _MOST_POINTS and folds <= most_folds:
        here = path[-1]
        heading = sign * here.frame[0]
        edge = float(heading[-1] > 0)
        gap = abs(edge - here.v[-1])
        if gap < (1e-12 if may_land else 1e-6):
            return path, "edge"
        if step < 10 * surface.precision:
            return path, "edge" if gap < 1e-4 else "cliff"
        normals, landing = here.normals, gap <= step * abs(heading[-1])
        if landing:
            step = gap / abs(heading[-1]) * (1 if may_land else 0.9)
        guess = here.v + step * heading
        if landing := landing and may_land:  # the equations may be singular on the edge itself
            guess[-1], normals = edge, np.zeros_like(normals)
            normals[0, -1] = np.sign(here.frame[0, -1])
        short = step < max(_KINK, 100 * surface.precision)
        there = surface.project(guess, normals, here, step * (10 if short else _BEND))
        straightness = (there.frame @ here.normals.T).item() if there else 0
        if there:
            straightness /= distance(there.frame[0], 0 * heading, here.weights)
        if there is None or not (
            short or (straightness > np.cos(_BEND) and not _leaps(here, there))
        ):
            step, may_land = step / 2, may_land and not (landing and step < surface.step / 8)
            continue
        if len(path) > 4 and passes(np.array([here.look, there.look]), start.look):
            return [*path, start], "closed"
        path.append(there)
        if there.last:
            return path, "last"
        folds += there.frame[0, -1] * here.frame[0, -1] < 0
        if straightness > np.cos(_BEND / 2) or short:
            step = min(surface.step, 1.7 * step)
    return path, "long"


def _leaps(a: Point, b: Point) -> bool:
    """A real eigenvalue passes zero without a fold: two branches cross, or only come close."""
    flips = (a.levels[0] > 0) != (b.levels[0] > 0) and a.frame[0, -1] * b.frame[0, -1] > 0
    return flips and a.still and b.still


def passes(looks: Floats, look: Floats, slack: float = 0.0) -> bool:
    """Whether a polyline goes through `look`, allowing for the sag of its chords."""
    chords, offsets = np.diff(looks, axis=0), look - looks[:-1]
    squares = (chords**2).sum(axis=1) + 1e-300
    along = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
    gaps = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
    sags = 0.3 * along * (1 - along) * np.sqrt(squares)
    return bool(np.any(gaps < sags + slack + 1e-7))


@dataclass(frozen=True)
class Change:
    """Where a level passes zero, at a `position` that counts the branch's points."""

    point: Point  # on the side where the level is not positive
    level: int
    position: float
    outward: int  # the level rises with (1) or against (−1) the frame
    side: int  # the sign of the place's change, on the way here from where the level is negative
    cliff: bool = False  # whether the states end here, with the level still negative


def changes(surface: Surface, branch: Branch, level: int) -> Iterator[Change]:
    points = branch.points
    charts: dict[int, tuple[Chart, Floats]] = {}
    seen: dict[float, Point | None] = {float(i): point for i, point in enumerate(points)}

    def value(position: float) -> float:
        if position not in seen:
            i = int(position)
            if i not in charts:
                nil = 1e-5 * abs(points[i + 1].levels[0] - points[i].levels[0])
                chart = Chart(surface, points[i], nil)
                charts[i] = chart, chart.add(points[i + 1])
            seen[position] = charts[i][0].at((position - i) * charts[i][1])
        point = seen[position]
        return point.levels[level] if point else OUTSIDE

    def function(rows: Ints, positions: Floats) -> Floats:
        return np.array([value(position) for position in positions.tolist()])

    positions, rows = np.arange(len(points), dtype=float), np.zeros(len(points), int)
    zooms = 3 if surface.precision < 1e-7 else 1
    found = scan(function, rows, positions, function(rows, positions), zooms)
    real = np.maximum(found.at_left, found.at_right) < OUTSIDE
    found = Brackets(*(column[real] for column in vars(found).values()))
    found = narrowed(function, found, np.full(len(found.rows), surface.precision))
    for left, right, rising in zip(found.left, found.right, found.rising, strict=True):
        after, outward = min(int(left), len(points) - 2), 1 if rising else -1
        point, before = seen[left if rising else right], points[after + (not rising)]
        assert point
        side = int(np.sign(outward * before.frame[0, -1]))
        yield Change(point, level, (left + right) / 2, outward, side)
    for end, after, outward in zip(branch.ends, (0, len(points) - 1), (-1, 1), strict=True):
        point = points[after]
        if end == "cliff" and point.levels[level] <= 0:
            side = int(np.sign(outward * point.frame[0, -1]))
            yield Change(point, level, after, outward, side, cliff=True)
