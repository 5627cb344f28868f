"""Every solution of the locking equations, with no guess (locked-states.md, "Finding them all")."""

from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats, Ints
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from .ensemble import is_continuum
from .equations import SMALLEST, Locking, locking_at
from .mesh import COARSE, mesh_at

_FINER = (384, 1536, 6144, 24576)  # groups with which a solution is then refined
_AGREEMENT = 1e-9  # of a solution from one of those to the next, at which refining ends
_SAME = 1e-6  # solutions this close are one


class Solution(NamedTuple):
    problem: Locking
    size: float
    b: float


def solutions(point: Point, population: Population, finite: bool) -> list[Solution]:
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
        return _identical_solutions(problem)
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


def _identical_solutions(problem: Locking) -> tuple[Floats, Floats]:
    """The roots of a cubic (locked-states.md, eq. 6), divided by ρD so that ρ may be infinite."""
    point, A = problem.point, problem.A[0]
    D, c, unit = point.D, point.shear, problem.largest**2
    per_drive = 1 / (point.rho * D)
    loss, centre = 1 + point.J * per_drive, point.omega0 + problem.cells.omega[0] + c * A
    square = per_drive**2
    cubic = [square, -centre * square, loss**2 + D * per_drive, c * D * loss - centre * loss**2]
    roots = unit * np.roots(np.array(cubic) * unit ** np.arange(3, -1, -1))
    frequency = roots.real[np.abs(roots.imag) <= 1e-7 * np.abs(roots)]
    u = (D / (loss + 1j * frequency * per_drive)).real - A
    return np.sqrt(u[u > 0]), frequency[u > 0] - point.omega0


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
        active = _unmerged(active[~done & ~stuck], power, b, problem.largest**2)
    return np.sqrt(power), b, converged


def _unmerged(active: Ints, power: Floats, b: Floats, rate: float) -> Ints:
    """One of each set of iterations that have run together."""
    place = np.round(1e5 * (np.log(power[active]) + 1j * b[active] / rate))
    return active[np.unique(place, return_index=True)[1]]


def _refined(ladder: list[Locking], size: float, b: float) -> Solution | None:
    """Solve with ever more groups, until the answer stops moving."""
    solution = None
    for problem in ladder:
        sizes, shifts, converged = newton(problem, np.array([size]), np.array([b]))
        moved = abs(sizes[0] / size - 1) + abs(shifts[0] - b) / problem.largest**2
        size, b = float(sizes[0]), float(shifts[0])
        if converged[0]:
            settled = solution is not None and moved < _AGREEMENT
            solution = Solution(problem, size, b)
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
