"""Some variables of a cell by themselves, while all else is held: their cycle or their rest.

The response of such an oscillator to what was held is that of dd/dt = A d + B v, with the output
C d. Here v is the change of its inputs, and its outputs are the formulas of the means that read it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats, Ints
from quorumsync.formulas import names
from quorumsync.numerics.secular import solved
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.field import Field, field_of
from quorumsync.theory.dynamics.motion import Path, follow, transient, whole_turns
from quorumsync.theory.dynamics.radau import STAGES
from .cycles import EARLIEST, Shape, early_gap, product, stage_maps
from .seeds import laps

_MOST_STEPS = 12_000  # in a period
NEAR = 0.03  # a miss from which one step of Newton's method can be trusted
_SMALLEST = 1e-3  # of a cycle, against its variables
_MARGINAL = 1e-4  # a growth rate, against the frequency, whose cycle may be smaller than that
_AT_START = np.linalg.inv(np.vander(radau.NODES, increasing=True))[0]  # from a step's stages
_ATTEMPTS = (250, 750, 3000)  # the steps of each, on the way to an attractor


class Conditions(NamedTuple):
    held: Floats  # every unknown of the whole field
    inputs: Floats  # those of the whole field
    precision: float
    steps: int = 16  # in a period, at least
    longest_step: float = np.inf


@dataclass(frozen=True, eq=False)
class Attractor:
    """A cycle or a rest, nearly, with what Newton's method needs to finish it.

    Disturbances of the state are in units of 1 / `weights`. At rest, `maps` is [[A, B], [C, 0]].
    On a cycle it takes the disturbance at each step's start and the inputs at the stages, to that
    at the step's end and each stage's share of the outputs' means.
    """

    start: Floats
    weights: Floats
    maps: Floats
    matrix: Floats  # A at rest, and the monodromy matrix on a cycle
    correction: Floats  # of the start and then the outputs: its first column, plus the rest @ v
    shared: Floats  # the mean of each shared row of the field
    direct: Floats  # and of its derivatives by the unknowns and then by the delays
    lags: Floats  # of the delays
    output_lags: Floats
    path: Path | None = None
    shape: Shape | None = None
    outputs: Floats | None = None  # over (stage of any step, output)
    steps: int = 0  # in a period, that it takes to resolve the inputs and the outputs

    @cached_property
    def miss(self) -> float:
        return float(np.abs(self.correction[: len(self.start), 0]).max())

    @cached_property
    def exponents(self) -> Complexes:
        """Eigenvalues or Floquet exponents, the rightmost first, without a cycle's own 0."""
        if self.shape is None:
            values = np.linalg.eigvals(self.matrix).astype(complex)
        else:
            along = self.shape.velocity * self.weights
            across = self.matrix - np.outer(along, along @ self.matrix) / (along @ along)
            values = np.log(np.linalg.eigvals(across) + 1e-300 + 0j) / self.shape.period
        return values[np.lexsort((-values.imag, -values.real))]

    @property
    def stable(self) -> bool:
        return bool(self.exponents[0].real < 0)

    @property
    def leading_mode(self) -> Complexes:
        """Of a rest, with 1 as its largest entry."""
        values, vectors = np.linalg.eig(self.matrix)
        vector = vectors[:, np.abs(values - self.exponents[0]).argmin()]
        return np.asarray(vector / vector[np.abs(vector).argmax()], complex)


