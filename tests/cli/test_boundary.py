"""`quorumsync boundary`."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest

import quorumsync

GAUSS = ("boundary", "--dist", "gauss")


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_plain_form_prints_a_short_table_and_what_it_assumed(cli):
    lines = cli("boundary", "--dist", "lorentz").stdout.splitlines()
    assert lines[0] == "Theory for N = ∞, dist = lorentz."
    assert "Assumed D = 0.25:3:12, J = 0.5, gamma = 0.5." in lines
    kinds = [line.split()[0] for line in lines[lines.index("") + 2 :]]
    assert kinds == ["incoherence", "tricritical", *["death"] * 8]


def test_csv_has_every_digit_and_nothing_else(cli):
    result = cli(*GAUSS, "--D", 1.2, "--format", "csv")
    (row,) = rows(result.stdout)
    assert {"kind", "curve", "rho", "D", "J", "gamma", "b", "frequency", "unstable_side"} <= set(
        row
    )
    assert float(row["rho"]) == quorumsync.boundary(dist="gauss", D=1.2)["rho"].item()
    assert "N = ∞" in result.stderr


def test_json_is_strict(cli):
    result = cli(*GAUSS, "--rho", "inf", "--gamma", 3, "--solve-for", "D", "--format", "json")
    row = json.loads(result.stdout, parse_constant=pytest.fail)[0]
    assert (row["kind"], row["D"], row["rho"], row["b"]) == ("hopf", 1, "inf", None)


@pytest.mark.parametrize("name", ["D", "J", "gamma", "lambda0", "omega0"])
def test_a_range_on_the_solved_for_parameter_is_its_window(cli, name):
    point = {"rho": 0.883445995323, "D": 0.9, "J": 0.5, "gamma": 0.5, "lambda0": 1, "omega0": 1}
    window = f"{0.95 * point[name]}:{1.05 * point[name]}:7"
    flags = [f"--{key}={value}" for key, value in (point | {name: window}).items()]
    (row,) = rows(cli(*GAUSS, *flags, "--solve-for", name, "--format", "csv").stdout)
    assert float(row[name]) == pytest.approx(point[name], 1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--D", 0.3), "at any rho > 0: incoherence fills the range"),
        (("--D", 2, "--gamma", 3), "at any rho > 0: death fills the range"),
        (("--D", 2, "--rho", "1:2:2"), "for rho from 1 to 2: a collective rhythm fills the range"),
        (("--D", "0.3,2", "--gamma", 3), "at D = 0.3; death fills the range at D = 2"),
    ],
)
def test_no_boundary_gives_a_header_and_names_the_phase(cli, flags, message):
    result = cli(*GAUSS, *flags, "--format", "csv")
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 1)
    assert message in result.stderr


def test_folds_are_listed_only_when_asked_for(cli):
    flags = ("boundary", "--dist=delta", "--omega0=0.5", "--D=1.05", "--J=0.01", "--format=csv")
    assert [row["kind"] for row in rows(cli(*flags).stdout)] == ["death"]
    folds = [float(r["rho"]) for r in rows(cli(*flags, "--folds").stdout) if r["kind"] == "fold"]
    assert min(folds) == pytest.approx(0.0467621, abs=5e-8)


def test_folds_over_a_range_are_joined_into_curves(cli):
    flags = ("--dist=delta", "--omega0=0.5", "--D=1.04:1.06:3", "--J=0.01", "--folds")
    table = rows(cli("boundary", *flags, "--format=csv").stdout)
    lower = [row for row in table if (row["kind"], row["unstable_side"]) == ("fold", "below")]
    assert [row["D"] for row in lower] == ["1.04", "1.05", "1.06"]
    assert len({row["curve"] for row in lower}) == 1


def test_a_finite_population_is_named(cli):
    assert "Theory for N = 7 cells" in cli(*GAUSS, "--N", 7, "--D", 2).stdout


def test_two_lorentzian_humps_die_where_their_closed_form_says(cli):
    flags = ("--dist=lorentz", "--gamma=0.5", "--rho=inf", "--D=2", "--solve-for=lambda0")
    table = rows(cli("boundary", *flags, "--split=0.6", "--format=csv").stdout)
    # With x = D − λ0 + Γ, the boundary is D x = x² + δ².
    assert float(table[0]["lambda0"]) == pytest.approx(2.5 - (1 + math.sqrt(1 - 0.36)), 1e-10)


def test_measured_periods_are_converted_and_the_bandwidth_is_stated(cli):
    periods = np.array([22.0, 23.1, 23.5, 24.0, 24.2, 24.4, 25.0, 27.5])
    Path("periods.csv").write_text("period\n" + "\n".join(map(str, periods)))
    flags = ("--file=periods.csv", "--quantity=period", "--lambda0=0.05", "--D=0.1", "--J=0.02")
    result = cli("boundary", *flags, "--format=csv")
    omega = 2 * np.pi / periods
    expected = quorumsync.boundary(dist=omega, lambda0=0.05, D=0.1, J=0.02)["rho"].item()
    assert float(rows(result.stdout)[0]["rho"]) == pytest.approx(expected, 1e-12)
    spread = min(omega.std(), np.ptp(np.quantile(omega, [0.25, 0.75])) / 1.34)
    assert f"bandwidth {0.9 * spread * 8**-0.2:.3g})" in result.stderr
    assert "measured sample of 8 cells" in result.stderr


def test_a_csv_file_holds_what_would_be_printed(cli):
    assert cli(*GAUSS, "-o", "curve.csv").stdout == ""
    assert rows(Path("curve.csv").read_text()) == rows(cli(*GAUSS, "--format", "csv").stdout) != []


def test_an_hdf5_file_loads_as_the_same_record(cli):
    cli(*GAUSS, "--J", "0.05,0.5", "-o", "curve.h5")
    stored, fresh = quorumsync.load("curve.h5"), quorumsync.boundary(dist="gauss", J=[0.05, 0.5])
    np.testing.assert_equal(stored.columns, fresh.columns)
    assert stored.description == fresh.description


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_a_family_is_drawn_into_an_image(cli, name, start):
    assert cli(*GAUSS, "--J", "0.05,0.5", "-o", name).exit_code == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flags", "message"),
    [(("-o", "curve.txt"), ".csv, .h5, .png"), (("--solve-for", "shear"), "Choose from rho")],
)
def test_bad_input_is_refused_with_the_choices(cli, flags, message):
    result = cli(*GAUSS, *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
