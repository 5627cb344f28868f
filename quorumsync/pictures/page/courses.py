"""The time courses that a page stores: which tiles have one, and each in a few hundred numbers."""

import threading
import warnings
from contextlib import closing
from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.machine import usable_cpus, usable_memory
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.errors import QuorumsyncError
from quorumsync.progress import counting
from quorumsync.records.trace import ColonyTrace, Trace
from quorumsync.sweeps.workers import Cores

_CELLS = 3
_BINS, _LEVELS = 160, 400  # across a plot and up it
_CYCLES = 6  # of a run with many more, a second plot shows the last ones


def spread_tiles(phases: Ints, count: int) -> list[tuple[int, ...]]:
    """Of an array over (panel, y, x), each the tile that is farthest from those before it.

    Another phase counts as far, so that even a lone odd tile has one of its kind.
    """
    places: Any = np.indices(phases.shape, np.float32, sparse=True)
    sizes = (1, *phases.shape[1:])
    farthest = np.where(
        np.isin(phases, (Phase.PENDING, Phase.SKIPPED)), np.float32(0), np.float32(np.inf)
    )
    chosen: list[tuple[int, ...]] = []
    while len(chosen) < count and farthest.flat[flat := farthest.argmax()] > 0:
        chosen.append(tile := tuple(map(int, np.unravel_index(flat, phases.shape))))
        gaps = (((p - at) / size) ** 2 for p, at, size in zip(places, tile, sizes, strict=True))
        np.minimum(farthest, sum(gaps) + (phases != phases[tile]), out=farthest)
    return chosen


def trace_all(config: Config, points: list[dict[str, Any]]) -> list[Any]:
    """For each point, its plots, or else the reason why it has none."""
    if not points:
        return []
    tracer = _Tracer(config)
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    room = usable_memory() / max(tracer.simulator.memory(int(columns["N"].max())), 1)
    with (
        warnings.catch_warnings(action="ignore"),  # the sweep gave them
        closing(Cores(tracer, int(np.clip(room, 1, usable_cpus())))) as cores,
        counting(len(points), "tracing") as step,
    ):
        cores.prepare(columns, tracer.cost(columns).sum())
        rows = ({name: x[i : i + 1] for name, x in columns.items()} for i in range(len(points)))
        found = []
        for future in [cores.submit(row) for row in rows]:
            found.append(future.result()["plots"][0])
            step()
    return found


class _Tracer(Simulator):
    """Lets the workers of a sweep make traces."""

    interpreted = True

    def __init__(self, config: Config) -> None:
        self.config, self.simulator = config, config.model.simulator(config)

    def cost(self, points: Columns) -> Floats:
        return 3 * self.simulator.cost(points) + 0.02

    def prepare(self, points: Columns) -> None:
        self.simulator.prepare(points)

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        plots = np.empty(1, object)
        try:
            plots[0] = _plots(self.simulator.trace(self.config, points, None))
        except QuorumsyncError as error:
            plots[0] = str(error)
        return {"plots": plots}


def _plots(trace: Any) -> list[dict[str, Any]]:
    """The whole run and, if its cycles are too many to be seen, its end."""
    time, lines = trace.time, _lines(trace)
    late = lines[:2, len(time) // 2 :]  # the mean and one cell
    rises = [_rises(line) for line in late if np.ptp(line) > 1e-9 * np.ptp(lines)]
    slowest = min((rise for rise in rises if len(rise) > _CYCLES), key=len, default=None)
    starts = [0] if slowest is None else [0, len(time) // 2 + slowest[-_CYCLES - 1]]
    return [_binned(time[start:], lines[:, start:]) for start in starts]


def _rises(line: Floats) -> Ints:
    """Where it goes from well below its mean to well above, which noise alone seldom does."""
    gap = line - line.mean()
    outside = np.flatnonzero(abs(gap) > gap.std() / 2)
    return outside[1:][np.diff(np.sign(gap[outside])) > 0]


def _lines(trace: Trace) -> Floats:
    """The mean, then a few cells or sites, over (line, time)."""
    if isinstance(trace, ColonyTrace):
        mean, singles = trace.drawn(trace.means), trace.drawn(trace.kymograph)
    else:
        mean, singles = getattr(trace, "observed", getattr(trace, "mean", None)), trace.cells  # type: ignore
    count = singles.shape[1]
    shown = np.unique(((np.arange(_CELLS) + 0.5) * count / _CELLS).astype(int))[
        : count * (count > 1)
    ]
    return np.vstack([mean, singles[:, shown].T]).real


def _binned(time: Floats, lines: Floats) -> dict[str, Any]:
    """Each bin's lowest and highest value, in their order, so that no spike is lost."""
    each = -(-len(time) // _BINS)
    even = np.linspace(time[0], time[-1], _BINS * each + 1)
    fine = np.array(
        [np.interp(even, time, line) for line in np.nan_to_num(lines).clip(-1e300, 1e300)]
    )
    bins = np.lib.stride_tricks.sliding_window_view(fine, each + 1, axis=1)[:, ::each]
    ends = np.sort(np.stack([bins.argmin(axis=2), bins.argmax(axis=2)], axis=2), axis=2)
    values = np.take_along_axis(bins, ends, axis=2).reshape(len(lines), -1)
    low, step = values.min(), np.ptp(values) / _LEVELS
    levels = np.rint((values - low) / (step or 1)).astype(int)
    return {"time": time[[0, -1]].tolist(), "low": low, "step": step, "lines": levels.tolist()}
