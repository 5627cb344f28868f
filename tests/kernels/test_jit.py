"""The disk cache is used exactly when it is right."""

import errno
import importlib
import logging
import sys

import pytest

KERNEL = """
from quorumsync.kernels.jit import entry
from .callee import scaled

@entry
def answer(x):
    return scaled(x)
"""
CALLEE = """
from quorumsync.kernels.jit import inner
from .constants import FACTOR

@inner
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Write files of a toy package, and import it anew. Gives its answer, and if it compiled."""
    (tmp_path / "toy").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(logging.getLogger("quorumsync"), "handlers", [caplog.handler])
    caplog.set_level(logging.INFO, "quorumsync")

    def run(argument=1.0, **files):
        for name, text in files.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        caplog.clear()
        answer = importlib.import_module("toy.kernel").answer(argument)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return answer, "Compiling" in caplog.text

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
