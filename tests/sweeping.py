"""Small sweeps, and ways to disturb them."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

import quorumsync
from quorumsync.config.keys import Keys
from quorumsync.config.schema import Config
from quorumsync.models.load import load_config
from quorumsync.models.stuart_landau import StuartLandau
from quorumsync.records.sweep import Sweep, pending
from quorumsync.stuart_landau.quantities import QUANTITIES
from quorumsync.stuart_landau.simulation.simulator import Kernel
from quorumsync.sweeps.coordinator import Coordinator

KEYS = [key for keys in Keys(StuartLandau).sections.values() for key in keys]
CELLS = {"dist": "uniform", "gamma": 0.8, "J": 0.0, "N": 10, "transient": 100, "measure": 100}
SMALL = CELLS | {"rho": "0.2:3:15", "D": "0.2:2:10"}
# Points whose numbers show the least change in rounding: unsteady ones, and noisy ones.
TOUCHY = CELLS | {"rho": "1:3:9", "D": [0.6, 0.7, 0.8, 0.9], "noise": [0, 0.05], "N": [10, 150]}
EXPERIMENTS = {
    "hysteresis": {"hysteresis": "D", "rho": "0.2:3:40"},
    "refine": {"refine": 2, "rho": "0.2:3:33"},
    "replicates": {"replicates": 3, "sampling": "random", "noise": [0, 0.05], "rho": [1, 2, 3]},
    "all that combine": {
        **{"hysteresis": "D", "replicates": 2, "sampling": "random", "rho": "0.2:3:8"},
        **{"noise": 0.05, "shear": 0.3, "inactive": 0.2},
    },
}


def write_config(path="config.toml", **keys):
    Path(path).write_text(Config.to_toml(load_config(None, SMALL | keys)), encoding="utf-8")
    return path


def assert_same(found, expected):
    assert found.dims == expected.dims
    for name in QUANTITIES:
        np.testing.assert_array_equal(found[name], expected[name], name, strict=True)


def layout(path):
    """The names and types in a result file."""
    with h5py.File(path) as file:
        found = {f"attribute {name}" for name in file.attrs}
        file.visititems(lambda name, item: found.add((name, str(getattr(item, "dtype", "")))))
    return found


def invented(**keys):
    """A finished record that needs no simulation: each number tells its variable and its place."""
    config = load_config(None, SMALL | keys)
    data = pending(config)
    places = np.arange(config.grid.size).reshape(config.grid.shape)
    for number, (name, values) in enumerate(data.items()):
        values[...] = {"phase": 1 + places % 4, "settled": places % 2}.get(
            name, places + number / 10
        )
    return Sweep(config, data)


@contextmanager
def counting_points():
    """Yields a list that gets the points of every batch that is simulated."""
    batches = []
    run = Kernel.run

    def counted(job, points, stop=None):
        batches.append(points)
        return run(job, points, stop)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "run", counted)
        yield batches


def size(batches):
    return sum(len(points["rho"]) for points in batches)


@contextmanager
def failing_after(points, error=KeyboardInterrupt):
    """Small batches, of which the first that brings the count to `points` is the last."""
    store, stored = Coordinator._store, []

    def store_and_fail(coordinator, finished):
        if sum(stored) < points:
            first = dict(list(finished.items())[:1])
            stored.extend(len(columns["phase"]) for columns in first.values())
            store(coordinator, first)
            if sum(stored) >= points:
                raise error
            for future in list(finished)[1:]:
                coordinator._ended.put(future)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Coordinator, "_store", store_and_fail)
        patch.setattr("quorumsync.sweeps.workers.Cores.batch_seconds", 1e-9)
        yield


def interrupt(path, after=40, **keys):
    """Leave an unfinished sweep at `path`, and return what a reader finds there."""
    with failing_after(after), pytest.raises(KeyboardInterrupt):
        quorumsync.sweep(output=path, **(SMALL | keys))
    return quorumsync.load(path)


@contextmanager
def process(*arguments, **options):
    """Python with these arguments, ended by the time that the block is left."""
    options = {"stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def points_done(path):
    return quorumsync.load(path).done if Path(path).exists() else 0
