"""Every sign change of many real functions at once.

A `function(rows, x)` evaluates function number `rows[k]` at `x[k]`. SciPy's root finders are not
used because importing them takes longer than a whole boundary does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Floats, Ints

Function = Callable[[Ints, Floats], Floats]
EPSILON = float(np.finfo(float).eps)
_ZOOM = np.linspace(0, 1, 11)


@dataclass(frozen=True)
class Brackets:
    """Intervals over which `function > 0` changes."""

    rows: Ints
    left: Floats
    right: Floats
    at_left: Floats
    at_right: Floats

    @classmethod
    def joined(cls, parts: "list[Brackets]") -> "Brackets":
        """All of `parts`, ordered by row and then from left to right."""
        columns = [np.concatenate(c) for c in zip(*(vars(p).values() for p in parts), strict=True)]
        order = np.lexsort((columns[1], columns[0]))
        return cls(*(column[order] for column in columns))

    @property
    def rising(self) -> Bools:
        return self.at_right > 0

    def between(self, on_left: np.ndarray, on_right: np.ndarray) -> np.ndarray:
        """A quantity known at both ends, interpolated to where the function vanishes."""
        span = self.at_right - self.at_left
        return on_left * (self.at_right / span) - on_right * (self.at_left / span)

    @property
    def root(self) -> Floats:
        return np.clip(self.between(self.left, self.right), self.left, self.right)


def flattened(rows: Ints, nodes: Floats) -> tuple[Ints, Floats]:
    """A row of nodes for each function, as the flat ascending arrays that `scan` takes."""
    nodes = np.sort(nodes, axis=1)
    fresh = np.ones(nodes.shape, bool)
    fresh[:, 1:] = nodes[:, 1:] > nodes[:, :-1]
    return np.repeat(rows, fresh.sum(1)), nodes[fresh]


def scan(function: Function, rows: Ints, x: Floats, y: Floats, zooms: int) -> Brackets:
    """Bracket the roots of functions with the values `y` at the nodes `x`.

    Two roots between neighbouring nodes leave no sign change, but a dip in |y|. Each dip that is
    steep enough to reach zero is looked into, up to `zooms` times.
    """
    found, runs = [], rows
    for zoom in range(zooms + 1):
        same_run, positive = runs[1:] == runs[:-1], y > 0
        changes = positive[1:] != positive[:-1]
        k = np.flatnonzero(same_run & changes)
        found.append(Brackets(rows[k], x[k], x[k + 1], y[k], y[k + 1]))
        k = _dips(x, np.abs(y), same_run & ~changes)
        if zoom == zooms or not k.size:
            break
        runs, rows = np.repeat(np.arange(k.size), _ZOOM.size), np.repeat(rows[k], _ZOOM.size)
        x = (x[k - 1, None] * (1 - _ZOOM) + x[k + 1, None] * _ZOOM).ravel()
        y = function(rows, x)
    return Brackets.joined(found)


def _dips(x: Floats, height: Floats, level: Bools) -> Ints:
    """Local minima of `height` beside which a convex function could reach zero."""
    lowest = (height[1:-1] < height[:-2]) & (height[1:-1] <= height[2:])
    k = np.flatnonzero(level[:-1] & level[1:] & lowest) + 1
    before, after = x[k] - x[k - 1], x[k + 1] - x[k]
    steep_before = (height[k - 1] - height[k]) * after > height[k] * before
    steep_after = (height[k + 1] - height[k]) * before > height[k] * after
    return k[(steep_before | steep_after) & (before + after > 1e3 * EPSILON * np.abs(x[k]))]


def narrowed(function: Function, brackets: Brackets, tolerance: Floats) -> Brackets:
    """Shrink each bracket to `tolerance`, by Chandrupatla's method."""
    new, old = brackets.left.copy(), brackets.right.copy()
    at_new, at_old = brackets.at_left.copy(), brackets.at_right.copy()
    tolerance = np.maximum(tolerance, 4 * EPSILON * np.maximum(np.abs(new), np.abs(old)))
    k = np.flatnonzero(old - new > tolerance)
    fraction = np.clip(at_new / (at_new - at_old), 0.05, 0.95)[k]
    while k.size:
        a, b, fa, fb = new[k], old[k], at_new[k], at_old[k]
        least = 0.5 * tolerance[k] / np.abs(b - a)
        x = a + np.minimum(np.maximum(fraction, least), 1 - least) * (b - a)
        fx = function(brackets.rows[k], x)
        same_side = (fx > 0) == (fa > 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        new[k], old[k], at_new[k], at_old[k] = x, b, fx, fb
        wide = np.abs(b - x) > tolerance[k]
        k, fraction = k[wide], _next_fraction(x, b, c, fx, fb, fc)[wide]
    ordered = new < old
    ends = np.where(ordered, [new, old, at_new, at_old], [old, new, at_old, at_new])
    return Brackets(brackets.rows, *ends)


def sign_changes(
    function: Callable[[float], float], x: Floats, zooms: int
) -> list[tuple[float, float]]:
    """`scan` for one function of one number."""
    rows, each = np.zeros(len(x), int), _one_by_one(function)
    found = scan(each, rows, x, each(rows, x), zooms)
    return list(zip(found.left.tolist(), found.right.tolist(), strict=True))


def closed_in(
    function: Callable[[float], float], a: float, b: float, width: float
) -> tuple[float, float]:
    """`narrowed` likewise. It asks for the values at `a` and `b`, which should be remembered."""
    rows, each, ends = np.zeros(1, int), _one_by_one(function), np.sort([a, b])[:, None] * 1.0
    wide = Brackets(rows, ends[0], ends[1], each(rows, ends[0]), each(rows, ends[1]))
    found = narrowed(each, wide, np.array([width]))
    return found.left.item(), found.right.item()


def _one_by_one(function: Callable[[float], float]) -> Function:
    return lambda rows, x: np.array([function(each) for each in x.tolist()], float)


def _next_fraction(a: Floats, b: Floats, c: Floats, fa: Floats, fb: Floats, fc: Floats) -> Floats:
    """How far from a to b to try next: inverse quadratic interpolation where safe, else half."""
    with np.errstate(all="ignore"):  # whatever is not finite fails the test for safety
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        safe = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
        quadratic = fa / (fb - fc) * (fc / (fb - fa) - (c - a) / (b - a) * fb / (fc - fa))
    return np.where(safe, quadratic, 0.5)
