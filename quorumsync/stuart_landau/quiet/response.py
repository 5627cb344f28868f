"""The response χ(μ) of quiet cells, for many points at once (theory.md, eqs. 8, 15 to 18).

A population is a weighted sum of humps: shifted, stretched shapes (sections 2 and 5).
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints
from quorumsync.core.distributions import DISTRIBUTIONS, Delta, Distribution
from quorumsync.core.samples import Sample, silverman_bandwidth
from quorumsync.numerics.roots import EPSILON
from quorumsync.stuart_landau.population import Population, inactive_count
from .noise import cell_modes

# What χ is at one of its singularities. Only its direction in the complex plane matters.
_INFINITE = 1e60
_FAINT = 1e-7  # σ/|A|, below which noise changes the damping by less than rounding does


@dataclass(frozen=True)
class Hump:
    """A share of the cells, with a value of `weight`, `width` and `centre` for each point."""

    shape: Distribution
    sign: int  # these cells have λ = sign · λ0
    weight: Floats
    width: Floats
    centre: Floats


def has_spread(shape: Distribution) -> bool:
    """Whether Γ has any effect on this shape."""
    return not (isinstance(shape, Delta) or (isinstance(shape, Sample) and shape.bandwidth == 0))


def humps_of(
    points: Columns, population: Population, finite: bool
) -> Iterator[tuple[Ints, list[Hump]]]:
    """The rows of `points` that have the same cells but for their scale, and those cells."""
    N, gamma, split, inactive = (points[name] for name in ("N", "gamma", "split", "inactive"))
    if not finite:
        shape = population.distribution
        sides = [(np.where(split > 0, 0.5, 1.0), split), (0.5 * (split > 0), -split)]
        humps = [
            Hump(shape, sign, share * side, gamma * has_spread(shape), centre)
            for sign, share in ((1, 1 - inactive), (-1, inactive))
            for side, centre in sides
        ]
        yield np.arange(len(N)), [hump for hump in humps if hump.weight.any()]
        return
    N, scale = N.round(), np.where(split > 0, split, gamma)
    unit = np.where(scale > 0, scale, 1)
    replicate = points.get("replicate", np.zeros_like(N))
    keys = np.c_[N, inactive_count(N, inactive), replicate, gamma / unit, split / unit]
    distinct, group = np.unique(keys, axis=0, return_inverse=True)
    for index, key in enumerate(distinct):
        rows = np.flatnonzero(group == index)
        parts = _cells(population, *map(int, key[:3]), *map(float, key[3:]))
        sizes = np.array([np.ones(len(rows)), scale[rows], scale[rows]])
        yield rows, [Hump(shape, sign, *(sizes * np.c_[rest])) for shape, sign, *rest in parts]


def finite_bandwidth(population: Population, N: int, gamma: float, replicate: int = 0) -> float:
    """That of one hump alone: the gap between two humps is no reason to smooth more."""
    return silverman_bandwidth(population.frequencies(N, gamma, 0.0, replicate))


@lru_cache(maxsize=4)
def _cells(
    population: Population, N: int, inactive: int, replicate: int, gamma: float, split: float
) -> list[tuple[Distribution, int, float, float, float]]:
    """The fields of each `Hump`. Cells with no spread need no smoothing, and are left as poles."""
    omega = population.frequencies(N, gamma, split, replicate)
    bandwidth = finite_bandwidth(population, N, gamma, replicate)
    is_inactive = population.inactive_cells(N, inactive / N, replicate)
    parts: list[tuple[Distribution, int, float, float, float]] = []
    for sign, members in ((1, omega[~is_inactive]), (-1, omega[is_inactive])):
        if bandwidth and members.size:
            parts.append((Sample(members, bandwidth), sign, members.size / N, 1.0, 0.0))
        else:
            centres, counts = np.unique(members.round(12), return_counts=True)
            delta = DISTRIBUTIONS["delta"]
            parts += [(delta, sign, n / N, 0.0, c) for c, n in zip(centres, counts, strict=True)]
    return parts


@dataclass(frozen=True)
class Term:
    """weight · G((μ + damping − i·centre) / width) / width, with a value of each for each point."""

    shape: Distribution
    weight: np.ndarray  # complex with shear
    width: Floats
    centre: Floats
    damping: Floats
    sharpest: bool  # False if another term is the same but for less damping

    def at(self, rows: Ints, mu: Complexes, grain: Floats) -> tuple[Complexes, Complexes | float]:
        """The term's finite part, and the direction in which it is infinite, if it is."""
        s = mu + (self.damping - 1j * self.centre)[rows]
        s.real = np.maximum(s.real, 0)
        weight, width = self.weight[rows], self.width[rows]
        if isinstance(self.shape, Delta):
            distance = np.abs(s)
            near = distance <= 3 * grain
            # A half turn at infinity, in three nodes.
            heading = np.where(distance <= grain, 1, s.conj() / np.maximum(distance, grain))
            return weight / np.where(near, np.inf, s), weight * heading * near
        if isinstance(self.shape, Sample):
            s.real = np.maximum(s.real, grain)
        infinite: Complexes | float = 0.0
        for omega, up in self.shape.steps if self.sharpest else ():
            edge = (np.abs(s.imag - omega * width) <= grain) & (s.real <= grain)
            if edge.any():
                infinite = infinite + 1j * up * weight * edge
        for peak in self.shape.peaks if self.sharpest else ():
            offset = s - 1j * peak.omega * width
            distance = np.abs(offset)
            if (near := distance <= 3 * grain).any():  # a detour in three nodes, as round a pole
                angle = np.angle(offset) * (distance > grain)
                infinite = infinite + weight * peak.heading(angle) * near
        s.real /= width
        s.imag /= width
        return weight / width * self.shape.transform(s), infinite


