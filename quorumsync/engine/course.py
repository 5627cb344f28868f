"""One point in time, with the cells and the start that a sweep gives it."""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.settings import Settings
from quorumsync.errors import CutShort, QuorumsyncError, warn
from quorumsync.progress import counting
from quorumsync.system.system import System
from .events.state import VERY_MANY
from .integrator import Integrator
from .runs import Runs
from .sampling import states_at
from .simulator import ENDLESS
from .steppers.state import FAILED
from .strains import in_cells

FEWEST_SAMPLES, MOST_SAMPLES, SAMPLES_PER_STEP = 2000, 200_000, 2
# Of the tolerance. A slip in phase adds up over a time course, though not in a sweep's results.
FINER, FINEST = 1e-3, 1e-8
FEWEST_CYCLES, MOST_CYCLES = 10, 200  # of a rhythm, by default; the most are a colony's


class TimeCourse(NamedTuple):
    time: Floats
    observed: Floats
    levels: list[Floats]  # of each variable
    cells: Floats  # what is observed in some cells, over (time, cell), strain by strain
    derived: Columns  # the mean of what each strain observes, and the medium's definitions
    events: Floats


def _given(settings: Settings) -> float | None:
    if settings.transient is None or settings.measure is None:
        return None
    return settings.transient + settings.measure


def colony_extent(runs: Runs, point: Floats, duration: float | None) -> tuple[float, float]:
    """How long a trace is, and about how many cycles that holds."""
    if duration := duration or _given(runs.settings):
        return duration, MOST_CYCLES
    found = runs.first(point[None]).outcome()
    if not found.cell_frequency > 0:
        return found.duration * (1.001 if found.failed else 1) or 1.0, 0
    period = 2 * np.pi / found.cell_frequency
    cycles = float(np.clip(found.duration / period, FEWEST_CYCLES, MOST_CYCLES))
    return cycles * period, 3 * cycles  # a pulse needs more samples than a sine


def _at_round_times(duration: float, count: int) -> int:
    """So many intervals or more, of a round length if one fits: none can interpolate a jump."""
    unit = 10 ** math.floor(math.log10(duration / count))
    for more in (duration / (digit * unit) for digit in (5, 2, 1)):
        if count <= round(more) <= MOST_SAMPLES and math.isclose(more, round(more)):
            return round(more)
    return count


def _derived(integrator: Integrator, times: Floats, states: Floats) -> Columns:
    system = integrator.program.system
    formulas = dict(list(system.observed.items())[1:]) | system.defined
    found = in_cells(integrator, times, states, formulas.values()) if formulas else []
    return {word: x.mean(axis=(1, 2)) for word, x in zip(formulas, found, strict=True)}


def sampled(runs: Runs, point: Floats, times: Floats) -> Columns:
    """The columns of a trace, but for `order`. They are NaN from where the run fails."""
    integrator, system, parts, done = runs.first(point).integrator, runs.system, [], 0
    if not integrator.run.control.fixed:
        integrator.run.control.tightest = FINEST
    values = dict(zip(system.parameters, point[0], strict=False))
    for states in states_at(integrator, times):
        rows = list(integrator.levels(states).T)
        levels = dict(zip(system.variables, runs.by_name(integrator, rows), strict=True))
        levels = system.pool(levels, values)
        part = {f"mean_{x}" if x in system.pooled else x: level for x, level in levels.items()}
        part["observed"] = rows[integrator.program.observed]
        parts.append(part | _derived(integrator, times[done:], states))
        done += len(states)
    lacking = np.full(len(times) - done, np.nan)
    return {word: np.concatenate([*(part[word] for part in parts), lacking]) for word in parts[0]}


def record(
    system: System,
    settings: Settings,
    point: Floats,
    replicate: int = 0,
    duration: float | None = None,
    shown: int = 1,
    finer: float = FINER,
) -> TimeCourse:
    """At even times from 0 to `duration`, by default that of a sweep."""
    runs = Runs(system, settings, int(point[-1]), replicate)
    if (duration := duration or _given(settings)) is None:
        outcome = runs.first(point[None]).outcome()
        if outcome.failed:
            duration = outcome.duration * (1 + 1e-3) or 1.0
        else:
            shortest = FEWEST_CYCLES * 2 * np.pi / outcome.frequency
            duration = float(np.fmax(outcome.duration, shortest))
    pilot = runs.first(point[None]).integrator  # a part of the run, to learn how fine its steps are
    pilot.window.watch.edge, pilot.window.watch.earliest = duration, np.inf
    while pilot.run.t < duration and pilot.run.steps < MOST_SAMPLES // SAMPLES_PER_STEP:
        if pilot.advance(MOST_SAMPLES // SAMPLES_PER_STEP - pilot.run.steps) == FAILED:
            break
    count = int(np.clip(SAMPLES_PER_STEP * pilot.run.steps, FEWEST_SAMPLES, MOST_SAMPLES))
    count = _at_round_times(duration, count) if system.events else count
    time = np.linspace(0, duration, count + 1)

    integrator = runs.first(point[None]).integrator
    integrator.log_events()
    # Finer steps would have to be cut at each firing of a large population.
    many = integrator.run.events.late and integrator.count > VERY_MANY
    if not (integrator.run.noisy or integrator.run.control.fixed or many):
        integrator.run.control.tightest = max(finer * integrator.run.control.tightest, FINEST)
    shown = max(shown // max(len(system.strains), 1), 1)
    chosen = np.linspace(0, integrator.count - 1, min(shown, runs.N)).round().astype(int)
    levels, cells, means, done = [], [], [], 0
    with counting(len(time), "tracing") as step:
        for states in states_at(integrator, time):
            levels.append(integrator.levels(states))
            strains = in_cells(integrator, time[done:], states) if system.strains else []
            own = [x[..., 0] for x in strains]
            means.append(_derived(integrator, time[done:], states))
            seen = own or [integrator.field(states, integrator.program.observed)[..., 0]]
            cells.append(np.hstack([x[:, chosen % x.shape[1]] for x in seen]))
            done += len(states)
            step(len(states))
    series = np.concatenate(levels).T
    if series.shape[1] < len(time):
        variable = integrator.program.variables[integrator.run.worst]
        what = variable if variable in system.variables else "what is observed"
        cause = f"{what} blew up or became undefined at t = {integrator.run.t:.4g}"
        cure = "Check its rate and its start."
        if integrator.run.events.endless:
            cause, cure = f"events fire without end at t = {integrator.run.t:.4g}", ENDLESS
        if series.shape[1] < 2:
            raise QuorumsyncError(f"{cause}. {cure}")
        warn(f"{cause}, so the trace ends there.", CutShort)
    return TimeCourse(
        time[: series.shape[1]],
        series[integrator.program.observed],
        runs.by_name(integrator, list(series)),
        np.concatenate(cells),
        {word: np.concatenate([part[word] for part in means]) for word in means[0]},
        integrator.logged_events(time[series.shape[1] - 1]),
    )
