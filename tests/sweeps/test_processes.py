"""A model of equations on several cores."""

import os
import signal
import sys
from contextlib import contextmanager
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from sweeping import process, wait_until

import quorumsync
from quorumsync.engine.simulator import Engine
from quorumsync.sweeps import workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes in /proc")

# A batch that reaches a process runs the script's argument there. It has no guard for `__main__`.
SCRIPT = """
import os, signal, sys, time, quorumsync
from quorumsync.sweeps import workers
from quorumsync.core.model import Simulator

class Waiting(Simulator):
    interpreted, cost = True, None
    def run(self, points, stop=None):
        if stop is not None:  # on a thread, which stays busy
            return stop.wait()
        print(os.getpid(), flush=True)
        exec(WORK)
WORK = sys.argv[1]
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without

with open("held", "w"):
    cores = workers.Cores(Waiting(), 2)
    try:
        cores.prepare({}, 100)
        batches = [cores.submit({}) for _ in range(2)]
        while not any(batch.done() for batch in batches):  # a wait without end can miss a signal
            time.sleep(0.01)
        next(batch for batch in batches if batch.done()).result()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        cores.close()
"""
GRID = {"name": "brusselator", "rho": "0.01:10:12:log", "D": "0.05:3:9", "N": 20}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@contextmanager
def working(work="time.sleep(1000)"):
    Path("script.py").write_text(SCRIPT)
    with process("script.py", f"import time; {work}", stdout=-1, start_new_session=True) as parent:
        child = int(parent.stdout.readline())
        yield parent, child
        wait_until(lambda: not alive(child), 30)


def test_processes_give_the_numbers_of_one_thread_and_none_is_forked(monkeypatch):
    monkeypatch.delattr(os, "fork")
    monkeypatch.setattr(workers, "_START_SECONDS", 0)
    prepare, run, here = workers.Cores.prepare, Engine.run, []

    def prepare_and_wait(cores, *arguments):
        prepare(cores, *arguments)
        wait_until(lambda: cores._free.qsize() == 3)

    one = quorumsync.sweep(threads=1, **GRID)
    monkeypatch.setattr(workers.Cores, "prepare", prepare_and_wait)
    monkeypatch.setattr(Engine, "run", wraps(run)(lambda *a: here.append(a[1]) or run(*a)))
    two = quorumsync.sweep(threads=2, **GRID)
    assert 0 < sum(len(points["N"]) for points in here) < 12 * 9
    for name, values in one.data.items():
        np.testing.assert_array_equal(two[name], values, name)


def test_ctrl_c_ends_all_the_processes_without_a_traceback():
    with working() as (parent, _):
        os.killpg(parent.pid, signal.SIGINT)
        assert (parent.communicate(timeout=30)[1], parent.returncode) == ("", 130)


def test_no_process_holds_our_files_or_outlives_a_kill():
    with working() as (parent, child):
        assert "held" not in {path.resolve().name for path in Path(f"/proc/{child}/fd").iterdir()}
        parent.kill()


@pytest.mark.parametrize(
    ("work", "words"),
    [("import os; os.kill(os.getpid(), 9)", "lack of memory"), ("int('many')", "ValueError: inv")],
)
def test_a_process_that_is_killed_or_fails_ends_the_work_with_the_cause(work, words):
    with working(work) as (parent, _):
        assert words in parent.communicate(timeout=30)[1]
