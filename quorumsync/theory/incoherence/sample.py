"""Measured cells, or several distributions, as a sample whose frequencies a kernel smooths."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.samples import silverman_bandwidth
from quorumsync.system.system import Constant
from .bands import POINTS, WEIGHTS, Bands
from .spread import Rule, Spread, interpolation

_MOST = 4096  # rows of a sample
_SCORES = np.linspace(-4.5, 4.5, 901)  # at which a distribution's quantiles are tabulated
_REACH = np.arange(-11, 12)  # the bands that a kernel covers


class SampledSpread(Spread):
    """A node is a row. Several constants are interpolated by polyharmonic splines."""

    def __init__(self, constants: Sequence[Constant], tolerance: float) -> None:
        self._constants, self._tolerance = constants, max(2 * tolerance, 3e-4)
        self._sources = list(dict.fromkeys(map(_source, constants)))
        self._measured = min([_MOST, *(len(c.values) for c in constants if c.values)])
        self._tables = [c.quantile and c.quantile(ndtr(_SCORES)) for c in constants]
        if len(self._sources) == 1:
            count = min(self._measured, _MOST if len(constants) > 1 else _MOST // 4)
            ranks = (np.arange(count)[:, None] + 0.5) / count
        else:
            from scipy.stats import qmc

            ranks = qmc.Sobol(len(self._sources), scramble=False).random(_MOST) + 0.5 / _MOST
        self._scores = ndtri(ranks)
        self._rows = self._drawn(self._scores)
        low, self._median, high = np.quantile(self._rows, [0.16, 0.5, 0.84], axis=0)
        self._width = np.where(high > low, (high - low) / 2, np.ptp(self._rows, axis=0) + 1e-300)
        self._x, self._terms = self._coordinates(self._rows)

        # Each first node is as far as can be from those before it.
        radii = np.linalg.norm(self._x, axis=1)
        first, gaps = [int(radii.argmin())], np.where(radii <= np.quantile(radii, 0.99), np.inf, 0)
        while len(first) < 2 + self._terms.shape[1] + 2 * len(constants):
            gaps = np.minimum(gaps, np.linalg.norm(self._x - self._x[first[-1]], axis=1))
            if not gaps.any():
                break
            first.append(int(gaps.argmax()))
        first += [0, len(self._x) - 1] if len(constants) == 1 else []  # or it would extrapolate
        first = list({self._rows[row].tobytes(): row for row in first}.values())
        self.first, self._rules = np.array(first, float), lru_cache(4)(self._rule)

    def _drawn(self, scores: Floats) -> Floats:
        """The constants at these normal scores of each source. A table's rows stay whole."""
        columns, rows = [], dict[int, Ints]()
        for constant, table in zip(self._constants, self._tables, strict=True):
            z = scores[:, self._sources.index(_source(constant))]
            if table is not None:
                columns.append(np.interp(z, _SCORES, table))
                continue
            values = np.array(constant.values)
            order = values.argsort(kind="stable")[(ndtr(z) * len(values)).astype(int)]
            columns.append(values[rows.setdefault(constant.table, order)])
        return np.column_stack(columns)

    def _coordinates(self, rows: Floats) -> tuple[Floats, Floats]:
        """With heavy tails drawn in; and the terms of a quadratic, whose linear ones are not."""
        plain = (rows - self._median) / self._width
        x = plain.clip(-5, 5) + np.sign(plain) * np.log1p(np.maximum(np.abs(plain) - 5, 0))
        a, b = np.triu_indices(x.shape[1])
        return x, np.column_stack([np.ones(len(x)), plain, x[:, a] * x[:, b]])

    def values(self, nodes: Floats) -> Floats:
        return np.asarray(self._rows[nodes.astype(int)])

    def distances(self, nodes: Floats, others: Floats) -> Floats:
        return np.asarray(cdist(self._x[nodes.astype(int)], self._x[others.astype(int)]))

    def _spline(
        self, nodes: Floats, x: Floats, terms: Floats, power: int = 5, more: Floats | None = None
    ) -> Floats:
        """Each node's weight at `x`, whose last `terms` the nodes have as `more`."""
        centres, known = self._x[nodes.astype(int)], self._terms[nodes.astype(int)]
        known = known if more is None else np.hstack([known, more])
        corner = np.zeros((known.shape[1],) * 2)
        matrix = np.block([[cdist(centres, centres) ** power, known], [known.T, corner]])
        inverse = np.linalg.pinv(matrix, 1e-14)[:, : len(nodes)]
        return np.asarray(np.hstack([cdist(x, centres) ** power, terms]) @ inverse)

    def rule(self, nodes: Floats, features: Floats) -> Rule:
        if len(self._constants) > 1 or len(nodes) == 1:
            return self._rules(tuple(nodes))
        x = self._rows[:, 0]  # which ascends
        return Rule(
            nodes, np.full(len(x), 1 / len(x)), *interpolation(x[nodes.astype(int)], features, x)
        )

    def _rule(self, nodes: tuple[float, ...]) -> Rule:
        fine, rough = (self._spline(np.array(nodes), self._x, self._terms, k) for k in (5, 3))
        return Rule(np.array(nodes), np.full(len(fine), 1 / len(fine)), fine, fine - rough)

    def more(self, rule: Rule, features: Floats, failed: Floats, least: float) -> Floats:
        errors = rule.errors(features)
        fine = errors.sum() < max(self._tolerance, 30 * least)
        full = len(rule.nodes) > len(self.first) + 2 / self._tolerance**0.5
        if full or (fine and self.lost(rule.nodes, failed) < 1e-3):
            return np.empty(0)
        radii = cdist(self._x, self._x[np.r_[rule.nodes, failed].astype(int)])
        owner, clear = radii.argmin(axis=1), radii.min(axis=1)
        errors = np.where(owner < len(rule.nodes), errors, rule.masses * np.minimum(clear, 1))
        totals = np.bincount(owner, errors * (clear > 0))
        worst = np.flatnonzero(totals > totals.max() / 2)
        return np.array([(errors * clear * (owner == k)).argmax() for k in worst], float)

    def lost(self, nodes: Floats, failed: Floats) -> float:
        if not len(failed):
            return 0.0
        owner = cdist(self._x, self._x[np.r_[nodes, failed].astype(int)]).argmin(axis=1)
        return float(np.mean(owner >= len(nodes)))

    def bands(self, rule: Rule, frequencies: Floats, width: float, growth: Floats) -> Bands:
        """The kernel is that of `core.samples.Smoothed`, and a band is half as wide."""
        weights, x, terms = rule.fine, self._x, self._terms
        if all(constant.quantile for constant in self._constants):
            # Sobol's points are evenest along their first axis: turn it to where ω grows.
            way = self._scores.T @ ((weights @ frequencies).argsort().argsort() - _MOST / 2)
            axes = np.linalg.qr(np.column_stack([way, np.eye(len(way))]))[0]
            x, terms = self._coordinates(self._drawn(self._scores @ axes.T))
            weights = self._spline(rule.nodes, x, terms)
        found = weights @ frequencies
        if len(self._constants) > 1 and np.abs(growth).min() < width:
            # Near a Hopf point a resonance depends sharply on the growth rate, and on it alone.
            there, here = (_peaks(g / width) for g in (weights @ growth, growth))
            weights = self._spline(rule.nodes, x, np.hstack([terms, there]), 3, here)
        step = silverman_bandwidth(found) * (len(found) / self._measured) ** 0.2 / 2 or 1.0
        sites = np.rint(found / step)[:, None] + _REACH
        used, band = np.unique(sites, return_inverse=True)
        x = ((sites - found[:, None] / step)[..., None] + POINTS / 2) / 2
        kernel = (3 - x**2) * np.exp(-(x**2) / 2) * WEIGHTS / math.sqrt(32 * np.pi)
        rows = band.reshape(-1, 1) * len(POINTS) + np.arange(len(POINTS))
        starts = np.arange(len(found) + 1) * kernel[0].size
        masses = csc_array((kernel.ravel(), rows.ravel(), starts)) @ (weights / len(found))
        masses[masses.sum(axis=1) < 0] = 0  # or cells that repel each other would attract there
        middle, half = used * step, np.full(len(used), step / 2)
        points = middle[:, None] + half[:, None] * POINTS
        return Bands.of(middle, half, points, masses.reshape(*points.shape, -1))


def _peaks(growth: Floats) -> Floats:
    """Functions that fall off on either side of 0, over (growth, function)."""
    falls = 1 / (1 + np.abs(growth)[:, None] * [8, 2, 0.5])
    return np.hstack([falls * (growth > 0)[:, None], falls * (growth <= 0)[:, None]])


def _source(constant: Constant) -> str | int:
    return constant.name if constant.quantile else constant.table
