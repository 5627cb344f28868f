"""The disk cache is used exactly when it is right."""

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

    def run(**files):
        for name, text in files.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        caplog.clear()
        answer = importlib.import_module("toy.kernel").answer(1.0)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return answer, "Compiling" in caplog.text

    assert run(__init__="", kernel=KERNEL, callee=CALLEE, constants="FACTOR = 2") == (2, True)
    return run


def test_a_change_in_what_a_callee_imports_compiles_again(run):
    assert run(constants="FACTOR = 3") == (3, True)


def test_a_file_that_the_kernel_does_not_import_compiles_nothing(run):
    assert run(neighbour="FACTOR = 3") == (2, False)
