import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder_without_theory(tmp_path, monkeypatch):
    """The curves would take longer than these small sweeps, and are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("quorumsync.sweeps.runner._curves", lambda config: None)
