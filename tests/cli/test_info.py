import json
from pathlib import Path

import h5py
import pytest
from sweeping import interrupt

import quorumsync

LOOP = {"dist": "delta", "rho": "0.04:0.07:7", "D": 1.05, "J": 0.01, "omega0": 0.5, "N": 4}


@pytest.fixture
def loop(cli):
    """Coming down, the rhythm outlives the boundary at ρ = 0.055 and 0.05."""
    quorumsync.sweep(**LOOP, hysteresis="rho", output="loop.h5")
    return "loop.h5"


def facts(cli, path):
    return json.loads(cli("info", path, "--format", "json").stdout, parse_constant=pytest.fail)


def words(cli, path):
    return " ".join(cli("info", path).stdout.split())


def test_a_sweep_is_told_with_the_cells_that_differ(cli, loop):
    text = words(cli, loop)
    for phrase in (
        "a finished sweep of 14 points",
        "rho 7 values from 0.04 to 0.07",
        "6 death, 8 synchronized",
        "12 of 14 points (85.7%)",
        "2 coexisting",
        "0.055 down synchronized death",
    ):
        assert phrase in text


def test_json_has_the_promised_keys(cli, loop):
    found = facts(cli, loop)
    assert (found["points"], found["done"], found["format_version"]) == (14, 14, 1)
    assert found["axes"]["rho"] == {"start": 0.04, "stop": 0.07, "num": 7, "scale": "linear"}
    assert [cell["rho"] for cell in found["agreement"]["differing"]] == [0.05, 0.055]


def test_a_single_point_at_infinite_density_is_told(cli):
    quorumsync.sweep(**LOOP | {"rho": "inf"}, output="one.h5")
    assert facts(cli, "one.h5")["fixed"]["rho"] == "inf"
    assert "in 1 of 1 point (100%). In 1 steady rhythm," in words(cli, "one.h5")


def test_an_unfinished_sweep_gives_the_part_that_is_done(cli):
    done = interrupt("part.h5").done
    found = facts(cli, "part.h5")
    assert 0 < done < 150
    assert (found["done"], found["finished"], found["phases"]["pending"]) == (
        done,
        False,
        150 - done,
    )
    assert found["agreement"]["compared"] == done
    assert f"unfinished sweep with {done} of 150 points done" in words(cli, "part.h5")


def test_a_boundary_claims_no_number_of_cells_that_it_did_not_use(cli):
    cli("boundary", "--dist", "delta", "--J", 0.5, "--D", "2,3", "--rho", "0:9:2", "-o", "b.h5")
    found = facts(cli, "b.h5")
    assert (found["content"], found["solve_for"], found["kinds"]) == (
        "boundary",
        "rho",
        {"death": 2},
    )
    assert list(found["axes"]) == ["D"]
    assert "N = ∞" in words(cli, "b.h5")
    assert "N = 100" not in words(cli, "b.h5")


def test_a_trace_is_told(cli):
    point = ("--dist", "delta", "--rho", 1, "--D", 2, "--J", 0)
    cli("trace", *point, "--duration", 5, "-o", "t.h5")
    assert facts(cli, "t.h5")["duration"] == pytest.approx(5)
    assert "a trace of" in words(cli, "t.h5")


def test_a_failure_of_theory_leaves_the_rest(cli, loop, monkeypatch):
    monkeypatch.setattr("quorumsync.api.info.agreement", lambda *_: 1 / 0)
    text = words(cli, loop)
    assert "6 death, 8 synchronized" in text
    assert "Theory failed, so nothing was compared with it: division by zero" in text


def test_text_from_a_file_cannot_steer_the_terminal(cli, loop):
    with h5py.File(loop, "r+") as file:
        file.attrs["quorumsync_version"] = "1\x1b[2J"
    assert "1\\x1b[2J" in cli("info", loop).stdout


@pytest.mark.parametrize("command", ["info", "export"])
def test_an_unreadable_file_is_refused_with_the_cause(cli, loop, command):
    Path("cut.h5").write_bytes(Path(loop).read_bytes()[:5000])
    Path("text.h5").write_text("rho = 1")
    with h5py.File(loop, "r+") as file:
        file.attrs["format_version"] = 99
    causes = {"cut.h5": "truncated", "text.h5": "not HDF5", "no.h5": "no such", loop: "newer"}
    for path, cause in causes.items():
        result = cli(command, path)
        assert (result.exit_code, result.stdout) == (2, "")
        assert path in result.stderr
        assert cause in result.stderr
