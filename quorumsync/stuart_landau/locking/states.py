"""States in which every cell turns with the medium (locked-states.md)."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.quantities import period
from quorumsync.core.span import Span
from quorumsync.core.theory import Place
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.problem import ParameterSpace
from .equations import Locking, ensemble_at, is_continuum
from .family import Family, evaluable, turning_points
from .search import solutions
from .spectrum import is_stable

_STEP = 0.015  # between the vertices of a branch, as a fraction of the window or the amplitude
_STEPS = 49  # vertices of a branch along a number of cells


@dataclass(frozen=True)
class Locked:
    amplitude: float  # |z̄|
    medium_amplitude: float  # |Z|
    cell_amplitude: float  # root mean square of |z_j|
    frequency: float  # in the laboratory frame
    stable: bool

    @property
    def period(self) -> float:
        return float(period(self.frequency))


@np.errstate(all="ignore")
def locked_states(point: Point, population: Population, *, finite: bool = False) -> list[Locked]:
    """Every locked state, from the smallest amplitude to the largest. Noise is left out."""
    if finite and point.N == 1 and 0 in (point.rho, point.D):
        return _lone_rhythm(point, population)
    states = [_locked(*found, population, finite) for found in solutions(point, population, finite)]
    return sorted(states, key=lambda state: (state.amplitude, state.frequency))


@np.errstate(all="ignore")
def locked_branches(at: Place, space: ParameterSpace, along: Span) -> list[Columns]:
    """Ordered polylines of `along` and the fields of `Locked`, with a vertex on every fold.

    A branch ends at the window's edge, at zero amplitude, or where a cell starts to drift.
    """
    family = Family(at, space, (evaluable(space, along),))
    if family.counted:
        return _steps(family)
    return [_branch(family, vertices) for vertices in family.branches(_STEP)]


def _lone_rhythm(point: Point, population: Population) -> list[Locked]:
    """One cell is its own mean, and so is a rhythm even if it does not drive the medium."""
    cells = ensemble_at(point, population, True, None)
    u = float(point.lambda0 * cells.activity[0] - point.D)
    frequency, size = float(point.omega0 + cells.omega[0] - point.shear * u), max(u, 0) ** 0.5
    return [Locked(size, size * (point.rho == np.inf), size, frequency, True)] if u > 0 else []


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
    states = [
        _locked(*family.state(v), family.space.population, family.space.finite) for v in vertices
    ]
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
    return _table(family, np.array(places), states)


def _steps(family: Family) -> list[Columns]:
    """Along a number of cells nothing is continuous: join the states of neighbouring values."""
    space, places = family.space, np.linspace(0, 1, _STEPS)
    found = [
        locked_states(family.point_at(t), space.population, finite=True) for t in places[:, None]
    ]
    changes = np.flatnonzero(np.diff([len(states) for states in found])) + 1
    return [
        _table(family, places[run], [found[row][k] for row in run])
        for run in np.split(np.arange(_STEPS), changes)
        for k in range(len(found[run[0]]))
    ]


def _table(family: Family, places: Floats, states: list[Locked]) -> Columns:
    rows, span = [asdict(state) for state in states], family.spans[0]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {span.name: span.from_unit(places), **columns}
