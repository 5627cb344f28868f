"""What a second core gains in each race. Start-up and curves are left out: they use one core."""

from collections.abc import Iterator
from unittest.mock import patch

from benchmarks.races import RACES, keys
from benchmarks.scaling import simulating, sweeping
from benchmarks.timing import Row, at_least, failure, seconds
from quorumsync.sweeps import runner

SECONDS = 4.0  # that one thread should take; a slow job gets a smaller grid


def _row(name: str) -> Row:
    size = 256
    if name not in ("figure2", "gauss"):
        size = 4
        for _ in range(2):  # the first pilot may be mostly a batch's fixed cost
            (time,) = seconds(simulating(keys(name, size)), repeats=2)
            size = min(max(round(size * (SECONDS / time) ** 0.5), 8), 256)
    one, two = seconds(sweeping(keys(name, size)), sweeping(keys(name, size), threads=2))
    detail = f"{two:.2f} s against {one:.2f} s"
    return at_least(f"Two threads against one, {name}, {size} × {size}", one / two, 1.8, detail)


def rows() -> Iterator[Row]:
    for name in RACES:
        try:
            with patch.object(runner, "default_curves", return_value=None):
                row = _row(name)
            yield row
        except Exception as error:
            yield failure(f"Two threads against one, {name}", error)
