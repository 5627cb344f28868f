"""Confirming a rest or a cycle that the watch has seen (verdicts.md).

Both tests disturb the state a little, and ask that the disturbance die away. They use the steps
alone, so they hold with delays, jumps and space, at a cost that grows as N.
"""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import Motion
from quorumsync.measuring import features
from quorumsync.measuring import layout as at
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    CLEARLY,
    CYCLES,
    LONG_STEPS,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features, Moments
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


def _bounded(integrator: Integrator) -> Bools:
    return features.BOUNDED[integrator.window.tracks["judged"]]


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
    if idle and integrator.advance(0) != FAILED:  # then its age says nothing of its pace
        paces = np.nan_to_num(_farthest(integrator, integrator.rates) / window.largest, posinf=0)
        paces[np.arange(len(paces)) == run.formula] = 0
        return max(age, REST / (paces.max() or REST / age))
    return float(age)


def confirmed_rest(integrator: Integrator, cells: Cells, steps: float) -> Features | None:
    """The rest that the run has reached, if it comes back after a push and then stays."""
    run, window, watch = integrator.run, integrator.window, integrator.window.watch
    last, start, bounded = run.steps + steps, integrator.y.copy(), _bounded(integrator)
    if not (age := _push(integrator, cells)):
        return None
    pushed, left = run.t, 1.0
    while left > SMALL or not watch.resting:
        since = run.t - pushed
        length = max(BLOCK * (since + BLOCK * age / 2), watch.memory, watch.longest_drive)
        if integrator.block(length, last - run.steps) != at.BLOCK_ENDED:
            return None
        push = REST * window.largest + window.slack / SMALL + 1e-300
        left = (window.reach * bounded / push).max()
        if not left < 1 / SMALL or since > age / ACCURACY:
            return None
    time, allowed = run.t, REST / TIGHTER * window.largest
    if watch.regrowth > SMALL or not _stays(integrator, allowed):
        return None
    if not bounded.all():  # these have piled up meanwhile
        integrator.y[~bounded[integrator.variable_of]] = start[~bounded[integrator.variable_of]]
    groups, centre = _groups(integrator, cells, TIGHTER * allowed + window.slack), watch.centre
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


def _stays(integrator: Integrator, allowed: Floats) -> bool:
    """Take a few implicit steps, as long as they can be. This is Newton's method for the rest, in
    a form that keeps what is conserved, and from which no slow drift can hide."""
    run, control, state = integrator.run, integrator.run.control, integrator.y.copy()
    if control.fixed:
        return True
    allowed = allowed + integrator.window.slack
    integrator.variables["rounding"] += SMALL * allowed
    integrator.variables["floor"] += allowed / control.tightest
    control.implicit, control.wait = run.code.factor != 0, LONG_STEPS
    control.unpaced, control.paced = True, False
    status, control.unpaced = integrator.block(run.t / UNSEEN, LONG_STEPS), False
    moves = _farthest(integrator, integrator.y - state)
    return status != FAILED and bool((moves * _bounded(integrator) <= allowed).all())


class _Returns:
    """The return map of a cycle, followed in strides of whole periods."""

    def __init__(self, integrator: Integrator, period: float, steps: float) -> None:
        self.integrator, self.period, self.last = integrator, period, integrator.run.steps + steps
        self.block: Moments | None = None

    def stride(self, periods: int) -> float | None:
        """How much the period, the size or a rare population has changed."""
        integrator, window, earlier = self.integrator, self.integrator.window, self.block
        watch, length, observed = window.watch, periods * self.period, window.watch.observed
        if integrator.block(length, self.last - integrator.run.steps) != at.BLOCK_ENDED:
            return None
        self.block = window.moments()
        if not (self.block.cell_variance > 0 and window.reach[observed] > window.slack[observed]):
            return None
        self.period -= watch.late / periods
        grown = self.block.cell_variance / (earlier or self.block).cell_variance - 1
        return float(max(watch.regrowth, abs(watch.late) / length, abs(grown) / 2))


def _leave_the_front(integrator: Integrator, period: float, steps: float) -> None:
    """On the steep front of a pulse, the least error in time would be a large one in the state.

    `period` is one pulse's. A longer one would lead to a crest, where an angle's slip is hidden.
    """
    ranges = integrator.window.largest + 1e-300
    weights = (_bounded(integrator) * period / ranges)[integrator.variable_of, None]
    if integrator.program.rules:  # a step often ends at an event, which is the steepest of fronts
        integrator.block(period / CYCLES / math.pi, steps)
    for _ in range(CYCLES):
        if abs(integrator.slopes * weights).max() < CYCLES:
            return
        integrator.block(period / CYCLES, steps)


