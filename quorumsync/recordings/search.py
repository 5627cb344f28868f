"""Trying waves and pulses on each track, and keeping what beats its noise."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy import ndimage

from quorumsync.core.arrays import Bools, Floats, Ints
from .irregular import find_pulses, follow_phase, wanders
from .starts import candidates, pace_of_gaps
from .tracks import Tracks
from .waves import BAND, FASTEST_DECAY, FittedWaves, chance_of_band, fit_waves, pieces_for

FEWEST_CYCLES, FEWEST_IN_A_CYCLE = 2.0, 4
FALSE_ALARMS = 0.025  # the share of cells with nothing but noise that one search calls rhythmic
_TRIALS = 4.0  # independent tries for each Fourier bin, since frequency and damping are both free
PLAIN_CYCLES = 4.0  # fewer may be the bends of a baseline
_SUPPLE = 5  # pieces of a baseline that is to have as much freedom as a cubic and a wave
_PLAINLY = 4.0  # the least gain in χ² over it
_RED = 1.3  # a residual with so many times the variance of its white part has a course of its own
_NEAR = 1.3  # a cell's period is sought again within this factor of the culture's
_SKEWED = 0.5  # a track with less skewness has no pulses
_TRANSIENT = 3.0  # times the largest residual after the second cycle

Merit = Callable[[Tracks, FittedWaves], Floats]
"""Of two fits with one verdict, that with the higher counts."""


def _size(_: Tracks, fit: FittedWaves) -> Floats:
    """The usual merit, since a harmonic may be surer than its fundamental."""
    return fit.amplitude


def _sureness(_: Tracks, fit: FittedWaves) -> Floats:
    return -fit.chance


def _likelihood(tracks: Tracks, fit: FittedWaves) -> Floats:
    """Twice its logarithm, less Akaike's penalty."""
    terms = 2 * fit.harmonics + pieces_for(fit.frequency * len(tracks.slots))
    return -tracks.seen.sum(axis=1) * np.log(tracks.mean(fit.residual**2) + 1e-300) - 2 * terms


class Verdict(IntEnum):
    """Of several fits to one cell, that with the highest counts."""

    QUIET = 0
    FEW_SAMPLES = 1
    FEW_CYCLES = 2
    OUT_OF_RANGE = 3
    RHYTHMIC = 4


