import io
from types import SimpleNamespace

import pytest

from quorumsync.sweeps import progress
from quorumsync.sweeps.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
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
    assert log.getvalue() == "round 2: 90%, 90 of 100 points, 45 s left\n"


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
