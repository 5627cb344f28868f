"""`quorumsync fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from quorumsync.errors import InputError
from quorumsync.progress import tell
from .flags import data_options, format_option, option, outputs_options, set_option, threads_option
from .output import format_columns, printable, show, to_json

if TYPE_CHECKING:
    from quorumsync.records.fit import Fit


@click.command("fit", short_help="Fit a model to measurements, with intervals.")
@click.argument("file", metavar="CONFIG", required=False)
@click.option("--config", hidden=True)
@data_options
@option(
    "--free NAMES",
    "The parameters to estimate. scale and time_scale are the unknown units of the data.",
    required=True,
    multiple=True,
)
@option(
    "--solve-for NAME",
    "The parameter whose critical value is wanted.  [default: the one that the data vary]",
)
@set_option
@threads_option
@format_option()
@outputs_options("Write a picture, or the fitted config as .toml.")
def command(
    file: str | None,
    config: str | None,
    free: tuple[str, ...],
    solve_for: str | None,
    overrides: list[dict[str, str]],
    threads: int | None,
    style: str | None,
    outputs: tuple[str, ...],
    overwrite: bool,
    **table: Any,
) -> None:
    """Estimate parameters and the critical density from measurements, with 95% intervals.

    The table has a column for each parameter that was varied, and any of amplitude, period,
    frequency, rate, phase, level and synchrony. In CONFIG, a free parameter's number is its start,
    and a range is its bounds.

    \b
    Examples:
      quorumsync fit config.toml --data measured.csv --free D,J,scale
      quorumsync fit config.toml --data measured.csv --free J,scale -o fit.png -o fitted.toml
    """
    from quorumsync.api.fit import find_fit, write_fit
    from quorumsync.records.data import data_source
    from quorumsync.records.fit import Interrupted

    if file and config:
        raise InputError(f"{file} and --config {config} both name a config. Give one.")
    data = data_source(**table)
    stopped = None
    try:
        found = find_fit(
            file or config, overrides, data, free, solve_for, outputs, overwrite, threads
        )
    except Interrupted as interrupt:  # half a fit does not replace a whole one
        found, stopped = interrupt.fit, interrupt
        outputs = tuple(x for x in outputs if x.lower().endswith(".toml") and not Path(x).exists())
    if style == "json":
        show(to_json(_as_data(found)))
    elif style == "csv":
        show(format_columns(found.table(), style))
    else:
        show(_report(found))
    tell(*(f"warning: {printable(text)}" for text in found.warnings))
    for path in outputs:
        write_fit(found, path)
        tell(f"Wrote {path}.")
    if stopped:
        raise stopped


def _as_data(found: "Fit") -> dict[str, Any]:
    return {
        "parameters": {name: estimate._asdict() for name, estimate in found.parameters.items()},
        "critical": found.critical and found.critical._asdict(),
        "chi2": found.chi2,
        "dof": found.dof,
        "warnings": found.warnings,
    }


def _report(found: "Fit") -> str:
    table, estimates = found.table(), filter(None, [*found.parameters.values(), found.critical])
    columns = {"name": table["name"], "value": table["value"]}
    columns["95% interval"] = [estimate.interval() for estimate in estimates]  # type: ignore[assignment]
    last = f"χ² = {found.chi2:.4g}" + f", with {found.dof} degrees of freedom." * bool(found.dof)
    if found.solve_for and not found.critical:
        last += f" The fitted model has no onset along {found.solve_for}."
    return f"{found.description}\n\n{format_columns(columns, 'table')}\n{last}"
