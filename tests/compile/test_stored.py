"""Stored code gets its arguments whole, and is used exactly when it is right."""

import ctypes
import errno
import importlib
import io
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from llvmlite import ir

from quorumsync.compile import stored
from quorumsync.compile.jit import entry, inner
from quorumsync.compile.memory import scalar_fields
from quorumsync.progress import shown_on

CALLEE = """
from quorumsync.compile.jit import inner
from .constants import (
    FACTOR,
)

@inner
def scaled(x):
    return FACTOR * x
"""
KERNEL = """
from quorumsync.compile.jit import entry
from .callee import scaled

@entry
def answer(x, last):
    return int(scaled(x[0])) + last
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Each run writes files of a package and starts anew. Gives (answer, whether it compiled)."""
    (tmp_path / "toy").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run(argument=1.0, by_name=True, **files):
        for name, text in files.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        monkeypatch.setattr(stored, "_bound", {})
        with shown_on(log := io.StringIO()):
            if by_name:
                answer = stored.bind("toy.kernel:answer", np.array([argument]))(10)
                assert ("toy.kernel" in sys.modules) == ("Compiling" in log.getvalue())
            else:
                answer = importlib.import_module("toy.kernel").answer(np.array([argument]), 10)
        run.notes = log.getvalue()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return answer, "Compiling" in run.notes

    assert run(__init__="", kernel=KERNEL, callee=CALLEE, constants="FACTOR = 2") == (12, True)
    return run


@pytest.mark.parametrize("by_name", [True, False])
def test_a_change_in_what_a_callee_imports_compiles_again(run, by_name):
    runs = [run(by_name=by_name, constants="FACTOR = 3"), run(by_name=by_name)]
    assert runs == [(13, True), (13, False)]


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


def test_with_no_folder_to_write_to_it_advises_on_one(run, tmp_path, monkeypatch):
    (tmp_path / "toy" / "__pycache__").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "toy" / "__pycache__"))
    assert run() == (12, True)
    assert "NUMBA_CACHE_DIR" in run.notes
    assert "later runs" not in run.notes


def test_numba_without_its_compiler_is_refused_in_words(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "c.toml").write_text("[model]\ncell = 'dx/dt = -x'\n[parameters]\nN = [1, 2]")
    command = [sys.executable, "-m", "quorumsync", "sweep", "c.toml"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1
    assert "NUMBA_DISABLE_JIT is set" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_full_disk_does_not_stop_a_run(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    assert run(constants="FACTOR = 3") == (13, True)


def test_a_models_code_is_kept_in_few_files_and_never_taken_for_another(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(stored, "_MOST_MODULES", 1)
    written = []
    for number in 5, 5, 6, 5:
        module, word = ir.Module(), ir.IntType(64)
        function = ir.Function(module, ir.FunctionType(word, []), "f")
        ir.IRBuilder(function.append_basic_block()).ret(word(number))
        engine = stored.machine_code(module)
        assert ctypes.CFUNCTYPE(ctypes.c_int64)(engine.get_function_address("f"))() == number
        (path,) = tmp_path.iterdir()
        written.append(path.stat().st_mtime > 0)
        os.utime(path, (0, 0))
    assert written == [True, False, True, True]


def test_other_work_starts_only_if_numba_has_to_compile(run):
    started = []
    with stored.meanwhile(lambda: started.append(True)):
        assert (run(), started) == ((12, False), [])
        assert (run(constants="FACTOR = 3"), started) == ((13, True), [True])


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


@entry
def mixed(table, record, pair, z):
    record.x = table[1, 2] * pair[0]
    return z.imag * pair[1], record.n, z.real > 0


def test_python_passes_strided_arrays_records_and_numbers_and_gets_several_results():
    records = np.array([(0.0, 5), (0.0, -7)], scalar_fields("x", "n"))
    table = np.arange(24.0).reshape(4, 6).T[::-2]
    assert mixed(table, records[1], (0.5, np.int32(3)), 1 + 2j) == (6.0, -7, True)
    assert list(records["x"]) == [0, table[1, 2] / 2]


def test_what_would_be_misread_is_refused():
    with pytest.raises(TypeError, match="cannot pass"):
        mixed([1.0])
