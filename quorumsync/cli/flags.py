"""The flags that several commands share."""

from collections.abc import Callable, Iterable
from functools import reduce, wraps
from typing import Any

import click

from quorumsync.errors import InputError, warn
from quorumsync.stuart_landau.parameters import PARAMETERS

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
Words = tuple[str, ...]  # of a flag that was repeated
Overrides = list[dict[str, str]]  # config keys, of which the later win


def option(spelling: str, text: str, **settings: Any) -> Decorator:
    """`spelling` is as in "--dpi N", or "--folds" for a switch. Other names may follow a comma."""
    usage, *names = spelling.split(", ")
    flag, _, metavar = usage.partition(" ")
    settings |= {"metavar": metavar} if metavar else {"is_flag": True}
    return click.option(flag, *names, help=text, **settings)


def repeated(spelling: str, text: str, **settings: Any) -> Decorator:
    return option(spelling, f"{text} May be repeated.", multiple=True, **settings)


def applied(options: list[Decorator]) -> Decorator:
    """All as one. The help lists them in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), options[::-1], command)


def parse_assignments(assignments: Iterable[str]) -> Overrides:
    """The overrides of `--set KEY=VALUE`, in order."""
    return [dict([_assignment(text)]) for text in assignments]


def _assignment(text: str, flag: str = "--set", form: str = "KEY=VALUE") -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"{flag} {text}: write {form}, as in {flag} rho=0.5.")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"  # as in TOML
    return key, value[1:-1] if quoted else value


def joined_pairs(_: click.Context, flag: click.Parameter, given: Words) -> dict[str, str]:
    """NAME=VALUE arguments as a dictionary. The values of a repeated name are joined by commas."""
    pairs: dict[str, str] = {}
    for name, value in (_assignment(text, flag.opts[0], str(flag.metavar)) for text in given):
        pairs[name] = f"{pairs[name]},{value}" if name in pairs else value
    return pairs


set_option = repeated(
    "--set KEY=VALUE, overrides",
    "Set any config key: J=0.1, J=0.05,0.5 or rho=0.01:10:64:log.",
    callback=lambda _, __, given: parse_assignments(given),
)
threads_option = option("--threads N", "Default: every CPU that it may use.", type=int)
scheduler_option = option("--scheduler ADDRESS|FILE", "Run on this Dask scheduler's workers.")
overwrite_option = option("--overwrite", "Replace a file of yours, or a finished sweep.")


def format_option(
    text: str = "How to print (default table).", choices: tuple[str, ...] = ("table", "csv", "json")
) -> Decorator:
    return click.option("--format", "style", type=click.Choice(choices, False), help=text)


def outputs_options(text: str, *default: str) -> Decorator:
    usual = {"default": default, "show_default": bool(default)}
    return applied([repeated("--output FILE, -o, outputs", text, **usual), overwrite_option])


def output_option(text: str) -> Decorator:
    """For a command that writes one file. Of several, Click would keep the last in silence."""

    def last(_: click.Context, __: click.Parameter, given: Words) -> str | None:
        for name in given[:-1]:
            warn(f"only the last -o counts, so {name} is not written.")
        return given[-1] if given else None

    return option("--output FILE, -o", text, multiple=True, callback=last)


def table_options(table: str) -> Decorator:
    sheet = option("--sheet NAME", f"The sheet of {table}, if it has several.")
    header = option("--header ROW", f"The line of {table} that holds the columns' names.")
    where = repeated("--where COLUMN=VALUE", f"Keep only these rows of {table}.")
    return applied([sheet, header, where])


data_options = applied(
    [
        option("--data FILE", "Your measurements, as CSV or a workbook."),
        repeated("--data-column COLUMN=NAME", 'What a column of --data is: "dry weight=rho".'),
        repeated(
            "--data-scale COLUMN=FACTOR",
            "Multiply a column of --data into the model's units.",
            callback=joined_pairs,
        ),
        table_options("--data"),
    ]
)


def point_options(command: Callable[..., Any]) -> Any:
    """Add the flags to a command, which receives `config` and `point`: what was given, as text."""

    @wraps(command)
    def gathered(*, overrides: Overrides, **options: Any) -> Any:
        flags = {key: options.pop(key) for key in (*PARAMETERS, *_POPULATION_FLAGS, *_OTHER_FLAGS)}
        from quorumsync.config.keys import Listed  # late, to keep --help quick

        given: dict[str, Any] = {Listed(key): str(v) for key, v in flags.items() if v is not None}
        if where := options.pop("where"):
            given[Listed("where")] = list(where)
        return command(point=[*overrides, given], **options)

    dist, *sample = (option(f"--{k} {x}", text) for k, (x, text) in _POPULATION_FLAGS.items())
    config = option("--config FILE", "Start from this config; flags override it.")
    rescale = option("--rescale/--no-rescale", "Let --gamma set the width of --file.", default=None)
    flags = [config, dist, *map(_parameter_option, PARAMETERS), *sample, table_options("--file")]
    return applied([*flags, rescale, set_option])(gathered)


def _parameter_option(name: str) -> Decorator:
    parameter = PARAMETERS[name]
    text = parameter.meaning.capitalize()
    if parameter.infinite:
        text += "; inf is direct coupling"
    elif parameter.default is not None and not parameter.integer:  # theory's N is infinite
        text += f" (default {parameter.default:g})"
    return option(f"--{name} VALUE{', --Gamma' * (name == 'gamma')}, {name}", f"{text}.")
