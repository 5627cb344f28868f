"""Each cell's rhythm, if it has one. Time is in slots, and a frequency in cycles a slot."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.measuring.order import RESOLUTION
from .irregular import batch_error
from .noise import grain
from .search import FEWEST_IN_A_CYCLE, Search, Verdict
from .tracks import Tracks
from .waves import FittedWaves

FEWEST_SAMPLES = 12
_SPIKE = 5.0  # times the steps around it
_STEP = 8.0  # times the larger of the usual steps
_REGULAR = 0.25  # spikes whose intervals scatter less are pulses
_BRIDGED = 0.25  # periods: a longer gap takes a cell out of the mean
_AT_ONCE = 2**16  # slots, which then stay in the processor's cache


class MeasuredCells(NamedTuple):
    verdict: Ints
    rhythms: FittedWaves  # its `chance` is that of the whole search
    tracks: Tracks  # without the samples that were left out
    aliased: Bools  # its samples allow another period

    def courses(self) -> tuple[Floats, Bools]:
        """Each cell without its baseline, at the slots' common times, and where it is known."""
        found, rhythmic = self.rhythms, self.verdict == Verdict.RHYTHMIC
        present = self.tracks.gap <= np.where(rhythmic, _BRIDGED / found.frequency, 0)[:, None]
        return (found.wave + self.tracks.bridged(found.residual)) * present, present


def measure_cells(
    tracks: Tracks, slowest: float, fastest: float, faintest: float, exact: bool
) -> MeasuredCells:
    """Search between two frequencies. An amplitude up to `faintest` is none.

    `exact` samples are a simulation's, whose noise is a part of the motion.
    """
    enough = tracks.seen.sum(axis=1) >= FEWEST_SAMPLES
    scaled = replace(tracks, values=tracks.values.copy(), seen=tracks.seen.copy())
    seen, (offset, scale) = scaled.seen, np.zeros((2, len(tracks), 1))
    for rows in _in_parts(enough, tracks):
        seen[rows] &= ~_lone_spikes((part := tracks[rows]).bridged(part.values))
        values = _without_steps(part := scaled[rows])
        offset[rows, 0], scale[rows, 0] = part.mean(part.values), np.ptp(values, axis=1)
        scaled.values[rows] = values - part.mean(values)[:, None]
    varies = scale[:, 0] > np.maximum(1e-12 * abs(offset[:, 0]), faintest)
    scale[~varies] = 1
    scaled.values[:] *= seen / scale
    search = Search(scaled, slowest, fastest, np.maximum(faintest / scale[:, 0], RESOLUTION))
    search.verdict[~enough] = Verdict.FEW_SAMPLES
    for rows in _in_parts(varies, tracks):
        search.alone(rows)
    odd, usual = search.unlike_the_others(varies)
    for rows in _in_parts(odd, tracks):
        search.near(rows, usual)
    for rows in _in_parts(varies, tracks):
        search.look_closer(rows)
    found, plain = search.found, search.verdict != Verdict.RHYTHMIC
    found.wave[plain], found.residual[plain] = 0, search.detrended[plain]
    found.level[plain] = scaled.values[plain].sum(axis=1) / np.maximum(seen[plain].sum(axis=1), 1)
    rough = enough & (plain | ~found.regular)  # no spectrum of noise describes what these leave
    found.level_err[rough] = batch_error(scaled[rough], found.residual[rough])
    if exact:
        left = np.where(found.regular, scaled.mean(found.residual**2), found.noise)
        found.amplitude = np.sqrt(found.amplitude**2 + 2 * left)
    for sizes in (found.amplitude, found.amplitude_err, found.level, found.level_err):
        sizes *= scale[:, 0]
    for course in (found.wave, found.residual, found.fundamental):
        course *= scale
    found.noise *= scale[:, 0] ** 2
    found.level += offset[:, 0]
    aliased = search.aliased | (found.frequency * scaled.usual_gap > 1 / FEWEST_IN_A_CYCLE)
    return MeasuredCells(search.verdict, found, replace(tracks, seen=seen), aliased & ~plain)


def _in_parts(chosen: Bools, tracks: Tracks) -> Iterator[Ints]:
    rows, size = np.flatnonzero(chosen), max(_AT_ONCE // len(tracks.slots), 1)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _without_steps(tracks: Tracks) -> Floats:
    """A change of medium or of focus shifts the baseline at once, for good or for a while.

    A rhythm jumps more often.
    """
    values = tracks.bridged(tracks.values)
    steps = np.diff(values, prepend=values[:, :1])
    usual = np.maximum(np.quantile(abs(steps), 0.9, axis=1), grain(values))
    sudden = abs(steps) > _STEP * usual[:, None]
    alike = abs(steps) > abs(steps).max(axis=1, keepdims=True) / 2
    for row in np.flatnonzero(sudden.any(axis=1) & ((sudden | alike).sum(axis=1) <= 2)):
        since = np.arange(len(tracks.slots)) - np.flatnonzero(sudden[row])[:, None]
        rates = np.r_[0, np.geomspace(1 / len(tracks.slots), 0.5, 12)][:, None, None]
        shifts = steps[row, sudden[row]] @ (np.exp(-rates * abs(since)) * (since >= 0))
        tried = values[row] - np.vstack([0 * shifts[0], shifts])
        values[row] = tried[np.polyfit(tracks.slots, tried.T, 1, full=True)[1].argmin()]
    return values


def _lone_spikes(values: Floats) -> Bools:
    """Samples, one or two, far from a course that goes on as if they were not there."""
    course, steps = ndimage.median_filter(values, (1, 5), mode="mirror"), abs(np.diff(values))
    around = ndimage.maximum_filter1d(abs(np.diff(course, prepend=course[:, :1])), 8)
    usual = np.maximum(np.quantile(steps, 0.75, axis=1), grain(values))
    usual = np.maximum(usual, RESOLUTION * np.ptp(values, axis=1))
    spikes = abs(values - course) > _SPIKE * np.maximum(around, usual[:, None])
    for row in np.flatnonzero(spikes.sum(axis=1) > 4):
        apart = np.diff(np.flatnonzero(spikes[row]))
        apart = apart[apart > 1]
        spikes[row] &= not (len(apart) > 3 and abs(apart / np.median(apart) - 1).mean() < _REGULAR)
    return np.asarray(spikes)
