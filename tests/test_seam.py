"""Only the files that bear a model's name know the model, and a new one needs no other change."""

import csv
import re
import tokenize
from pathlib import Path

import numpy as np
import pytest
from pictures import panels
from sweeping import failing_after

import quorumsync
from quorumsync.core.model import Model, Simulator
from quorumsync.core.parameters import CELL_COUNT, Parameter
from quorumsync.core.phases import Phase
from quorumsync.core.quantities import MEASURED, OF_THE_RUN, Quantity
from quorumsync.models import MODELS

PACKAGE = Path(quorumsync.__file__).parent
OWN_WORDS = r"(?<![.\w])(lambda_?0|omega_?0|gamma|split|shear|inactive|medium_amplitude)\b"
# The commands whose flags, with their help, were released.
FLAGS = {"cli/flags.py", "cli/boundary.py", "cli/explain.py", "cli/trace.py"}


def test_only_stuart_landaus_files_name_its_parameters():
    paths = [
        path
        for path in PACKAGE.rglob("*.py")
        if "stuart_landau" not in str(path.relative_to(PACKAGE))
    ]
    assert len(paths) > 80
    found = set()
    for path in paths:
        with tokenize.open(path) as file:
            text = file.read()
        if path.relative_to(PACKAGE).as_posix() in FLAGS:
            text = "\n".join(line for line in text.split("\n") if not re.search("--|=.*,", line))
        found |= {(path.name, word) for word in re.findall(OWN_WORDS, text)}
    assert found <= {("panels.py", "omega_0")}  # the colour bar of its own kind of trace


class Formula(Simulator):
    def run(self, points, stop=None):
        excess = points["k"] - points["K"]
        size = np.sqrt(np.maximum(excess, 0))
        return dict.fromkeys(("settled", "dt", "duration"), np.ones(len(size))) | {
            "amplitude": size,
            "cell_amplitude": size,
            "frequency": np.where(excess > 0, points["n"], np.nan),
            "glow": points["n"] * points["N"],
            "phase": np.where(excess > 0, Phase.SYNCHRONIZED, Phase.DEATH),
        }

    def cost(self, points):
        return np.full(len(points["k"]), 1e-3)


class Toy(Model):
    """Oscillates where k > K. Its names differ only in case, and it has no theory."""

    name = "toy"

    def __init__(self, entries):
        self.parameters = {"k": Parameter("gain", "k"), "K": Parameter(), "n": Parameter()}
        self.parameters["N"] = CELL_COUNT
        self.quantities = MEASURED | {"glow": Quantity("light given off")} | OF_THE_RUN

    def simulator(self, config):
        return Formula()


TOY = """
[model]
name = "toy"
[parameters]
k = { start = 0, stop = 4, num = 9 }
K = [1, 2, 3]
n = 2
"""


@pytest.fixture
def toy(cli, monkeypatch):
    monkeypatch.setitem(MODELS, "toy", Toy)
    Path("toy.toml").write_text(TOY)


def test_a_new_model_is_swept_resumed_exported_and_plotted(cli, toy):
    with failing_after(10):
        assert cli("sweep", "toy.toml", "--set", "N=5").exit_code == 130
    assert 10 <= quorumsync.load("results.h5").done < 27
    assert "Resuming" in cli("sweep", "toy.toml", "--set", "N=5").stderr
    result = quorumsync.load("results.h5")
    excess = np.linspace(0, 4, 9)[:, None] - [1, 2, 3]
    np.testing.assert_allclose(result["amplitude"] ** 2, excess.clip(0))

    rows = list(csv.DictReader(cli("export", "results.h5").stdout.splitlines()))
    assert len(rows) == 27
    assert [rows[-1][name] for name in ("k", "K", "n", "N")] == ["4.0", "3.0", "2.0", "5"]
    assert (float(rows[-1]["glow"]), float(rows[-1]["period"])) == (10, np.pi)

    assert "no theory" in cli("info", "results.h5").stdout
    assert cli("plot", "results.h5", "--variable", "glow").exit_code == 0
    ax, _ = panels(quorumsync.plot(result))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("gain $k$", "K")


def test_a_new_model_is_refined_and_reused_and_refuses_the_keys_of_another(cli, toy):
    old = quorumsync.sweep("toy.toml")
    finer = quorumsync.sweep("toy.toml", k="0:4:129", refine=3, reuse=old)
    assert 0.2 < np.mean(finer["phase"] == Phase.SKIPPED) < 0.9
    assert "dist: unknown key" in cli("sweep", "toy.toml", "--set", "dist=gauss").stderr
    assert "no theory" in cli("explain", "--config", "toy.toml").stderr
