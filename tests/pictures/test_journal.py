"""Figures for one column of a journal's page."""

import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from pictures import caption, erase, labelled, legend, made_up, panels
from PIL import Image

from quorumsync import plot, sweep
from quorumsync.core.phases import Phase
from quorumsync.pictures.drawing.formats import render
from quorumsync.progress import shown_on

PLANE = {"rho": "0.1:2:6", "D": "0.5:3:5"}


def test_tiff_has_the_pixels_of_png_without_alpha_and_is_compressed(tmp_path):
    for name in ("a.tiff", "a.png"):
        plot(made_up(**PLANE), size="8.6x8cm", dpi=60, output=tmp_path / name)
    tiff, png = (Image.open(io.BytesIO((tmp_path / n).read_bytes())) for n in ("a.tiff", "a.png"))
    assert (tiff.mode, tiff.info["compression"], tiff.info["dpi"]) == ("RGB", "tiff_lzw", (60, 60))
    np.testing.assert_array_equal(tiff, png.convert("RGB"))


def test_eps_blends_a_veil_with_the_map_under_it_and_leaves_the_figure_as_it_was(caplog):
    result = made_up(rho="0.1:2:40", D=[2, 3])
    erase(result, np.s_[1::2], Phase.PENDING)
    figure = plot(result, variable="phase", size="8.6x8cm", dpi=60)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    before = render(figure, "png")
    eps = render(figure, "eps")
    (image,) = re.findall(rb"colorimage\n([0-9a-f\n]+)\n", eps)
    pixels = np.frombuffer(bytes.fromhex(image.decode()), np.uint8).reshape(-1, 3)
    orange = np.array([0xE6, 0x9F, 0x00])
    for colour in (orange, 0.6 * orange + 0.4 * 255):
        assert np.mean(np.abs(pixels - colour).max(axis=1) <= 2) > 0.1
    assert b"CreationDate" not in eps
    assert not caplog.records
    assert render(figure, "png") == before


@pytest.mark.parametrize(
    "command", ["boundary --dist lorentz --D 1:2:3", "trace --dist delta --rho 1 --D 1 --J 0 --N 2"]
)
def test_every_command_that_draws_writes_both_formats(cli, command):
    for name, start in [("a.eps", b"%!PS-Adobe-3.0 EPSF"), ("a.tif", b"II*\0")]:
        assert cli(*command.split(), "-o", name).exit_code == 0
        with open(name, "rb") as file:
            assert file.read().startswith(start)


def test_the_legend_and_its_caption_take_under_a_quarter_of_a_small_figure():
    result = made_up(**PLANE, dist=np.linspace(0.5, 1.5, 20), noise=0.1)
    erase(result, np.s_[:1], Phase.PENDING)
    with shown_on(notes := io.StringIO()):
        figure = plot(result, variable="phase", size="8.6x7cm")
    figure.draw_without_rendering()
    box = legend(figure)
    assert box.get_window_extent().height < figure.bbox.height / 4
    assert min(text.get_size() for text in box.get_texts()) >= 6
    assert "Unfinished" in caption(figure)
    assert "bandwidth" in caption(figure) + notes.getvalue().splitlines()[-1]


def test_without_a_legend_the_caption_is_printed(cli):
    assert not plot(made_up(**PLANE), legend=False).legends
    sweep(made_up(rho=[1, 2], N=2).config, output="r.h5")
    assert "For your caption: Theory for N = ∞." in cli("plot", "r.h5", "--no-legend").stderr


def test_the_marks_of_a_map_that_is_all_unsettled_cover_little_of_it():
    result = made_up(rho="0.1:2:150", D="0.5:3:150")
    result.data["settled"][...] = 0
    figure = plot(result, size="8.6x12cm")
    figure.draw_without_rendering()
    ax = panels(figure)[0]
    (dots,) = labelled(ax, "unsettled")
    covered = len(dots.get_xdata()) * np.pi / 4 * (dots.get_markersize() * figure.dpi / 72) ** 2
    assert 0.03 < covered / ax.bbox.size.prod() < 0.2


def test_a_notebooks_backend_does_not_stop_the_command(tmp_path):
    sweep(made_up(N=2).config, output=tmp_path / "r.h5")
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    command = [sys.executable, "-m", "quorumsync", "plot", tmp_path / "r.h5", "--dpi", "30"]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
