"""Which cells to solve, the nodes, and how they stand for all the others."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.system.system import Constant
from .bands import POINTS, WEIGHTS, Bands

_STENCIL = 6
_OFF_CENTRE = 0.037  # the median cell is often special: it may not turn at all
_FARTHEST = 600  # half interquartile ranges from the median, where a heavy tail is cut
_BLUR = 0.06  # of the spread of frequencies


@dataclass(frozen=True)
class Rule:
    """Interpolation from the nodes to many points, which stand for the whole population."""

    nodes: Floats
    masses: Floats  # of the points
    fine: Floats  # over (point, node)
    doubt: Floats  # the same, less a rougher interpolation
    edges: Floats | None = None  # of a distribution's bands, each of which has the same points

    @property
    def shares(self) -> Floats:
        return np.asarray(self.masses @ self.fine)

    def errors(self, features: Floats) -> Floats:
        return np.asarray(self.masses * np.abs(self.doubt @ features).max(axis=1).clip(0, 1))


class Spread(ABC):
    """Its `tolerance` is the error that one node may leave in a mean of features of size 1."""

    first: Floats  # nodes, from the middle outwards

    @abstractmethod
    def values(self, nodes: Floats) -> Floats:
        """Over (node, constant)."""

    @abstractmethod
    def distances(self, nodes: Floats, others: Floats) -> Floats: ...

    @abstractmethod
    def rule(self, nodes: Floats, features: Floats) -> Rule:
        """`nodes` ascend, and `features`, over (node, feature), are what must be interpolated."""

    @abstractmethod
    def more(self, rule: Rule, features: Floats, failed: Floats, least: float) -> Floats:
        """Nodes to add, for a tolerance no finer than `least`. The `failed` have no attractor."""

    @abstractmethod
    def lost(self, nodes: Floats, failed: Floats) -> float:
        """The share of the population that is like the nodes that failed."""

    @abstractmethod
    def bands(self, rule: Rule, frequencies: Floats, width: float, growth: Floats) -> Bands:
        """`width` is the spread of `frequencies`, and `growth` is above 0 in cells that cycle."""


def _below(scores: Floats) -> Floats:
    return np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in scores.tolist()])


class OneDistribution(Spread):
    """A node is a normal score."""

    def __init__(self, constant: Constant, tolerance: float) -> None:
        assert constant.quantile
        quantile, self._tolerance, precise = constant.quantile, tolerance, tolerance < 1e-5
        self._quantiles = lru_cache(64)(lambda z: np.asarray(quantile(_below(np.array(z))), float))
        reach, self._width, self._closest = (5.6, 0.1, 1e-3) if precise else (3.8, 0.5, 0.05)
        scores = np.linspace(-reach, reach, 57)
        low, median, high = self._quantiles((-0.6745, 0, 0.6745))
        near = np.abs(self._quantiles(tuple(scores)) - median) <= _FARTHEST * (high - low) / 2
        ends, sides = scores[near][[0, -1]], np.linspace(0, 1, 8 if precise else 3)[1:]
        self.first = np.r_[_OFF_CENTRE, np.outer(sides**1.2, ends).ravel()]

    def values(self, nodes: Floats) -> Floats:
        return self._quantiles(tuple(nodes))[:, None]

    def distances(self, nodes: Floats, others: Floats) -> Floats:
        return np.abs(np.subtract.outer(nodes, others))

    def rule(self, nodes: Floats, features: Floats) -> Rule:
        lattice = self._width * np.arange(np.ceil(nodes[0] / self._width), nodes[-1] / self._width)
        edges = np.union1d(nodes, lattice[self.distances(lattice, nodes).min(axis=1) > 1e-6])
        widths = np.diff(edges)[:, None]
        # Each band has its two ends too, where the first and the last hold the tails.
        scores = edges[:-1, None] + widths * np.r_[0, (POINTS + 1) / 2, 1]
        masses = widths * np.r_[0, WEIGHTS, 0] * np.exp(-(scores**2) / 2) / math.sqrt(2 * np.pi)
        masses[0, 0], masses[-1, -1] = _below(edges[[0, -1]] * [1, -1])
        x, points = self._quantiles(tuple(nodes)), self._quantiles(tuple(scores.ravel()))
        return Rule(nodes, masses.ravel(), *interpolation(x, features, points), edges)

    def more(self, rule: Rule, features: Floats, failed: Floats, least: float) -> Floats:
        assert rule.edges is not None
        nodes, errors = rule.nodes, rule.errors(features).reshape(len(rule.edges) - 1, -1).sum(1)
        errors = np.add.reduceat(errors, np.searchsorted(rule.edges, nodes[:-1]))
        tried = np.union1d(nodes, failed)
        gaps, dead = np.diff(tried), np.isin(tried, failed)
        errors = np.r_[0, errors, 0][np.searchsorted(nodes, tried[:-1], "right")]
        errors = np.where(dead[1:] != dead[:-1], np.diff(_below(tried)), errors * ~dead[1:])
        wanted = errors > np.where(dead[1:] | dead[:-1], 1e-3, max(least, self._tolerance))
        return np.asarray((tried[:-1] + gaps / 2)[wanted & (gaps > 2 * self._closest)])

    def lost(self, nodes: Floats, failed: Floats) -> float:
        tried = np.union1d(nodes, failed)
        shares = np.diff(np.r_[0, _below((tried[1:] + tried[:-1]) / 2), 1])
        return float(shares[np.isin(tried, failed)].sum())

    def bands(self, rule: Rule, frequencies: Floats, width: float, growth: Floats) -> Bands:
        """Where the frequency has an extreme, its density is infinite, and a handful of cells would
        lock at any coupling. So it is blurred, less and less as that place moves into a tail."""
        assert rule.edges is not None
        shape = (-1, len(POINTS) + 2)
        found, doubt = ((by @ frequencies).reshape(shape) for by in (rule.fine, rule.doubt))
        low, high = found.min(axis=1), found.max(axis=1)
        # No peak of the density may be sharper than the frequencies are known.
        half = np.maximum(high - low, np.ptp(doubt, axis=1)) / 2 + 1e-300
        masses = (rule.masses[:, None] * rule.fine).reshape(*found.shape, -1)
        rises = np.diff(found, axis=1).ravel()
        moving = np.flatnonzero(np.abs(rises) > 1e-7 * width)
        band, point = np.divmod(moving[1:][np.diff(rises[moving] > 0)], shape[1] - 1)
        blurs = _BLUR * width * np.minimum(1, 300 * np.exp(-(rule.edges[band] ** 2) / 2))
        bands = Bands.of((low + high) / 2, half, found[:, 1:-1], masses[:, 1:-1])
        return replace(bands, peaks=tuple(zip(found[band, point], blurs, strict=True)))


def interpolation(x: Floats, features: Floats, points: Floats) -> tuple[Floats, Floats]:
    """A rule's `fine` and `doubt`, by polynomials that avoid any corner or jump (Harten's ENO)."""
    owner, (stencils, penalty) = np.searchsorted(x[1:-1], points), _stencils(x, features)
    fine, rough = (_lagrange(x, points, *stencil[:, owner]) for stencil in stencils)
    return fine, (fine - rough) * penalty[owner, None]


def _stencils(x: Floats, features: Floats) -> tuple[list[Ints], Floats]:
    """The first node and the number of nodes of each interval's polynomial, and of the one before.

    Each grows by a node on its smoother side, and ends with its smallest term. A distant node makes
    a small term whatever happens in the interval, so the last term also comes with a penalty.
    """
    gaps, middle = np.diff(x), (x[1:] + x[:-1]) / 2
    intervals, table = np.arange(len(gaps)), np.diff(features, axis=0) / gaps[:, None]
    first, factor, terms, penalties = [intervals], gaps**2 / 4, [np.inf + gaps], [0 * gaps]
    for count in range(3, min(_STENCIL, len(x)) + 1):
        widths = x[count - 1 :] - x[: 1 - count]
        table = np.diff(table, axis=0) / widths[:, None]
        sizes = np.concatenate([[np.inf], np.abs(table).max(axis=1, initial=0) + 1e-300, [np.inf]])
        sides = first[-1] + np.arange(2)[:, None]
        penalty = np.maximum(1, np.concatenate([[0], widths, [0]])[sides] / ((count - 1) * gaps))
        left, right = sizes[sides] * penalty
        lopsided = 2 * (intervals - first[-1]) - (count - 3)  # a centred one is worth a factor of 2
        leftwards = left * 2.0 ** np.sign(lopsided) < right
        first.append(first[-1] - leftwards)
        penalties.append(np.where(leftwards, penalty[0], penalty[1]))
        terms.append(np.where(leftwards, left, right) * factor)
        factor = factor * np.abs(middle - x[first[-1] + (count - 1) * ~leftwards])
    best = np.argmin(terms, axis=0)
    found = [np.array([np.array(first)[k, intervals], k + 2]) for k in (best, (best - 1).clip(0))]
    return found, np.array(penalties)[best, intervals]


def _lagrange(x: Floats, points: Floats, first: Ints, count: Ints) -> Floats:
    members = np.minimum(first[:, None] + np.arange(_STENCIL), len(x) - 1)
    used, known = np.arange(_STENCIL) < count[:, None], x[members]
    others = used[:, None] & used[..., None] & ~np.eye(_STENCIL, dtype=bool)
    gaps = np.where(others, known[..., None] - known[:, None], 1)
    weights = np.where(others, (points[:, None] - known)[:, None] / gaps, 1).prod(axis=2)
    found = np.zeros((len(points), len(x)))
    found[np.nonzero(used)[0], members[used]] = weights[used]
    return found
