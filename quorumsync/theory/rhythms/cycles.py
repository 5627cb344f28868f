"""The in-phase rhythm of identical cells, as a fixed point of the map that goes once round.

The map starts on a plane across the flow, and ends on coming back to it, so the period is no
unknown and a spike may come whenever it likes. Its derivative has the Floquet multipliers.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.numerics.elimination import plans
from quorumsync.numerics.secular import eigenvalues, solved, without_constraints
from quorumsync.numerics.surfaces import Reduced, Solution, corrected, distance, orthonormal, tilt
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.culture import Culture, Slice
from quorumsync.theory.dynamics.field import Field
from quorumsync.theory.dynamics.motion import Path, follow, whole_turns
from quorumsync.theory.steady.states import STATE_WEIGHT, impossible
from .logarithms import logarithmic

IN_PHASE, TURN, TRANSVERSE = 0, 1, 2  # the tests of a point
EARLIEST = 0.55
_EXTINCT = -20  # the logarithm of a population, below which the rhythm is that without it


class Scaled(Protocol):
    """Equations, with the sizes of their unknowns. See `Culture`."""

    field: Field
    logs: Bools | bool
    angles: Bools

    def sizes(self, u: Floats) -> Floats: ...


@dataclass(frozen=True)
class Shape:
    """As much of a rhythm as it takes to go round one like it. Arrays are over the unknowns."""

    period: float
    velocity: Floats  # at the start
    span: Floats
    low: Floats  # how near each comes to zero; its span, if it changes sign
    smallest: float  # the `size` at which the rhythm counts as having shrunk to rest
    size: float  # the largest span, against the variable's own size
    logs: Bools | bool = False  # the unknowns that are logarithms
    winding: Floats | float = 0.0  # what angles gain in a period
    earliest: float = EARLIEST  # the share of a period before which it has not closed

    @classmethod
    def of(cls, culture: Scaled, path: Path, smallest: float) -> "Shape":
        least, most = path.steps.min(axis=(0, 1)), path.steps.max(axis=(0, 1))
        typical = np.where(culture.logs, 1, culture.sizes((least + most) / 2))
        size = float(((most - least) / typical * culture.field.mass).max())
        span = np.maximum(most - least, 1e-3 * size * typical)
        low = np.where(least * most > 0, np.minimum(np.abs(least), np.abs(most)), span)
        low = np.where(culture.logs | culture.angles, 1, low + 1e-9 * span)
        velocity, times = path.velocities[-1] * culture.field.mass, path.lengths.cumsum()
        winding = whole_turns(path.states[-1] - path.steps[0, 0], culture.angles)

        # A rhythm of several loops passes near its start after each, and has not closed there.
        offsets = (path.states - path.states[-1]) / span
        heights, squares = offsets @ (velocity / span), (offsets**2).sum(axis=1)
        rises = (heights[:-1] < 0) & (heights[1:] > 0) & (squares[1:] < squares.max() / 3)
        loops = times[1:][rises] / times[-1]
        earliest = ((1 + loops[loops < 0.97]) / 2).max(initial=EARLIEST)
        return cls(times[-1], velocity, span, low, smallest, size, culture.logs, winding, earliest)

    def course(
        self, goal: Floats, weights: Floats, precision: float, parts: int = 1
    ) -> radau.Course:
        """To the plane through `goal` that lies across the flow, in one of `parts` of a period."""
        return radau.Course(
            tolerance=0.5 * precision**0.625,  # the error is of order 8, its estimate of 5
            span=self.span,
            low=self.low,
            share=0.0,
            first_step=min(self.period / 50, 0.03 / np.abs(self.velocity / self.span).max()),
            longest_step=self.period / 8,
            earliest=self.earliest * self.period / parts,
            latest=3 * self.period / parts,
            goal=goal,
            normal=self.velocity * weights**2,
            weights=weights,
        )


@dataclass(frozen=True)
class Cycle:
    shape: Shape
    path: Path  # in the model's own variables
    in_phase: complex  # the largest multiplier, but for the 1 of a shift in time
    transverse: complex | None  # the largest that parts the cells; None for a single cell
    monodromy: Floats  # in phase, of disturbances across the flow, in units of their spans

    @property
    def is_neutral(self) -> bool:
        """Whether some multiplier in phase is near 1."""
        values = np.linalg.eigvals(np.nan_to_num(self.monodromy, posinf=0, neginf=0))
        return bool(np.abs(values - 1).min() < 0.05)


@dataclass(frozen=True)
class Rhythms:
    """The rhythms over a slice, as a `Surface`. A point's detail is its `Cycle`."""

    where: Slice
    precision: float = 1e-9
    step: float = 0.08
    most_unstable: float = 1e5  # a rhythm with a larger multiplier takes too many steps to follow
    in_logarithms: bool = False  # whether what can die out may go in them
    most_steps: int = 5000  # in a period

    def suited_to(self, alive: Bools | bool) -> "Rhythms":
        """In the unknowns for a rhythm in which these variables are above zero."""
        plain = self.where.culture.plain
        logs = plain.vanishing & alive if self.in_logarithms else np.zeros(1, bool)
        culture = logarithmic(plain, tuple(logs.tolist())) if logs.any() else plain
        return replace(self, where=replace(self.where, culture=culture))

    def through(self, u: Floats, t: Floats, shape: Shape) -> Solution | None:
        """The rhythm at the place t that passes near `u`, with about this `shape`."""
        guess = np.concatenate([u[self.where.culture.field.mass > 0], t])
        normals = np.eye(len(t), len(guess), len(guess) - len(t))
        return self.shaped(guess, normals, shape, 2 * STATE_WEIGHT * min(shape.size, 2))

    def project(
        self, guess: Floats, normals: Floats, near: Solution, within: float
    ) -> Solution | None:
        shape = near.detail.shape
        point = self.suited_to(shape.logs).shaped(guess, normals, shape, within, near.weights)
        if point is None:
            return None
        multipliers = sorted(each.detail.in_phase.real for each in (point, near))
        if len(normals) == 1 and multipliers[0] < -100 and multipliers[1] > 100:
            # A vast multiplier has passed 1. Without a turn, the step has leapt across that fold.
            if point.tests[TURN] * near.tests[TURN] > 0:
                return None
        elif abs(point.tests[IN_PHASE] - near.tests[IN_PHASE]) > 2:
            return None  # where a slow phase draws all rhythms together, unlike ones meet
        moved = distance(point.v, near.v, near.weights)
        variables = max(1, self.where.culture.field.cell.mass.sum() / 4)
        change = np.linalg.norm(point.signature - near.signature) / variables**0.5
        return point if change < 0.02 + 2.5 * moved else None

    def weights(self, v: Floats) -> Floats:
        n, culture = len(v) - len(self.where.axes), self.where.culture
        slack = np.where(culture.logs, 0.2, ~culture.angles)[:n]
        state = STATE_WEIGHT / np.hypot(slack * v[culture.anchors[:n]], culture.scale[:n])
        return np.concatenate([state, np.ones(len(v) - n)])

    def section_weights(self, shape: Shape) -> Floats:
        """Those that say what is across the flow. By `weights`, a cycle may be a needle, with no
        such direction at its tip."""
        return 1 / shape.span

    def shaped(
        self,
        guess: Floats,
        normals: Floats,
        shape: Shape,
        within: float,
        weights: Floats | None = None,
    ) -> Solution | None:
        culture, ways = self.where.culture, len(normals)
        weights = self.weights(guess) if weights is None else weights
        reduce = partial(self._reduced, shape, self.section_weights(shape)[: len(guess) - ways])
        tolerance = 10 * self.precision * min(1, 5 * shape.size)
        with np.errstate(all="ignore"):  # a disturbance may grow past all bounds
            found = corrected(reduce, guess, normals, weights, within, tolerance)
            if found is None:
                return None
            v, frame, (path, shape, slopes, monodromy) = found
            monodromy = np.linalg.matrix_power(monodromy, len(culture.turns))
            plain = Path(culture.decoded(path.steps), path.lengths, path.end)
            apart = transverse(culture, path, slopes)
            # Like strains can part from each other just as their cells can. That counts once.
            in_phase = largest(monodromy, apart if culture.system.strains else None)
            cycle = Cycle(shape, plain, in_phase, apart, monodromy)
        stages, shares = plain.steps[:, 1:, : len(v) - ways], path.shares
        if (angles := culture.angles[: len(v) - ways]).any():
            stages = np.where(angles, np.sin(stages) + np.cos(stages), stages)
        mean, scale = np.tensordot(shares, stages, 2), culture.plain.scale[: len(v) - ways]
        swing = np.sqrt(np.tensordot(shares, (stages - mean) ** 2, 2))
        swing /= np.hypot(mean[culture.anchors[: len(mean)]], scale)
        signature = np.concatenate(
            [np.arcsinh(mean / scale), np.arcsinh(swing), [np.log(shape.period)]]
        )
        apart = cycle.transverse if culture.field.coupled and cycle.transverse else 0
        weights = self.weights(v)
        frame = orthonormal(frame, weights)
        point = Solution(
            v,
            frame,
            weights,
            signature=np.concatenate([STATE_WEIGHT * signature, self.where.places(v[-ways:])]),
            tests=(_test(cycle.in_phase), tilt(frame), _test(apart) - 10 * self.precision),
            detail=cycle,
            last=shape.size < shape.smallest
            or bool((culture.logs & (path.states.max(axis=0) < _EXTINCT)).any())
            or abs(cycle.in_phase) > self.most_unstable
            # A rhythm of double period ends on the one from which it was born.
            or early_gap(path, weights[:-ways]) < (1e-2 if abs(in_phase - 1) < 0.1 else 1e-4)
            or not culture.resolves(path, self.where.places(v[-ways:])),
        )
        return self.described(point)

    def described(self, point: Solution) -> Solution:
        return point

    def is_over(self, states: Floats) -> bool:
        """Whether cells that pass through these states have come to rest."""
        size = self.where.culture.sizes(states[-1])
        return bool((np.ptp(states, axis=0) < 1e-6 * size).all())

    def around(self, u: Floats, inputs: Floats, shape: Shape, weights: Floats) -> Path:
        """Once round from the variables `u`, or until groups that take turns have moved up one."""
        field, turns = self.where.culture.field, self.where.culture.turns
        onward = turns[1 % len(turns)]
        pad = np.zeros(field.size - len(u))
        u, weights = np.concatenate([u, pad]), np.concatenate([weights, pad])
        course = shape.course(u, weights, self.precision, len(turns))
        course = course._replace(
            goal=u[onward] + shape.winding, normal=course.normal[onward], weights=weights[onward]
        )
        u = field.with_means(u[None], inputs[None])[0] if len(pad) else u
        return follow(field, u, inputs, course, self.most_steps)

    def _reduced(self, like: Shape, weights: Floats, v: Floats) -> Reduced | None:
        culture, n = self.where.culture, len(weights)
        inputs, nudges = self.where.nudged(v[n:])
        path = self.around(v[:n], inputs[0, 0], like, weights)
        if path.end != radau.RETURNED:
            return None
        normal = like.velocity[:n] * weights**2
        turns, back = culture.turns, culture.turns[-1, :n]
        steps = np.concatenate([path.steps[..., turn] for turn in turns])
        cycle = Path(steps, np.tile(path.lengths, len(turns)), path.end)
        gap, velocity = (path.states[-1] - like.winding)[back] - v[:n], path.velocities[-1, back]
        late = (normal @ gap) / (normal @ velocity)
        shape = Shape.of(culture, cycle, like.smallest)
        earliest = max(shape.earliest, like.earliest)
        shape = replace(shape, period=shape.period - late * len(turns), earliest=earliest)
        if not shape.size > like.smallest / 5:
            return None

        path = path.cut(late)  # or the multipliers would be off by as much as the landing is
        reduced = self.linearised(path, inputs, nudges, weights, (late * velocity - gap) * weights)
        return reduced and replace(reduced, detail=(cycle, shape, *reduced.detail))

    def linearised(
        self, path: Path, inputs: Floats, nudges: Floats, weights: Floats, right: Floats
    ) -> Reduced | None:
        """Newton's equations. Their detail is the slopes along the path, and the monodromy."""
        culture, n, stages = self.where.culture, len(weights), path.steps[:, 1:]
        turns, back = culture.turns, culture.turns[-1, :n]
        linear = culture.field.linear(stages, inputs[0, 0])
        by_place = culture.field.rates(stages[:, :, None], inputs[1:, 0]) - linear.rates[:, :, None]
        whole = np.concatenate([linear.slopes, by_place.swapaxes(-1, -2) / nudges], axis=-1)
        whole = without_constraints(whole, culture.field.mass)
        whole *= weights[:, None] / np.concatenate([weights, np.ones(len(nudges))])
        maps = step_maps(whole, path.lengths)
        # A disturbance along the flow is only a shift in time. In a spike it would swamp the rest.
        along = path.velocities[:, :n] * weights
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        maps[:, :n] -= along[:, :, None] * (along[:, None] @ maps[:, :n])
        monodromy = product(maps)[back] * (weights / weights[back])[:, None]
        if len(turns) > 1:  # the groups have changed places, and with them their weights
            ahead = path.velocities[-1, back] * weights
            monodromy -= np.outer(ahead, ahead @ monodromy) / (ahead @ ahead)
        if not np.isfinite(monodromy).all():
            return None
        matrix = (monodromy - np.eye(*monodromy.shape)) * np.r_[weights, np.ones(len(nudges))]
        return Reduced(matrix, right, (linear.slopes, monodromy[:, :n]))

    def kind(self, test: int, point: Solution, cliff: bool = False) -> str | None:
        """Which boundary it is where this test of a rhythm vanishes, or the rhythm ends."""
        if point.last or (cliff and point.detail.shape.size < 3 * point.detail.shape.smallest):
            return None
        if test == TRANSVERSE:
            return "synchrony" if point.tests[IN_PHASE] <= 0 and not cliff else None
        if test == TURN:  # a fold of a stable rhythm is on the edge of stability already
            shown = point.detail.is_neutral and not cliff
            return "fold" if point.tests[IN_PHASE] > 1e-3 and shown else None
        if cliff and self.ends_on_saddle(point):
            return "homoclinic"
        multiplier = point.detail.in_phase
        if cliff or (multiplier.real > 0 and abs(multiplier.imag) < 1e-6):
            return "fold"
        return "synchrony" if point.tests[TRANSVERSE] <= 0 else None

    @np.errstate(all="ignore")
    def ends_on_saddle(self, point: Solution) -> bool:
        """Whether it lingers beside a steady state that attracts and repels."""
        culture, path = self.where.culture.plain, point.detail.path
        field, inputs = culture.field, culture.inputs(self.where.places(point.place[None]))[0, 0]
        span = np.maximum(np.ptp(path.states, axis=0), 1e-6 * culture.scale)
        speeds = np.abs(field.rates(path.states, inputs) / span * field.mass).max(axis=1)
        u = slowest = path.states[speeds.argmin()]
        for _ in range(8):
            linear = field.linear(u, inputs)
            u = u - (move := solved(linear.slopes, linear.rates))
        # Against a tall spike everything looks near. Truly near it, the rates are linear.
        bend = np.abs(field.rates(slowest, inputs) - linear.slopes @ (slowest - u))
        straight = bend <= 0.3 * np.abs(linear.slopes) @ (np.abs(slowest - u) + 1e-9 * span)
        if not (np.abs(move / span).max() < 1e-6 and straight.all()) or impossible(culture, u):
            return False
        growth = eigenvalues(linear.slopes, field.mass).real
        beside = np.abs((path.steps[:, 1:] - u) / span).max(axis=2) < 0.15
        return bool(growth.min() < 0 < growth.max() and path.shares[beside].sum() > 0.1)


