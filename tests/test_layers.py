"""The folders of the package stand in layers, and are small and shallow enough to survey."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "quorumsync"
FILES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))
FOLDERS = sorted({path.parent for path in FILES} - {Path()})
# From the bottom. A folder imports only from those before it, and from the files in `BASE`.
LAYERS = (
    *("core", "formulas", "tables", "config", "system", "compile", "numerics", "records"),
    *("measuring", "recordings", "engine", "theory", "stuart_landau", "models", "storage"),
    *("sweeps", "pictures"),
    *("fitting", "api", "__init__.py", "cli"),
)
BASE = {Path("errors.py"), Path("progress.py"), Path("version.py")}
SIMULATION = ("engine", "measuring", "stuart_landau/simulation")
THEORY = ("theory", "stuart_landau/quiet", "stuart_landau/locking", "stuart_landau/theory")


def named_modules(node, package):
    """All that is imported when the code runs: at the top, in functions, or by a string."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        start = package[: len(package) + 1 - node.level] if node.level else ()
        yield from (".".join(filter(None, (*start, node.module, a.name))) for a in node.names)
    elif isinstance(node, ast.Constant) and re.fullmatch(r"quorumsync\.[\w.:]+", str(node.value)):
        yield node.value.partition(":")[0]
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from named_modules(child, package)


def file_of(module):
    place = Path(*module.split(".")[1:])
    for part in (place, *place.parents):
        for path in part / "__init__.py", Path(f"{part}.py"):
            if path in FILES:
                return path


@cache
def imports(path):
    tree = ast.parse((PACKAGE / path).read_bytes())
    modules = named_modules(tree, ("quorumsync", *path.parent.parts))
    return {file_of(module) for module in modules if module.split(".")[0] == "quorumsync"} - BASE


def within(folders):
    return {path for path in FILES if any(map(path.is_relative_to, folders))}


def test_every_way_of_importing_is_seen():
    code = """
import quorumsync.a
if TYPE_CHECKING:
    from quorumsync import no
def f():
    from ..b import c
    from . import d
    resolve_name("quorumsync.e:F")
"""
    found = named_modules(ast.parse(code), ("quorumsync", "x", "y"))
    assert [name.removeprefix("quorumsync.") for name in found] == ["a", "x.b.c", "x.y.d", "e"]


def test_every_folder_has_a_layer_and_the_base_imports_none():
    assert {folder.parts[0] for folder in FOLDERS} == set(LAYERS) - {"__init__.py"}
    assert not any(map(imports, BASE))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_below_it(layer):
    allowed = within(LAYERS[: LAYERS.index(layer) + 1])
    assert not [f"{path}: {up}" for path in within([layer]) for up in imports(path) - allowed]


def test_no_folders_import_each_other_in_a_circle():
    needs = {
        folder: {other.parent for path in FILES if path.parent == folder for other in imports(path)}
        - {folder}
        for folder in FOLDERS
    }
    assert set(TopologicalSorter(needs).static_order()) >= set(FOLDERS)


@pytest.mark.parametrize(("part", "other"), [(SIMULATION, THEORY), (THEORY, SIMULATION)])
def test_simulation_and_theory_never_reach_each_other(part, other):
    assert all(within([folder]) for folder in part)
    reached = within(part)
    while more := set().union(*map(imports, reached)) - reached:
        reached |= more
    assert not reached & within(other)


def test_no_folder_is_more_than_two_deep_or_holds_over_a_fifth_of_the_source():
    assert max(len(folder.parts) for folder in FOLDERS) <= 2
    lines = Counter()
    for path in FILES:
        lines[path.parts[0]] += (PACKAGE / path).read_bytes().count(b"\n")
    assert not {name: count for name, count in lines.items() if 5 * count > lines.total()}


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
