"""Clocks, processes and the rows of the table."""

import compileall
import io
import math
import os
import signal
import subprocess
import sys
import tarfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

REPEATS = 3
ROOT = Path(__file__).resolve().parents[1]
PYTHON = sys.executable
QUORUMSYNC = str(Path(PYTHON).with_name("quorumsync"))


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_least(what: str, ratio: float, floor: float, detail: str) -> Row:
    return Row(what, f"{ratio:.3g} times ({detail})", f"≥ {floor:g}", ratio >= floor)


def at_most(what: str, ratio: float, ceiling: float, detail: str) -> Row:
    return Row(what, f"{ratio:.3g} times ({detail})", f"≤ {ceiling:.3g}", ratio <= ceiling)


def failure(what: str, error: Exception) -> Row:
    traceback.print_exception(error)
    return Row(
        what, f"failed: {type(error).__name__}: {' '.join(str(error).split())[:100]}", met=False
    )


class OutOfTime(Exception):
    pass


def timed(work: Any, limit: float = math.inf) -> tuple[float, Any]:
    """The time that `work` takes, and its result. It is stopped after `limit` seconds of CPU."""

    def stop(*_: Any) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, limit if limit < math.inf else 0)
    try:
        start, result = time.perf_counter(), work()
        return time.perf_counter() - start, result
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def seconds(*works: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine hits them all."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for index, work in enumerate(works):
            best[index] = min(best[index], timed(work)[0])
    return best


def versus(what: str, ceiling: float, *pair: Callable[[], object], repeats: int = REPEATS) -> Row:
    """The first of the pair may take `ceiling` times as long as the second."""
    ours, theirs = seconds(*pair, repeats=repeats)
    return at_most(what, ours / theirs, ceiling, f"{ours:.3g} s against {theirs:.3g} s")


@contextmanager
def one_core() -> Iterator[None]:
    """Confine this thread, and every thread and process that it starts, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(before)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def call(command: Sequence[str], status: int = 0, **environment: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode != status:
        raise RuntimeError(f"{command} ended with {done.returncode}: {done.stderr}")
    return done.stdout


def release(commit: str) -> Path:
    """A new folder that holds the package of that commit, with its bytecode as pip makes it."""
    archive = subprocess.check_output(["git", "archive", commit, "quorumsync"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(commit, filter="data")
    compileall.compile_dir(commit, quiet=2)
    return Path(commit).resolve()


def peak_megabytes(command: Sequence[str]) -> float:
    """Measured from a small parent: a child's peak starts at the size of its parent."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    unit = 1 if sys.platform == "darwin" else 1024
    return int(call([PYTHON, "-c", script, *command])) * unit / 1e6


def sweep_command(keys: Mapping[str, Any], *flags: str) -> list[str]:
    """A sweep of these config keys into results.h5, in the current folder."""
    Path("base.toml").write_text("[simulation]\nearly_stop = true\n")
    given = dict(keys)
    config = given.pop("config", "base.toml")
    settings = [word for key, value in given.items() for word in ("--set", f"{key}={value}")]
    return [QUORUMSYNC, "sweep", str(config), "--overwrite", *settings, *flags]
