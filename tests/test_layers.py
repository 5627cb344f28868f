"""The packages import each other only as docs/architecture.md says."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("quorumsync/*/__init__.py"))


def allowed_imports():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    allowed = {}
    for name, others in re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", page, re.MULTILINE):
        allowed[name] = set(allowed if "all above" in others else re.findall(r"\w+", others))
    return allowed


def imported_packages(package):
    found = set()
    for path in (ROOT / "quorumsync" / package).rglob("*.py"):
        body = ast.parse(path.read_bytes()).body
        run = [part for part in body if not ast.unparse(part).startswith("if TYPE_CHECKING")]
        for node in ast.walk(ast.Module(run, [])):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = ((prefix + alias.name).split(".") for alias in node.names)
                found |= {name[1] for name in names if name[0] == "quorumsync" and name[1:]}
    return found.intersection(PACKAGES) - {package}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_those_listed_for_it(package):
    assert imported_packages(package) <= allowed_imports()[package]


@pytest.mark.parametrize(("part", "other"), [("theory", "simulation"), ("simulation", "theory")])
def test_a_models_theory_and_simulation_never_import_each_other(part, other):
    paths = list(ROOT.glob(f"quorumsync/models/*/{part}/**/*.py"))
    assert paths
    for path in paths:
        assert not re.search(rf"^\s*(from|import) .*\b{other}\b", path.read_text("utf-8"), re.M)


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", "numpy"),
        ("sweep --help", "numpy"),
        ("boundary --dist lorentz", "numba"),
        ("explain --dist delta --rho 0.05 --D 1.5 --J 0", "numba"),
    ],
)
def test_a_command_leaves_out_the_slow_imports_that_it_can(command, unwanted):
    words = [sys.executable, "-X", "importtime", "-m", "quorumsync", *command.split()]
    log = subprocess.run(words, capture_output=True, check=True).stderr.decode(errors="replace")
    modules = set(re.findall(r"\| +(\w+)\S*$", log, re.MULTILINE))
    assert "click" in modules
    assert unwanted not in modules
