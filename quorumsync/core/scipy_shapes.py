"""Any continuous distribution of `scipy.stats` as a shape (theory.md, section 2)."""

import math
import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from quorumsync.errors import InputError
from .arrays import Bools, Complexes, Floats
from .distributions import JUST_RIGHT_OF_AXIS, Distribution, Peak
from .samples import in_blocks

_ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_MASS_ERROR = 1e-12  # of one panel
_MOST_PANELS = 2000


class _Panels(NamedTuple):
    """Intervals of ω. Their ends are measured from `origin`, so that they can crowd towards it."""

    origin: Floats
    left: Floats
    right: Floats
    density: Floats  # over (panel, Gauss node)
    spike: Bools  # where the density seems to be infinite, but is no `Peak`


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
        low, high = map(float, frozen.support())
        flanks = (low, 1), (float(median), -1), (float(median), 1), (high, -1)
        found = (self._flank(place, up) for place, up in flanks if math.isfinite(place))
        self.peaks = tuple(peak for peak in found if peak)
        ends = (np.array([low, high]) - self.centre) / self.width
        self.steps = tuple(
            (float(end), up)
            for end, up in zip(ends, (1, -1), strict=True)
            if np.isfinite(end)
            and self._density(end + up * 1e-12) > 1e-3
            and not any(peak.omega == end for peak in self.peaks)
        )
        self._ends = ends

    def quantile(self, p: Floats) -> Floats:
        return (self.frozen.ppf(p) - self.centre) / self.width

    def cdf(self, omega: Floats) -> Floats:
        return self.frozen.cdf(self.centre + self.width * omega)

    def transform(self, s: Complexes) -> Complexes:
        if self._panels.spike.any() and (s.real < 1e-6).any():
            place = self.centre + self.width * self._panels.left[self._panels.spike][0]
            raise InputError(
                f"dist: the density has a peak at {place:.6g} that is too sharp for the theory of "
                "incoherence. Keep to death, or give a sample of it, such as dist.rvs(1000)."
            )
        block = 2**16 // self._panels.density.size + 1
        return in_blocks(self._integrate, s + JUST_RIGHT_OF_AXIS, block)

    def landmarks(self, damping: float) -> Floats:
        return self._landmarks

    @cached_property
    def _landmarks(self) -> Floats:
        tail = np.array([1e-4, 1e-3, 4e-3, 0.012])
        quantiles = self.quantile(np.concatenate([tail, np.linspace(0, 1, 41)[1:-1], 1 - tail]))
        evenly = np.linspace(quantiles[len(tail) - 1], quantiles[-1], 24)
        singular = [end for end, _ in self.steps] + [peak.omega for peak in self.peaks]
        return np.unique(np.concatenate([quantiles, evenly, singular]))

    def _density(self, omega: Floats) -> Floats:
        with np.errstate(all="ignore"):
            density = self.width * self.frozen.pdf(self.centre + self.width * omega)
        return np.nan_to_num(density, posinf=0)

    def _flank(self, place: float, up: int) -> Peak | None:
        """The power law with which the density becomes infinite on one side of `place`, if any."""
        distance = 1e-8 * math.sqrt(self.width * (self.width + abs(place))) * np.array([1, 16])
        beside = place + up * distance
        distance = np.abs(beside - place)
        with warnings.catch_warnings(action="ignore"):
            beyond = self.frozen.cdf if up > 0 else self.frozen.sf
            mass = beyond(beside) - beyond(place)
            near, far = distance * self.frozen.pdf(beside) / mass
        if not (0 < near < 1 - 1e-5 and abs(far - near) < 0.05 * (1 - near)):
            return None
        # The digits beyond these are noise, and a power of exactly ½ is both common and marginal.
        power = round(float(near), 6)
        omega = (place - self.centre) / self.width
        # The rim must be a float, or the panels on its two sides would not quite meet.
        reach = float(abs(omega + up * distance[0] / self.width - omega))
        share = float(mass[0] * (reach * self.width / distance[0]) ** power)
        return Peak(omega, up, power, reach, share)

    @cached_property
    def _panels(self) -> _Panels:
        parts = [self._fitted_panels(), *map(_peak_panels, self.peaks)]
        return _Panels(*map(np.concatenate, zip(*parts, strict=True)))

    def _fitted_panels(self) -> _Panels:
        """Panels that are halved until a polynomial fits. They leave out the reach of each peak."""
        with warnings.catch_warnings(action="ignore"):
            edges = self.quantile(np.array([1e-12, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12]))
        edges[[0, -1]] = np.where(np.isfinite(self._ends), self._ends, edges[[0, -1]])
        for peak in self.peaks:
            edges = edges[np.abs(edges - peak.omega) > 2 * peak.reach]
        rims = [peak.omega + peak.up * peak.reach for peak in self.peaks]
        edges = np.union1d(edges[np.isfinite(edges)], rims)
        places = np.array([peak.omega for peak in self.peaks])
        while True:
            half = np.diff(edges) / 2
            middle = edges[:-1] + half
            density = self._density(middle[:, None] + half[:, None] * _NODES)
            mass, fitted = np.diff(self.cdf(edges)), half * (density @ _WEIGHTS)
            unresolved = half * np.abs(density @ _TO_SERIES)[:, -2:].sum(1)
            rough = (unresolved > _MASS_ERROR) | (np.abs(fitted - mass) > 1e-7)
            # Close to a peak, whatever roughness a short panel still has is rounding in ω.
            to_peak = np.abs(middle[:, None] - places).min(1, initial=np.inf)
            outside = to_peak > half
            rough = np.where(to_peak < 1e-3, half > to_peak / 4, rough) & outside
            splittable = half > 1e-12 * (1 + np.abs(middle) + abs(self.centre) / self.width)
            if not (rough & splittable).any() or len(edges) > _MOST_PANELS:
                break
            edges = np.union1d(edges, middle[rough & splittable])
        density[rough] = (mass / (2 * half))[rough, None]  # no polynomial fits, but the mass does
        # The shortest panels lie at jumps and spikes. Only a spike stands above both its sides.
        sides = self._density(middle[:, None] + np.array([-1e-8, 1e-8])).max(1)
        spike = (half < 1e-10) & (density.max(1) > 1.05 * sides)
        parts = np.zeros_like(half), edges[:-1], edges[1:], density, spike
        return _Panels(*(part[outside] for part in parts))

    def _integrate(self, s: Complexes) -> Complexes:
        origin, left, right, density, _ = self._panels
        offset, half = s[:, None] - 1j * origin, (right - left) / 2
        position = (-1j * offset - (left + half)) / half  # in each panel's own units
        near = np.abs(position) < 2
        distant = np.where(near, 2, position)[:, :, None]
        parts = (density * _WEIGHTS / (distant - _NODES)).sum(2)
        target, panel = np.nonzero(near)
        to_ends = offset[near] - 1j * np.array([left[panel], right[panel]])
        # Exactly on an edge, the logarithm would magnify the slight jump between the two fits.
        to_ends += (to_ends.imag == 0) * np.spacing(np.abs(s.imag[target]))
        logarithm = np.log(to_ends[0]) - np.log(to_ends[1])
        parts[near] = _cauchy_integral(density[panel] @ _TO_SERIES, position[near], logarithm)
        return -1j * parts.sum(1)


def _peak_panels(peak: Peak) -> _Panels:
    """Panels that halve towards the peak, to far nearer than a float can come to it."""
    outer = 0.5 ** np.arange(52)
    inner = np.append(outer[1:], 0)
    x = (outer + inner)[:, None] / 2 + peak.up * (outer - inner)[:, None] / 2 * _NODES
    density = peak.power * x ** (peak.power - 1)
    density[-1] = outer[-1] ** (peak.power - 1)  # the mean
    left, right = np.sort(peak.up * peak.reach * np.array([inner, outer]), axis=0)
    origin = np.full(len(outer), peak.omega)
    return _Panels(origin, left, right, density * peak.mass / peak.reach, np.zeros(len(x), bool))


def _cauchy_integral(series: Floats, t: Complexes, logarithm: Complexes) -> Complexes:
    """∫ Σ series_n P_n(x) / (t − x) dx over [−1, 1], by the recurrence of Legendre's 2 Q_n(t)."""
    before, current = logarithm, t * logarithm - 2
    total = series[:, 0] * before + series[:, 1] * current
    for n in range(1, _ORDER - 1):
        before, current = current, ((2 * n + 1) * t * current - n * before) / (n + 1)
        total += series[:, n + 1] * current
    return total
