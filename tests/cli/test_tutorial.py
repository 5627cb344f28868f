"""The pages' own blocks are run in order, and what they quote must be what is printed."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from quorumsync.stuart_landau.theory.agreement import REASONS

DOCS = Path(__file__).parents[2] / "docs"


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def follow(page, cli):
    """Returns the number of quotations that were checked."""
    printed, quotations = "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", read(page), re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "toml":
            Path(re.search(r"Save this as `(.*?)`", read(page))[1]).write_text(block)
        elif language == "sh":
            printed = "".join(run(line, cli) for line in block.splitlines())
        else:
            assert " ".join(block.split()) in " ".join(printed.split())
            quotations += 1
    return quotations


def run(line, cli):
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command)
    result = cli(*arguments)
    assert (program, result.exit_code) == ("quorumsync", 0), result.stderr
    if target:
        Path(target).write_text(result.stdout, encoding="utf-8")
    return result.stdout


def test_the_tutorial_leads_to_a_density_at_which_the_simulated_rhythm_starts(cli):
    shutil.copy(DOCS / "periods.xlsx", ".")
    assert follow("tutorial.md", cli) == 3
    critical = 1e6 * float(re.search(r"\*\*(\S+) million cells per ml", read("tutorial.md"))[1])
    rows = csv.DictReader(Path("cells.csv").read_text().splitlines())
    line = {float(row["cells_per_ml"]): row["phase"] for row in rows if float(row["D"]) == 4}
    assert len(line) == 21
    assert line == {n: "incoherence" if n < critical else "synchronized" for n in line}
    assert Path("cells.png").read_bytes().startswith(b"\x89PNG")

    (command,) = re.findall(r"quorumsync explain .*2e6,.*", read("tutorial.md"))
    header, *rows = map(str.split, run(command, cli).splitlines()[-4:])
    for row in rows:
        shown = ("cells_per_ml", "outcome", "expected_amplitude", "period")
        assert " | ".join(row[header.index(name)] for name in shown) in read("tutorial.md")


def test_the_page_on_explain_runs_and_names_every_key(cli):
    assert follow("explain.md", cli) == 3
    facts = json.loads(run("quorumsync info loop.h5 --format json", cli))
    point = json.loads(
        run("quorumsync explain --config loop.toml --rho 0.05 --format json", cli),
    )
    fields = [key for key in point if key not in facts["fixed"] | facts["axes"]]
    keys = [*facts, *facts["agreement"], *REASONS, *fields, *point["locked"][0]]
    assert [key for key in keys if f"`{key}`" not in read("explain.md")] == []


@pytest.mark.parametrize("density", ["0.0467621", "0.0581926"])
def test_the_page_on_locked_states_quotes_its_command(cli, density):
    (command,) = re.findall(r"```sh\n(.*?)\n```", read("methods/locked-states.md"))
    assert density in run(command, cli)
    assert density in read("methods/locked-states.md")
