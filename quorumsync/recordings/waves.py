"""Fitting a damped wave of several harmonics and a drifting baseline, to many tracks at once.

    y(t) = baseline(t) + exp(-γt) Re Σ c_k exp(2πikft) + noise

Least squares is as good as any method for a wave in correlated noise, if its errors take the
noise's power at f and not its variance. Time is in slots.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats
from .noise import Background, periodogram, white_variance
from .tracks import Baseline, Tracks

HARMONICS = 8
CYCLES_A_PIECE = 2.0  # of the baseline. Fewer, and it takes up the wave; more, and it lags a drift.
FASTEST_DECAY = 1.5  # γ/f. A wave that is gone any sooner is a transient, and has no period.
_HARMONIC = 6.0  # times the noise's power. Lower, and noise that is fitted blurs the period.
BAND = 0.25  # to either side of a frequency, in its logarithm
_ROUNDS = 12


@dataclass
class FittedWaves:
    """What was found in each track. The last three are over (track, slot)."""

    chance: Floats  # that noise alone does as well, at one frequency
    frequency: Floats
    frequency_err: Floats
    damping: Floats
    damping_err: Floats
    amplitude: Floats
    amplitude_err: Floats
    peak: Floats  # the time of the first
    peak_err: Floats
    level: Floats
    level_err: Floats
    harmonics: Floats  # how many the wave has
    noise: Floats  # the variance of the residual's white part
    regular: Bools  # the wave is all of the rhythm, and the residual is noise
    wave: Floats
    residual: Floats  # 0 where nothing was seen
    fundamental: Complexes  # its angle is the phase

    @classmethod
    def none(cls, tracks: Tracks) -> Self:
        numbers = np.full((12, len(tracks)), np.nan)
        courses = (np.zeros(tracks.values.shape, kind) for kind in (float, float, complex))
        return cls(np.ones(len(tracks)), *numbers, np.ones(len(tracks), bool), *courses)  # type: ignore

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, part.name)[rows] for part in fields(self)))

    def __setitem__(self, rows: Any, other: Self) -> None:
        for part in fields(self):
            getattr(self, part.name)[rows] = getattr(other, part.name)


def pieces_for(cycles: Any) -> Any:
    """Of the baseline. Few values occur, so that many tracks share one."""
    return np.rint(1.25 ** np.rint(np.log(np.maximum(cycles / CYCLES_A_PIECE, 1)) / np.log(1.25)))


def fit_waves(tracks: Tracks, start: Floats) -> FittedWaves:
    """From a frequency for each track. Those with NaN are left out."""
    found, pieces = FittedWaves.none(tracks), pieces_for(start * len(tracks.slots))
    for count in np.unique(pieces[~np.isnan(pieces)]):
        rows = np.flatnonzero(pieces == count)
        fit = _Fit(tracks[rows], start[rows], int(count))
        fit.refine(np.arange(len(rows)))
        fit.add_harmonics()
        found[rows] = fit.rhythms()
    return found


def chance_of_band(tracks: Tracks, found: FittedWaves) -> Floats:
    """That noise has as much power near the frequency. A phase that wanders spreads it there."""
    course, frequency = found.wave + found.residual, found.frequency[:, None]
    ratio, window = np.fft.rfftfreq(len(tracks.slots)) / frequency, _taper(tracks, frequency)
    band = abs(np.log(ratio + 1e-9)) < BAND
    power, independent = periodogram(course, window)
    pieces = pieces_for(frequency * len(tracks.slots))
    noise = Background(course, window, _past_baseline(tracks, pieces) * ~band)
    count = np.maximum(band.sum(axis=1), 1)
    # The weight levels a slope that lies between those of the noise's shapes.
    mean = (power * ratio**2 * band).sum(axis=1) / count
    chance = noise.chance_in_band(found.frequency, mean, count * independent[:, 0])
    return np.where(mean > 2 * noise.just_below(found.frequency), chance, 1)


def _taper(tracks: Tracks, frequency: Floats) -> Floats:
    """Over half a cycle at each end, since a sudden end would pass for red noise."""
    place = tracks.within.cumsum(axis=1) - 0.5
    cycles = np.minimum(place, tracks.span[:, None] - place) * frequency
    return np.asarray(tracks.seen * np.sin(np.pi * np.clip(cycles, 1e-3, 0.5)) ** 2)


def _past_baseline(tracks: Tracks, pieces: Any) -> Floats:
    """The share of each Fourier bin that the baseline leaves."""
    slowest = pieces / 2 / len(tracks.slots) + 1.5 / tracks.span[:, None]
    return np.asarray(1 - 1 / (1 + (np.fft.rfftfreq(len(tracks.slots)) / slowest) ** 8))


class _Fit:
    """`rate` is -γ + 2πif, and time counts from the middle of each track."""

    def __init__(self, tracks: Tracks, start: Floats, pieces: int) -> None:
        self.tracks, self.start, self.pieces = tracks, start, pieces
        self.baseline = Baseline(tracks, pieces)
        self.middle = tracks.mean(tracks.time)[:, None]
        self.time = (tracks.time - self.middle) * tracks.within
        self.rate = 2j * np.pi * start
        self.kept = np.arange(HARMONICS) < np.ones((len(tracks), 1))
        self.sizes = np.zeros(self.kept.shape, complex)  # the c_k

    @property
    def frequency(self) -> Floats:
        return self.rate.imag / (2 * np.pi)

    def terms(self, rows: Any, time: Floats | None = None) -> Complexes:
        """Each harmonic that is in use, over (row, harmonic, slot). The envelope's top is 1."""
        time = self.time[rows] if time is None else time
        decay, count = self.rate.real[rows, None] * time, self.kept[rows].any(axis=0).nonzero()[0]
        top = (self.rate.real[rows, None] * self.time[rows]).max(axis=1, keepdims=True)
        turn = np.exp(1j * self.rate.imag[rows, None] * time)
        terms = np.empty((len(time), count[-1] + 1, time.shape[1]), complex)
        terms[:, 0] = turn * np.exp(decay - top)
        for k in range(1, terms.shape[1]):
            np.multiply(terms[:, k - 1], turn, out=terms[:, k])
        return terms

    def solve(self, rows: Any, moving: bool) -> tuple[Complexes, Floats]:
        """Set the sizes. Returns the step of `rate`, and the covariance under noise of variance 1.

        Its order is the sizes' real parts, their imaginary parts, and the two parts of `rate`.
        """
        terms = self.terms(rows)
        count = terms.shape[1]
        columns = [terms.real, -terms.imag]
        if moving:
            sizes = self.sizes[rows, None, :count]
            time = self.time[rows, None]
            turned = (sizes * np.arange(1, count + 1)) @ terms
            columns += [time * (sizes @ terms).real, -time * turned.imag]
        table = np.concatenate([*columns, self.tracks.values[rows, None]], axis=1)
        table *= self.tracks.seen[rows, None]
        sums, splines = self.baseline.project(table, rows)
        gram = table @ table.transpose(0, 2, 1) - sums @ splines
        used = np.c_[np.tile(self.kept[rows, :count], 2), np.ones((len(gram), 2 * moving))]
        scale = used / np.sqrt(abs(np.einsum("rii->ri", gram)[:, :-1]) + 1e-200)
        both = scale[:, :, None] * scale[:, None]
        inverse = both * np.linalg.inv(gram[:, :-1, :-1] * both + 1e-9 * np.eye(len(used.T)))
        solution = (inverse @ gram[:, :-1, -1:])[..., 0]
        self.sizes[rows] = 0
        self.sizes[rows, :count] = solution[:, :count] + 1j * solution[:, count : 2 * count]
        return solution[:, -2] + 1j * solution[:, -1], inverse

    def refine(self, rows: Any) -> None:
        """Gauss and Newton's method, in steps over which the wave stays nearly linear."""
        self.solve(rows, moving=False)
        for _ in range(_ROUNDS):
            step, start, span = self.solve(rows, True)[0], self.start[rows], self.tracks.span[rows]
            duration = span / (1 + abs(self.rate.real[rows]) * span / 3)
            step /= np.maximum(abs(step) * duration / 2, 1)
            rate = self.rate[rows] + step
            turning = np.clip(rate.imag / (2 * np.pi), 0.7 * start, np.minimum(1.4 * start, 0.49))
            limit = np.minimum(FASTEST_DECAY * turning, 200 / span)
            rate = np.clip(rate.real, -limit, limit) + 2j * np.pi * turning
            moved, self.rate[rows] = abs(rate - self.rate[rows]) * duration > 2e-3, rate
            if not (rows := rows[moved]).size:
                return
            self.solve(rows, moving=False)

    def add_harmonics(self) -> None:
        """Keep those that stand above the noise, of all that the samples can show."""
        orders, every = np.arange(1, HARMONICS + 1), slice(None)
        room = (self.tracks.seen.sum(axis=1, keepdims=True) - self.pieces) / 5
        self.kept |= (orders * self.frequency[:, None] < 0.45) & (orders < room)
        variances = np.einsum("rii->ri", self.solve(every, moving=False)[1])
        noise, count = self.residual()[2], variances.shape[1] // 2
        for k in range(1, count):
            spread = (variances[:, k] + variances[:, count + k]) * noise.level(
                orders[k] * self.frequency
            )
            self.kept[:, k] &= abs(self.sizes[:, k]) ** 2 > _HARMONIC * spread
        if (rows := np.flatnonzero(self.kept[:, 1:].any(axis=1))).size:
            self.refine(rows)

    def residual(self) -> tuple[Floats, Floats, Background]:
        """The baseline, what is left, and that as noise."""
        tracks, terms, frequency = self.tracks, self.terms(slice(None)), self.frequency[:, None]
        rest = (tracks.values - self.wave(terms)) * tracks.seen
        baseline = self.baseline.through(rest)
        residual = (rest - baseline) * tracks.seen
        envelope = abs(terms[:, 0]) * tracks.within
        window = np.sqrt(envelope) * _taper(tracks, frequency)  # noise counts where the wave is
        bins = np.fft.rfftfreq(len(tracks.slots))
        order = np.clip(np.rint(bins / frequency).astype(int), 1, HARMONICS)
        width = np.take_along_axis(self.kept, order - 1, axis=1) + (order == 1) + 1e-3
        duration = (envelope**2).sum(axis=1) ** 2 / (envelope**4).sum(axis=1)
        apart = (bins - order * frequency) * duration[:, None] / width
        left = -np.expm1(-np.pi * np.minimum(apart**2, 9)) * _past_baseline(tracks, self.pieces)
        return baseline, residual, Background(residual, window, left)

    def wave(self, terms: Complexes) -> Floats:
        return np.asarray((self.sizes[:, None, : terms.shape[1]] @ terms)[:, 0].real)

    def rhythms(self) -> FittedWaves:
        tracks, every, frequency = self.tracks, slice(None), self.frequency
        fixed = self.solve(every, moving=False)[1]
        count, first = len(fixed.T) // 2, self.sizes[:, 0].copy()
        pair, parts = fixed[:, ::count, ::count], np.c_[first.real, first.imag]
        power = (parts * np.linalg.solve(pair, parts[..., None])[..., 0]).sum(axis=1) / 2
        baseline, residual, noise = self.residual()
        # Noise of another shape, as a moving average leaves, has bumps that are no rhythm.
        simple, below = noise.is_simple(), noise.just_below(frequency) + 1e-100
        sizes = self.sizes.copy()
        covariance = self.solve(every, True)[1] * noise.level(frequency)[:, None, None]
        self.sizes, sizes = sizes, sizes[:, :count]

        def error(of_sizes: Complexes, of_decay: Any, of_turning: Any) -> Floats:
            """Of a quantity with these derivatives."""
            slope = np.c_[of_sizes.real, of_sizes.imag, of_decay, of_turning]
            return np.sqrt(abs(np.einsum("ri,rij,rj->r", slope, covariance, slope)))

        terms = self.terms(every, (tracks.slots - self.middle) * tracks.within)
        weights, zero = abs(terms[:, 0]) ** 2 * tracks.within, np.zeros(len(tracks))
        size = np.maximum((abs(sizes) ** 2).sum(axis=1), 1e-200)
        amplitude = np.sqrt(size * weights.sum(axis=1) / tracks.span)
        centre = (weights * self.time).sum(axis=1) / weights.sum(axis=1)
        peak, orders = self.first_peak(), np.arange(1, count + 1)
        bends = orders**2 * abs(sizes) ** 2
        shift = 1j * orders * sizes / np.maximum(bends.sum(axis=1, keepdims=True), 1e-200)
        return FittedWaves(
            np.maximum(noise.chance(frequency, power), ~simple * np.exp(-power / below)),
            frequency,
            error(0 * sizes, zero, zero + 1 / (2 * np.pi)),
            np.asarray(-self.rate.real),
            error(0 * sizes, zero + 1, zero),
            amplitude,
            amplitude * error(sizes / size[:, None], centre, zero),
            peak + self.middle[:, 0],
            error(shift, zero, peak) / self.rate.imag,
            tracks.mean(baseline),
            np.sqrt(noise.level(frequency / 2) / tracks.seen.sum(axis=1)),
            self.kept.sum(axis=1),
            white_variance(residual, tracks.seen),
            simple,
            self.wave(terms) * tracks.within,
            residual,
            first[:, None] * terms[:, 0] * tracks.within,
        )

    def first_peak(self) -> Floats:
        """Of the waveform without its damping."""
        points, orders = 256, np.arange(1, HARMONICS + 1)
        shape = np.fft.irfft(np.c_[np.zeros(len(self.sizes)), self.sizes], points)
        angle = 2 * np.pi * shape.argmax(axis=1) / points
        turned = self.sizes * np.exp(1j * orders * angle[:, None])
        angle -= (turned.imag @ orders) / np.maximum(turned.real @ orders**2, 1e-200)
        start = self.time.min(axis=1)
        return start + (angle / self.rate.imag - start) % (1 / self.frequency)
