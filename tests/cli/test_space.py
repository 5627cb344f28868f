import json
import math
import re
import sys

import numpy as np
import pytest
import tomli_w
from colonies import DISC, PATCH, RING, built_in, swept, typed
from PIL import Image

import quorumsync
from quorumsync import InputError, QuorumsyncError
from quorumsync.models.load import load_config
from quorumsync.pictures.traces import film

POINT = {"rho": 1, "D": 2, "J": 0.1, "omega0": 2}
PLATE = {"size": [12, 8], "sites": [16, 12]}
SPIRAL = built_in(PLATE, simulation={"initial": "spiral"}, **POINT)
LINE = typed({"size": 6, "sites": 24, "density": PATCH}, {"x": 1}, radius=2, **POINT)


def saved(tmp_path, config):
    (tmp_path / "c.toml").write_text(tomli_w.dumps(config))
    return "c.toml"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"size": [1, 2, 3]}, "neither a line nor a plane"),
        ({"size": 5}, "a size of one number is a line"),
        ({"size": [-1, 2]}, "A size must be above 0"),
        ({"size": "L,L", "L": [0, 1]}, "L is 0 at L = 0"),
        ({"size": "L,L"}, "L: missing"),
        ({"size": "pos_x,1"}, "cannot depend on pos_x"),
        ({"size": "d,d"}, "another spelling of D"),
        ({"size": {"start": 1, "stop": 2, "num": 2}}, 'write a name such as "L"'),
        ({"sites": 2.5}, "whole number"),
        ({"sites": 10**5}, "10,000,000,000 cells, past the limit"),
        ({"edge": "periodc"}, "periodic"),
        ({"density": "pos_x"}, "A density must be 0 or more"),
        ({"density": "1 + t"}, "cannot depend on t"),
        ({"density": DISC, "radius": [-1, 1]}, "0 everywhere at radius = -1"),
        ({"rho": "inf"}, "use a large rho"),
        ({"kappa": -1}, "kappa"),
        ({"size": 5, "sites": 5}, "a spiral needs a plane"),
    ],
)
def test_a_wrong_space_is_refused_with_the_cause(keys, words):
    with pytest.raises(InputError, match=words):
        load_config(SPIRAL, keys)


@pytest.mark.parametrize(
    ("medium", "keys", "words"),
    [
        ("dU/dt = mean(x) - U", {}, "nothing diffuses"),
        ("dU/dt = mean(x) + laplacian(U)", {"density": "2"}, "no rate uses it"),
        ("dU/dt = density + laplacian(U)", {"density": "x"}, "x is no parameter"),
        ("dU/dt = pos_y + laplacian(U)", {}, "a position that this model lacks"),
    ],
)
def test_equations_that_do_not_fit_their_space_are_refused(medium, keys, words):
    with pytest.raises(InputError, match=words):
        load_config({"model": {"cell": "dx/dt = U - x", "medium": medium}, "space": RING}, keys)


@pytest.mark.parametrize(
    ("density", "sites", "amount"),
    [
        (PATCH, [9], lambda r: 2 * r),
        ("if(pos_x > -radius and not pos_x >= radius, 3, 0)", [9], lambda r: 6 * r),
        (DISC, [12, 15], lambda r: math.pi * r**2),
    ],
)
def test_a_colony_grows_smoothly_with_its_radius(density, sites, amount):
    space = {"size": [6] * len(sites), "sites": sites, "density": density}
    space = load_config(built_in(space, radius=1, **POINT)).model.space
    radii = np.linspace(1, 1.5, 41)
    found = [space.profile({"radius": r}).mean() * 6 ** len(sites) for r in radii]
    assert found == pytest.approx(amount(radii), rel=2e-3)
    assert np.diff(found) == pytest.approx(np.diff(amount(radii)), rel=0.1)


