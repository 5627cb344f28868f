"""What a second core gains in each race. The function is timed, which leaves out start-up."""

from collections.abc import Iterator
from functools import partial

import quorumsync
from benchmarks.races import RACES, keys
from benchmarks.timing import Row, at_least, failure, seconds
from quorumsync.config.load import load_config

SECONDS = 2.5  # that one thread should take; a slow job gets a smaller grid


def _sweeping(name: str, size: int, threads: int) -> partial:
    options = {"output": "results.h5", "overwrite": True, "threads": threads}
    return partial(quorumsync.sweep, **options, **keys(name, size))


def _row(name: str) -> Row:
    size = 256
    if name != "figure2":
        config = load_config(None, keys(name, 4))
        pilot = partial(config.model.simulator(config).run, config.grid.points(range(16)))
        size = min(max(round(4 * (SECONDS / seconds(pilot, repeats=2)[0]) ** 0.5), 8), 64)
    one, two = seconds(_sweeping(name, size, 1), _sweeping(name, size, 2), repeats=2)
    detail = f"{two:.2f} s against {one:.2f} s"
    return at_least(f"Two threads against one, {name}, {size} × {size}", one / two, 1.8, detail)


def rows() -> Iterator[Row]:
    for name in RACES:
        try:
            yield _row(name)
        except Exception as error:
            yield failure(f"Two threads against one, {name}", error)
