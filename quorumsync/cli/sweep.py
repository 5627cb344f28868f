"""`quorumsync sweep`."""

import shlex
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from quorumsync.core.phases import Doubt, Phase
from quorumsync.errors import QuorumsyncError
from .flags import (
    output_option,
    overwrite_option,
    parse_assignments,
    scheduler_option,
    set_option,
    threads_option,
)
from .output import counted

if TYPE_CHECKING:
    from quorumsync.config.schema import Config
    from quorumsync.core.settings import Settings
    from quorumsync.records.sweep import Sweep
    from quorumsync.sweeps.estimate import Plan


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Other commands take config keys as flags, so users try them here too."""
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            from quorumsync.config.keys import Keys
            from quorumsync.models import model_for

            if key := Keys(model_for({})).known(error.option_name.lstrip("-")):
                ctx.fail(f"No such option {error.option_name}. Use --set {key}=VALUE.")
            raise


@click.command(cls=_Command)
@click.argument("config")
@output_option("The result file.  [default: results.h5]")
@set_option
@threads_option
@click.option("--dry-run", is_flag=True, help="Show the grid, and estimate time and memory.")
@overwrite_option
@click.option(
    "--reuse",
    multiple=True,
    metavar="OLD.h5",
    help="Take the points that an earlier sweep shares with this one. Repeatable.",
)
@scheduler_option
def command(
    config: str,
    output: str | None,
    assignments: tuple[str, ...],
    threads: int | None,
    dry_run: bool,
    overwrite: bool,
    reuse: tuple[str, ...],
    scheduler: str | None,
) -> None:
    """Simulate every point of the grid in CONFIG.

    CONFIG is a TOML file, or an earlier result. After an interruption, the same command goes on
    from where it was.

    \b
    Example:
      quorumsync sweep config.toml
      quorumsync sweep config.toml --set J=0.05 -o slow-decay.h5
    """
    started, output = time.monotonic(), "results.h5" if output is None else output
    with interruptible():
        from quorumsync.api.load import config_of
        from quorumsync.models.load import load_config
        from quorumsync.progress import duration
        from quorumsync.sweeps import estimate, runner
        from quorumsync.sweeps.options import Options
        from quorumsync.sweeps.reporter import Progress

        options = Options(output, overwrite, threads, reuse, scheduler)
        checked = load_config(config_of(config), parse_assignments(assignments))
        reporter = Progress(sys.stderr)
        if dry_run:
            click.echo("\n".join(_plan_lines(checked, estimate.plan(checked, options, reporter))))
            return
        result, was_finished = runner.run(checked, options, reporter)
    if ((result["phase"] == Phase.FAILED) | (result["phase"] == Phase.SKIPPED)).all():
        raise QuorumsyncError(f"every point failed. {advice_on_failures(result)} {output} is kept.")
    if was_finished:
        reporter.note(f"{output} is already finished; nothing to do. --overwrite runs it again.")
        return
    reporter.note("\n".join(_summary_lines(result)))
    reporter.note(f"Wrote {output} in {duration(time.monotonic() - started)}.")
    reporter.note(f"Plot it with: quorumsync plot {shlex.quote(output)}")


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat SIGTERM, which a batch system sends when time is up, as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _summary_lines(result: "Sweep") -> Iterator[str]:
    phases, size = result["phase"], result.config.grid.size
    counts = {phase: int((phases == phase).sum()) for phase in Phase}
    width = len(f"{size:,}")
    yield f"{counted(size, 'point')}:"
    for phase, count in counts.items():
        if count:
            yield f"  {phase.label:<13}{count:>{width},}  {count / size:6.1%}"
    if doubts := result.counts("doubt", result["settled"] == 0):
        yield f"{counted(sum(doubts.values()), 'point')} unsettled:"
    for doubt, count in doubts.items():
        yield f"  {count:>{width},}  {_why(Doubt[doubt.upper()], result.config.settings)}"
    if counts[Phase.FAILED]:
        yield f"{counted(counts[Phase.FAILED], 'point')} failed. {advice_on_failures(result)}"


def advice_on_failures(result: "Sweep") -> str:
    failed = result.at((result["phase"] == Phase.FAILED).ravel().nonzero()[0])
    return result.config.model.simulator(result.config).advice(failed)


def _why(doubt: Doubt, settings: "Settings") -> str:
    """The reason, with advice only where a setting would help."""
    given = settings.transient is not None and settings.measure is not None
    longer = ' Lengthen simulation.{}, or leave it on "auto".' * given
    reasons = {
        Doubt.NONE: "were simulated by an earlier version. --overwrite runs them again.",
        Doubt.DRIFT: "were still changing in the window." + longer.format("transient")
        if given
        else "were still changing at the limit of a run, as happens very near a boundary.",
        Doubt.SHORT: "made too few cycles or beats to be judged." + longer.format("measure"),
        Doubt.FORCING: "ended before a delay, an event or a formula of t had done all that it does."
        + longer.format("transient"),
        Doubt.UNSTABLE: "started on the way to an unstable rest, so chance chose the state. "
        "Give another start.",
        Doubt.BORDER: "have a synchrony within its error of what chance gives. "
        "More cells make that band narrower.",
        Doubt.STEPS: 'needed shorter steps than simulation.dt. Leave it on "auto".'
        if settings.dt
        else "could not be followed accurately, as when a population falls below 1e-200.",
    }
    return reasons[doubt]


def _plan_lines(config: "Config", plan: "Plan") -> Iterator[str]:
    from quorumsync.progress import duration
    from quorumsync.records.sweep import bytes_per_point

    grid = config.grid
    shape = " × ".join(map(str, grid.shape)) + " = " if len(grid.shape) > 1 else ""
    yield f"Grid:    {shape}{counted(grid.size, 'point')}"
    for name, values in grid.axes.items():
        scale = ", log" if grid.scales.get(name) == "log" else ""
        yield f"  {name:<9} {len(values):,} values from {values[0]} to {values[-1]}{scale}"
    fixed = ", ".join(f"{name} = {value:.10g}" for name, value in grid.fixed.items())
    yield f"Fixed:   {', '.join(filter(None, (config.model.title, fixed)))}"
    if ties := [f"{k} = {config.resolved[f'parameters.{k}']}" for k in grid.ties.formulas]:
        yield f"Tied:    {', '.join(ties)}"
    if plan.to_simulate < grid.size:
        yield f"To do:   {counted(plan.to_simulate, 'point')}"
    if plan.to_simulate:
        bound = "at most" if config.refine else "about" if plan.sampled else "very roughly"
        bound = "more than" if plan.at_least and not config.refine else bound
        on = "1 thread" if plan.threads == 1 else f"{plan.threads} threads"
        basis = (
            f"a trial of {counted(plan.sampled, 'point')}"
            if plan.sampled
            else "the number of steps"
        )
        basis = "a trial that was given up" if plan.at_least else basis
        yield f"Time:    {bound} {duration(plan.seconds)} of simulation on {on}, from {basis}"
    yield f"Memory:  about {plan.memory / 1e6:,.0f} MB"
    yield f"File:    about {0.1 + bytes_per_point(config) * grid.size / 1e6:,.1f} MB"
