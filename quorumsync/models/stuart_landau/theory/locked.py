"""States in which every cell turns with the medium (locked-states.md)."""

from dataclasses import asdict, fields, replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats

from ..locked import Locked
from ..parameters import Point
from ..population import Population
from .locking.ensemble import is_continuum
from .locking.equations import Locking
from .locking.family import Family, Span, groups_for
from .locking.search import solutions
from .locking.spectrum import is_stable
from .locking.turning import turning_points

_STEP = 0.015  # between the vertices of a branch, as a fraction of the window or the amplitude
_COUNTED_SAMPLES = 25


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
    span = Span.of(along, window, log)
    if finite and along in ("N", "inactive"):
        return _counted_branches(point, population, span)
    family = Family(point, population, finite, (span,), groups_for(population, finite))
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
    span = family.spans[0]
    return _columns(span.name, [span.value(t) for t in places], states)


def _counted_branches(point: Point, population: Population, span: Span) -> list[Columns]:
    """Along a number of cells nothing is continuous: join the states of neighbouring values."""
    values = np.array([span.value(t) for t in np.linspace(0, 1, _COUNTED_SAMPLES)])
    if span.name == "N":
        values = np.unique(np.round(values).astype(int))
    runs: list[list[tuple[float, Locked]]] = []
    count = 0
    for value in values.tolist():
        states = locked_states(replace(point, **{span.name: value}), population, finite=True)
        if len(states) != count:
            count = len(states)
            runs += [[] for _ in states]
        for run, state in zip(runs[len(runs) - count :], states, strict=True):
            run.append((value, state))
    return [_columns(span.name, [v for v, _ in run], [s for _, s in run]) for run in runs]


def _columns(along: str, values: list[float], states: list[Locked]) -> Columns:
    rows = [asdict(state) for state in states]
    columns = {field.name: np.array([row[field.name] for row in rows]) for field in fields(Locked)}
    return {along: np.array(values), **columns}
