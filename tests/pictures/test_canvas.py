import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from pictures import colour_bars, erase, keys, legend, made_up, mesh, panels, value_at

from quorumsync import InputError, plot
from quorumsync.core.phases import Phase
from quorumsync.pictures.drawing.canvas import Canvas

PLANE = {"rho": [0.2, 0.4, 0.6], "D": [0.5, 2, 3.5]}


@pytest.mark.parametrize("look", [{}, {"size": "8.6x14cm"}, {"font_size": 14}])
def test_legend_is_within_the_figure_and_covers_no_panel(look):
    figure = plot(made_up(**PLANE), **look)
    figure.draw_without_rendering()
    box = legend(figure).get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.width
    assert box.y0 >= 0
    assert not any(box.overlaps(ax.get_tightbbox()) for ax in figure.axes)


def test_flags_set_the_look(tmp_path):
    look = {"size": (4, 3), "dpi": 50, "font_size": 7, "cmap": "magma", "clim": "1,2"}
    figure = plot(made_up(**PLANE), output=tmp_path / "a.png", title="Mine", **look)
    ax = panels(figure)[0]
    assert imread(tmp_path / "a.png").shape[:2] == (150, 200)
    assert (mesh(ax).get_cmap().name, mesh(ax).get_clim()) == ("magma", (1, 2))
    assert ax.xaxis.label.get_fontsize() == ax.get_xticklabels()[-1].get_fontsize() == 7
    assert figure.get_suptitle() == "Mine"


def test_style_is_a_name_or_a_file(tmp_path):
    (tmp_path / "own.mplstyle").write_text("figure.facecolor: red\n")
    result = made_up(rho=[0.2, 0.4])
    assert plot(result, style=tmp_path / "own.mplstyle").get_facecolor() == (1, 0, 0, 1)
    assert plot(result, style="dark_background").get_facecolor() == (0, 0, 0, 1)


def test_vector_files_of_a_fine_grid_are_small_and_embed_truetype(tmp_path):
    result = made_up(rho="0.1:2:300", D="0.5:3:300")
    scattered = np.random.default_rng(0).random((300, 300)) < 0.02
    erase(result, scattered, Phase.PENDING)
    result.data["settled"][scattered.T] = 0
    figure = plot(result, variable="amplitude", output=tmp_path / "a.svg", dpi=150)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="pdf")  # later, outside `plot`
    assert b"/FontFile2" in buffer.getvalue()
    assert b"/Type3" not in buffer.getvalue()
    assert max(len(buffer.getvalue()), (tmp_path / "a.svg").stat().st_size) < 400_000


@pytest.mark.parametrize("suffix", ["svg", "PDF"])
def test_same_result_gives_the_same_bytes(suffix, tmp_path):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        plot(made_up(rho=[0.2, 0.4]), output=path)
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("text", [r"$\frac", r"$\frac$ and $x^$", r"\$ 5 $", "a\x07--><b", "_x"])
def test_user_text_stays_text(text, tmp_path):
    (tmp_path / "text.mplstyle").write_text("svg.fonttype: none\n")
    data = tmp_path / f"{text}.csv"
    data.write_text(f"rho,amplitude,{text}\n0.2,0.5,1\n0.3,0.6,2\n")
    options = {"title": text, "data": data, "style": tmp_path / "text.mplstyle"}
    plot(made_up(rho=[0.2, 0.4]), output=tmp_path / "a.svg", **options)
    drawn = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    expected = text.replace("\x07", " ")
    assert {expected, f"measured ({expected}.csv)"} <= drawn


def test_plot_changes_no_setting_and_obeys_none(tmp_path):
    with mpl.rc_context({"font.size": 30, "text.usetex": True}):
        before = dict(mpl.rcParams)
        figure = plot(made_up(rho=[0.2, 0.4]), output=tmp_path / "a.pdf", style="ggplot")
        assert dict(mpl.rcParams) == before
    assert figure.axes[0].xaxis.label.get_fontsize() < 15


def test_plot_needs_no_display_pyplot_or_numba(tmp_path):
    script = (
        "import os, sys; os.environ['MPLBACKEND'] = 'TkAgg'; os.environ.pop('DISPLAY', None);"
        f"sys.path[:0] = {sys.path!r}; import pictures, quorumsync;"
        "quorumsync.plot(pictures.made_up(rho=[1, 2]), output='a.png', dpi=30);"
        "assert not {'matplotlib.pyplot', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_ax_takes_one_panel_and_leaves_the_rest_of_the_figure(layout):
    figure = Figure(layout=layout)
    other, ax = figure.subplots(1, 2)
    assert plot(made_up(**PLANE), ax=ax, title="Mine") is figure
    figure.draw_without_rendering()
    assert value_at(ax, 2, 0.6) == pytest.approx(20.6)
    assert (ax.get_title(), figure.get_suptitle(), other.has_data()) == ("Mine", "", False)
    assert len(colour_bars(figure)) == 1
    assert "death boundary" in keys(figure)
    assert legend(figure).get_window_extent().y0 + 0.5 >= 0
    assert not legend(figure).get_window_extent().overlaps(ax.xaxis.label.get_window_extent())


def test_ax_refuses_several_panels():
    with pytest.raises(InputError, match=r'at=\{"J": 0.1\}'):
        plot(made_up(**PLANE, J=[0.1, 0.2]), ax=Figure().subplots())


def test_a_caption_that_fills_its_line_does_not_stack_the_keys(monkeypatch, tmp_path):
    (style := tmp_path / "own.mplstyle").write_text("legend.borderpad: 1")  # wider than a word
    finish = Canvas.finish

    def with_long_caption(canvas, fixed):
        canvas.caption("i " * 150)  # short words fill each line to its very end
        finish(canvas, fixed)

    monkeypatch.setattr(Canvas, "finish", with_long_caption)
    figure = plot(made_up(**PLANE), style=style)
    figure.draw_without_rendering()
    rows = {round(text.get_window_extent().y0) for text in legend(figure).get_texts()}
    assert len(rows) < len(keys(figure))
