"""Finite samples of frequencies, and their smoothed densities (theory.md, section 2)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.errors import InputError
from .arrays import Complexes, Floats
from .distributions import Distribution
from .poles import PoleSum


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
