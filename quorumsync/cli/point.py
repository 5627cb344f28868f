"""The flags that name a point of parameter space, and `--set`."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import click

from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS

_POPULATION_FLAGS = {
    "dist": ("NAME", "delta, lorentz, uniform, gauss, triangular or file."),
    "sampling": ("NAME", "How N cells are drawn: quantile (default) or random."),
    "seed": ("INT", "Seed of every random draw (default 0)."),
    "file": ("CSV", "Measured values; implies --dist file."),
    "column": ("NAME", "The column of --file, if it has several."),
    "quantity": ("NAME", "What --file holds: angular, cycles or period."),
}


def point_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which receives `config` and `point`: what was given, as text."""

    @wraps(command)
    def gathered(*, assignments: tuple[str, ...], **options: Any) -> Any:
        flags = {key: options.pop(key) for key in (*PARAMETERS, *_POPULATION_FLAGS, "rescale")}
        given = {key: str(value) for key, value in flags.items() if value is not None}
        return command(point=[*parse_assignments(assignments), given], **options)

    for option in reversed(_options()):
        gathered = option(gathered)
    return gathered


def parse_assignments(assignments: Iterable[str]) -> list[dict[str, str]]:
    """The overrides of `--set KEY=VALUE`, in order."""
    return [dict([assignment(text)]) for text in assignments]


def assignment(text: str, flag: str = "--set", form: str = "KEY=VALUE") -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(f"{flag} {text}: write {form}, as in {flag} rho=0.5.")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"  # as in TOML
    return key, value[1:-1] if quoted else value


def _options() -> list[Callable[[Any], Any]]:
    population = [
        click.option(f"--{key}", metavar=metavar, help=text)
        for key, (metavar, text) in _POPULATION_FLAGS.items()
    ]
    return [
        click.option("--config", metavar="FILE", help="Start from this config; flags override it."),
        population[0],
        *map(_parameter_option, PARAMETERS),
        *population[1:],
        click.option(
            "--rescale/--no-rescale", default=None, help="Let --gamma set the width of --file."
        ),
        click.option(
            "--set", "assignments", metavar="KEY=VALUE", multiple=True, help="Set any config key."
        ),
    ]


def _parameter_option(name: str) -> Callable[[Any], Any]:
    parameter = PARAMETERS[name]
    flags = [f"--{name}", *(["--Gamma"] if name == "gamma" else [])]
    text = parameter.meaning.capitalize()
    if parameter.infinite:
        text += "; inf is direct coupling"
    elif parameter.default is not None and not parameter.integer:  # theory's N is infinite
        text += f" (default {parameter.default:g})"
    return click.option(*flags, name, metavar="VALUE", help=f"{text}.")
