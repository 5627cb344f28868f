"""The pages on equations run as they stand, and quote what is printed."""

import re
import tomllib
from pathlib import Path

import numpy as np
from cli.test_tutorial import follow, read

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.formulas import WORDS, parse
from quorumsync.measure.quantities import quantities
from quorumsync.models.load import load_config
from quorumsync.system import library


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def test_the_page_on_equations_opens_with_the_brusselator_and_names_every_result():
    (config,) = blocks("equations.md", "toml")
    ours, theirs = load_config(tomllib.loads(config)), load_config({"name": "brusselator"})
    assert (ours.model.system, ours.grid.fixed) == (theirs.model.system, theirs.grid.fixed)
    assert [word for word in quantities() if f"`{word}`" not in read("equations.md")] == []


def test_the_page_on_formulas_names_every_word_and_quotes_its_error(cli):
    example, error = blocks("formulas.md", "text")
    assert parse(example).op == "-"
    assert set(re.findall(r"\w+", " ".join(re.findall("`(.*?)`", read("formulas.md"))))) >= WORDS
    Path("cell.toml").write_text('[model]\ncell = """\ndx/dt = y\ndy/dt = 2x - y\n"""\n')
    assert cli("sweep", "cell.toml").stderr == error


def test_the_librarys_page_has_every_model():
    assert set(re.findall(r"^## `(.*)`", read("library.md"), re.MULTILINE)) == set(library.paths())


def test_the_tutorial_leads_to_the_densities_between_which_the_simulated_cells_rest(cli):
    assert follow("tutorial-equations.md", cli) == 1
    result = quorumsync.load("yeast.h5")
    phases, rho = result["phase"][:, list(result["D"]).index(0.8)], result["rho"]
    below, above = rho < 0.127, rho > 1.569
    expected = np.select([below, above], [Phase.INCOHERENCE, Phase.SYNCHRONIZED], Phase.DEATH)
    np.testing.assert_array_equal(phases, expected)
    assert "**ρ = 1.569**" in read("tutorial-equations.md")
