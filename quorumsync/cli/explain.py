"""`quorumsync explain`."""

import click

from .flags import format_option, point_options
from .output import format_columns, tell, to_json


@click.command(short_help="Say why a population is quiet, or what rhythm it has.")
@point_options
@click.option(
    "--solve-for",
    metavar="NAME",
    help="For equations: the parameter whose nearest boundary is given (default: the density).",
)
@format_option("Default: sentences for one point, and a table for several.")
def command(
    config: str | None, point: list[dict[str, str]], solve_for: str | None, style: str | None
) -> None:
    """Say why a population is quiet, or what rhythm it has, from theory.

    A VALUE is a number, a list (0.05,0.5) or a range START:STOP:NUM[:log]. The theory is for
    infinitely many cells, or for the measured ones, unless --N is given.

    \b
    Example:
      quorumsync explain --dist delta --rho 0.05 --D 1.5 --J 0
      quorumsync explain --dist uniform --gamma 0.6 --D 1.5 --J 0.5 --rho 0.1:2:8
    """
    from quorumsync.api.explain import explain_request
    from quorumsync.api.load import config_of
    from quorumsync.models.load import load_point

    style = style or "table"
    request = load_point(config_of(config), point)
    tell(*request.config.notes)
    table = explain_request(request, solve_for)
    if style == "json":
        records = [explanation.as_dict() for explanation in table]
        click.echo(to_json(records if table.dims else records[0]))
    elif style == "table" and not table.dims:
        click.echo(table.points[0].in_words(), nl=False)
    else:
        tell(table.points[0].description)
        names = table.columns if style == "csv" else (*table.dims, *table.points[0].shown)
        click.echo(format_columns({name: table.columns[name] for name in names}, style), nl=False)
