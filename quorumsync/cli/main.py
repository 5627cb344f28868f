"""The `quorumsync` command: finds the subcommand, and turns failures into exit statuses."""

import codecs
import gc
import os
import sys
import unicodedata
import warnings
from importlib import import_module
from typing import Any

import click

from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.progress import logged_on, shown_on
from quorumsync.version import __version__

COMMANDS = (
    "init",
    "models",
    "import",
    "sweep",
    "plot",
    "boundary",
    "explain",
    "trace",
    "fit",
    "info",
    "export",
)
_SIGNS = {"∞": "inf", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-", "√": "sqrt"}
_SIGNS |= {"·": "*", "…": "...", "²": "^2", "→": "->", "≈": "~"}


class _Commands(click.Group):
    """Each module of `COMMANDS` defines `command`, and is imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"quorumsync.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            with warnings.catch_warnings(), shown_on(sys.stderr):
                warnings.simplefilter("default", UserWarning)
                warnings.simplefilter("ignore", DeprecationWarning)  # between libraries
                warnings.showwarning = lambda text, *_: click.echo(f"warning: {text}", err=True)  # type: ignore
                return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            click.echo(str(interrupt) or "Interrupted.", err=True)
            ctx.exit(130)
        except BrokenPipeError:
            raise  # click ends quietly, as `quorumsync export results.h5 | head` should
        except (QuorumsyncError, OSError, MemoryError) as error:
            click.echo(f"error: {str(error) or 'out of memory'}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="quorumsync")
def main() -> None:
    """Phase diagrams of oscillators that communicate through a shared medium.

    \b
    Example:
      quorumsync init > config.toml
      quorumsync sweep config.toml
      quorumsync plot results.h5
    """


def _spelled(error: Any) -> tuple[str, int]:
    """ASCII for what a legacy console or pipe cannot encode: inf for ∞, and rho for ρ."""
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        word = name.split()[-1].replace("LAMDA", "LAMBDA")
        return word.capitalize() if "CAPITAL" in name else word.lower(), error.start + 1
    base = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SIGNS.get(character) or base or ascii(character)[1:-1], error.start + 1


def run() -> None:
    """Entry point of the installed command."""
    # Our matrices are small, and idle BLAS threads spin on the cores that a sweep needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # No command opens a window, and Matplotlib refuses to load if it lacks a notebook's backend.
    os.environ.pop("MPLBACKEND", None)
    codecs.register_error("spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spelled")
    # Importing Numba makes very many objects that all stay alive. Searching them for garbage,
    # as they are made and again at exit, would be a third of a small sweep's time.
    gc.set_threshold(100_000)
    try:
        with logged_on(sys.stderr):
            main(prog_name="quorumsync")
    finally:
        gc.freeze()
