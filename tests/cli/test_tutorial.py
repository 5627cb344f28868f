"""The pages' own blocks are run in order, and what they quote must be what is printed."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from quorumsync.models.stuart_landau.theory.agreement import REASONS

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
    assert follow("tutorial.md", cli) == 4
    critical = float(re.search(r"\*\*ρ = (.*?)\*\*", read("tutorial.md"))[1])
    rows = csv.DictReader(Path("cells.csv").read_text().splitlines())
    line = {float(row["rho"]): row["phase"] for row in rows if row["D"] == "0.1"}
    assert len(line) == 25
    assert line == {rho: "death" if rho < critical else "synchronized" for rho in line}
    assert Path("cells.png").read_bytes().startswith(b"\x89PNG")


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
    (command,) = re.findall(r"```sh\n(.*?)\n```", read("locked-states.md"))
    assert density in run(command, cli)
    assert density in read("locked-states.md")
