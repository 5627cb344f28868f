"""How a sweep's time and memory grow. `sweeping` calls the function, and so leaves out start-up."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import quorumsync
from benchmarks import job
from benchmarks.timing import Row, at_least, call, peak_megabytes, seconds, sweep_command, versus


def sweeping(size: int, threads: int = 1, **changes: Any) -> partial:
    options = {"output": "results.h5", "overwrite": True, "threads": threads}
    return partial(quorumsync.sweep, **options, **job.keys(size, **changes))


def rows() -> Iterator[Row]:
    one, two = seconds(sweeping(job.SIZE), sweeping(job.SIZE, threads=2))
    yield at_least("Two threads against one", one / two, 1.85, f"{two:.2f} s against {one:.2f} s")

    commands = (sweep_command(job.keys(dist=d), "--threads", "1") for d in ("lorentz", "uniform"))
    processes = (partial(call, command) for command in commands)
    yield versus("Lorentzian against uniform, whole process", 2, *processes, repeats=3)
    for early_stop in (True, False):
        suffix = "" if early_stop else ", early_stop = false"
        plane = partial(sweeping, 128, early_stop=early_stop)
        yield versus(f"Lorentzian against uniform{suffix}", 2, plane(dist="lorentz"), plane())
        line = partial(plane, D="0.05:3:8192")
        yield versus(f"ρ = 1000 against ρ = 1{suffix}", 1.2, line(rho=1000), line(rho=1))

    yield versus("Ten times the points", 11, sweeping(256), sweeping(81), repeats=3)
    for N, size in ((10, 128), (100, 48), (1000, 16)):
        pair = sweeping(size, N=10 * N), sweeping(size, N=N)
        yield versus(f"Ten times the cells, from N = {N}", 11, *pair)

    peak = peak_megabytes(sweep_command(job.keys(1000)))
    yield Row("Peak memory, 10⁶ points", f"{peak:.0f} MB", "< 400 MB", peak < 400)
