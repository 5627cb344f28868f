"""Prints the table. Arguments choose sections: `python -m benchmarks kernel scaling`."""

import os
import platform
import re
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

SECTIONS = ("race", "kernel", "scaling", "commands", "storing", "accuracy")
VERDICTS = {True: "yes", False: "**no**", None: ""}


def processor() -> str:
    description = Path("/proc/cpuinfo")
    text = description.read_text() if description.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    return f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores"


def main(sections: list[str]) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    modules = [import_module(f"benchmarks.{name}") for name in sections]
    lines = [processor(), "", "| What | Measured | Target | Met |", "| --- | --- | --- | --- |"]
    # Not the system's temporary folder, which may be in memory and would flatter the journal.
    with tempfile.TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder, chdir(folder):
        for module in modules:
            for row in module.rows():
                print(f"{row.what}: {row.measured}", file=sys.stderr)
                lines.append(
                    f"| {row.what} | {row.measured} | {row.target} | {VERDICTS[row.met]} |"
                )
    print("\n".join(lines))


main(sys.argv[1:] or list(SECTIONS))
