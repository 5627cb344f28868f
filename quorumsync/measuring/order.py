"""The cells' own phases in time, and Kuramoto's order. Time is in samples, along the last axis."""

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats
from .samples import marks_in

# Of a cell's range. Any less is rounding, or the ripple of a spline through a smooth baseline.
RESOLUTION = 1e-3
_NARROW = 0.2  # of their interval: between such pulses a cell shows no phase, and time must give it
WINDOW = 0.5  # periods: the deviation of a Gaussian that passes under 1% of the next harmonic


def local_mean(values: Complexes | Floats, seen: Bools, period: Floats) -> Complexes:
    """Over about a period of each row. It holds up to the ends, and fades within a long gap."""
    length = values.shape[1]
    size = 1 << int(length + 4 * WINDOW * period.max()).bit_length()
    gauss = np.exp(-2 * (np.pi * WINDOW * period[:, None] * np.fft.fftfreq(size)) ** 2)
    total, weight = (
        np.fft.ifft(np.fft.fft(part, size) * gauss)[:, :length] for part in (values * seen, seen)
    )
    return np.asarray(total / np.maximum(weight.real, 0.02))


def local_fundamental(values: Floats, seen: Bools, period: Floats) -> Complexes:
    """The size and phase that the wave of about this period has at each time."""
    turn = np.exp(2j * np.pi * np.arange(values.shape[1]) / period[:, None])
    return (
        2 * turn * local_mean((values - local_mean(values, seen, period).real) / turn, seen, period)
    )


def phase_between(marks: Floats, times: Floats) -> Floats:
    """It is 0 at each of two or more marks, and keeps its mean pace before and after them."""
    pace = (len(marks) - 1) / (marks[-1] - marks[0])
    beyond = pace * (times - np.clip(times, marks[0], marks[-1]))
    return 2 * np.pi * (np.interp(times, marks, np.arange(len(marks))) + beyond)


def order(phasors: Complexes, weights: Floats | float = 1.0) -> Floats:
    """Of cells over (cell, time), by their angles alone. A cell that is 0 has no phase.

    NaN where only one of several has.
    """
    sizes = abs(phasors)
    count, weights = (sizes > 0).sum(axis=0), np.reshape(weights, (-1, 1)) * (sizes > 0)
    total = abs((weights * phasors / np.where(sizes > 0, sizes, 1)).sum(axis=0))
    known = (count >= min(len(phasors), 2)) & (weights.sum(axis=0) > 0)
    return np.minimum(total / np.where(known, weights.sum(axis=0), np.nan), 1)


def cycles_in(cells: Floats) -> int:
    """Roughly how many the cells make, by the peak in the spectrum of some."""
    some = cells[:: -(-len(cells) // 8)]
    power = abs(np.fft.rfft((some - some.mean(axis=1)[:, None]) * np.hanning(some.shape[1]))) ** 2
    return max(int((power.sum(axis=0) * np.sqrt(np.arange(power.shape[1]))).argmax()), 2)


def order_in_time(cells: Floats, weights: Floats | float = 1.0) -> Floats:
    """Of a simulation's cells over (cell, time), at even times. NaN while they all rest."""
    length, ranges = cells.shape[1], np.ptp(cells, axis=1, keepdims=True)
    cycles = cycles_in(cells)
    stride = max(length // (64 * cycles), 1)
    thinned, times = cells[:, ::stride], np.arange(0.0, length, stride)
    period = np.array([max(length / cycles / stride, 2)])
    phasors = local_fundamental(thinned, np.ones((1, len(times)), bool), period)
    phasors[abs(phasors) <= RESOLUTION * ranges + 1e-12 * abs(thinned)] = 0
    for row, values in enumerate(cells):
        marks = marks_in(values)[0]
        if len(marks) > 2:
            width = np.sum(values > (values.mean() + values.max()) / 2) / len(marks)
            if width < _NARROW * np.median(np.diff(marks)):
                phasors[row] = np.exp(1j * phase_between(marks + width / 2, times))
    return np.interp(np.arange(length), times, order(phasors, weights))
