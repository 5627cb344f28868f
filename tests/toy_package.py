"""A package with one kernel, for the tests of both caches of compiled code."""

import importlib
import logging
import sys

CALLEE = """
from quorumsync.compile.jit import inner
from .constants import (
    FACTOR,
)

@inner
def scaled(x):
    return FACTOR * x
"""


def runner(call, tmp_path, monkeypatch, caplog):
    """Its runs write files of the package, and start anew. Each gives the answer of `call`, and
    whether it compiled."""
    (tmp_path / "toy").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(logging.getLogger("quorumsync"), "handlers", [caplog.handler])
    caplog.set_level(logging.INFO, "quorumsync")

    def run(argument=1.0, **files):
        for name, text in files.items():
            (tmp_path / "toy" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        caplog.clear()
        answer = call(argument)
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        return answer, "Compiling" in caplog.text

    return run
