"""Confirming a cycle that the watch has seen: its return map must contract (verdicts.md)."""

import math

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Doubt
from quorumsync.measuring import features
from quorumsync.measuring import layout as at
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    CLEARLY,
    CYCLES,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features, Moments
from .confirm import Cells, count_groups, nudged
from .integrator import Integrator
from .steppers.state import EPOCH, FINEST

LEAP = TIGHTER * SMALL  # the longest, in the units of a miss


class _Returns:
    """The return map of a cycle, followed in strides of so many `periods`."""

    def __init__(self, integrator: Integrator, period: float, steps: float, leaping: bool) -> None:
        self.integrator, self.period, self.last = integrator, period, integrator.run.steps + steps
        hidden = integrator.window.watch.hidden  # then the state is not all that would have to move
        self.leaping = leaping and not (hidden or integrator.run.control.fixed)
        self.periods, self.before, self.gap = 1, np.zeros(1), np.zeros(1)  # two strides' moves
        self.block: Moments | None = None

    def stride(self, periods: int) -> float | None:
        """How much the period, the size or a rare population has changed."""
        integrator, window, earlier = self.integrator, self.integrator.window, self.block
        watch, length, observed = window.watch, periods * self.period, window.watch.observed
        if integrator.block(length, self.last - integrator.run.steps) != at.BLOCK_ENDED:
            return None
        self.block, self.before, self.gap = window.moments(), self.gap, window.gap.copy()
        if not (self.block.cell_variance > 0 and window.reach[observed] > window.slack[observed]):
            return None
        self.period -= watch.late / periods
        grown = self.block.cell_variance / (earlier or self.block).cell_variance - 1
        return float(max(watch.regrowth, abs(watch.late) / length, abs(grown) / 2))

    @property
    def weights(self) -> Floats:
        """Of each row of the state, in a miss."""
        window = self.integrator.window
        return (window.bounded / window.tracks["scale"])[self.integrator.variable_of, None]

    def blurred(self, miss: float) -> bool:
        """Whether a miss may be the steps' own error, and tighter ones would lessen it."""
        tolerance = self.integrator.run.control.tightest
        return bool(miss * SMALL < self.periods * tolerance and tolerance > FINEST)

    def double(self) -> float:
        """A slow approach shows only over many periods. Returns the last two strides' miss."""
        self.gap, self.periods = self.gap + self.before, 2 * self.periods
        return float(abs(self.gap * self.weights).max())

    def leap(self) -> bool:
        """If the last two gaps show one clean, slow fall, note its pace and move to its end."""
        integrator, watch = self.integrator, self.integrator.window.watch
        first, second = self.before * self.weights, self.gap * self.weights
        ratio = float(np.vdot(first, second) / np.vdot(first, first))
        blur = abs(second - ratio * first).max() + self.periods * integrator.run.control.tightest
        if not (self.leaping and ratio > SHRUNK and (1 - ratio) * watch.miss > 3 * blur):
            return False
        watch.relaxation = ratio / (1 - ratio) * self.periods * self.period
        state = integrator.y + self.gap * min(ratio / (1 - ratio), LEAP / watch.miss)
        if (state * integrator.variables["side"][integrator.variable_of, None] < 0).any():
            return False  # a concentration would change its sign
        integrator.y[:], integrator.run.fresh, self.block = state, True, None
        return True


def _leave_the_front(integrator: Integrator, period: float, steps: float) -> None:
    """On the steep front of a pulse, the least error in time would be a large one in the state.

    `period` is one pulse's. A longer one would lead to a crest, where an angle's slip is hidden.
    """
    ranges = integrator.window.largest + 1e-300
    weights = (integrator.window.bounded * period / ranges)[integrator.variable_of, None]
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
    steady &= second < first
    return third < SMALL * UNSEEN or (third < SHRUNK * second and (steady or third < unseen))


def _pushed(returns: _Returns, distance: float, jolts: Floats) -> Doubt:
    """Whether a cycle that is this `distance` from the state is unstable, or drifts very slowly.

    It does neither if a push dies away. If the push is conserved, the miss must fall to rounding.
    """
    integrator, run = returns.integrator, returns.integrator.run
    start, steps, until = integrator.y.copy(), run.steps, max(run.t, returns.period) / SMALL**0.5
    push, weights = min(3 * max(distance, run.control.tightest) / SMALL, ALIKE), returns.weights
    sizes = integrator.window.tracks["scale"][integrator.variable_of, None]
    signed = integrator.variables["side"][integrator.variable_of, None] == 0
    move = push * (1 + jolts) / 2 * np.where(signed, sizes, np.minimum(abs(start), sizes))
    integrator.y[:] = integrator.towards(start + move * (start != 0))  # every total rises
    miss, left, lasts = math.inf, push, False
    while not lasts and run.t < until and left < LEAP:
        # Each stride takes the same steps, so that their errors do not stir the state.
        run.fresh, run.steps = True, run.steps + -run.steps % EPOCH
        if returns.stride(returns.periods) is None:
            break
        move, along = (integrator.y - start) * weights, integrator.slopes * weights
        late = 0 if integrator.window.watch.drive else np.vdot(move, along) / np.vdot(along, along)
        last, miss, left = miss, integrator.window.watch.miss, abs(move - late * along).max()
        lasts = left < push * (3 if miss < TIGHTER * FINEST * returns.periods else SMALL)
        if miss > SHRUNK * last and returns.blurred(miss):
            integrator.aim_at(run.control.tightest * SMALL)
            miss = math.inf
        elif miss > SHRUNK * last:
            miss = math.inf if returns.leap() else returns.double()
    run.steps = steps
    if not integrator.past:
        integrator.y[:], run.fresh = start, True
    return Doubt.UNSTABLE if left > LEAP else Doubt.NONE if lasts else Doubt.DRIFT


