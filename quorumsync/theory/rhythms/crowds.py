"""All of a culture's unequal cells as one state, and how a disturbance of that goes round.

Cells feel each other only through the few shared unknowns, so the cost grows as their number.
"""

from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.field import Crowd
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.dynamics.radau import SLOPES, STAGES
from .cycles import stage_maps


class Crowded(Culture):
    """The unknowns are those of a `Crowd` with one cell of each kind."""

    def __init__(self, whole: Culture) -> None:
        vars(self).update(vars(whole))
        self.whole, self.groups = whole, (1,)
        self.field = field = Crowd(whole.field, whole.share)
        self.roles = np.empty(field.size, int)  # which of a cell's unknowns each is
        self.roles[field.index] = np.arange(whole.field.size)
        self.scale, self.angles = whole.scale[self.roles], whole.angles[self.roles]
        self.low = np.broadcast_to(whole.low, whole.field.size)[self.roles]
        self.turns, self.anchors = np.arange(field.size)[None], np.empty(field.size, int)
        self.anchors[field.index] = field.index[:, whole.anchors]
        self.roots = np.ones(field.size)  # of each cell's share: its part in a length
        self.roots[: field.own] = np.sqrt(whole.share).repeat(whole.field.own)

    def inputs(self, places: Floats) -> Floats:
        return self.whole.inputs(places).reshape(len(places), 1, -1)

    def starts(self, places: Floats) -> Floats:
        """Every cell has the first one's."""
        return self.whole.starts(places)[:, :1, self.roles]

    def resolves(self, path: Path, place: Floats, kind: int = 0) -> bool:
        ends = ((replace(path, steps=path.steps[..., self.field.index[k]]), k) for k in (0, -1))
        holds = all(self.whole.resolves(its, place, k) for its, k in ends)
        self.strained = self.whole.strained
        return holds


class Lap:
    """The maps of each step of a path, for disturbances that are multiplied by `weights`.

    `alone` has those of each kind of cell, if nothing shared changes.
    """

    def __init__(
        self, culture: Crowded, path: Path, inputs: Floats, nudges: Floats, weights: Floats
    ) -> None:
        crowd, cell, n, ways = culture.field, culture.field.cell, len(weights), len(nudges)
        steps, kinds = len(path.lengths), len(crowd.share)
        own, shared = cell.own, cell.size - cell.own
        u = path.steps[:, 1:][..., crowd.index].swapaxes(1, 2)  # (step, kind, stage, unknown)
        inputs = inputs.reshape(1 + ways, kinds, 1, -1)
        linear = cell.linear(u, inputs[0])

        # The columns: a cell's variables at a step's start, what is shared at each stage, the place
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
        said = said.reshape(steps, kinds, heard, maps.shape[-1]) * crowd.share[:, None, None]
        common, medium = said[..., own:].sum(axis=1), n - crowd.own
        inertia = np.kron(SLOPES, np.diag(cell.mass[own:])) / path.lengths[:, None, None]
        given = (
            said[..., :own].swapaxes(1, 2).reshape(steps, heard, crowd.own),
            inertia.reshape(steps, heard, STAGES, shared).sum(axis=2)[..., :medium],
            common[..., heard:],
        )
        stages = np.linalg.solve(inertia - common[..., :heard], np.concatenate(given, axis=-1))
        driven = maps[:, :, -1, :, own:].reshape(steps, crowd.own, heard + ways)

        # A step is `alone`, plus `_effects` @ `_causes`: those stages, and the place.
        self.alone = np.ascontiguousarray(maps[:, :, -1, :, :own])
        self._causes = np.concatenate(
            [stages, np.tile(np.eye(ways, n + ways, n), (steps, 1, 1))], 1
        )
        ends = np.tile(np.eye(medium, heard + ways, heard - shared), (steps, 1, 1))
        self._effects = np.concatenate([driven, ends], axis=1)
        self._units = np.r_[np.tile(size[:own], kinds), size[own : own + medium]] * weights
        along = path.velocities[:, :n] * weights
        self._speeds = np.linalg.norm(along, axis=1)
        along /= self._speeds[:, None]
        self._across, self._along = along * self._units, along / self._units

    def carried(self, d: Floats) -> Floats:
        """Once round and across the flow, from disturbances over (variable or place, column)."""
        n, (_, kinds, own, _) = len(self._units), self.alone.shape
        d = d.copy()
        d[:n] /= self._units[:, None]
        for k, alone in enumerate(self.alone):
            moved = self._effects[k] @ (self._causes[k] @ d)
            moved[: kinds * own] += (alone @ d[: kinds * own].reshape(kinds, own, -1)).reshape(
                kinds * own, -1
            )
            d[:n] = moved - self._along[k, :, None] * (self._across[k] @ moved)
        return np.asarray(d[:n] * self._units[:, None])

    def gradients(self, last: Floats) -> Floats:
        """Those of the phase, as a time, before the first step and after each: from the `last`."""
        n, (_, kinds, own, _) = len(self._units), self.alone.shape
        found, z = np.empty((len(self.alone) + 1, n)), last * self._units
        for k in reversed(range(len(self.alone))):
            # A move along the flow is exactly a shift in time.
            found[k + 1] = z = z + self._across[k] * (1 / self._speeds[k] - z @ self._along[k])
            cells = z[: kinds * own].reshape(kinds, 1, own) @ self.alone[k]
            z = z @ self._effects[k] @ self._causes[k, :, :n]
            z[: kinds * own] += cells.ravel()
        found[0] = z
        return found / self._units
