"""The rhythm in which unequal cells all keep one period, at a cost that grows as their number.

It is a fixed point of the same map as in cycles.py, of the whole culture. The map's derivative is
never formed: cells feel each other only through the few shared unknowns, so a disturbance is cheap
to carry round, and Arnoldi's method gives both Newton's step and the largest multipliers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from quorumsync.core.arrays import Floats
from quorumsync.numerics.surfaces import Reduced, Solution
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.field import Crowd
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.dynamics.radau import RETURNED, SLOPES, STAGES
from .cycles import IN_PHASE, Rhythms, Shape, largest, product, stage_maps

_FEW = 64  # variables, all of which are carried round at once
_MOST_DIRECTIONS = 240
_SLIP = 0.003  # of a cycle in each cycle


class Crowded(Culture):
    """The unknowns are those of a `Crowd` with one cell of each kind."""

    def __init__(self, whole: Culture) -> None:
        vars(self).update(vars(whole))
        self.whole, self.groups = whole, (1,)
        self.field = field = Crowd(whole.field, whole.share)
        self._roles = np.empty(field.size, int)  # which of a cell's unknowns each is
        self._roles[field.index] = np.arange(whole.field.size)
        self.scale, self.angles = whole.scale[self._roles], whole.angles[self._roles]
        self.low = np.broadcast_to(whole.low, whole.field.size)[self._roles]
        self.turns = np.arange(field.size)[None]
        self.roots = np.ones(field.size)  # of each cell's share: its part in a length
        self.roots[: field.own] = np.sqrt(whole.share).repeat(whole.field.own)

    def inputs(self, places: Floats) -> Floats:
        return self.whole.inputs(places).reshape(len(places), 1, -1)

    def extended(self, u: Floats) -> Floats:
        return u if len(u) == self.field.size else self.whole.extended(u)[self._roles]

    def resolves(self, path: Path, place: Floats, kind: int = 0) -> bool:
        ends = ((replace(path, steps=path.steps[..., self.field.index[k]]), k) for k in (0, -1))
        holds = all(self.whole.resolves(its, place, k) for its, k in ends)
        self.strained = self.whole.strained
        return holds


@dataclass(frozen=True)
class Locked(Rhythms):
    """Over a `Crowded` culture. Only the first test changes its sign.

    Each cell has folds of its own, so unstable rhythms are countless, and none is followed.
    """

    @property
    def culture(self) -> Crowded:
        return cast(Crowded, self.where.culture)

    def through(self, u: Floats, t: Floats, shape: Shape) -> Solution | None:
        """With many cells a vain try is dear, so none is made while some cell is slipping."""
        culture, n = self.culture, int(self.culture.field.mass.sum())
        if n > _FEW:
            weights, cells = self.weights(np.r_[u[:n], t])[:n], culture.field.index
            inputs = culture.inputs(self.where.places(t[None]))[0, 0]
            path = self.around(u[:n], inputs, shape, weights)
            if path.end != RETURNED:
                return None
            gap, velocity = (
                (each / shape.span)[cells[:, : culture.field.cell.own]]
                for each in (path.states[-1] - shape.winding - u, path.velocities[-1])
            )
            ahead = (gap * velocity).sum(axis=1) / ((velocity**2).sum(axis=1) + shape.period**-2)
            if np.ptp(ahead) > _SLIP * shape.period:
                return None
        return super().through(u, t, shape)

    def weights(self, v: Floats) -> Floats:
        weights, n = super().weights(v), len(v) - len(self.where.axes)
        weights[:n] *= self.culture.roots[:n]
        return weights

    def described(self, point: Solution) -> Solution:
        n, test = len(point.v) - len(point.frame), point.tests[IN_PHASE]
        signature = point.signature.copy()
        signature[: 2 * n] *= np.tile(self.culture.roots[:n], 2)
        last = point.last or test > 1e-4 or not self._one_period(point.detail.path)
        return replace(point, signature=signature, tests=(test, -1.0, -1.0), last=last)

    def _one_period(self, path: Path) -> bool:
        """Whether every cell goes round once, and none several times."""
        culture, times = self.culture, (np.arange(64) + 0.5) / 64
        states = path.at(times)
        cells = np.where(culture.angles, np.sin(states), states)[:, : culture.field.own]
        power = np.abs(np.fft.rfft(cells, axis=0)[1:]) ** 2
        once = power[0] >= 0.1 * power.sum(axis=0)
        return bool(once.reshape(len(culture.share), -1).any(axis=1).all())

    def kind(self, test: int, point: Solution, cliff: bool = False) -> str | None:
        return "locking" if test == IN_PHASE and super().kind(test, point, cliff) else None

    def ends_on_saddle(self, point: Solution) -> bool:
        return False

    def linearised(
        self, path: Path, inputs: Floats, nudges: Floats, weights: Floats, right: Floats
    ) -> Reduced | None:
        n, ways = len(weights), len(nudges)
        carried, alone = _once_round(self.culture, path, inputs, nudges, weights)
        by_place = carried(np.eye(n + ways, ways, -n))
        if not np.isfinite(by_place).all():
            return None
        found = _arnoldi(lambda d: carried(np.pad(d, [(0, ways), (0, 0)])), np.c_[right, by_place])
        if found is None:
            return None
        basis, monodromy = found
        matrix = np.c_[monodromy - np.eye(len(monodromy)), basis.T @ by_place]
        # Copies of one kind may part, with their mean unchanged.
        multipliers = [largest(each) for each in (monodromy, *product(alone))]
        steps = block_diag(basis / weights[:, None], np.eye(ways))
        return Reduced(matrix, basis.T @ right, (None, np.diag(multipliers)), basis=steps)


def _once_round(
    culture: Crowded, path: Path, inputs: Floats, nudges: Floats, weights: Floats
) -> tuple[Callable[[Floats], Floats], Floats]:
    """The map of weighted disturbances, over (variable or place, column), across the flow.

    With it come the maps of each step for kinds that have copies, if nothing shared changes.
    """
    crowd, cell, n, ways = culture.field, culture.field.cell, len(weights), len(nudges)
    steps, kinds, own, shared = len(path.lengths), len(crowd.share), cell.own, cell.size - cell.own
    u = path.steps[:, 1:][..., crowd.index].swapaxes(1, 2)  # (step, kind, stage, unknown)
    inputs = inputs.reshape(1 + ways, kinds, 1, -1)
    linear = cell.linear(u, inputs[0])

    # The columns: a cell's variables at a step's start, what is shared at each stage, the place.
    heard = STAGES * shared
    slopes = np.zeros((*linear.rates.shape, own + heard + ways))
    slopes[..., :own] = linear.slopes[..., :own]
    for s, first in enumerate(own + shared * np.arange(STAGES)):
        slopes[:, :, s, :, first : first + shared] = linear.slopes[:, :, s, :, own:]
    for k, nudge in enumerate(nudges):
        slopes[..., k - ways] = (cell.rates(u, inputs[1 + k]) - linear.rates) / nudge
    size = culture.sizes(np.abs(path.states).max(axis=0))[crowd.index].max(axis=0)
    slopes *= np.r_[size[:own], np.tile(size[own:], STAGES), np.ones(ways)] / size[:, None]
    blocks = slopes[..., :own, :].reshape(steps * kinds, STAGES, own, -1)
    maps = stage_maps(blocks, path.lengths.repeat(kinds)).reshape(steps, kinds, STAGES, own, -1)

    # The collocation equations of what is shared give its stages from the state at the start.
    said = slopes[..., own:, :own] @ maps
    said[..., own:] += slopes[..., own:, own:]
    said = said.reshape(steps, kinds, heard, -1) * crowd.share[:, None, None]
    common, medium = said[..., own:].sum(axis=1), n - crowd.own
    inertia = np.kron(SLOPES, np.diag(cell.mass[own:])) / path.lengths[:, None, None]
    given = (
        said[..., :own].swapaxes(1, 2).reshape(steps, heard, -1),
        inertia.reshape(steps, heard, STAGES, shared).sum(axis=2)[..., :medium],
        common[..., heard:],
    )
    stages = np.linalg.solve(inertia - common[..., :heard], np.concatenate(given, axis=-1))
    alone = np.ascontiguousarray(maps[:, :, -1, :, :own])
    driven = maps[:, :, -1, :, own:].reshape(steps, crowd.own, -1)

    units = np.r_[np.tile(size[:own], kinds), size[own : own + medium]] * weights
    along = path.velocities[:, :n] * weights
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across, along = along * units, along / units

    def carried(d: Floats) -> Floats:
        d = d / np.r_[units, np.ones(ways)][:, None]
        cells, drive = d[: crowd.own], np.r_[np.empty((heard, d.shape[1])), d[n:]]
        for k in range(steps):
            drive[:heard] = stages[k] @ d
            moved = alone[k] @ cells.reshape(kinds, own, -1)
            cells[:] = moved.reshape(cells.shape) + driven[k] @ drive
            d[crowd.own : n] = drive[heard - shared :][:medium]
            d[:n] -= along[k, :, None] * (across[k] @ d[:n])
        return np.asarray(d[:n] * units[:, None])

    return carried, alone[:, culture.copies > 1]


def _arnoldi(times: Callable[[Floats], Floats], given: Floats) -> tuple[Floats, Floats] | None:
    """Orthonormal columns V, and VᵀMV for the map M that `times` applies.

    They hold M's leading eigenvector, and the solutions of (1 − M) x = `given`.
    """
    n = len(given)
    new = np.eye(n) if n <= _FEW else np.c_[given, np.random.default_rng(0).normal(size=n)]
    basis, images, enough = np.empty((n, 0)), np.empty((n, 0)), 24
    while basis.shape[1] < _MOST_DIRECTIONS and np.isfinite(new).all():
        new = new / (np.linalg.norm(new, axis=0) + 1e-300)
        new, sizes, _ = np.linalg.svd(new - basis @ (basis.T @ new), full_matrices=False)
        new = new[:, sizes > 1e-10]
        if not new.size:
            return basis, basis.T @ images
        new = np.linalg.qr(new - basis @ (basis.T @ new))[0]
        basis, new = np.c_[basis, new], times(new)
        images = np.c_[images, new]
        if n <= _FEW or basis.shape[1] < enough or not np.isfinite(new).all():
            continue
        matrix, enough = basis.T @ images, int(1.4 * enough)
        missed, (values, vectors) = images - basis @ matrix, np.linalg.eig(matrix)
        best = np.abs(values).argmax()
        x = np.linalg.solve(np.eye(len(matrix)) - matrix, basis.T @ given)
        error, length, size = (np.linalg.norm(a, axis=0) for a in (missed @ x, x, given))
        blur = np.linalg.norm(missed @ vectors[:, best])
        if (
            blur < 1e-7 + 3e-3 * abs(abs(values[best]) - 1)
            and (error <= 1e-4 * size + 1e-9 * length).all()
        ):
            return basis, matrix
    return None
