"""Parameters that may be formulas of others, and a search along one (theory.md, section 4)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.config.limits import LARGEST
from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.grid import Span
from quorumsync.core.samples import Sample
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.formulas.ties import Ties
from quorumsync.numerics.roots import Brackets, flattened, narrowed, scan
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.population import Population
from .response import has_spread
from .stability import damping, margins

Window = tuple[float, float]
HOPF_AXES = {"D", "lambda0"}
# Boundaries crowd towards D = λ0. These are the ratios of the two at which to look for them.
_NEAR_HOPF = np.array([1e-9, 1e-5, 1e-3, 0.005, 0.015, 0.04, 0.08, 0.15])
AROUND_HOPF = 1 + np.concatenate([-_NEAR_HOPF, [0], _NEAR_HOPF])
_RATES = ("D", "J", "gamma", "lambda0", "noise", "omega0", "split")
_DECADES = np.sinh(np.linspace(-3, 3, 81)) / np.sinh(3)  # from −1 to 1, and densest at 0
_WIDEST_RATIO = 1e6  # between a searched rate and the rates that are given
_ANY_SIZE = 10.0 ** np.arange(-30, 30.1, 0.25)
_BLOCK = 512  # lines on which a formula is tabulated at once


def limits(name: str, window: Window = EVERYWHERE) -> Window:
    """The part of a window that the parameter's own range allows. A user's name has no range."""
    low, high = sorted(window)
    if parameter := PARAMETERS.get(name):
        low, high = max(low, parameter.minimum), min(high, parameter.maximum)
    return float(low), float(high)


@dataclass(frozen=True)
class ParameterSpace:
    """Which cells theory is for, and how their parameters hang together."""

    population: Population
    finite: bool = False  # whether they are a point's N cells, and not their distribution
    ties: Ties = field(default_factory=Ties)

    @property
    def untied(self) -> "ParameterSpace":
        return ParameterSpace(self.population, self.finite)

    @property
    def sampled(self) -> bool:
        """Whether theory jumps at D = λ0, from a smoothed density to an exact sample."""
        shape = self.population.distribution
        return has_spread(shape) and (self.finite or isinstance(shape, Sample))

    def moves(self, name: str) -> set[str]:
        """The parameters that change with `name`, of those on which theory depends."""
        moved = {name, *self.ties.moved_by(name)} & PARAMETERS.keys()
        return moved if self.finite else moved - {"N"}

    def columns(self, at: Place, varying: Mapping[str, ArrayLike] = {}) -> Columns:
        """Copies of a place, one for each value of the names in `varying`."""
        given = {**at, **varying}
        values = np.broadcast_arrays(*(np.asarray(value, float) for value in given.values()))
        return self.tied(dict(zip(given, map(np.ravel, values), strict=True)))

    def tied(self, points: Columns) -> Columns:
        """With the formulas worked out. A search may stray to where one gives no possible value.

        The nearest possible one then stands in, and `allowed` tells such points from the rest.
        """
        if not self.ties:
            return points
        worked, shape = self.ties.applied(points), points["D"].shape
        for name in self.ties.formulas:
            points = points | {name: _possible(name, np.broadcast_to(worked[name], shape))}
        # Theory changes at D = ±λ0, which a formula meets only to rounding.
        D, lambda0 = points["D"], points["lambda0"]
        meets = np.abs(D - np.abs(lambda0)) < 1e-14 * D
        return points | {"lambda0": np.where(meets, np.sign(lambda0) * D, lambda0)}

    def allowed(self, points: Columns, along: str | None = None) -> Bools:
        """Whether every formula gives a possible value, or every one that a name moves."""
        worked, found = self.ties.applied(points), np.ones(len(points["D"]), bool)
        for name in self.ties.moved_by(along) if along else self.ties.formulas:
            found &= _possible(name, worked[name]) == worked[name]
        return found

    def point(self, at: Place, values: Mapping[str, Any] = {}) -> Case:
        place = self.ties.applied({**at, **values})
        place |= {name: float(_possible(name, place[name])) for name in self.ties.formulas}
        return Case.at(place | {"N": round(place["N"])})

    def margins(self, points: Columns) -> tuple[Floats, Floats]:
        return margins(points, self.population, self.finite)

    def stable(self, points: Columns) -> Bools:
        return self.margins(points)[0] <= 0


def _possible(name: str, values: Floats) -> Floats:
    largest = math.inf if name == "rho" else LARGEST
    low, high = limits(name, (-largest, largest))
    return np.minimum(np.maximum(np.where(np.isnan(values), 1, values), low), high)


def on_hopf_line(points: Columns) -> Bools:
    """Whether D = λ0, as nearly as a search along D can tell."""
    return np.abs(damping(points)) <= 1e-8 * points["D"]


@dataclass(frozen=True)
class Problem:
    """Which name to solve for. Each of the `points` that it is given stands for a line along it."""

    space: ParameterSpace
    span: Span
    hopf: int = 0  # if ±1, the lines lie in λ0 = ±D
    follow: Callable[[Columns], Columns] | None = None  # sets a second name, to keep them there

    @property
    def name(self) -> str:
        return self.span.name

    @property
    def limits(self) -> Window:
        return limits(self.name, self.span.window)

    @property
    def moved(self) -> set[str]:
        return self.space.moves(self.name)

    @property
    def jumps(self) -> bool:
        """Whether the lines cross from one theory of a sample to the other."""
        return self.space.sampled and bool(self.moved & HOPF_AXES)

    def placed(self, points: Columns, values: Floats) -> Columns:
        points = points | {self.name: values}
        points = self.space.tied(self.follow(points) if self.follow else points)
        return points | {"lambda0": self.hopf * points["D"]} if self.hopf else points

    def inside(self, points: Columns) -> Floats:
        """A value well within the window, for each line."""
        low, high = self.limits
        if math.isfinite(high - low):
            return np.full(len(points["D"]), (low + high) / 2)
        return np.clip(points[self.name], low, high)

    def at_jump(self, points: Columns, values: Floats) -> Bools:
        """Where a change of stability is that from one theory to the other, and no mode's."""
        if not self.jumps:
            return np.zeros(len(values), bool)
        here, beside = (on_hopf_line(self.placed(points, values * k)) for k in (1, 1.001))
        return here & ~beside

    def nodes(self, points: Columns) -> Floats:
        """Values to try on each line. They follow the line's own rates, so no unit is favoured."""
        (low, high), (unit, ratio) = self.limits, self.unit(points)
        nodes = [unit * (_WIDEST_RATIO * ratio) ** _DECADES]
        nodes += [-nodes[0]] * (low < 0)
        if not self.hopf:
            near = np.hstack([self.hopf_values(points, sign, AROUND_HOPF) for sign in (1, -1)])
            nodes.append(np.where(np.isnan(near), nodes[0][:, :1], near))
        nodes.append(np.tile(self._evenly(25), (len(unit), 1)))
        # D = 0 and Γ = 0 are singular limits, which can differ from all their neighbours.
        least = nodes[0][:, :1] if low == 0 and self.moved & {"D", "gamma"} else low
        return np.minimum(np.maximum(np.hstack(nodes), least), high)

    def unit(self, points: Columns) -> tuple[Floats, Floats]:
        """The likely size of the value, and the largest ratio among the other parameters."""
        name, ones = self.name, np.ones((len(points["D"]), 1))
        if name not in PARAMETERS:
            widest = np.abs(self.limits).max()
            size = ones * widest if math.isfinite(widest) else np.abs(points[name])[:, None]
            return np.where((size > 0) & (size < np.inf), size, 1), ones
        if name not in _RATES:
            return ones, ones
        rates = np.abs(np.transpose([points[rate] for rate in _RATES if rate != name]))
        largest = rates.max(1, keepdims=True)
        largest = np.where(largest > 0, largest, 1)
        smallest = np.where(rates > 0, rates, largest).min(1, keepdims=True)
        partner = np.abs(points["lambda0" if name == "D" else "D"])[:, None]
        ratio = np.minimum(largest / smallest, _WIDEST_RATIO)
        return np.where(partner > 0, partner, largest), ratio

    def tabulated(self) -> Floats:
        """Values at which to tabulate a formula. That is cheap, so they are close and reach far."""
        low, high = self.limits
        sizes = np.concatenate([-_ANY_SIZE, _ANY_SIZE])
        sizes = sizes[np.abs(sizes) > 1e-12 * (high - low)] if high - low < math.inf else sizes
        return np.unique(np.append(sizes[(low < sizes) & (sizes < high)], self._evenly(129)))

    def sampled(self, points: Columns, lines: Ints, nodes: Floats) -> tuple[Ints, Floats]:
        """A row of nodes for each line, made flat, and one more at each end of what is allowed.

        Without that one, a root between the last node and a formula's pole would be lost.
        """

        def sign(line: Ints, values: Floats) -> Floats:
            places = self.placed(selected(points, line), values)
            return np.where(self.space.allowed(places, self.name), 1, -1.0)

        line, values = flattened(lines, nodes)
        if not self.space.ties:
            return line, values
        wide = scan(sign, line, values, sign(line, values), zooms=0)
        wide = Brackets(**selected(vars(wide), wide.left * wide.right > 0))  # nodes crowd at 0
        edges = narrowed(sign, wide, 1e-9 * (wide.right - wide.left))
        line = np.append(line, edges.rows)
        values = np.append(values, np.where(edges.rising, edges.right, edges.left))
        order = np.lexsort((values, line))
        return line[order], values[order]

    def trimmed(self, at: Place) -> Span:
        """The window without the ends in which a formula gives no possible value."""
        point = self.space.columns(at)
        line, values = self.sampled(point, np.zeros(1, int), self.tabulated()[None])
        values = values[self.space.allowed(self.placed(selected(point, line), values), self.name)]
        window = (float(values[0]), float(values[-1])) if values.size > 1 else self.limits
        return replace(self.span, window=window)

    def roots(self, points: Columns, of: Callable[[Columns], Floats], level: Floats) -> Brackets:
        """Where on each line a formula `of` the parameters passes that line's `level`."""

        def miss(line: Ints, values: Floats) -> Floats:
            return of(self.placed(selected(points, line), values)) - level[line]

        nodes, parts = self.tabulated(), []
        for lines in np.array_split(np.arange(len(level)), len(level) // _BLOCK + 1):
            line, values = self.sampled(points, lines, np.tile(nodes, (len(lines), 1)))
            parts.append(scan(miss, line, values, miss(line, values), zooms=6))
        wide = Brackets.joined(parts)
        found = narrowed(miss, wide, 1e-16 * (wide.right - wide.left))
        kept = self.allowed(points, found)
        return Brackets(**selected(vars(found), kept))

    def allowed(self, points: Columns, found: Brackets) -> Bools:
        """False for a change at the edge of where the formulas give possible values.

        ρ, D or Γ = 0 is such an edge, which can differ from all its neighbours.
        """
        allowed = np.ones(len(found.rows), bool)
        for end in (found.left, found.right) if self.space.ties else ():
            places = self.placed(selected(points, found.rows), end)
            allowed &= self.space.allowed(places, self.name)
            for name in self.moved & {"rho", "D", "gamma"}:
                allowed &= places[name] > 0
        return allowed

    def hopf_values(self, points: Columns, sign: int, ratios: Floats | float = 1) -> Floats:
        """Where in the window D = ratio · sign · λ0 > 0, over (line, place), filled up with NaN."""
        moved, size, ratios = self.moved & HOPF_AXES, len(points["D"]), np.ravel(ratios)
        if moved == {self.name}:
            (other,) = HOPF_AXES - moved
            values, (low, high) = sign * points[other][:, None] * ratios, self.limits
            D = values if self.name == "D" else points["D"][:, None]
            return np.where((low <= values) & (values <= high) & (D > 0), values, np.nan)
        if not moved:
            return np.empty((size, 0))

        def angle(points: Columns) -> Floats:  # rises with the ratio, and is finite at λ0 = 0
            return np.arctan2(points["D"], sign * points["lambda0"])

        line = np.repeat(np.arange(size), len(ratios))
        found = self.roots(selected(points, line), angle, np.tile(np.arctan(ratios), size))
        met = np.abs(found.at_right - found.at_left) < 1e-9  # and not jumped over
        line = line[found.rows[met]]
        slot = np.arange(len(line)) - np.searchsorted(line, line)
        values = np.full((size, slot.max(initial=-1) + 1), np.nan)
        values[line, slot] = found.root[met]
        return values

    def _evenly(self, count: int) -> Floats:
        low, high = self.limits
        if math.isinf(high - low):
            return np.array([end for end in (low, high) if math.isfinite(end)])
        values = np.linspace(low, high, count)
        if low > 0 and self.name not in PARAMETERS:
            return np.append(values, np.geomspace(low, high, count))
        return values
