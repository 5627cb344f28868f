"""Steady states, and how a small disturbance of one grows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.errors import QuorumsyncError
from quorumsync.numerics.secular import Mode, Spectrum, eigenvalues, eliminated
from quorumsync.numerics.surfaces import Reduced, Solution, corrected, orthonormal, tilt
from quorumsync.theory.dynamics.culture import Culture, Slice
from quorumsync.theory.dynamics.field import Crowd, Field, Linear
from quorumsync.theory.dynamics.motion import whole_turns

STABILITY, FOLD = 0, 1  # the tests of a point
STATE_WEIGHT = 0.15  # the length of an e-fold change of a variable, where the window has 1
_ESCAPED = 1e9  # times its peak: a state that is on its way to infinity
_TURN = 4.0  # an angle is followed a little past ±π
_DENSE = 30  # variables of unequal cells, up to which one matrix is quicker than its blocks
_ROUNDING = 4 * np.finfo(float).eps


def packed(culture: Culture, u: Floats) -> Floats:
    """From (kind, unknown) to a vector that has what is shared once."""
    own = culture.field.own
    return np.concatenate([u[:, :own].ravel(), u[0, own:]])


def unpacked(culture: Culture, v: Floats) -> Floats:
    field, kinds = culture.field, len(culture.copies)
    u = np.empty((kinds, field.size))
    u[:, : field.own] = v[: kinds * field.own].reshape(kinds, -1)
    u[:, field.own :] = v[kinds * field.own :][: field.size - field.own]
    return u


def spectrum(culture: Culture, linear: Linear, u: Floats) -> Spectrum:
    field, size = culture.field, np.hypot(culture.share @ np.abs(u), culture.scale)
    slopes: Any = linear.slopes * (size / size[:, None])
    delayed: Any = linear.delayed * (size[field.sources] / size[:, None])
    lags, sources, mass, own = linear.lags, field.sources, field.mass, field.own
    if np.iscomplexobj(slopes):  # each unknown becomes its real and its imaginary part
        slopes = np.kron(slopes.real, np.eye(2)) + np.kron(slopes.imag, [[0, -1], [1, 0]])
        delayed, lags = np.kron(delayed, np.eye(2)), lags.repeat(2, axis=-1)
        sources, mass, own = np.add.outer(2 * sources, [0, 1]).ravel(), mass.repeat(2), 2 * own
    return Spectrum(slopes, delayed, lags, sources, mass, own, culture.copies)


def leading(
    culture: Culture, linear: Linear, u: Floats, hint: Mode | None = None, exact: bool = True
) -> Mode:
    """The fastest growing mode. Identical cells move together, or apart with the mean at rest."""
    field = culture.field
    if field.sources.size or len(culture.copies) > max(2, _DENSE // field.own):
        mode = spectrum(culture, linear, u).rightmost(hint, exact)
        twins = culture.system.strains and culture.identical and culture.cells.N > 1
        return replace(mode, apart=True) if twins and _is_a_cells_own(field, linear, mode) else mode
    own, slopes = field.own, linear.slopes
    if culture.identical:
        values = eigenvalues(slopes[0], field.mass)
    else:
        crowd = Crowd(field, culture.share)
        whole, index = np.zeros((crowd.size, crowd.size)), crowd.index
        parts = slopes * np.where(index < crowd.own, 1, culture.share[:, None])[..., None]
        np.add.at(whole, (index[..., None], index[:, None]), parts)
        values = eigenvalues(whole, crowd.mass)
    best, apart = complex(values[values.real.argmax()]), False
    # A mode in which like strains part, with the mean at rest, is of both sorts.
    margin = -1e-9 * abs(best) if culture.system.strains else noise(culture, linear)
    for block in slopes[culture.copies > 1] if field.coupled else ():
        values = eigenvalues(block[:own, :own], field.mass[:own])
        if values.real.max() > best.real + margin:
            best, apart = complex(values[values.real.argmax()]), True
    return Mode(complex(best.real, abs(best.imag)), apart)


def holds(culture: Culture, u: Floats, place: Floats) -> bool:
    """Whether the steady state `u` is stable."""
    linear = culture.field.linear(u, culture.inputs(place[None])[0])
    return leading(culture, linear, u, exact=False).value.real < -noise(culture, linear)


def _is_a_cells_own(field: Field, linear: Linear, mode: Mode) -> bool:
    """Whether a cell has this mode in a medium that is held still."""
    own, echoes = field.own, linear.delayed[0] * np.exp(-mode.value * linear.lags[0])
    slopes = linear.slopes[0] + echoes @ np.eye(field.size)[field.sources]
    gaps = abs(np.linalg.eigvals(np.nan_to_num(slopes[:own, :own])) - mode.value)
    return bool(field.coupled and gaps.min() <= 1e-6 * abs(mode.value))


def noise(culture: Culture, linear: Linear) -> float:
    """A growth rate this small is rounding error."""
    return 8 * _ROUNDING * float(np.abs(linear.slopes[0].diagonal() * culture.field.mass).max())


@dataclass(frozen=True)
class Rest:
    """The steady states over a slice, as a `Surface`. A point's detail is its leading `Mode`."""

    where: Slice
    step: float = 0.05
    precision: float = 1e-11

    def state(self, point: Solution) -> Floats:
        return unpacked(self.where.culture, point.v)

    def is_impossible(self, point: Solution) -> bool:
        return impossible(self.where.culture, self.state(point))

    def linear(self, point: Solution) -> Linear:
        culture = self.where.culture
        inputs = culture.inputs(self.where.places(point.place[None]))[0]
        return culture.field.linear(self.state(point), inputs)

    def weights(self, u: Floats) -> Floats:
        culture = self.where.culture
        weights = STATE_WEIGHT / np.hypot(u, culture.floor)
        weights[:, : culture.field.own] *= np.sqrt(culture.share)[:, None]
        return np.concatenate([packed(culture, weights), np.ones(len(self.where.axes))])

    def signature(self, u: Floats, t: Floats) -> Floats:
        culture = self.where.culture
        mean, angles = culture.share @ u, culture.angles
        sizes = np.arcsinh(mean / culture.floor)
        if angles.any():
            sizes = np.concatenate([sizes[~angles], np.sin(mean[angles]), np.cos(mean[angles])])
        if culture.is_divided:  # it does not tell which group is which
            sizes = np.r_[sizes, np.abs(np.diff(np.arcsinh(u / culture.floor), axis=0)[0])]
        return np.concatenate([STATE_WEIGHT * sizes, self.where.places(t)])

    def through(self, u: Floats, t: Floats, hint: Mode | None = None) -> Solution | None:
        """The state near `u` at the place t."""
        guess = np.concatenate([packed(self.where.culture, u), t])
        normals = np.eye(len(t), len(guess), len(guess) - len(t))
        return self._point(guess, normals, self.weights(u), 0.1, hint)

    def project(
        self, guess: Floats, normals: Floats, near: Solution, within: float
    ) -> Solution | None:
        point = self._point(guess, normals, near.weights, within, near.detail)
        if point and (culture := self.where.culture).has_poles:
            places = self.where.places(np.array([near.v, point.v])[:, -len(normals) :])
            u = np.array([self.state(near), self.state(point)])
            return point if np.equal(*culture.sides(u, culture.inputs(places))).all() else None
        return point

    def _point(
        self, guess: Floats, normals: Floats, weights: Floats, within: float, hint: Mode | None
    ) -> Solution | None:
        culture, ways = self.where.culture, len(normals)
        found = corrected(self._reduced, guess, normals, weights, within, self.precision)
        if found is None:
            return None
        v, frame, linear = found
        u = without_traces(culture, unpacked(culture, v))
        v = np.r_[packed(culture, u), v[-ways:]]
        weights = self.weights(u)
        frame = orthonormal(frame, weights)
        try:
            mode = leading(culture, linear, u, hint, exact=False)
        except QuorumsyncError:  # the branch ends here, and the search says so
            return None
        return Solution(
            v,
            frame,
            weights,
            signature=self.signature(u, v[-ways:]),
            tests=(
                mode.value.real - noise(culture, linear) - self.precision * mode.value.imag,
                tilt(frame),
            ),
            detail=mode,
            still=not (mode.value.imag or mode.apart),
            last=impossible(culture, u)
            or (culture.is_divided and bool(are_merged(culture, u)))
            or bool((np.abs(u) * culture.angles > _TURN).any()),
        )

    def _reduced(self, v: Floats) -> Reduced | None:
        culture = self.where.culture
        field, u, ways = culture.field, unpacked(culture, v), len(self.where.axes)
        if field.singular:  # a fractional power of −1e-20 is not defined
            u[(u < 0) & (u > -1e-9 * culture.floor) & culture.positive] = 0
        inputs, nudges = self.where.nudged(v[-ways:])
        linear = field.linear(u, inputs[0])
        slopes = linear.at_rest
        by_place = (field.rates(u, inputs[1:]) - linear.rates).transpose(1, 2, 0) / nudges
        matrix = np.concatenate([slopes, by_place], axis=-1)
        if not np.isfinite(matrix).all():
            return None
        # Beside a crossing of two branches, a step that answers rounding error would be a long one.
        rounding = _ROUNDING * (np.abs(slopes) @ np.abs(u)[..., None])[..., 0]
        right = -linear.rates * (np.abs(linear.rates) > rounding).any()
        if culture.identical:
            return Reduced(matrix[0], right[0], linear)
        inner, border = eliminated(matrix, right[..., None], field.own, culture.share)
        inner = inner.reshape(-1, inner.shape[-1])
        free = inner.shape[1] - 1
        offset = np.append(inner[:, -1], np.zeros(free))
        basis = np.vstack([-inner[:, :-1], np.eye(free)])
        return Reduced(border[:, :-1], border[:, -1], linear, offset, basis)

    def kind(self, test: int, point: Solution, cliff: bool = False) -> str | None:
        """Which boundary it is where this state loses its stability, or ends."""
        culture, mode = self.where.culture, point.detail
        if point.last or (cliff and not culture.field.corners):
            return None
        if culture.is_divided:
            return "apart"
        if test == FOLD:  # one of a stable state is on the edge of stability already
            unstable = mode.value.real > 1e-6 * abs(self.linear(point).slopes[0].diagonal()).max()
            return "saddle-node" if unstable and not cliff else None
        if cliff or not mode.value.imag:
            return "symmetry" if mode.apart and not cliff else "saddle-node"
        if mode.apart or culture.identical:
            return "hopf" if mode.apart else "death"
        coherence = spectrum(culture, self.linear(point), self.state(point)).coherence(mode.value)
        return "death" if coherence > min(0.6, 3 / culture.cells.N) else "hopf"


def is_neutral(value: complex, margin: float = 1e-9) -> bool:
    """Whether an oscillation neither grows nor decays, as far as can be told."""
    return abs(value.real) < margin * value.imag


def impossible(culture: Culture, u: Floats) -> bool:
    """Whether it has escaped, or an amount is negative."""
    escaped = bool((np.abs(u) > _ESCAPED * culture.peak).any())
    return escaped or bool(((u < -1e-7 * culture.floor) & culture.amounts).any())


def without_traces(culture: Culture, u: Floats) -> Floats:
    """What has died out is exactly zero, and not the rounding error of other variables."""
    return np.where(culture.vanishing & (np.abs(u) < 1e-10 * culture.floor), 0, u)


def are_merged(culture: Culture, u: Floats) -> Bools:
    """Whether two groups, over (…, group, unknown), are all but one."""
    gaps = u[..., 0, :] - u[..., 1, :]
    gaps -= whole_turns(gaps, culture.angles)
    return np.asarray((np.abs(gaps) < 1e-3 * (np.abs(u[..., 0, :]) + culture.floor)).all(axis=-1))


def negative(culture: Culture, u: Floats) -> bool:
    return bool(((u < -1e-7 * culture.floor) & culture.positive).any())
