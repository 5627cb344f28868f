"""One sweep from start to end: claim the output, gather what is known, simulate the rest, write."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Ints
from quorumsync.core.model import Simulator
from quorumsync.errors import QuorumsyncError, prefixed
from quorumsync.records.sweep import Sweep, Variables, pending
from quorumsync.storage.files import PathLike
from quorumsync.storage.output import Output, find_earlier, tidy
from quorumsync.storage.results import load_sweep
from quorumsync.sweeps import machine, order, reuse
from quorumsync.sweeps.coordinator import Coordinator
from quorumsync.sweeps.curves import default_curves
from quorumsync.sweeps.options import Options
from quorumsync.sweeps.progress import Reporter
from quorumsync.sweeps.workers import Threads, Workers


def run(config: Config, options: Options, reporter: Reporter) -> tuple[Sweep, bool]:
    """The result, and whether it was finished already, so that nothing was done."""
    simulator = checked_simulator(config, reporter)
    path = options.output
    if path is not None:  # asked before locking too: a finished sweep may lie on a read-only disk
        earlier = find_earlier(path, config, options.overwrite)
        if earlier and earlier.finished:
            tidy(path, config)
            return load_sweep(path), True
    threads = thread_count(config, options)
    with ExitStack() as stack:
        output = None
        if path is not None:
            output = stack.enter_context(Output(path, config, options.overwrite))
            if output.finished:
                return load_sweep(path), True
        data = pending(config)
        if output:
            _resume(output, data, reporter)
        reused = take_reused(config, options, data, reporter)
        workers = stack.enter_context(closing(_workers(simulator, threads, options, reporter)))
        if output:
            output.begin(data, reused)
            stack.enter_context(_saying_how_to_go_on(output.path))
        keep = output.append if output else lambda batches: None
        Coordinator(config, data, simulator, workers, keep, reporter).run()
        result = Sweep(config, data, _curves(config, reporter))
        if output:
            output.finish(result)
    return result, False


def thread_count(config: Config, options: Options) -> int:
    """The threads that simulate in this process."""
    wanted = 0 if options.scheduler is not None else int(options.threads or machine.usable_cpus())
    return machine.threads_that_fit(config, wanted)


def checked_simulator(config: Config, reporter: Reporter) -> Simulator:
    """Refuse what cannot be run, and pass on what a user should know first."""
    simulator = config.model.simulator(config)
    with prefixed(config.source):
        cautions = simulator.check(order.corners(config.grid))
    for note in config.notes:
        reporter.note(note)
    for caution in cautions:
        reporter.warn(caution)
    if (config.replicates or 1) > 1 and config.model.shared_cells:
        what, key = config.model.shared_cells
        reporter.note(
            f"The replicates share one set of quantile {what}, and differ only in their start "
            f'and noise. For fresh {what} in each, set {key} = "random".'
        )
    return simulator


def _curves(config: Config, reporter: Reporter) -> Columns | None:
    """Whatever goes wrong in theory, the simulated points are written."""
    try:
        return default_curves(config)
    except Exception as error:
        reporter.warn(f"the result has no boundary curves, because theory failed: {error}")
        return None


def take_reused(config: Config, options: Options, data: Variables, reporter: Reporter) -> Ints:
    """Fill pending points of `data` from the sweeps to be reused, and return their flat indices."""
    taken = [np.empty(0, np.int64)]
    for source in options.reuse:
        name = "the sweep given" if isinstance(source, Sweep) else os.fspath(source)
        old = source if isinstance(source, Sweep) else load_sweep(source)
        reuse.check_reusable(old, config, name)
        taken.append(reuse.take_shared(old, config, data))
        if reason := reuse.why_nothing_is_shared(old, config):
            reporter.warn(f"nothing of {name} can be reused: {reason}.")
        else:
            reporter.note(f"Reusing {len(taken[-1]):,} of {config.grid.size:,} points from {name}.")
    return np.concatenate(taken)


def _resume(output: Output, data: Variables, reporter: Reporter) -> None:
    if not output.exclusive:
        reporter.warn(f"this disk has no locks. Start no second sweep into {output.path}.")
    output.resume(data)
    if done := np.count_nonzero(data["phase"]):
        reporter.note(
            f"Resuming {output.path}: {done:,} of {data['phase'].size:,} points are done."
        )


def _workers(simulator: Simulator, threads: int, options: Options, reporter: Reporter) -> Workers:
    if options.scheduler is None:
        if options.threads and threads < options.threads:
            reporter.warn(f"the memory holds only {threads} of the {options.threads} threads.")
        return Threads(simulator, threads)
    from quorumsync.sweeps.cluster import Cluster, scheduler_address

    return Cluster(simulator, scheduler_address(options.scheduler), reporter)


@contextmanager
def _saying_how_to_go_on(path: PathLike) -> Iterator[None]:
    advice = f"The finished points of {path} are kept: run the same command to go on."
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.args = (f"Interrupted. {advice}",)
        raise
    except QuorumsyncError as error:
        error.args = (f"{error} {advice}",)
        raise
