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
from quorumsync.theory.dynamics.culture import Slice
from quorumsync.theory.dynamics.motion import Path, transient
from quorumsync.theory.dynamics.radau import FULL, RETURNED
from .crowds import Crowded, Lap
from .cycles import IN_PHASE, Rhythms, Shape, largest, product
from .seeds import attracts, closed

_FEW = 64  # variables, all of which are carried round at once
_MOST_DIRECTIONS = 240
_SLIP = 0.003  # of a cycle in each cycle
_CELL_STEPS = 40_000  # of all kinds of cell in one period
_CYCLES = 30  # in which cells that start in phase must come near to their locked rhythm


@dataclass(frozen=True)
class LockedRhythms(Rhythms):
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

    def section_weights(self, shape: Shape) -> Floats:
        return self.culture.roots / shape.span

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
        lap = Lap(self.culture, path, inputs, nudges, weights)
        by_place = lap.carried(np.eye(n + ways, ways, -n))
        if not np.isfinite(by_place).all():
            return None
        found = _arnoldi(
            lambda d: lap.carried(np.pad(d, [(0, ways), (0, 0)])), np.c_[right, by_place]
        )
        if found is None:
            return None
        basis, monodromy = found
        matrix = np.c_[monodromy - np.eye(len(monodromy)), basis.T @ by_place]
        # Copies of one kind may part, with their mean unchanged.
        multipliers = [
            largest(each) for each in (monodromy, *product(lap.alone[:, self.culture.copies > 1]))
        ]
        steps = block_diag(basis / weights[:, None], np.eye(ways))
        return Reduced(matrix, basis.T @ right, (None, np.diag(multipliers)), basis=steps)


def rhythms_of(where: Slice, precision: float, step: float = 0.1) -> Rhythms:
    """Those in phase if the cells are identical, and else the locked ones."""
    if where.culture.identical:
        return Rhythms(where, precision, step)
    most = int(np.clip(_CELL_STEPS // len(where.culture.copies), 200, Rhythms.most_steps))
    where = replace(where, culture=Crowded(where.culture))
    return LockedRhythms(where, precision, step, most_steps=most)


def from_one_phase(rhythms: Rhythms, t: Floats) -> tuple[Solution | None, bool]:
    """The stable rhythm that cells reach if all start as the first; and if they were too stiff."""
    culture, place = rhythms.where.culture, rhythms.where.places(t[None])
    u, inputs = culture.starts(place)[0, 0], culture.inputs(place)[0, 0]
    cycles, most = 0.0, 150
    for _ in range(6):
        path = transient(culture.field, u, inputs, most, culture.angles, culture.low)
        u, late = path.states[-1], path.states[len(path.states) // 2 :]
        if path.end != FULL or path.diverges or rhythms.is_over(late):
            return None, False
        if attracts(point := next(closed(rhythms, t, path), None)):
            return point, False
        late = np.where(culture.angles, np.sin(late), late)
        ways = np.abs(np.diff(late, axis=0)).sum(axis=0) / (np.ptp(late, axis=0) + 1e-300)
        turns = max(np.median(ways), 0.5)  # in the whole path, since a cycle is twice the span
        if (cycles := cycles + turns) > _CYCLES:
            return None, False
        most = int(min(rhythms.most_steps, 12 * most / turns))
    return None, bool(turns < 3)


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
