"""Real signals to real processes."""

import os
import signal
from pathlib import Path

import pytest
from sweeping import points_done, process, wait_until, write_config

from quorumsync import load

SOAK = Path(__file__).parents[2] / "scripts" / "soak.py"
# One point takes a moment, and the other the better part of an hour.
ONE_LONG_POINT = {"rho": 3, "D": 0.8, "N": [1, 10**6], "transient": 3e5, "early_stop": False}


def test_random_kills_lose_no_batch_and_change_no_byte():
    with process(SOAK, 12, stdout=-1) as soak:
        report, errors = soak.communicate()
    assert soak.returncode == 0, errors
    assert "12 kills" in report


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_one_very_long_point_and_keeps_what_was_finished(number):
    with process("-m", "quorumsync", "sweep", write_config(**ONE_LONG_POINT)) as running:
        wait_until(lambda: points_done("results.h5") == 1)
        running.send_signal(number)
        _, messages = running.communicate(timeout=30)
    assert running.returncode == 130
    assert "run the same command to go on" in messages
    assert "Traceback" not in messages
    assert load("results.h5").done == 1


def test_a_second_sweep_is_refused_while_the_first_lives_and_not_after(cli):
    with process("-m", "quorumsync", "sweep", write_config(**ONE_LONG_POINT)) as first:
        wait_until(lambda: points_done("results.h5") == 1)
        second = cli("sweep", "config.toml", "--overwrite", "--set", "N=5")
        assert second.exit_code == 2
        assert "another sweep is writing results.h5" in second.stderr
        assert first.poll() is None
        assert load("results.h5").done == 1
    assert cli("sweep", write_config("other.toml"), "--overwrite").exit_code == 0
    assert not os.path.exists("results.h5.journal")
