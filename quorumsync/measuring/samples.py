"""A course in time that is given by its samples, cut into cycles as a run's steps are."""

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from . import layout as at
from .rhythm import Pulses, rhythm
from .thresholds import SECTION


def marks_in(values: Floats) -> tuple[Floats, Ints]:
    """Where they rise from well below their mean to well above it, and the samples after that."""
    mean = values.mean()
    arm, fire = (mean + SECTION * (end - mean) for end in (values.min(), values.max()))
    decided = np.flatnonzero((values < arm) | (values > fire))
    after = decided[1:][np.diff((values[decided] > fire).astype(int)) > 0]
    return after - (values[after] - fire) / (values[after] - values[after - 1]), after


def vertex(values: Floats, index: Ints) -> tuple[Floats, Floats]:
    """The place and value of the extreme of the parabola through each sample and its neighbours."""
    before, middle, after = (values.take(index + k, mode="clip") for k in (-1, 0, 1))
    bend = 2 * middle - before - after
    shift = np.clip((after - before) / 2 / np.where(bend, bend, np.inf), -1, 1)
    return index + shift, middle + shift * (after - before) / 4


def rhythm_of(time: Floats, mean: Floats, fluctuation: float, noisy: bool) -> Pulses | None:
    """What a sweep finds in the cells' mean, if that makes a whole cycle."""
    places, after = marks_in(mean)
    if len(after) < 2:
        return None
    marks, cycles = np.zeros((len(after), at.LEVELS)), np.split(mean, after)[1:-1]
    marks[:, at.TIME] = np.interp(places, np.arange(len(time)), time)
    for column, extreme in ((at.TOP, np.argmax), (at.BOTTOM, np.argmin)):
        marks[1:, column] = vertex(mean, after[:-1] + np.array([*map(extreme, cycles)], int))[1]
    return rhythm(marks, len(marks), fluctuation, noisy)
