"""A model of equations on several cores, in a process that is free to fork."""

import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from sweeping import points_done, process, wait_until

import quorumsync

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere threads do the work")

# One point takes a moment, and the other for ever.
ENDLESS = """
[parameters]
N = [1, 20000]
[model]
cell = "dx/dt = y\\n dy/dt = (1 - x^2)*y - x*(1 + xi/9)"
[cells]
xi = "gauss"
[start]
x = [0, 1]
[simulation]
transient = 2e5
measure = 100
"""
GRID = {"name": "brusselator", "rho": "0.01:10:12:log", "D": "0.05:3:9", "N": 20}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@contextmanager
def endless_sweep():
    Path("config.toml").write_text(ENDLESS)
    command = "-m", "quorumsync", "sweep", "config.toml", "--threads", 2
    with process(*command, start_new_session=True) as parent:
        wait_until(lambda: points_done("results.h5") == 1)
        listed = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text()
        children = [int(pid) for pid in listed.split()]
        assert len(children) == 2
        yield parent, children
        wait_until(lambda: not any(map(alive, children)), 30)
    assert points_done("results.h5") == 1


@pytest.mark.parametrize("trouble", ["", "os.fork = lambda: os.close(-1)"], ids=["forks", "cannot"])
def test_processes_give_the_numbers_of_one_thread(trouble):
    sweep = f"quorumsync.sweep(output='two.h5', threads=2, **{GRID})"
    with process("-c", f"import os, quorumsync\n{trouble}\n{sweep}") as running:
        assert (running.communicate()[1], running.returncode) == ("", 0)
    one, two = quorumsync.sweep(threads=1, **GRID), quorumsync.load("two.h5")
    for name, values in one.data.items():
        np.testing.assert_array_equal(two[name], values, name)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_all_the_processes_ends_the_sweep_as_one_to_the_first_does(number):
    with endless_sweep() as (parent, _):
        os.killpg(parent.pid, number)
        messages = parent.communicate(timeout=30)[1]
    assert parent.returncode == 130
    assert "run the same command to go on" in messages
    assert "Traceback" not in messages


def test_no_process_outlives_a_killed_sweep():
    with endless_sweep() as (parent, _):
        parent.kill()


def test_a_killed_process_ends_the_sweep_with_the_likely_cause():
    with endless_sweep() as (parent, children):
        for child in children:
            os.kill(child, signal.SIGKILL)
        messages = parent.communicate(timeout=30)[1]
    assert parent.returncode == 1
    assert "lack of memory" in messages
    assert "Traceback" not in messages


def test_an_error_in_a_process_keeps_its_kind_and_its_words():
    script = f"""
import quorumsync
from quorumsync.engine.simulator import Engine
Engine.run = lambda *_: int("many")
quorumsync.sweep(threads=2, **{GRID})
"""
    with process("-c", script) as running:
        assert (
            "ValueError: invalid literal for int() with base 10: 'many'" in running.communicate()[1]
        )
