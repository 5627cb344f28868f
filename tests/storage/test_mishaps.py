"""Other programs, odd disks and slips of the hand lose nothing, and are told truly."""

import builtins
import errno
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr
from sweeping import SMALL, assert_same, counting_points, interrupt, size

from quorumsync import InputError, QuorumsyncError, load, plot, sweep
from quorumsync.storage import files
from quorumsync.storage.claim import Output

pytestmark = pytest.mark.usefixtures("cli")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_a_file_that_xarray_holds_open_is_read_resumed_and_still_protected(engine):
    done = interrupt("r.h5").done
    with xr.open_dataset("r.h5", engine=engine):
        assert load("r.h5").done == done
        with pytest.raises(InputError, match="holds a sweep"):
            files.write_output("r.h5", b"")
        with counting_points() as batches:
            sweep(SMALL, output="r.h5", overwrite=True)
    assert size(batches) == 150 - done
    with xr.open_dataset("r.h5", engine=engine):
        assert plot("r.h5").axes


@pytest.mark.parametrize("number", [errno.EIO, errno.EACCES, errno.EMFILE])
def test_a_failure_to_open_is_neither_damage_nor_no_data(monkeypatch, number):
    part, real = interrupt("r.h5"), builtins.open

    def failing(path, *arguments, **options):
        if path == "r.h5":
            raise OSError(number, os.strerror(number))
        return real(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", failing)
        with pytest.raises(InputError, match=f"^cannot read r.h5: {os.strerror(number)}.$"):
            sweep(SMALL, output="r.h5", overwrite=True)
    assert_same(load("r.h5"), part)


def like_windows(monkeypatch, refusals):
    """A viewer has the result open for so many renames, and no open file can be removed."""
    rename, unlink, tries = os.replace, Path.unlink, iter(range(refusals))

    def busy(source, target):
        if next(tries, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        rename(source, target)

    def unless_open(path, missing_ok=False):
        if path.resolve() in {link.resolve() for link in Path("/proc/self/fd").iterdir()}:
            raise PermissionError(errno.EACCES, "Access is denied")
        unlink(path, missing_ok)

    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(files, "_PAUSES", (0,) * 5)
    if Path("/proc/self/fd").exists():
        monkeypatch.setattr(Path, "unlink", unless_open)


def test_a_rename_is_tried_again_and_nothing_is_left_over(monkeypatch):
    like_windows(monkeypatch, refusals=3)
    assert sweep(SMALL, output="r.h5").finished
    assert os.listdir() == ["r.h5"]


def test_a_result_that_stays_open_in_a_viewer_is_named_as_the_cause(monkeypatch):
    with monkeypatch.context() as patch:
        finish = Output.finish
        patch.setattr(Output, "finish", lambda *given: like_windows(patch, 99) or finish(*given))
        with pytest.raises(QuorumsyncError, match=r"another program has it open.*are kept"):
            sweep(SMALL, output="r.h5")
    assert [path.suffix for path in Path("r.h5.journal").iterdir()] == [".batches"]
    assert load("r.h5").done == 150


def test_an_output_that_cannot_be_replaced_at_the_start_leaves_nothing_over(monkeypatch):
    Path("r.h5").write_text("open in a viewer")
    like_windows(monkeypatch, refusals=99)
    with pytest.raises(QuorumsyncError, match="another program has it open"):
        sweep(SMALL, output="r.h5", overwrite=True)
    assert os.listdir() == ["r.h5"]


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_folder_that_is_removed_during_a_sweep_is_made_again_or_the_loss_is_told(
    monkeypatch, interrupted
):
    def removing(output, batches):
        shutil.rmtree("out", ignore_errors=True)
        if interrupted:
            raise KeyboardInterrupt

    os.mkdir("out")
    monkeypatch.setattr(Output, "append", removing)
    if interrupted:
        with pytest.raises(KeyboardInterrupt, match="points are lost"):
            sweep(SMALL, output="out/r.h5")
    else:
        assert_same(sweep(SMALL, output="out/r.h5"), load("out/r.h5"))


CONFIG = """
[parameters]
rho = 1
D = 2
J = 0.5
lambda0 = 1
[frequencies]
file = "per.csv"
quantity = "period"
"""


@pytest.mark.parametrize(
    "line",
    [
        "export per.h5 -o lab/per.csv",
        "export b.h5 -o lab/per.csv",
        "export per.h5 -o link.csv",
        "sweep lab/per.toml -o lab/per.csv --overwrite",
        "sweep lab/per.toml -o lab/per.toml --overwrite",
        "sweep per.h5 -o lab/per.csv --overwrite",
        "sweep per.h5 --set N=3 -o per.h5 --overwrite",
        "boundary --config per.h5 -o lab/per.csv",
        "trace --config b.h5 -o b.h5",
        "trace --config per.h5 -o lab/per.csv",
    ],
)
def test_no_command_replaces_its_inputs_nor_the_table_behind_its_result(cli, line):
    os.mkdir("lab")
    Path("lab/per.csv").write_text("period\n6.1\n6.5\n")
    Path("lab/per.toml").write_text(CONFIG)
    os.symlink("lab/per.csv", "link.csv")
    cli("sweep", "lab/per.toml", "-o", "per.h5")
    cli("boundary", "--config", "lab/per.toml", "-o", "b.h5")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    run = cli(*line.split())
    assert (run.exit_code, "would be lost" in run.stderr) == (2, True)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_result_that_is_its_own_config_can_still_be_extended_in_place():
    sweep(SMALL, output="r.h5")
    with counting_points() as batches:
        sweep("r.h5", J=[0, 0.1], reuse="r.h5", output="r.h5", overwrite=True)
    assert (size(batches), load("r.h5").done) == (150, 300)
