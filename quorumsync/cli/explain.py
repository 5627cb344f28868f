"""`quorumsync explain`."""

import click

import quorumsync
from quorumsync.progress import tell
from .flags import Overrides, format_option, option, point_options
from .output import format_columns, show, to_json


@click.command(short_help="Say why a population is quiet, or what rhythm it has.")
@point_options
@option(
    "--solve-for NAME",
    "For equations: the parameter whose nearest boundary is given (default: the density).",
)
@format_option("Default: sentences for one point, and a table for several.")
def command(config: str | None, point: Overrides, solve_for: str | None, style: str | None) -> None:
    """Say why a population is quiet, or what rhythm it has, from theory.

    A VALUE is a number, a list (0.05,0.5) or a range START:STOP:NUM[:log]. The theory is for
    infinitely many cells, or for the measured ones, unless --N is given.

    \b
    Example:
      quorumsync explain --dist delta --rho 0.05 --D 1.5 --J 0
      quorumsync explain --dist uniform --gamma 0.6 --D 1.5 --J 0.5 --rho 0.1:2:8
    """
    from quorumsync.api.load import request_of
    from quorumsync.records.explanation import Explanation, Explanations

    found = quorumsync.explain(request_of(config, point), solve_for=solve_for)
    table = Explanations((found,), ()) if isinstance(found, Explanation) else found
    if style == "json":
        records = [explanation.as_dict() for explanation in table]
        show(to_json(records if table.dims else records[0]))
    elif style == "csv" or table.dims:
        tell(table.points[0].description)
        names = table.columns if style == "csv" else (*table.dims, *table.points[0].shown)
        show(format_columns({name: table.columns[name] for name in names}, style or "table"))
    else:
        show(table.points[0].in_words())
