import errno
import os
import stat
from pathlib import Path

import pytest
from sweeping import interrupt, invented

from quorumsync import InputError, QuorumsyncError
from quorumsync.storage.files import write_output
from quorumsync.storage.sweep_file import finished_bytes


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_output_replaces_a_sweep_under_any_name():
    Path("finished.png").write_bytes(finished_bytes(invented()))
    os.symlink("finished.png", "link.csv")
    interrupt("running.h5")
    for name in ("finished.png", "link.csv", "running.h5"):
        before = Path(name).read_bytes()
        with pytest.raises(InputError, match=f"{name} holds a sweep"):
            write_output(name, b"picture")
        assert Path(name).read_bytes() == before


def test_a_full_disk_leaves_the_old_output_and_nothing_else(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_output("out.csv", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(QuorumsyncError, match=r"cannot write out\.csv: the disk is full"):
        write_output("out.csv", b"new")
    assert (os.listdir(), Path("out.csv").read_bytes()) == (["out.csv"], b"old")


def test_an_output_gets_the_permissions_of_any_new_file():
    Path("plain").touch()
    write_output("out.csv", b"data")
    assert os.stat("out.csv").st_mode == os.stat("plain").st_mode


def test_links_and_pipes_are_written_through():
    os.symlink("target.csv", "link.csv")
    write_output("link.csv", b"linked")
    assert Path("target.csv").read_bytes() == b"linked"
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_output("pipe", b"piped")
        assert reader.read() == b"piped"
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)
