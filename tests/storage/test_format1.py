"""Files that version 0.1.0 wrote must open for ever. Never write those in format1/ again."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeping import layout

from quorumsync import load, sweep
from quorumsync.core.phases import Phase
from quorumsync.storage.results import write_result
from quorumsync.storage.sweep_file import finished_bytes

FOLDER = Path(__file__).parent / "format1"


def test_a_finished_sweep_gives_every_variable_its_config_and_its_curves():
    result = load(FOLDER / "sweep.h5")
    assert (result.finished, result.version) == (True, "0.1.0")
    assert result.dims == ("rho", "replicate", "direction")
    assert list(result.config.model.samples["angular_frequency"]) == [0.8, 0.9, 1.0, 1.3]
    assert result.config.grid.scales["rho"] == "log"
    with xr.open_datatree(FOLDER / "sweep.h5") as tree:
        assert (len(tree.data_vars), len(tree["boundaries"].data_vars)) == (9, 5)
        for name, expected in tree.to_dataset().variables.items():
            np.testing.assert_array_equal(result[name], expected, name)
        for name, expected in tree["boundaries"].data_vars.items():
            np.testing.assert_array_equal(result.boundaries[name], expected, name)


def test_its_config_still_means_the_same_sweep():
    old = load(FOLDER / "sweep.h5")
    again = sweep(old.config)
    np.testing.assert_array_equal(again["phase"], old["phase"])
    np.testing.assert_allclose(again["amplitude"], old["amplitude"], atol=1e-4)


def test_an_unfinished_sweep_gives_the_points_of_its_journal():
    result = load(FOLDER / "unfinished.h5")
    done = result["phase"] != Phase.PENDING
    assert (done.shape, result.done) == ((8, 6), 24)
    assert list(done[2]) == [True, False, True, False, True, True]
    assert (result["phase"][done] == Phase.SYNCHRONIZED).all()
    # With J = ω0 = 0 the medium comes to equal its one cell, which is then free.
    for name in ("amplitude", "medium_amplitude", "cell_amplitude"):
        np.testing.assert_allclose(result[name], np.where(done, 1, np.nan), atol=1e-4)
    assert (result["duration"][done] > result["dt"][done]).all()


def test_a_boundary_gives_every_column():
    result = load(FOLDER / "boundary.h5")
    assert (result.solve_for, len(result.columns), list(result["D"])) == ("rho", 15, [2, 3])
    with xr.open_dataset(FOLDER / "boundary.h5") as dataset:
        assert len(dataset.data_vars) == 15
        for name, expected in dataset.data_vars.items():
            np.testing.assert_array_equal(result[name], expected, name)
    rho, D = result["rho"], result["D"]
    A, B = D - 1 + 0.5, rho * D + 0.5  # Lorentzian cells with Γ = J = 0.5
    np.testing.assert_allclose(A * B / (rho * D**2), (A + B) ** 2 / ((A + B) ** 2 + 1))


def test_a_trace_gives_the_circle_of_its_one_free_cell():
    result = load(FOLDER / "trace.h5")
    circle = np.exp(1j * np.linspace(0, 1, 11))
    np.testing.assert_allclose(result.time, np.linspace(0, 1, 11))
    for found in (result.mean, result.cells[:, 0]):
        np.testing.assert_allclose(found, circle)
    np.testing.assert_allclose(result.medium, 1)  # with D = J = 0 it keeps its start
    np.testing.assert_allclose(result.final_cells, circle[-1:])
    assert list(result.cell_frequencies) == list(result.final_frequencies) == [1]


def test_a_picture_says_why_old_points_lack_a_newer_variable(cli):
    for variable, said in ("order", True), ("frequency", False):
        run = cli("plot", FOLDER / "sweep.h5", "--variable", variable, "--dpi", 30, "-o", "p.png")
        assert (f"Points from quorumsync 0.1.0 have no {variable}." in run.stderr) == said


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("sweep.h5", lambda result, path: path.write_bytes(finished_bytes(result))),
        ("boundary.h5", write_result),
        ("trace.h5", write_result),
    ],
)
def test_new_files_keep_every_name_and_type_of_the_old(tmp_path, name, write):
    write(load(FOLDER / name), tmp_path / name)
    assert layout(tmp_path / name) >= layout(FOLDER / name)
