"""The equations of a locked state (locked-states.md, eqs. 1 to 4), for many trial states at once.

A trial state is a `size` and a frequency shift `b`. The size is the medium's amplitude R, from
which every cell follows. For identical cells it is their own amplitude: R would leave a choice
among the cubic's roots, and this leaves none.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.core.arrays import Bools, Complexes, Floats
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from .ensemble import Ensemble, ensemble_at

SMALLEST = 1e-6  # the smallest size that is sought, as a fraction of the largest possible
BLOCK = 2**14  # trial states × groups in one array: bounds the memory, and stays in the cache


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

    point: Point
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
        for block in self._blocks(size.size):
            u, d = self.response(size[block], b[block])
            parts.append((self._excess(u, d) / d) @ self.cells.weight)
        return np.concatenate(parts)

    def mismatch(self, size: Floats, b: Floats) -> Mismatch:
        """Equation 3 as gain − load. Arrays of one dimension."""
        if self.identical:
            return self._identical_mismatch(size, b)
        parts = [self._mismatch(size[block], b[block]) for block in self._blocks(size.size)]
        if len(parts) == 1:
            return parts[0]
        return Mismatch(*map(np.concatenate, zip(*parts, strict=True)))

    def _blocks(self, count: int) -> list[slice]:
        step = max(1, BLOCK // self.cells.omega.size)
        return [slice(start, start + step) for start in range(0, count, step)]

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


def locking_at(point: Point, population: Population, finite: bool, nodes: int | None) -> Locking:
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
