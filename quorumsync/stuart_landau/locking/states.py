"""States in which every cell turns with the medium, and their stability (locked-states.md).

A fold's `unstable_side` is the side on which its two states do not exist.

The cells meet only through the medium, so the Jacobian is block diagonal with a border of rank
two. Its eigenvalues are the zeros of a 2 × 2 determinant, which the argument principle counts.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, selected
from quorumsync.core.grid import Span
from quorumsync.core.quantities import period
from quorumsync.core.theory import Place
from quorumsync.numerics.continuation import Branch
from quorumsync.numerics.surfaces import Solution
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.boundaries import underlying
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem
from .equations import Locking, blocks, cell_determinant, ensemble_at, is_continuum
from .family import DENSEST, Family, empty_side, evaluable, seed_places, turning_points
from .identical import are_stable
from .search import solutions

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
def locked_states(point: Case, population: Population, *, finite: bool = False) -> list[Locked]:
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
    return [_branch(family, branch) for branch in family.branches(_STEP)]


def _lone_rhythm(point: Case, population: Population) -> list[Locked]:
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


def _branch(family: Family, branch: Branch) -> Columns:
    vertices = branch.signatures
    states = [
        _locked(*family.state(v), family.space.population, family.space.finite) for v in vertices
    ]
    if len(states) > 1 and vertices[0, 0] < 1e-4:  # at onset, an eigenvalue is lost in rounding
        states[0] = replace(states[0], stable=states[1].stable)
    if len(states) > 1 and vertices[-1, 0] < 1e-4:
        states[-1] = replace(states[-1], stable=states[-2].stable)
    places = vertices[:, 2].tolist()
    for index, fold in reversed(list(turning_points(family, branch))):
        problem, size, b = family.state(fold.v)
        stable = states[index].stable or states[index + 1].stable  # the solid line reaches it
        states.insert(index + 1, Locked(**problem.measure(size, b), stable=stable))
        places.insert(index + 1, fold.v[2])
    ascending = slice(None, None, 1 if places[0] <= places[-1] else -1)
    return _table(family, np.array(places[ascending]), states[ascending])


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


@np.errstate(all="ignore")
def folds(at: Place, problem: Problem) -> Columns:
    """Every fold of a line, ascending, with the columns of `crossings`."""
    if len(problem.moved) == 1 and problem.name not in problem.moved:
        values, b, sides = _through(at, problem)
    else:
        found: list[tuple[float, float, str]] = []
        for span in _spans(at, problem):
            family = Family(at, problem.space, (span,))
            for fold in _folds(family, step=0.02):
                place = float(span.from_unit(fold.v[2])), float(fold.v[1] * family.units[1])
                if not any(np.allclose(place, old[:2], atol=0) for old in found):
                    found.append((*place, empty_side(family, fold)))
        values, b, sides = (np.array([row[k] for row in found]) for k in range(3))
    table = problem.space.columns(at, {problem.name: values})
    table |= {"kind": np.full(len(b), "fold"), "shift": b, "unstable_side": sides}
    return selected(table, np.argsort(values))


def _through(at: Place, problem: Problem) -> tuple[Floats, Floats, np.ndarray]:
    """Those in the one parameter that the name moves, with its formula inverted."""
    inner = underlying(problem.space.columns(at), problem)
    known = folds(at, inner)
    found = problem.roots(known, lambda points: points[inner.name], known[inner.name])
    above = (known["unstable_side"][found.rows] == "above") == found.rising
    return found.root, known["shift"][found.rows], np.where(above, "above", "below")


@np.errstate(all="ignore")
def fold_curves(at: Place, space: ParameterSpace, x: Span, y: Span) -> list[Columns]:
    """The folds over a plane, as ordered curves with no `shift` or side."""
    x, y = evaluable(space, x), evaluable(space, y)
    plane = Family(at, space, (x, y))
    if plane.counted or not all(span.window[0] < span.window[1] for span in (x, y)):
        return []
    return [
        space.columns(at, {x.name: x.from_unit(v[:, 2]), y.name: y.from_unit(v[:, 3])})
        | {"kind": np.full(len(v), "fold")}
        for v in (
            branch.signatures for branch in plane.equations(0.015).branches(_plane_seeds(plane))
        )
    ]


def _folds(family: Family, step: float) -> list[Solution]:
    return [fold for branch in family.branches(step) for _, fold in turning_points(family, branch)]


def _spans(at: Place, problem: Problem) -> list[Span]:
    """Windows narrow enough that a step along a branch cannot hide two folds."""
    name, (low, high) = problem.name, problem.limits
    rate = abs(at["lambda0"]) or 1.0
    if problem.moved == {"rho"} and low >= 0:
        high = min(high, DENSEST) if name == "rho" else high
        pieces = [((low or min(high, 1) / DENSEST, high), True)]
    elif np.isfinite(high - low):
        pieces = [((low, high), low > 0)]
    elif name not in PARAMETERS:
        size = abs(at[name]) or 1.0
        pieces = [((-1e4 * size, -1e-4 * size), True), ((1e-4 * size, 1e4 * size), True)]
    elif name in ("omega0", "lambda0"):
        near = 3 * max(rate, abs(at["omega0"]), at["D"])
        far = max(10 * near, 1e4 * max(rate, at["D"]))
        pieces = [((-far, -near), True), ((-near, near), False), ((near, far), True)]
    else:
        far = max(3 * abs(at["omega0"]), 1e4 * max(rate, at["D"]))
        pieces = [((0, 3 * rate), False), ((3 * rate, far), True)]
    return [
        evaluable(problem.space, Span(name, (max(a, low), min(z, high)), log))
        for (a, z), log in pieces
        if a < high and z > low
    ]


def _plane_seeds(plane: Family) -> Iterator[Floats]:
    """Folds along lines across the plane. Lines along ρ are cheap and miss nothing."""
    space = plane.space
    dense = [k for k, span in enumerate(plane.spans) if space.moves(span.name) == {"rho"}]
    for along in dense[:1] or (0, 1):
        span, across = plane.spans[along], plane.spans[1 - along]
        for t in seed_places(plane.at, Problem(space, across), 13 if dense else 4):
            held = {across.name: float(across.from_unit(t))}
            at = {**plane.at, **held}
            spans = _spans(at, Problem(space, span)) if dense else [span]
            line = replace(plane, at=at, spans=(spans[0],), coarse=True)
            for fold in _folds(line, step=0.06) if line.identical == plane.identical else ():
                _, size, b = line.state(fold.v)
                yield plane.vertex(size, b, held | line.values(fold.v[2:]))


_LARGEST_TURN = 0.4  # radians that the determinant may turn from one sample to the next
_SHARP_POLES = 128  # groups whose own resonance is sampled


def is_stable(problem: Locking, size: float, b: float, *, continuum: bool, alone: bool) -> bool:
    """Whether every eigenvalue but the zero of rotation lies in the left half plane.

    `alone` is for a single cell, which has no twin to part from.
    """
    if problem.identical:
        u, frequency = np.array([size**2]), np.array([problem.point.omega0 + b])
        return bool(are_stable(vars(problem.point), u, frequency, parting=not alone).item())
    secular = _Secular(problem, size, b, continuum)
    return secular.holds_every_cell() and secular.winding() == 0


class _Secular:
    """The determinant of eq. 9 at μ = iy."""

    def __init__(self, problem: Locking, size: float, b: float, continuum: bool) -> None:
        point, weight = problem.point, problem.cells.weight
        u, d = problem.response(size, b)
        twist = (1 + 1j * point.shear) * u
        diagonal, cross = d + twist, twist * d.conj() / d
        self.determinant = cell_determinant(u, d, point.shear)
        self.damping = diagonal.real
        self.strength = point.D * weight
        if continuum:
            # A node stands for a band of frequencies, and must not ring like one heavy cell.
            # Damping it leaves the static response, and so the zero of rotation, as it is.
            band = np.abs(np.gradient(problem.cells.omega))
            self.damping = np.maximum(self.damping, 4 * np.minimum(self.strength, band))
        terms = [np.ones_like(d), diagonal.conj(), diagonal, cross, cross.conj()]
        self.numerators = self.strength[:, None] * np.stack(terms, axis=1)
        self.medium = 1 + complex(problem.load(b))
        self.per_drive = 1 / (point.rho * point.D)

    def __call__(self, y: Floats) -> Complexes:
        parts = (y[block, None] for block in blocks(y.size, self.damping.size))
        inverses = (1 / (self.determinant - v * v + 2j * v * self.damping) for v in parts)
        sums = [inverse @ self.numerators for inverse in inverses]
        one, first, second, upper, lower = np.concatenate(sums).T
        mu = 1j * y
        forward = self.medium + mu * self.per_drive
        backward = self.medium.conjugate() + mu * self.per_drive
        product = (forward - mu * one - first) * (backward - mu * one - second)
        return (product - upper * lower) / (forward * backward)

    def holds_every_cell(self) -> bool:
        """Whether each group is stable in a steady medium, so that no pole lies to the right."""
        return bool(np.all((self.determinant >= 0) & (self.damping >= 0)))

    def winding(self) -> int:
        """Zeros in the right half plane, leaving out the zero at μ = 0."""
        y = self._first_samples()
        at_zero = self(np.zeros(1))[0].real  # zero, but for rounding

        def deflated(y: Floats) -> Complexes:
            return (self(y) - at_zero) / (1j * y)

        values = deflated(y)
        for _ in range(40):
            change = np.log(values[1:] / values[:-1])
            coarse = np.maximum(np.abs(change.imag), np.abs(change.real) / 2) > _LARGEST_TURN
            where = np.flatnonzero(coarse & (np.diff(y) > 1e-9 * y[1:]))
            if not where.size or y.size > 20_000:
                break
            middles = np.sqrt(y[where] * y[where + 1])
            y = np.insert(y, where + 1, middles)
            values = np.insert(values, where + 1, deflated(middles))
        # On the real axis the deflated function is real, and far along iy it tends to 1/iy.
        path = np.concatenate([[values[0].real], values, [-1j]])
        turn = np.angle(path[1:] / path[:-1]).sum() + np.pi / 2
        return -round(turn / np.pi)

    def _first_samples(self) -> Floats:
        """A logarithmic scale, and the resonances that it would step over."""
        ringing = np.sqrt(np.clip(self.determinant - self.damping**2, 0, None))
        damping = np.abs(self.damping)
        slowest = np.abs(self.determinant) / (2 * damping + ringing)
        D = self.strength.sum()
        weighty = self.strength > 1e-3 * damping
        fastest = max(D, np.max(ringing + damping, where=weighty, initial=0))
        samples = []
        if self.per_drive:
            medium = self.medium / self.per_drive
            slowest = np.append(slowest, medium.real)
            fastest = max(fastest, min(abs(medium), 1e3 * fastest))
            samples.append(abs(medium.imag) + medium.real * np.array([-3, -1, 0, 1, 3]))
        low = 1e-6 * max(min(slowest.min(), D), 1e-4 * D / (1 + D * self.per_drive))
        high = 50 * fastest
        samples.append(np.geomspace(low, high, int(2 * np.log(high / low))))
        samples.append(np.quantile(ringing, np.linspace(0, 1, 24)))
        sharp = np.flatnonzero((self.strength > 0.03 * damping) & (ringing > 2 * damping))
        sharp = sharp[np.argsort(damping[sharp] / self.strength[sharp])[:_SHARP_POLES]]
        samples.append((ringing[sharp] + damping[sharp] * np.array([[-1.5], [0], [1.5]])).ravel())
        y = np.unique(np.concatenate(samples))
        return y[y >= low]