class Oscillator:
    """The variables `own` of the `whole` field. The other arguments are over all its unknowns.

    `columns` are its inputs, among the unknowns and then the delays, and `sources` the unknowns
    that they stand for. `outputs` are rows.
    """

    logs: Bools | bool = False

    def __init__(
        self, whole: Field, own: Ints, scale: Floats, positive: Bools, angles: Bools
    ) -> None:
        self.whole, self.own = whole, own
        self.scale, self.positive, self.angles = scale[own], positive[own], angles[own]
        cell, rates = (tuple(of[i] for i in own) for of in (whole.unknowns, whole.rows))
        self.field = field_of(replace(whole.system, cell=cell, medium=(), rates=rates, noises=()))
        given = [*whole.unknowns, *whole.inputs]
        self._reads = np.array([given.index(word) for word in self.field.inputs], int)
        shared, sources = range(whole.own, whole.size), np.r_[: whole.size, whole.sources]
        self.columns = np.flatnonzero(np.isin(sources, np.intersect1d(self._reads, shared)))
        self.sources = sources[self.columns]
        self.outputs = np.array([i for i in shared if set(names(whole.rows[i])) & set(cell)], int)

    def inputs(self, conditions: Conditions) -> Floats:
        """Those of `field`."""
        return np.concatenate([conditions.held, conditions.inputs])[self._reads]

    def moved(
        self, like: Attractor, conditions: Conditions, change: Floats | None = None
    ) -> Attractor | None:
        """After a step of Newton's method, in which the inputs have made this `change`."""
        n = len(self.own)
        step = like.correction[:n, 0]
        if change is not None:
            step = step + like.correction[:n, 1:] @ change
        x = like.start + step / like.weights / max(1, np.abs(step).max() / 0.3)
        x = np.where(self.positive, np.maximum(x, 0.1 * like.start), x)
        if like.shape and like.path and like.shape.size > _SMALLEST:
            steps = max(conditions.steps, like.steps)
            return self._lap(x, like.path, like.shape, conditions._replace(steps=steps))
        return self._rest(x, conditions)

    def closed(
        self, found: Attractor | None, conditions: Conditions, within: float = NEAR
    ) -> Attractor | None:
        """A rest is cheap, and its stability delicate, so it is always found to full precision."""
        for _ in range(30):
            if found is None or found.miss < (within if found.shape else conditions.precision):
                return found
            found = self.moved(found, conditions)
        return None

    def settled(self, found: Attractor | None, x: Floats, on: Conditions) -> Attractor | None:
        """`found` if it closes and is stable, and otherwise what the state `x` leads to."""
        if (found := self.closed(found, on)) and found.stable:
            return found
        for most in _ATTEMPTS:
            if found and found.shape is None:  # it may be unstable, and the state exactly on it
                x = found.start + 0.1 * found.leading_mode.real / found.weights
                x = np.where(self.positive, np.maximum(x, 0.1 * found.start), x)
            path = transient(self.field, x, self.inputs(on), most, self.angles)
            if not len(path.lengths) or path.diverges:
                return None
            x, found = path.states[-1], None
            x, size = x - whole_turns(x, self.angles), self.sizes(x)
            over = (np.ptp(path.states[-most // 2 :], axis=0) < _SMALLEST * size).all()
            if path.end == radau.FULL and not over:
                for lap in laps(path, 1 / size, self.angles):
                    cycle = self._lap(lap.states[-1], lap, Shape.of(self, lap, 0), on)
                    if (found := self.closed(cycle, on)) and found.stable:
                        return found
            if path.end != radau.FULL or over or most == _ATTEMPTS[-1]:
                found = self.closed(self._rest(x, on), on)
            if found and found.shape is None:
                leading = found.exponents[0]
                if leading.real < _MARGINAL * abs(leading.imag):
                    return found
            found = found if path.end != radau.FULL or over else None
        return None

    def sizes(self, x: Floats) -> Floats:
        return np.where(self.angles, 1, np.hypot(x, self.scale))

    def _linear(
        self, states: Floats, shares: Floats, weights: Floats, conditions: Conditions
    ) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats, Floats]]:
        """Over (step, stage, …): the rates, and [[A, B], [C, 0]]; and what an attractor keeps."""
        whole, own, n = self.whole, self.own, len(self.own)
        u = np.empty((*shares.shape, whole.size))
        u[:], u[..., own] = conditions.held, states
        linear = whole.linear(u, conditions.inputs)
        slopes = np.concatenate([linear.slopes, linear.delayed], axis=-1)
        matrix = np.zeros((*shares.shape, n + len(self.outputs), n + len(self.columns)))
        matrix[..., :n] = linear.at_rest[..., np.concatenate([own, self.outputs])[:, None], own]
        matrix[..., :n, n:] = slopes[..., own[:, None], self.columns]
        matrix[..., :n, :] *= weights[:, None]
        matrix[..., :n] /= weights
        shared = np.einsum("ks,ksi->i", shares, linear.rates[..., whole.own :])
        direct = np.einsum("ks,ksij->ij", shares, slopes[..., whole.own :, :])
        lags, output_lags = linear.lags[0, 0], np.zeros(len(self.outputs))
        if lags.size:  # all variables of one mean have the same lag
            echo = np.abs(linear.delayed[..., self.outputs, :]).max(axis=(0, 1))
            output_lags = (((echo > 0) & np.isin(whole.sources, own)) * lags).max(axis=1)
        return linear.rates, matrix, (shared, direct, lags, output_lags)

    def _rest(self, x: Floats, conditions: Conditions) -> Attractor | None:
        n, weights = len(x), 1 / self.sizes(x)
        rates, matrices, kept = self._linear(x, np.ones((1, 1)), weights, conditions)
        matrix = matrices[0, 0]
        right = np.column_stack([rates[0, 0, self.own] * weights, matrix[:n, n:]])
        if not np.isfinite(matrix.sum() + right.sum()):
            return None
        move = -solved(matrix[:n, :n], right)
        correction = np.vstack([move, matrix[n:, :n] @ move])
        return Attractor(x, weights, matrix, matrix[:n, :n], correction, *kept)

    def _lap(self, x: Floats, before: Path, like: Shape, on: Conditions) -> Attractor | None:
        """Once round from `x`, with as many turns of each angle as on the path `before`."""
        x = x - whole_turns(x, self.angles)
        goal = x + whole_turns(before.states[-1] - before.steps[0, 0], self.angles)
        course = like.course(goal, 1 / like.span, on.precision)
        longest = min(like.period / on.steps, max(on.longest_step, like.period / 1500))
        # Unless it must pass its start on the way, a cycle may have become any shorter.
        early = course.earliest * (
            like.earliest > EARLIEST and early_gap(before, 1 / like.span) > 0.01
        )
        first = min(longest, 3 * course.first_step)
        course = course._replace(first_step=first, longest_step=longest, earliest=early)
        path = follow(self.field, x, self.inputs(on), course, _MOST_STEPS)
        if path.end != radau.RETURNED or len(path.lengths) < 3:
            return None
        if path.lengths[-1] < 1e-4 * path.lengths[-2]:  # its velocity would be rounding error
            path = Path(path.steps[:-1], path.lengths[:-1], path.end)
        gap, velocity = path.states[-1] - goal, path.velocities[-1]
        late = float(course.normal @ gap / (course.normal @ velocity))
        found = self._cycle(path.cut(late), gap - late * velocity, on)
        if found and found.steps > on.steps:
            return self._lap(x, before, like, on._replace(steps=found.steps))
        return found

    def _cycle(self, path: Path, gap: Floats, conditions: Conditions) -> Attractor | None:
        shape, shares = Shape.of(self, path, 0), path.shares
        n, m, p, weights = len(gap), len(self.columns), len(self.outputs), 1 / shape.span
        rates, matrix, kept = self._linear(path.steps[:, 1:], shares, weights, conditions)
        steps = len(shares)
        pushes = matrix[..., :n, None, n:] * np.eye(STAGES)[:, None, :, None]
        slopes = np.concatenate([matrix[..., :n, :n], pushes.reshape(steps, STAGES, n, -1)], -1)
        stages = stage_maps(slopes, path.lengths)
        seen = (shares[..., None, None] * matrix[..., n:, :n]) @ stages
        maps = np.concatenate([stages[:, -1], seen.reshape(steps, STAGES * p, slopes.shape[-1])], 1)
        # A shift in time must stay just that. In a spike its error would swamp all else.
        after = path.velocities * weights
        ahead = np.concatenate([after[-1:], after[:-1]])
        defect = after - (maps[:, :n, :n] @ ahead[..., None])[..., 0]
        maps[:, :n, :n] += defect[..., None] * (ahead / (ahead**2).sum(1, keepdims=True))[:, None]

        # Inputs that stay constant, and outputs that add up, are further states.
        flat = np.zeros((steps, n + m + p, n + m + p))
        flat[:, :n, :n], flat[:, n:, n:] = maps[:, :n, :n], np.eye(m + p)
        flat[:, :n, n : n + m] = maps[:, :n, n:].reshape(steps, n, STAGES, m).sum(axis=2)
        seen = seen.sum(axis=1)
        flat[:, n + m :, :n] = seen[..., :n]
        flat[:, n + m :, n : n + m] = seen[..., n:].reshape(steps, p, STAGES, m).sum(axis=2)
        whole = product(flat)
        if not np.isfinite(whole).all():
            return None
        bordered, right = np.zeros((n + 1, n + 1)), np.zeros((n + 1, 1 + m))
        speed = np.linalg.norm(after[-1])
        bordered[:n, :n] = np.eye(n) - whole[:n, :n]
        bordered[:n, n] = bordered[n, :n] = -after[-1] / speed
        right[:n, 0], right[:n, 1:] = gap * weights, whole[:n, n : n + m]
        move = solved(bordered, right)
        excess = rates[-1, -1, self.outputs] - kept[0][self.outputs - self.whole.own]
        means = whole[n + m :, :n] @ move[:n] + np.outer(excess, move[n] / (speed * shape.period))
        means[:, 1:] += whole[n + m :, n : n + m]
        correction = np.vstack([move[:n], means])
        outputs = rates[..., self.outputs]
        heard = np.concatenate([outputs, matrix[..., :n, n:].reshape(steps, STAGES, -1)], axis=-1)
        needed = _resolving(heard, shares, conditions)
        given = path.steps[0, 0], weights, maps, whole[:n, :n], correction, *kept
        return Attractor(*given, path, shape, outputs.reshape(shares.size, -1), needed)


def _resolving(values: Floats, shares: Floats, on: Conditions) -> int:
    """The steps in a period that `values`, over (step, stage, …), need.

    A smooth cycle may have a narrow pulse as its output, which the steps' own control cannot see.
    """
    misses = shares[1:].sum(axis=1) @ np.abs(_AT_START @ values[1:] - values[:-1, -1])
    sizes = shares.ravel() @ np.abs(values).reshape(shares.size, -1) + 1e-300
    excess = (misses / sizes).max(initial=0) / on.precision**0.35
    return on.steps if excess < 1 else max(on.steps, min(400, int(1.3 * on.steps * excess**0.25)))
