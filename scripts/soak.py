"""Kill sweeps at random moments, and check that they resume to the undisturbed file.

    python scripts/soak.py [KILLS] [--seed N]

Each sweep runs in a fork of this process, which has already loaded the kernel, so no kill is
spent on start-up. Needs a system with fork and SIGKILL.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO
from unittest.mock import patch

from quorumsync.engine.simulator import Engine

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a fork copies no threads

import numpy as np

from quorumsync import load, measure, sweep
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.models.load import load_config
from quorumsync.storage.journal import journal_folder
from quorumsync.sweeps import runner
from quorumsync.sweeps.curves import default_curves
from quorumsync.sweeps.options import Options
from quorumsync.sweeps.pace import Pace
from quorumsync.sweeps.workers import Cores

PAPER = {"dist": "uniform", "gamma": 0.8, "J": 0.1, "N": 10}
WINDOW = {"transient": 60, "measure": 40}
MIXED = {"wild": {"fraction": "share"}, "mutant": {"cell": "B = 1"}}
CELLS = {"cell": "du/dt = 1 - (B + 1)*u + u^2*v; dv/dt = B*u - u^2*v", "exchange": "u", "B": 3}
CELLS |= {"D": 2, "J": 0.1, "N": 1, "rho": "1:5:8"}
LINKS = {"space.links": [["a", "b"], ["b", "c", 0.5]], "kappa": "0.1:1:6", "start.u": [0, 1]}
WELLS = measure(Path(__file__).parents[1] / "docs/wells.csv", where={"density": 0.4}, per="cell")
RECORDED = {"dist": WELLS["period"], "quantity": "period", "lambda0": 1, "J": 0.1}
SCENARIOS: dict[str, dict[str, Any]] = {
    "plain": PAPER | {"rho": "0.1:3:40", "D": "0.3:2:30"},
    "refined": PAPER | {"rho": "0.1:3:49", "D": "0.3:2:41", "refine": 2},
    "hysteresis": PAPER | {"rho": "0.1:3:10", "D": "0.3:2:48", "hysteresis": "rho"},
    "replicates": PAPER | {"rho": "0.1:3:50", "D": 0.8, "replicates": 12, "sampling": "random"},
    "recorded": RECORDED | {"rho": "0.1:3:20", "D": "0.3:2:20"},
    "lone": CELLS | {"B": [1, 8], "rho": "1:5:3"},
    "events": CELLS | {"events": [{"every": "T", "set": "u = u/2"}], "T": "3:9:6"},
    "strains": CELLS | {"strains": MIXED, "share": "0:1:6"},
    "links": CELLS | LINKS,
}
SHARE_IN_FINAL_WRITE = 1 / 3
SHARE_KILLED_AGAIN = 1 / 3
TOO_LATE = "after the end"  # such a kill is checked, but not counted


class Fault(Exception):
    """A promise was broken."""


class Witness:
    """Tells the parent of every batch that the sweep counts as finished, and of the final write."""

    def __init__(self, pipe: int, curves: Columns | None) -> None:
        self._pipe = pipe
        self._curves = curves

    def advance(self, points: int, cost: float) -> None:
        os.write(self._pipe, b"%d\n" % points)

    def curves(self, config: Config) -> Columns | None:
        os.write(self._pipe, b"writing\n")
        return self._curves


class Child:
    """A sweep in another process."""

    def __init__(self, config: Config, curves: Columns | None, path: Path) -> None:
        read_end, write_end = os.pipe()
        self.points = 0
        self._pid = os.fork()
        if not self._pid:
            self._sweep(config, Witness(write_end, curves), path)
        os.close(write_end)
        self._news: TextIO = os.fdopen(read_end)

    @staticmethod
    def _sweep(config: Config, witness: Witness, path: Path) -> None:
        Engine.interpreted = False  # a kill needs no further process
        Cores.batch_seconds = 0.002  # so that many kills meet the journal at work
        try:
            with (
                patch.object(runner, "default_curves", witness.curves),
                patch.object(Pace, "advance", witness.advance),
            ):
                runner.run(config, Options(path, threads=2))
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)

    def await_final_write(self) -> None:
        for line in self._news:
            if line == "writing\n":
                return
            self.points += int(line)

    def end(self, kill: bool) -> None:
        if kill:
            os.kill(self._pid, signal.SIGKILL)
        with self._news:
            self.points += sum(int(line) for line in self._news if line != "writing\n")
        status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        if status not in (0, -signal.SIGKILL if kill else 0):
            raise Fault(f"a sweep ended with status {status}")


@dataclass(frozen=True)
class Scenario:
    """A sweep, with what an undisturbed run of it gives and takes."""

    name: str
    config: Config
    curves: Columns | None
    file: bytes
    points: int
    seconds: float
    write_seconds: float


def rehearse(name: str, folder: Path) -> Scenario:
    config = load_config(None, WINDOW | SCENARIOS[name])
    sweep(config, output=folder / f"{name}.h5", threads=1)
    curves = default_curves(config)
    started = time.perf_counter()
    child = Child(config, curves, folder / f"{name}-timed.h5")
    child.await_final_write()
    writing = time.perf_counter()
    child.end(kill=False)
    times = writing - started, time.perf_counter() - writing
    return Scenario(
        name, config, curves, (folder / f"{name}.h5").read_bytes(), child.points, *times
    )


def simulated(path: Path) -> int:
    """The points that a reader finds."""
    if not path.exists():
        return 0
    return int(np.isfinite(load(path)["duration"]).sum())


def state(path: Path, scenario: Scenario) -> str:
    """Where a kill struck, told from what it left."""
    if not path.exists():
        return "before the file existed"
    if path.read_bytes() == scenario.file:
        return "while tidying up" if journal_folder(path).exists() else TOO_LATE
    if (journal_folder(path) / "result.tmp").exists():
        return "while the result went to disk"
    return "while simulating" if simulated(path) < scenario.points else "while building the result"


def kill_once(scenario: Scenario, path: Path, rng: random.Random) -> str:
    before = simulated(path)
    child = Child(scenario.config, scenario.curves, path)
    if rng.random() < SHARE_IN_FINAL_WRITE:
        child.await_final_write()
        time.sleep(rng.uniform(0, scenario.write_seconds))
    else:
        time.sleep(rng.uniform(0, scenario.seconds * (1 - before / scenario.points)))
    child.end(kill=True)
    if (found := simulated(path)) < before + child.points:
        raise Fault(f"{before + child.points} points were finished, and {found} were kept")
    return state(path, scenario)


def resume(scenario: Scenario, path: Path) -> None:
    left = scenario.points - simulated(path)
    child = Child(scenario.config, scenario.curves, path)
    child.end(kill=False)
    if child.points != left:
        raise Fault(f"{left} points were left, and the resumed sweep simulated {child.points}")
    if path.read_bytes() != scenario.file:
        raise Fault("the resumed file differs from the undisturbed one")
    if journal_folder(path).exists():
        raise Fault("the journal was left behind")
    path.unlink()


def soak(kills: int, rng: random.Random, folder: Path) -> Iterator[str]:
    scenarios = [rehearse(name, folder) for name in SCENARIOS]
    path = folder / "killed.h5"
    scenario = rng.choice(scenarios)
    while kills:
        try:
            moment = kill_once(scenario, path, rng)
            if moment != TOO_LATE:
                kills -= 1
                yield moment
            if not kills or moment == TOO_LATE or rng.random() > SHARE_KILLED_AGAIN:
                resume(scenario, path)
                scenario = rng.choice(scenarios)
        except Fault as fault:
            sys.exit(f"the {scenario.name} sweep: {fault}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kills", type=int, nargs="?", default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the moments")
    arguments = parser.parse_args()
    moments = Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        for moment in soak(arguments.kills, random.Random(arguments.seed), Path(folder)):
            moments[moment] += 1
            if not moments.total() % 5:  # `progress` has a thread, which a fork must not meet
                print(f"{moments.total()} of {arguments.kills} kills", file=sys.stderr)
    for moment, count in moments.most_common():
        print(f"{count:5}  {moment}")
    print(f"{moments.total()} kills: no finished batch lost, and every file equal bit for bit.")


if __name__ == "__main__":
    main()
