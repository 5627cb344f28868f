"""One point, from its start to its outcome (equation-numerics.md, "Stopping")."""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.settings import Settings
from quorumsync.formulas import ZERO
from quorumsync.measure import features
from quorumsync.measure.layout import BLOCK_ENDED, FEWEST_CYCLES, REPEATED, REST, RESTED
from quorumsync.measure.window import Features
from quorumsync.system.structure import Judged
from .integrator import Integrator
from .jitter import jitters
from .steppers.state import FAILED, GOING, IMPRECISE, REVIVED

# A run with an automatic time ends, unsettled, at the first of these limits.
MOST_STEPS = 2 * 10**6
MOST_VERDICTS = 7  # blocks that were long enough to be judged
LATEST = 1e40
MOST_GIVEN_STEPS = 10**8  # in a given time
# Where the equations hold the time or noise, given times take at least so many steps.
FEWEST_STEPS = 500
CROWD = 16  # cells, from which their mean is a sample
CAREFUL = 0.01  # of the tolerance, in a second try at a point that has failed
# A given step is cut where its error would be this share of a variable's swing. If that happens for
# more than COARSE of the time, the step is too long to be trusted.
GROSS, NOISY_GROSS, COARSE = 2e-3, 0.02, 0.02
# A state at rest is tested twice. It goes on in long implicit steps that a slow drift cannot hide
# from. And if such steps led to it, which damp what they do not resolve, it is nudged.
LONG, LONG_STEPS, NUDGE = 1e6, 16, 1e-3
EXTINCT = 1e-20  # of its range: a nudge lifts a variable to this, from where it can grow again
CARRIED_NUDGE = 1e-6  # lest a chain stay on a state that has become unstable
MOVING_NUDGE = 3e-4  # the same for a rhythm, where a smaller one would pass for repeating
_BOUNDED = np.array([x in (Judged.ALWAYS, Judged.IF_BOUNDED) for x in Judged])


class Cells(NamedTuple):
    N: int  # the integrator may hold only one, which stands for them all
    differing: bool  # in their rates
    jolts: Floats  # random signs and sizes for a nudge, laid out like the state


def nudged(integrator: Integrator, shares: Floats) -> Floats:
    """The state, moved by these shares of how far each variable has gone. No sign changes that
    has not changed before."""
    y, of_row = integrator.y, integrator.variable_of[:, None]
    low, high = integrator.variables["lowest"][of_row], integrator.variables["highest"][of_row]
    room, gone = np.minimum(high, -low), integrator.window.tracks["largest"][of_row]
    y = np.where(abs(y) < EXTINCT * (high - low), EXTINCT * (high + low), y)
    return y + shares * np.minimum(abs(y) + 100 * room, np.maximum(gone, room))


def _bounded(integrator: Integrator) -> Bools:
    return _BOUNDED[integrator.window.tracks["judged"]]


def _regrowing(integrator: Integrator) -> bool:
    """Whether a population is too small to have shown a move, but grows by its own size."""
    for index in integrator.populations:
        rows = slice(*integrator.edges[index : index + 2])
        y, tiny = integrator.y[rows], REST * integrator.window.tracks["largest"][index]
        growing = (y > 0) & (y < tiny) & (integrator.rates[rows] > y / integrator.run.t)
        if growing.any() and _bounded(integrator)[index]:
            return True
    return False


def _moved(integrator: Integrator, state: Floats) -> Floats:
    """How far each variable that is judged has gone from `state`, in any cell."""
    gaps = np.maximum.reduceat(abs(integrator.y - state).max(axis=1), integrator.edges[:-1])
    return gaps * _bounded(integrator)


