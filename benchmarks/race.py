"""The whole `quorumsync sweep` process against general solvers, each on one core."""

import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

import quorumsync
from benchmarks import job
from benchmarks.timing import Row, at_least, call, one_core, seconds, sweep_command

PEERS = ("taylor", "arrays", "traced", "adaptive")
OUR_STRIDE = 2  # of the points at which our accuracy is checked


class Tuned(NamedTuple):
    per_point: float
    error: float
    setting: str
    solve: partial


def _tune(peer: ModuleType) -> Tuned:
    """The peer's fastest setting that meets the accuracy. Its first call, untimed, compiles."""
    points, accurate = job.subgrid(peer.STRIDE), []
    for setting in peer.SETTINGS:
        solve = partial(peer.build(**setting), *points)
        error = job.error(solve().mean(axis=1), peer.STRIDE)
        label = ", ".join(f"{key} = {value}" for key, value in setting.items())
        print(f"  {peer.NAME}, {label}: error {error:.1e}", file=sys.stderr)
        if error <= job.TOLERANCE:
            accurate.append(
                Tuned(seconds(solve, repeats=1)[0] / len(points[0]), error, label, solve)
            )
    best = min(tuned.per_point for tuned in accurate)
    close = [tuned for tuned in accurate if tuned.per_point < 1.5 * best]  # within the noise
    return close[int(np.argmin(seconds(*(tuned.solve for tuned in close), repeats=3)))]


def _accuracy_row(what: str, per_point: float, error: float) -> Row:
    measured = f"{per_point * 1e3:.3g} ms a point, error {error:.1e}"
    return Row(what, measured, f"error ≤ {job.TOLERANCE:.0e}", error <= job.TOLERANCE)


def rows() -> Iterator[Row]:
    with one_core():
        peers = [import_module(f"benchmarks.peers.{name}") for name in PEERS]
        tuned = [_tune(peer) for peer in peers]
        commands = [
            sweep_command(job.keys(early_stop=early), "-o", f"{early}.h5", "--threads", "1")
            for early in ("true", "false")
        ]
        call(commands[0])  # fills the cache of compiled code
        works = [*(t.solve for t in tuned), *(partial(call, command) for command in commands)]
        *peer_times, early_time, full_time = seconds(*works, repeats=3)

    fastest = float("inf")
    for peer, best, time in zip(peers, tuned, peer_times, strict=True):
        size = job.SIZE // peer.STRIDE
        fastest = min(fastest, time / size**2)
        label = f"{peer.NAME} ({best.setting}), {size} × {size}"
        yield _accuracy_row(label, time / size**2, best.error)

    early, full = quorumsync.load("true.h5"), quorumsync.load("false.h5")
    for label, result, time, floor in (
        ("quorumsync", early, early_time, 10),
        ("quorumsync, early_stop = false", full, full_time, 3),
    ):
        error = job.error(job.thinned(result["amplitude"], OUR_STRIDE), OUR_STRIDE)
        yield _accuracy_row(f"{label}, {job.SIZE} × {job.SIZE}", time / job.SIZE**2, error)
        ratio = fastest * job.SIZE**2 / time
        yield at_least(f"{label}, against the fastest peer", ratio, floor, f"{time:.2f} s in all")
    change = abs(early["amplitude"] - full["amplitude"]).max()
    yield Row(
        "Largest change of amplitude by early_stop", f"{change:.1e}", "≤ 1e-04", change <= 1e-4
    )
