"""Curves on which n equations hold in n + 1 unknowns, by pseudo-arclength continuation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from .roots import Brackets, narrowed

_DIFFERENCE = 1e-7
_TOLERANCE = 1e-10
_LARGEST_BEND = 0.2  # radians from one step to the next
_SHORTEST_STEP = 1e-6
_MOST_STEPS = 3000


@dataclass(frozen=True)
class System:
    """Unknowns are of order one. `residual` gives NaN where the equations do not apply.

    The unknowns are kept between `low` and `high`. Without `derivative`, which gives the
    Jacobian over (equation, unknown), differences are taken.
    """

    residual: Callable[[Floats], Floats]
    low: Floats
    high: Floats
    derivative: Callable[[Floats], Floats] | None = None

    def jacobian(self, v: Floats) -> Floats:
        if self.derivative:
            return self.derivative(v)
        steps = np.where(v + _DIFFERENCE > self.high, -_DIFFERENCE, _DIFFERENCE)
        moved = [self.residual(v + move) for move in np.diag(steps)]
        return (np.array(moved) - self.residual(v)).T / steps

    def correct(self, v: Floats, normal: Floats, jacobian: Floats) -> Floats | None:
        """The solution in the plane through `v` with this normal, by Broyden's method."""
        matrix, value = np.vstack([jacobian, normal]), self.residual(v)
        for _ in range(15):
            try:
                step = np.linalg.solve(matrix, np.append(-value, 0))
            except np.linalg.LinAlgError:
                return None
            length = np.linalg.norm(step)
            if not length < 0.2:
                return None
            if length < _TOLERANCE:
                inside = np.all((v + step > self.low - 1e-9) & (v + step < self.high + 1e-9))
                return np.clip(v + step, self.low, self.high) if inside else None
            v = v + step
            value = self.residual(v)
            matrix[:-1] += np.outer(value, step) / length**2
        return None

    def project(self, v: Floats, normal: Floats | None = None) -> Floats | None:
        """A solution near `v`, in the plane with this normal, or else the nearest."""
        jacobian = self.jacobian(v)
        if not np.isfinite(jacobian).all():
            return None
        return self.correct(v, _tangent(jacobian) if normal is None else normal, jacobian)


def curves_through(system: System, seeds: Iterable[Floats], step: float) -> list[Floats]:
    """Every curve near a seed, once, as vertices over (vertex, unknown) at most `step` apart."""
    curves: list[Floats] = []
    for seed in seeds:
        if _distance(seed, curves) < step / 4:
            continue
        on_edge = (seed == system.low) | (seed == system.high)
        start = system.project(seed, np.eye(seed.size)[on_edge.argmax()] if on_edge.any() else None)
        if start is None or _distance(start, curves) < step / 16:
            continue
        jacobian = system.jacobian(start)
        if not np.isfinite(jacobian).all():
            continue
        onward = _follow(system, start, jacobian, _tangent(jacobian), step)
        closed = len(onward) > 1 and onward[-1] is start
        back = [] if closed else _follow(system, start, jacobian, -_tangent(jacobian), step)
        if len(onward) + len(back) > 2:
            curves.append(np.array(back[:0:-1] + onward))
    return curves


def zeros_along(
    system: System, vertices: Floats, test: Callable[[Floats], float]
) -> list[tuple[int, Floats]]:
    """Where on a curve `test` passes through zero, each with the index of the vertex before it.

    A test that changes sign by a jump has no zero there.
    """
    chords = np.diff(vertices, axis=0)

    def on_curve(k: int, t: float) -> Floats | None:
        return system.project(vertices[k] + t * chords[k], chords[k] / np.linalg.norm(chords[k]))

    def tested(rows: Ints, ts: Floats) -> Floats:
        return np.array([np.nan if v is None else test(v) for v in map(on_curve, rows, ts)])

    values = np.array([test(v) for v in vertices])
    k = np.flatnonzero(values[:-1] * values[1:] < 0)
    wide = Brackets(k, np.zeros(k.size), np.ones(k.size), values[k], values[k + 1])
    found = narrowed(tested, wide, np.full(k.size, 1e-6))
    shrunk = np.abs(found.at_right - found.at_left) < 1e-3 * np.abs(wide.at_right - wide.at_left)
    zeros = zip(k[shrunk].tolist(), map(on_curve, k[shrunk], found.root[shrunk]), strict=True)
    return [(index, v) for index, v in zeros if v is not None]


def _follow(
    system: System, start: Floats, jacobian: Floats, tangent: Floats, longest: float
) -> list[Floats]:
    """Until the curve leaves the box, closes, or ends because the equations do."""
    path, step, heading = [start], longest / 4, tangent
    while step > _SHORTEST_STEP and len(path) < _MOST_STEPS:
        here = path[-1]
        room = np.where(tangent > 0, system.high - here, system.low - here) / tangent
        room = np.where(np.abs(tangent) > 1e-9, room, np.inf)
        if room.min() < 1e-9:
            break
        at_edge = room.min() <= step
        step = min(step, room.min())
        normal = np.eye(here.size)[room.argmin()] if at_edge else tangent
        guess = here + step * tangent
        there = system.correct(guess, normal, jacobian)
        if there is None or np.linalg.norm(there - guess) > _LARGEST_BEND * step:
            step /= 2
            continue
        if at_edge:
            return [*path, there]
        ahead = system.jacobian(there)
        turned = _tangent(ahead) if np.isfinite(ahead).all() else np.zeros_like(tangent)
        if abs(turned @ tangent) < np.cos(_LARGEST_BEND):
            step /= 2
            continue
        returning = len(path) > 8 and tangent @ heading > 0.8
        if returning and _distance(start, [np.array([here, there])]) < step / 8:
            return [*path, start]
        path.append(there)
        if abs(turned @ tangent) > np.cos(_LARGEST_BEND / 2):
            step = min(longest, 1.7 * step)
        jacobian, tangent = ahead, turned * np.sign(turned @ tangent)
    return path


def _tangent(jacobian: Floats) -> Floats:
    lengths = np.linalg.norm(jacobian, axis=1, keepdims=True)
    return np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1))[2][-1]


def _distance(v: Floats, curves: list[Floats]) -> float:
    nearest = np.inf
    for curve in curves:
        chords, offsets = np.diff(curve, axis=0), v - curve[:-1]
        along = np.clip((offsets * chords).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
        nearest = min(nearest, np.nanmin(np.linalg.norm(offsets - along[:, None] * chords, axis=1)))
    return nearest
