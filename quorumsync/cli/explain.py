"""`quorumsync explain`."""

import sys
from collections.abc import Iterable

import click

from quorumsync.cli.output import FORMATS, format_columns, to_json
from quorumsync.cli.point import point_options
from quorumsync.cli.sentences import sentences

_SHOWN = (
    "quiet_state",
    "stable",
    "growth_rate",
    "mechanism",
    "critical_rho",
    "stable_rhythms",
    "amplitude",
    "frequency",
)


@click.command(short_help="Say why a population is quiet, or what rhythm it has.")
@point_options
@click.option(
    "--format",
    "style",
    type=click.Choice(FORMATS, case_sensitive=False),
    default="table",
    help="Default: sentences for one point, and a table for several.",
)
def command(config: str | None, point: dict[str, str], style: str) -> None:
    """Say why a population is quiet, or what rhythm it has, from theory.

    A VALUE is a number, a list (0.05,0.5) or a range START:STOP:NUM[:log]. The theory is for
    infinitely many cells, or for the measured ones, unless --N is given.

    \b
    Example:
      quorumsync explain --dist delta --rho 0.05 --D 1.5 --J 0
      quorumsync explain --dist uniform --gamma 0.6 --D 1.5 --J 0.5 --rho 0.1:2:8
    """
    from quorumsync.api.explain import explain_request
    from quorumsync.api.source import config_of
    from quorumsync.config.load import load_point

    request = load_point(config_of(config), point)
    for note in request.config.notes:
        click.echo(note, err=True)
    table = explain_request(request, _with_progress)
    if style == "json":
        records = [explanation.as_dict() for explanation in table]
        click.echo(to_json(records if table.dims else records[0]))
    elif style == "table" and not table.dims:
        click.echo(sentences(table.points[0]), nl=False)
    else:
        click.echo(table.points[0].description, err=True)
        names = table.columns if style == "csv" else (*table.dims, *_SHOWN)
        click.echo(format_columns({name: table.columns[name] for name in names}, style), nl=False)


def _with_progress(rows: list[int]) -> Iterable[int]:
    if len(rows) < 100 or not sys.stderr.isatty():
        return rows
    from tqdm import tqdm

    return tqdm(rows, unit="point", delay=1, leave=False)
