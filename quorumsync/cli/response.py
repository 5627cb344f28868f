"""`quorumsync response`."""

import click

from quorumsync.errors import InputError
from quorumsync.pictures import SUFFIXES
from quorumsync.storage.files import check_name, check_not_an_input
from .flags import format_option, outputs_option, overwrite_option, point_options
from .output import format_columns, tell, write_record


@click.command(short_help="Give the phase response of a rhythm to a kick.")
@click.argument("path", metavar="[CONFIG]", required=False)
@click.option("--variable", required=True, metavar="NAME", help="What the kick raises.")
@click.option("--kick", metavar="SIZES", help="As 5,20. Default: a small one, for each unit.")
@point_options
@format_option("How to print (default table).")
@outputs_option("A picture (.png, .svg, .pdf, .eps, .tiff) or a .csv.")
@overwrite_option
def command(
    path: str | None,
    variable: str,
    kick: str | None,
    config: str | None,
    point: list[dict[str, str]],
    style: str | None,
    outputs: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Give the advance, in cycles, that is left when a variable is raised in every cell or in the
    medium, against the share of a cycle since the maximum of what is observed.

    \b
    Example:
      quorumsync response config.toml --variable H --kick 5,20 -o prc.png
    """
    from quorumsync.api.load import config_of
    from quorumsync.api.response import find_response
    from quorumsync.models.load import load_point

    if path and config:
        raise InputError(f"--config {config}: {path} is the config already. Give one.")
    request = load_point(config_of(path or config), point)
    for output in outputs:
        check_not_an_input(output, request.config)
        check_name(output, (".csv", *SUFFIXES), overwrite)
    tell(*request.config.notes)
    found = find_response(request, variable, kick)
    tell(found.description)
    if style or not outputs:
        click.echo(format_columns(found.columns, style or "table"), nl=False)
    for output in outputs:
        write_record(found, found.columns, output)
        tell(f"Wrote {output}.")
