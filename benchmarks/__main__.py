"""Prints the table as it goes. `python -m benchmarks zbke threads` runs these sections only."""

import argparse
import compileall
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from benchmarks.races import RACES
from benchmarks.timing import Row, failure

SECTIONS = (
    *RACES,
    "space",
    "spiking",
    "large",
    "threads",
    "features",
    "scaling",
    "kernel",
    "commands",
    "storing",
    "fitting",
    "recordings",
    "accuracy",
)
ON_REQUEST = ("curves",)  # too slow for every run
VERDICTS = {True: "yes", False: "**no**", None: ""}


def processor() -> str:
    description = Path("/proc/cpuinfo")
    text = description.read_text() if description.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    return f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores"


def show(row: Row) -> None:
    print(f"| {row.what} | {row.measured} | {row.target} | {VERDICTS[row.met]} |", flush=True)


def run_here(section: str, tune: bool) -> None:
    try:
        if section in RACES:
            rows = import_module("benchmarks.race").rows(section, tune)
        else:
            rows = import_module(f"benchmarks.{section}").rows()
        for row in rows:
            show(row)
    except Exception as error:
        show(failure(section, error))


def run_apart(section: str, tune: bool) -> None:
    """In a process and a folder of its own, so that a peer's crash or threads harm no other."""
    root, start = str(Path(__file__).resolve().parents[1]), time.monotonic()
    command = [sys.executable, "-m", "benchmarks", "--here", section, *["--tune"] * tune]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": root}
    # Not the system's temporary folder, which may be in memory and would flatter the journal.
    with tempfile.TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder:
        if status := subprocess.run(command, cwd=folder, env=environment).returncode:
            show(Row(section, f"its process ended with status {status}", met=False))
    print(f"{section} took {time.monotonic() - start:.0f} s", file=sys.stderr)


def main() -> None:
    parser, known = argparse.ArgumentParser("python -m benchmarks"), SECTIONS + ON_REQUEST
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(known))
    parser.add_argument("--tune", action="store_true", help="try every setting of the peers")
    parser.add_argument("--here", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(known):
        parser.error(f"no section {', '.join(unknown)}. Choose from {', '.join(known)}.")
    if options.here:
        return run_here(options.here, options.tune)
    # As pip does when it installs. With PYTHONDONTWRITEBYTECODE, each process would parse it all.
    compileall.compile_dir(Path(__file__).parents[1] / "quorumsync", quiet=2)
    print(
        processor(),
        "",
        "| What | Measured | Target | Met |",
        "| --- " * 4 + "|",
        sep="\n",
        flush=True,
    )
    for section in options.sections or SECTIONS:
        if section != "space" or find_spec("benchmarks.space"):
            run_apart(section, options.tune)


main()
