"""Confirming a rest or a cycle that the watch has seen (verdicts.md).

Both tests disturb the state a little, and ask that the disturbance die away. They use the steps
alone, so they hold with delays, jumps and space, at a cost that grows as N.
"""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import Motion
from quorumsync.measure import features
from quorumsync.measure import layout as at
from quorumsync.measure.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    CYCLES,
    LOCKED,
    LONG_STEPS,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measure.window import Features
from .integrator import FINEST, Integrator
from .steppers.state import FAILED

EXTINCT = 1e-20  # of its range: a nudge lifts a variable to this, from where it can grow again


class Cells(NamedTuple):
    N: int  # the integrator may hold only one, which stands for them all
    differing: bool  # in their rates
    identical: bool  # in their rates and their sites
    jolts: Floats  # random signs and sizes for a nudge, laid out like the state


def nudged(integrator: Integrator, shares: Floats) -> Floats:
    """The state, moved by these shares of how far each variable has gone. No sign changes that
    has not changed before."""
    y, of_row = integrator.y, integrator.variable_of[:, None]
    low, high = integrator.variables["lowest"][of_row], integrator.variables["highest"][of_row]
    room, gone = np.minimum(high, -low), integrator.window.tracks["largest"][of_row]
    y = np.where(abs(y) < EXTINCT * (high - low), EXTINCT * (high + low), y)
    return integrator.towards(y + shares * np.minimum(abs(y) + 100 * room, np.maximum(gone, room)))


def _bounded(integrator: Integrator) -> Bools:
    return features.BOUNDED[integrator.window.tracks["judged"]]


def _regrowth(integrator: Integrator, before: Floats) -> float:
    """The largest relative rise of a population that is too small to have shown a move."""
    rise, largest = 0.0, integrator.window.tracks["largest"]
    for index in (index for index in integrator.populations if _bounded(integrator)[index]):
        rows = slice(*integrator.edges[index : index + 2])
        y, old = integrator.y[rows], before[rows]
        tiny = (old > 0) & (old < SMALL * largest[index])
        rise = max(rise, (y[tiny] / old[tiny] - 1).max(initial=0))
    return rise


def _groups(integrator: Integrator, cells: Cells, gaps: Floats) -> float:
    """How many states identical cells are in, where each variable's `gaps` set two apart."""
    if not cells.identical or integrator.count == 1:
        return 1 if cells.identical else math.nan
    y, edges = integrator.y, integrator.edges
    group = np.zeros(edges[1] * y.shape[1], int)
    for index in np.flatnonzero(_bounded(integrator)):
        values = np.resize(y[edges[index] : edges[index + 1]], len(group))
        order = np.lexsort((values, group))
        new = (np.diff(group[order]) > 0) | (np.diff(values[order]) > gaps[index])
        group[order] = np.concatenate([[0], new.cumsum()])
    return int(group.max()) + 1


