"""Files that version 0.2.0 wrote must open for ever. Never write those in format2/ again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeping import counting_points, layout, size

from quorumsync import load, sweep
from quorumsync.core.phases import Phase
from quorumsync.storage.results import write_result
from quorumsync.storage.sweep_file import finished_bytes

FOLDER = Path(__file__).parent / "format2"


def test_a_finished_sweep_gives_its_own_axes_its_formulas_its_labels_and_its_curves():
    result = load(FOLDER / "sweep.h5")
    assert (result.finished, result.version, result.dims) == (True, "0.2.0", ("flow", "OD"))
    assert result.config.labels == {"flow": "flow (µl/min)", "amplitude": "NADH (a.u.)"}
    assert result.config.scale == 50
    np.testing.assert_allclose(result["rho"], 0.004 * result["OD"])
    np.testing.assert_allclose(result["J"], result["flow"] / 2.5)
    with xr.open_datatree(FOLDER / "sweep.h5") as tree:
        assert (tree.attrs["format_version"], len(tree.data_vars)) == (2, 10)
        for name, expected in tree.to_dataset().variables.items():
            np.testing.assert_array_equal(result[name], expected, name)
        assert tree["boundaries"]["boundary_OD"].size
        for name, expected in tree["boundaries"].data_vars.items():
            np.testing.assert_array_equal(result.boundaries[name], expected, name)


def test_its_config_still_means_the_same_sweep():
    old = load(FOLDER / "sweep.h5")
    again = sweep(old.config)
    assert set(old["phase"].flat) == {Phase.DEATH, Phase.SYNCHRONIZED}
    np.testing.assert_array_equal(again["phase"], old["phase"])
    for name in "amplitude", "order":
        np.testing.assert_allclose(again[name], old[name], atol=1e-4)


@pytest.mark.filterwarnings("ignore:some points are from quorumsync 0.2.0")
def test_an_unfinished_sweep_gives_the_points_of_its_journal_and_is_finished(tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    path, whole = tmp_path / "unfinished.h5", load(FOLDER / "sweep.h5")
    part = load(path)
    done = part["phase"] != Phase.PENDING
    assert (done.shape, part.done) == ((4, 6), 8)
    for name in "amplitude", "frequency", "order":
        np.testing.assert_array_equal(part[name], np.where(done, whole[name], np.nan))
    with counting_points() as batches:
        sweep(path, output=path)
    assert size(batches) == 16
    np.testing.assert_allclose(load(path)["amplitude"], whole["amplitude"], atol=1e-4)


def test_a_boundary_gives_every_column():
    result = load(FOLDER / "boundary.h5")
    assert (result.solve_for, list(result["flow"])) == ("OD", [1, 2])
    with xr.open_dataset(FOLDER / "boundary.h5") as dataset:
        assert len(dataset.data_vars) == len(result.columns) == 20
        for name, expected in dataset.data_vars.items():
            np.testing.assert_array_equal(result[name], expected, name)
    rho, D = 0.004 * result["OD"], 2
    A, B = D - 1 + 0.5, rho * D + result["flow"] / 2.5  # Lorentzian cells with Γ = 0.5
    np.testing.assert_allclose(A * B / (rho * D**2), (A + B) ** 2 / ((A + B) ** 2 + 1))


# The equations' three cells turn at `speed`, on circles of radius √(growth + shift).
SHIFTS = np.array([-0.25, 0, 0.25])


def test_a_sweep_of_equations_holds_its_cells_and_still_means_the_same():
    old = load(FOLDER / "equations.h5")
    assert (old.dims, old["N"]) == (("growth", "speed"), 3)
    squares = np.maximum(old["growth"][:, None] + SHIFTS, 0)
    for result in old, sweep(old.config, threads=1):
        assert result["phase"][:, 1].tolist() == [Phase.DEATH, *[Phase.SYNCHRONIZED] * 2]
        np.testing.assert_allclose(result["amplitude"][:, 1], np.sqrt(squares).mean(1), atol=1e-3)
        np.testing.assert_allclose(result["level_U"][:, 1], squares.mean(1), atol=1e-3)
        np.testing.assert_allclose(result["frequency"][2], [1, 2], rtol=1e-3)
    np.testing.assert_allclose(old.boundaries["boundary_growth"][0], -SHIFTS.max())


def test_a_boundary_and_a_trace_of_equations_give_their_values():
    onset, run = load(FOLDER / "equations-boundary.h5"), load(FOLDER / "equations-trace.h5")
    np.testing.assert_allclose(onset["growth"], [-SHIFTS.max()] * 2)
    np.testing.assert_allclose(onset["frequency"], [1, 2])
    radius = np.sqrt(1 + SHIFTS).mean()
    np.testing.assert_allclose(run.observed, radius * np.cos(2 * run.time), atol=1e-6)
    np.testing.assert_allclose(run.means["y"], radius * np.sin(2 * run.time), atol=1e-6)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.parent.glob("format*/*.h5")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_the_commands_read_each_file_of_each_format(cli, tmp_path, path):
    shutil.copytree(path.parent, tmp_path, dirs_exist_ok=True)
    for command in (["info"], ["export"], ["plot", "--dpi", 40]):
        run = cli(*command, path.name)
        assert run.exit_code == 0, run.stderr


@pytest.mark.parametrize(
    "name", ["sweep", "boundary", "equations", "equations-boundary", "equations-trace"]
)
def test_new_files_keep_every_name_and_type_of_the_old(tmp_path, name):
    old, new = FOLDER / f"{name}.h5", tmp_path / "new.h5"
    if name in ("sweep", "equations"):
        new.write_bytes(finished_bytes(load(old)))
    else:
        write_result(load(old), new)
    assert layout(new) >= layout(old)
