"""Finite samples of frequencies and their smoothed densities, as sums of poles (theory.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.errors import InputError
from .arrays import Complexes, Floats
from .distributions import Distribution

_BLOCK = 2**15  # pairs of pole and argument in one pass: what stays in the cache
_DIRECT_UP_TO = 1000  # poles; with more, the tree is faster
_LEAF = 16
_SEPARATION, _TERMS = 4, 24  # a group's series is used 4 radii away, where it errs by 4⁻²⁴


def in_blocks(function: Callable[[Complexes], Complexes], s: Complexes, block: int) -> Complexes:
    """`function` of every s, a block at a time so that its memory is bounded."""
    flat = np.ravel(s)
    parts = [function(flat[start : start + block]) for start in range(0, flat.size, block)]
    return np.concatenate([np.empty(0, complex), *parts]).reshape(np.shape(s))


@dataclass(frozen=True)
class _Level:
    """The poles in groups of neighbours, each with its multipole series."""

    centre: Floats
    radius: Floats
    moments: Complexes  # over (term, group), in units of the radius


class PoleSum:
    """s ↦ Σ weight_j / (s − iω_j) for ascending ω_j and Re s > 0.

    Many poles are summed through a binary tree of multipole series, which is exact to rounding
    and costs log N for each s.
    """

    def __init__(self, omega: Floats, weights: Floats | Complexes) -> None:
        self.omega = omega
        self.weights = weights

    def __call__(self, s: Complexes) -> Complexes:
        if len(self.omega) <= _DIRECT_UP_TO:
            return in_blocks(self._directly, s, _BLOCK // len(self.omega))
        return in_blocks(self._by_tree, s, 4096)

    def _directly(self, s: Complexes) -> Complexes:
        detuning = s.imag[:, None] - self.omega
        inverse = detuning * detuning
        inverse += (s.real**2)[:, None]
        np.reciprocal(inverse, out=inverse)
        detuning *= inverse
        return s.real * self._weigh(inverse) - 1j * self._weigh(detuning)

    def _weigh(self, terms: Floats) -> np.ndarray:
        """`terms @ weights`, without a complex copy of `terms`."""
        if np.isrealobj(self.weights):
            return terms @ self.weights
        return (terms @ self.weights.view(float).reshape(-1, 2)).view(complex)[:, 0]

    def _by_tree(self, s: Complexes) -> Complexes:
        total = np.zeros(s.size, complex)
        target, group = np.arange(s.size), np.zeros(s.size, int)
        for depth, level in enumerate(self._levels):
            if depth:
                target, group = np.repeat(target, 2), (2 * group[:, None] + [0, 1]).ravel()
            offset = s[target] - 1j * level.centre[group]
            far = np.abs(offset) > _SEPARATION * level.radius[group]
            np.add.at(total, target[far], _series(level, group[far], offset[far]))
            target, group = target[~far], group[~far]
            if not target.size:
                return total
        omega, weights = self._leaves
        np.add.at(total, target, (weights[group] / (s[target, None] - 1j * omega[group])).sum(1))
        return total

    @cached_property
    def _leaves(self) -> tuple[Floats, np.ndarray]:
        """The poles in a power of two of equal rows, filled up with poles of no weight."""
        count = len(self.omega)
        rows = 2 ** int(np.ceil(np.log2(count / _LEAF)))
        padding = (0, -count % rows)
        omega, weights = np.pad(self.omega, padding, "edge"), np.pad(self.weights, padding)
        return omega.reshape(rows, -1), weights.reshape(rows, -1)

    @cached_property
    def _levels(self) -> list[_Level]:
        omega, weights = self._leaves
        return [
            _level(omega.reshape(2**depth, -1), weights.reshape(2**depth, -1))
            for depth in range(len(omega).bit_length())
        ]


def _level(omega: Floats, weights: Floats | Complexes) -> _Level:
    centre, radius = (omega[:, -1] + omega[:, 0]) / 2, (omega[:, -1] - omega[:, 0]) / 2
    position = (omega - centre[:, None]) / np.where(radius > 0, radius, 1)[:, None]
    moments = np.empty((_TERMS, len(omega)), complex)
    power = weights.copy()
    for term in range(_TERMS):
        moments[term] = power.sum(1)
        power *= position
    return _Level(centre, radius, moments)


def _series(level: _Level, group: np.ndarray, offset: Complexes) -> Complexes:
    inverse = 1 / offset
    ratio = 1j * level.radius[group] * inverse
    total = np.zeros_like(offset)
    for moment in level.moments[::-1] if group.size else ():
        total *= ratio
        total += moment[group]
    return total * inverse


def silverman_bandwidth(omega: Floats) -> float:
    """Standard deviation of the Gaussian in the kernel that smooths a sample (theory.md, eq. 6)."""
    if np.ptp(omega) == 0:
        return 0.0
    lower, upper = np.quantile(omega, [0.25, 0.75])
    deviation = np.std(omega)
    spread = min(deviation, (upper - lower) / 1.34) or deviation
    return float(0.9 * spread * len(omega) ** -0.2)


class Sample(Distribution):
    """Equally weighted frequencies, taken as they are. Its G is exact, and needs Re s > 0."""

    name = "sample"

    def __init__(self, omega: Floats, bandwidth: float | None = None) -> None:
        self.omega = np.sort(omega)
        self._bandwidth = bandwidth

    @cached_property
    def bandwidth(self) -> float:
        """That of `smoothed`, in the units of `omega`. Zero if the sample has no spread."""
        return silverman_bandwidth(self.omega) if self._bandwidth is None else self._bandwidth

    @cached_property
    def smoothed(self) -> "Smoothed":
        return Smoothed(self)

    def quantile(self, p: Floats) -> Floats:
        return np.interp(p, self._ranks, self.omega)

    def cdf(self, omega: Floats) -> Floats:
        return np.interp(omega, self.omega, self._ranks, left=0, right=1)

    def transform(self, s: Complexes) -> Complexes:
        return self._poles(s)

    def landmarks(self, damping: float) -> Floats:
        """A lattice of half the poles' width, which thins out away from them."""
        spacing = damping / 2
        sites = np.unique(np.round(self.omega / spacing))
        gaps = np.diff(sites)
        found = [sites[0] - np.array([2, 1]), sites, sites[-1] + np.array([1, 2])]
        for distance in (1, 2, 3, 5, 9, *4.0 ** np.arange(2, 26)):
            wide = gaps >= 2 * distance
            found += [sites[:-1][wide] + distance, sites[1:][wide] - distance]
        return np.unique(np.concatenate(found)) * spacing

    @property
    def _ranks(self) -> Floats:
        return (np.arange(len(self.omega)) + 0.5) / len(self.omega)

    @cached_property
    def _poles(self) -> PoleSum:
        omega, counts = np.unique(self.omega, return_counts=True)
        return PoleSum(omega, counts / len(self.omega))


