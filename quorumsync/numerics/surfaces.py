"""States that depend on one parameter or two, as continuation.py and edges.py follow them.

There may be thousands of unknowns, so a surface solves its own linear equations. The last unknowns
are the *place*: the parameters, each from 0 to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from quorumsync.core.arrays import Floats

OUTSIDE = 1e6  # the test where no state is found


@dataclass(frozen=True, eq=False)
class Solution:
    """A state, with an orthonormal row of `frame` for each way in which it can move."""

    v: Floats
    frame: Floats
    weights: Floats  # the length of a change dv is |weights · dv|
    signature: Floats  # a few numbers, in the same units, that tell it from other states
    tests: tuple[float, ...]  # functions that change their sign at a boundary
    detail: Any
    still: bool = False  # whether the first test is a real eigenvalue, whose zeros are singular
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

    def project(
        self, guess: Floats, normals: Floats, near: Solution, within: float
    ) -> Solution | None:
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
    return float(np.linalg.det(frame[:, -len(frame) :]))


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

    Where two surfaces cross, the first test vanishes and the frame is rounding error. So a state
    whose first test is smaller than `nil` takes the frame of its neighbour.

    With the state `behind` the origin on a smooth path, a first guess bends as that path did.
    """

    def __init__(
        self, surface: Surface, origin: Solution, nil: float = 0.0, behind: Solution | None = None
    ) -> None:
        self._bend: Floats | float = 0.0  # how far that path leaves the frame, over its length²
        if behind:
            along = origin.normals @ (behind.v - origin.v)
            self._bend = (behind.v - origin.v - along @ origin.frame) / (along @ along)
        self._surface, self._normals, self._nil = surface, origin.normals, nil
        self._known = [(np.zeros(len(origin.frame)), origin)]

    def add(self, point: Solution) -> Floats:
        """Take a state as known, and give its coordinates."""
        coordinates = self._normals @ (point.v - self._known[0][1].v)
        self._known.append((coordinates, point))
        return np.asarray(coordinates)

    def at(self, coordinates: Floats) -> Solution | None:
        known, near = min(self._known, key=lambda pair: np.abs(pair[0] - coordinates).sum())
        overlap = near.frame @ self._normals.T
        move = np.linalg.solve(overlap.T, coordinates - known)
        within = np.hypot.reduce(move, initial=0) + 100 * self._surface.precision
        guess = near.v + move @ near.frame + (0 if known.any() else self._bend * (move @ move))
        point = self._surface.project(guess, self._normals, near, within)
        if point and abs(point.tests[0]) < self._nil:
            return replace(point, frame=near.frame)
        if point and np.linalg.det(point.frame @ self._normals.T) > 0.8:
            self._known.append((coordinates, point))
        return point


def passes(signatures: Floats, signature: Floats, slack: float = 0.0) -> bool:
    """Whether a polyline goes through `signature`, allowing for the sag of its chords."""
    chords, offsets = np.diff(signatures, axis=0), signature - signatures[:-1]
    squares = (chords**2).sum(axis=1) + 1e-300
    along = np.clip((offsets * chords).sum(axis=1) / squares, 0, 1)
    gaps = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
    sags = 0.3 * along * (1 - along) * np.sqrt(squares)
    return bool(np.any(gaps < sags + slack + 1e-7))
