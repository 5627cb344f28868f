"""`quorumsync trace`."""

import warnings
from pathlib import Path
from typing import Any

import click

from quorumsync.cli.output import format_columns
from quorumsync.cli.point import point_options
from quorumsync.errors import InputError

_SUFFIXES = (".png", ".svg", ".pdf", ".csv", ".h5")


@click.command()
@point_options
@click.option("--duration", type=float, metavar="T", help="Default: as long as a sweep runs there.")
@click.option("--replicate", type=int, default=0, metavar="K", help="Follow this replicate.")
@click.option(
    "-o",
    "--output",
    default="trace.png",
    show_default=True,
    metavar="FILE",
    help="A picture (.png, .svg, .pdf) or the data (.csv, .h5).",
)
def command(
    config: str | None, point: dict[str, Any], duration: float | None, replicate: int, output: str
) -> None:
    """Follow one point in time.

    \b
    Example:
      quorumsync trace --dist uniform --gamma 0.6 --rho 1 --D 1.5 --J 0.5
      quorumsync trace --config config.toml --rho 1 --D 0.9 --duration 200 -o point.csv
    """
    from quorumsync.api.trace import trace, trace_columns
    from quorumsync.storage.files import check_not_an_input, check_output, write_output

    suffix = Path(output).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"-o {output}: end the name with one of {', '.join(_SUFFIXES)}.")
    check_output(output)
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", UserWarning)
        result = trace(config, duration=duration, replicate=replicate, **point)
    check_not_an_input(output, result.config.inputs)
    for message in (*result.config.notes, *(f"warning: {c.message}" for c in cautions)):
        click.echo(message, err=True)

    if suffix == ".csv":
        write_output(output, format_columns(trace_columns(result), "csv").encode())
    elif suffix == ".h5":
        from quorumsync.storage.results import write_trace

        write_trace(result, output)
    else:
        from quorumsync.api.plot import plot

        plot(result, output=output)
    click.echo(f"Wrote {output}: time 0 to {result.time[-1]:g}.", err=True)
