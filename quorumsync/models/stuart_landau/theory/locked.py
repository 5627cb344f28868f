"""States in which every cell turns with the medium (locked-states.md)."""

from dataclasses import asdict, replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats

from ..locked import Locked
from ..parameters import Point
from ..population import Population
from .locking.ensemble import is_continuum
from .locking.equations import Locking
from .locking.family import Family, evaluable
from .locking.search import solutions
from .locking.spectrum import is_stable
from .locking.turning import turning_points

_STEP = 0.015  # between the vertices of a branch, as a fraction of the window or the amplitude


@np.errstate(all="ignore")
def locked_states(point: Point, population: Population, *, finite: bool = False) -> list[Locked]:
    """Every locked state, from the smallest amplitude to the largest. Noise is left out."""
    states = [_locked(*found, population, finite) for found in solutions(point, population, finite)]
    return sorted(states, key=lambda state: (state.amplitude, state.frequency))


@np.errstate(all="ignore")
def locked_branches(
    point: Point,
    population: Population,
    along: str,
    window: tuple[float, float],
    *,
    log: bool = False,
    finite: bool = False,
) -> list[Columns]:
    """Ordered polylines of `along` and the fields of `Locked`, with a vertex on every fold.

    A branch ends at the window's edge, at zero amplitude, or where a cell starts to drift.
    """
    family = Family(point, population, finite, (evaluable(along, window, log),))
    return [_branch(family, vertices) for vertices in family.branches(_STEP)]


def _locked(
    problem: Locking, size: float, b: float, population: Population, finite: bool
) -> Locked:
    continuum = is_continuum(problem.point, population, finite)
    stable = is_stable(problem, size, b, continuum=continuum, alone=finite and problem.point.N == 1)
    return Locked(**problem.measure(size, b), stable=stable)


def _branch(family: Family, vertices: Floats) -> Columns:
    if vertices[0, 2] > vertices[-1, 2]:
        vertices = vertices[::-1]
    folds = turning_points(family, vertices)
    states = [_locked(*family.state(v), family.population, family.finite) for v in vertices]
    if len(states) > 1 and vertices[0, 0] < 1e-4:  # at onset, an eigenvalue is lost in rounding
        states[0] = replace(states[0], stable=states[1].stable)
    if len(states) > 1 and vertices[-1, 0] < 1e-4:
        states[-1] = replace(states[-1], stable=states[-2].stable)
    places = vertices[:, 2].tolist()
    for index, fold in reversed(folds):
        problem, size, b = family.state(fold)
        stable = states[index].stable or states[index + 1].stable  # the solid line reaches it
        states.insert(index + 1, Locked(**problem.measure(size, b), stable=stable))
        places.insert(index + 1, fold[2])
    rows, span = [asdict(state) for state in states], family.spans[0]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {span.name: span.from_unit(np.array(places)), **columns}
