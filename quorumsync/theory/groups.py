"""Identical cells that move as a few groups, written as one large cell.

Each mean stays an unknown of its own, so a group's block of the Jacobian is still that of a
difference between its cells.
"""

from dataclasses import replace
from functools import reduce
from operator import add, mul

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.formulas import name, node, number, ordered, substitute
from quorumsync.system.system import System
from .culture import Culture
from .field import field_of

_MOST_VARIABLES = {2: 24, 3: 10}  # of all groups and the medium, by the number of groups


class Grouped(Culture):
    """The unknowns are each group's variables in turn, and then what is shared.

    `shifts[k]` reorders them so that each group has the state of the k-th after it. Groups that go
    `in_turn` do just that after each k-th of the period, as two in antiphase do. Such a rhythm
    needs its own map: in the full one it branches where it loses its symmetry, and is lost there.
    """

    def __init__(self, whole: Culture, count: int, in_turn: bool) -> None:
        vars(self).update(vars(whole))
        self.whole = whole
        self.groups = tuple((whole.cells.N + k) // count for k in range(count))
        self.share = np.array(self.groups) / whole.cells.N
        self.field = field_of(_in_groups(whole.field.system, self.share))
        self.scale = self.joined(np.tile(whole.scale, (count, 1)))
        self.shifts = np.tile(np.arange(self.field.size), (count, 1))
        for k, shift in enumerate(self.shifts[:, : self.field.own]):
            shift[:] = np.roll(shift, -k * whole.field.own)
        self.turns = self.shifts if in_turn else self.shifts[:1]
        self._order = [whole.field.inputs.index(word) for word in self.field.inputs]

    def inputs(self, places: Floats) -> Floats:
        return self.whole.inputs(places)[..., self._order]

    def joined(self, u: Floats) -> Floats:
        """From a state over (group, unknown of the whole culture). What is shared is averaged."""
        own = self.whole.field.own
        return np.concatenate([u[:, :own].ravel(), u[:, own:].mean(axis=0)])

    def parted(self, u: Floats) -> Floats:
        """The other way, over (…, group, unknown)."""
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
