"""The tutorial on fitting is followed, and what it quotes must be what is printed."""

import re
import shlex
from pathlib import Path

import cultures
import numpy as np
import pytest

import quorumsync

PAGE = (Path(__file__).parents[2] / "docs/tutorial-fit.md").read_text(encoding="utf-8")
NUMBER = r"(?<![\w^])\d[\d.]*"


def test_the_tutorial_prints_what_it_quotes(cli):
    names, quotations = iter(re.findall(r"Save\sthis\sas\s`(.*?)`", PAGE)), 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language in ("csv", "toml"):
            Path(next(names)).write_text(block)
        elif language == "sh":
            done = cli(*shlex.split(block)[1:])
            assert done.exit_code == 0, done.stderr
        else:
            quotations += 1
            for line in block.splitlines():  # an undetermined value may differ between machines
                parts = (
                    re.escape(part.strip()) for part in re.split(NUMBER, " ".join(line.split()))
                )
                printed = re.search(
                    r" ?([\d.]+) ?".join(parts), " ".join(done.output.split())
                ).groups()
                skipped, quoted = int("open" in line), re.findall(NUMBER, line)
                assert list(map(float, printed))[skipped:] == pytest.approx(
                    list(map(float, quoted))[skipped:], rel=0.02
                )
    assert quotations == 3
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert quorumsync.boundary("fitted.toml", solve_for="OD")["OD"] == pytest.approx(
        [5.125], rel=1e-3
    )


def test_the_tutorials_data_are_made_up_as_it_says():
    rows = np.genfromtxt(
        re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1].splitlines()[1:], delimiter=","
    )
    truth = {"D": 50, "J": 0.005, "lambda0": 0.1, "omega0": 0.5}
    made = cultures.table(cultures.identical, 0.01 * rows[:, 0], 400, 0.03, 4, **truth)
    np.testing.assert_allclose(rows[:, 1:].T, [made["amplitude"], made["period"]], atol=0.051)
    assert f"it is {100 * cultures.critical_density(**truth):.2f}." in PAGE
