"""`quorumsync trace`."""

import click

import quorumsync
from quorumsync.errors import InputError
from quorumsync.progress import tell
from quorumsync.storage.files import checked_outputs
from .flags import option, outputs_options, point_options
from .output import FILMS, RECORDS, write_record


@click.command()
@point_options
@option("--duration T", "Default: as long as a sweep runs there.", type=float)
@option("--replicate K", "Follow this replicate.", type=int, default=0)
@outputs_options(
    "A picture (.png, .svg, .pdf, .eps, .tiff), the data (.csv, .h5), or with [space] a film"
    " (.gif, .mp4).",
    "trace.png",
)
def command(
    config: str | None,
    point: list[dict[str, str]],
    duration: float | None,
    replicate: int,
    outputs: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Follow one point in time, or overlay the runs at several values of one parameter.

    \b
    Example:
      quorumsync trace --dist uniform --gamma 0.6 --rho 1 --D 1.5 --J 0.5
      quorumsync trace --config config.toml --rho 1 --D 0.9 --duration 200 -o point.csv
    """
    from quorumsync.api.load import request_of

    request = request_of(config, point)
    checked_outputs(outputs, RECORDS + FILMS, overwrite, request.config)
    for output in outputs:
        if output.lower().endswith((".h5", *FILMS)) and request.config.grid.size > 1:
            raise InputError(f"{output} holds one run. Give one value of each parameter, or .csv.")
        if output.lower().endswith(FILMS):
            from quorumsync.pictures.traces.film import writer_for

            writer_for(request.config, output)
    result = quorumsync.trace(request, duration=duration, replicate=replicate)
    for output in outputs:
        write_record(result, output)
        tell(f"Wrote {output}: time 0 to {result.table()['time'].max():g}.")
