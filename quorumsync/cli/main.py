"""The `quorumsync` command: finds the subcommand, and turns failures into exit statuses."""

import gc
import io
import os
import signal
import socket
import sys
import threading
import time
import warnings
from pkgutil import resolve_name
from typing import Any

import click

from quorumsync.errors import CutShort, InputError, QuorumsyncError
from quorumsync.progress import shown_on, tell
from quorumsync.storage.files import WRITING
from quorumsync.version import __version__

# Each is imported only when it is needed. The first three share a module.
_PRINTERS = {"init": "init", "models": "models", "import": "import_"}
_OTHERS = "sweep plot boundary explain trace response measure fit sensitivity info export"
COMMANDS = {name: f"configs:{function}" for name, function in _PRINTERS.items()}
COMMANDS |= {name: f"{name}:command" for name in _OTHERS.split()}
_INTERRUPTS = signal.SIGINT, signal.SIGTERM  # a batch system sends the second when time is up
_GRACE_SECONDS = 1.5


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        place = COMMANDS.get(cmd_name)
        return resolve_name(f"quorumsync.cli.{place}") if place else None

    def invoke(self, ctx: click.Context) -> object:
        categories = []

        def show(text: Warning | str, category: type[Warning], *_: Any) -> None:
            categories.append(category)
            if not issubclass(category, DeprecationWarning):  # those are between libraries
                tell(f"{'error' if category is CutShort else 'warning'}: {text}")

        try:
            with warnings.catch_warnings(action="default", category=UserWarning):
                warnings.showwarning = show  # type: ignore[assignment]
                with shown_on(sys.stderr, "working"):
                    super().invoke(ctx)
            ctx.exit(int(CutShort in categories))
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


def run() -> None:
    """Entry point of the installed command."""
    _end_when_interrupted()
    # Our matrices are small, and idle BLAS threads spin on the cores that a sweep needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # No command opens a window, and Matplotlib refuses to load if it lacks a notebook's backend.
    os.environ.pop("MPLBACKEND", None)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Importing Numba makes very many objects that all stay alive. Searching them for garbage,
    # as they are made and again at exit, would be a third of a small sweep's time.
    gc.set_threshold(100_000)
    try:
        main(prog_name="quorumsync")
    finally:
        gc.freeze()


def _end_when_interrupted() -> None:
    """Python raises KeyboardInterrupt only between two calls, and one of LLVM can take minutes.

    So a thread hears of the signal too, and ends the process if that is still there after a while.
    Nothing is lost by it: our files are made to survive a kill.
    """
    ends = socket.socketpair()
    ends[0].setblocking(False)
    signal.set_wakeup_fd(ends[0].fileno())
    for number in _INTERRUPTS:
        signal.signal(number, signal.default_int_handler)

    def watch() -> None:
        while ends[1].recv(1)[0] not in _INTERRUPTS:
            pass
        time.sleep(_GRACE_SECONDS)
        with WRITING:
            tell("Interrupted.")
            os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
