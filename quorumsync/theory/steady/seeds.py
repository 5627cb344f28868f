"""Steady states from nothing but the model and its start.

Each try takes implicit steps in time that grow until they are Newton's, so it ends on stable and
unstable states alike. All tries at all places are made at once.
"""

from collections.abc import Callable

import numpy as np

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.numerics.secular import solve_bordered
from quorumsync.theory.dynamics.culture import Culture
from .states import impossible, without_traces

Step = Callable[[Ints, Floats, Floats], Floats]  # of these rows of the tries, with this inertia

_ITERATIONS = 80
_AT_ONCE = 20_000  # cells of all tries together


def steady_states(
    culture: Culture, places: Floats, tries: int, near: Floats | None = None
) -> list[list[Floats]]:
    """For each place, the distinct states found, over (kind, unknown), the start's own first.

    Half of the tries are made `near` a state for each place, if those are given.
    """
    field, inputs, starts = culture.field, culture.inputs(places), culture.starts(places)
    offsets = np.abs(inputs[0] - np.median(inputs[0], axis=0))
    typical = inputs[:, [(offsets / (offsets.max(axis=0) + 1e-300)).sum(axis=1).argmin()]]
    u = guesses(culture, starts, tries)
    if near is not None:
        kicks = 0.03 * np.random.default_rng(0).normal(size=u[:, tries // 2 :].shape)
        moved = near[:, None] + kicks * np.hypot(near, culture.floor)[:, None]
        u[:, tries // 2 :] = np.where(culture.amounts, np.abs(moved), moved)
    u = field.with_means(u[:, :, None], typical[:, None])
    newton = np.broadcast_to(np.arange(tries) % 2 == 1, u.shape[:2])
    found = relaxed(culture, u.reshape(-1, 1, field.size), typical.repeat(tries, 0), newton.ravel())
    states = [distinct(culture, some) for some in found.reshape(u.shape)]
    if not culture.identical:  # each state of one typical cell is a guess for them all
        members = np.unique(culture.kinds, return_index=True)[1]
        known = [some or [starts[i, members]] for i, some in enumerate(states)]
        rows = np.repeat(np.arange(len(places)), [len(some) for some in known])
        u = np.array([g + np.zeros((len(members), 1)) for some in known for g in some])
        found = relaxed(culture, u, inputs[rows], np.array([bool(states[i]) for i in rows]))
        if (failed := np.isnan(found[:, 0, 0])).any():
            again = np.zeros(failed.sum(), bool)
            found[failed] = relaxed(culture, u[failed], inputs[rows[failed]], again)
        states = [distinct(culture, found[rows == i]) for i in range(len(places))]
    sides = culture.sides(field.with_means(starts[:, :1], typical), typical)
    return [
        [u for u in some if (culture.sides(u, inputs[i]) * sides[i] >= 0).all()]
        for i, some in enumerate(states)
    ]


def guesses(culture: Culture, starts: Floats, tries: int) -> Floats:
    """Over (place, try, unknown): the start, all low, all high, and the rest at random.

    What can die out is also tried at zero: all of it, and random choices.
    """
    random, shape = np.random.default_rng(0), (len(starts), tries, culture.field.size)
    together = 10 ** random.uniform(-2, 2, (*shape[:2], 1))
    u = culture.scale * together * 10 ** random.uniform(-0.7, 0.7, shape)
    signed = ~culture.amounts
    u *= np.where(signed & (random.random(shape) < 0.4), -1, 1)
    u[:, 0] = starts[:, 0]
    u[:, 1] = starts[:, -1]
    u[:, 2] = 1e-3 * culture.scale
    u[:, 3] = 3 * culture.scale
    u[:, 4], u[:, 6] = 100 * culture.peak, np.where(signed, -10, 10) * culture.peak
    u[:, 5] *= ~culture.vanishing
    u[:, 7::3] *= ~(culture.vanishing & (random.random(u[:, 7::3].shape) < 0.5))
    return np.asarray(u)


@np.errstate(all="ignore")
def relaxed(
    culture: Culture, u: Floats, inputs: Floats, newton: Bools, share: Floats | None = None
) -> Floats:
    """Over (try, kind, unknown); NaN where a try failed. With `newton`, steps start long.

    Each try may have its own `share` of each kind.
    """
    if share is None:
        share = np.broadcast_to(culture.share if u.shape[1] > 1 else 1.0, u.shape[:2])
    if len(u) > 1 and u.shape[0] * u.shape[1] > _AT_ONCE:
        halves = slice(len(u) // 2), slice(len(u) // 2, None)
        parts = [relaxed(culture, u[k], inputs[k], newton[k], share[k]) for k in halves]
        return np.concatenate(parts)
    field, fastest, shares = culture.field, np.zeros(len(u)), share

    def step(rows: Ints, u: Floats, inertia: Floats) -> Floats:
        linear = field.linear(u, inputs[rows])
        size = (np.abs(u) + culture.scale).mean(axis=1, keepdims=True)
        matrix = linear.at_rest * (size[..., None, :] / -size[..., None])
        if not np.isfinite(matrix.sum()):
            matrix = np.nan_to_num(matrix, posinf=0, neginf=0)
        if not fastest.any():
            fastest[:] = np.abs(matrix[:, :, field.mass > 0]).max(axis=(1, 2, 3))
            fastest[fastest == 0] = 1
        np.einsum("...ii->...i", matrix)[:] += (inertia * fastest[rows])[:, None, None] * field.mass
        right = (linear.rates / size)[..., None]
        own, shared = solve_bordered(matrix, right, field.own, shares[rows])
        shared = np.broadcast_to(shared[:, None], (*own.shape[:2], *shared.shape[1:]))
        move = np.concatenate([own, shared], axis=2)[..., 0] * size
        if culture.has_poles:
            sides, halves = culture.sides(u, inputs[rows]), 0.5 ** np.arange(0, 40, 2)
            ends = u + halves[:, None, None, None] * move
            stays = (culture.sides(ends, inputs[rows]) == sides).all(axis=(2, 3))
            move *= halves[stays.argmax(axis=0), None, None]
        return np.where(np.abs(u) > 1e12 * culture.peak, np.nan, move)

    inertia = np.where(newton, 1e-12, 1.0)
    found = without_traces(culture, relax(step, u, inertia, culture.scale, culture.amounts))
    # Where one flux is so vast that its rounding error swamps the other terms, Newton's steps
    # vanish though the rates do not.
    usual = np.abs(field.linear(culture.scale, inputs).at_rest) @ culture.scale / culture.scale
    left = np.abs(field.rates(found, inputs) / (np.abs(found) + culture.scale))[..., : field.own]
    real = left.max(axis=(1, 2)) <= 1e-3 * np.nan_to_num(usual, nan=np.inf).max(axis=(1, 2))
    found[~real] = np.nan
    return found


@np.errstate(all="ignore")  # a try that overflows is dropped
def relax(step: Step, u: Floats, inertia: Floats, scale: Floats, bounded: Bools) -> Floats:
    """Pseudo-transient continuation of tries over (try, cell, unknown). NaN where one fails.

    `inertia` is the inverse of each try's time step, in units of its fastest rate. Unknowns that
    are `bounded` stay above zero. The last step is Newton's own, since any inertia at all can hold
    a slow variable still while a far faster one settles.
    """
    found, rows = np.full(u.shape, np.nan), np.arange(len(u))
    for _ in range(_ITERATIONS):
        move = step(rows, u, inertia)
        length = np.abs(move / (np.abs(u) + scale)).max(axis=(1, 2))
        moved = u + move / np.maximum(1, length / 2)[:, None, None]
        fine = np.abs(move) < 1e-8 * (np.abs(u) + np.where(bounded, 1e-6, 1) * scale)
        done = fine.all(axis=(1, 2)) & (inertia == 0)
        found[rows[done]] = np.where(bounded, np.maximum(moved, 0), moved)[done]
        u = np.where(bounded, np.maximum(moved, 0.1 * u), moved)
        factor = np.where(length > 1, 2, np.where(length > 0.02, 0.3, length.clip(1e-4, 0.01)))
        inertia = np.where((length < 1e-5) & (inertia < 1e-9), 0, inertia * factor)
        going = ~done & np.isfinite(length)
        if not going.any():
            break
        u, rows, inertia = u[going], rows[going], inertia[going]
    return found


def distinct(culture: Culture, states: Floats) -> list[Floats]:
    kept: list[Floats] = []
    states = states[~np.isnan(states[:, 0, 0])]
    states = np.where(culture.angles, (states + np.pi) % (2 * np.pi) - np.pi, states)
    while len(states):
        u = states[0]
        size = np.abs(u) + np.where(culture.amounts, 1e-6, 1) * culture.scale
        states = states[(np.abs(states - u) > 1e-5 * size).any(axis=(1, 2))]
        if not impossible(culture, u):
            kept.append(u)
    return kept
