"""Every page is followed as it stands (see `manual.py`), and leads to the result that it states."""

import csv
import json
import re
from pathlib import Path

import cultures
import numpy as np
import pytest
from manual import PAGES, ROOT, blocks, follow, read, shows

import quorumsync
from quorumsync.core.phases import Phase


def rhythm_starts_at_the_stated_density(text, cli):
    critical = 1e6 * float(re.search(r"\*\*(\S+) million cells per ml", text)[1])
    rows = csv.DictReader(Path("cells.csv").read_text().splitlines())
    line = {float(row["cells_per_ml"]): row["phase"] for row in rows if float(row["D"]) == 4}
    assert len(line) == 21
    assert line == {n: "incoherence" if n < critical else "synchronized" for n in line}


def cells_rest_between_the_stated_densities(text, cli):
    low, high = map(float, re.search(r"Below (\S+), .*?\*\*ρ = (\S+)\*\*", text).groups())
    result = quorumsync.load("yeast.h5")
    phases, rho = result["phase"][:, list(result["D"]).index(0.8)], result["rho"]
    outside = [Phase.INCOHERENCE, Phase.SYNCHRONIZED]
    np.testing.assert_array_equal(phases, np.select([rho < low, rho > high], outside, Phase.DEATH))


def data_are_made_up_as_stated(text, cli):
    rows = np.genfromtxt("cultures.csv", delimiter=",", skip_header=1)
    truth = {"D": 50, "J": 0.005, "lambda0": 0.1, "omega0": 0.5}
    made = cultures.table(cultures.identical, 0.01 * rows[:, 0], 400, 0.03, 4, **truth)
    np.testing.assert_allclose(rows[:, 1:].T, [made["amplitude"], made["period"]], atol=0.051)
    assert f"it is {100 * cultures.critical_density(**truth):.2f}." in text
    fitted = quorumsync.boundary("fitted.toml", solve_for="OD")["OD"]
    assert fitted == pytest.approx([5.125], rel=1e-3)


def the_true_critical_density_is_as_stated(text, cli):
    assert f"critical density is {cultures.critical_density(D=2, J=0.3):.3f}." in text


def every_key_of_the_json_is_named(text, cli):
    facts = json.loads(cli("info", "loop.h5", "--format", "json").stdout)
    assert [key for key in [*facts, *facts["agreement"]] if f"`{key}`" not in text] == []
    run = cli("explain", "--config", "loop.toml", "--rho", 0.05, "--format", "json")
    point = json.loads(run.stdout)
    fields = {*point, *point["locked"][0]} - {*facts["fixed"], *facts["axes"]}
    assert [key for key in fields if f"`{key}`" not in read("python.md")] == []


# What a page claims in words, checked on the files that following it leaves behind.
CLAIMS = {
    "docs/tutorial.md": rhythm_starts_at_the_stated_density,
    "docs/tutorial-equations.md": cells_rest_between_the_stated_densities,
    "docs/tutorial-fit.md": data_are_made_up_as_stated,
    "docs/tutorial-recording.md": the_true_critical_density_is_as_stated,
    "docs/explain.md": every_key_of_the_json_is_named,
}
WITH_EXAMPLES = {page.relative_to(ROOT).as_posix() for page in PAGES if any(blocks(page))}


@pytest.mark.parametrize("page", sorted(WITH_EXAMPLES | CLAIMS.keys()))
def test_a_page_runs_and_prints_what_it_shows(page, cli):
    follow(ROOT / page, cli)
    if page in CLAIMS:
        CLAIMS[page](" ".join(read(ROOT / page).split()), cli)


@pytest.mark.parametrize(
    ("quotation", "found"),
    [
        ("death  12.5\nabove", True),
        ("death 12.5001 …  -3", True),
        ("death 12.6", False),
        ("2.5 above", False),
        ("fold 3", False),
        ("fold … death", False),
    ],
)
def test_a_quotation_must_have_the_printed_words_and_numbers(quotation, found):
    assert shows(quotation, "death 12.5 above\nfold -3") == found


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nquorumsync sweep missing.toml\n```",
        "```sh\nquorumsync models\n```\n\n```text\nno such model\n```",
        "```python\nassert False\n```",
        "```\nquorumsync models\n```",
    ],
)
def test_a_wrong_page_fails(text, cli, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        follow(tmp_path / "page.md", cli)
