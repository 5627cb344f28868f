"""Sums of simple poles on the imaginary axis, in memory linear in their number."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Complexes, Floats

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