class Search:
    """Between two frequencies, for amplitudes above `least`. It may leave out samples."""

    def __init__(self, tracks: Tracks, low: float, high: float, least: Floats) -> None:
        self.tracks, self.range, self.least = tracks, (low, high), least
        self.found, self.verdict = FittedWaves.none(tracks), np.full(len(tracks), Verdict.QUIET)
        self.detrended = np.zeros(tracks.values.shape)  # by a cubic
        self.aliased = np.zeros(len(tracks), bool)  # another period fits its samples as well

    def limits(self, tracks: Tracks) -> tuple[Floats, Floats]:
        """A cell that is sampled less often than the others shows no fast rhythm."""
        low = np.maximum(0.75 * FEWEST_CYCLES / tracks.span, 0.95 * self.range[0])
        return low, np.minimum(0.45 / tracks.usual_gap, 1.05 * self.range[1])

    def alone(self, rows: Ints) -> None:
        tracks, frequency = self.tracks[rows], self.found.frequency
        (low, high), span = self.limits(tracks), tracks.span
        self.detrended[rows], supple = tracks.detrended(1), tracks.detrended(_SUPPLE)

        def attempt(start: Floats, merit: Merit = _size) -> Floats:
            new = (low <= start) & (start <= high) & ~(abs(start - frequency[rows]) < 0.7 / span)
            return self.attempt(rows, np.where(new, start, np.nan), high / low, merit)

        for start in candidates(tracks, self.detrended[rows], low, high):
            attempt(start)
        # Where the baseline bends much, a rhythm shows only once that is out.
        left = supple.var(axis=1)
        bent = 4 * left < self.detrended[rows].var(axis=1)
        if (hidden := bent & (self.verdict[rows] != Verdict.RHYTHMIC)).any():
            start = candidates(tracks, supple, np.maximum(low, PLAIN_CYCLES / span), high)[0]
            attempt(np.where(hidden, start, np.nan))
        pace = np.where(self.verdict[rows] == Verdict.QUIET, np.nan, pace_of_gaps(tracks))
        for start in (abs(frequency[rows] - pace), frequency[rows] + pace):
            self.aliased[rows] |= abs(attempt(start, _likelihood)) < _PLAINLY

        # A clear course that turns may be a rhythm that was cut short.
        turns = _turns(tracks)
        short = (turns & (10 * left < tracks.values.var(axis=1))) | (
            FEWEST_CYCLES / span > self.range[1]
        )
        self.verdict[rows[self.range[0] > 0.45 / tracks.usual_gap]] = Verdict.FEW_SAMPLES
        self.verdict[rows[short & (self.verdict[rows] == Verdict.QUIET)]] = Verdict.FEW_CYCLES

    def unlike_the_others(self, among: Bools) -> tuple[Bools, float]:
        """The cells that lack the usual frequency, and that. None unless many have a rhythm."""
        rhythmic, frequency = self.verdict == Verdict.RHYTHMIC, self.found.frequency
        if rhythmic.sum() < max(3, among.sum() / 4):
            return np.zeros_like(among), np.nan
        usual = float(np.median(frequency[rhythmic]))
        return among & ~(
            rhythmic & (usual / _NEAR < frequency) & (frequency < usual * _NEAR)
        ), usual

    def near(self, rows: Ints, usual: float) -> None:
        """Where the culture shows the period, a faint cell has fewer false peaks to beat."""
        low, high = self.limits(tracks := self.tracks[rows])
        low, high = np.maximum(low, usual / _NEAR), np.minimum(high, usual * _NEAR)
        start = candidates(tracks, self.detrended[rows], low, high)[0]
        self.attempt(rows, start, high / low, _sureness)

    def attempt(self, rows: Ints, start: Floats, breadth: Floats, merit: Merit) -> Floats:
        """Fit from each start that is not NaN. `breadth` is the ratio of the range's ends.

        Returns the gain in merit, where the verdict is the same as before.
        """
        given, gains = ~np.isnan(start), np.full(len(rows), np.nan)
        rows, start, breadth = rows[given], start[given], breadth[given]
        if not rows.size:
            return gains
        fit = fit_waves(tracks := self.tracks[rows], start)
        cycles = fit.frequency * tracks.span
        fit.chance *= (trials := _TRIALS * (1 + cycles * np.log(breadth)))
        if (weak := (fit.chance > FALSE_ALARMS) & (cycles > PLAIN_CYCLES)).any():
            bands = _TRIALS * (1 + np.log(breadth[weak]) / BAND)
            fit.chance[weak] = bands * chance_of_band(tracks[weak], fit[weak])
            fit.regular[weak] = False
        large = fit.amplitude**2 > tracks.mean(fit.residual**2)
        if (masked := weak & large & (fit.chance > FALSE_ALARMS)).any():
            paired = self.chance_in_pair(rows[masked], fit[masked])
            fit.chance[masked] = trials[masked] ** 2 * paired
        real = (fit.chance < FALSE_ALARMS) & (fit.amplitude > self.least[rows])
        real &= abs(fit.damping) < 0.99 * FASTEST_DECAY * fit.frequency
        if (few := real & (cycles < PLAIN_CYCLES)).any():
            real[few] = _beats_a_baseline(tracks[few], fit[few])
        if (fast := real & (fit.frequency * tracks.usual_gap > 1 / FEWEST_IN_A_CYCLE)).any():
            # A trifle that flickers from one frame to the next is the instrument's.
            part = tracks[fast]
            real[fast] = fit.amplitude[fast] ** 2 > part.mean(part.detrended(_SUPPLE) ** 2) / 2
        inside = (0.98 * self.range[0] < fit.frequency) & (fit.frequency < 1.02 * self.range[1])
        verdict = np.select(
            [~real, cycles < FEWEST_CYCLES, ~inside],
            [Verdict.QUIET, Verdict.FEW_CYCLES, Verdict.OUT_OF_RANGE],
            Verdict.RHYTHMIC,
        )
        gain = merit(tracks, fit) - merit(tracks, self.found[rows])
        same = verdict == self.verdict[rows]
        better = np.where(same, ~(gain <= 0), verdict > self.verdict[rows])
        self.found[rows[better]], self.verdict[rows[better]] = fit[better], verdict[better]
        gains[given] = np.where(same, gain, np.nan)
        return gains

    def chance_in_pair(self, rows: Ints, fit: FittedWaves) -> Floats:
        """That of a wave once a second one, which would pass for its noise, is taken out."""
        tracks = self.tracks[rows]
        rest = replace(tracks, values=fit.residual)
        other = fit_waves(rest, candidates(rest, fit.residual, *self.limits(rest))[0])
        alone = replace(tracks, values=tracks.values - other.wave * tracks.seen)
        return fit_waves(alone, fit.frequency).chance

    def look_closer(self, rows: Ints) -> None:
        """At the cells that one wave leaves unexplained."""
        rows = rows[~self.pulses(rows) & (self.verdict[rows] == Verdict.RHYTHMIC)]
        self.refit_without_transient(rows)
        found, tracks = self.found, self.tracks[rows]
        red = tracks.mean(found.residual[rows] ** 2) > _RED * found.noise[rows]
        if (doubtful := rows[red & found.regular[rows]]).size:
            found.regular[doubtful] = ~wanders(self.tracks[doubtful], found[doubtful])
        if (rows := rows[~found.regular[rows]]).size:
            found[rows] = follow_phase(self.tracks[rows], found[rows])

    def refit_without_transient(self, rows: Ints) -> None:
        """A change of medium often starts a recording with a flash that no baseline follows."""
        tracks, size = self.tracks[rows], abs(self.found.residual[rows])
        cycles = tracks.within.cumsum(axis=1) * self.found.frequency[rows, None]
        early, late = ((size * part).max(axis=1) for part in (cycles < 0.1, cycles > 2))
        flash = early > np.maximum(_TRANSIENT * late, 0.5 * self.found.amplitude[rows])
        if (flash := flash & (cycles[:, -1] > PLAIN_CYCLES)).any():
            rows = rows[flash]
            self.tracks.seen[rows] &= cycles[flash] > 0.75
            self.tracks.values[rows] *= self.tracks.seen[rows]
            fit = fit_waves(self.tracks[rows], self.found.frequency[rows])
            fit.chance = self.found.chance[rows]
            self.found[rows] = fit

    def pulses(self, rows: Ints) -> Bools:
        """Which are trains of pulses that a wave describes badly. They are measured as such."""
        found, tracks, pulsing = self.found, self.tracks[rows], np.zeros(len(rows), bool)
        courses = self.detrended[rows], (found.wave[rows] + found.residual[rows]) * tracks.seen
        skews = np.array(
            [tracks.mean(x * x * x) / (tracks.mean(x * x) + 1e-100) ** 1.5 for x in courses]
        )
        left = tracks.mean(found.residual[rows] ** 2)
        left[self.verdict[rows] != Verdict.RHYTHMIC] = np.inf
        for i in np.flatnonzero(
            (abs(skews).max(axis=0) > _SKEWED) & ~(left < 2 * found.noise[rows])
        ):
            row, which = rows[i], abs(skews[:, i]).argmax()
            pulses = find_pulses(tracks[[i]], courses[which][i], np.sign(skews[which, i]))
            if pulses and left[i] > 2 * pulses[1] and pulses[0].amplitude[0] > self.least[row]:
                pulsing[i] = self.range[0] < pulses[0].frequency[0] < self.range[1]
                if pulsing[i]:
                    found[[row]], self.verdict[row] = pulses[0], Verdict.RHYTHMIC
        return pulsing


