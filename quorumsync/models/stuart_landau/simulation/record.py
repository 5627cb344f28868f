"""One point in time, on the kernel and from the start that a sweep gives it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, Ints
from quorumsync.core.settings import Settings

from ..population import Population
from . import steps
from .jobs import cell_order
from .run import Machine, as_floats, machines

MAX_SAMPLES = 200_000
LABORATORY_TURN = 0.7  # ω0 times the automatic step, at most: nine samples to a period


class Recording(NamedTuple):
    """In the laboratory frame. Cells are in the order of their frequencies."""

    time: Floats
    mean: Complexes
    medium: Complexes
    cells: Complexes  # the chosen ones, over (time, cell)
    final_cells: Complexes


def _longest_step(point: Columns, duration: float) -> float:
    """The longest with which this run can be drawn."""
    periods = abs(point["omega0"][0]) * duration / LABORATORY_TURN
    samples = math.ceil(min(max(steps.MIN_STEPS, periods), MAX_SAMPLES))
    return duration / samples


def _cells(machine: Machine, places: Ints) -> Complexes:
    rows, lanes = np.divmod(places, machine.state.width)
    return machine.state.z[rows, 0, lanes] + 1j * machine.state.z[rows, 1, lanes]


def record(
    point: Columns, population: Population, settings: Settings, duration: float, chosen: Ints
) -> Recording:
    """Follow one point for `duration`, to the nearest step, and watch the cells `chosen`."""
    point = as_floats(point)
    dt = float(steps.schedule(point, population, settings).dt[0])
    if settings.dt is None and (longest := _longest_step(point, duration)) < dt:
        dt, settings = longest, replace(settings, dt=longest)
    steps.check_steps(point, population, Settings(0, duration, dt), "duration")
    total = max(round(duration / dt), 1)
    ((_, machine),) = machines(point, population, settings)
    machine.jobs["endless"] = True
    N, shared = machine.N, machine.state.points[0]
    places = np.argsort(cell_order(population, N, int(point["replicate"][0])))

    stride = -(-total // MAX_SAMPLES)
    marks = np.unique(np.append(np.arange(0, total, stride), total))
    states, angles = np.empty((len(marks), 3, 2)), np.empty(len(marks))
    cells = np.empty((len(marks), len(chosen)), complex)
    machine.advance(0)
    for sample, left in enumerate(np.diff(marks, prepend=0).tolist()):
        for taken in range(0, left, machine.slice_steps):
            machine.advance(min(machine.slice_steps, left - taken))
        states[sample] = [shared[name][:, 0] for name in ("mean", "lag", "gain")]
        angles[sample], cells[sample] = machine.runs["angle"][0], _cells(machine, places[chosen])

    time = marks * dt
    turn = np.exp(1j * (angles + point["omega0"] * time))
    mean, lag, gain = states.view(complex)[..., 0].T
    medium = lag + gain * mean
    if np.isfinite(point["rho"][0]):  # the kernel holds only the part of the first lag that acts
        medium[0] = machine.jobs["medium_start"][0] * mean[0]
    final = _cells(machine, places) * turn[-1]
    return Recording(time, mean * turn, medium * turn, cells * turn[:, None], final)
