"""`quorumsync boundary`."""

from typing import TYPE_CHECKING, Any

import click

import quorumsync
from quorumsync.progress import tell
from quorumsync.storage.files import checked_outputs
from .flags import Overrides, Words, format_option, option, outputs_options, point_options
from .output import RECORDS, format_columns, show, write_record

if TYPE_CHECKING:
    from quorumsync.config.schema import Request


@click.command("boundary")
@point_options
@option(
    "--solve-for NAME",
    "A parameter (default rho), or a name in a formula. A range on it is the search window.",
    default="rho",
)
@option("--folds", "Also list where a rhythm ends that is locked, in groups, or has a delay.")
@option("--interval", "Add a 95% bootstrap interval, for measured cells.")
@format_option()
@outputs_options("A .csv, .h5, .png, .svg, .pdf, .eps or .tiff.")
def command(
    point: Overrides, style: str | None, outputs: Words, overwrite: bool, **own: Any
) -> None:
    """Find where death and incoherence lose stability, from theory.

    A value is a number, a list (0.05,0.5) or a range (START:STOP:NUM[:log]). Unless told, it
    assumes J = 0.5, gamma = 0.5, D = 0.25:3:12 and rho = 1. Theory is for infinitely many cells,
    or for the measured sample, unless --N is given.

    \b
    Examples:
      quorumsync boundary --dist lorentz
      quorumsync boundary --dist uniform --gamma 0.6 --J 0.05,0.5 -o family.png
      quorumsync boundary --dist gauss --rho inf --solve-for gamma --format csv
    """
    from quorumsync.api.load import request_of

    request = request_of(own.pop("config"), point, solve_for=own["solve_for"])
    checked_outputs(outputs, RECORDS, overwrite, request.config)
    found = quorumsync.boundary(request, **own)
    varying, values = _setting(request, found.solve_for)
    if style == "table" or not (style or outputs):
        rest = [name for name in found.columns if name not in request.config.grid.parameters]
        rest.sort(key=lambda name: name == "unstable_side")  # a period is beside its frequency
        ends = [name for name in rest if name in ("low", "high")]
        table = {name: found[name] for name in (*rest[:2], *varying, *ends, *rest[2:])}
        show("\n".join([found.description, *values, "", format_columns(table, "table")]))
    else:
        tell(found.description, *values)
        if style:
            show(format_columns(found.columns, style))
    for output in outputs:
        write_record(found, output, found.columns)
        tell(f"Wrote {output}.")


def _setting(request: "Request", solved: str) -> tuple[list[str], list[str]]:
    """The parameters that differ from row to row, and sentences on the others that matter."""
    from quorumsync.api.load import theory_of

    grid, idle = request.config.grid, (solved, *theory_of(request).idle)
    varying = [*(k for k, values in grid.axes.items() if len(values) > 1 and k not in idle), solved]
    varying += [k for k in grid.ties.formulas if set(grid.ties.needs(k)) & set(varying)]
    hidden = {"N", *idle, *varying, *request.assumed}
    fixed = request.config.model.mentioned(
        {k: x for k, x in grid.point().items() if k not in hidden}
    )
    lists = {
        "With": ", ".join(f"{name} = {value:g}" for name, value in fixed.items()),
        "Assumed": ", ".join(f"{name} = {value}" for name, value in request.assumed.items()),
    }
    return varying, [f"{word} {values}." for word, values in lists.items() if values]
