"""`quorumsync sensitivity`."""

from typing import TYPE_CHECKING, Any

import click

from quorumsync.errors import QuorumsyncError
from quorumsync.pictures import SUFFIXES
from quorumsync.progress import tell
from quorumsync.storage.files import suffix_of
from .flags import (
    Overrides,
    Words,
    format_option,
    option,
    outputs_options,
    scheduler_option,
    set_option,
    threads_option,
)
from .output import format_columns, show, to_json, write_record
from .sweep import advice_on_failures

if TYPE_CHECKING:
    from quorumsync.records.sensitivity import Sensitivity


@click.command("sensitivity", short_help="Say which of many parameters matter.")
@click.argument("config")
@option("--vary NAMES", "[default: all but N and formulas]", multiple=True)
@option("--fold FACTOR", "For those that have no range.  [default: 2]")
@option("--samples N", "Sobol's n, a power of two.  [default: 512]")
@option("--of NAMES", "[default: period,amplitude]", multiple=True)
@set_option
@threads_option
@scheduler_option
@format_option()
@outputs_options("A picture, the table as .csv, or the samples as .h5, which lets a run resume.")
def command(
    config: str, overrides: Overrides, style: str | None, outputs: Words, **own: Any
) -> None:
    """Rank the parameters of CONFIG, and say how often the rhythm survives not knowing them.

    Each is varied over its range, or else within a factor of --fold. d parameters take about
    n(d + 2) runs.

    \b
    Examples:
      quorumsync sensitivity config.toml -o samples.h5 -o ranks.png
      quorumsync sensitivity config.toml --vary D,J --fold 3 --of level --format csv
    """
    from quorumsync.api.sensitivity import find_sensitivity

    own["vary"] = own["vary"] or None
    found = find_sensitivity(config, overrides, outputs, (".csv", *SUFFIXES), **own)
    if found.failed == found.runs:
        raise QuorumsyncError(f"every run failed. {advice_on_failures(found.samples)}")
    if style == "json":
        answer = {"rows": found.rows, "robustness": found.robustness._asdict()}
        answer |= {name: getattr(found, name) for name in ("runs", "unsettled", "failed", "notes")}
        show(to_json(answer))
    elif style == "csv":
        show(format_columns(found.columns, style))
        tell(found.summary())
    else:
        show(_report(found))
    tell(*found.notes)
    if found.failed:
        tell(f"A failed run counts as having no rhythm. {advice_on_failures(found.samples)}")
    for output in outputs:
        if suffix_of(output) != ".h5":
            write_record(found, output)
        tell(f"Wrote {output}.")


def _report(found: "Sensitivity") -> str:
    """Rounded, and each number with its error."""
    columns: dict[str, Any] = {name: found[name] for name in ("parameter", "quantity")}
    for name in "elasticity", "first", "total":
        pairs = zip(found[name], found[f"{name}_err"], strict=True)
        columns[name] = [f"{x:z6.3f} ± {error:.3f}" if x == x else None for x, error in pairs]
    ranges = (f"{s.name} {s.window[0]:.4g} to {s.window[1]:.4g}" for s in found.design.spans)
    return f"Varied {', '.join(ranges)}.\n\n{format_columns(columns, 'table')}\n{found.summary()}"
