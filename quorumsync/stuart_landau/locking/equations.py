"""The equations of a locked state (locked-states.md, eqs. 1 to 4), for many trial states at once.

A trial state is a `size` and a frequency shift `b`. The size is the medium's amplitude R, from
which every cell follows. For identical cells it is their own amplitude: R would leave a choice
among the cubic's roots, and this leaves none.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.core.arrays import Bools, Complexes, Floats
from quorumsync.core.distributions import DISTRIBUTIONS, Distribution
from quorumsync.core.samples import Sample
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.response import humps_of

_PANEL = 8  # Gauss-Legendre nodes to a panel
_WIDEST_GAPS = 8  # gaps in a sample that no bin may straddle
SMALLEST = 1e-6  # the smallest size that is sought, as a fraction of the largest possible


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Any population as weighted groups of like cells, so that a mean over cells is one sum."""

    omega: Floats
    weight: Floats  # sums to 1
    activity: Floats  # λ_j / λ0: 1, or −1 for inactive cells
    spacing: float = 0.0  # between groups near the middle; 0 when the groups are the cells
    unbounded: bool = False  # the true frequencies have no largest or no smallest value


def ensemble_at(point: Case, population: Population, finite: bool, nodes: int | None) -> Ensemble:
    """The cells in about `nodes` groups for each hump and kind of cell.

    A sample is exact if it is that small or `nodes` is None. A continuum needs a number.
    """
    return _ensemble(population, finite, nodes, point.N, point.gamma, point.split, point.inactive)


@lru_cache(maxsize=8)
def _ensemble(population: Population, finite: bool, nodes: int | None, *cells: float) -> Ensemble:
    points = dict(zip(("N", "gamma", "split", "inactive"), np.array(cells)[:, None], strict=True))
    ((_, humps),) = humps_of(points, population, finite)
    humps.sort(key=lambda hump: (-hump.sign, hump.centre[0]))
    parts = [(h, _shape(h.shape if h.width else DISTRIBUTIONS["delta"], nodes)) for h in humps]
    return Ensemble(
        np.concatenate([hump.width * part.omega + hump.centre for hump, part in parts]),
        np.concatenate([hump.weight * part.weight for hump, part in parts]),
        np.concatenate([hump.sign * part.activity for hump, part in parts]),
        max(hump.width[0] * part.spacing for hump, part in parts),
        any(part.unbounded for _, part in parts),
    )


def is_continuum(point: Case, population: Population, finite: bool) -> bool:
    """Whether the cells are a density, which no number of groups gives exactly."""
    shape = population.distribution
    return not (finite or point.gamma == 0 or shape.name == "delta" or isinstance(shape, Sample))


@lru_cache(maxsize=16)
def _shape(shape: Distribution, nodes: int | None) -> Ensemble:
    """One hump at Γ = 1."""
    if shape.name == "delta":
        return _sample(np.zeros(1), None)
    if isinstance(shape, Sample):
        return _sample(shape.omega, nodes)
    if nodes is None:
        raise ValueError("a continuum needs a number of nodes")
    ranks, weight = _quadrature(nodes)
    omega = shape.quantile(ranks)
    with np.errstate(all="ignore"):
        ends = shape.quantile(np.array([0.0, 1.0]))
    unbounded = not np.all(np.abs(ends) < 1e12)
    return Ensemble(omega, weight, np.ones_like(omega), _spacing(omega, weight), unbounded)