def test_a_colony_that_cannot_fit_is_refused_before_any_work(cli, tmp_path, monkeypatch):
    config = saved(tmp_path, built_in({"size": [9, 9], "sites": 1000}, **POINT))
    stated = re.search(r"Memory: +about ([\d,]+) MB", cli("sweep", config, "--dry-run").output)
    assert (
        int(stated[1].replace(",", "")) > 1000**2 * 4 * 8 * 20 / 1e6
    )  # twenty copies of the state
    monkeypatch.setattr("quorumsync.engine.colonies.usable_memory", lambda: 1e9)
    for work in quorumsync.sweep, quorumsync.trace:
        with pytest.raises(QuorumsyncError, match=r"needs \d+\.\d GB of memory"):
            work(config)


def test_a_coarse_grid_is_warned_of_and_marked():
    config = built_in({"size": "L", "sites": 32, "edge": "absorbing"}, L=[6, 200], **POINT)
    with pytest.warns(UserWarning, match="too coarse for the pattern at 1 of 2 points"):
        assert swept(config, transient=50, measure=10)["resolved"].tolist() == [1, 0]
    with pytest.warns(UserWarning, match="too coarse"):
        quorumsync.trace(config, L=200, duration=5)


def test_a_colony_that_can_never_part_is_warned_of():
    for config in (
        built_in(RING, **POINT, simulation={"initial": "in-phase"}),
        typed(RING, {}, **POINT),
    ):
        with pytest.warns(UserWarning, match="no wave can ever form"):
            quorumsync.trace(config, duration=1)


def test_a_sweep_over_kappa_and_size_is_stored_reused_drawn_and_explained(cli, tmp_path):
    space = {"size": "L", "sites": 24, "edge": "periodic"}
    point = {"rho": 1, "D": 1.2, "J": 0, "omega0": 3, "shear": -2, "L": [3, 12], "kappa": [1, 100]}
    config = saved(tmp_path, built_in(space, simulation={"transient": 900, "measure": 50}, **point))
    assert "waves" in cli("sweep", config, "-o", "a.h5", "--threads", 1).output
    first = quorumsync.load("a.h5")
    assert first.to_xarray()["phase"].attrs["flag_meanings"].endswith("skipped waves")
    assert first["phase"][0, 1] == 7
    assert first["phase"][1, 0] == 3
    assert first["amplitude"][1, 0] == pytest.approx(0.0148453**0.5, abs=1e-4)
    wider = swept(config, L=[3, 6, 12], reuse="a.h5")
    alone = swept(config, L=12, kappa=1)
    assert wider["local_amplitude"][0, 2] == alone["local_amplitude"]

    legend = quorumsync.plot(first, variable="phase").legends[0]
    assert {"waves", "uniform rhythm breaks into waves"} <= {x.get_text() for x in legend.texts}
    (ax,) = quorumsync.plot(first, variable="phase", at={"L": 12}).axes
    assert [label.get_text() for label in ax.get_yticklabels()][-1] == "waves"
    assert "in 24 sites, periodic edges" in cli("info", "a.h5").output
    rows = json.loads(cli("explain", "--config", config, "--format", "json").stdout)
    assert [row["rhythm"]["stable"] for row in rows][1:3] == [False, True]


@pytest.mark.filterwarnings("ignore:space.sites")
def test_a_cluster_gives_the_same_colony():
    distributed = pytest.importorskip("distributed")
    config = built_in(RING, "gauss", gamma=0.2, noise=0.1, **POINT | {"rho": [0.5, 1]})
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    times = {"transient": 2, "measure": 3}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **local
    ) as cluster:
        remote = quorumsync.sweep(config, scheduler=cluster.scheduler_address, **times)
    assert remote["amplitude"].tolist() == swept(config, **times)["amplitude"].tolist()


