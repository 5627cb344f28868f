"""The flags that several commands share."""

from collections.abc import Callable, Iterable
from functools import reduce, wraps
from typing import Any

import click

from quorumsync.errors import InputError
from quorumsync.stuart_landau.parameters import PARAMETERS
from .output import tell

_POPULATION_FLAGS = {
    "dist": ("NAME", "delta, lorentz, uniform, gauss, triangular or file."),
    "sampling": ("NAME", "How N cells are drawn: quantile (default) or random."),
    "seed": ("INT", "Seed of every random draw (default 0)."),
    "file": ("FILE", "Measured values, as CSV or a workbook; implies --dist file."),
    "column": ("NAME", "The column of --file, if it has several."),
    "quantity": ("NAME", "What --file holds: angular, cycles or period."),
}
_OTHER_FLAGS = ("sheet", "header", "rescale")

Decorator = Callable[[Any], Any]
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Set any config key: J=0.1, J=0.05,0.5 or rho=0.01:10:64:log. May be repeated.",
)
threads_option = click.option(
    "--threads", type=int, metavar="N", help="Default: every CPU that it may use."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS|FILE", help="Run on this Dask scheduler's workers."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace a file of yours, or a finished sweep."
)


def format_option(text: str, choices: tuple[str, ...] = ("table", "csv", "json")) -> Decorator:
    return click.option("--format", "style", type=click.Choice(choices, False), help=text)


def outputs_option(text: str, *default: str) -> Decorator:
    options: dict[str, Any] = {"multiple": True, "default": default, "show_default": bool(default)}
    text += " May be repeated."
    return click.option("-o", "--output", "outputs", metavar="FILE", help=text, **options)


def output_option(text: str) -> Decorator:
    """For a command that writes one file. Of several, Click would keep the last in silence."""

    def last(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
        for name in given[:-1]:
            tell(f"warning: only the last -o counts, so {name} is not written.")
        return given[-1] if given else None

    return click.option("-o", "--output", multiple=True, callback=last, metavar="FILE", help=text)


def applied(options: list[Decorator]) -> Decorator:
    """All as one. The help lists them in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), options[::-1], command)


def point_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which receives `config` and `point`: what was given, as text."""

    @wraps(command)
    def gathered(*, assignments: tuple[str, ...], **options: Any) -> Any:
        flags = {key: options.pop(key) for key in (*PARAMETERS, *_POPULATION_FLAGS, *_OTHER_FLAGS)}
        from quorumsync.config.keys import Listed  # late, to keep --help quick

        given: dict[str, Any] = {Listed(key): str(v) for key, v in flags.items() if v is not None}
        if where := options.pop("where"):
            given[Listed("where")] = list(where)
        return command(point=[*parse_assignments(assignments), given], **options)

    return applied(_options())(gathered)  # type: ignore[no-any-return]


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--data` and its flags. The command receives `pictures.data.DATA_OPTIONS`."""
    options = [
        click.option("--data", metavar="FILE", help="Your measurements, as CSV or a workbook."),
        click.option(
            "--data-column",
            multiple=True,
            metavar="COLUMN=NAME",
            help='Say what a column of --data is, as in "dry weight=rho". May be repeated.',
        ),
        click.option(
            "--data-scale",
            multiple=True,
            metavar="COLUMN=FACTOR",
            callback=joined_pairs,
            help="Multiply a column of --data into the model's units. May be repeated.",
        ),
        *table_options("--data"),
    ]
    return applied(options)(command)  # type: ignore[no-any-return]


def table_options(table: str) -> list[Decorator]:
    return [
        click.option("--sheet", metavar="NAME", help=f"The sheet of {table}, if it has several."),
        click.option(
            "--header", metavar="ROW", help=f"The line of {table} that holds the columns' names."
        ),
        click.option(
            "--where",
            multiple=True,
            metavar="COLUMN=VALUE",
            help=f"Keep only these rows of {table}. May be repeated.",
        ),
    ]


def parse_assignments(assignments: Iterable[str]) -> list[dict[str, str]]:
    """The overrides of `--set KEY=VALUE`, in order."""
    return [dict([assignment(text)]) for text in assignments]


def assignment(text: str, flag: str = "--set", form: str = "KEY=VALUE") -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"{flag} {text}: write {form}, as in {flag} rho=0.5.")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"  # as in TOML
    return key, value[1:-1] if quoted else value


def joined_pairs(
    _: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    """NAME=VALUE arguments as a dictionary. The values of a repeated name are joined by commas."""
    pairs: dict[str, str] = {}
    for name, value in (assignment(text, option.opts[0], str(option.metavar)) for text in given):
        pairs[name] = f"{pairs[name]},{value}" if name in pairs else value
    return pairs


def _options() -> list[Decorator]:
    population = [
        click.option(f"--{key}", metavar=metavar, help=text)
        for key, (metavar, text) in _POPULATION_FLAGS.items()
    ]
    return [
        click.option("--config", metavar="FILE", help="Start from this config; flags override it."),
        population[0],
        *map(_parameter_option, PARAMETERS),
        *population[1:],
        *table_options("--file"),
        click.option(
            "--rescale/--no-rescale", default=None, help="Let --gamma set the width of --file."
        ),
        set_option,
    ]


def _parameter_option(name: str) -> Decorator:
    parameter = PARAMETERS[name]
    flags = [f"--{name}", *(["--Gamma"] if name == "gamma" else [])]
    text = parameter.meaning.capitalize()
    if parameter.infinite:
        text += "; inf is direct coupling"
    elif parameter.default is not None and not parameter.integer:  # theory's N is infinite
        text += f" (default {parameter.default:g})"
    return click.option(*flags, name, metavar="VALUE", help=f"{text}.")
