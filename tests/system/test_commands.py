"""Every command works on a model of equations, and none runs what a result file holds."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from sweeping import failing_after

import quorumsync
from quorumsync.core.phases import Phase

# z = x + iy turns at `speed` on a circle of radius √growth, and the medium only listens.
CONFIG = """
[parameters]
growth = { start = -1, stop = 1, num = 6 }
speed  = [1, 2]
N      = 4
[model]
cell = '''
gain  = growth - x^2 - y^2
dx/dt = gain*x - speed*y
dy/dt = gain*y + speed*x
'''
medium = "dU/dt = mean(x^2 + y^2) - U"
[start]
x = [0.5, 1]
"""


@pytest.fixture
def ok(cli):
    """Run a command that must succeed, beside `c.toml`."""
    Path("c.toml").write_text(CONFIG)

    def run(line):
        result = cli(*line.split())
        assert result.exit_code == 0, result.stderr
        return result.stdout + result.stderr if "--dry-run" in line else result.stdout

    return run


def radius(result):
    return np.sqrt(np.maximum(result["growth"], 0))


def test_a_result_is_swept_exported_described_and_drawn(ok):
    assert "12 points" in ok("sweep c.toml --dry-run")
    ok("sweep c.toml -o r.h5 --threads 1")
    Path("c.toml").unlink()
    rows = list(csv.DictReader(ok("export r.h5").splitlines()))
    assert [row["phase"] for row in rows] == ["death"] * 6 + ["synchronized"] * 6
    for row in rows[6:]:
        found = [float(row[word]) for word in ("amplitude", "level_U", "frequency")]
        growth = float(row["growth"])
        assert found == pytest.approx([growth**0.5, growth, float(row["speed"])], rel=1e-3)
    assert json.loads(ok("info r.h5 --format json"))["cell"] == ["x", "y"]
    assert "cell x, y; medium U" in ok("info r.h5")
    Path("m.csv").write_text("growth,speed,amplitude\n0.5,1,0.7\n")
    ok("plot r.h5 --data m.csv -o r.png --dpi 30")
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    with h5py.File("r.h5") as file:
        assert (file.attrs["format_version"], file.attrs["model"]) == (2, "equations")


def test_refining_reusing_and_threads_change_no_point(ok):
    plain = quorumsync.sweep("c.toml", growth="-1:1.1:17", speed=1, threads=1)
    refined = quorumsync.sweep(plain.config, refine=2, threads=2)
    run = refined["phase"] != Phase.SKIPPED
    assert 5 <= run.sum() < 17
    np.testing.assert_array_equal(refined["amplitude"][run], plain["amplitude"][run])
    plain["level"][0] = 7  # a mark, which only reuse can bring over
    assert quorumsync.sweep(plain.config, speed=[1, 3], reuse=plain)["level"][0, 0] == 7
    with pytest.raises(quorumsync.InputError, match=r"model\.medium"):
        quorumsync.sweep(plain.config, medium="dU/dt = -U", reuse=plain)


def test_a_noisy_sweep_resumes_to_the_same_numbers(ok):
    keys = {"medium": "dU/dt = x0*noise() - U", "x0": 0.1, "dt": 0.05, "transient": 5, "measure": 5}
    whole = quorumsync.sweep("c.toml", threads=1, **keys)
    with failing_after(3), pytest.raises(KeyboardInterrupt):
        quorumsync.sweep("c.toml", output="r.h5", threads=1, **keys)
    assert 3 <= quorumsync.load("r.h5").done < 12
    resumed = quorumsync.sweep("c.toml", output="r.h5", threads=2, **keys)
    assert np.all(whole["level_U"] != 0)
    np.testing.assert_equal(resumed.data, whole.data)


def test_replicates_have_their_own_starts(ok):
    result = quorumsync.sweep("c.toml", growth=1, speed=1, replicates=3, **{"start.y": [-1, 1]})
    assert len(set(result["synchrony"])) == 3
    np.testing.assert_allclose(result["cell_amplitude"], 1, rtol=1e-3)


def test_a_trace_has_its_columns_and_comes_back_from_its_file(ok):
    point = "--config c.toml --set growth=1 --set speed=2 --set start.x=1 --set N=1 --duration 5"
    for suffix in "csv", "h5":
        ok(f"trace {point} -o t.{suffix}")
    table = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "observed", "mean_x", "mean_y", "U", "order")
    np.testing.assert_allclose(table["observed"], np.cos(2 * table["time"]), atol=1e-4)
    np.testing.assert_allclose(table["U"], 1 - np.exp(-table["time"]), atol=1e-4)
    np.testing.assert_array_equal(quorumsync.load("t.h5").means["y"], table["mean_y"])
    top, *_ = quorumsync.plot(quorumsync.load("t.h5")).axes
    np.testing.assert_array_equal(top.lines[-1].get_ydata(), table["observed"])


RUNS = "__import__('pathlib').Path('ran').touch()"
ALTERED = {
    "code in a rate": ("gain*x - speed*y", RUNS),
    "code as what is observed": ('observe = "x"', f'observe = "{RUNS}"'),
    "code as a start": ("y = 0.0", f'y = "{RUNS}"'),
    "code as a parameter": ("N = 4", f'N = "{RUNS}"'),
    "a path as a rate": ("gain*x - speed*y", "./c.toml"),
    "a model's file": ("[model]", '[model]\nfile = "c.toml"'),
    "a path as the name": ('name = "equations"', 'name = "../examples/growth"'),
    "a table": ("[cells]", '[cells]\nxi = { file = "m.csv" }'),
    "brackets": ("gain*x - speed*y", "(" * 10**6),
}
COMMANDS = ["info r.h5", "export r.h5", "plot r.h5", "sweep c.toml --reuse r.h5 -o s.h5"]
COMMANDS += ["sweep c.toml -o r.h5", "sweep r.h5 -o s.h5"]
COMMANDS += [f"{word} --config r.h5" for word in ("trace", "explain", "boundary")]
COMMANDS += ["fit r.h5 --data d.csv --free growth"]


@pytest.mark.parametrize("change", ALTERED)
def test_an_altered_result_is_refused_by_every_command_and_runs_nothing(ok, cli, change):
    Path("m.csv").write_text("rate\n1\n2\n")
    Path("d.csv").write_text("speed,amplitude\n1,0.5\n2,0.51\n3,0.49\n")
    ok("sweep c.toml -o r.h5 --threads 1")
    old, new = ALTERED[change]
    with h5py.File("r.h5", "r+") as file:
        assert file.attrs["config"].count(old) == 1
        file.attrs["config"] = file.attrs["config"].replace(old, new)
    for line in COMMANDS:
        result = cli(*line.split())
        assert (result.exit_code, result.stdout) == (2, ""), line
        assert "r.h5" in result.stderr
        assert len(result.stderr) < 1000
    assert not Path("ran").exists()
