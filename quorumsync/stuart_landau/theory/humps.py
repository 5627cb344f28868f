"""A population as a weighted sum of shifted, stretched shapes (theory.md, sections 2 and 5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.distributions import DISTRIBUTIONS, Delta, Distribution
from quorumsync.core.samples import Sample, silverman_bandwidth
from quorumsync.stuart_landau.population import Population, inactive_count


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
