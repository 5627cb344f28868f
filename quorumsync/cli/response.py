"""`quorumsync response`."""

from typing import Any

import click

import quorumsync
from quorumsync.errors import InputError
from quorumsync.pictures import SUFFIXES
from quorumsync.progress import tell
from quorumsync.storage.files import checked_outputs
from .flags import Overrides, Words, format_option, option, outputs_options, point_options
from .output import format_columns, show, write_record


@click.command(short_help="Give the phase response of a rhythm to a kick.")
@click.argument("path", metavar="[CONFIG]", required=False)
@option("--variable NAME", "What the kick raises.", required=True)
@option("--kick SIZES", "As 5,20. Default: a small one, for each unit.")
@point_options
@format_option()
@outputs_options("A picture (.png, .svg, .pdf, .eps, .tiff) or a .csv.")
def command(
    point: Overrides, style: str | None, outputs: Words, overwrite: bool, **own: Any
) -> None:
    """Give the advance, in cycles, that is left when a variable is raised in every cell or in the
    medium, against the share of a cycle since the maximum of what is observed.

    \b
    Example:
      quorumsync response config.toml --variable H --kick 5,20 -o prc.png
    """
    from quorumsync.api.load import request_of

    path, config = own.pop("path"), own.pop("config")
    if path and config:
        raise InputError(f"--config {config}: {path} is the config already. Give one.")
    request = request_of(path or config, point)
    checked_outputs(outputs, (".csv", *SUFFIXES), overwrite, request.config)
    found = quorumsync.response(request, **own)
    tell(found.description)
    if style or not outputs:
        show(format_columns(found.columns, style or "table"))
    for output in outputs:
        write_record(found, output)
        tell(f"Wrote {output}.")
