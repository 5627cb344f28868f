"""The locking equations while one or two parameters vary, in coordinates of order one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.samples import Measured
from quorumsync.numerics.continuation import System, curves_through

from ...parameters import PARAMETERS, Point
from ...population import Population
from .ensemble import ensemble_at
from .equations import SMALLEST, Locking, locking_at
from .mesh import COARSE, mesh_at
from .search import rough_solutions

DENSEST = 1e8  # stands for ρ = ∞ at the end of a window
_SEED_LINES = 17


@dataclass(frozen=True)
class Span:
    """A parameter's window, mapped onto 0 to 1."""

    name: str
    low: float
    high: float
    log: bool

    @classmethod
    def of(cls, name: str, window: tuple[float, float], log: bool) -> "Span":
        """The part of a window in which the equations can be evaluated."""
        low, high = min(window), max(window)
        low = max(low, PARAMETERS[name].minimum)
        high = min(DENSEST if math.isinf(high) else high, PARAMETERS[name].maximum)
        if name in ("rho", "D") and low == 0:
            low = min(1e-6 * high, 1e-6) if name == "rho" else 1e-6 * high
        return cls(name, low, high, log and (low > 0 or high < 0))

    def value(self, t: float) -> float:
        if self.log:
            return math.copysign(abs(self.low) ** (1 - t) * abs(self.high) ** t, self.low)
        return float(self.low * (1 - t) + self.high * t)

    def place(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True, eq=False)
class Family:
    """A vertex is (size, b, one place for each span), the first two in `units`."""

    point: Point
    population: Population
    finite: bool
    spans: tuple[Span, ...]
    nodes: int | None

    @cached_property
    def identical(self) -> bool:
        """Whether the cells are identical throughout."""
        middle = self.point_at(np.full(len(self.spans), 0.51))
        return locking_at(middle, self.population, self.finite, COARSE).identical

    @cached_property
    def units(self) -> Floats:
        ends = [self.point_at(np.full(len(self.spans), t)) for t in (0.0, 1.0)]
        growth = max(abs(end.lambda0) for end in ends) or 1.0
        lag = max(min(end.D, abs(end.omega0) + end.gamma + end.split) for end in ends)
        shear = max(abs(end.shear) for end in ends)
        return np.array([math.sqrt(growth), max(growth * max(1, shear), lag)])

    def point_at(self, places: Floats) -> Point:
        values = {span.name: span.value(t) for span, t in zip(self.spans, places, strict=True)}
        values.pop("N", None)  # not continuous; only N = ∞ is followed along it
        for name, value in values.items():
            values[name] = min(max(value, PARAMETERS[name].minimum), PARAMETERS[name].maximum)
        return replace(self.point, **values)  # type: ignore[arg-type]

    def state(self, v: Floats) -> tuple[Locking, float, float]:
        """The problem, the size and b at a vertex."""
        point = self.point_at(v[2:])
        cells = ensemble_at(point, self.population, self.finite, self.nodes)
        size, b = v[:2] * self.units
        return Locking(point, cells, self.identical), abs(size), b

    def vertex(self, size: float, b: float, point: Point) -> Floats:
        places = [span.place(getattr(point, span.name)) for span in self.spans]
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

    def system(self, *, folds: bool = False) -> System:
        low = np.array([SMALLEST, -np.inf] + [0.0] * len(self.spans))
        high = np.array([np.inf, np.inf] + [1.0] * len(self.spans))
        return System(self.residual if folds else lambda v: self.residual(v)[:2], low, high)

    def branches(self, step: float) -> list[Floats]:
        """The curves of locked states of a family with one span."""
        if not self.spans[0].low < self.spans[0].high:
            return []
        along_rho = self.spans[0].name == "rho"
        seeds = [*(self._density_seeds() if along_rho else ()), *self._sampled_seeds(along_rho)]
        seeds.sort(key=lambda v: -v[0])
        return curves_through(self.system(), seeds, step)

    def _sampled_seeds(self, ends_only: bool) -> Iterator[Floats]:
        span = self.spans[0]
        places = [0.0, 1.0] if ends_only and not self.identical else seed_places(span, self.point)
        for t in places:
            point = self.point_at(np.array([t]))
            problem = locking_at(point, self.population, self.finite, COARSE)
            if not problem.possible or problem.identical != self.identical:
                continue
            for size, b in zip(
                *rough_solutions(problem, self.population, self.finite), strict=True
            ):
                if size > problem.smallest:
                    yield np.array([size / self.units[0], b / self.units[1], t])

    def _density_seeds(self) -> Iterator[Floats]:
        """Every trial state is locked at some complex ρ; find where on the mesh that is real."""
        span, point = self.spans[0], replace(self.point, rho=1.0)
        problem = locking_at(point, self.population, self.finite, COARSE)
        if self.identical or not problem.possible:
            return
        mesh = mesh_at(point, self.population, self.finite)
        load = problem.load(mesh.b)
        fields = np.array([(load * mesh.gain.conj()).imag, mesh.size, mesh.b])
        for first, second in ((fields[:, 1:], fields[:, :-1]), (fields[..., 1:], fields[..., :-1])):
            crossed = first[0] * second[0] < 0
            first, second = first[:, crossed], second[:, crossed]
            _, size, b = first + (second - first) * first[0] / (first[0] - second[0])
            if not size.size:
                continue
            rho = (problem.load(b) / problem.gain(size, b)).real
            inside = (rho > span.low) & (rho < span.high)
            for index in np.flatnonzero(inside):
                yield self.vertex(size[index], b[index], replace(point, rho=rho[index]))


def groups_for(population: Population, finite: bool) -> int:
    """Enough groups for a curve, at far less than the cost of every cell of a large sample."""
    return 1024 if finite or isinstance(population.distribution, Measured) else 384


def seed_places(span: Span, point: Point, count: int = _SEED_LINES) -> list[float]:
    """Even places, and more near zero and D = λ0, where states come and go in a small range."""
    places = np.linspace(0, 1, count).tolist()
    if not span.log and span.low <= 0 < span.high:
        places += [span.place(share * span.high) for share in (1e-4, 3e-3, 2e-2)]
    if span.name in ("D", "lambda0"):
        meeting = point.lambda0 if span.name == "D" else point.D
        values = meeting * np.array([0.8, 0.9, 0.97, 1.03, 1.07, 1.15, 1.3])
        places += [span.place(value) for value in values if span.low < value < span.high]
    return places
