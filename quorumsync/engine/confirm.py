"""Confirming a rest that the watch has seen (verdicts.md).

The state is disturbed a little, and the disturbance must die away. That takes steps alone, so it
holds with delays, jumps and space, at a cost that grows as N.
"""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Motion
from quorumsync.measuring import features
from quorumsync.measuring import layout as at
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    LATEST,
    LONG_STEPS,
    LONGEST_PATTERN,
    MANY_STEPS,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features
from .integrator import Integrator
from .steppers.state import FAILED, FINEST

EXTINCT = 1e-20  # of its range: a nudge lifts a variable to this, from where it can grow again


class Cells(NamedTuple):
    N: int  # the integrator may hold only one, which stands for them all
    differing: bool  # in their rates
    identical: bool  # in their rates and their sites
    jolts: Floats  # random signs and sizes for a nudge, laid out like the state
    in_phase: bool = False  # they start alike


def nudged(integrator: Integrator, shares: Floats) -> Floats:
    """The state, moved by these shares of how far each variable has gone. No sign changes that
    has not changed before."""
    y, of_row = integrator.y, integrator.variable_of[:, None]
    low, high = integrator.variables["lowest"][of_row], integrator.variables["highest"][of_row]
    room, gone = np.minimum(high, -low), integrator.window.largest[of_row]
    y = np.where(abs(y) < EXTINCT * (high - low), EXTINCT * (high + low), y)
    return integrator.towards(y + shares * np.minimum(abs(y) + 100 * room, np.maximum(gone, room)))


def count_groups(integrator: Integrator, cells: Cells, gaps: Floats) -> float:
    """How many states identical cells are in, where each variable's `gaps` set two apart."""
    if not cells.identical or integrator.count == 1:
        return 1 if cells.identical else math.nan
    y, edges = integrator.y, integrator.edges
    group = np.zeros(edges[1] * y.shape[1], int)
    for index in np.flatnonzero(integrator.window.bounded):
        values = np.resize(y[edges[index] : edges[index + 1]], len(group))
        order = np.lexsort((values, group))
        new = (np.diff(group[order]) > 0) | (np.diff(values[order]) > gaps[index])
        group[order] = np.concatenate([[0], new.cumsum()])
    return int(group.max()) + 1


def _farthest(integrator: Integrator, moves: Floats) -> Floats:
    """The largest of each variable, in any cell."""
    return np.maximum.reduceat(abs(moves).ravel(), integrator.window.starts)


def _push(integrator: Integrator, cells: Cells) -> float | None:
    """Disturb a rest. Returns the time in which it may answer, or None if it was no rest."""
    run, window, start = integrator.run, integrator.window, integrator.y.copy()
    age, unmoved = run.t, window.largest <= window.slack
    if idle := unmoved.any():
        # A variable that has not moved may be slow. If not, it is pushed by its size, unless it
        # is an absent population.
        if window.largest[unmoved].any() and not _stays(integrator, REST * window.largest):
            return None
        window.largest[unmoved] = _farthest(integrator, start)[unmoved]
    integrator.y[:], run.fresh = nudged(integrator, REST * cells.jolts), True
    if idle:
        unmoved[integrator.populations + integrator.discrete] = False
        integrator.y[(start == 0) & unmoved[integrator.variable_of, None]] = EXTINCT**2
    window.largest[:] = window.largest.clip(_farthest(integrator, integrator.y - start) / REST)
    if integrator.advance(0) != FAILED and idle:  # then its age says nothing of its pace
        paces = np.nan_to_num(_farthest(integrator, integrator.rates) / window.largest, posinf=0)
        paces[np.arange(len(paces)) == run.formula] = 0
        return max(age, REST / (paces.max() or REST / age))
    return float(age)