class Response:
    """The quiet state of each of `points`, as the medium sees it.

    Frequencies closer than `grain` cannot be told apart in floating point. Within that distance
    of a pole or another singularity, χ takes the value that it has on a small detour to the
    right of it, so a path along the imaginary axis winds as the argument principle needs.
    """

    def __init__(self, points: Columns, humps: list[Hump], alone: Bools) -> None:
        self.rho, self.D = points["rho"], points["D"]
        self.J, self.omega0 = points["J"], points["omega0"]
        self.size = len(self.D)
        self.alone = alone  # one cell that oscillates: it has no phases to cancel
        self.coupled = (self.rho > 0) & (self.D > 0)
        # Beyond this distance from every cell's frequency, |Dχ| < 1 and no mode can grow.
        twist, self.noisy = np.hypot(1, points["shear"]), points["noise"] > 0
        self.reach = self.D * twist * np.where(self.noisy, 1.5, 1)
        extent = (np.abs(points["lambda0"]) + points["noise"]) * twist + self.D
        extent = extent + np.max([hump.width + np.abs(hump.centre) for hump in humps], axis=0)
        self.scale = np.where(extent > 0, extent, 1.0)
        self.grain = 4 * EPSILON * self.scale
        self.terms = [term for hump in humps for term in self._terms(hump, points)]
        # The rate at which the least damped cells forget a kick. Without noise it is max(A, 0).
        dampings = [np.where(term.weight != 0, term.damping, np.inf) for term in self.terms]
        self.decay = np.min(dampings, axis=0)

    def with_medium(self, name: str, values: Floats) -> "Response":
        """The same cells at other values of ρ > 0, J or ω0."""
        other = copy(self)
        setattr(other, name, values)
        return other

    def exact_samples(self) -> tuple[Floats, Floats, Floats]:
        """Of the unsmoothed samples in χ: the most cells, the greatest width, the least damping."""
        cells, width, damping = np.zeros(self.size), np.zeros(self.size), np.full(self.size, np.inf)
        for term in self.terms:
            if isinstance(term.shape, Sample):
                cells = np.maximum(cells, len(term.shape.omega) * (term.weight != 0))
                width = np.maximum(width, term.width)
                damping = np.minimum(damping, np.where(term.weight != 0, term.damping, np.inf))
        return cells, width, damping

    def gain(self, rows: Ints, mu: Complexes) -> Complexes:
        """Dχ(μ) − 1: the cells' net answer to a unit of signal in the medium."""
        chi, infinite = np.zeros(len(rows), complex), np.zeros(len(rows), complex)
        grain = self.grain[rows]
        for term in self.terms:
            present = (term.weight != 0)[rows]
            k = slice(None) if present.all() else np.flatnonzero(present)
            if present.any():
                finite, direction = term.at(rows[k], mu[k], grain[k])
                chi[k] += finite
                infinite[k] += direction
        return (self.D * self.coupled)[rows] * (chi + infinite * (_INFINITE / grain)) - 1

    def on_detour(self, rows: Ints, b: Floats, gain: Complexes) -> Bools:
        """Whether the neutral mode ib belongs to a singularity of χ, where `gain` is infinite.

        Beside a peak the gain runs out along a ray. If the medium's own phase is that of the ray,
        the two meet at infinity, and any nearer meeting is the error of the peak's fit.
        """
        found = np.abs(gain) * self.grain[rows] >= 1e-4 * self.D[rows]
        for term in self.terms:
            for peak in term.shape.peaks if term.sharpest else ():
                ray = term.weight[rows] * peak.heading(np.array(peak.up * np.pi / 2))
                width = term.width[rows]
                offset = term.damping[rows] + 1j * (b - term.centre[rows] - peak.omega * width)
                beside = (np.abs(offset) < 10 * peak.reach * width) & (ray != 0)
                found |= beside & (np.abs(np.angle(gain * ray.conj())) < 1e-7)
        return found

    def _terms(self, hump: Hump, points: Columns) -> Iterator[Term]:
        A = self.D - hump.sign * points["lambda0"]
        noisy = (points["noise"] > _FAINT * np.abs(A)) & (hump.weight != 0)
        modes = _modes(A, points["noise"], points["shear"], noisy)
        for shape, used in self._shapes(hump, dead=self.grain < A):
            for n, (rate, share) in enumerate(zip(*modes, strict=True)):
                if (weight := hump.weight * share * used).any():
                    yield Term(
                        shape, weight, hump.width, hump.centre - rate.imag, rate.real, n == 0
                    )

    def _shapes(self, hump: Hump, dead: Bools) -> Iterator[tuple[Distribution, Bools]]:
        """The shape to use at each point: a sample is exact in death, and smoothed otherwise."""
        spread = hump.width > 16 * self.grain
        yield DISTRIBUTIONS["delta"], ~spread
        if not isinstance(hump.shape, Sample):
            yield hump.shape, spread
            return
        yield hump.shape, spread & dead
        if (spread & ~dead).any():
            yield hump.shape.smoothed, spread & ~dead


def _modes(A: Floats, noise: Floats, shear: Floats, noisy: Bools) -> tuple[Complexes, Complexes]:
    """γ_n and w_n of a cell's response Σ w_n / (s + γ_n), over (n, point), the least damped first.

    Without noise a dead cell has one mode, and a circling cell those of its phase and its radius.
    """
    circling, squared_radius = A < 0, np.maximum(-A, 0)
    rates = np.array([np.maximum(A, 0), 2 * squared_radius]) + 1j * shear * squared_radius
    radial = circling * (1 + 1j * shear) / 2
    weights = np.array([1 - radial, radial], complex)
    if noisy.any():
        gamma, w = (part.T for part in cell_modes(A[noisy], noise[noisy], shear[noisy]))
        more = (0, max(len(w) - 2, 0)), (0, 0)
        rates, weights = np.pad(rates, more), np.pad(weights * ~noisy, more)
        rates[: len(w), noisy], weights[: len(w), noisy] = gamma, w
    return rates, weights
