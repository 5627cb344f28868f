"""`quorumsync fit`: its output, its files and its refusals."""

import json
import shlex
from pathlib import Path

import cultures
import numpy as np
import pytest

import quorumsync
from quorumsync.cli.output import format_columns
from quorumsync.fitting import run

CONFIG = """
[parameters]
rho = { start = 0.1, stop = 10, num = 5, scale = "log" }
D = 5
J = 0.1
N = 2
[frequencies]
dist = "delta"
"""
DATA = cultures.table(cultures.identical, np.geomspace(0.1, 10, 12), 3, 0.03, D=2, J=0.3)


@pytest.fixture
def fit(cli):
    Path("start.toml").write_text(CONFIG)
    Path("data.csv").write_text(format_columns(DATA, "csv"))
    return lambda flags: cli("fit", "start.toml", "--data", "data.csv", *shlex.split(flags))


def test_json_has_each_estimate_with_null_for_an_open_side(fit):
    dense = cultures.table(cultures.identical, np.geomspace(0.1, 10, 12), 3, 0.03, D=50, J=0.3)
    Path("data.csv").write_text(format_columns(dense, "csv"))
    found = json.loads(fit("--free D,J,lambda0,scale --format json").stdout)
    assert list(found) == ["parameters", "critical", "chi2", "dof", "warnings"]
    assert list(found["parameters"]) == ["D", "J", "lambda0", "scale"]
    assert found["parameters"]["D"]["high"] is None
    critical = found["critical"]
    assert critical["low"] < cultures.critical_density(50, 0.3) < critical["high"]
    assert found["dof"] == 9 + 9 - 4
    assert any("no upper bound" in text for text in found["warnings"])


def test_the_fitted_config_runs_in_the_other_commands(cli, fit):
    found = json.loads(fit("--free D,J,scale -o fitted.toml -o fit.svg --format json").stdout)
    critical = quorumsync.boundary("fitted.toml")["rho"]
    assert critical == pytest.approx([found["critical"]["value"]], rel=1e-7)
    assert "<svg" in Path("fit.svg").read_text()
    assert cli("sweep", "fitted.toml", "--threads", 1).exit_code == 0
    scale = quorumsync.load("results.h5").config.scale
    assert scale == pytest.approx(found["parameters"]["scale"]["value"])
    again = json.loads(
        cli("fit", "fitted.toml", "--data", "data.csv", "--free", "J", "--format", "json").stdout
    )
    assert again["parameters"]["J"]["value"] == pytest.approx(
        found["parameters"]["J"]["value"], rel=1e-3
    )


def test_a_fitted_config_in_another_folder_still_finds_its_cells(cli, fit):
    Path("cells.csv").write_text("omega\n0.99\n1\n1.01\n")
    cells = 'dist = "file"\nfile = "cells.csv"\nquantity = "angular"'
    Path("start.toml").write_text(
        CONFIG.replace('dist = "delta"', cells).replace("N = 2", "lambda0 = 1")
    )
    Path("out").mkdir()
    assert fit("--set D=2 --free J,scale -o out/fitted.toml").exit_code == 0
    assert quorumsync.boundary("out/fitted.toml")["rho"] == pytest.approx([0.274], rel=0.1)


def test_the_picture_has_the_data_the_curve_its_band_and_the_residuals():
    found = quorumsync.fit(data=DATA, free="D,J,scale", dist="delta", rho=1, D=5, J=0.1)
    amplitude, period, *residuals = quorumsync.plot(found).axes
    D, J, scale = (estimate.value for estimate in found.parameters.values())

    def drawn(ax, label):
        return next(line for line in ax.lines if line.get_label() == label).get_data()

    for k, (ax, factor) in enumerate([(amplitude, scale), (period, 1)]):
        x, y = drawn(ax, "fit")
        np.testing.assert_allclose(
            y, [factor * cultures.identical(at, D, J)[k] for at in x], atol=1e-5
        )
        band = ax.collections[0].get_paths()[0]
        middle = np.argmin(np.abs(x - 1))
        assert band.contains_point((x[middle], y[middle]))
        assert not band.contains_point((x[middle], 1.1 * y[middle]))
    np.testing.assert_array_equal(drawn(period, "measured")[1], DATA["period"][3:])
    squares = sum(np.sum(drawn(ax, "residuals")[1] ** 2) for ax in residuals)
    assert squares == pytest.approx(found.chi2)


@pytest.mark.parametrize(
    ("flags", "table", "message"),
    [
        ("--free D,lamda0", None, "lamda0 is unknown. Did you mean lambda0?"),
        ("--free D,gamma", None, "gamma has no effect with these cells"),
        ("--free D,k --set J=0.3+0*k --set k=1", None, "k has no effect on these data"),
        ("--free N", None, "N counts the cells"),
        ("--free rho", None, "rho is a column here"),
        ("--free J --set J=0", None, "J cannot start from 0"),
        ("--free J --set J=0.1*D", None, "J is a formula. Free D"),
        ("--free J --set D=1,2", None, "no column D, which the config sweeps"),
        ("--free J --set rho=2*OD --set OD=1", None, '--data-column "COLUMN=OD"'),
        ("--free J --solve-for density_", None, "cannot solve for density_"),
        ("--free J -o fit.csv", None, "must end in one of .toml, .png"),
        ("--free J -o start.toml", None, "start.toml is an input"),
        ("--free J,scale", "rho,period\n1,10\n2,9\n3,8", "scale has no effect"),
        ("--free D,J,scale", "rho,amplitude\n1,1\n2,2\n2,2.1\n2,2.2", "too few rows: 2 different"),
        ("--free D,J", "rho,amplitude\n1,1\n2,2", "too few rows: 2 values"),
        ("--free J", "rho,amplitude\n-1,1\n2,2\n3,2", "column rho: the density -1 is negative"),
        ("--free J", "rho,period\n1,0\n2,2\n3,2", "column period holds 0"),
        ("--free J", "rho,height\n1,1\n2,2", "nothing to fit"),
    ],
)
def test_bad_input_is_refused_before_the_search(fit, monkeypatch, flags, table, message):
    monkeypatch.setattr(run, "search", lambda *_: pytest.fail("it searched"))
    if table:
        Path("data.csv").write_text(table)
    done = fit(flags)
    assert done.exit_code == 2
    assert message in done.stderr