def _turns(tracks: Tracks) -> Bools:
    """Whether it goes up and down more than a single hump does."""
    width = max(int(np.median(tracks.span)) // 16, 1)
    course = ndimage.uniform_filter1d(tracks.bridged(tracks.values), width, mode="nearest")
    course = ndimage.uniform_filter1d(course, width, mode="nearest")
    return np.asarray(abs(np.diff(course)).sum(axis=1) > 2.25 * np.ptp(course, axis=1))


def _beats_a_baseline(tracks: Tracks, fit: FittedWaves) -> Bools:
    """Where no cycles are plain to see, a wave must fit better than a spline that is as free."""
    left, rival = tracks.mean(fit.residual**2), np.zeros(len(tracks))
    for harmonics in np.unique(fit.harmonics):
        part = tracks[alike := fit.harmonics == harmonics]
        pieces = _SUPPLE + 2 * int(harmonics - 1)  # or one more, lest its knots be unlucky
        rival[alike] = np.minimum(*(part.mean(part.detrended(pieces + k) ** 2) for k in (0, 1)))
    independent = np.where(left > _RED * fit.noise, 2, tracks.seen.sum(axis=1))
    clear = _turns(tracks) & (fit.amplitude**2 > 10 * left)
    return np.asarray(clear | (rival > left * (1 + _PLAINLY / independent)))
