"""What a page holds is what the file holds. `make check-page` looks at it in a browser."""

import base64
import gzip
import json
import re
import shlex

import numpy as np
import pytest
from pictures import caption, erase, made_up, panels, vertices

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.pictures.page import page as module
from quorumsync.pictures.page.courses import spread_tiles

MARKUP = "</script><b onload=x>&$"


class Page:
    def __init__(self, path):
        self.text = path.read_text("utf-8")
        _, *chunks = re.findall('"text/plain">(.*?)</script>', self.text)
        self.frame, *variables = (json.loads(gzip.decompress(base64.b64decode(c))) for c in chunks)
        self.menu, self.rows, pool = (
            [item for variable in variables for item in variable[key]]
            for key in ("menu", "rows", "pool")
        )
        self.pool = [json.loads(item) for item in pool]

    def numbers(self, index):
        return np.array(self.pool[index].split(","), float)

    def traces(self, entry=0, view=0):
        return [self.pool[index] for index in self.menu[entry]["views"][view]["traces"]]


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")

    def write(result, traces=0, **options):
        quorumsync.plot(result, output=tmp_path / "map.html", traces=traces, **options)
        return Page(tmp_path / "map.html")

    return write


def test_each_place_of_a_slider_has_the_values_of_its_tiles(opened):
    rho, D, J = np.array([0.1, 1, 10, np.inf]), np.arange(1, 16) / 5, np.arange(3) / 4
    result = made_up(lambda p: p["rho"] + 10 * p["D"] + 100 * p["J"], rho=rho, D=D, J=J)
    page = opened(result, variable="amplitude")
    assert page.frame["y"]["flags"][-1] == "--set rho=inf"
    assert page.frame["sliders"][0]["values"] == ["0", "0.25", "0.5"]
    for view, row, value in zip(page.menu[0]["views"], page.rows[0]["views"], J, strict=True):
        expected = np.minimum(rho, 99)[:, None] + 10 * D + 100 * value
        np.testing.assert_allclose(page.numbers(row), expected.ravel(), rtol=5e-4)
        assert view["values"] == row
        assert view["yaxis"]["ticktext"][-1] == "∞"


def test_curves_and_caveats_are_those_of_the_printed_figure(opened):
    result = made_up(rho="0.01:10:8:log", D="0.5:3:6")
    erase(result, (0, 1), Phase.PENDING)
    erase(result, (2, 3), Phase.FAILED)
    result.data["settled"][4, 5] = 0
    page, figure = opened(result), quorumsync.plot(result)
    assert page.frame["caption"] == caption(figure).replace("$", "")
    bits = np.array(page.frame["marks"][0].split(","), int).reshape(8, 6)
    named = {page.frame["caveats"][int(np.log2(bits[*at]))]: tuple(at) for at in np.argwhere(bits)}
    assert named == {"pending": (0, 1), "failed": (2, 3), "unsettled": (4, 5)}
    ax = panels(figure)[0]
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    D, rho = vertices(ax, "death boundary")
    drawn = [t for t in page.traces() if t["mode"] == "lines" and len(t["x"]) == len(D)][-1]
    np.testing.assert_allclose(drawn["x"], (D - left) / (right - left), atol=1e-5)
    np.testing.assert_allclose(drawn["y"], np.log(rho / bottom) / np.log(top / bottom), atol=1e-5)


def test_a_stored_course_is_the_one_that_its_command_gives(cli, opened, tmp_path):
    model = {"cell": "dx/dt = -w*y\ndy/dt = w*x"}
    config = {"model": model, "parameters": {"w": [1, 2], "N": 1}, "start": {"x": 3, "y": 0}}
    quorumsync.sweep(config, transient=100, measure=20, output="my run.h5", threads=1)
    page = opened("my run.h5", traces=400)
    for course, w in zip(page.frame["courses"], [1, 2], strict=True):
        whole, end = course["plots"]
        assert whole["time"] == pytest.approx([0, 120])
        assert 6 < np.ptp(end["time"]) * w / (2 * np.pi) < 7.1
        time = np.linspace(*end["time"], 161).repeat(2)[1:-1]
        drawn = end["low"] + end["step"] * np.array(end["lines"][0])
        np.testing.assert_allclose(drawn, 3 * np.cos(w * time), atol=0.1)
    words = shlex.split(f"{page.frame['command']} {page.frame['x']['flags'][1]} -o t.h5")
    assert cli(*words[1:]).exit_code == 0
    run = quorumsync.load("t.h5")
    np.testing.assert_allclose(run.observed, 3 * np.cos(2 * run.time), atol=1e-3)


def test_stored_tiles_are_spread_and_include_a_lone_odd_one():
    phases = np.full((2, 40, 40), Phase.DEATH)
    phases[1, 17, 23], phases[0, :3] = Phase.UNSTEADY, Phase.PENDING
    chosen = np.array(spread_tiles(phases, 100))
    assert [1, 17, 23] in chosen.tolist()
    assert Phase.PENDING not in phases[*chosen.T]
    gaps = np.linalg.norm(np.argwhere(phases)[:, None] * [99, 1, 1] - chosen * [99, 1, 1], axis=2)
    assert gaps.min(axis=1).max() < 7  # a square lattice of as many would reach 4


def test_users_text_stays_text_and_nothing_is_fetched(opened):
    page = opened(made_up(rho=[1, 2], labels={"rho": MARKUP}), title=MARKUP)
    assert "<b " not in page.text
    assert not re.search(r"(src|href)=", page.text)
    assert page.frame["x"]["label"] == MARKUP
    title = page.menu[0]["views"][0]["xaxis"]["title"]["text"]
    assert title == "&lt;/script&gt;&lt;b onload=x&gt;&amp;$"


def test_variables_that_would_make_it_too_large_are_left_out_unless_asked_for(opened, monkeypatch):
    monkeypatch.setattr(module, "MOST_BYTES", 0)
    page = opened(made_up(rho=[1, 2], D=[1, 2]), variable="order")
    assert [entry["label"].split()[0] for entry in page.menu] == ["order", "phase"]


@pytest.mark.parametrize(
    ("rho", "options", "message"),
    [
        (1, {}, "use trace"),
        ([1, 2], {"size": "3x3"}, "--size does not apply"),
        ([1, 2], {"traces": -1}, "traces"),
        ([1, 2], {"traces": 5, "output": "a.png"}, "only to a page"),
    ],
)
def test_what_a_page_cannot_do_is_refused(cli, rho, options, message):
    with pytest.raises(quorumsync.InputError, match=message):
        quorumsync.plot(made_up(rho=rho), **{"output": "a.html"} | options)
