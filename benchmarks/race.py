"""The whole `quorumsync sweep` process against general solvers, each on one core."""

import math
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import quorumsync
from benchmarks import judges, problem
from benchmarks.races import RACES, keys
from benchmarks.timing import OutOfTime, Row, call, failure, one_core, sweep_command, timed
from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Phase

PATIENCE = 8.0  # seconds after which a peer is stopped, if it is by then slower than another
LONGEST = 90.0  # and otherwise


def _accuracy_row(what: str, per_point: float, error: float, judge: judges.Judge) -> Row:
    measured = f"{per_point * 1e3:.3g} ms a point, error {error:.2g}"
    target = f"error ≤ {judge.limit:g} at {judge.judged.sum()} {judge.kind} points"
    return Row(what, measured, target, error <= judge.limit)


def rows(name: str, tune: bool = False) -> Iterator[Row]:
    race, job = RACES[name], keys(name)
    given = (problem.stuart_landau if "dist" in job else problem.of_equations)(job)
    indices, points = given.subgrid(race.subgrid)

    ours = partial(call, sweep_command(job, "--threads", "1"))
    call(sweep_command(keys(name, 2)))  # fills the cache of compiled code
    with one_core():
        our_time = timed(ours)[0]
    result: Any = quorumsync.load("results.h5")

    def reference(times: Floats, **changes: Any) -> Floats:
        chosen = (result["phase"][indices] == Phase.SYNCHRONIZED) | (not race.screened)
        module = import_module(f"benchmarks.peers.{race.reference.module}")
        observed = np.full((len(points), len(times)), np.nan)
        observed[chosen] = module.build(
            given, points[chosen], times, **race.reference.tuned | changes
        )()
        return observed

    judge = getattr(judges, race.judge)(reference, race.window, race.spacing)
    fastest, winner, best = math.inf, "", None
    with one_core():
        for peer, setting in [(p, setting) for p in race.peers for setting in p.settings(tune)]:
            try:
                module = import_module(f"benchmarks.peers.{peer.module}")
            except Exception as error:  # such as Brian2 2.9 beside NumPy 2.4
                yield Row(f"{name}: {peer.module}", f"cannot be imported here: {error}")
                continue
            words = ", ".join(f"{key} = {value}" for key, value in setting.items())
            what = f"{name}: {module.NAME} ({words}), {race.subgrid} × {race.subgrid}"
            limit = max(PATIENCE, fastest) if winner else LONGEST
            try:
                solve = module.build(given, points, judge.times, **setting)
                time, observed = timed(solve, limit)
            except OutOfTime:
                yield Row(what, f"stopped at {limit / len(points) * 1e3:.3g} ms a point")
                continue
            except Exception as error:
                yield failure(what, error)
                continue
            yield (
                row := _accuracy_row(
                    what, time / len(points), judge.error(judge.theirs(observed)), judge
                )
            )
            if row.met and time < fastest:
                fastest, winner, best = time, module.NAME, solve

        for _ in range(2):  # in turns, so that a slow spell of the machine hits both
            if our_time + fastest < PATIENCE:
                our_time, fastest = min(our_time, timed(ours)[0]), min(fastest, timed(best)[0])

    count, error = np.size(result["phase"]), judge.error(judge.ours(result, indices))
    yield (row := _accuracy_row(f"{name}: quorumsync, all points", our_time / count, error, judge))
    ratio = fastest / len(points) * count / our_time
    yield Row(
        f"**{race.title}**",
        f"**{ratio:.3g} times** {winner} ({our_time:.3g} s in all)"
        if winner
        else "no peer was accurate",
        f"≥ {race.floor:g}, aim {race.aim:g}",
        bool(winner and row.met and ratio >= race.floor),
    )
