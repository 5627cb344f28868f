"""The edge of the region where a test is negative, on a surface of states over a plane.

Each step looks along a small circle for the angle at which the test vanishes. That needs no
derivative of the test, so it turns corners, and follows a cliff beyond which no state exists.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Floats
from .roots import closed_in
from .surfaces import OUTSIDE, Chart, Solution, Surface, passes

_BEND = 0.15  # radians from one step to the next, as an aim; twice that is the limit
_CLIFF = 2e-4  # the precision of a cliff, which takes bisection
_MOST_VERTICES = 600


@dataclass(frozen=True)
class Vertex:
    point: Solution
    kind: str
    cliff: bool
    outward: Floats  # the way in the plane that leads here from inside the region


@dataclass(frozen=True)
class Edge:
    vertices: list[Vertex]
    lost: list[Floats]  # the places where it could not be followed

    @property
    def signatures(self) -> Floats:
        return np.array([vertex.point.signature for vertex in self.vertices])


Kind = Callable[[Solution, bool], str | None]
"""What a point on the edge is, given whether that is a cliff. None ends the edge."""


def edge_through(
    surface: Surface, seed: Solution, test: int, outward: int, kind: Kind, known: list[Floats]
) -> Edge:
    """From a `seed` inside it by a quarter of the shortest step. The test rises along `outward`
    times the first row of the seed's frame.

    It stops on meeting one of the `known` edges, given as their `signatures`.
    """
    ways = [np.array([[0.0, sign], [outward, 0.0]]) for sign in (1, -1)]
    onward, end = _follow(surface, seed, test, ways[0], kind, known)
    back, beginning = (
        ([], end) if end == "closed" else _follow(surface, seed, test, ways[1], kind, known)
    )
    ends = [(onward, end), (back, beginning)]
    lost = [(path[-1].point if path else seed).place for path, how in ends if how == "lost"]
    return Edge(back[::-1] + onward + onward[: end == "closed"], lost)


def shortest_step(surface: Surface) -> float:
    """It may turn any corner."""
    return max(3e-4, 1000 * surface.precision)


def _follow(
    surface: Surface, seed: Solution, test: int, basis: Floats, kind: Kind, known: list[Floats]
) -> tuple[list[Vertex], str]:
    """`basis` has the heading and the outward normal, as coordinates along the frame."""
    path: list[Vertex] = []
    shortest = shortest_step(surface)
    here, step, before, curvature, cliff = seed, shortest, 0.0, 0.0, False
    behind, hand, most = None, None, 6.0
    slope = 4 * abs(seed.tests[test]) / shortest
    while len(path) < _MOST_VERTICES:
        heading = basis[0] @ here.frame[:, -2:]
        room = (np.where(heading > 0, 1 - here.place, here.place) / (np.abs(heading) + 1e-99)).min()
        if path and room < 1.5 * shortest:
            return path, "edge"
        step = max(shortest, min(step, 0.97 * room))
        chart = Chart(surface, here, 1e-7 * slope * (test == 0), behind)
        circle = _Circle(chart, test, basis * step, surface.precision / step)
        corner, expected = step <= shortest, curvature * (before + step) / 2
        smooth, expected = path and not cliff, float(np.clip(expected, -_BEND, _BEND))
        angle = circle.by_secants(expected, slope * step) if smooth else None
        if angle is None and (corner or cliff or not circle.failed):
            angle = circle.by_bisection(math.pi if corner else 2 * _BEND, _CLIFF / step)
        there, at_cliff = circle.vertex(angle) if angle is not None else (None, False)
        at_border = np.minimum(here.place, 1 - here.place).min() < 2 * step
        word = kind(there, at_cliff) if there else None
        if at_cliff and (at_border or not (cliff or corner)):
            there = None
        if not corner and (there is None or (path and word != path[-1].kind)):
            step, most = step / (4 if there or most < 6 else 2), 1.5
            continue
        if there is None or angle is None:
            return path, "edge" if at_border else "lost"
        if word is None:
            return path, "last"
        if len(path) > 4 and passes(
            np.array([here.signature, there.signature]), seed.signature, shortest / 2
        ):
            return path, "closed"
        cos, sin = math.cos(angle), math.sin(angle)
        basis = np.array([[cos, sin], [-sin, cos]]) @ basis
        sharp = abs(angle) > 2 * _BEND
        hand = circle.hand(there, basis, None if sharp or corner else hand)
        path.append(Vertex(there, word, at_cliff, hand * _normal(there, basis)))
        met = (any(passes(edge, v.point.signature) for edge in known) for v in path[-2:])
        if len(path) > 1 and not corner and all(met):
            return path[:-1], "joined"
        behind = None if sharp or corner or at_cliff else here
        curvature = 0 if sharp or at_cliff else 2 * angle / (before + step)
        slope = circle.slope / step
        here, before, cliff = there, step, at_cliff
        growth = 6 if sharp or corner else np.clip(_BEND / (abs(angle) + 1e-9), 0.7, most)
        step, most = min(surface.step, step * growth), 6
    return path, "lost"


def _normal(point: Solution, basis: Floats) -> Floats:
    """To the right of the heading, in the plane."""
    along = basis[0] @ point.frame[:, -2:]
    return np.array([along[1], -along[0]])


class _Circle:
    """The test at the angles of one step, which are positive outwards."""

    def __init__(self, chart: Chart, test: int, axes: Floats, tolerance: float) -> None:
        self._chart, self._test, self._axes, self._tolerance = chart, test, axes, tolerance
        self._points: dict[float, Solution | None] = {}
        self._beyond: float | None = None
        self.slope = 0.0

    @property
    def failed(self) -> bool:
        return None in self._points.values()

    def value(self, angle: float) -> float:
        if angle not in self._points:
            self._points[angle] = self._chart.at([math.cos(angle), math.sin(angle)] @ self._axes)
        point = self._points[angle]
        return point.tests[self._test] if point else OUTSIDE

    def by_secants(self, a: float, slope: float) -> float | None:
        """From the angle `a`, where the test has about this `slope`."""
        if not slope > 0 or self.value(a) == OUTSIDE:
            return None
        move = -self.value(a) / slope
        b = a + math.copysign(max(abs(move), 1e-3, 10 * self._tolerance), move)
        for _ in range(6):
            if abs(b) > 2 * _BEND or self.value(b) == OUTSIDE:
                return self._beside(b) if abs(b - a) < 1e-3 else None
            self.slope = (self.value(b) - self.value(a)) / (b - a)
            if not self.slope > 0:
                return None
            a, b = b, b - self.value(b) / self.slope
            if abs(b - a) < 10 * self._tolerance:
                return a
        return None

    def _beside(self, angle: float) -> float | None:
        """Newton's method may fail on the very line where two surfaces cross."""
        angle -= 1e-4
        return angle if abs(self.value(angle)) < 3e-4 * self.slope else None

    def by_bisection(self, widest: float, at_a_cliff: float) -> float | None:
        """The first zero on the way from straight ahead to the angle `widest`, on either side."""
        sign = 1 if self.value(0.0) <= 0 else -1
        angles = sign * np.r_[0, _BEND / 2, np.arange(2 * _BEND, widest + 1e-9, 2 * _BEND)]
        pairs = pairwise(angles.tolist())
        pair = next((p for p in pairs if (self.value(p[1]) <= 0) != (sign > 0)), None)
        if pair is None:
            return None
        left, right = closed_in(self.value, *pair, min(at_a_cliff, _BEND / 4))
        if self.value(right) < OUTSIDE:
            self.slope = (self.value(right) - self.value(left)) / (right - left)
            left, right = closed_in(self.value, left, right, 10 * self._tolerance)
        self._beyond = right
        return left

    def vertex(self, angle: float) -> tuple[Solution | None, bool]:
        """The point at an angle that was found, and whether it is on a cliff."""
        point = self._points[angle]
        assert point
        if self._beyond is not None and self._points[self._beyond] is None:
            return point, self.value(angle) < -1e-3 * self._largest()
        return point, False

    def hand(self, point: Solution, basis: Floats, before: float | None) -> float:
        """1 if the region is on the left of the edge as the plane shows it, and else −1.

        At a fold the frame is upright, and only a state a little inside tells the side. That is
        dear, and the side stays what it was `before` for as long as the edge is smooth.
        """
        normal, out = _normal(point, basis), basis[1] @ point.frame[:, -2:]
        if abs(normal @ out) < 0.3 * np.hypot(*normal):
            if before:
                return before
            out = basis[1] @ (self._inside(point, basis) or point).frame[:, -2:]
        return float(np.sign(normal @ out))

    def _inside(self, point: Solution, basis: Floats) -> Solution | None:
        return self._chart.at(self._chart.add(point) - 3e-3 * basis[1])

    def _largest(self) -> float:
        return max(-self.value(angle) for angle in self._points)