def confirmed_rest(integrator: Integrator, cells: Cells, steps: float) -> Features | None:
    """The rest that the run has reached, if it comes back after a push and then stays."""
    run, watch, tracks = integrator.run, integrator.window.watch, integrator.window.tracks
    last, start, age = run.steps + steps, integrator.y.copy(), run.t
    # A variable that has not moved may be slow. If not, it is pushed by its size, unless it is an
    # absent population.
    unmoved = tracks["largest"] <= tracks["slack"]
    if tracks["largest"][unmoved].any() and not _stays(integrator, REST * tracks["largest"]):
        return None
    sizes = np.maximum.reduceat(abs(start).max(axis=1), integrator.edges[:-1])
    tracks["largest"] = np.where(unmoved, sizes, tracks["largest"])
    unmoved[integrator.populations + integrator.discrete] = False
    integrator.y[:] = nudged(integrator, REST * cells.jolts)
    integrator.y[(start == 0) & unmoved[integrator.variable_of, None]] = EXTINCT**2
    lifted = np.maximum.reduceat(abs(integrator.y - start).max(axis=1), integrator.edges[:-1])
    tracks["largest"] = np.maximum(tracks["largest"], lifted / REST)
    run.fresh, shortest, pushed = True, max(watch.memory, watch.longest_drive), run.t
    if unmoved.any() and integrator.advance(0) != FAILED:  # then its age says nothing of its pace
        pushes = (REST * tracks["largest"])[integrator.variable_of, None]
        paces = np.nan_to_num(abs(integrator.rates) / pushes, posinf=0)
        paces[integrator.variable_of == run.formula] = 0
        age = max(age, 1 / (paces.max() or 1 / age))
    while True:
        before = integrator.y.copy()
        length = max(BLOCK * (run.t - pushed + BLOCK * age / 2), shortest)
        if integrator.block(length, last - run.steps) != at.BLOCK_ENDED:
            return None
        push = REST * tracks["largest"] + tracks["slack"] / SMALL
        size = np.where(_bounded(integrator), push, math.inf)
        if not (tracks["reach"] < size / SMALL).all() or run.t - pushed > age / ACCURACY:
            return None
        if (tracks["reach"] <= SMALL * size).all() and watch.resting:
            break
    if _regrowth(integrator, before) > SMALL:
        return None
    state, time = integrator.y.copy(), run.t
    allowed = REST * tracks["largest"] + tracks["slack"]
    if not _stays(integrator, REST * tracks["largest"] / TIGHTER):
        return None
    idle = ~_bounded(integrator)[integrator.variable_of]  # these have piled up meanwhile
    integrator.y[idle] = start[idle]
    levels, earlier = integrator.levels(np.array([integrator.y, state])).tolist()
    found = features.at_rest(levels[watch.observed], levels)
    found.level_err = abs(found.level - earlier[watch.observed])
    found.groups, found.duration = _groups(integrator, cells, allowed), time
    found.motion = Motion.APART if found.groups > 1 else Motion.REST
    return found


def _stays(integrator: Integrator, allowed: Floats) -> bool:
    """Take a few implicit steps, as long as they can be. This is Newton's method for the rest, in
    a form that keeps what is conserved, and from which no slow drift can hide."""
    run, control, state = integrator.run, integrator.run.control, integrator.y.copy()
    if control.fixed:
        return True
    allowed = allowed + integrator.window.tracks["slack"]
    integrator.variables["rounding"] += SMALL * allowed
    integrator.variables["floor"] += allowed / control.tightest
    control.implicit, control.wait = run.code.factor != 0, LONG_STEPS
    control.unpaced, control.paced = True, False
    status, control.unpaced = integrator.block(run.t / UNSEEN, LONG_STEPS), False
    moves = np.maximum.reduceat(abs(integrator.y - state).max(axis=1), integrator.edges[:-1])
    return status != FAILED and bool((moves * _bounded(integrator) <= allowed).all())


class _Returns:
    """The return map of a cycle, followed in strides of whole periods."""

    def __init__(self, integrator: Integrator, period: float, steps: float) -> None:
        self.integrator, self.period, self.last = integrator, period, integrator.run.steps + steps
        self.block: Features | None = None
        self.scales = np.zeros(0)

    def stride(self, periods: int) -> tuple[Floats, float] | None:
        """How far the state has missed its return, in each variable's range, and how much the
        period, the size or a rare population has changed."""
        integrator, window = self.integrator, self.integrator.window
        before, earlier, length = integrator.y.copy(), self.block, periods * self.period
        if integrator.block(length, self.last - integrator.run.steps) != at.BLOCK_ENDED:
            return None
        tracks, observed, self.block = window.tracks, window.watch.observed, window.whole()
        reach, largest = tracks["reach"], tracks["largest"]
        if not (self.block.cell_variance > 0 and reach[observed] > tracks["slack"][observed]):
            return None
        # A variable that has all but stopped counts for little, unless the whole rhythm is small.
        others = SMALL * reach[observed] / largest[observed] * largest
        self.scales = reach + others + tracks["slack"] / ACCURACY + 1e-300
        weights = (_bounded(integrator) / self.scales)[integrator.variable_of, None]
        gap, change = (integrator.y - before) * weights, _regrowth(integrator, before)
        if not window.watch.drive:  # a miss along the cycle only corrects the period
            along = integrator.slopes * weights
            late = float(np.vdot(gap, along) / (np.vdot(along, along) + 1e-300))
            gap, self.period = gap - late * along, self.period - late / periods
            change = max(change, abs(late) / length)
        if earlier:
            change = max(change, abs(self.block.cell_variance / earlier.cell_variance - 1) / 2)
        return gap, change


