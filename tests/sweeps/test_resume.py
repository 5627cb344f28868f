import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from sweeping import (
    EXPERIMENTS,
    SMALL,
    TOUCHY,
    assert_same,
    counting_points,
    failing_after,
    interrupt,
    size,
    write_config,
)

from quorumsync import InputError, QuorumsyncError, load, sweep
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.storage import files, lock
from quorumsync.storage.claim import Output


def everything_here():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_threads_batches_and_resuming_change_no_bit():
    alone = sweep(threads=1, **TOUCHY)
    swing = alone["amplitude_std"] / alone["amplitude"]
    assert (swing[..., 0] > 0.3).any(axis=(0, 1)).all()  # without noise, at either N
    assert (alone["phase"] == Phase.UNSTEADY).any()
    assert (alone["amplitude"][..., 0] != alone["amplitude"][..., 1]).all()
    assert_same(sweep(threads=2, **TOUCHY), alone)
    assert_same(sweep(threads=64, **TOUCHY), alone)
    assert not interrupt("out.h5", **TOUCHY).finished
    assert_same(sweep(output="out.h5", **TOUCHY), alone)


@pytest.mark.parametrize("keys", [{}, *EXPERIMENTS.values()], ids=["plain", *EXPERIMENTS])
def test_a_resumed_sweep_simulates_only_the_rest_and_gives_the_same_bytes(keys):
    with counting_points() as whole:
        sweep(output="whole.h5", **SMALL | keys)
    part = interrupt("out.h5", after=60, **keys)
    assert 60 <= part.done < size(whole)
    with counting_points() as rest:
        sweep(output="out.h5", **SMALL | keys)
    assert size(rest) == size(whole) - part.done
    assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()
    assert sorted(os.listdir()) == ["out.h5", "whole.h5"]


def test_an_unfinished_sweep_reads_as_its_finished_points_and_pending_ones():
    part, whole = interrupt("out.h5"), sweep(**SMALL)
    done = part["phase"] != Phase.PENDING
    assert done.sum() == part.done
    np.testing.assert_array_equal(part["amplitude"], np.where(done, whole["amplitude"], np.nan))
    assert part.boundaries is None


def test_a_finished_sweep_says_so_and_does_nothing(cli):
    cli("sweep", write_config())
    before = os.stat("results.h5")
    with counting_points() as batches:
        again = cli("sweep", "config.toml")
    assert (again.exit_code, batches) == (0, [])
    assert "already finished" in again.stderr
    assert os.stat("results.h5").st_mtime_ns == before.st_mtime_ns


def test_an_interruption_says_how_to_go_on_and_the_resume_says_what_it_found(cli):
    with failing_after(40):
        first = cli("sweep", write_config())
    assert first.exit_code == 130
    assert "run the same command to go on" in first.stderr
    done = load("results.h5").done
    assert f"Resuming results.h5: {done} of 150 points" in cli("sweep", "config.toml").stderr


@pytest.mark.parametrize("finished", [False, True])
def test_a_changed_config_is_refused_by_its_keys_and_changes_nothing(finished):
    sweep(output="out.h5", **SMALL) if finished else interrupt("out.h5")
    before = everything_here()
    with pytest.raises(InputError, match=r"differs in parameters.J, simulation.seed\..*overwrite"):
        sweep(output="out.h5", **SMALL | {"J": 0.1, "seed": 1})
    assert everything_here() == before


def test_another_spelling_of_the_config_resumes():
    part = interrupt("out.h5")
    with counting_points() as rest:
        sweep(output="out.h5", **SMALL | {"dist": "Rectangular", "lambda0": 1.0, "N": "1e1"})
    assert size(rest) == 150 - part.done


def test_overwriting_an_unfinished_sweep_takes_none_of_its_points():
    interrupt("out.h5")
    other = SMALL | {"J": 0.3}
    assert_same(sweep(output="out.h5", overwrite=True, **other), sweep(**other))
    assert os.listdir() == ["out.h5"]


def test_repeating_a_command_that_had_overwrite_loses_no_work():
    part = interrupt("out.h5")
    with counting_points() as rest:
        sweep(output="out.h5", overwrite=True, **SMALL)
    assert size(rest) == 150 - part.done
    with counting_points() as again:
        sweep(output="out.h5", overwrite=True, **SMALL)
    assert size(again) == 150


def test_deleting_the_file_starts_afresh_whatever_journal_is_left():
    interrupt("out.h5")
    os.remove("out.h5")
    other = SMALL | {"J": 0.3}
    assert_same(sweep(output="out.h5", **other), sweep(**other))
    assert os.listdir() == ["out.h5"]


def test_without_its_journal_an_unfinished_sweep_is_unreadable_but_can_be_run_again():
    interrupt("out.h5")
    shutil.rmtree("out.h5.journal")
    with pytest.raises(InputError, match="journal is missing"):
        load("out.h5")
    assert_same(sweep(output="out.h5", **SMALL), sweep(**SMALL))


