"""`measure` against pyBOAT's wavelets, on made-up circadian cells whose periods are known."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import lfilter

import quorumsync
from benchmarks.timing import Row, at_least, at_most, seconds, versus

STEP, RANGE = 0.5, (16, 36)  # hours


def red_noise(rng: Any, shape: tuple[int, int], memory: float) -> Any:
    """Of variance 1, over (time, cell). `memory` is the correlation of successive samples."""
    white = rng.normal(size=(shape[0] + 500, shape[1]))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[500:]


def made_up(cells: int, samples: int = 288, memory: float = 0) -> tuple[Any, Any]:
    """Values over (time, cell), and periods."""
    rng, time = np.random.default_rng(0), STEP * np.arange(samples)[:, None]
    share, periods = time / time[-1], rng.uniform(20, 28, cells)
    wave = np.cos(2 * np.pi * (time / periods + rng.random(cells)))
    values = wave * np.exp(-rng.uniform(0, 1.5, cells) * share)
    values += 5 + rng.uniform(0, 4, cells) * np.exp(-2 * share) + rng.normal(size=cells) * share
    values += rng.uniform(0.05, 0.3, cells) * red_noise(rng, values.shape, memory)
    hole = rng.uniform(0, time[-1], cells)
    values[(rng.random(values.shape) < 0.05) | ((hole < time) & (time < hole + 6))] = np.nan
    return values, periods


def ours(values: Any, period: Any = RANGE) -> Any:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return quorumsync.measure(values, dt=STEP, period=period, per="cell")


def pyboat(values: Any) -> Any:
    """The median along each cell's ridge, after the detrending that its manual advises."""
    from pyboat import WAnalyzer, interpolate_NaNs

    analyzer, periods = WAnalyzer(np.linspace(*RANGE, 100), STEP), []
    for cell in values.T:
        analyzer.compute_spectrum(interpolate_NaNs(cell.copy()), T_c=1.25 * RANGE[1], do_plot=False)
        periods.append(analyzer.get_maxRidge().periods.median())
    return np.array(periods)


def rows() -> Iterator[Row]:
    values, periods = made_up(1000)
    found = ours(values)["period"], pyboat(values)
    errors = [np.sqrt(np.nanmean((each - periods) ** 2)) for each in found]
    detail = f"{errors[0]:.3g} h against {errors[1]:.3g} h"
    yield at_most(
        "Error of 1,000 cells' periods, against pyBOAT", errors[0] / errors[1], 0.5, detail
    )
    mine, theirs = seconds(lambda: ours(values), lambda: pyboat(values))
    detail = f"{mine:.3g} s against {theirs:.3g} s"
    yield at_least("Measuring 1,000 cells, against pyBOAT", theirs / mine, 5, detail)
    few, long = made_up(100)[0], made_up(100, 2880)[0]
    yield versus("Measuring ten times the cells", 15, lambda: ours(values), lambda: ours(few))
    yield versus("Measuring ten times the samples", 15, lambda: ours(long), lambda: ours(few))
