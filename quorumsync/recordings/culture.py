"""One culture in one segment: its cells, their mean, and the name that a sweep would give it."""

import math
from typing import Any

import numpy as np
from scipy import ndimage, optimize, special

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import QUIET, Phase
from quorumsync.measuring.naming import Facts, independent, name_phase, peak_scatter
from quorumsync.measuring.order import order
from quorumsync.measuring.samples import rhythm_of
from quorumsync.measuring.thresholds import CLEARLY
from .cells import measure_cells
from .irregular import batch_error
from .search import FALSE_ALARMS, PLAIN_CYCLES, Verdict
from .tracks import Recording, Tracks

_SURE = 2e-3  # the chance below which a culture's rhythms are no false alarms
_NOISE_FREE = 1e-3  # of the amplitude: with less noise than this, a recording is a simulation's
_SMOOTH = 0.01  # of the mean's range: so much noise is left in it when its pulses are compared
_IN_STEP = 0.8  # an order
_SIZES = "period", "amplitude", "cell_amplitude", "synchrony", "order", "level"


class MeasuredCulture:
    """Time is in slots. A simulation has a `population`, whose mean is the last track."""

    def __init__(self, tracks: Tracks, recording: Recording, limits: tuple[float, float]) -> None:
        population, faintest = recording.population, recording.faintest
        self.rows = np.flatnonzero(tracks.seen.any(axis=1))[: -1 if population else None]
        self.cells = measure_cells(tracks[self.rows], *limits, faintest, population > 0)
        self.population, self.noise_free = population, recording.noise_free
        self.rhythmic = self.cells.verdict == Verdict.RHYTHMIC
        self.courses, self.present = self.cells.courses()
        # Of a short track the baseline has left nothing, which would thin the mean.
        short = np.isin(self.cells.verdict, [Verdict.FEW_SAMPLES, Verdict.FEW_CYCLES])
        self.pooled = self.present.copy()
        self.pooled[short] &= short.all()
        self.count = np.maximum(self.pooled.sum(axis=0), 1)
        self.shown = np.asarray(self.pooled.any(axis=0) & tracks.seen.any(axis=0))
        self.mean = (self.courses * self.pooled).sum(axis=0) / self.count * self.shown
        mean = Tracks(tracks.slots, tracks.slots[None], self.mean[None], self.shown[None])
        mean = tracks[[-1]] if population else mean
        self.whole, alone = self.cells, len(self.rows) == 1
        if population or not alone:  # the mean of moving cells counts, however faint it is
            least = 0 if self.rhythmic.any() else faintest
            self.whole = measure_cells(mean, *limits, least, population > 0)
        if population or alone:
            self.mean = self.whole.courses()[0][0]
        levels = (self.whole if population else self.cells).rhythms
        self.level = float(levels.level.mean())
        self.level_err = _of_a_mean(levels.level_err)
        self.common = bool(self.whole.verdict[0] == Verdict.RHYTHMIC)
        if self.common and self.rhythmic.mean() < 0.5:  # quiet cells have lost only a cubic
            self.mean = np.where(self.whole.tracks.seen, self.whole.courses()[0], self.mean)[0]
        self.order = order(self.cells.rhythms.fundamental * self.present * self.rhythmic[:, None])

    def row(self) -> dict[str, Any]:
        """Its phase is empty if most of its samples are of cells that could not be judged."""
        verdict, samples = self.cells.verdict, self.cells.tracks.seen.sum(axis=1)
        row = {"cells": self.population or len(verdict), "rhythmic": float(self.rhythmic.mean())}
        sizes = {"phase": "", **{name + end: math.nan for name in _SIZES for end in ("", "_err")}}
        sizes |= {"level": self.level, "level_err": self.level_err}
        judged = self.rhythmic | (verdict == Verdict.QUIET)
        if samples[~judged].sum() > samples[judged].sum() and not self.rhythmic.mean() > 0.25:
            return row | sizes
        if self.moves():
            return row | sizes | self.collective()
        phase = Phase(name_phase(Facts(len(verdict), math.nan, False, resting=True)))
        return row | sizes | {"phase": phase.label, "amplitude": 0.0, "cell_amplitude": 0.0}

    def moves(self) -> bool:
        """Whether more cells are rhythmic than chance makes so, or one surely is, or their mean."""
        N, chances = len(self.rhythmic), self.cells.rhythms.chance[self.rhythmic]
        many = special.bdtrc(len(chances) - 1, N, 2 * FALSE_ALARMS)
        one = N * chances.min(initial=1) / _SURE  # a far tail is ill known, so it counts twice
        # The mean of quiet cells holds what is left of their baselines, so must be plainly a wave.
        whole, span = self.whole.rhythms, self.whole.tracks.span
        plain = whole.frequency * span > PLAIN_CYCLES and whole.frequency_err * span < 0.25
        mean = whole.chance[0] if self.common and plain else 1
        return bool(self.rhythmic.all() or min(many, one, mean) < _SURE)

    def in_time(self, values: Floats) -> float:
        return float(self.whole.tracks.mean(values)[0])

    def mean_variance(self) -> tuple[float, float]:
        """That of the mean's rhythm, and its error. Noise is no part of it."""
        cells, whole = self.cells.rhythms, self.whole.rhythms
        rough = self.rhythmic & ~cells.regular
        courses = np.where(rough[:, None], self.courses, cells.wave)
        clean = (courses * self.pooled).sum(axis=0) / self.count
        noise = np.where(rough, cells.noise, self.fitted_noise()) @ self.pooled / self.count**2
        if self.population:
            clean, noise = self.mean, 0
        squares = (clean - self.in_time(clean)) ** 2 - noise
        variance, amplitude = max(self.in_time(squares), 0), whole.amplitude[0]
        # The mean's own fit is over whole cycles, and holds cells that are too faint alone.
        if self.common and amplitude**2 / 2 > 0.8 * variance:
            return amplitude**2 / 2, amplitude * whole.amplitude_err[0]
        return variance, batch_error(self.whole.tracks, squares[None])[0]

    def fitted_noise(self) -> Floats:
        """The variance that each cell's wave has taken up from the noise, by each of its terms."""
        cells = self.cells.rhythms
        taken = (1 + cells.harmonics) * cells.amplitude_err**2
        return np.where(self.rhythmic & cells.regular & (not self.population), taken, 0)

    def cell_variance(self) -> float:
        """A cell that is not rhythmic by itself still has its part in the mean's rhythm."""
        powers = np.maximum(self.cells.rhythms.amplitude**2 / 2 - self.fitted_noise(), 0)
        wave = self.whole.rhythms.fundamental[0].real * self.common
        shares = self.courses @ wave / (self.present @ wave**2 + 1e-300)
        powers = np.where(self.rhythmic, powers, shares**2 * self.in_time(wave**2))
        return self.in_time(powers @ self.pooled / self.count)

    def collective(self) -> dict[str, Any]:
        cells, whole = self.cells.rhythms[self.rhythmic], self.whole.rhythms
        N = self.population or round(1 / self.in_time(1 / self.count))
        variance, error = self.mean_variance()
        cell_variance = max(self.cell_variance(), variance)
        synchrony, amplitude = variance / cell_variance, math.sqrt(2 * variance)
        noise = np.median(cells.noise**0.5 / cells.amplitude) if self.rhythmic.any() else 1
        noisy = bool(noise > _NOISE_FREE and not self.noise_free)
        locked = not noisy and np.ptp(cells.frequency) < 1e-4 * cells.frequency.mean()
        if self.common:
            cycles = self.pattern(0 if locked else peak_scatter(cell_variance - variance, N), noisy)
            period = max(cycles, 1) / whole.frequency[0]
            spread = whole.frequency_err[0] / whole.frequency[0]
        else:
            cycles, period = 0, 1 / np.median(cells.frequency)
            spread = period * math.hypot(cells.frequency.std(), np.median(cells.frequency_err))
        # What the cells share may be noise too, such as the lamp's. Then their mean has no rhythm.
        # Regular waves hold none of it.
        clean = self.common or not noisy or cells.regular.mean() > 0.5
        shared = synchrony if clean or synchrony > 0.5 else 0
        known = self.order[self.order >= 0]
        in_step = float(known.mean()) if known.size else math.nan
        # A few very bright cells lower the synchrony of a culture that is all in step.
        aligned = (
            noisy and in_step > _IN_STEP and not independent(N, in_step**2 * self.rhythmic.mean())
        )
        locked = aligned or (locked and synchrony > CLEARLY / N)
        phase = Phase(name_phase(Facts(N, shared, cycles > 0, locked)))
        period = math.nan if phase in QUIET else period
        return {
            "phase": phase.label,
            "period": period,
            "period_err": period * spread,
            "amplitude": amplitude,
            "amplitude_err": min(error / (amplitude or math.inf), math.sqrt(2 * error)),
            "cell_amplitude": math.sqrt(2 * cell_variance),
            "synchrony": synchrony,
            "order": in_step,
            **self.errors(synchrony, math.sqrt(2 * cell_variance)),
        }

    def errors(self, synchrony: float, size: float) -> dict[str, float]:
        """What the errors of the rhythmic cells' waves do to the sizes that they make together.

        A perfect order can only be spoilt, by the errors' squares.
        """
        cells, present = self.cells.rhythms[self.rhythmic], self.present[self.rhythmic]
        waves, errors = cells.fundamental * present, cells.amplitude_err / cells.amplitude
        count, turns = np.maximum(present.sum(axis=0), 1), np.exp(1j * np.angle(waves)) * present
        mean, middle = waves.sum(axis=0) / count, np.exp(1j * np.angle(turns.sum(axis=0)))
        squares = float(errors @ errors) / max(len(errors), 1)

        def error(slopes: Any, spoilt: float = 0) -> float:
            """`slopes` are those to each cell's relative error, over (cell, time)."""
            return math.hypot(_of_a_mean(errors * abs(slopes.sum(1)) / present.sum(1)), spoilt)

        # A wave's size and phase are both in doubt, and so is the drift of each.
        ordered = (self.order >= 0).any()
        together = 2 * waves.conj() * (mean - synchrony * waves) / size**2
        return {
            "cell_amplitude_err": _of_a_mean(errors * cells.amplitude**2) / size,
            "synchrony_err": error(together),
            "order_err": error((turns / middle).imag, squares) if ordered else math.nan,
        }

    def pattern(self, scatter: float, noisy: bool) -> int:
        """After how many of its cycles the mean repeats, but for its damping; 0 if never."""
        found, tracks = self.whole.rhythms, self.whole.tracks
        if noisy and found.regular[0]:
            return 1
        course = tracks.bridged(found.wave + found.residual)[0]
        if noisy:  # no further than its noise asks, since rare pulses are narrow for their period
            needed = found.noise[0] / (_SMOOTH * np.ptp(course)) ** 2 / (2 * math.sqrt(math.pi))
            blur = min(max(needed, 0.1), 1 / found.frequency[0] / 24)
            course = ndimage.gaussian_filter1d(course, blur, mode="nearest")
        else:  # samples miss the top of a sharp pulse by a varying amount
            scatter += abs(np.diff(course, 4)).max() / 4
        for steady in (course, _undamped(course, abs(found.fundamental[0]))):
            pulses = rhythm_of(tracks.slots[: len(steady)], steady, scatter, noisy)
            if pulses and pulses.repeats:
                cycles = 2 * math.pi * found.frequency[0] / pulses.frequency
                return 1 if noisy else max(round(cycles), 1)
        return 0


def _of_a_mean(errors: Floats) -> float:
    """Its error, from those of its terms. One that has none is taken to be like the rest."""
    known = errors[~np.isnan(errors)]
    return math.sqrt(known @ known / len(known) / len(errors)) if known.size else math.nan


def _undamped(course: Floats, size: Floats) -> Floats:
    """Without what only fades or only grows, and without what is left when it has faded."""
    course, size = course[size > 0], size[size > 0]
    envelopes = (optimize.isotonic_regression(size, increasing=up).x for up in (True, False))
    envelope = min(envelopes, key=lambda x: np.var(size - x))
    return np.asarray((course / envelope * envelope.mean())[envelope > 0.1 * envelope.max()])