def stage_maps(slopes: Floats, lengths: Floats) -> Floats:
    """From a disturbance d at each step's start to that at its stages, where dd/dt = slopes @ d.

    Both are over (step, stage, row, column). Columns beyond the rows are of constant d's.
    """
    _, stages, n, columns = slopes.shape
    maps, work = np.empty(slopes.shape), np.empty((stages * n, stages * n + columns))
    radau.linearised(np.ascontiguousarray(slopes), lengths, maps, work, plans(stages * n))
    return maps


def step_maps(slopes: Floats, lengths: Floats) -> Floats:
    """The same to each step's end, as square matrices."""
    steps, _, n, columns = slopes.shape
    maps = np.tile(np.eye(columns), (steps, 1, 1))
    maps[:, :n] = stage_maps(slopes, lengths)[:, -1]
    return maps


def product(maps: Floats) -> Floats:
    """Each map after the one before it."""
    while len(maps) > 1:
        pairs = maps[1::2] @ maps[:-1:2]
        maps = np.concatenate([pairs, maps[-1:]]) if len(maps) % 2 else pairs
    return np.asarray(maps[0])


def largest(monodromy: Floats, besides: complex | None = None) -> complex:
    if not np.isfinite(monodromy).all():
        return complex(1e300)
    values = np.linalg.eigvals(monodromy)
    if besides:
        gaps = np.minimum(abs(values - besides), abs(values.conj() - besides))
        values = np.where(gaps < 1e-5 * abs(besides), 0, values)
    return complex(values[np.abs(values).argmax()])


