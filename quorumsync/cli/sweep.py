"""`quorumsync sweep`."""

import shlex
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from quorumsync.core.phases import Doubt, Phase
from quorumsync.errors import QuorumsyncError
from quorumsync.progress import counted, duration, tell
from .flags import (
    Overrides,
    option,
    output_option,
    overwrite_option,
    repeated,
    scheduler_option,
    set_option,
    threads_option,
)
from .output import show

if TYPE_CHECKING:
    from quorumsync.core.settings import Settings
    from quorumsync.records.sweep import Sweep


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
@option("--dry-run", "Show the grid, and estimate time and memory.")
@overwrite_option
@repeated("--reuse OLD.h5", "Take the points that an earlier sweep shares with this one.")
@scheduler_option
def command(
    config: str, output: str | None, overrides: Overrides, dry_run: bool, **where: Any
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
    from quorumsync.api.load import config_of
    from quorumsync.api.sweep import foresee_plot
    from quorumsync.models.load import load_config
    from quorumsync.sweeps import estimate, runner
    from quorumsync.sweeps.options import Options

    options = Options(output, **where, spare=foresee_plot)
    checked = load_config(config_of(config), overrides)
    if dry_run:
        return show("\n".join(estimate.plan(checked, options)))
    result, was_finished = runner.run(checked, options)
    if ((result["phase"] == Phase.FAILED) | (result["phase"] == Phase.SKIPPED)).all():
        raise QuorumsyncError(f"every point failed. {advice_on_failures(result)} {output} is kept.")
    if was_finished:
        tell(f"{output} is already finished; nothing to do. --overwrite runs it again.")
        return
    tell(*_summary_lines(result))
    tell(f"Wrote {output} in {duration(time.monotonic() - started)}.")
    tell(f"Plot it with: quorumsync plot {shlex.quote(output)}")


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
        Doubt.SHORT: "made too few cycles, beats or hops to judge." + longer.format("measure"),
        Doubt.FORCING: "ended before a delay, an event or a formula of t had done all that it does."
        + longer.format("transient"),
        Doubt.UNSTABLE: "started on the way to an unstable state, which chance would end. "
        "Give another start.",
        Doubt.BORDER: "have a synchrony within its error of what chance gives. "
        "More cells make that band narrower.",
        Doubt.STEPS: 'needed shorter steps than simulation.dt. Leave it on "auto".'
        if settings.dt
        else "could not be followed accurately, as when a population falls below 1e-200.",
    }
    return reasons[doubt]
