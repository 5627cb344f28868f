"""How long a user waits for the small things."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import quorumsync
from benchmarks import job
from benchmarks.timing import (
    PYTHON,
    QUORUMSYNC,
    ROOT,
    Row,
    at_most,
    call,
    release,
    seconds,
    sweep_command,
    timed,
    versus,
)
from quorumsync.models.equations import Equations

RELEASE = "59a462e"
ONE_FUNCTION = "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\nf(1.0)\n"
TIMED_IMPORT = (
    "import time; t = time.perf_counter(); import scipy.optimize; print(time.perf_counter() - t)"
)


def _start_up() -> Iterator[Row]:
    numpy = partial(call, [PYTHON, "-c", "import numpy"])
    yield versus("--help, against importing NumPy", 2, partial(call, [QUORUMSYNC, "--help"]), numpy)
    Path("one_function.py").write_text(ONE_FUNCTION)
    script, tiny = partial(call, [PYTHON, "one_function.py"]), sweep_command(job.keys(4))
    yield versus("A tiny sweep, against one cached Numba function", 2, partial(call, tiny), script)

    def first() -> None:
        call(tiny, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir="."))

    yield versus("The same, the first time after installing", 15, first, script, repeats=2)

    def one_point(constant: float) -> None:
        cell = f"du/dt = {constant} - 3.5*u + u^2*v\ndv/dt = 2.5*u - u^2*v"
        call(sweep_command({"cell": cell, "exchange": "u", "rho": 1, "D": 1, "J": 0.5}))

    edits = iter(range(1, 100))
    pair = lambda: one_point(1 + next(edits) / 1000), partial(one_point, 1)
    yield versus("One point after an edit to an equation, against no edit", 3, *pair)


def _theory() -> Iterator[Row]:
    imported = min(float(call([PYTHON, "-c", TIMED_IMPORT])) for _ in range(3))
    names = ("delta", "lorentz", "uniform", "gauss", "triangular")
    times = seconds(*(partial(quorumsync.boundary, dist=name, D="0.25:3:200") for name in names))
    slowest, name = max(zip(times, names, strict=True))
    detail = f"{name}, the slowest: {slowest * 1e3:.0f} against {imported * 1e3:.0f} ms"
    yield at_most(
        "200-point boundary, against importing scipy.optimize", slowest / imported, 1 / 3, detail
    )


def _ending() -> Iterator[Row]:
    refusals = (
        partial(call, sweep_command(keys), 2) for keys in (job.keys(10**6), job.keys(N=10**12))
    )
    slowest = max(seconds(*refusals))
    yield Row("Refusing 10¹² points or cells", f"{slowest:.2f} s", "< 2 s", slowest < 2)

    endless = sweep_command(job.keys(rho=1, D=2, transient=1e9, early_stop="false"))
    cold = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=".")}
    for what, wait, environment in ("in a very long point", 3, {}), ("while compiling", 2, cold):
        with subprocess.Popen(
            endless, stderr=subprocess.DEVNULL, env=os.environ | environment
        ) as run:
            time.sleep(wait)
            run.send_signal(signal.SIGINT)
            waited, status = timed(run.wait)
        yield Row(f"Ctrl-C {what}", f"{waited:.2f} s", "< 2 s", waited < 2 and status == 130)


def _first_use() -> Iterator[Row]:
    """The second tutorial's `sweep` and `plot`, on all cores and from an empty cache."""
    tutorial = (ROOT / "docs/tutorial-equations.md").read_text(encoding="utf-8")
    Path("yeast.toml").write_text(tutorial.split("```")[1].removeprefix("toml"), encoding="utf-8")
    command = [PYTHON, "-P", "-m", "quorumsync"]
    plot = [*command, "plot", "results.h5", "--variable", "phase", "--variable", "amplitude"]

    def first(package: Path) -> None:
        cold = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir="."), "PYTHONPATH": str(package)}
        call([*command, "sweep", "yeast.toml", "--overwrite"], **cold)
        call(plot, **cold)

    pair = partial(first, ROOT), partial(first, release(RELEASE))
    yield versus(
        "First `sweep` and `plot` of equations, against version 0.2.0", 0.5, *pair, repeats=2
    )


def _second_plot() -> Iterator[Row]:
    quorumsync.sweep("yeast.toml", output="results.h5", overwrite=True)
    again = partial(quorumsync.plot, "results.h5", output="again.png")
    bare = patch.object(Equations, "theory", return_value=None)(lambda _: again())
    again()
    yield versus("A second `plot` of that, against one without theory", 2, again, bare)


def rows() -> Iterator[Row]:
    yield from _start_up()
    yield from _theory()
    yield from _ending()
    yield from _first_use()
    yield from _second_plot()