def transverse(culture: Culture, path: Path, slopes: Floats) -> complex | None:
    """Cells of one group and strain that part about their mean leave the medium as it is."""
    shared, found = culture.field.own, []
    sizes = culture.sizes(np.abs(path.states).max(axis=0))
    own = shared // len(culture.groups)
    if len(culture.turns) > 1 and culture.groups[0] > 1:
        slopes = np.concatenate([slopes[..., turn[:, None], turn] for turn in culture.turns])
    strains = culture.field.system.strain_of_each[:own]
    edges = list(pairwise([0, *np.flatnonzero(np.diff(strains)) + 1, own]))
    firsts = [k * own for k, n in enumerate(culture.groups) if n > 1]
    for rows in (slice(first + a, first + b) for first in firsts for a, b in edges):
        size, alone = sizes[rows], slopes[..., rows, rows]
        multiplier = largest(product(step_maps(alone * (size / size[:, None]), path.lengths)))
        # If nothing that the cells share moves them, any phase between them stays: it is just 1.
        velocities = path.velocities[:, :, None]
        heard = np.abs(slopes[:, -1, rows, shared:] @ velocities[:, shared:]).max(axis=0)
        felt = (np.abs(alone[:, -1]) @ np.abs(velocities[:, rows])).max(axis=0)
        deaf = (heard <= 1e-12 * felt).all() and abs(multiplier - 1) < 0.05
        found.append(1.0 if deaf else multiplier)
    return max(found, key=abs, default=None)


def early_gap(path: Path, weights: Floats) -> float:
    """From the start, against the path's extent, after a half or another whole fraction of it.

    It is 0 for a cycle that is gone round several times.
    """
    gaps = (path.at(1 / np.array([2, 3, 5, 7])) - path.steps[0, 0])[:, : len(weights)] * weights
    extent = np.ptp(path.states, axis=0)[: len(weights)] * weights
    return float(np.linalg.norm(gaps, axis=1).min() / np.linalg.norm(extent))


def _test(multiplier: complex) -> float:
    size = abs(multiplier)
    return size - 1 if size < 1 else float(np.log(size))
