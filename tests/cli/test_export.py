import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sweeping import interrupt

import quorumsync
from quorumsync.storage.results import write_result

GRID = {"dist": "delta", "rho": [0.05, 1, np.inf], "D": [1.5, 1.8], "J": 0, "N": 4}


def columns(text):
    header, *rows = csv.reader(text.splitlines())
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def numbers(cells):
    return np.array(cells, dtype=float)


@pytest.fixture
def result(cli):
    return quorumsync.sweep(**GRID, output="r.h5")


def test_a_sweep_has_a_row_for_each_point_with_every_digit(cli, result):
    table = columns(cli("export", "r.h5").stdout)
    assert numbers(table["rho"]).tolist() == [0.05, 0.05, 1, 1, np.inf, np.inf]
    assert (table["D"], table["N"]) == (["1.5", "1.8"] * 3, ["4"] * 6)
    assert table["phase"] == ["death"] * 2 + ["synchronized"] * 4
    assert (table["motion"][0], table["motion"][-1]) == ("rest", "periodic")
    for name in set(result.data) - {"phase", "motion", "doubt"}:
        np.testing.assert_array_equal(numbers(table[name]), result[name].ravel(), name)


def test_the_period_is_missing_in_death_and_the_cells_own_in_direct_coupling(cli, result):
    period = numbers(columns(cli("export", "r.h5").stdout)["period"])
    assert np.isnan(period[:2]).all()
    assert period[4:] == pytest.approx([2 * np.pi] * 2)


def test_a_file_holds_what_would_be_printed(cli, result):
    written = cli("export", "r.h5", "-o", "r.csv")
    assert (written.exit_code, written.stdout) == (0, "")
    assert Path("r.csv").read_text() == cli("export", "r.h5").stdout


def test_replicates_and_directions_are_columns(cli):
    keys = GRID | {"rho": [1, 2], "D": 2, "replicates": 2, "hysteresis": "rho"}
    quorumsync.sweep(**keys, output="r.h5")
    table = columns(cli("export", "r.h5").stdout)
    assert table["replicate"] == ["0", "0", "1", "1"] * 2
    assert table["direction"] == ["up", "down"] * 4


def test_an_unfinished_sweep_has_pending_rows_without_numbers_and_says_so(cli):
    done = interrupt("part.h5").done
    exported = cli("export", "part.h5")
    table = columns(exported.stdout)
    waiting = np.array(table["phase"]) == "pending"
    assert waiting.sum() == 150 - done > 0
    np.testing.assert_array_equal(np.isnan(numbers(table["amplitude"])), waiting)
    assert f"{150 - done} rows have the phase pending" in exported.stderr


@pytest.mark.parametrize("output", ["r.h5", "copy.csv", "link.csv"])
def test_a_sweep_is_never_replaced_whatever_its_name(cli, result, output):
    before = Path("r.h5").read_bytes()
    Path("copy.csv").write_bytes(before)
    Path("link.csv").symlink_to("r.h5")
    refused = cli("export", "r.h5", "-o", output)
    assert refused.exit_code == 2
    assert "would be lost" in refused.stderr
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize(
    ("output", "cause"), [("r.xlsx", "must end in one of .csv"), ("no/r.csv", "folder")]
)
def test_a_wrong_output_is_refused(cli, result, output, cause):
    refused = cli("export", "r.h5", "-o", output)
    assert refused.exit_code == 2
    assert cause in refused.stderr
    assert not Path(output).exists()


def test_a_boundary_has_its_period_and_a_formula_in_it_stays_text(cli):
    found = quorumsync.boundary(dist="delta", D=1.5, J=0)
    write_result(replace(found, columns=found.columns | {"note": np.array(["=1+1"])}), "b.h5")
    table = columns(cli("export", "b.h5").stdout)
    assert (table["kind"], table["note"]) == (["death"], ["'=1+1"])
    assert numbers(table["period"]) == pytest.approx(2 * np.pi / (1 - 0.5**0.5))


def test_a_trace_has_a_row_for_each_time(cli):
    point = ("--dist", "delta", "--rho", "inf", "--D", 2, "--J", 0, "--set", "initial=in-phase")
    cli("trace", *point, "--duration", 5, "-o", "t.h5")
    table = columns(cli("export", "t.h5").stdout)
    mean = numbers(table["mean_real"]) + 1j * numbers(table["mean_imag"])
    assert mean / mean[0] == pytest.approx(np.exp(1j * numbers(table["time"])), abs=1e-5)


def test_every_output_is_written_or_named_as_left_out(cli, tmp_path):
    cli("boundary", "--dist", "lorentz", "-o", "b.h5", "-o", "b.csv")
    result = cli("export", "b.h5", "-o", "first.csv", "-o", "last.csv")
    assert "first.csv is not written" in result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"b.h5", "b.csv", "last.csv"}
