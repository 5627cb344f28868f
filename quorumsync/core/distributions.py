"""Shapes of the frequency distribution, with zero mean and unit width (theory.md, section 2)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .arrays import Complexes, Floats

# Stands in for Re s = 0 where a formula has a logarithm. Its square is still a normal number.
JUST_RIGHT_OF_AXIS = 1e-150


@dataclass(frozen=True)
class Peak:
    """One flank of an infinite peak of the density (theory.md, section 2).

    Within x < `reach` of `omega` lies the fraction `mass` · (x / `reach`)^`power` of the cells.
    """

    omega: float
    up: int  # +1 if the flank is above `omega`, and −1 if it is below
    power: float  # between 0 and 1
    reach: float
    mass: float

    def heading(self, angle: Floats) -> Complexes:
        """The direction in which G grows without bound, as s − iω vanishes at this `angle`."""
        turn = (self.power - 1) * (angle + self.up * np.pi / 2)
        return 1j * self.up * self.mass * np.exp(1j * turn)


class Distribution(ABC):
    """A shape at Γ = 1."""

    name: str
    # Where the density jumps at an end of its range, as (ω, +1 for up or −1 for down).
    # G has a logarithmic singularity there.
    steps: tuple[tuple[float, int], ...] = ()
    peaks: tuple[Peak, ...] = ()

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """The frequency below which a fraction `p` of the cells lie."""

    @abstractmethod
    def cdf(self, omega: Floats) -> Floats:
        """The fraction of the cells that lie below `omega`."""

    @abstractmethod
    def transform(self, s: Complexes) -> Complexes:
        """G(s) = ∫ g(ω) / (s − iω) dω for Re s ≥ 0 (theory.md, eq. 3)."""

    @abstractmethod
    def landmarks(self, damping: float) -> Floats:
        """Ascending values of Im s between which G has no feature, while Re s ≥ `damping`."""


class Delta(Distribution):
    name = "delta"

    def quantile(self, p: Floats) -> Floats:
        return np.zeros_like(p)

    def cdf(self, omega: Floats) -> Floats:
        return np.heaviside(omega, 0.5)

    def transform(self, s: Complexes) -> Complexes:
        return 1 / s

    def landmarks(self, damping: float) -> Floats:
        return np.zeros(1)


class Lorentz(Distribution):
    name = "lorentz"

    def quantile(self, p: Floats) -> Floats:
        return np.tan(np.pi * (p - 0.5))

    def cdf(self, omega: Floats) -> Floats:
        return np.arctan2(1, -omega) / np.pi

    def transform(self, s: Complexes) -> Complexes:
        return 1 / (s + 1)

    def landmarks(self, damping: float) -> Floats:
        return np.sinh(np.linspace(-2, 2, 21))


class Uniform(Distribution):
    name = "uniform"
    steps = ((-1.0, 1), (1.0, -1))

    def quantile(self, p: Floats) -> Floats:
        return 2 * p - 1

    def cdf(self, omega: Floats) -> Floats:
        return np.clip((omega + 1) / 2, 0, 1)

    def transform(self, s: Complexes) -> Complexes:
        # The difference of two complex logarithms would cancel for |s| ≫ 1, and is slower.
        x, y = np.maximum(s.real, JUST_RIGHT_OF_AXIS), np.abs(s.imag)
        angle = np.arctan2(2 * x, x * x + (y - 1) * (y + 1))
        logarithm = np.log1p(4 * y / (x * x + (y - 1) ** 2))
        return 0.5 * angle - 0.25j * np.copysign(logarithm, s.imag)

    def landmarks(self, damping: float) -> Floats:
        return np.sin(np.linspace(-np.pi / 2, np.pi / 2, 17))


class Gauss(Distribution):
    name = "gauss"

    def quantile(self, p: Floats) -> Floats:
        from scipy.special import ndtri

        return ndtri(p)

    def cdf(self, omega: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(omega)

    def transform(self, s: Complexes) -> Complexes:
        from scipy.special import wofz

        return np.sqrt(np.pi / 2) * wofz(1j * s / np.sqrt(2))

    def landmarks(self, damping: float) -> Floats:
        return np.linspace(-4, 4, 33)


class Triangular(Distribution):
    name = "triangular"

    def quantile(self, p: Floats) -> Floats:
        return np.sign(p - 0.5) * (1 - np.sqrt(2 * np.minimum(p, 1 - p)))

    def cdf(self, omega: Floats) -> Floats:
        tail = np.maximum(1 - np.abs(omega), 0) ** 2 / 2
        return np.where(omega < 0, tail, 1 - tail)

    def transform(self, s: Complexes) -> Complexes:
        far = np.abs(s) > 4  # where the closed form starts to cancel
        G = np.empty(np.shape(s), complex)
        G[far] = self._series(s[far])
        G[~far] = self._closed_form(s[~far] + JUST_RIGHT_OF_AXIS)
        return G

    def landmarks(self, damping: float) -> Floats:
        side = np.sin(np.linspace(0, np.pi / 2, 13)) ** 2  # crowds towards the three corners
        return np.concatenate([-side[:0:-1], side])

    @staticmethod
    def _closed_form(s: Complexes) -> Complexes:
        return 2 * s * np.log(s) - (s + 1j) * np.log(s + 1j) - (s - 1j) * np.log(s - 1j)

    @staticmethod
    def _series(s: Complexes) -> Complexes:
        """The expansion in the even moments (theory.md, eq. 4), to rounding for |s| > 4."""
        moments = [2 / ((2 * k + 1) * (2 * k + 2)) for k in range(12, -1, -1)]
        return np.polyval(moments, -1 / s**2) / s


DISTRIBUTIONS: dict[str, Distribution] = {
    shape.name: shape for shape in (Delta(), Lorentz(), Uniform(), Gauss(), Triangular())
}
ALIASES = {
    "lorentzian": "lorentz",
    "cauchy": "lorentz",
    "rectangular": "uniform",
    "gaussian": "gauss",
    "normal": "gauss",
    "identical": "delta",
}