def confirmed_cycle(
    integrator: Integrator,
    cells: Cells,
    period: float,
    simple: bool,
    until: float,
    steps: float,
    leaping: bool,
) -> Features | None:
    """The cycle of about this period, if the return map contracts at a tighter tolerance.

    In a `simple` one the cells' mean seemed to make one pulse. With `leaping`, a slow approach is
    extrapolated, and so the state is no longer that of its time.
    """
    run, watch, control = integrator.run, integrator.window.watch, integrator.run.control
    period = watch.drive * round(period / watch.drive) if watch.drive else period
    pulse = period if simple else period / max(watch.lag, 1)
    _leave_the_front(integrator, pulse, steps)
    returns, until = _Returns(integrator, period, steps, leaping), max(until, run.t + 5 * period)
    integrator.aim_at(control.tightest / TIGHTER)
    # Among many pulses, or under a drive, a near return may be chance.
    unseen, watch.unrest = UNSEEN * simple, UNSEEN
    if not (cells.differing or integrator.count == 1):
        # Identical cells may have merged and be due to part, or may slide however slowly.
        integrator.y[:], run.fresh, unseen = nudged(integrator, REST * cells.jolts), True, 0.0
    alternating, gaps, changes = False, [math.nan] * 2, [math.nan] * 2
    while True:
        earlier, was, periods = returns.block, returns.period, returns.periods
        if run.t + periods * was > until or (change := returns.stride(periods)) is None:
            return None
        last = max(gaps[-1], changes[-1])
        gaps.append(watch.miss)
        changes.append(change)
        size = max(gaps[-1], changes[-1])
        ratio = size / (last or 1)
        if not size < TIGHTER * ALIKE:
            return None
        if not earlier:
            continue
        to_go = min(ratio, SHRUNK) / (1 - min(ratio, SHRUNK))  # in strides like this one
        close = size * (1 + to_go) < ACCURACY and _dies_away(gaps, unseen * periods, not simple)
        # The period and the size must be as quiet as the state, or show a fall of their own.
        close &= change < max(gaps[-2], UNSEEN) or _dies_away(changes, UNSEEN * periods, True)
        if watch.relaxation:  # then a quicker fall says nothing
            to_go, blur = watch.relaxation / (periods * was), periods * control.tightest
            close = (size + blur) * to_go < ACCURACY and (close or size < UNSEEN * periods)
        if close:
            break
        if ratio < SHRUNK:
            continue
        # A fall that two doublings would make clear needs no tighter steps.
        falling = ratio**4 < SHRUNK and periods * control.tightest * TIGHTER < ACCURACY
        if returns.blurred(size) and periods * control.tightest > FINEST / SMALL and not falling:
            if control.fixed:  # a neutral cycle misses by the steps' errors alone
                break
            integrator.aim_at(control.tightest / TIGHTER)
        elif returns.leap():
            gaps, changes = [math.nan] * 2, [math.nan] * 2
        else:
            both = returns.double()
            alternating |= both < gaps[-1]
            # The longer stride must bear out the fall that the shorter one has shown.
            for misses, miss in (gaps, both), (changes, 2 * changes[-1]):
                misses += [miss / ratio**2, miss]
    period = returns.period
    # Its pulses may be fewer than they seemed, or twice as many. And where a past is part of the
    # state, a long stride may only have averaged over pulses that differ.
    if alternating or not simple or (integrator.past and periods > 1):
        period, simple = period * (1 + alternating), False
        if watch.hidden:  # a slip may be hidden at one phase, and not at the next
            integrator.block(pulse / 4, steps)
            _leave_the_front(integrator, pulse, steps)
            returns.stride(1 + alternating)  # which sets the sections by whole periods again
        change = returns.stride(3 * (1 + alternating))
        if change is None or max(watch.miss, change * bool(integrator.past)) > 3 * size + UNSEEN:
            return None  # the fall was chance
    near = ACCURACY + TIGHTER * to_go * size  # within which pulses are alike
    cycle = features.periodic(integrator.window, cells.N, cells.differing, period, simple, near)
    cycle.groups = count_groups(integrator, cells, ALIKE * integrator.window.tracks["scale"])
    amplitude, floor = math.sqrt(2 * cycle.variance), min(run.control.tightest, size)
    change = abs(amplitude - math.sqrt(2 * earlier.variance))
    cycle.amplitude_err = to_go * change + floor * amplitude
    cycle.level_err = to_go * abs(cycle.level - earlier.level) + floor * amplitude
    slip = 0 if watch.drive else to_go * abs(returns.period / was - 1) + floor
    cycle.frequency_err, cycle.duration = slip * cycle.frequency, run.t
    if not control.fixed and integrator.may_hide_a_mode():
        cycle.doubt = _pushed(returns, to_go * size, cells.jolts)
    return cycle
