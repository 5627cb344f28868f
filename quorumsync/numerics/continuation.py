"""The states along a line, by pseudo-arclength steps, and where a test changes sign on them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Floats
from .roots import closed_in, sign_changes
from .surfaces import OUTSIDE, Chart, Reduced, Solution, Surface, corrected, distance, passes

_BEND = 0.3  # radians from one step to the next
_KINK = 1e-5  # a step this short may turn by any angle
_MOST_POINTS = 600
_DIFFERENCE = 1e-7
_WINDOW = np.array([[0.0], [1.0]])


def between(surface: Surface, a: Solution, b: Solution, place: float) -> Solution | None:
    """The state at this place, on a branch's step from `a` to `b` that passes no fold."""
    chart = Chart(surface, a)
    whole, seen = chart.add(b), {0.0: a, 1.0: b}

    def miss(share: float) -> float:
        seen[share] = seen.get(share) or chart.at(share * whole) or a
        return float(seen[share].v[-1] - place)

    if place not in (a.v[-1], b.v[-1]):
        closed_in(miss, 0, 1, 1e-3)
    near = min(seen.values(), key=lambda point: abs(point.v[-1] - place))
    if near.v[-1] == place:
        return near
    guess = near.v + near.frame[0] * (place - near.v[-1]) / near.frame[0, -1]
    guess[-1] = place
    return surface.project(guess, np.eye(1, len(guess), len(guess) - 1), near, surface.step)


@dataclass(frozen=True)
class Branch:
    """States along a line, in the order of their frames.

    An end is "edge" (of the window), "closed", "last" (see `Solution`), "cliff" (nothing was found
    just beyond it) or "long" (it was given up).
    """

    points: list[Solution]
    ends: tuple[str, str]

    @cached_property
    def signatures(self) -> Floats:
        return np.array([point.signature for point in self.points])


def branch_through(
    surface: Surface, seed: Solution, most_folds: int = _MOST_POINTS, box: Floats = _WINDOW
) -> Branch:
    """`box` has a row of lower and one of upper bounds, for the last unknowns."""
    onward, end = _walk(surface, seed, 1, most_folds, box)
    back, first = ([seed], end) if end == "closed" else _walk(surface, seed, -1, most_folds, box)
    return Branch(back[:0:-1] + onward, (first, end))


def _walk(
    surface: Surface, start: Solution, sign: int, most_folds: int, box: Floats
) -> tuple[list[Solution], str]:
    path, step, folds, may_land = [start], surface.step, 0, True
    while len(path) < _MOST_POINTS and folds <= most_folds:
        here = path[-1]
        heading = sign * here.frame[0]
        edges = {k: box[int(heading[k] > 0), k] for k in range(-box.shape[1], 0)}
        times = {k: (abs(edges[k] - here.v[k]) + 1e-9) / (abs(heading[k]) + 1e-99) for k in edges}
        axis = min(times, key=times.__getitem__)
        gap = abs(edges[axis] - here.v[axis])
        if gap < (1e-12 if may_land else 1e-6):
            return path, "edge"
        if step < 10 * surface.precision:
            return path, "edge" if gap < 1e-4 else "cliff"
        normals, landing = here.normals, gap <= step * abs(heading[axis])
        if landing:
            step = gap / abs(heading[axis]) * (1 if may_land else 0.9)
        guess = here.v + step * heading
        if landing := landing and may_land:  # the equations may be singular on the edge itself
            guess[axis], normals = edges[axis], np.zeros_like(normals)
            normals[0, axis] = np.sign(here.frame[0, axis])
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
        # A branch that runs back along its own mirror image passes its start the other way.
        chord = np.array([here.signature, there.signature])
        onward = (
            len(path) > 4 and np.diff(chord, axis=0) @ (path[1].signature - start.signature) > 0
        )
        if onward and passes(chord, start.signature):
            return [*path, start], "closed"
        path.append(there)
        if there.last:
            return path, "last"
        folds += there.frame[0, -1] * here.frame[0, -1] < 0
        if straightness > np.cos(_BEND / 2) or short:
            step = min(surface.step, 1.7 * step)
    return path, "long"


def _leaps(a: Solution, b: Solution) -> bool:
    """A real eigenvalue passes zero without a fold: two branches cross, or only come close."""
    flips = (a.tests[0] > 0) != (b.tests[0] > 0) and a.frame[0, -1] * b.frame[0, -1] > 0
    return flips and a.still and b.still