def test_a_sweep_that_a_later_version_started_is_left_to_it_even_with_overwrite(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("quorumsync.storage.header.__version__", "0.10.0")
        part = interrupt("out.h5")
    with pytest.raises(InputError, match=r"started by quorumsync 0\.10\.0.*Upgrade"):
        sweep(output="out.h5", overwrite=True, **SMALL)
    assert_same(load("out.h5"), part)


def test_a_file_that_is_no_result_is_replaced_only_when_asked():
    Path("out.h5").write_text("thesis")
    with pytest.raises(InputError, match=r"not a quorumsync result.*--overwrite"):
        sweep(output="out.h5", **SMALL)
    assert everything_here() == {Path("out.h5"): b"thesis"}
    sweep(output="out.h5", overwrite=True, **SMALL)
    assert load("out.h5").finished


def test_a_pipe_is_never_replaced():
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="not a plain file"):
        sweep(output="pipe", overwrite=True, **SMALL)


def test_a_second_sweep_is_refused_even_through_a_link_and_with_overwrite():
    interrupt("out.h5")
    os.symlink("out.h5", "link.h5")
    with Output("out.h5", load_config(None, SMALL), overwrite=False):
        before = everything_here()
        for name in ("out.h5", "link.h5"):
            with pytest.raises(InputError, match="another sweep is writing"):
                sweep(output=name, overwrite=True, **SMALL | {"J": 1})
        assert everything_here() == before
    sweep(output="link.h5", **SMALL)
    assert os.path.islink("link.h5")
    assert load("out.h5").finished


def refusing(number):
    def refuse(*args, **kwargs):
        raise OSError(number, os.strerror(number))

    return refuse


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, 524, 45])
def test_a_disk_without_locks_works_with_a_warning(monkeypatch, number):
    monkeypatch.setattr(lock, "_lock", refusing(number))
    with pytest.warns(UserWarning, match="no locks"):
        assert sweep(output="out.h5", **SMALL).finished


@pytest.mark.parametrize(
    ("output", "words"), [("missing/out.h5", "does not exist"), (".", "folder"), ("", "file name")]
)
def test_an_impossible_output_is_refused_before_any_work(output, words):
    with counting_points() as batches, pytest.raises(InputError, match=words):
        sweep(output=output, **SMALL)
    assert batches == []


def test_a_read_only_folder_is_reported_before_any_work(monkeypatch):
    sweep(output="finished.h5", **SMALL)
    monkeypatch.setattr(Path, "mkdir", refusing(errno.EROFS))
    with counting_points() as batches, pytest.raises(QuorumsyncError, match=r"out\.h5.*read-only"):
        sweep(output="out.h5", **SMALL)
    assert batches == []
    assert sweep(output="finished.h5", **SMALL).finished


def test_a_disk_too_full_for_the_result_is_reported_before_any_work(monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=5000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(QuorumsyncError, match="too full"):
        sweep(output="out.h5", **SMALL)
    assert os.listdir() == []


def test_a_disk_that_fills_on_resuming_or_in_the_final_write_loses_nothing(monkeypatch):
    interrupt("out.h5")
    with monkeypatch.context() as patch:
        patch.setattr(files.os, "replace", refusing(errno.ENOSPC))
        with pytest.raises(QuorumsyncError, match="disk is full"):
            sweep(output="out.h5", **SMALL)
    assert load("out.h5").done >= 40
    assert len(os.listdir("out.h5.journal")) == 1
    with monkeypatch.context() as patch:
        patch.setattr("quorumsync.storage.sweep_file.finished_bytes", refusing(errno.ENOSPC))
        with pytest.raises(QuorumsyncError, match=r"disk is full.*same command"):
            sweep(output="out.h5", **SMALL)
    with counting_points() as batches:
        result = sweep(output="out.h5", **SMALL)
    assert batches == []
    assert_same(result, sweep(**SMALL))


def test_a_write_that_the_system_cuts_short_loses_no_earlier_batch(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr("quorumsync.sweeps.workers.Cores.batch_seconds", 1e-9)
    large = SMALL | {"rho": "0.2:3:200"}
    whole = sweep(**large)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (114_600, limits[1]))
    try:
        with pytest.raises(QuorumsyncError, match=r"cannot write out\.h5.*same command"):
            sweep(output="out.h5", **large)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert load("out.h5").done >= 1000  # of the 1060 rows that fit
    assert_same(sweep(output="out.h5", **large), whole)


def test_a_journal_left_beside_a_finished_file_is_removed(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Output, "remove_journals", lambda *args, **kwargs: None)
        sweep(output="out.h5", **SMALL)
    assert os.listdir("out.h5.journal")
    sweep(output="out.h5", **SMALL)
    assert os.listdir() == ["out.h5"]