def _quadrature(nodes: int) -> tuple[Floats, Floats]:
    """Ranks and weights for an integral over quantiles (locked-states.md, eq. 5).

    The substitution crowds the nodes towards ranks 0 and 1, where quantile functions are
    singular. An even number of panels puts an edge on the median, where some have a kink.
    """
    panels = 2 * max(1, nodes // (2 * _PANEL))
    x, w = np.polynomial.legendre.leggauss(_PANEL)
    s = ((np.arange(panels)[:, None] + (x + 1) / 2) / panels).ravel()
    ranks = np.clip(s**3 * (10 - 15 * s + 6 * s**2), 1e-14, 1 - 1e-14)
    return ranks, np.tile(w, panels) / (2 * panels) * 30 * (s * (1 - s)) ** 2


def _sample(values: Floats, nodes: int | None) -> Ensemble:
    """Equal values make one group. Past `nodes` groups, neighbours merge, least in the tails."""
    omega, counts = np.unique(values, return_counts=True)
    weight = counts / values.size
    if nodes is None or omega.size <= nodes:
        return Ensemble(omega, weight, np.ones_like(omega))
    graded = omega.size * np.sin(np.linspace(0, np.pi / 2, nodes, endpoint=False)) ** 2
    gaps = np.argsort(np.diff(omega))[-_WIDEST_GAPS:] + 1
    starts = np.unique(np.concatenate([graded.astype(int), gaps, [1, omega.size - 1]]))
    mass = np.add.reduceat(weight, starts)
    merged = np.add.reduceat(weight * omega, starts) / mass
    return Ensemble(merged, mass, np.ones_like(mass), _spacing(merged, mass))


def _spacing(omega: Floats, weight: Floats) -> float:
    low, high = np.interp([0.25, 0.75], np.cumsum(weight), omega)
    return float(2 * (high - low) * weight.max())


class Mismatch(NamedTuple):
    """How far the medium's equation is from holding, and the derivatives of that."""

    value: Complexes
    by_power: Complexes  # with respect to size²
    by_b: Complexes
    rounding: Floats  # the size of the terms whose rounding errors `value` holds
    width: Floats  # the change of b over which the cells' response changes
    held: Bools  # whether no cell drifts (eq. 4); identical cells cannot drift apart

    @property
    def determinant(self) -> Floats:
        """Of the Jacobian. It changes sign at a fold."""
        return (self.by_power.conj() * self.by_b).imag


@dataclass(frozen=True, eq=False)
class Locking:
    """The locking problem at one point. Callers silence NumPy: a bad trial state gives NaN."""

    point: Case
    cells: Ensemble
    identical: bool

    @cached_property
    def A(self) -> Floats:
        return self.point.D - self.point.lambda0 * self.cells.activity

    @property
    def largest(self) -> float:
        """No locked cell is larger than the same cell alone, and R is smaller still."""
        return math.sqrt(max(0.0, np.max(self.point.lambda0 * self.cells.activity)))

    @property
    def possible(self) -> bool:
        """False if the medium is not driven, no cell is active, or some cells must drift."""
        drifting = self.cells.unbounded and self.A.min() < 0
        return self.point.rho * self.point.D > 0 and self.largest > 0 and not drifting

    @property
    def smallest(self) -> float:
        """Below this size a cell's resonance is too narrow for the groups' spacing."""
        lacking = max(0.0, 1.5 * self.cells.spacing - max(0.0, self.A.min()))
        return max(SMALLEST * self.largest, min(lacking**1.5 / self.point.D, 0.1 * self.largest))

    def response(self, size: ArrayLike, b: ArrayLike) -> tuple[Floats, Complexes]:
        """u_j and d_j = A_j + u_j + i(b − ω_j + c u_j), over (trial state, group)."""
        size, shear = np.asarray(size)[..., None], self.point.shear
        detuning = np.asarray(b)[..., None] - self.cells.omega
        if self.identical:
            u = np.broadcast_to(size**2, detuning.shape)
        else:
            u = largest_root(self.A, detuning, shear, (self.point.D * size) ** 2)
        return u, self.A + u + 1j * (detuning + shear * u)

    def load(self, b: ArrayLike) -> Complexes:
        """What the medium asks of the cells: (J + iΩ) / ρD, which is 0 for direct coupling."""
        point = self.point
        return (point.J + 1j * (np.asarray(b) + point.omega0)) * (1 / (point.rho * point.D))

    def gain(self, size: Floats, b: Floats) -> Complexes:
        """z̄/Z − 1, which depends on neither ρ, J nor ω0. Arrays of one dimension."""
        parts = []
        for block in blocks(size.size, self.cells.omega.size):
            u, d = self.response(size[block], b[block])
            parts.append((self._excess(u, d) / d) @ self.cells.weight)
        return np.concatenate(parts)

    def mismatch(self, size: Floats, b: Floats) -> Mismatch:
        """Equation 3 as gain − load. Arrays of one dimension."""
        if self.identical:
            return self._identical_mismatch(size, b)
        parts = [
            self._mismatch(size[block], b[block])
            for block in blocks(size.size, self.cells.omega.size)
        ]
        if len(parts) == 1:
            return parts[0]
        return Mismatch(*map(np.concatenate, zip(*parts, strict=True)))

    def _excess(self, u: Floats, d: Complexes) -> Complexes:
        """D − d, without the subtraction that would lose digits at large D."""
        return self.point.lambda0 * self.cells.activity - u - 1j * d.imag

    def _mismatch(self, size: Floats, b: Floats) -> Mismatch:
        D, weight, twist = self.point.D, self.cells.weight, 1 + 1j * self.point.shear
        u, d = self.response(size, b)
        inverse = 1 / d
        terms = self._excess(u, d) * inverse
        squared = inverse**2
        bent = squared * (twist / cell_determinant(u, d, self.point.shear))
        by_power = np.asarray(-(D**3) * (bent @ weight), complex)
        by_b = D * ((2 * u * d.imag * bent - 1j * squared) @ weight) - 1j / (self.point.rho * D)
        load = self.load(b)
        closeness = np.abs(inverse) @ weight
        rounding = np.abs(terms) @ weight + np.abs(load) + np.abs(by_b * b)
        rounding += self.largest**2 * closeness * (1 + np.abs(terms) @ weight)
        held = np.all(d.real + u > 0, axis=-1)
        return Mismatch(terms @ weight - load, by_power, by_b, rounding, 1 / closeness, held)

    def _identical_mismatch(self, size: Floats, b: Floats) -> Mismatch:
        """Multiplied through by d, which makes it a polynomial."""
        point = self.point
        u, d = self.response(size, b)
        excess, d, load = self._excess(u, d)[:, 0], d[:, 0], self.load(b)
        by_b = -1j * (1 + load + d / (point.rho * point.D))
        by_power = -(1 + 1j * point.shear) * (1 + load)
        rounding = np.abs(by_power) * self.largest**2 + np.abs(by_b * b) + np.abs(load * d)
        held = np.ones(size.shape, dtype=bool)
        return Mismatch(excess - load * d, by_power, by_b, rounding, np.abs(d), held)

    def measure(self, size: float, b: float) -> dict[str, float]:
        """What a simulation would report of this state."""
        u, d = self.response(size, b)
        D, weight = self.point.D, self.cells.weight
        R = size * abs(d[0]) / D if self.identical else size
        return {
            "amplitude": float(size if self.identical else D * R * abs(weight @ (1 / d))),
            "medium_amplitude": float(R),
            "cell_amplitude": math.sqrt(weight @ u),
            "frequency": float(self.point.omega0 + b),
        }


def blocks(count: int, groups: int) -> list[slice]:
    """Of trial states, so few that an array over them and the groups stays in the cache."""
    step = max(1, 2**14 // groups)
    return [slice(start, start + step) for start in range(0, count, step)]


def locking_at(point: Case, population: Population, finite: bool, nodes: int | None) -> Locking:
    cells = ensemble_at(point, population, finite, nodes)
    return Locking(point, cells, identical=cells.omega.size == 1)


def cell_determinant(u: Floats, d: Complexes, shear: Floats | float) -> Floats:
    """Of one cell's Jacobian in a steady medium; also the slope of eq. 2 in u."""
    return d.real**2 + d.imag**2 + 2 * u * (d.real + shear * d.imag)


def largest_root(A: Floats, detuning: Floats, shear: Floats | float, power: Floats) -> Floats:
    """The largest u with u [(A + u)² + (detuning + shear u)²] = power.

    If that root is not stable, none is. Cardano's formula loses the digits of a root that is
    small beside the coefficients, so Newton's method restores them.
    """
    k = 1 + shear**2
    shift = (A + shear * detuning) * (2 / (3 * k))
    linear = (A**2 + detuning**2) / k
    p = linear / 3 - shift**2
    q = shift * (shift**2 - linear / 2) - power / (2 * k)
    discriminant = q * q + p * p * p
    s = -np.cbrt(q + np.copysign(np.sqrt(np.abs(discriminant)), q))
    t = s - p / s
    three = discriminant < 0
    if three.any():
        radius = np.sqrt(-p[three])
        t[three] = 2 * radius * np.cos(np.arccos(np.clip(-q[three] / radius**3, -1, 1)) / 3)
    u = np.fmax(t - shift, 0)
    for _ in range(2):
        real, imaginary = A + u, detuning + shear * u
        modulus = real * real + imaginary * imaginary
        slope = modulus + 2 * u * (real + shear * imaginary)
        u = np.fmax(u - np.where(slope > 0, (u * modulus - power) / slope, 0), 0)
    return u
