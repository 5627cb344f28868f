import io
from types import SimpleNamespace

import pytest
from sweeping import wait_until

import quorumsync
from quorumsync import progress
from quorumsync.compile.stored import say_compiling
from quorumsync.stuart_landau.simulation.simulator import Kernel
from quorumsync.sweeps.reporter import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    for module in ("quorumsync.progress", "quorumsync.sweeps.reporter"):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_log_gets_plain_lines_about_once_a_minute(clock):
    log = io.StringIO()
    reporter = Progress(log)
    reporter.start("", 0, 3600, cost=3600)
    for clock.now in range(1, 3601):
        reporter.advance(1, 1)
    lines = log.getvalue().splitlines()
    assert "\r" not in log.getvalue()
    assert 60 <= len(lines) <= 70
    assert lines[0] == "0%, 2 of 3,600 points, 60 min left"


def test_the_time_left_goes_by_cost_and_leaves_out_resumed_points(clock):
    log = io.StringIO()
    reporter = Progress(log)
    reporter.start("round 2", 50, 100, cost=10)
    clock.now = 5
    reporter.advance(40, 1)
    assert log.getvalue() == "round 2: 55%, 90 of 100 points, 45 s left\n"


def test_a_terminal_gets_a_bar_with_the_time_left(clock):
    terminal = Terminal()
    reporter = Progress(terminal)
    reporter.start("", 0, 100, cost=4)
    clock.now = 10
    reporter.advance(25, 1)
    reporter.note("a note redraws the bar")
    reporter.end()
    assert " 25% |" in terminal.getvalue()
    assert "25 of 100 points, 30 s left" in terminal.getvalue()


def test_a_log_that_cannot_be_written_does_not_end_the_sweep():
    attempts = []

    def write(text):
        attempts.append(text)
        raise BrokenPipeError

    Progress(SimpleNamespace(write=write)).note("news")
    assert attempts == ["news\n"]


def test_progress_and_the_time_left_move_before_the_first_batch_ends(clock):
    log = io.StringIO()
    reporter = Progress(log)
    reporter.start("", 0, 100, cost=240)
    for clock.now in range(1, 30):
        reporter.advance(0, 0, running=240, workers=2)
    lines = log.getvalue().splitlines()
    assert lines[0] == "1%, 0 of 100 points, very roughly 118 s left"
    assert [int(line.partition("%")[0]) for line in lines] == [1, 4, 8, 14, 22]


def test_other_long_work_speaks_only_where_a_stream_is_given_and_only_at_the_top(monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.01)
    log = io.StringIO()
    with progress.shown_on(log), progress.counting(4, "folds") as step:
        step()
        with progress.counting(None, "inner"):
            wait_until(lambda: log.getvalue().count("folds: 25%") > 2)
    assert "inner" not in log.getvalue()


@pytest.mark.parametrize("shown", [False, True])
def test_a_python_sweep_with_progress_says_that_it_compiles(shown, monkeypatch, capsys):
    monkeypatch.setattr(Kernel, "prepare", lambda *_: (say_compiling(), say_compiling()))
    quorumsync.sweep(dist="delta", rho=1, D=2, J=0.5, N=1, progress=shown)
    assert capsys.readouterr().err.count("Compiling") == shown