class Point:
    """Runs the point with which `integrator` is loaded."""

    def __init__(
        self, integrator: Integrator, cells: Cells, settings: Settings, drafts: bool = True
    ) -> None:
        self.integrator, self.cells, self.settings = integrator, cells, settings
        self.run = integrator.run
        self.window = integrator.window
        self.watch = integrator.window.watch
        self.given = settings.transient is not None and settings.measure is not None
        self.budget: float = MOST_GIVEN_STEPS if settings.transient else MOST_STEPS
        self.damped = False  # it came to rest through implicit steps
        self.imprecise = False  # a draft turned out to be too rough
        if self.given:
            self.watch.horizon = total = (settings.transient or 0) + (settings.measure or 0)
            if self.run.timed or self.run.noisy:
                self.run.control.longest = total / FEWEST_STEPS
        if settings.dt is not None:
            self.run.control.fixed, self.run.control.longest = True, settings.dt
            self.run.control.tightest = NOISY_GROSS if self.run.noisy else GROSS
            self.budget += (settings.transient or 0) / settings.dt
        self.watch.timed = self.run.timed
        # Longer steps would resolve an observed formula too poorly to count its cycles.
        self.run.control.may_loosen = integrator.count >= CROWD and not integrator.program.formula
        # Single precision would let identical cells merge, and they could then never part.
        self.run.single.allowed = drafts and cells.differing and integrator.program.suits_single
        self.watch.ticking = integrator.program.clock[1] is not ZERO

    def outcome(self) -> Features:
        integrator, run = self.integrator, self.run
        start = integrator.y.copy()
        outcome = self._follow()
        if outcome.failed and run.steps and not (run.control.fixed or run.noisy):
            if self.imprecise:
                outcome = self._again(start, careful=False)
            if outcome.failed:
                outcome = self._again(start, careful=True)
        outcome = self._nudged(outcome) if self.damped else outcome
        swings = self.window.tracks["largest"] * (0.1 if outcome.resting else 1)
        outcome.resolved = not outcome.failed and integrator.resolved(swings)
        return outcome

    def _again(self, start: Floats, careful: bool) -> Features:
        """From the start, without drafts."""
        integrator, run = self.integrator, self.run
        integrator.load(integrator.parameters, start)
        point = Point(integrator, self.cells, self.settings, drafts=False)
        if careful:
            run.control.tightest = max(CAREFUL * run.control.tightest, 1e-8)
            run.control.may_loosen = False
        outcome, self.damped = point._follow(), point.damped
        return outcome

    def _follow(self) -> Features:
        outcome, integrator = self._judge(), self.integrator
        # A population that has grown back from below the smallest numbers has lost its timing.
        lost = any(
            integrator.variables["sunk"][index] == REVIVED for index in integrator.populations
        )
        # Cycles in which an angle has hardly left 0 are the rounding of a formula like 1 − cos.
        if outcome.frequency > 0 and integrator.angle_rows.size:
            lost |= abs(integrator.y[integrator.angle_rows]).max() < 1e-6
        if lost or (self._coarse() and not outcome.resting):
            outcome.settled = False
        return outcome if outcome.duration >= 0 else self._stamp(outcome)

    def _stamp(self, outcome: Features) -> Features:
        outcome.duration = self.run.t
        mean = outcome.duration / (self.run.steps or math.nan)
        outcome.dt = mean if self._coarse() else self.settings.dt or mean
        return outcome

    def _coarse(self) -> bool:
        share = 10 * COARSE if self.run.jumps else COARSE  # a jump cuts any step
        return bool(self.run.control.fixed and self.run.control.coarse > share * self.run.t)

    def _judge(self) -> Features:
        settings, watch = self.settings, self.watch
        transient, measure = settings.transient or 0.0, settings.measure
        # Where time matters, or the user says so, a given time is not cut short.
        brief = self.given and (measure or 0) > 30 * transient > 0  # too brief to show a drift
        if self.run.timed or brief or not settings.early_stop:
            watch.earliest = math.inf if self.given else transient
        watch.edge = transient or LATEST
        if self.given and not transient:
            self._open()
        verdicts = 0
        while True:
            status = self.integrator.advance(self.budget - self.run.steps)
            now = self.run.t
            if status in (FAILED, IMPRECISE):
                self.imprecise = status == IMPRECISE
                return self._failure()
            if status == REPEATED:
                return self._cycle()
            resting = status == RESTED or (status == BLOCK_ENDED and watch.fixed and watch.resting)
            if resting and (found := self._rest()):
                return found
            if status == GOING or now >= LATEST:  # out of steps or of time: judge what there is
                if status == GOING:
                    watch.edge = now * (1 + 1e-9)
                    if self.integrator.advance(1000) == FAILED:
                        return self._failure()
                outcome = self._verdict()
                observed = self.window.tracks[watch.observed]
                if observed["reach"] <= REST * observed["largest"]:
                    features.silence(outcome)
                outcome.settled = False
                return outcome
            if watch.fixed:
                return self._verdict()
            if watch.edge == transient:
                if self.run.t >= transient:
                    watch.edge, self.budget = LATEST, self.run.steps + MOST_STEPS
                    if self.given:
                        self._open()
            elif status == BLOCK_ENDED:
                outcome, verdicts = self._verdict(), verdicts + 1
                if not outcome.unsure or verdicts >= MOST_VERDICTS:
                    if measure is None:
                        return outcome
                    self._open()

    def _open(self) -> None:
        """Let the next block be the given window."""
        length = self.settings.measure or 0.0
        self.watch.edge, self.watch.fixed, self.watch.fresh = self.run.t + length, True, True
        self.budget = self.run.steps + MOST_GIVEN_STEPS + length / (self.settings.dt or math.inf)

    def _cycle(self) -> Features:
        """A state that slides along a jump chatters by the steps' errors, and that is no rhythm."""
        outcome = features.repeating(self.window, self.cells.N, self.cells.differing)
        chatter = REST * self.window.tracks["largest"][self.watch.observed]
        if self.run.jumps and outcome.cell_variance < chatter**2:
            return features.at_rest(outcome.level, outcome.levels)
        return outcome

    def _failure(self) -> Features:
        levels = [math.nan] * len(self.integrator.variables)
        levels[self.run.worst] = math.inf
        return Features(failed=True, levels=levels)

    def _rest(self) -> Features | None:
        """The outcome of a state that seems to rest, or None if it has started to move again."""
        integrator, run = self.integrator, self.run
        stamped, state = self._stamp(Features()), integrator.y.copy()
        damped = run.control.implicit_steps > 0 and not (run.control.fixed or run.timed)
        if _regrowing(integrator):
            return None
        if not (run.control.fixed or self.watch.fixed):
            if not self._stays(state):
                return None
            idle = ~_bounded(integrator)[integrator.variable_of]  # these have piled up meanwhile
            integrator.y[idle] = state[idle]
        levels = integrator.levels(integrator.y).tolist()
        outcome = features.at_rest(levels[self.watch.observed], levels)
        outcome.dt, outcome.duration = stamped.dt, stamped.duration
        self.damped = damped
        return outcome

    def _stays(self, state: Floats) -> bool:
        """Go on for a few steps, as long as they can be. True if nothing has moved."""
        integrator, run, watch, tracks = self.integrator, self.run, self.watch, self.window.tracks
        allowed = REST * tracks["largest"] + tracks["slack"]
        integrator.variables["rounding"] += 0.01 * allowed
        integrator.variables["floor"] += allowed / run.control.tightest
        edge, earliest = watch.edge, watch.earliest
        watch.edge, watch.earliest = min(LONG * run.t, edge), math.inf
        run.control.implicit, run.control.wait = run.code.factor != 0, LONG_STEPS
        run.control.unpaced, run.control.paced = True, False
        status = integrator.advance(LONG_STEPS) if run.t < edge else GOING
        run.control.unpaced = False
        watch.edge, watch.earliest = edge, earliest
        return status != FAILED and bool((_moved(integrator, state) <= 3 * allowed).all())

    def _nudged(self, rest: Features) -> Features:
        """Start again beside a state of rest. If a rhythm grows, the steps had damped it."""
        integrator, largest = self.integrator, self.window.tracks["largest"].copy()
        state, moves = integrator.y.copy(), self.cells.jolts * NUDGE
        integrator.load(integrator.parameters, nudged(integrator, moves), carried=True)
        tracks = self.window.tracks
        ranges = integrator.variables["highest"] - integrator.variables["lowest"]
        tracks["largest"] = largest / 2
        again = Point(integrator, self.cells, self.settings, drafts=False)._follow()
        if again.resting:  # if after a long way, the first rest is a saddle
            far = tracks["largest"] > 0.6 * np.maximum(largest, ranges) + tracks["slack"]
            rest.settled = not (far & _bounded(integrator)).any()
            integrator.y[:] = state
            return rest
        again.duration += rest.duration
        return again

    def _verdict(self) -> Features:
        """On a block that moves."""
        outcome = features.moving(self.window, self.cells.N, self.cells.differing)
        if self.run.noisy:
            self._stamp(outcome)
            few = self.watch.cycles < FEWEST_CYCLES
            if jitters(self.integrator):
                features.silence(outcome)
                outcome.settled = not outcome.unsure
            else:
                outcome.unsure |= few or not outcome.settled
        return outcome