class Measured(Sample):
    """A user's angular frequencies, less their mean and over their standard deviation."""

    name = "file"

    def __init__(self, values: ArrayLike) -> None:
        self.values: Floats = np.array(values, dtype=float)
        if self.values.ndim != 1 or not self.values.size or not np.isfinite(self.values).all():
            raise InputError("Measured frequencies must be a list of one or more finite numbers.")
        self.centre = float(np.mean(self.values))
        self.width = float(np.std(self.values)) if np.ptp(self.values) else 0.0
        deviations = self.values - self.centre
        super().__init__(deviations / self.width if self.width else np.zeros_like(deviations))


class Smoothed(Distribution):
    """A sample's kernel density, whose G reaches Re s = 0.

    The kernel is a Gaussian times (3 − x²)/2, which has no variance. A plain Gaussian would widen
    the density and lower its peaks, and so put the onset of a rhythm too high.

    The density is an entire function, so the integral for G can run two bandwidths off the real
    line. There the trapezoid rule is good to 1e-10, and makes G a short sum of poles. A Faddeeva
    function for each cell would cost a hundred times more.
    """

    name = "smoothed"
    _SHIFT, _SPACING, _REACH = 2.0, 0.5, 16  # in bandwidths, bandwidths and lattice sites

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        position = sample.omega / sample.bandwidth
        nearest = np.round(position / self._SPACING)
        steps = np.arange(-self._REACH, self._REACH + 1)
        sites = np.unique(np.unique(nearest)[:, None] + steps)
        weights = np.zeros(len(sites), complex)
        index = np.searchsorted(sites, nearest)
        for step in steps:
            distance = (nearest + step) * self._SPACING - position + 1j * self._SHIFT
            np.add.at(weights, index + step, (3 - distance**2) * np.exp(-(distance**2) / 2))
        self._poles = PoleSum(sites * self._SPACING * sample.bandwidth, weights / weights.sum())

    def quantile(self, p: Floats) -> Floats:
        return self.sample.quantile(p)

    def cdf(self, omega: Floats) -> Floats:
        return self.sample.cdf(omega)

    def transform(self, s: Complexes) -> Complexes:
        return self._poles(s + self._SHIFT * self.sample.bandwidth)

    def landmarks(self, damping: float) -> Floats:
        return self.sample.landmarks(self.sample.bandwidth)
