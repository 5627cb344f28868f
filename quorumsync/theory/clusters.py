"""Rhythms of identical cells that move as a few groups. Antiphase is one.

There are very many such rhythms, so only the stable ones are followed.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import cast

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.surfaces import Point
from .groups import Grouped
from .motion import Path
from .rhythm import IN_PHASE, TRANSVERSE, Rhythms
from .steady import STATE_WEIGHT

# A gap between two groups, against the rhythm's span, that counts as none. As it closes a
# multiplier tends to 1, and with a smaller gap the error of that would pass for a boundary.
_SAME = 0.12
_UNSTABLE = 0.1  # the level past which a rhythm is given up


@dataclass(frozen=True)
class Clusters(Rhythms):
    """Over a `Grouped` culture. The first level is that of the largest multiplier of any sort,
    and the others never change sign."""

    @property
    def culture(self) -> Grouped:
        return cast(Grouped, self.where.culture)

    def described(self, point: Point) -> Point:
        """Its look does not tell which group is which."""
        culture, path = self.culture, point.detail.path
        n, own = len(point.v) - len(point.frame), culture.field.own
        sizes = point.look[: 2 * n].reshape(2, n)[:, :own].reshape(2, len(culture.groups), -1)
        stages = culture.parted(path.steps[:, 1:])
        stages /= np.hypot(np.abs(stages).max(axis=(0, 1, 2)), culture.whole.scale)
        gap = 4 * STATE_WEIGHT * np.sqrt(np.tensordot(path.shares, stages.var(axis=2), 2).sum())
        look = (culture.share @ sizes).ravel(), sizes.std(axis=1).ravel(), [gap]
        level = max(point.levels[IN_PHASE], point.levels[TRANSVERSE])
        other = self.is_over(path.states) or self._takes_turns(path, point.detail.shape.span)
        return replace(
            point,
            look=np.concatenate([*look, point.look[2 * n :]]),
            levels=(level, -1.0, -1.0),
            last=point.last or level > _UNSTABLE or other,
        )

    def is_over(self, states: Floats) -> bool:
        """Or whether two of the groups have become one."""
        cells = self.culture.parted(states / self.culture.scale).swapaxes(0, 1)
        gap = min(np.abs(a - b).max() for a, b in combinations(cells, 2))
        return bool(gap < _SAME * np.ptp(cells, axis=1).max()) or super().is_over(states)

    def _takes_turns(self, path: Path, span: Floats) -> bool:
        """Whether it belongs to the grouping that goes `in_turn`, and this is not that."""
        culture = self.culture
        if len(culture.turns) > 1 or len(set(culture.groups)) > 1:
            return False
        gaps = path.at(1 / len(culture.groups)) - path.steps[0, 0][culture.shifts[1:]]
        return bool(np.abs(gaps / span).max(axis=1).min() < _SAME)

    def kind(self, level: int, point: Point, cliff: bool = False) -> str | None:
        return "cluster" if level == IN_PHASE and super().kind(level, point, cliff) else None
