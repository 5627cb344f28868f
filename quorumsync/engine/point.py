"""One point, from its start to its verdict. It is unsettled until a state is confirmed."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Doubt, Motion
from quorumsync.core.settings import Settings
from quorumsync.measuring import features
from quorumsync.measuring import layout as at
from quorumsync.measuring.layout import BLOCK_ENDED, LAST_QUARTER, RESTED
from quorumsync.measuring.naming import fanning_out
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    CLEARLY,
    FEWEST_CYCLES,
    LATEST,
    LONGEST_PATTERN,
    MANY_STEPS,
    MOST_BLOCKS,
    MOST_STEPS,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features
from quorumsync.system.forcing import forcing
from .confirm import Cells, confirmed_rest
from .cycle import confirmed_cycle
from .integrator import CROWD, Integrator
from .jitter import jitters
from .steppers import state
from .steppers.state import FAILED, GOING, IMPRECISE, REVIVED

# Where the equations hold the time or noise, given times take at least so many steps.
FEWEST_STEPS = 500
# A given step is cut where its error would be this share of a variable's swing. If that happens for
# more than COARSE of the time, the step is too long to be trusted.
GROSS, NOISY_GROSS, COARSE = 2e-3, 0.02, 0.02


class _Overran(Exception):
    """A candidate that was not confirmed has used up time of the given window."""


class Point:
    """Runs the point with which `integrator` is loaded."""

    def __init__(
        self, integrator: Integrator, cells: Cells, settings: Settings, single: bool = True
    ) -> None:
        self.integrator, self.cells, self.settings = integrator, cells, settings
        self.run, self.window = integrator.run, integrator.window
        self.watch, control = self.window.watch, self.run.control
        self.transient = settings.transient or 0.0
        self.given = settings.transient is not None and settings.measure is not None
        self.budget: float = state.MOST_STEPS if settings.transient else MOST_STEPS
        self.early_stop = settings.early_stop and not self.run.timed
        self.imprecise = False  # single precision turned out to be too rough
        self.careful = False  # this is a second try
        self.refused = False  # a cycle was not confirmed, where nothing damps the errors
        self.ready = 0.0  # the time after which the formulas of time do nothing new
        self.blocks: list[Features] = []  # those that were judged
        self.sizes: list[tuple[float, float]] = []  # of what is observed, at each report
        self.saddle: Floats | None = None  # the levels of a rest that a push has upset
        if self.given and (self.run.timed or self.run.noisy):
            control.longest = (self.transient + (settings.measure or 0)) / FEWEST_STEPS
        if settings.dt is not None:
            control.fixed, control.longest = True, settings.dt
            control.tightest = NOISY_GROSS if self.run.noisy else GROSS
            self.budget += self.transient / settings.dt
        # Longer steps would resolve a formula, or the medium, too poorly to count the cycles.
        program, crowd = integrator.program, integrator.count >= CROWD
        firing = self.run.events.late and not program.formula  # their events count them
        control.may_loosen = crowd and (firing or self.watch.observed < len(program.system.cell))
        # Single precision would let identical cells merge, and they could then never part.
        if program.forces:
            single &= self.run.noisy and crowd and self.watch.rows > 1 and integrator.count < 2**24
            single &= cells.differing or not all(x.shared for x in program.system.noises)
        else:
            single &= cells.differing and control.may_loosen
        self.run.single.allowed = single and program.suits_single and not control.fixed

    def outcome(self) -> Features:
        integrator, start = self.integrator, self.integrator.y.copy()
        outcome = self._attempt(start, self)
        if self.imprecise and outcome.failed:
            outcome = self._attempt(start, self._again(start))
        # Errors may have led into a failure, or from one neutral cycle to another.
        slow = self.refused and integrator.count < CROWD and not self.watch.drive
        drifted = outcome.motion == Motion.PERIODIC and slow
        if (outcome.failed or drifted) and self._may_retry():
            rough, point = outcome, self._again(start, careful=True)
            outcome = self._attempt(start, point)
            if drifted and point.refused:
                for word in "cell_frequency", "cell_variance":
                    pair = getattr(outcome, word), getattr(rough, word)
                    if not math.isclose(*pair, rel_tol=3 * ACCURACY):
                        outcome.doubt = outcome.doubt or Doubt.STEPS
        if self.window.sites and not outcome.failed:
            swings = self.window.largest * (0.1 if outcome.resting else 1)
            outcome.resolved = integrator.resolved(swings)
        return outcome

    def _attempt(self, start: Floats, point: "Point") -> Features:
        try:
            with np.errstate(all="ignore"):
                return point._follow()
        except _Overran:
            self.early_stop = False
            return self._attempt(start, self._again(start, point.careful))
        except ArithmeticError:  # its squares are beyond the range of numbers
            return replace(self._failure(self.watch.observed), duration=self.run.t)

    def _again(self, start: Floats, careful: bool = False) -> "Point":
        """From the start once more. If `careful`, with far more exact steps."""
        noisy, key = self.run.noisy, self.run.noise.key
        self.integrator.load(self.integrator.parameters, start)
        if noisy:
            self.integrator.make_noisy(key)
        point = Point(self.integrator, self.cells, self.settings, not (careful or self.imprecise))
        point.early_stop, point.careful, control = self.early_stop, careful, self.run.control
        if careful:
            control.tightest, control.may_loosen = max(control.tightest / TIGHTER**2, 1e-8), False
        return point

    def _may_retry(self) -> bool:
        run = self.run
        spent = run.steps >= self.budget or run.t >= LATEST or run.events.endless
        return bool(run.steps and not (spent or run.control.fixed or run.noisy))

    def _follow(self) -> Features:
        outcome, run = self._judge(), self.run
        share = 10 * COARSE if run.jumps else COARSE  # a jump cuts any step
        coarse = run.control.fixed and run.control.coarse > share * run.t
        if self._lost() or run.events.doubtful or (coarse and not outcome.resting):
            outcome.doubt = Doubt.STEPS
        if not outcome.duration >= 0:
            outcome.duration = run.t
        mean = outcome.duration / (run.steps or math.nan)
        outcome.dt = mean if coarse else self.settings.dt or mean
        return outcome

    def _lost(self) -> bool:
        """A population that has grown back from below the smallest numbers has lost its timing."""
        variables = self.integrator.variables
        return any(variables["sunk"][k] == REVIVED for k in self.integrator.populations)

    def _formula_values(self) -> dict[str, Any]:
        """For the formulas of time: the first cell as it is, and the extremes of all."""
        integrator, system = self.integrator, self.integrator.program.system
        values = integrator.values()
        own = [constant.name for constant in system.constants] + list(system.fields)
        for word, block in zip(own, integrator.arrays["own"][1:], strict=False):
            values[word] = np.array([block[0, 0], block.min(), block.max()])
        now = integrator.y[integrator.edges[:-1], 0]
        states = np.column_stack([now, *(integrator.variables[x] for x in ("lowest", "highest"))])
        return values | dict(zip(integrator.program.variables, states, strict=True))

    def _too_soon(self, time: float) -> bool:
        """Whether a delay, an event or a formula of time has more to do."""
        watch = self.watch
        if self.run.timed:
            system, values = self.integrator.program.system, self._formula_values()
            found = forcing(
                system,
                tuple(x for x in system.parameters if values[x] == 0 and x not in system.changed),
            )
            drive = found.drive(values)
            if events := self.integrator.events:
                self.ready, drive = max(self.ready, events.last), drive.beside(events.periods)
            watch.drive, watch.longest_drive = drive
            self.ready = max(self.ready, found.end(values, ACCURACY))
            watch.earliest = max(watch.earliest, self.ready)
        return bool(watch.waiting or time < max(self.ready, watch.memory / BLOCK))

    def _judge(self) -> Features:
        """Take the watch's reports until one of them leads to a verdict."""
        watch, run = self.watch, self.run
        if not self.early_stop:
            watch.earliest = math.inf if self.given else self.transient
        self._too_soon(0.0)
        self.tolerance, found = run.control.tightest, None
        self._plan()
        while not found:
            status = self.integrator.advance(self.budget - run.steps)
            if status in (FAILED, IMPRECISE):
                # A noise's force that overflowed in single precision is kept for its step.
                self.imprecise = status == IMPRECISE or bool(run.noisy and run.single.step)
                return self._failure(run.worst)
            if not math.isfinite(watch.cell_square):
                raise OverflowError
            if not self.given:
                observed = self.integrator.variables[watch.observed]
                self.sizes.append((run.t, observed["highest"] - observed["lowest"]))
            if status == LAST_QUARTER:  # the steps' own error would show as a trend
                cycles = max(watch.marks - 1, self.window.cells[:, at.COUNT].max())
                if cycles >= LONGEST_PATTERN or watch.still:  # else the block is too short anyway
                    self.integrator.aim_at(self.tolerance / TIGHTER)
                watch.decisive = False
            elif status == GOING or run.t >= LATEST:
                found = self._last_word()
            elif status != BLOCK_ENDED:
                found = self._candidate(resting=status == RESTED)
            elif watch.fixed:
                found = self._window()
            elif watch.edge == self.transient:
                if run.t >= self.transient:
                    self.budget = run.steps + MOST_STEPS
                    self._plan()
            elif not self._too_soon(run.t) or self.ready == math.inf:
                found = self._sample()
        return found

    def _candidate(self, resting: bool) -> Features | None:
        """Test the rest or the return that the watch has seen. If it is none, go on."""
        conserving = self.run.control.tolerance < self.run.control.tightest
        if found := self._confirmed(resting):
            return found
        if self.saddle is not None and self._lost():  # it goes from saddle to saddle, ever slower
            block = features.at_rest(self.saddle[self.watch.observed], self.saddle.tolist())
            return features.silenced(block, Motion.UNKNOWN)
        self.refused |= conserving
        if self.given and self.run.t > self.transient:
            raise _Overran
        if not resting:  # a rest is reported only at the end of a block anyway
            self.watch.earliest = max(self.watch.earliest, (1 + BLOCK) * self.run.t)
        self._plan()
        return None

    def _sample(self) -> Features | None:
        """Judge a block of many cycles. Two in a row must be beyond doubt."""
        run, block = self.run, self._statistics()
        self.blocks.append(block)
        # More time would hardly narrow the border between two names.
        sound = [x.doubt in (Doubt.NONE, Doubt.BORDER) for x in self.blocks[-2:]]
        steady = sum(sound) == 2
        if block.motion == Motion.PERIODIC:
            return block
        # A cheap run goes on, for more digits or while in doubt. So does one that keeps growing,
        # to show where that ends.
        work = run.steps * self.integrator.size / MOST_STEPS
        exact = block.frequency_err < UNSEEN * block.frequency
        crowd = self.integrator.count >= CROWD  # more time would gain its sample little
        settled = steady and (run.noisy or crowd or exact or work > 1 / TIGHTER)
        costly = work > 2 or (crowd and not sound[-1])
        alike = sum(x.by_chance == block.by_chance for x in self.blocks)  # a late rhythm gets time
        spent = alike >= MOST_BLOCKS and costly and not self._runs_away()
        if not (settled or spent or self.ready == math.inf):
            if run.noisy and block.doubt == Doubt.SHORT and self.watch.marks < FEWEST_CYCLES:
                block.doubt = Doubt.NONE if jitters(self.integrator) else block.doubt
            self._plan()
            self.watch.decisive = sound[-1] and self._may_tighten()
        elif self.settings.measure is None:
            settled = settled and self.ready < math.inf
            return self._with_noise(block) if settled else self._unsettled(block)
        else:
            self._open()
        return None

    def _plan(self) -> None:
        """Let the watch go on by itself, to the end of the transient or of the given window."""
        watch, early = self.watch, self.run.t < self.transient
        self.integrator.aim_at(self.tolerance)
        watch.edge, watch.fixed, watch.fresh = self.transient if early else LATEST, False, True
        if self.given and not early:
            self._open()

    def _open(self) -> None:
        """Let the next block be the given window."""
        watch, length = self.watch, self.settings.measure or 0.0
        watch.edge, watch.fixed, watch.fresh = self.run.t + length, True, True
        watch.window, watch.decisive = True, self._may_tighten()
        self.budget = self.run.steps + state.MOST_STEPS + length / (self.settings.dt or math.inf)

    def _may_tighten(self) -> bool:
        return not (self.run.noisy or self.run.control.fixed)

    def _failure(self, culprit: int) -> Features:
        levels = [math.nan] * len(self.integrator.variables)
        levels[culprit] = math.nan if self.run.events.endless else math.inf
        return Features(failed=True, levels=levels)

    def _confirmed(self, resting: bool, period: float = 0.0) -> Features | None:
        """The rest or the cycle of the block that has just ended, unless it is none."""
        integrator, run, watch = self.integrator, self.run, self.watch
        if self._too_soon(run.t):
            return None
        steps = max(self.budget - run.steps, 0)
        integrator.aim_at(self.tolerance)
        if resting:
            start, sizes = integrator.y.copy(), self.window.largest.copy()
            barely = ((sizes > 0) & (sizes <= self.window.slack)).any()  # it may only be slow
            found = confirmed_rest(integrator, self.cells, min(steps, MOST_STEPS))
            if found and self.saddle is not None:
                far = abs(found.levels - self.saddle) > SMALL * self.window.largest
                if (far & self.window.bounded).any():
                    found.doubt = Doubt.UNSTABLE  # the push has chosen between two states
            sizes = np.minimum(sizes, self.window.largest)
            upset = not (found or barely) and (self.window.reach > ALIKE * sizes).any()
            if upset and self.saddle is None:
                self.saddle = integrator.levels(start)
            return found
        simple = bool(period or watch.lag == 1) and not watch.drive
        times = self.window.marks[:, at.TIME]
        period = period or times[min(watch.lag, len(times) - 1)] - times[0]
        until = (1 + 2 * BLOCK) * run.t
        if self.given:
            until = max(self.transient + (self.settings.measure or 0), run.t * (1 + BLOCK / 2))
        return confirmed_cycle(integrator, self.cells, period, simple, until, steps, not self.given)

    def _statistics(self) -> Features:
        """Of the block that has just ended, or of the cycle that it leads to."""
        window, watch, cells = self.window, self.watch, self.cells
        tolerance = self.run.control.tolerance * (1 if self.run.noisy else TIGHTER)
        block = features.moving(window, cells.N, cells.differing, min(tolerance, ALIKE / 3))
        block.duration = self.run.t
        if self.run.noisy and cells.identical and window.unmixed:
            block.doubt = Doubt.DRIFT
        turned = block.cell_frequency_std * self.run.t
        free = cells.differing and not self.run.noisy
        if free and fanning_out(cells.N, block.synchrony, turned, cells.in_phase):
            # Their mean is short of what chance gives. Cells that repel each other stay so.
            chance, error = math.sqrt(2 * block.cell_variance / cells.N), block.amplitude_err
            lacking = chance - math.sqrt(2 * block.variance)
            block.amplitude_err = max(error, lacking / 2)
            if not lacking * cells.in_phase < 2 * error < SHRUNK * chance:
                block.doubt, block.motion = block.doubt or Doubt.SHORT, Motion.UNKNOWN
        if self.run.noisy or watch.still or not watch.drive >= 0:
            return block
        # Where the cells cancel in the mean, that has no marks to come back to.
        alike = block.cell_frequency_std < SMALL * ALIKE * block.cell_frequency
        period = 2 * math.pi / block.cell_frequency if alike and block.synchrony < SMALL else 0.0
        if window.returning and watch.lag < len(window.marks):
            return self._confirmed(False) or block
        return (period and self._confirmed(False, period)) or block

    def _with_noise(self, block: Features) -> Features:
        if self.run.noisy and (jitter := jitters(self.integrator)):
            features.silenced(block, Motion.JITTER)
            if block.doubt != Doubt.DRIFT:
                block.doubt = Doubt.SHORT if jitter.would_hop() else Doubt.NONE
        return block

    def _window(self) -> Features:
        """A given window is reported as it is, and is settled if it shows the confirmed state."""
        watch, end = self.watch, self.run.t
        if watch.resting:
            block = features.silenced(self.window.whole(), Motion.UNKNOWN)
            block.doubt = Doubt.DRIFT
            block = self._confirmed(resting=True) or block
        else:
            block = self._with_noise(self._statistics())
        block.duration = end
        if self._too_soon(end):
            block.doubt = Doubt.FORCING
        return block

    def _runs_away(self) -> bool:
        """Whether what is observed has grown through the run's last blocks, and not ever less."""
        track, (times, sizes) = self.window.tracks[self.watch.observed], np.array(self.sizes).T
        if self.run.t >= LATEST:
            return bool(track["reach"] > CLEARLY * track["last_reach"])
        # Growth that has only lately begun may be that of a rhythm, after a slow ramp.
        ages = np.geomspace(max(self.run.t / (1 + BLOCK) ** 4, times[0]), self.run.t, 5)
        rises = np.diff(np.interp(ages, times, np.log(sizes + 1e-300)))
        steady = CLEARLY * rises[-1] > rises[-2] and rises.min() > math.log(CLEARLY)
        return bool(steady and len(times) > 2)

    def _unsettled(self, block: Features) -> Features:
        block = self._with_noise(block)
        block.doubt = Doubt.FORCING if self._too_soon(self.run.t) else block.doubt or Doubt.DRIFT
        return block

    def _last_word(self) -> Features:
        """Out of steps or of time: judge what there is."""
        run, watch, window = self.run, self.watch, self.window
        if not self.given and self._runs_away():
            return self._failure(watch.observed)
        if self.blocks and self.blocks[-1].duration > run.t / (1 + BLOCK) ** 2 and not run.noisy:
            return self._unsettled(self.blocks[-1])
        watch.earliest, watch.decisive = math.inf, False
        # A block that has only just begun gets some cycles. Then it is closed.
        for more in FEWEST_CYCLES * watch.period * (watch.steps < MANY_STEPS), 0:
            watch.edge = run.t * (1 + 1e-9) + more
            status = self.integrator.advance(MANY_STEPS) if run.t < LATEST else BLOCK_ENDED
            if status == FAILED:
                return self._failure(run.worst)
            if status == BLOCK_ENDED:
                break
        track = window.tracks[watch.observed]
        block = features.moving(window, self.cells.N, self.cells.differing, 0.0)
        if track["reach"] <= REST * track["largest"]:
            features.silenced(block, Motion.UNKNOWN)
        return self._unsettled(block)
