"""The locking equations while one or two parameters vary, in coordinates of order one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.grid import Span
from quorumsync.core.samples import Measured
from quorumsync.core.theory import Place
from quorumsync.numerics.continuation import Branch, Implicit, changes
from quorumsync.numerics.surfaces import Solution
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem, limits
from .equations import SMALLEST, Locking, ensemble_at, locking_at
from .search import COARSE, mesh_at, rough_solutions

DENSEST = 1e8  # stands for ρ = ∞ at the end of a window
_SEED_LINES = 17


def evaluable(space: ParameterSpace, span: Span) -> Span:
    """The part of a window in which the equations can be evaluated."""
    name, (low, high) = span.name, limits(span.name, span.window)
    high = DENSEST if math.isinf(high) else high
    if low == 0 and space.moves(name) & {"rho", "D"}:
        low = 1e-6 * (min(high, 1) if name == "rho" else high)
    return Span(name, (low, high), span.log and (low > 0 or high < 0))


@dataclass(frozen=True, eq=False)
class Family:
    """A vertex is (size, b, one place for each span), the first two in `units`."""

    at: Place
    space: ParameterSpace
    spans: tuple[Span, ...]
    coarse: bool = False  # whether it serves only to find seeds

    @property
    def counted(self) -> bool:
        """Whether a number of whole cells varies, so that nothing does so smoothly."""
        moved = (self.space.moves(span.name) for span in self.spans)
        return self.space.finite and bool(set().union(*moved) & {"N", "inactive"})

    @cached_property
    def identical(self) -> bool:
        """Whether the cells are identical throughout."""
        middle = self.point_at(np.full(len(self.spans), 0.51))
        return self._coarse(middle).identical

    @cached_property
    def units(self) -> Floats:
        ends = [self.point_at(np.full(len(self.spans), t)) for t in (0.0, 1.0)]
        growth = max(abs(end.lambda0) for end in ends) or 1.0
        lag = max(min(end.D, abs(end.omega0) + end.gamma + end.split) for end in ends)
        shear = max(abs(end.shear) for end in ends)
        return np.array([math.sqrt(growth), max(growth * max(1, shear), lag)])

    def values(self, places: Floats) -> dict[str, float]:
        return {s.name: float(s.from_unit(t)) for s, t in zip(self.spans, places, strict=True)}

    def point_at(self, places: Floats) -> Case:
        return self.space.point(self.at, self.values(places))

    def state(self, v: Floats) -> tuple[Locking, float, float]:
        """The problem, the size and b at a vertex."""
        point, population, finite = self.point_at(v[2:]), self.space.population, self.space.finite
        # Enough groups for a curve, at far less than the cost of every cell of a large sample.
        groups = 1024 if finite or isinstance(population.distribution, Measured) else 384
        cells = ensemble_at(point, population, finite, COARSE if self.coarse else groups)
        size, b = v[:2] * self.units
        return Locking(point, cells, self.identical), abs(size), b

    def vertex(self, size: float, b: float, values: Place) -> Floats:
        places = [span.to_unit(values[span.name]) for span in self.spans]
        return np.concatenate([[size, b] / self.units, np.clip(np.round(places, 12), 0, 1)])

    def residual(self, v: Floats) -> Floats:
        """The mismatch, and the determinant that vanishes at a fold."""
        problem, size, b = self.state(v)
        if not problem.possible or problem.smallest > max(size, SMALLEST * problem.largest):
            return np.full(3, np.nan)
        miss = problem.mismatch(np.array([size]), np.array([b]))
        if not miss.held[0]:
            return np.full(3, np.nan)
        scale = 1 / (1 + 1 / problem.point.rho)  # keeps them finite at both ends of ρ
        return scale * np.array([miss.value[0].real, miss.value[0].imag, miss.determinant[0]])

    def equations(self, step: float) -> Implicit:
        """With one span those of its states, and with two those of its folds."""
        box = [(SMALLEST, np.inf), (-np.inf, np.inf), *[(0, 1)] * len(self.spans)]
        return Implicit(self.residual, np.transpose(box), step)

    def branches(self, step: float) -> list[Branch]:
        """The curves of locked states of a family with one span."""
        if not self.spans[0].window[0] < self.spans[0].window[1]:
            return []
        along_rho = self.space.moves(self.spans[0].name) == {"rho"}
        seeds = [*(self._density_seeds() if along_rho else ()), *self._sampled_seeds(along_rho)]
        seeds.sort(key=lambda v: -v[0])
        return self.equations(step).branches(seeds)

    def _coarse(self, point: Case) -> Locking:
        return locking_at(point, self.space.population, self.space.finite, COARSE)

    def _sampled_seeds(self, ends_only: bool) -> Iterator[Floats]:
        space, line = self.space, Problem(self.space, self.spans[0])
        for t in [0.0, 1.0] if ends_only and not self.identical else seed_places(self.at, line):
            problem = self._coarse(self.point_at(np.array([t])))
            if not problem.possible or problem.identical != self.identical:
                continue
            sizes, shifts = rough_solutions(problem, space.population, space.finite)
            for size, b in zip(sizes, shifts, strict=True):
                if size > problem.smallest:
                    yield np.array([size / self.units[0], b / self.units[1], t])

    def _density_seeds(self) -> Iterator[Floats]:
        """Every trial state is locked at some complex ρ; find where on the mesh that is real."""
        span, point = self.spans[0], replace(self.space.point(self.at), rho=1.0)
        problem = self._coarse(point)
        if self.identical or not problem.possible:
            return
        mesh = mesh_at(point, self.space.population, self.space.finite)
        load = problem.load(mesh.b)
        fields = np.array([(load * mesh.gain.conj()).imag, mesh.size, mesh.b])
        for first, second in ((fields[:, 1:], fields[:, :-1]), (fields[..., 1:], fields[..., :-1])):
            crossed = first[0] * second[0] < 0
            first, second = first[:, crossed], second[:, crossed]
            _, size, b = first + (second - first) * first[0] / (first[0] - second[0])
            if not size.size:
                continue
            rho = (problem.load(b) / problem.gain(size, b)).real
            lines = self.space.columns(self.at, {span.name: np.full(rho.size, span.window[0])})
            found = Problem(self.space, span).roots(lines, lambda points: points["rho"], rho)
            for k, value in zip(found.rows, found.root, strict=True):
                yield self.vertex(size[k], b[k], {span.name: value})


def seed_places(at: Place, line: Problem, count: int = _SEED_LINES) -> Floats:
    """Even places, and more near zero and D = λ0, where states come and go in a small range."""
    span, (low, high) = line.span, line.span.window
    values = high * np.array([1e-4, 3e-3, 2e-2] if not span.log and low <= 0 else [])
    ratios = np.array([0.8, 0.9, 0.97, 1.03, 1.07, 1.15, 1.3])
    values = np.append(values, line.hopf_values(line.space.columns(at), 1, ratios))
    inside = values[(low < values) & (values < high)]
    return np.append(np.linspace(0, 1, count), span.to_unit(inside))


def turning_points(family: Family, branch: Branch) -> Iterator[tuple[int, Solution]]:
    """Each fold of a branch (locked-states.md, eq. 11), with the index of the vertex before it."""
    for change in changes(family.equations(1), branch, 0):
        k, fold = int(change.position), change.point
        ends = branch.points[k : k + 2]
        # The determinant also jumps, and vanishes where a symmetric branch sheds two others.
        smooth = abs(fold.tests[0]) < 1e-3 * max(abs(end.tests[0]) for end in ends)
        if smooth and not change.cliff and math.prod(end.v[2] - fold.v[2] for end in ends) > -1e-20:
            yield k, fold


def empty_side(family: Family, point: Solution) -> str:
    """On which side of a fold, in the family's parameter, its two states do not exist."""
    fold, jacobian = point.v, point.detail
    left, _, right = np.linalg.svd(jacobian[:, :2])
    move = np.append(min(1e-4, fold[0] / 2) * right[-1], np.zeros(fold.size - 2))
    bend = family.residual(fold + move) + family.residual(fold - move) - 2 * family.residual(fold)
    side = (left[:, -1] @ bend[:2]) * (left[:, -1] @ jacobian[:, -1])
    return "above" if side > 0 else "below" if side < 0 else ""
