"""Trial states that cover every possible locked state (locked-states.md, eq. 7)."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Complexes, Floats
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from .equations import Locking, locking_at

COARSE = 96  # groups of cells on the mesh
_LONE_CELLS = 16  # groups that get columns of their own
_ACROSS = (1 - np.cos(np.pi * np.linspace(1e-3, 1 - 1e-3, 32))) / 2


class Mesh(NamedTuple):
    """Over (row, column). A row has one size; its values of b ascend."""

    size: Floats
    b: Floats
    gain: Complexes


def mesh_at(point: Point, population: Population, finite: bool) -> Mesh:
    """One mesh serves every ρ, J and ω0. It is empty if no drive can hold every cell."""
    return _mesh(replace(point, rho=1.0, J=0.0, omega0=0.0, noise=0.0), population, finite)


@lru_cache(maxsize=32)
def _mesh(point: Point, population: Population, finite: bool) -> Mesh:
    problem = locking_at(point, population, finite, COARSE)
    size = _rows(problem)
    if not size.size:
        return Mesh(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0), complex))
    b = _columns(problem, size)
    size = np.broadcast_to(size[:, None], b.shape)
    return Mesh(size, b, problem.gain(size.ravel(), b.ravel()).reshape(b.shape))


def _rows(problem: Locking) -> Floats:
    largest, smallest = problem.largest, problem.smallest
    small = np.geomspace(smallest, 0.12 * largest, 3 + int(1.2 * np.log(0.12 * largest / smallest)))
    size = np.concatenate([small[:-1], np.linspace(0.12, 1.02, 16) * largest])
    # Where a weak drive lets cells drift, rows crowd towards the weakest that holds them all.
    tried = size
    for _ in range(4):
        low, high = _holding_range(problem, tried)
        first = int(np.argmax(low < high))
        if first == 0:
            return size if low[0] < high[0] else size[:0]
        weakest, tried = tried[first], np.linspace(tried[first - 1], tried[first], 12)
    near = weakest * np.array([1, 1.004, 1.02, 1.06, 1.15, 1.4, 1.9])
    return np.unique(np.concatenate([near[near < size[-1]], size[size > weakest]]))


def _holding_range(problem: Locking, size: Floats) -> tuple[Floats, Floats]:
    """The values of b at which every cell has a stable root, from eq. 2 solved for b − ω_j."""
    A, drive = problem.A.min(), problem.point.D * size[:, None]
    if A >= 0:
        return np.full(size.shape, -np.inf), np.full(size.shape, np.inf)
    reach = np.minimum(drive / np.sqrt(-A / 2), drive ** (2 / 3) - A)
    least = np.maximum(-A / 2, -A - reach)
    u = least + (reach - A - least) * np.linspace(0, 1, 129)
    room = np.sqrt(drive**2 / u - (A + u) ** 2)  # NaN where this u is out of reach
    bend, restless = -problem.point.shear * u, problem.cells.omega[problem.A < 0]
    low, high = np.fmin.reduce(bend - room, axis=1), np.fmax.reduce(bend + room, axis=1)
    return restless.max() + low, restless.min() + high


def _columns(problem: Locking, size: Floats) -> Floats:
    """Values of b across its bounds, and closer where the cells are."""
    cells, D, c, A = problem.cells, problem.point.D, problem.point.shear, problem.A.min()
    order = np.argsort(cells.omega)
    ranks = (np.arange(16) + 0.5) / 16
    quantiles = np.interp(ranks, np.cumsum(cells.weight[order]), cells.omega[order])
    drive = D * size[:, None]
    width = max(A, 0) + drive ** (2 / 3)
    bend = -c * np.minimum(max(-A, 0) + (drive / width) ** 2, problem.largest**2)  # at resonance
    offsets = [width * offset + bend for offset in (-4, -1.5, -0.5, 0, 0.5, 1.5, 4)]
    crowded = np.hstack([quantiles + bend, *(_lone_cells(problem) + shift for shift in offsets)])
    bends = (0, -c * problem.largest**2)
    ends = quantiles[0] - 0.6 * D + min(bends), quantiles[-1] + 0.6 * D + max(bends)
    if A >= 0:
        across = np.broadcast_to(np.linspace(*ends, _ACROSS.size), (size.size, _ACROSS.size))
        return np.sort(np.hstack([across, crowded]))
    low, high = (edge[:, None] for edge in _holding_range(problem, size))
    across = low + (high - low) * _ACROSS
    return np.sort(np.hstack([across, np.clip(crowded, across[:, :1], across[:, -1:])]))


def _lone_cells(problem: Locking) -> Floats:
    """Frequencies of groups that are heavy and isolated enough to carry a rhythm of their own."""
    cells = problem.cells
    if cells.omega.size <= _LONE_CELLS:
        return np.unique(cells.omega)
    order = np.argsort(cells.omega)
    omega, damping = cells.omega[order], np.abs(problem.A[order])
    gaps = np.diff(omega, prepend=-np.inf, append=np.inf)
    isolation = np.maximum(gaps[1:], gaps[:-1])
    strong = problem.point.D * cells.weight[order] > 0.2 * damping
    chosen = strong & (isolation > 2 * damping) & (not cells.unbounded)
    return omega[chosen][np.argsort(-isolation[chosen])[:_LONE_CELLS]]