@dataclass(frozen=True)
class Change:
    """Where a test passes zero, at a `position` that counts the branch's points."""

    point: Solution  # on the side where the test is not positive
    test: int
    position: float
    outward: int  # the test rises with (1) or against (−1) the frame
    side: int  # the sign of the place's change, on the way here from where the test is negative
    cliff: bool = False  # whether the states end here, with the test still negative


def changes(surface: Surface, branch: Branch, test: int) -> Iterator[Change]:
    points = branch.points
    charts: dict[int, tuple[Chart, Floats]] = {}
    seen: dict[float, Solution | None] = {float(i): point for i, point in enumerate(points)}

    def value(position: float) -> float:
        if position not in seen:
            i = int(position)
            if i not in charts:
                nil = 1e-5 * abs(points[i + 1].tests[0] - points[i].tests[0])
                chart = Chart(surface, points[i], nil)
                charts[i] = chart, chart.add(points[i + 1])
            seen[position] = charts[i][0].at((position - i) * charts[i][1])
        point = seen[position]
        return point.tests[test] if point else OUTSIDE

    zooms = 3 if surface.precision < 1e-7 else 1
    for wide in sign_changes(value, np.arange(len(points), dtype=float), zooms):
        if OUTSIDE in map(value, wide):
            continue
        left, right = closed_in(value, *wide, surface.precision)
        rising = bool(value(right) > 0)
        after, outward = min(int(left), len(points) - 2), 1 if rising else -1
        point, before = seen[left if rising else right], points[after + (not rising)]
        assert point
        side = int(np.sign(outward * before.frame[0, -1]))
        yield Change(point, test, (left + right) / 2, outward, side)
    for end, after, outward in zip(branch.ends, (0, len(points) - 1), (-1, 1), strict=True):
        point = points[after]
        if end == "cliff" and point.tests[test] <= 0:
            side = int(np.sign(outward * point.frame[0, -1]))
            yield Change(point, test, after, outward, side, cliff=True)


@dataclass(frozen=True)
class Implicit:
    """A few equations in unknowns of order one, as a `Surface` whose details are Jacobians.

    `residual` gives one value fewer than there are unknowns, and then any tests. They are NaN where
    the equations do not apply. The unknowns stay in the `box` of `branch_through`.
    """

    residual: Callable[[Floats], Floats]
    box: Floats
    step: float
    precision = 1e-7

    def branches(self, seeds: Iterable[Floats]) -> list[Branch]:
        """Every branch near a seed, once."""
        found: list[Branch] = []
        for seed in seeds:
            if any(passes(branch.signatures, seed, self.step / 4) for branch in found):
                continue
            near, on_edge = self._solution(seed, np.ones(len(seed))), (seed == self.box).any(axis=0)
            edge = np.eye(len(seed))[on_edge][:1]
            start = near and self.project(seed, edge if len(edge) else near.frame, near, 0.3)
            if start and not any(passes(b.signatures, start.v, self.step / 16) for b in found):
                branch = branch_through(self, start, box=self.box)
                found += [branch] * (len(branch.points) > 1)
        return found

    def project(
        self, guess: Floats, normals: Floats, near: Solution, within: float
    ) -> Solution | None:
        matrix, last = near.detail.copy(), guess

        def reduce(v: Floats) -> Reduced | None:
            """Broyden's estimate of the Jacobian spares the differences."""
            nonlocal last
            value, move, last = self.residual(v)[: len(matrix)], v - last, v
            matrix[:] += np.outer(value, move) / (move @ move or 1)
            return Reduced(matrix, -value, None) if np.isfinite(value).all() else None

        found = corrected(reduce, guess, normals, near.weights, within, 1e-10)
        if found is None or abs((v := np.clip(found[0], *self.box)) - found[0]).max() > 1e-9:
            return None
        return self._solution(v, normals[0])

    def _solution(self, v: Floats, heading: Floats) -> Solution | None:
        steps = np.where(v + _DIFFERENCE > self.box[1], -1, 1) * _DIFFERENCE
        values = self.residual(v)
        moved = np.array([self.residual(v + move) for move in np.diag(steps)])
        jacobian = ((moved - values).T / steps)[: len(v) - 1]
        if not np.isfinite(jacobian).all():
            return None
        lengths = np.linalg.norm(jacobian, axis=1, keepdims=True)
        frame = np.linalg.svd(jacobian / np.where(lengths > 0, lengths, 1))[2][-1:]
        frame *= np.copysign(1, frame @ heading)
        return Solution(v, frame, np.ones(len(v)), v, (*values[len(v) - 1 :], 1.0), jacobian)