def _leave_the_front(integrator: Integrator, period: float, steps: float) -> None:
    """On the steep front of a pulse, the least error in time would be a large one in the state."""
    ranges = integrator.window.tracks["largest"] + 1e-300
    weights = (_bounded(integrator) * period / ranges)[integrator.variable_of, None]
    if integrator.program.rules:  # a step often ends at an event, which is the steepest of fronts
        integrator.block(period / CYCLES / math.pi, steps)
    for _ in range(CYCLES):
        if abs(integrator.slopes * weights).max() < CYCLES:
            return
        integrator.block(period / CYCLES, steps)


def _dies_away(misses: list[float], unseen: float) -> bool:
    """A fall that slackens may be a quick disturbance's, with a slow drift under it."""
    first, second, third = misses[-3:]
    steady = third * first < LOCKED * second * second < LOCKED * SHRUNK * first * second
    return third < SMALL * UNSEEN or (third < SHRUNK * second and (steady or third < unseen))


def confirmed_cycle(
    integrator: Integrator, cells: Cells, period: float, simple: bool, until: float, steps: float
) -> Features | None:
    """The cycle of about this period, if the return map contracts at a tighter tolerance.

    In a `simple` one the cells' mean seemed to make one pulse.
    """
    run, watch, control = integrator.run, integrator.window.watch, integrator.run.control
    period = watch.drive * round(period / watch.drive) if watch.drive else period
    _leave_the_front(integrator, period, steps)
    returns, until = _Returns(integrator, period, steps), max(until, run.t + 5 * period)
    integrator.aim_at(control.tightest / TIGHTER)
    unseen, watch.unrest = UNSEEN, UNSEEN
    if not (cells.differing or integrator.count == 1):
        # Identical cells may have merged and be due to part, or may slide however slowly.
        integrator.y[:], run.fresh, unseen = nudged(integrator, REST * cells.jolts), True, 0.0
    periods, alternating, gap = 1, False, np.zeros(1)
    gaps, changes = [math.nan] * 2, [math.nan] * 2
    while True:
        earlier, was, last_gap = returns.block, returns.period, gap
        if run.t + periods * was > until or not (found := returns.stride(periods)):
            return None
        gap, last = found[0], max(gaps[-1], changes[-1])
        gaps.append(float(abs(gap).max()))
        changes.append(found[1])
        size = max(gaps[-1], changes[-1])
        ratio = size / (last or 1)
        if not size < 10 * ALIKE:
            return None
        if not earlier:
            continue
        near = size < ACCURACY * (1 - min(ratio, SHRUNK)) and _dies_away(gaps, unseen * periods)
        # The period and the size must be as quiet as the state, or show a fall of their own.
        if near and (changes[-1] < gaps[-2] or _dies_away(changes, UNSEEN * periods)):
            break
        if ratio < SHRUNK:
            continue
        if size * SMALL < periods * control.tightest > FINEST / SMALL:
            if control.fixed:  # a neutral cycle misses by the steps' errors alone
                break
            integrator.aim_at(control.tightest / TIGHTER)
        else:  # a slow approach shows only over many periods
            gap, periods = gap + last_gap, 2 * periods
            alternating |= abs(gap).max() < gaps[-1]
            gaps += [math.nan, float(abs(gap).max())]
            changes += [math.nan, 2 * changes[-1]]
    period, to_go = returns.period, min(ratio, SHRUNK) / (1 - min(ratio, SHRUNK))
    if alternating or not simple:  # its pulses may be fewer than they seemed, or twice as many
        period, simple = period * (1 + alternating), False
        if not returns.stride(3 * (1 + alternating)):
            return None
    cycle = features.periodic(integrator.window, cells.N, cells.differing, period, simple)
    cycle.groups = _groups(integrator, cells, ALIKE * returns.scales)
    amplitude, floor = math.sqrt(2 * cycle.variance), min(run.control.tightest, size)
    change = abs(amplitude - math.sqrt(2 * earlier.variance))
    cycle.amplitude_err = to_go * change + floor * amplitude
    cycle.level_err = to_go * abs(cycle.level - earlier.level) + floor * amplitude
    slip = 0 if watch.drive else to_go * abs(returns.period / was - 1) + floor
    cycle.frequency_err = slip * cycle.frequency
    return cycle
