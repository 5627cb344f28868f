"""The commands, in a process that has little to work with."""

import os
import shutil
from pathlib import Path

import pytest
from sweeping import SMALL, assert_same, process, write_config

import quorumsync

ON_ONE_CPU = """
import os
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import quorumsync
from quorumsync.cli.main import main
print(quorumsync.__file__)
for command in ("sweep config.toml --dry-run", "sweep config.toml --threads 64", "plot results.h5"):
    assert not main(command.split(), standalone_mode=False)
"""


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_a_read_only_install_works_with_no_home_no_display_and_one_cpu(tmp_path):
    # Permissions do not stop root, so a file stands wherever a folder for caches would be made.
    package = tmp_path / "quorumsync"
    source = Path(quorumsync.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    write_config(tmp_path / "config.toml")
    environment = {"HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"]}
    with process("-c", ON_ONE_CPU, cwd=tmp_path, env=environment, stdout=-1) as run:
        report, messages = run.communicate()
    assert run.returncode == 0, messages
    assert str(package) in report
    assert "on 1 thread," in report
    assert not list(tmp_path.rglob("*.kernel"))
    assert "Set NUMBA_CACHE_DIR" in messages
    assert_same(quorumsync.load(tmp_path / "results.h5"), quorumsync.sweep(**SMALL))
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")
