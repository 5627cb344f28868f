"""A command loses no file of the user's, and its exit status tells whether it worked."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from sweeping import write_config

import quorumsync

POINT = "--dist", "delta", "--rho", 1, "--D", 0.5, "--J", 0.1
MEASURED = "time,observed\n0,1.5\n1,2.5\n"
BLOWS_UP = '[model]\ncell = "dx/dt = x^2"\n[start]\nx = 1\n[parameters]\nN = 1\n'


@pytest.mark.parametrize(
    "command",
    [("trace", *POINT, "--N", 2), ("boundary", *POINT), ("export", "results.h5")],
    ids=lambda command: command[0],
)
def test_a_users_table_is_replaced_only_on_request_and_our_own_always(cli, command):
    quorumsync.sweep(write_config(rho=1, D=1), output="results.h5")
    Path("mine.csv").write_text(MEASURED)
    refused = cli(*command, "-o", "mine.csv")
    assert (refused.exit_code, Path("mine.csv").read_text()) == (2, MEASURED)
    assert "--overwrite" in refused.stderr
    assert cli(*command, "-o", "mine.csv", "--overwrite").exit_code == 0
    assert Path("mine.csv").read_text() != MEASURED
    assert cli(*command, "-o", "mine.csv").exit_code == 0


def test_another_programs_hdf5_file_is_kept(cli):
    with h5py.File("mine.h5", "w") as file:
        file["cells"] = [1, 2]
    assert cli("boundary", *POINT, "-o", "mine.h5").exit_code == 2
    assert cli("boundary", *POINT, "-o", "mine.h5", "--overwrite").exit_code == 0
    assert cli("boundary", *POINT, "-o", "mine.h5").exit_code == 0


def test_a_fit_replaces_its_own_config_until_that_is_edited(cli):
    data = {"rho": [1, 2, 3], "amplitude": [1.9, 2.0, 2.1]}
    keys = {"dist": "delta", "D": 0.5, "J": 0.1, "rho": 1, "free": "scale", "output": "fitted.toml"}
    for _ in range(2):
        quorumsync.fit(data=data, **keys)
    with open("fitted.toml", "a") as file:
        file.write("# my notes\n")
    with pytest.raises(quorumsync.InputError, match="--overwrite"):
        quorumsync.fit(data=data, **keys)
    quorumsync.fit(data=data, overwrite=True, **keys)
    assert "my notes" not in Path("fitted.toml").read_text()


def test_a_sweep_in_which_every_point_failed_exits_with_the_cause_and_keeps_its_file(cli):
    Path("c.toml").write_text(BLOWS_UP)
    for _ in ("simulated", "already finished"):
        ended = cli("sweep", "c.toml")
        assert ended.exit_code == 1
        assert "every point failed" in ended.stderr
        assert "x blew up" in ended.stderr
    assert quorumsync.load("results.h5").finished


def test_a_trace_that_ends_early_exits_with_the_cause_and_keeps_its_file(cli):
    Path("c.toml").write_text(BLOWS_UP)
    assert cli("trace", "--config", "c.toml", "--duration", 0.5, "-o", "x.csv").exit_code == 0
    ended = cli("trace", "--config", "c.toml", "--duration", 2, "-o", "x.csv")
    assert ended.exit_code == 1
    assert "error: x blew up" in ended.stderr
    time, x = np.loadtxt("x.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert 0.99 < time[-1] <= 1
    np.testing.assert_allclose(x[time < 0.9], 1 / (1 - time[time < 0.9]), rtol=1e-4)


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "1e999"])
def test_an_infinity_among_measured_cells_is_refused(cli, cell):
    Path("cells.csv").write_text(f"k\n1\n{cell}\n2\n")
    config = {"model": {"cell": "dx/dt = k - x"}, "cells": {"k": {"file": "cells.csv"}}}
    with pytest.raises(quorumsync.InputError, match="line 3: column k holds an infinity"):
        quorumsync.sweep(config)
