"""`--data`: which column means what."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pictures import labelled, made_up, panels

import quorumsync
from quorumsync import InputError
from quorumsync.models.load import load_config
from quorumsync.records.data import data_source, read_data

HEADER = "dry weight (mg/ml),amplitude (a.u.),amplitude_sd,period (s),period_sd"
CONFIG = load_config({"dist": "delta", "rho": [1, 2], "D": 2, "J": 0.5})


def read(data, **options):
    columns = read_data(CONFIG, data_source(data, **options)).columns
    return {name: values.tolist() for name, values in columns.items()}


def test_a_missing_axis_is_told_with_the_users_own_headers_and_the_flag_that_maps_one(cli):
    quorumsync.sweep(CONFIG, N=2, output="r.h5")
    Path("d.csv").write_text(f"{HEADER}\n5,0.4,0.1,37,1\n10,0.6,0.1,35,1\n")
    refusal = cli("plot", "r.h5", "--data", "d.csv").stderr
    assert HEADER.replace(",", ", ") in refusal
    assert '--data-column "COLUMN=rho"' in refusal
    flags = ["--data-column", "dry weight=rho", "--data-scale", "dry weight=0.1", "--dpi", 30]
    assert cli("plot", "r.h5", "--data", "d.csv", *flags).exit_code == 0


def test_a_workbooks_chosen_sheet_and_rows_are_drawn(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    sheet = book.create_sheet("cultures")
    for row in [["strain", "OD600", "amplitude"], ["WT", 5, 0.4], ["KO", 7, 0.1], ["WT", 10, 0.6]]:
        sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    figure = quorumsync.plot(
        made_up(rho=[0.1, 1, 2]),
        data=tmp_path / "d.xlsx",
        sheet="cultures",
        where={"strain": "WT"},
        data_column={"OD600": "rho"},
        data_scale={"rho": 0.1},
    )
    (points,) = labelled(panels(figure)[0], "measured")
    np.testing.assert_allclose(points.get_offsets(), [[0.5, 0.4], [1, 0.6]])


def test_a_mapped_column_brings_its_error_bars_and_displaces_one_of_that_name():
    data = {"density": [9], "density_sd": [8], "weight (g)": [1], "weight SD (g)": [0.5]}
    assert read(data, data_column=["weight=rho", "2=amplitude"]) == {
        "amplitude": [8],
        "rho": [1],
        "rho_err": [0.5],
    }
    assert read(data, data_column="weight=rho") == {"rho": [1], "rho_err": [0.5]}
    del data["weight SD (g)"]
    assert read(data, data_column="weight=rho") == {"rho": [1]}
    assert read({"w": [1], "rho_err": [2]}, data_column="w=rho") == {"rho": [1], "rho_err": [2]}


@pytest.mark.parametrize("header", ["Amplitude (a.u.) SD", "amplitude_sem [V]", "AMPLITUDE error"])
def test_a_unit_may_stand_anywhere_in_a_header(header):
    columns = read({"Density": [1], "amplitude, a.u.": [2], header: [3], "D/J": [4]})
    assert columns == {"rho": [1], "amplitude": [2], "amplitude_err": [3]}


def test_a_table_on_its_side_and_python_columns_are_filtered_alike(tmp_path):
    (tmp_path / "d.csv").write_text("strain,WT,KO,WT\nrho,1,2,3\namplitude,4,5,6\n")
    data = {"strain": ["WT", "KO", "WT"], "rho": np.arange(1, 4), "amplitude": (4, 5.0, "6")}
    expected = {"rho": [1, 3], "amplitude": [4, 6]}
    assert read(tmp_path / "d.csv", where="strain=WT") == read(data, where="strain=WT") == expected


def test_the_order_of_the_experiments_is_not_an_order_parameter():
    assert read({"order": [1, 2], "rho": [3, 4]}) == {"rho": [3, 4]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data_column": "wieght=rho"}, 'Did you mean "weight"'),
        ({"data_column": "weight=rhoo"}, "Did you mean rho"),
        ({"data_column": "rho"}, "dry weight=rho"),
        ({"data_column": ["weight=rho", "x=rho"]}, "both give rho"),
        ({"sheet": "a"}, "only a file"),
    ],
)
def test_a_mapping_that_cannot_be_followed_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read({"weight": [1], "x": [2]}, **options)


def test_a_fitted_scale_brings_amplitudes_into_the_models_units():
    result = made_up(rho=[1, 2], fit={"scale": 50})
    figure = quorumsync.plot(result, data={"rho": [1, 2], "amplitude": [100, 200]})
    (points,) = labelled(panels(figure)[0], "measured")
    np.testing.assert_allclose(points.get_offsets(), [[1, 2], [2, 4]])


def test_a_users_own_name_is_a_column_in_any_case_and_its_large_ticks_are_powers():
    result = made_up(rho="2e-9*density", density="1e6:5e7:20:log")
    figure = quorumsync.plot(result, data={"Density (1/ml)": [2e6], "amplitude": [20]})
    (ax,) = panels(figure)
    np.testing.assert_allclose(labelled(ax, "measured")[0].get_offsets(), [[2e6, 20]])
    assert {"$10^{7}$", r"$3{\times}10^{7}$"} <= {text.get_text() for text in ax.get_xticklabels()}


@pytest.mark.parametrize("flow", [[1, 2, 4], 2])
def test_the_column_of_a_tied_parameter_chooses_the_panel(flow):
    result = made_up(rho=[1, 2, 3], J="flow/10", flow=flow)
    data = {"rho": [1, 2, 3], "J": [0.1, 0.205, 0.4], "amplitude": [4, 5, 6]}
    with pytest.warns(UserWarning, match="2 of 3 rows were measured at other parameter values"):
        (ax,) = panels(quorumsync.plot(result, at={"flow": 2}, data=data))
    np.testing.assert_allclose(labelled(ax, "measured")[0].get_offsets(), [[2, 5]])
    with pytest.raises(InputError, match="J is a formula of flow, and no axis"):
        quorumsync.plot(result, at={"J": 0.2})


def test_a_picture_does_not_replace_the_table_that_it_shows(tmp_path):
    (table := tmp_path / "d.svg").write_text("rho,amplitude\n1,2\n")
    with pytest.raises(InputError, match="would be lost"):
        quorumsync.plot(made_up(rho=[1, 2]), data=table, output=table)
