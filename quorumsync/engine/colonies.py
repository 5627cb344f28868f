"""A colony's memory and its trace, for either kind of cell."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.machine import usable_memory
from quorumsync.errors import CutShort, QuorumsyncError, warn
from quorumsync.progress import counting
from quorumsync.records.trace import ColonyTrace
from quorumsync.system.geometry import Space
from quorumsync.system.network import Network
from quorumsync.system.system import System

if TYPE_CHECKING:
    from quorumsync.records.sweep import Sweep
    from .integrator import Integrator

Frames = Callable[[Floats], Iterator[tuple["Integrator", Columns]]]
"""A point's fields over (time, site), some times at once. They end where the run fails."""

# Numbers in memory: for each variable, for each cell besides, and for each site besides.
PER_VARIABLE, PER_CELL, PER_SITE = 36, 40, 40
SAMPLES = 600, 20_000  # of a trace: the fewest and the most
SAMPLES_PER_CYCLE = 12
SNAPSHOTS, SNAPSHOT_NUMBERS = 60, 2**24  # the most that a trace keeps, and their size together
_TOO_COARSE = "the signal changes too sharply between neighbouring sites"


def memory(system: System, space: Space, N: int) -> float:
    cell, medium = len(system.cell) + 1, len(system.medium)
    extras = len(system.constants) + 3 * len(system.noises) + 3 * len(system.delays)
    per_cell = (PER_VARIABLE + min(cell + 2 * medium, 16)) * cell + PER_CELL + extras
    per_site = PER_SITE * (1 if space.uniform else 3) + (PER_VARIABLE + 8) * medium
    links = 400 * len(space.links) if isinstance(space, Network) else 0
    return 2**22 + links + 8 * (space.count + 8) * (N * per_cell + per_site)


def check_room(needed: float) -> None:
    if needed > (memory := usable_memory()):
        raise QuorumsyncError(
            f"this colony needs {needed / 1e9:.1f} GB of memory, and there are "
            f"{memory / 1e9:.1f} GB. Use fewer sites or cells, or a larger machine."
        )


def cautions(result: "Sweep") -> list[str]:
    coarse = int(np.count_nonzero((result["resolved"] == 0) & np.isfinite(result["amplitude"])))
    words = (
        f"space.sites: the grid is too coarse for the pattern at {coarse:,} of "
        f"{result['resolved'].size:,} points, which have resolved = 0: {_TOO_COARSE}. "
        "Double the sites, and compare."
    )
    return [words] if coarse else []


def trace(
    config: Config, point: Columns, frames: Frames, duration: float, cycles: float
) -> ColonyTrace:
    """Of a `duration` that holds about so many `cycles`."""
    space: Space = config.model.space  # type: ignore[assignment]
    count = SNAPSHOTS * round(np.clip(SAMPLES_PER_CYCLE * cycles, *SAMPLES) / SNAPSHOTS)
    room = SNAPSHOT_NUMBERS / space.count / len(config.model.fields)  # type: ignore[attr-defined]
    every = count // next(n for n in (SNAPSHOTS, 12, 3) if n <= room or n == 3)
    time, done = np.linspace(0, duration, count + 1), 0
    line, shown = space.middle, config.model.shown  # type: ignore[attr-defined]
    parts: list[list[Columns]] = [[], [], []]
    with counting(len(time), "tracing") as step:
        for colony, fields in frames(time):
            size = len(next(iter(fields.values())))
            kept = np.flatnonzero((done + np.arange(size)) % every == 0)
            parts[0].append({word: field @ colony.medium.weights for word, field in fields.items()})
            parts[1].append({word: field[kept] for word, field in fields.items()})
            parts[2].append({word: fields[word][:, line] for word in shown})
            done += size
            step(size)
    if done < len(time):
        cause = f"the colony blew up or became undefined near t = {time[done]:.4g}"
        if done < 2:
            raise QuorumsyncError(f"{cause}. Check its rates and its start.")
        warn(f"{cause}, so the trace ends there.", CutShort)
    joined = [{k: np.concatenate([some[k] for some in part]) for k in part[0]} for part in parts]
    means, snapshots, lines = joined
    if done == len(time) and not colony.resolved(colony.variables["highest"] / 10):
        warn(f"space.sites: the grid is too coarse: {_TOO_COARSE}. Double the sites.")
    return ColonyTrace(
        config,
        time=time[:done],
        means=means,
        snapshot_time=time[:done:every],
        snapshots={word: x.reshape(-1, *space.shape) for word, x in snapshots.items()},
        kymograph=lines,
        events=colony.logged_events(time[done - 1]),
        replicate=int(point["replicate"][0]),
    )
