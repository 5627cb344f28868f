"""`measure` against pyBOAT's wavelets, on made-up circadian cells whose periods are known."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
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


def _drawn(cells: int, samples: int, memory: float) -> tuple[Any, Any, Any, Any]:
    """Values over (time, cell), periods, complex waves, and the deviations of the noise."""
    rng, time = np.random.default_rng(0), STEP * np.arange(samples)[:, None]
    share, periods = time / time[-1], rng.uniform(20, 28, cells)
    waves = np.exp(2j * np.pi * (time / periods + rng.random(cells)))
    waves *= np.exp(-rng.uniform(0, 1.5, cells) * share)
    trend = 5 + rng.uniform(0, 4, cells) * np.exp(-2 * share) + rng.normal(size=cells) * share
    noise = rng.uniform(0.05, 0.3, cells)
    values = waves.real + trend + noise * red_noise(rng, waves.shape, memory)
    hole = rng.uniform(0, time[-1], cells)
    values[(rng.random(values.shape) < 0.05) | ((hole < time) & (time < hole + 6))] = np.nan
    return values, periods, waves, noise


def made_up(cells: int, samples: int = 288, memory: float = 0) -> tuple[Any, Any]:
    """Values over (time, cell), and periods."""
    return _drawn(cells, samples, memory)[:2]


def least_error(cells: int, samples: int = 288, memory: float = 0) -> float:
    """Cramér and Rao's bound on the periods, for one who knows the trend's form and the noise."""
    values, periods, waves, noise = _drawn(cells, samples, memory)
    variances = []
    for seen, period, wave, deviation in zip(values.T, periods, waves.T, noise, strict=True):
        at = np.flatnonzero(~np.isnan(seen))
        share, z = at / (samples - 1), wave[at]
        by_period = 2 * np.pi * STEP * at / period**2 * z.imag
        slopes = np.c_[by_period, z.real, z.imag, share * z.real]
        slopes = np.c_[slopes, np.ones(len(at)), share, np.exp(-2 * share)] / deviation
        kept = memory ** np.diff(at)[:, None]
        white = np.vstack([slopes[0], (slopes[1:] - kept * slopes[:-1]) / np.sqrt(1 - kept**2)])
        variances.append(np.linalg.inv(white.T @ white)[0, 0])
    return float(np.sqrt(np.mean(variances)))


def saved(values: Any, path: Path) -> Path:
    names = ",".join(f"cell {k}" for k in range(values.shape[1]))
    np.savetxt(path, values, "%.5g", ",", header=names, comments="")
    return path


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
    with tempfile.TemporaryDirectory() as folder:
        path = saved(values, Path(folder, "cells.csv"))
        *mine, theirs = seconds(lambda: ours(values), lambda: ours(path), lambda: pyboat(values))
    for own, how in zip(mine, ("", " from a CSV"), strict=True):
        detail = f"{own:.3g} s against {theirs:.3g} s"
        yield at_least(f"Measuring 1,000 cells{how}, against pyBOAT", theirs / own, 5, detail)
    few, long = made_up(100)[0], made_up(100, 2880)[0]
    yield versus("Measuring ten times the cells", 15, lambda: ours(values), lambda: ours(few))
    yield versus("Measuring ten times the samples", 15, lambda: ours(long), lambda: ours(few))
