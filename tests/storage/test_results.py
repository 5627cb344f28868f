"""What is written can be read: by `load`, and by xarray with no help."""

import tomllib
from dataclasses import fields, replace

import h5py
import numpy as np
import pytest
import xarray as xr
from sweeping import SMALL, assert_same, interrupt, invented

from quorumsync import load
from quorumsync.models.load import load_config
from quorumsync.records.boundary import Boundary
from quorumsync.records.trace import StuartLandauTrace, VesselTrace
from quorumsync.storage.results import write_result
from quorumsync.storage.sweep_file import finished_bytes
from quorumsync.stuart_landau.quantities import QUANTITIES

engines = pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
CURVES = {
    "curve": np.array([0, 0, 1]),
    "kind": np.array(["death", "death", "tricritical"]),
    "b": np.array([-0.5, -0.4, np.nan]),
    "unstable_side": np.array(["above", "above", ""]),
    "boundary_rho": np.array([0.3, np.inf, 0.2]),
    "boundary_D": np.array([1.5, 2.0, 1.0]),
}


def saved(result, tmp_path):
    path = tmp_path / "results.h5"
    path.write_bytes(finished_bytes(result))
    return path


def assert_columns_equal(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values)
        assert found[name].dtype.kind == values.dtype.kind


@engines
def test_xarray_finds_dimensions_scalars_strings_and_infinity(tmp_path, engine):
    result = invented(rho=[1, np.inf], D="0.1:0.5:5", N=[5, 7], hysteresis="D", replicates=2)
    with xr.open_dataset(saved(result, tmp_path), engine=engine) as found:
        assert set(found.data_vars) == set(QUANTITIES)
        assert found.amplitude.dims == ("rho", "D", "N", "replicate", "direction")
        cell = found.sel(rho=np.inf, D=0.3, N=5, replicate=1, direction="down")
        assert cell.amplitude == result["amplitude"][1, 2, 0, 1, 1]
        assert (found.amplitude.gamma, found.amplitude.lambda0) == (0.8, 1)
        assert (found.phase.dtype, found.settled.dtype, found.N.dtype) == ("i1", "i1", "i8")
        meanings = dict(
            zip(found.phase.flag_values, found.phase.flag_meanings.split(), strict=True)
        )
        assert (meanings[0], meanings[3], meanings[6]) == ("pending", "synchronized", "skipped")
        assert (found.format_version, found.content) == (1, "sweep")
        assert tomllib.loads(found.attrs["config"])["simulation"]["seed"] == 0


@engines
def test_a_square_grid_is_not_transposed(tmp_path, engine):
    result = invented(rho=[1, 2], D=[1, 2])
    with xr.open_dataset(saved(result, tmp_path), engine=engine) as found:
        (place,) = np.flatnonzero(result["amplitude"] == found.amplitude.sel(rho=2, D=1).item())
    points = result.config.grid.points([place])
    assert (points["rho"], points["D"]) == (2, 1)


@engines
@pytest.mark.parametrize("rows", [3, 0])
def test_the_whole_file_opens_as_a_tree(tmp_path, engine, rows):
    curves = {name: values[:rows] for name, values in CURVES.items()}
    config = load_config(None, {"dist": [1, 2, 4], "lambda0": 1, "rho": [1, 2], "D": 1, "J": 0})
    result = replace(invented(rho=[1, 2], D=1), config=config, boundaries=curves)
    path = saved(result, tmp_path)
    with xr.open_datatree(path, engine=engine) as tree:
        assert list(tree["boundaries"].kind.values) == list(curves["kind"])
        assert tree["boundaries"].boundary_rho.dims == ("vertex",)
        assert list(tree["frequencies"].angular_frequency.values) == [1, 2, 4]
    assert_columns_equal(load(path).boundaries, curves)
    assert list(load(path).config.model.samples["angular_frequency"]) == [1, 2, 4]


