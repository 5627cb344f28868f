"""Records as pandas tables and xarray datasets."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import quorumsync

POINT = {"dist": "delta", "D": 2, "J": 0.5, "N": 2}


def test_a_sweep_is_the_dataset_of_its_file_and_the_table_of_its_export(cli):
    result = quorumsync.sweep(POINT, OD=[1, 50, 90], rho="OD/50", replicates=2, output="r.h5")
    dataset = result.to_xarray()
    with xr.open_dataset("r.h5") as file:
        xr.testing.assert_equal(dataset.drop_vars("period"), file.load())
    np.testing.assert_allclose(dataset.period[1:] * dataset.frequency[1:], 2 * np.pi)
    exported = pd.read_csv(io.StringIO(cli("export", "r.h5").stdout))
    pd.testing.assert_frame_equal(result.to_dataframe(), exported, check_dtype=False)


def test_a_boundary_has_a_period_beside_each_frequency():
    result = quorumsync.boundary(dist="delta", D=[1.5, 1.8], J=0)
    for table in (result, result.to_dataframe(), result.to_xarray()):
        assert list(table["period"] * table["frequency"]) == pytest.approx([2 * np.pi] * 2)


def test_explanations_lie_over_the_parameters_that_vary():
    table = quorumsync.explain(POINT, rho=[0.1, 1, 2], J=[0.1, 0.5])
    one = quorumsync.explain(POINT, rho=2, J=0.1)
    assert table.to_xarray().growth_rate.sel(rho=2, J=0.1) == pytest.approx(one.growth_rate)
    assert one.to_xarray().growth_rate == one.to_dataframe().growth_rate[0] == one.growth_rate
    assert list(table.to_dataframe().rho) == [0.1, 0.1, 1, 1, 2, 2]


def test_a_trace_lies_over_time():
    result = quorumsync.trace(POINT, rho=1, duration=3)
    np.testing.assert_array_equal(
        result.to_xarray().mean_real.sel(time=result.time), result.mean.real
    )
    np.testing.assert_array_equal(result.to_dataframe().amplitude, abs(result.mean))


@pytest.mark.parametrize(("package", "method"), [("pandas", "dataframe"), ("xarray", "xarray")])
def test_a_missing_package_is_named(monkeypatch, package, method):
    result = quorumsync.boundary(dist="delta", D=1.5, J=0)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(result, f"to_{method}")()
