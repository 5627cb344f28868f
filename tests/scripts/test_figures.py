import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from pictures import labelled, panels, vertices

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "figures.py"))
FIGURES = SCRIPT["FIGURES"]


def test_every_picture_of_the_docs_is_drawn_by_the_script():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    # The page is a browser's screenshot, which scripts/check_page.py takes.
    kept = {path.stem for path in (ROOT / "docs" / "images").iterdir()}
    assert set(re.findall(r"images/([\w-]+)\.png", text)) <= kept == {*FIGURES, "page"}


def test_script_writes_a_png_and_a_pdf(tmp_path):
    SCRIPT["main"](["figure1-boundaries", "--out", str(tmp_path)])
    assert sorted(path.read_bytes()[1:4] for path in tmp_path.iterdir()) == [b"PDF", b"PNG"]


def test_roots_of_the_graphical_solution_lie_on_both_curves():
    signs = []
    for ax in panels(FIGURES["graphical-solution"]()):
        _, _, left, right, *roots = (line.get_xydata() for line in ax.lines)
        for ((a, height),) in roots:
            assert [np.interp(a, *side.T) for side in (left, right)] == pytest.approx(
                [height, height], abs=1e-3
            )
            signs.append(np.sign(a))
    assert signs == [-1, -1, -1, 1]


def test_inset_has_the_slow_period():
    (ax,) = panels(FIGURES["figure1-inset"]())
    time, medium = labelled(ax, "medium $Z$")[0].get_xydata().T
    crossings = time[np.flatnonzero(np.diff(np.sign(medium)))]
    assert crossings[-1] - crossings[-3] == pytest.approx(2 * np.pi / 0.00125, rel=0.01)


def test_yeast_is_near_the_limit_of_fast_exchange():
    amplitude, frequency = panels(FIGURES["yeast"]())
    rho, values = vertices(amplitude, "synchronized")
    np.testing.assert_allclose(values**2, 1 - 0.3 / rho, atol=0.02)
    np.testing.assert_allclose(vertices(frequency, "synchronized")[1], rho / (1 + rho), atol=0.02)