@pytest.mark.parametrize("config", [SPIRAL, LINE])
def test_a_traces_fields_are_stored_with_their_places(cli, tmp_path, config):
    for name in "f.h5", "f.csv":
        cli("trace", "--config", saved(tmp_path, config), "--duration", 6, "-o", name)
    stored, run = quorumsync.load("f.h5"), quorumsync.trace(config, duration=6)
    for word, field in run.snapshots.items():
        assert np.array_equal(stored.snapshots[word], field)
    data, word = stored.to_xarray(), next(iter(run.snapshots))
    assert data[f"snapshot_{word}"].dims == ("snapshot", "pos_y", "pos_x")
    assert float(data["pos_x"][0]) == (-5.625 if config is SPIRAL else -2.875)
    mean = data[f"snapshot_{word}"].weighted(data["density"]).mean(["pos_x", "pos_y"])
    table = np.genfromtxt("f.csv", delimiter=",", names=True)
    assert mean.values == pytest.approx(np.interp(data["snapshot"], table["time"], table[word]))


def test_phases_are_drawn_in_cyclic_colours():
    run = quorumsync.trace(SPIRAL, duration=6)
    images = [image for ax in quorumsync.plot(run).axes for image in ax.images]
    first, kymograph = images[0], images[-1]
    x, y = np.meshgrid(np.arange(16) - 7.5, (np.arange(12) - 5.5) / 0.75 * 8 / 12)
    assert first.get_array().data == pytest.approx(np.arctan2(y, x))
    assert kymograph.get_array().shape == (16, len(run.time))
    for image in first, kymograph:
        assert image.to_rgba(-np.pi) == pytest.approx(image.to_rgba(np.pi), abs=0.01)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_site_without_neighbours_is_drawn_as_a_dot():
    space = {"size": 5, "sites": 5, "density": "step(-0.6 - pos_x) + step(0.4 - abs(pos_x - 1))"}
    run = quorumsync.trace(built_in(space, rho=1, D=2, J=0.5, kappa=0), duration=1)
    line = quorumsync.plot(run).axes[0].lines[0]
    dotted = line.get_xydata()[line.get_markevery()]
    assert dotted[np.isfinite(dotted[:, 1]), 0] == pytest.approx([1])


@pytest.mark.parametrize("config", [SPIRAL, LINE])
def test_a_gif_is_written_frame_by_frame(cli, tmp_path, monkeypatch, config):
    frames, sizes = film._frames, []

    def watched(record):
        for frame in frames(record):
            sizes.append(sum(path.stat().st_size for path in tmp_path.glob(".quorumsync-*")))
            yield frame

    monkeypatch.setattr(film, "_frames", watched)
    monkeypatch.setattr(film, "FEWEST_FRAMES", 12)
    monkeypatch.setattr(film, "FRAMES_PER_CYCLE", 1)
    cli("trace", "--config", saved(tmp_path, config), "--duration", 6, "-o", "f.gif")
    with Image.open("f.gif") as gif:
        first = np.array(gif.convert("RGB"))
        gif.seek(11)
        assert gif.n_frames == 12
        assert (np.array(gif.convert("RGB")) != first).any()
    assert 0 < sizes[5] < sizes[-1]
    assert not list(tmp_path.glob(".quorumsync-*"))


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("encoder", "message"), [("mpeg4", "H.264"), ("libx264", "ffmpeg failed: No space left")]
)
def test_an_ffmpeg_that_cannot_write_h264_says_why(cli, tmp_path, monkeypatch, encoder, message):
    program = tmp_path / "ffmpeg"
    failing = '*"-loglevel error"*libx264*) echo No space left on device >&2; exit 1'
    program.write_text(f'#!/bin/sh\ncase "$*" in -encoders) echo {encoder};; {failing};; esac')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert message in cli("trace", "--config", saved(tmp_path, SPIRAL), "-o", "f.mp4").output
    assert not list(tmp_path.glob("*.mp4"))


def test_a_film_that_cannot_be_made_says_what_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert "pip install" in cli("trace", "--config", saved(tmp_path, SPIRAL), "-o", "f.mp4").output
    mixed = "--dist", "delta", "--rho", 1, "--D", 2, "--J", 0
    assert "only a colony" in cli("trace", *mixed, "-o", "f.gif").output