def _dies_away(misses: list[float], unseen: float, wary: bool) -> bool:
    """A fall that slackens may be a quick disturbance's, with a slow drift under it.

    To the `wary`, one that quickens may be chance.
    """
    first, second, third = misses[-3:]
    steady = wary * second * second / CLEARLY < third * first < CLEARLY * second * second
    return third < SMALL * UNSEEN or (third < SHRUNK * second and (steady or third < unseen))


def confirmed_cycle(
    integrator: Integrator, cells: Cells, period: float, simple: bool, until: float, steps: float
) -> Features | None:
    """The cycle of about this period, if the return map contracts at a tighter tolerance.

    In a `simple` one the cells' mean seemed to make one pulse.
    """
    run, watch, control = integrator.run, integrator.window.watch, integrator.run.control
    period = watch.drive * round(period / watch.drive) if watch.drive else period
    pulse = period if simple else period / max(watch.lag, 1)
    _leave_the_front(integrator, pulse, steps)
    returns, until = _Returns(integrator, period, steps), max(until, run.t + 5 * period)
    integrator.aim_at(control.tightest / TIGHTER)
    # Among many pulses, or under a drive, a near return may be chance.
    unseen, watch.unrest = UNSEEN * simple, UNSEEN
    if not (cells.differing or integrator.count == 1):
        # Identical cells may have merged and be due to part, or may slide however slowly.
        integrator.y[:], run.fresh, unseen = nudged(integrator, REST * cells.jolts), True, 0.0
    periods, alternating, gap = 1, False, np.zeros(1)
    gaps, changes = [math.nan] * 2, [math.nan] * 2
    while True:
        earlier, was, last_gap = returns.block, returns.period, gap
        if run.t + periods * was > until or (change := returns.stride(periods)) is None:
            return None
        gap, last = integrator.window.gap.copy(), max(gaps[-1], changes[-1])
        gaps.append(watch.miss)
        changes.append(change)
        size = max(gaps[-1], changes[-1])
        ratio = size / (last or 1)
        if not size < 10 * ALIKE:
            return None
        if not earlier:
            continue
        close = size < ACCURACY * (1 - min(ratio, SHRUNK)) and _dies_away(
            gaps, unseen * periods, not simple
        )
        # The period and the size must be as quiet as the state, or show a fall of their own.
        if close and (changes[-1] < gaps[-2] or _dies_away(changes, UNSEEN * periods, True)):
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
            # The longer stride must bear out the fall that the shorter one has shown.
            for misses, miss in (gaps, float(abs(gap).max())), (changes, 2 * changes[-1]):
                misses += [miss / ratio**2, miss]
    period, to_go = returns.period, min(ratio, SHRUNK) / (1 - min(ratio, SHRUNK))
    if alternating or not simple:  # its pulses may be fewer than they seemed, or twice as many
        period, simple = period * (1 + alternating), False
        if watch.hidden:  # a slip may be hidden at one phase, and not at the next
            integrator.block(pulse / 4, steps)
            _leave_the_front(integrator, pulse, steps)
            returns.stride(1 + alternating)  # which sets the sections by whole periods again
        if returns.stride(3 * (1 + alternating)) is None or watch.miss > 3 * size + UNSEEN:
            return None  # the fall was chance
    near = ACCURACY + TIGHTER * to_go * size  # within which pulses are alike
    cycle = features.periodic(integrator.window, cells.N, cells.differing, period, simple, near)
    cycle.groups = _groups(integrator, cells, ALIKE * integrator.window.tracks["scale"])
    amplitude, floor = math.sqrt(2 * cycle.variance), min(run.control.tightest, size)
    change = abs(amplitude - math.sqrt(2 * earlier.variance))
    cycle.amplitude_err = to_go * change + floor * amplitude
    cycle.level_err = to_go * abs(cycle.level - earlier.level) + floor * amplitude
    slip = 0 if watch.drive else to_go * abs(returns.period / was - 1) + floor
    cycle.frequency_err = slip * cycle.frequency
    return cycle
