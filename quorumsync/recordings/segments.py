"""Measuring each culture in each segment, from that segment's samples alone."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quorumsync.config.scalars import number, shown
from quorumsync.errors import InputError, prefixed
from quorumsync.progress import counting
from quorumsync.records.measurement import Segment, named
from .report import measure_segment
from .search import FEWEST_CYCLES
from .tracks import Recording

MAX_SEGMENTS = 10**4  # of all cultures together
Interval = tuple[float, float]


def interval(given: Any, example: str) -> Interval:
    """From `18:32` or a pair. An end that is left out is infinite."""
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, Sequence | np.ndarray) or np.shape(ends) != (2,):
        raise InputError(f"{shown(given)} is not a range. Give two numbers, as in {example}.")
    low, high = (
        sign * math.inf if end is None or end == "" else number(end)
        for sign, end in zip((-1, 1), ends, strict=True)
    )
    if not low < high:
        raise InputError(f"{shown(given)} is empty. Give the lower end first, as in {example}.")
    return low, high


def periods_of(given: Any) -> Interval:
    if given is None:
        return 0, math.inf
    with prefixed("period"):
        low, high = interval(given, "18:32")
        if -math.inf < low < 0 or high <= 0:
            raise InputError(f"{shown(given)} is not above 0. Give a range such as 18:32.")
    return max(low, 0), high


def segments_of(given: Any) -> dict[str, Interval]:
    """From a dictionary, from `NAME=START:STOP` or a pair of times, or from a list of those."""
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        many = isinstance(given, list | tuple) and all(
            isinstance(x, str | list | tuple) for x in given
        )
        parts = given if many else [] if given is None else [given]
        items = [x.rpartition("=")[::2] if isinstance(x, str) else ("", x) for x in parts]
    found: dict[str, Interval] = {}
    for name, times in items:
        with prefixed("segment"):
            start, stop = interval(times, "ttx=90:234")
            word = str(name).strip() or f"from {start:g} to {stop:g}"
            word = word.removeprefix("from -inf ").removesuffix(" to inf")
            if found.setdefault(word, (start, stop)) != (start, stop):
                raise InputError(f"{word} is given twice. Give each segment a name of its own.")
    return found


def measure_all(
    recordings: list[Recording], segments: dict[str, Interval], periods: Interval, notes: list[str]
) -> list[Segment]:
    if len(recordings) * len(segments) > MAX_SEGMENTS:
        raise InputError(
            f"{len(recordings):,} cultures in {len(segments):,} segments are past the limit of "
            f"{MAX_SEGMENTS:,}. Is --by a column of cultures?"
        )
    times = [end(each.time) for each in recordings if each.time.size for end in (np.min, np.max)]
    if not times:
        raise InputError("no row has a time, a value and all its labels. Check the columns.")
    parts = []
    for name, (start, stop) in segments.items():
        # The sample at which one segment ends is the next one's, if there can be a next.
        own = [each.between(start, stop if stop < max(times) else math.inf) for each in recordings]
        if not any(part.time.size for part in own):
            raise InputError(
                f"segment {name} holds no sample: the times run from {min(times):g} to "
                f"{max(times):g}. Give it in the same unit."
            )
        parts.append([(name, part) for part in own])
    found = []
    with counting(sum(part.time.size for own in parts for _, part in own), "measuring") as step:
        for name, part in (pair for culture in zip(*parts, strict=True) for pair in culture):
            if part.time.size:
                found.append(measure_segment(part, name, periods))
                step(part.time.size)
            else:
                notes.append(f"{', '.join(named(part.labels))} has no sample in segment {name}.")
    _doubt_short_silences(found, notes)
    return found


def _doubt_short_silences(segments: list[Segment], notes: list[str]) -> None:
    """A stretch is not quiet for being too short to show the rhythm that the others have."""
    moving = (segment.cells for segment in segments if segment.culture["cell_amplitude"] > 0)
    periods = [period for cells in moving for period in cells["period"][cells["rhythmic"]]]
    usual = np.median(periods) if periods else 0
    for segment in segments:
        if segment.culture["cell_amplitude"] == 0:
            longest = np.ptp(segment.time) / FEWEST_CYCLES
            if longest < usual:
                segment.culture.update(phase="", amplitude=math.nan, cell_amplitude=math.nan)
                segment.observed[:] = segment.raw  # its trend may have been a part of a cycle
                segment.doubts.append(f"too few cycles of the period {usual:.3g} to name a phase.")
            elif not usual:
                notes.append(
                    f"{segment.title}: no rhythm was found. One with a period above {longest:.3g} "
                    "would have made too few cycles to be told from a drift."
                )
