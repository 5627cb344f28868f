"""Any population as weighted groups of like cells, so that a mean over cells is one sum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.distributions import DISTRIBUTIONS, Distribution
from quorumsync.core.samples import Sample
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.theory.humps import humps_of

_PANEL = 8  # Gauss-Legendre nodes to a panel
_WIDEST_GAPS = 8  # gaps in a sample that no bin may straddle


@dataclass(frozen=True, eq=False)
class Ensemble:
    omega: Floats
    weight: Floats  # sums to 1
    activity: Floats  # λ_j / λ0: 1, or −1 for inactive cells
    spacing: float = 0.0  # between groups near the middle; 0 when the groups are the cells
    unbounded: bool = False  # the true frequencies have no largest or no smallest value


def ensemble_at(point: Point, population: Population, finite: bool, nodes: int | None) -> Ensemble:
    """The cells in about `nodes` groups for each hump and kind of cell.

    A sample is exact if it is that small or `nodes` is None. A continuum needs a number.
    """
    return _ensemble(population, finite, nodes, point.N, point.gamma, point.split, point.inactive)


@lru_cache(maxsize=8)
def _ensemble(population: Population, finite: bool, nodes: int | None, *cells: float) -> Ensemble:
    points = dict(zip(("N", "gamma", "split", "inactive"), np.array(cells)[:, None], strict=True))
    ((_, humps),) = humps_of(points, population, finite)
    humps.sort(key=lambda hump: (-hump.sign, hump.centre[0]))
    parts = [(h, _shape(h.shape if h.width else DISTRIBUTIONS["delta"], nodes)) for h in humps]
    return Ensemble(
        np.concatenate([hump.width * part.omega + hump.centre for hump, part in parts]),
        np.concatenate([hump.weight * part.weight for hump, part in parts]),
        np.concatenate([hump.sign * part.activity for hump, part in parts]),
        max(hump.width[0] * part.spacing for hump, part in parts),
        any(part.unbounded for _, part in parts),
    )


def is_continuum(point: Point, population: Population, finite: bool) -> bool:
    """Whether the cells are a density, which no number of groups gives exactly."""
    shape = population.distribution
    return not (finite or point.gamma == 0 or shape.name == "delta" or isinstance(shape, Sample))


@lru_cache(maxsize=16)
def _shape(shape: Distribution, nodes: int | None) -> Ensemble:
    """One hump at Γ = 1."""
    if shape.name == "delta":
        return _sample(np.zeros(1), None)
    if isinstance(shape, Sample):
        return _sample(shape.omega, nodes)
    if nodes is None:
        raise ValueError("a continuum needs a number of nodes")
    ranks, weight = _quadrature(nodes)
    omega = shape.quantile(ranks)
    with np.errstate(all="ignore"):
        ends = shape.quantile(np.array([0.0, 1.0]))
    unbounded = not np.all(np.abs(ends) < 1e12)
    return Ensemble(omega, weight, np.ones_like(omega), _spacing(omega, weight), unbounded)


def _quadrature(nodes: int) -> tuple[Floats, Floats]:
    """Ranks and weights for an integral over quantiles (locked-states.md, eq. 5).

    The substitution crowds the nodes towards ranks 0 and 1, where quantile functions are
    singular. An even number of panels puts an edge on the median, where some have a kink.
    """
    panels = 2 * max(1, nodes // (2 * _PANEL))
    x, w = np.polynomial.legendre.leggauss(_PANEL)
    s = ((np.arange(panels)[:, None] + (x + 1) / 2) / panels).ravel()
    ranks = np.clip(s**3 * (10 - 15 * s + 6 * s**2), 1e-14, 1 - 1e-14)
    return ranks, np.tile(w, panels) / (2 * panels) * 30 * (s * (1 - s)) ** 2


def _sample(values: Floats, nodes: int | None) -> Ensemble:
    """Equal values make one group. Past `nodes` groups, neighbours merge, least in the tails."""
    omega, counts = np.unique(values, return_counts=True)
    weight = counts / values.size
    if nodes is None or omega.size <= nodes:
        return Ensemble(omega, weight, np.ones_like(omega))
    graded = omega.size * np.sin(np.linspace(0, np.pi / 2, nodes, endpoint=False)) ** 2
    gaps = np.argsort(np.diff(omega))[-_WIDEST_GAPS:] + 1
    starts = np.unique(np.concatenate([graded.astype(int), gaps, [1, omega.size - 1]]))
    mass = np.add.reduceat(weight, starts)
    merged = np.add.reduceat(weight * omega, starts) / mass
    return Ensemble(merged, mass, np.ones_like(mass), _spacing(merged, mass))


def _spacing(omega: Floats, weight: Floats) -> float:
    low, high = np.interp([0.25, 0.75], np.cumsum(weight), omega)
    return float(2 * (high - low) * weight.max())
