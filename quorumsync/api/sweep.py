"""`quorumsync.sweep`, and the dry run of the command."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from quorumsync.api.source import config_of
from quorumsync.config.load import Source, load_config
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.models.stuart_landau.simulation.steps import check_steps
from quorumsync.records.sweep import Sweep, pending
from quorumsync.storage.files import PathLike, check_writable
from quorumsync.storage.output import find_earlier
from quorumsync.sweeps import machine, order, runner
from quorumsync.sweeps.job import Job
from quorumsync.sweeps.options import Options, Reusable, several
from quorumsync.sweeps.progress import Progress, Reporter


def sweep(
    config: Source | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    reuse: Reusable | Iterable[Reusable] = (),
    scheduler: PathLike | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Sweep:
    """Simulate every point of a grid (docs/running.md).

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        output: The HDF5 file to write. With one, an interrupted call goes on where it was, and
            a finished one is only loaded. Without, nothing is written.
        overwrite: Replace an output that is finished, or that holds something else.
        threads: By default, one for each CPU that the process may use.
        reuse: Earlier sweeps, or their files, from which to take the points that they share.
        scheduler: The address of a Dask scheduler, or its scheduler file.
        progress: Show notes and progress on stderr.
        **overrides: Config keys, such as `rho=[0.1, 1]` or `dist="gauss"`.
    """
    options = Options(output, overwrite, threads, several(reuse), scheduler)
    reporter = Progress(sys.stderr) if progress else Reporter()
    return run(load_config(config_of(config), overrides), options, reporter).result


def run(config: Config, options: Options, reporter: Reporter) -> runner.Outcome:
    _check(config, reporter)
    return runner.run(config, options, Job.of(config), partial(_curves, reporter), reporter)


@dataclass(frozen=True)
class Plan:
    """What a sweep would take."""

    to_simulate: int  # with refinement, at most
    seconds: float  # of simulation, on `threads`
    sampled: int  # points that were simulated to find the time
    threads: int  # that would be busy; 1 stands for a cluster, whose size is not known
    memory: float  # bytes


def plan(config: Config, options: Options, reporter: Reporter) -> Plan:
    """Check all that a sweep would, and estimate the work that is left. Writes nothing."""
    from quorumsync.sweeps.estimate import estimate

    _check(config, reporter)
    threads = runner.thread_count(config, options)
    data = pending(config.grid.shape)
    if options.output is not None:
        try:
            if find_earlier(options.output, config, options.overwrite):
                data = runner.load_sweep(options.output).data
            if (data["phase"] == Phase.PENDING).any():
                check_writable(options.output)
        except QuorumsyncError as error:
            reporter.warn(str(error))
    runner.take_reused(config, options, data, reporter)
    wanted = np.asarray(data["phase"] == Phase.PENDING)
    core_seconds, sampled, most_threads = estimate(config, wanted, Job.of(config))
    busy = min(max(threads, 1), most_threads)
    memory = machine.memory_needed(config.grid, threads)
    return Plan(int(np.count_nonzero(wanted)), core_seconds / busy, sampled, busy, memory)


def _check(config: Config, reporter: Reporter) -> None:
    try:
        cautions = check_steps(order.corners(config.grid), config.population, config.settings)
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None
    for note in config.notes:
        reporter.note(note)
    for caution in cautions:
        reporter.warn(caution)
    population = config.population
    is_spread = population.distribution.name != "delta"
    if (config.replicates or 1) > 1 and population.sampling == "quantile" and is_spread:
        reporter.note(
            "The replicates share one set of quantile frequencies, and differ only in their start "
            'and noise. For fresh frequencies in each, set frequencies.sampling = "random".'
        )


def _curves(reporter: Reporter, config: Config) -> Columns | None:
    """Whatever goes wrong in theory, the simulated points are written."""
    try:
        from quorumsync.api.curves import default_curves

        return default_curves(config)
    except Exception as error:
        reporter.warn(f"the result has no boundary curves, because theory failed: {error}")
        return None
