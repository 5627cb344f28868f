"""The disk cache is used exactly when it is right."""

import errno
import importlib

import pytest
from toy_package import CALLEE, runner

KERNEL = """
from quorumsync.compile.jit import entry
from .callee import scaled

@entry
def answer(x):
    return scaled(x)
"""


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    def call(argument):
        return importlib.import_module("toy.kernel").answer(argument)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    run = runner(call, tmp_path, monkeypatch, caplog)
    assert run(__init__="", kernel=KERNEL, callee=CALLEE, constants="FACTOR = 2") == (2, True)
    return run


def test_a_change_in_what_a_callee_imports_compiles_again(run):
    assert run(constants="FACTOR = 3") == (3, True)


def test_a_file_that_the_kernel_does_not_import_compiles_nothing(run):
    assert run(neighbour="FACTOR = 3") == (2, False)


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:600] + bytes(len(data[600:1600])) + data[1600:],
}


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbc", "empty"), ("nbc", "zeroed"), ("nbi", "empty"), ("nbi", "truncated")],
)
def test_a_damaged_cache_is_compiled_again_and_mended(run, tmp_path, suffix, damage):
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run(), run()] == [(2, True), (2, False)]


def test_the_file_of_another_variant_is_not_loaded(run, tmp_path):
    (path,) = tmp_path.rglob("*.nbc")
    assert run(argument=1j) == (2j, True)
    (other,) = set(tmp_path.rglob("*.nbc")) - {path}
    path.write_bytes(other.read_bytes())
    assert run() == (2, True)


def test_a_full_disk_does_not_stop_a_run(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert run(constants="FACTOR = 3") == (3, True)
