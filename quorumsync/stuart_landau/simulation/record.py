"""One point in time, on the kernel and from the start that a sweep gives it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats, Ints
from quorumsync.core.settings import Settings
from quorumsync.errors import QuorumsyncError
from quorumsync.progress import counting
from quorumsync.records.trace import StuartLandauTrace
from quorumsync.stuart_landau.population import Population
from . import steps
from .jobs import cell_order
from .layout import GONE
from .run import Batch, Machine, machine_for

MAX_SAMPLES = 200_000
LABORATORY_TURN = 0.7  # ω0 times the automatic step, at most: nine samples to a period
RASTER_STEPS = RASTER_CELLS = 1000  # about the pixels that a picture has for them
# Turns are counted over the second half of the run, step by step. So that this takes seconds, it
# is cut to the last so many steps, and to so many cell-steps unless that leaves under RASTER_STEPS.
COUNTED_STEPS, COUNTED_CELL_STEPS = 20_000, 10**8
BLOCK_CELLS = 2**15  # cell-steps that are worked on at once, within the processor's cache
DEAD = 1e-3  # of the radius: the size of a population whose cells have no frequency


def _longest_step(point: Columns, duration: float) -> float:
    """The longest with which this run can be drawn."""
    periods = abs(point["omega0"][0]) * duration / LABORATORY_TURN
    samples = math.ceil(min(max(steps.MIN_STEPS, periods), MAX_SAMPLES))
    return duration / samples


def _turns(z: Complexes, free_turn: Floats, pull: Complexes) -> Floats:
    """The angle through which each cell turns between the rows of z. `pull` is DZ times the step.

    A fast cell may have gone right round. Its rate by the equations says how often.
    """
    angle, z = np.angle(z[1:] * z[:-1].conj()), z[1:]
    expected = free_turn + (pull * z.conj()).imag / (abs(z) ** 2 + GONE**2)
    return angle + 2 * np.pi * np.round((expected - angle) / (2 * np.pi)) * (abs(free_turn) > 1)


def _blocks(machine: Machine, marks: Ints) -> Iterator[tuple[Ints, Complexes, Floats, Any]]:
    """For some marks at a time: their indices, (mean, lag, gain), the frame's angle and the cells.

    A step costs less than a call of NumPy, so each is only copied, and the sums are over a block.
    """
    state, longest = machine.state, machine.slice_steps
    live = state.points.view(np.uint8), machine.runs["angle"], state.rows["z"]
    size = int(np.clip(BLOCK_CELLS // machine.N, 1, len(marks)))
    kept = [np.empty((size, *array.shape), array.dtype) for array in live]
    gaps = np.diff(marks, prepend=0).tolist()
    machine.advance(0)
    with counting(int(marks[-1]), "Tracing") as step:
        for first in range(0, len(marks), size):
            for row, left in enumerate(some := gaps[first : first + size]):
                for taken in range(0, left, longest):
                    machine.advance(part := min(longest, left - taken))
                    step(part)
                for copies, array in zip(kept, live, strict=True):
                    copies[row] = array
            points, angles, rows = (copies[: len(some)] for copies in kept)
            shared = points.view(state.points.dtype)[:, 0]
            parts = np.array([shared[name][:, :, 0] for name in ("mean", "lag", "gain")])
            parts[:2] *= machine.unit
            indices = first + np.arange(len(some))
            yield indices, parts[..., 0] + 1j * parts[..., 1], angles[:, 0], rows


def record(
    config: Config,
    point: Columns,
    population: Population,
    settings: Settings,
    duration: float | None,
    chosen: Ints,
) -> StuartLandauTrace:
    """Follow one point for `duration`, to the nearest step, and watch the cells `chosen`.

    Without a duration it repeats the run of a sweep, which may be a draft.
    """
    point, draft = {name: np.asarray(column, float) for name, column in point.items()}, False
    if duration is None:
        with counting(None, "Finding how long a sweep runs there"):
            (batch := Batch(point, population, settings)).run()
        (job,), (outcome,) = batch.jobs, batch.outcomes
        duration = float(job["dt"] * outcome["steps"])
        longest = steps.DRAFT_STEP * _longest_step(point, duration)
        draft = bool(job["draft"]) and job["dt"] <= longest
    dt = float(steps.schedule(point, population, settings, draft).dt[0])
    if settings.dt is None and not draft and (longest := _longest_step(point, duration)) < dt:
        dt, settings = longest, replace(settings, dt=longest)
    if not draft:
        steps.check_steps(point, population, Settings(0, duration, dt), "duration")
    machine = machine_for(point, population, settings, draft)
    places = np.argsort(cell_order(population, machine.N, int(point["replicate"][0])))
    # A run that diverges is told by its mean, which is then not finite.
    with np.errstate(invalid="ignore", over="ignore"):
        run = _follow(config, machine, max(round(duration / dt), 1), places, chosen)
    if not np.isfinite(run.mean).all():
        raise QuorumsyncError('the integration diverged. Use a smaller simulation.dt, or "auto".')
    if np.isfinite(point["rho"][0]):  # the kernel holds only the part of the first lag that acts
        run.medium[0] = machine.jobs["medium_start"][0] * run.mean[0]
    return run


def _follow(
    config: Config, machine: Machine, total: int, places: Ints, chosen: Ints
) -> StuartLandauTrace:
    """`places` says where the machine keeps each cell."""
    machine.jobs["endless"] = True
    job, N = machine.jobs[0], machine.N
    dt, omega = job["dt"], job["stretch"] * machine.cells.omega[0, places]
    shown = np.linspace(0, N - 1, min(N, RASTER_CELLS)).round().astype(int)
    counted = min(-(-total // 2), COUNTED_STEPS, max(COUNTED_CELL_STEPS // N, RASTER_STEPS))
    drawn = min(total, RASTER_STEPS)
    sampled = np.union1d(np.arange(0, total, -(-total // MAX_SAMPLES)), total)
    marks = np.union1d(sampled, np.arange(total - max(counted, drawn), total))

    states, angles = np.empty((3, len(marks)), complex), np.empty(len(marks))
    order = np.empty(len(marks))
    cells, raster = np.empty((len(marks), len(chosen)), complex), []
    z, turns = np.empty((0, N), complex), np.zeros(N)
    for at, state, angle, copies in _blocks(machine, marks):
        states[:, at], angles[at], cells[at] = state, angle, machine.z(places[chosen], copies)
        some = machine.z(places[shown], copies)
        order[at] = abs(np.mean(some / np.maximum(abs(some), GONE), axis=1))
        raster.append(some[marks[at] >= total - drawn])
        if (late := marks[at] >= total - counted).any():
            z, at = np.r_[z[-1:], machine.z(places, copies)[late]], at[marks[at] > total - counted]
            mean, lag, gain = states[:, at, None]
            frame = (angles[at] - angles[at - 1])[:, None]
            free_turn = (omega - job["shear"] * abs(z[1:]) ** 2) * dt - frame
            turns += np.sum(frame + _turns(z, free_turn, job["D"] * (lag + gain * mean) * dt), 0)

    time, last, kept = marks * dt, slice(-drawn - 1, None), np.isin(marks, sampled)
    turn = np.exp(1j * (angles + job["omega0"] * time))
    (mean, lag, gain), z = states, z[-1]
    alive = (abs(z) > GONE) & (np.mean(abs(z) ** 2) > (DEAD * job["radius"]) ** 2)
    return StuartLandauTrace(
        config,
        time[kept],
        (mean * turn)[kept],
        ((lag + gain * mean) * turn)[kept],
        (cells * turn[:, None])[kept],
        job["omega0"] + omega[chosen],
        z * turn[-1],
        job["omega0"] + omega,
        np.where(alive, job["omega0"] + turns / (counted * dt), np.nan),
        time[last],
        (np.concatenate(raster) * turn[last, None]).real,
        extra={"order": order[kept]},
    )