def _dies_down(integrator: Integrator, age: float, last: float, share: float) -> bool:
    """Whether a push dies to this `share` of a hundredth, by the step `last`.

    After a huge transient so little may still be a rhythm. So each variable must also come to stir
    little beside its own level, or next to nothing beside that transient.
    """
    run, window, watch = integrator.run, integrator.window, integrator.window.watch
    pushed, tolerance, first = run.t, run.control.tightest, run.steps * (1 - BLOCK**3)
    stirs, died = [math.inf] * LONGEST_PATTERN, False
    while run.t < LATEST and (died or run.t - pushed < age / ACCURACY):
        length = max(BLOCK * (run.t - pushed + BLOCK * age / 2), watch.memory, watch.longest_drive)
        # Rougher steps will do, as long as all their errors together could not damp the push.
        # They would let a state creep along a switch.
        rough = min(SMALL / TIGHTER, BLOCK / (run.steps - first + 1))
        integrator.aim_at(tolerance if integrator.program.switches else max(tolerance, rough))
        # If it takes far more steps than the whole approach, the push has started a rhythm.
        status = integrator.block(length, min(last - run.steps, TIGHTER * run.steps + MANY_STEPS))
        integrator.aim_at(tolerance)
        reach, floor = window.reach * window.bounded, window.slack / SMALL + 1e-300
        left = reach / (REST * window.largest + floor)
        if status != at.BLOCK_ENDED or not (most := left.max()) < 1 / SMALL:
            return False
        sizes = _farthest(integrator, integrator.y)
        stirs.append(left @ (reach > ALIKE * sizes + FINEST * window.largest + floor))
        if (died := most < SMALL * share and watch.resting) and not stirs[-1]:
            return True
        if min(stirs[-LONGEST_PATTERN:]) > SHRUNK * stirs[-1 - LONGEST_PATTERN] > 0:
            sizes += window.reach  # the transient is forgotten
            for scale in window.largest, *(integrator.variables[x] for x in ("lowest", "highest")):
                scale[:] = scale.clip(-sizes, sizes)
            return False
    return False


def confirmed_rest(integrator: Integrator, cells: Cells, steps: float) -> Features | None:
    """The rest that the run has reached, if it comes back after a push and then stays."""
    run, window, watch = integrator.run, integrator.window, integrator.window.watch
    last, start, bounded = run.steps + steps, integrator.y.copy(), integrator.window.bounded
    share = len(integrator.medium.weights) ** -0.5  # a single wave's, in the push of a colony
    rates, age = integrator.rates.copy(), _push(integrator, cells)
    stirred = _farthest(integrator, integrator.rates - rates)  # which shows the size of their terms
    if not (age and _dies_down(integrator, age, last, share)):
        return None
    time, allowed = run.t, REST / TIGHTER * window.largest
    if watch.regrowth > SMALL or not _stays(integrator, share * allowed):
        return None
    if _creeps(integrator, np.where(bounded, UNSEEN * stirred, np.inf), allowed):
        return None
    if not bounded.all():  # these have piled up meanwhile
        integrator.y[~bounded[integrator.variable_of]] = start[~bounded[integrator.variable_of]]
    groups, centre = count_groups(integrator, cells, TIGHTER * allowed + window.slack), watch.centre
    levels = _final_levels(integrator, allowed).tolist()
    found = features.at_rest(levels[watch.observed], levels)
    found.level_err, found.duration = abs(found.level - centre), time
    found.groups, found.motion = groups, Motion.APART if groups > 1 else Motion.REST
    return found


def _final_levels(integrator: Integrator, allowed: Floats) -> Floats:
    """Those of a rest. One that is too small to tell from 0 is followed on: if it keeps falling,
    it is 0."""
    state, steps = integrator.y.copy(), integrator.run.steps
    levels = integrator.levels(state)
    tiny = (levels != 0) & (abs(levels) < allowed)
    if tiny.any() and _stays(integrator, allowed):
        later = integrator.levels(integrator.y)
        tiny &= abs(later) < abs(levels)  # what piles up is small only beside its later size
        if _stays(integrator, allowed):
            falls = abs(integrator.levels(integrator.y)) < SHRUNK * abs(later)
            levels[tiny] = np.where(falls, 0, later)[tiny]
    integrator.y[:], integrator.run.steps = state, steps
    return levels


def _creeps(integrator: Integrator, rounding: Floats, allowed: Floats) -> bool:
    """Whether a rate that is more than `rounding` moves its variable, given enough time."""
    run, time = integrator.run, 0.0
    while 2 * time < run.t < LATEST:
        rates, time = _farthest(integrator, integrator.rates), run.t
        if not ((rates > rounding) & (rates * time < allowed)).any():
            break
        if not _stays(integrator, allowed):
            return True
    return False


def _stays(integrator: Integrator, allowed: Floats) -> bool:
    """Take a few implicit steps, as long as they can be. This is Newton's method for the rest, in
    a form that keeps what is conserved, and from which no slow drift can hide."""
    run, control, state = integrator.run, integrator.run.control, integrator.y.copy()
    if control.fixed:
        return True
    allowed = allowed + (slack := integrator.window.slack.copy())
    integrator.variables["rounding"] += SMALL * allowed
    integrator.variables["floor"] += allowed / control.tightest
    control.implicit, control.wait = run.code.factor != 0, LONG_STEPS
    control.unpaced, control.paced = True, False
    status, control.unpaced = integrator.block(run.t / UNSEEN, LONG_STEPS), False
    moves, integrator.window.slack[:] = _farthest(integrator, integrator.y - state), slack
    return status != FAILED and bool((moves * integrator.window.bounded <= allowed).all())
