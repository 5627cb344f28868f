"""`quorumsync trace`."""

import click

from quorumsync.storage.files import check_name, check_not_an_input
from .flags import outputs_option, overwrite_option, point_options
from .output import FILMS, RECORDS, tell, write_record


@click.command()
@point_options
@click.option("--duration", type=float, metavar="T", help="Default: as long as a sweep runs there.")
@click.option("--replicate", type=int, default=0, metavar="K", help="Follow this replicate.")
@outputs_option(
    "A picture (.png, .svg, .pdf, .eps, .tiff), the data (.csv, .h5), or with [space] a film"
    " (.gif, .mp4).",
    "trace.png",
)
@overwrite_option
def command(
    config: str | None,
    point: list[dict[str, str]],
    duration: float | None,
    replicate: int,
    outputs: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Follow one point in time.

    \b
    Example:
      quorumsync trace --dist uniform --gamma 0.6 --rho 1 --D 1.5 --J 0.5
      quorumsync trace --config config.toml --rho 1 --D 0.9 --duration 200 -o point.csv
    """
    from quorumsync.api.load import config_of
    from quorumsync.api.trace import follow
    from quorumsync.models.load import load_point

    checked = load_point(config_of(config), point).config
    for output in outputs:
        check_not_an_input(output, checked)
        check_name(output, RECORDS + FILMS, overwrite)
        if output.lower().endswith(FILMS):
            from quorumsync.pictures.traces.film import writer_for

            writer_for(checked, output)
    tell(*checked.notes)
    result = follow(checked, duration, replicate)
    for output in outputs:
        write_record(result, result.table(), output)
        tell(f"Wrote {output}: time 0 to {result.time[-1]:g}.")
