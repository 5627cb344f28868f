"""Shapes of the frequency distribution, each with zero mean and unit width (theory.md, section 2)."""

from abc import ABC, abstractmethod

import numpy as np

from quorumsync.model.arrays import Floats


class Distribution(ABC):
    """A shape at Γ = 1. The parameters `gamma` and `split` stretch and double it."""

    name: str

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """The frequency below which a fraction `p` of the cells lie."""


class Delta(Distribution):
    name = "delta"

    def quantile(self, p: Floats) -> Floats:
        return np.zeros_like(p)


class Lorentz(Distribution):
    name = "lorentz"

    def quantile(self, p: Floats) -> Floats:
        return np.tan(np.pi * (p - 0.5))


class Uniform(Distribution):
    name = "uniform"

    def quantile(self, p: Floats) -> Floats:
        return 2 * p - 1


class Gauss(Distribution):
    name = "gauss"

    def quantile(self, p: Floats) -> Floats:
        from scipy.special import ndtri

        return ndtri(p)


DISTRIBUTIONS: dict[str, Distribution] = {
    shape.name: shape for shape in (Delta(), Lorentz(), Uniform(), Gauss())
}
