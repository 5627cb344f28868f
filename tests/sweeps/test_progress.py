import io
import os
import signal
from types import SimpleNamespace

import pytest
from sweeping import process, wait_until

import quorumsync
from quorumsync import progress
from quorumsync.sweeps.pace import Pace

# A command whose work is one call into C that takes no notice of signals, as LLVM's are.
DEAF = """
import ctypes, sys, quorumsync
from quorumsync.cli.main import run
def plot(*_, **__):
    libc = ctypes.CDLL(None)
    lock = ctypes.create_string_buffer(128)
    libc.pthread_mutex_lock(lock), libc.pthread_mutex_lock(lock)
quorumsync.plot, sys.argv[1:] = plot, ["plot", "results.h5"]
quorumsync.progress._SILENCE = 0.1
run()
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    for module in ("quorumsync.progress", "quorumsync.sweeps.pace"):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def showing(stream, pace, label=""):
    display = progress.Display(stream, "")
    display.tasks.append((label, pace.status))
    return display


def test_a_log_gets_a_plain_line_every_two_seconds(clock):
    display = showing(log := io.StringIO(), pace := Pace(0, 3600, cost=3600))
    for clock.now in range(1, 3601):
        pace.advance(1, 1)
        display.refresh()
    lines = log.getvalue().splitlines()
    assert "\r" not in log.getvalue()
    assert len(lines) == 1800
    assert lines[0] == "0%, 2 of 3,600 points, 60 min left"


def test_the_time_left_goes_by_cost_and_leaves_out_resumed_points(clock):
    display = showing(log := io.StringIO(), pace := Pace(50, 100, cost=10), "round 2")
    clock.now = 5
    pace.advance(40, 1)
    display.refresh()
    assert log.getvalue() == "round 2: 55%, 90 of 100 points, 45 s left\n"


def test_a_terminal_gets_a_bar_with_the_time_left_which_gives_way_to_a_note(clock):
    display = showing(terminal := Terminal(), pace := Pace(0, 100, cost=4))
    clock.now = 10
    pace.advance(25, 1)
    display.refresh()
    display.write("a note")
    assert " 25% |" in terminal.getvalue()
    assert "25 of 100 points, 30 s left" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \ra note\n")


def test_a_log_that_cannot_be_written_does_not_end_the_work():
    attempts = []

    def write(text):
        attempts.append(text)
        raise BrokenPipeError

    with progress.shown_on(SimpleNamespace(write=write, isatty=bool)):
        progress.tell("news")
    assert attempts == ["news\n"]


def test_progress_and_the_time_left_move_before_the_first_batch_ends(clock):
    pace = Pace(0, 100, cost=240)
    pace.running, pace.workers, clock.now = 240, 2, 2
    assert pace.status() == (
        pytest.approx(4 / 240, 1e-3),
        "0 of 100 points, very roughly 118 s left",
    )
    clock.now = 1000
    assert 0.99 < pace.status()[0] < 1


def test_only_the_outermost_task_is_shown(monkeypatch):
    monkeypatch.setattr(progress, "_SILENCE", 0.01)
    with progress.shown_on(log := io.StringIO()), progress.counting(4, "folds") as step:
        step()
        with progress.counting(None, "inner"):
            wait_until(lambda: log.getvalue().count("folds: 25%") > 2)
    assert "inner" not in log.getvalue()


@pytest.mark.parametrize("shown", [False, True])
def test_a_python_sweep_prints_its_notes_only_with_progress(shown, capsys):
    quorumsync.sweep(dist="delta", rho="0,5", D=2, J=0.5, N=1, progress=shown)
    assert capsys.readouterr().err.count("is a list of two values") == shown


@pytest.mark.skipif(os.name != "posix", reason="needs signals and pthreads")
def test_a_command_speaks_and_hears_ctrl_c_within_one_long_call():
    with process("-c", DEAF) as command:
        assert all("s so far" in command.stderr.readline() for _ in range(3))
        command.send_signal(signal.SIGINT)
        assert command.wait(60) == 130
        assert command.stderr.read().endswith("Interrupted.\n")
