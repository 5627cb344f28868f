"""Conserved totals: sums of variables that the rates never change, in each cell or in the vessel.

With a total q, steady states come in families and the derivative is singular. So one rate gains
the term −κ (q − its starting value). That vanishes wherever the start can lead, and of the
eigenvalues it moves only q's own, from 0 to −κ.
"""

from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.theory import NoTheory
from quorumsync.formulas import ZERO, name, node
from quorumsync.system.system import System
from .field import Field

PULL = "the pull"  # the input κ. No user's name has a space.


@dataclass(frozen=True)
class Total:
    """Its last variable has the coefficient 1. The others' may depend on parameters and cell."""

    variables: tuple[int, ...]
    shared: bool  # the vessel's, and not each cell's

    def word(self, part: int | str) -> str:
        return f"total {self.variables[-1]} {part}"


def find_totals(field: Field, states: Floats, inputs: Floats) -> list[Total]:
    """From random `states`, with `inputs` over (place, cell, input)."""
    totals: list[Total] = []
    for shared in False, True:
        rates = _rates(field, states, inputs[0, :1], shared)[0]
        taken = [total.variables[-1] for total in totals]
        free: list[int] = []
        even = _evened(rates[None])[0][0]
        # A rate that is far from any sum of those before it needs no closer look.
        apart = np.abs(np.linalg.qr(even).R.diagonal()) > 1e-3 * np.linalg.norm(even, axis=0)
        for i in range(len(field.system.variables) if shared else field.own):
            if i in taken:
                continue
            if apart[i]:
                free.append(i)
                continue
            weights, _ = _combination(rates[None, :, [*free, i]])
            sizes = np.abs(weights[0] * rates[:, [*free, i]]).max(axis=0)
            others = (k for k, size in zip(free, sizes, strict=False) if size > 1e-9 * sizes[-1])
            total = Total((*others, i), shared)
            if all(_holds(field, total, states, cells) for cells in inputs):
                totals.append(total)
            else:
                free.append(i)
    return totals


def _rates(field: Field, states: Floats, inputs: Floats, shared: bool) -> Floats:
    """Over (cell, state, row). For the vessel's totals, the means are those of the one cell."""
    u, inputs = np.broadcast_to(states, (len(inputs), *states.shape)), inputs[:, None]
    if shared:
        u = field.with_means(u[..., None, :], inputs[..., None, :])[..., 0, :]
    rates = field.rates(u, inputs)
    return np.where(np.isfinite(rates).all(axis=-1, keepdims=True), rates, 0)


def _evened(rates: Floats) -> tuple[Floats, Floats]:
    """With each row's in units of its typical size, and each state's at most 1; and those units."""
    typical = np.median(np.abs(rates), axis=1, keepdims=True)
    typical = np.where(typical > 0, typical, np.abs(rates).max(axis=1, keepdims=True) + 1e-300)
    even = rates / typical
    return even / (np.abs(even).max(axis=2, keepdims=True) + 1e-300), typical


def _combination(rates: Floats) -> tuple[Floats, bool]:
    """Each cell's weights, ending in 1, that best cancel these rates; and whether they do."""
    even, typical = _evened(rates)
    others = -np.linalg.pinv(even[..., :-1]) @ even[..., -1:]
    weights = np.concatenate([others[..., 0], np.ones((len(rates), 1))], axis=1)
    return weights * typical[:, 0, -1:] / typical[:, 0], _cancel(even * weights[:, None])


def _cancel(terms: Floats) -> bool:
    left = np.abs(terms.sum(axis=-1)) / (np.abs(terms).sum(axis=-1) + 1e-300)
    return bool(np.median(left) < 1e-12 and left.max() < 1e-7)


def _weights(field: Field, total: Total, states: Floats, inputs: Floats) -> tuple[Floats, bool]:
    return _combination(_rates(field, states, inputs, total.shared)[..., total.variables])


def _holds(field: Field, total: Total, states: Floats, inputs: Floats) -> bool:
    inputs = inputs[:: 1 + len(inputs) // 8]
    weights, cancel = _weights(field, total, states, inputs)
    if not cancel or not np.isfinite(field.rates(states, inputs[0])).all(axis=-1).any():
        return False
    u = states[np.add.outer(np.arange(len(states)), np.arange(len(inputs))) % len(states)]
    u = np.where(np.arange(field.size) < field.own, u, u[:, :1])  # cells that differ, one medium
    linear = field.linear(field.with_means(u, inputs), inputs)
    terms = np.nan_to_num(linear.rates[..., total.variables] * weights).reshape(len(u), -1)
    if total.shared and not _cancel(terms):
        return False
    echoes = np.nan_to_num(linear.delayed[..., total.variables, :] * weights[..., None])
    if echoes.size and not _cancel(echoes.swapaxes(-1, -2)):
        raise NoTheory("a conserved total is partly on its way through a delay")
    return True


def pulled(system: System, totals: list[Total]) -> System:
    rates = list(system.rates)
    for total in totals:
        terms = (name(total.word(i)) * name(system.variables[i]) for i in total.variables)
        excess = sum(terms, ZERO) - name(total.word("start"))
        pulled = node("mean", excess) if total.shared else excess
        rates[total.variables[-1]] -= name(PULL) * pulled
    return replace(system, rates=tuple(rates))


def total_inputs(
    field: Field, totals: list[Total], states: Floats, inputs: Floats, start: Floats, known: Columns
) -> Columns:
    """What `pulled` reads, over (place, cell), as are `inputs` and `start`. Some may be `known`."""
    found = dict(known)
    cells = inputs[:, :1] if (inputs == inputs[:, :1]).all() else inputs
    for total in totals:
        words = [total.word(i) for i in total.variables]
        if not set(words) <= set(known):
            weights, _ = _weights(field, total, states, np.concatenate(cells))
            found |= dict(zip(words, weights.T.reshape(-1, *cells.shape[:2]), strict=True))
        amounts = sum(found[total.word(i)] * start[..., i] for i in total.variables)
        amount = np.mean(amounts, -1, keepdims=True) if total.shared else np.asarray(amounts)
        found[total.word("start")] = amount
    return found