@engines
def test_a_single_point_and_an_unfinished_sweep_open_too(tmp_path, engine):
    with xr.open_dataset(saved(invented(rho=np.inf, D=1), tmp_path), engine=engine) as found:
        assert (found.amplitude.dims, found.rho) == ((), np.inf)
    interrupt(tmp_path / "part.h5")
    with xr.open_dataset(tmp_path / "part.h5", engine=engine) as found:
        assert found.amplitude.isnull().all()
        assert (found.phase == 0).all()
        assert found.phase.dtype == np.int8


@pytest.mark.parametrize(
    "keys", [{}, {"rho": 1, "D": 1}, {"hysteresis": "rho", "rho": "1:9:3:log"}]
)
def test_a_sweep_loads_as_it_was_written(tmp_path, keys):
    result = invented(**keys)
    found = load(saved(result, tmp_path))
    assert_same(found, result)
    assert found.config.differences(result.config) == []
    assert found.config.grid.scales == result.config.grid.scales


def test_variables_that_a_reader_does_not_know_are_ignored(tmp_path):
    path = saved(replace(invented(), boundaries=CURVES), tmp_path)
    with h5py.File(path, "r+") as file:
        file["entropy"] = file["boundaries/slope"] = np.zeros(7)
    assert_same(load(path), invented())
    assert_columns_equal(load(path).boundaries, CURVES)


def test_a_file_that_xarray_compressed_still_loads(tmp_path):
    with xr.open_dataset(saved(invented(hysteresis="D"), tmp_path)) as found:
        encoding = {name: {"zlib": True} for name in found.data_vars}
        found.to_netcdf(tmp_path / "small.nc", encoding=encoding)
    assert_same(load(tmp_path / "small.nc"), invented(hysteresis="D"))


@engines
@pytest.mark.parametrize("rows", [3, 0])
def test_a_boundary_loads_as_it_was_written(tmp_path, engine, rows):
    columns = {name.removeprefix("boundary_"): values[:rows] for name, values in CURVES.items()}
    others = ["J", "gamma", "lambda0", "omega0", "N", "split", "shear", "inactive", "frequency"]
    columns |= {name: np.full(rows, number / 2) for number, name in enumerate(others)}
    write_result(Boundary(load_config(None, SMALL), "D", columns, "N = ∞"), tmp_path / "b.h5")
    found = load(tmp_path / "b.h5")
    assert (found.solve_for, found.description) == ("D", "N = ∞")
    assert_columns_equal(found.columns, columns)
    with xr.open_dataset(tmp_path / "b.h5", engine=engine) as dataset:
        assert (dataset.content, dataset.rho.dims) == ("boundary", ("vertex",))


@engines
def test_a_trace_loads_as_it_was_written(tmp_path, engine):
    time, turn = np.linspace(0, 1, 5), np.exp(1j * np.arange(10))
    config = load_config(None, SMALL | {"rho": 1, "D": 1})
    arrays = turn[:5], turn[5:], turn.reshape(5, 2), np.array([0.5, 1.5]), turn * 2, turn.real
    trace = StuartLandauTrace(config, time, *arrays)
    write_result(trace, tmp_path / "t.h5")
    found = load(tmp_path / "t.h5")
    for field in fields(StuartLandauTrace)[1:]:
        expected = getattr(trace, field.name)
        np.testing.assert_array_equal(getattr(found, field.name), expected, strict=True)
    with xr.open_dataset(tmp_path / "t.h5", engine=engine) as dataset:
        assert dataset.cells_imag.sel(time=0.25, shown_cell=1) == turn[3].imag


def test_the_trace_of_cells_with_no_medium_loads(tmp_path):
    config = load_config({"model": {"cell": "dx/dt = -x"}, "parameters": {"N": 1}})
    time = np.linspace(0, 1, 5)
    trace = VesselTrace(config, time, -time, {"x": -time}, {}, -time[:, None], extra={"y": time})
    write_result(trace, tmp_path / "t.h5")
    found = load(tmp_path / "t.h5")
    assert (found.medium, list(found.table())) == ({}, ["time", "observed", "mean_x", "y"])
