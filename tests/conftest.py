import os

import pytest
from click.testing import CliRunner
from hypothesis import settings

from quorumsync.cli.main import main

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def nothing_kept(monkeypatch):
    """Or a test would be given the curves that another had found."""
    monkeypatch.setattr("quorumsync.storage.cache._folder", lambda: None)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("quorumsync.progress._SILENCE", 1e4)  # a slow machine prints the same

    def invoke(*args):
        return CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)

    return invoke
