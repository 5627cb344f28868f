"""Stored code gets its arguments whole, and is used exactly when it is right."""

import errno
import sys
from typing import NamedTuple

import numpy as np
import pytest
from toy_package import CALLEE, runner

from quorumsync.compile import stored
from quorumsync.compile.jit import inner
from quorumsync.compile.memory import scalar_fields

KERNEL = """
from quorumsync.compile.jit import inner
from .callee import scaled

@inner
def answer(x, last):
    return int(scaled(x[0])) + last
"""


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    def call(argument):
        monkeypatch.setattr(stored, "_loaded", {})
        answer = stored.bind("toy.kernel:answer", np.array([argument]))(10)
        assert ("toy.kernel" in sys.modules) == ("Compiling" in caplog.text)
        return answer

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    run = runner(call, tmp_path, monkeypatch, caplog)
    assert run(__init__="", kernel=KERNEL, callee=CALLEE, constants="FACTOR = 2") == (12, True)
    return run


def test_a_change_in_what_a_callee_imports_compiles_again(run):
    assert [run(constants="FACTOR = 3"), run()] == [(13, True), (13, False)]


def test_a_file_that_the_kernel_does_not_import_compiles_nothing(run):
    assert run(neighbour="FACTOR = 3") == (12, False)


def test_another_processor_compiles_again(run, monkeypatch):
    monkeypatch.setattr(stored, "_processor", lambda: ("other",))
    assert run() == (12, True)


@pytest.mark.parametrize("kept", [0, 3, 600])
@pytest.mark.parametrize("zeroed", [False, True])
def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path, kept, zeroed):
    (path,) = tmp_path.rglob("*.kernel")
    content = path.read_bytes()
    path.write_bytes(content[:kept].ljust(zeroed * len(content), b"\0"))
    assert [run(), run()] == [(12, True), (12, False)]


def test_the_file_of_another_variant_is_not_loaded(run, tmp_path):
    (path,) = tmp_path.rglob("*.kernel")
    assert run(argument=3) == (16, True)
    (other,) = set(tmp_path.rglob("*.kernel")) - {path}
    path.write_bytes(other.read_bytes())
    assert run() == (12, True)


def test_a_package_that_cannot_be_written_to_is_cached_at_home(run, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "toy" / "__pycache__").touch()
    assert [run(), run()] == [(12, True), (12, False)]
    assert len(list(tmp_path.glob("home/quorumsync/*.kernel"))) == 1


def test_a_full_disk_does_not_stop_a_run(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    assert run(constants="FACTOR = 3") == (13, True)


class Given(NamedTuple):
    table: np.ndarray
    negated: bool
    records: np.ndarray


@inner
def pick(given, nothing, column, row):
    if row >= len(given.table):
        raise IndexError
    given.records[1].x = given.table[row, column, 1]
    return -given.records[1].n if given.negated and nothing is None else 0


def test_arguments_of_every_kind_arrive_and_an_exception_comes_back():
    records = np.array([(0.0, 5), (0.0, 2**40)], scalar_fields("x", "n"))
    call = stored.bind(
        f"{__name__}:pick", Given(np.arange(24.0).reshape(2, 4, 3), True, records), None, 2
    )
    assert (call(1), list(records["x"])) == (-(2**40), [0, 19])
    with pytest.raises(RuntimeError, match="raised"):
        call(2)


@pytest.mark.parametrize("value", [np.zeros(4)[::2], 1.5])
def test_what_would_be_misread_is_refused(value):
    with pytest.raises(TypeError, match="cannot pass"):
        stored.bind(f"{__name__}:pick", value)
