"""Every solution of the locking equations, with no guess (locked-states.md, "Finding them all")."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from .equations import SMALLEST, Locking, is_continuum, locking_at
from .identical import identical_roots

_FINER = (384, 1536, 6144, 24576)  # groups with which a solution is then refined
_AGREEMENT = 1e-9  # of a solution from one of those to the next, at which refining ends
_SAME = 1e-6  # solutions this close are one
COARSE = 96  # groups of cells on the mesh
_LONE_CELLS = 16  # groups that get columns of their own
_ACROSS = (1 - np.cos(np.pi * np.linspace(1e-3, 1 - 1e-3, 32))) / 2


class _Root(NamedTuple):
    problem: Locking
    size: float
    b: float


def solutions(point: Case, population: Population, finite: bool) -> list[_Root]:
    """Every locked state, each with the groups that resolve it."""
    coarse = locking_at(point, population, finite, COARSE)
    if not coarse.possible:
        return []
    size, b = rough_solutions(coarse, population, finite)
    if coarse.cells.spacing == 0:
        found = [_refined([coarse], *start) for start in zip(size, b, strict=True)]
    else:
        levels = _FINER if is_continuum(point, population, finite) else (_FINER[1], None)
        ladder = [locking_at(point, population, finite, nodes) for nodes in levels]
        found = [_refined(ladder, *start) for start in zip(size, b, strict=True)]
    kept = [solution for solution in found if solution]
    size, b = np.array([solution[1:] for solution in kept]).reshape(-1, 2).T
    return [kept[index] for index in _distinct(coarse, size, b, _SAME)]


def rough_solutions(
    problem: Locking, population: Population, finite: bool
) -> tuple[Floats, Floats]:
    """Solutions for these groups, and trial states that lead below what the groups resolve."""
    if problem.identical:
        point, cells = problem.point, problem.cells
        own = {"omega0": point.omega0 + cells.omega, "lambda0": point.lambda0 * cells.activity}
        u, frequency = identical_roots(vars(point) | own)
        return np.sqrt(u[u > 0]), frequency[u > 0] - point.omega0
    mesh = mesh_at(problem.point, population, finite)
    if not mesh.size.size:
        return np.zeros(0), np.zeros(0)
    near = _near_zero(mesh.gain - problem.load(mesh.b))
    size, b, converged = newton(problem, mesh.size[near], mesh.b[near])
    unresolved = (size <= problem.smallest) & (problem.smallest > SMALLEST * problem.largest)
    roots, leads = np.flatnonzero(converged), np.flatnonzero(unresolved)
    roots = roots[_distinct(problem, size[roots], b[roots], _SAME)]
    leads = leads[_distinct(problem, size[leads], b[leads], 1e-2)]
    keep = np.concatenate([roots, leads])
    return size[keep], b[keep]


def _near_zero(mismatch: Complexes) -> Bools:
    """The corners of each mesh cell in which both parts of the mismatch come near to zero.

    Asking for a change of sign would miss two solutions that share a cell, as near a fold.
    """
    slices = [(rows, columns) for rows in np.s_[1:, :-1] for columns in np.s_[1:, :-1]]
    corners = np.array([mismatch[corner] for corner in slices])
    suspect = np.ones(corners.shape[1:], dtype=bool)
    for part in (corners.real, corners.imag):
        low, high = part.min(axis=0), part.max(axis=0)
        suspect &= (low <= 0.3 * (high - low)) & (high >= -0.3 * (high - low))
    near = np.zeros(mismatch.shape, dtype=bool)
    for corner in slices:
        near[corner] |= suspect
    return near


def newton(problem: Locking, size: Floats, b: Floats) -> tuple[Floats, Floats, Bools]:
    """Newton's method in (size², b) from many starts.

    Steps are limited, and one that sets a cell adrift is halved: the equations jump there.
    """
    power, b = size**2, b.copy()
    safe_power, safe_b = np.full((2, size.size), np.nan)
    converged = np.zeros(size.shape, dtype=bool)
    floor, ceiling = (0.999 * problem.smallest) ** 2, (1.1 * problem.largest) ** 2
    active = np.arange(size.size)
    for _ in range(50):
        if not active.size:
            break
        old, old_b = power[active], b[active]
        miss = problem.mismatch(np.sqrt(old), old_b)
        along_b = miss.by_b.conj()
        new = old - (along_b * miss.value).imag / (along_b * miss.by_power).imag
        new = np.clip(new, np.maximum(old / 6, floor), np.minimum(old * 6, ceiling))
        step = -(along_b * (miss.value + miss.by_power * (new - old))).real / abs(along_b) ** 2
        if problem.A.min() < 0:  # the edge of locking is straight in the size, not in its square
            new = np.clip((old + new) ** 2 / (4 * old), floor, ceiling)
        new_b = old_b + np.clip(step, -miss.width, miss.width)
        safe_power[active[miss.held]], safe_b[active[miss.held]] = old[miss.held], old_b[miss.held]
        retreat = ~miss.held & np.isfinite(safe_b[active])
        power[active] = np.where(retreat, (old + safe_power[active]) / 2, new)
        b[active] = np.where(retreat, (old_b + safe_b[active]) / 2, new_b)
        done = np.abs(miss.value) <= 1e-13 * miss.rounding
        stuck = ~np.isfinite(b[active]) | ((new == old) & (np.abs(step) < 1e-4 * miss.width))
        converged[active] = done & miss.held & np.isfinite(step)
        active = active[~done & ~stuck]
        place = np.round(1e5 * (np.log(power[active]) + 1j * b[active] / problem.largest**2))
        active = active[np.unique(place, return_index=True)[1]]  # one of those that ran together
    return np.sqrt(power), b, converged


def _refined(ladder: list[Locking], size: float, b: float) -> _Root | None:
    """Solve with ever more groups, until the answer stops moving."""
    solution = None
    for problem in ladder:
        sizes, shifts, converged = newton(problem, np.array([size]), np.array([b]))
        moved = abs(sizes[0] / size - 1) + abs(shifts[0] - b) / problem.largest**2
        size, b = float(sizes[0]), float(shifts[0])
        if converged[0]:
            settled = solution is not None and moved < _AGREEMENT
            solution = _Root(problem, size, b)
            if settled:
                break
        else:
            solution = None
            if not SMALLEST * problem.largest < problem.smallest >= size:
                break
    return solution


def _distinct(problem: Locking, size: Floats, b: Floats, tolerance: float) -> list[int]:
    kept: list[int] = []
    for index in range(size.size):
        apart = np.abs(size[kept] - size[index]) / problem.largest
        apart += np.abs(b[kept] - b[index]) / problem.largest**2
        if np.all(apart > tolerance):
            kept.append(index)
    return kept


class Mesh(NamedTuple):
    """Trial states that cover every possible one (eq. 7). A row has one size, and ascends in b."""

    size: Floats
    b: Floats
    gain: Complexes


def mesh_at(point: Case, population: Population, finite: bool) -> Mesh:
    """One mesh serves every ρ, J and ω0. It is empty if no drive can hold every cell."""
    return _mesh(replace(point, rho=1.0, J=0.0, omega0=0.0, noise=0.0), population, finite)


@lru_cache(maxsize=32)
def _mesh(point: Case, population: Population, finite: bool) -> Mesh:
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
