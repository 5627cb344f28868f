"""One sweep from start to end: claim the output, gather what is known, simulate the rest, write."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.model import Simulator
from quorumsync.errors import QuorumsyncError, prefixed, warn
from quorumsync.progress import counting, tell
from quorumsync.records.sweep import Sweep, pending
from quorumsync.storage.claim import Output, find_earlier, tidy
from quorumsync.storage.files import PathLike
from quorumsync.storage.results import load_sweep
from quorumsync.version import __version__
from .batches import corners
from .coordinator import Coordinator
from .curves import default_curves
from .options import Options
from .reuse import take_reused
from .workers import Cores, Workers


def run(config: Config, options: Options) -> tuple[Sweep, bool]:
    """The result, and whether it was finished already, so that nothing was done."""
    simulator = checked_simulator(config)
    path = options.output
    # A file that is reused may be replaced: that extends it in place.
    reused_files = {os.path.realpath(old) for old in options.reuse if not isinstance(old, Sweep)}
    inputs = tuple(read for read in config.inputs if os.path.realpath(read) not in reused_files)
    config = replace(config, inputs=inputs)
    if path is not None:  # asked before locking too: a finished sweep may lie on a read-only disk
        earlier = find_earlier(path, config, options.overwrite)
        if earlier and not earlier.journal:
            tidy(path, config)
            return _relabelled(path, config), True
    threads = options.threads_for(config)
    with ExitStack() as stack:
        output = None
        if path is not None:
            output = stack.enter_context(Output(path, config, options.overwrite))
            if output.finished:
                return load_sweep(path), True
        data = pending(config)
        versions = output.resume(data) if output else set()
        versions |= take_reused(config, options.reuse, data)
        others = tuple(sorted(versions - {__version__}))
        if others:
            warn(
                f"some points are from quorumsync {' and '.join(others)}. Their last digits may "
                f"differ from those of {__version__}, and variables that it lacked are NaN there."
            )
        workers = stack.enter_context(closing(_workers(config, simulator, threads, options)))
        if output:
            output.begin(data, others)
            stack.enter_context(_saying_how_to_go_on(output))
        keep = output.append if output else lambda batches: None
        Coordinator(config, data, simulator, workers, keep).run()
        result = Sweep(config, data, _curves(config), earlier_versions=others)
        if output:
            output.finish(result)
    for caution in simulator.cautions(result):
        warn(caution)
    return result, False


def _relabelled(path: PathLike, config: Config) -> Sweep:
    """The finished sweep, which takes on the config's labels: they need no new simulation."""
    result = load_sweep(path)
    if result.config.for_pictures != config.for_pictures:
        result = replace(result, config=config)
        with Output(path, config, overwrite=False) as output:
            output.finish(result)
        tell(f"Gave {path} the config's new labels.")
    return result


def checked_simulator(config: Config) -> Simulator:
    """Refuse what cannot be run, and pass on what a user should know first."""
    simulator = config.model.simulator(config)
    with prefixed(config.source):
        cautions = simulator.check(corners(config.grid))
    tell(*config.notes)
    for caution in cautions:
        warn(caution)
    if (config.replicates or 1) > 1 and config.model.shared_cells:
        what, key = config.model.shared_cells
        tell(
            f"The replicates share one set of quantile {what}, and differ only in their start "
            f'and noise. For fresh {what} in each, set {key} = "random".'
        )
    return simulator


def _curves(config: Config) -> Columns | None:
    """Whatever goes wrong in theory, the simulated points are written."""
    try:
        with counting(None, "boundary curves"):
            return default_curves(config)
    except KeyboardInterrupt:  # or a search that is too slow would keep the sweep from ever ending
        warn("the result has no boundary curves, because their search was interrupted.")
        return None
    except Exception as error:
        warn(f"the result has no boundary curves, because theory failed: {error}")
        return None


def _workers(config: Config, simulator: Simulator, threads: int, options: Options) -> Workers:
    if options.scheduler is None:
        if options.threads and threads < options.threads:
            warn(f"the memory holds only {threads} of the {options.threads} threads.")
        return Cores(simulator, threads, partial(options.spare, config))
    from .cluster import DaskCluster, scheduler_address

    return DaskCluster(simulator, scheduler_address(options.scheduler))


@contextmanager
def _saying_how_to_go_on(output: Output) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, QuorumsyncError) as error:
        advice = f"The finished points of {output.path} are kept: run the same command to go on."
        if not output.intact:
            advice = f"The finished points are lost: {output.path} or its journal was removed."
        cause = "Interrupted." if isinstance(error, KeyboardInterrupt) else error
        error.args = (f"{cause} {advice}",)
        raise
