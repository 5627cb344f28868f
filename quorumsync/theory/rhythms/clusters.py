"""Rhythms of identical cells that move as a few groups. Antiphase is one.

The groups are written as one large cell. Each mean stays an unknown of its own, so a group's block
of the Jacobian is still that of a difference between its cells. There are very many such rhythms,
so only the stable ones are followed.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from operator import add, mul
from typing import cast

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.formulas import Expr, name, node, number, ordered, substitute
from quorumsync.numerics.surfaces import Solution
from quorumsync.system.system import System
from quorumsync.theory.dynamics.culture import Culture, Rewritten
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.steady.states import STATE_WEIGHT
from .cycles import IN_PHASE, TRANSVERSE, Rhythms

_MOST_VARIABLES = {2: 24, 3: 10}  # of all groups and the medium, by the number of groups
# A gap between two groups, against the rhythm's span, that counts as none. As it closes a
# multiplier tends to 1, and with a smaller gap the error of that would pass for a boundary.
_SAME = 0.12
_UNSTABLE = 0.1  # the test past which a rhythm is given up


class Grouped(Rewritten):
    """The unknowns are each group's variables in turn, and then what is shared.

    `shifts[k]` reorders them so that each group has the state of the k-th after it. Groups that go
    `in_turn` do just that after each k-th of the period, as two in antiphase do. Such a rhythm
    needs its own map: in the full one it branches where it loses its symmetry, and is lost there.
    """

    def __init__(self, whole: Culture, count: int, in_turn: bool) -> None:
        groups = tuple((whole.cells.N + k) // count for k in range(count))
        share = np.array(groups) / whole.cells.N
        super().__init__(whole, _in_groups(whole.field.system, share))
        self.groups, self.share = groups, share
        self.scale = self.joined(np.tile(whole.scale, (count, 1)))
        self.angles = np.zeros(self.field.size, bool)  # no group's rhythm may keep turning
        self.shifts = np.tile(np.arange(self.field.size), (count, 1))
        for k, shift in enumerate(self.shifts[:, : self.field.own]):
            shift[:] = np.roll(shift, -k * whole.field.own)
        self.turns = self.shifts if in_turn else self.shifts[:1]

    def seen(
        self, u: Floats, place: Floats, share: Floats | None, formula: Expr | None = None
    ) -> Floats:
        return self.whole.seen(u, place, share, formula)

    def joined(self, u: Floats) -> Floats:
        """From a state over (group, unknown of the whole culture). What is shared is averaged."""
        own = self.whole.field.own
        return np.concatenate([u[:, :own].ravel(), u[:, own:].mean(axis=0)])

    def parted(self, u: Floats) -> Floats:
        own = self.whole.field.own
        return u[..., np.delete(self.shifts, slice(own, self.field.own), axis=1)]


def groupings(culture: Culture) -> list[Grouped]:
    """Halves and thirds, as nearly equal as N allows, if there is time to follow them."""
    field, N = culture.field, culture.cells.N
    return [
        Grouped(culture, count, in_turn)
        for count, most in _MOST_VARIABLES.items()
        if field.coupled and count <= N and field.mass.sum() + (count - 1) * field.own <= most
        for in_turn in (False, True)[: 1 + (N % count == 0)]
    ]


def _in_groups(system: System, shares: Floats) -> System:
    own = [{x: name(f"{x} of {k}") for x in system.cell} for k in range(len(shares))]
    means = {}
    for mean in (part for part in ordered(system.rates) if part.op == "mean"):
        parts = (substitute(mean.args, words)[0] for words in own)
        means[mean] = node("mean", reduce(add, map(mul, map(number, shares.tolist()), parts)))
    rates = [rate for words in own for rate in substitute(system.cell_rates, {**words, **means})]
    return replace(
        system,
        cell=tuple(x.value for words in own for x in words.values()),
        rates=(*rates, *substitute(system.medium_rates, means)),
        noises=(),
    )


@dataclass(frozen=True)
class Clusters(Rhythms):
    """Over a `Grouped` culture. The first test is that of the largest multiplier of any sort,
    and the others never change sign."""

    @property
    def culture(self) -> Grouped:
        return cast(Grouped, self.where.culture)

    def described(self, point: Solution) -> Solution:
        """Its signature does not tell which group is which."""
        culture, path = self.culture, point.detail.path
        n, own = len(point.v) - len(point.frame), culture.field.own
        sizes = point.signature[: 2 * n].reshape(2, n)[:, :own].reshape(2, len(culture.groups), -1)
        stages = culture.parted(path.steps[:, 1:])
        # By a mean, since a largest sample would depend on the steps.
        squares = np.tensordot(path.shares, (stages**2).mean(axis=2), 2)
        stages /= np.sqrt(2 * squares + culture.whole.scale**2)
        gap = 4 * STATE_WEIGHT * np.sqrt(np.tensordot(path.shares, stages.var(axis=2), 2).sum())
        signature = (culture.share @ sizes).ravel(), sizes.std(axis=1).ravel(), [gap]
        test = max(point.tests[IN_PHASE], point.tests[TRANSVERSE])
        other = self.is_over(path.states) or self._takes_turns(path, point.detail.shape.span)
        return replace(
            point,
            signature=np.concatenate([*signature, point.signature[2 * n :]]),
            tests=(test, -1.0, -1.0),
            last=point.last or test > _UNSTABLE or other,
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

    def kind(self, test: int, point: Solution, cliff: bool = False) -> str | None:
        return "cluster" if test == IN_PHASE and super().kind(test, point, cliff) else None
