"""Any continuous distribution of `scipy.stats` as a shape (theory.md, section 2)."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from quorumsync.errors import InputError
from quorumsync.model.arrays import Complexes, Floats
from quorumsync.model.distributions import JUST_RIGHT_OF_AXIS, Distribution

_ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_MASS_ERROR = 1e-12  # of one panel
_MOST_PANELS = 2000


class ScipyShape(Distribution):
    """A frozen distribution, less its `centre` and over its `width`.

    These are the mean and the standard deviation, or where the tails are too heavy for them, the
    median and half the interquartile range. G comes from a piecewise polynomial fit of the
    density, integrated exactly near s and by Gauss's rule elsewhere.
    """

    name = "scipy"

    def __init__(self, frozen: Any) -> None:
        if not all(hasattr(frozen, method) for method in ("pdf", "cdf", "ppf", "support")):
            raise InputError(
                "dist: a scipy.stats distribution must be continuous and frozen, "
                "such as scipy.stats.laplace(0, 0.3)."
            )
        self.frozen = frozen
        with warnings.catch_warnings(action="ignore"):  # a missing moment is no fault
            mean, deviation = frozen.mean(), frozen.std()
            if np.ndim(mean):
                raise InputError("dist: give each argument of the distribution as one number.")
            lower, median, upper = frozen.ppf([0.25, 0.5, 0.75])
        self.centre = float(mean if np.isfinite(mean) else median)
        self.width = float(deviation if np.isfinite(deviation) else (upper - lower) / 2)
        if not (np.isfinite(self.centre) and 0 < self.width < np.inf):
            raise InputError("dist: the distribution has no finite width. Check its arguments.")
        ends = (np.array(frozen.support(), float) - self.centre) / self.width
        self.steps = tuple(
            (float(end), up)
            for end, up in zip(ends, (1, -1), strict=True)
            if np.isfinite(end) and self._density(end + up * 1e-12) > 1e-3
        )
        self._ends = ends

    def quantile(self, p: Floats) -> Floats:
        return (self.frozen.ppf(p) - self.centre) / self.width

    def cdf(self, omega: Floats) -> Floats:
        return self.frozen.cdf(self.centre + self.width * omega)

    def transform(self, s: Complexes) -> Complexes:
        flat = np.ravel(s) + JUST_RIGHT_OF_AXIS
        G = np.empty(flat.size, complex)
        block = 2**16 // self._panels[1].size + 1
        for start in range(0, flat.size, block):
            G[start : start + block] = self._integrate(flat[start : start + block])
        return G.reshape(np.shape(s))

    def landmarks(self, damping: float) -> Floats:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> Floats:
        tail = np.array([1e-4, 1e-3, 4e-3, 0.012])
        quantiles = self.quantile(np.concatenate([tail, np.linspace(0, 1, 41)[1:-1], 1 - tail]))
        evenly = np.linspace(quantiles[len(tail) - 1], quantiles[-1], 24)
        return np.unique(np.concatenate([quantiles, evenly, [end for end, _ in self.steps]]))

    def _density(self, omega: Floats) -> Floats:
        with np.errstate(all="ignore"):
            density = self.width * self.frozen.pdf(self.centre + self.width * omega)
        return np.nan_to_num(density, posinf=0)

    @cached_property
    def _panels(self) -> tuple[Floats, Floats]:
        """The panels' edges, and the density at each panel's Gauss nodes."""
        with warnings.catch_warnings(action="ignore"):
            edges = self.quantile(np.array([1e-12, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12]))
        edges[[0, -1]] = np.where(np.isfinite(self._ends), self._ends, edges[[0, -1]])
        edges = np.unique(edges[np.isfinite(edges)])
        while True:
            half = np.diff(edges) / 2
            middle = edges[:-1] + half
            density = self._density(middle[:, None] + half[:, None] * _NODES)
            mass, fitted = np.diff(self.cdf(edges)), half * (density @ _WEIGHTS)
            unresolved = half * np.abs(density @ _TO_SERIES)[:, -2:].sum(1)
            rough = (unresolved > _MASS_ERROR) | (np.abs(fitted - mass) > 1e-7)
            splittable = half > 1e-12 * (1 + np.abs(middle) + abs(self.centre) / self.width)
            if not (rough & splittable).any() or len(edges) > _MOST_PANELS:
                # Next to an infinite density no polynomial fits, but the mass is still known.
                density[rough] = (mass / (2 * half))[rough, None]
                return edges, density
            edges = np.union1d(edges, middle[rough & splittable])

    def _integrate(self, s: Complexes) -> Complexes:
        edges, density = self._panels
        half = np.diff(edges) / 2
        position = (-1j * s[:, None] - (edges[:-1] + half)) / half  # in each panel's own units
        near = np.abs(position) < 2
        distant = np.where(near, 2, position)[:, :, None]
        parts = (density * _WEIGHTS / (distant - _NODES)).sum(2)
        target, panel = np.nonzero(near)
        logarithm = np.log(s[target] - 1j * edges[panel]) - np.log(
            s[target] - 1j * edges[panel + 1]
        )
        parts[near] = _cauchy_integral(density[panel] @ _TO_SERIES, position[near], logarithm)
        return -1j * parts.sum(1)


def _cauchy_integral(series: Floats, t: Complexes, logarithm: Complexes) -> Complexes:
    """∫ Σ series_n P_n(x) / (t − x) dx over [−1, 1], by the recurrence of Legendre's 2 Q_n(t)."""
    before, current = logarithm, t * logarithm - 2
    total = series[:, 0] * before + series[:, 1] * current
    for n in range(1, _ORDER - 1):
        before, current = current, ((2 * n + 1) * t * current - n * before) / (n + 1)
        total += series[:, n + 1] * current
    return total
