"""Reads the pages of the manual, and follows one as a reader would.

`follow` takes a page's fenced blocks in order, in an empty folder. The folder first gets a copy of
each table, config or SBML file that the page links to.

    sh      Each `quorumsync` line runs, and may end in `> FILE`. `pip` and `make` lines do not.
    python  It runs, and sees the names of the page's earlier blocks.
    text    The last sh or python block printed it. Spacing is ignored, numbers agree to 1e-4, and
            "…" stands for anything. If it starts with "error:", the last command was refused.
    other   After the words "save this as `NAME`", it is written to that file. Any other toml block
            must parse, and must load if it is a whole config.

A comment on the line above a block changes that: `<!-- not run: REASON -->`, or for the numbers
of a text block `<!-- within 2% -->`. Indent whatever is none of these, such as a formula.
"""

import contextlib
import io
import re
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from quorumsync.models.load import load_config

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
INPUTS = {".csv", ".xlsx", ".toml", ".xml"}


class Block(NamedTuple):
    comment: str
    language: str
    code: str
    file: str | None  # the name that the reader is told to save it under


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def links(page):
    """The file and the anchor of each link that stays within the project."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield ((DOCS / page).parent / path if path else DOCS / page).resolve(), anchor


def headings(page):
    return re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)


def blocks(page):
    text, end = read(page), 0
    for fence in FENCE.finditer(text):
        names = re.findall(r"[Ss]ave\s+this\s+as\s+`(.*?)`", text[end : fence.start()])
        yield Block(fence[1] or "", fence[2], fence[3], names[-1] if names else None)
        end = fence.end()


def shows(quotation, printed, tolerance=1e-4):
    """Whether the printed text holds the quotation's parts, in order."""
    printed, position = " ".join(printed.split()), 0
    for part in quotation.split("…"):
        part = " ".join(part.split())
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, part)))
        quoted = pytest.approx(list(map(float, re.findall(NUMBER, part))), rel=tolerance)
        matches = re.compile(f"(?=({pattern}))").finditer(printed, position)
        ends = (
            match.end(1)
            for match in matches
            if list(map(float, match.groups()[1:])) == quoted
            and not re.fullmatch(r"[-.\d]\d", printed[match.start() - 1 : match.start() + 1])
        )
        if (position := next(ends, None)) is None:
            return False
    return True


def run_commands(code, cli, refused):
    printed, lines = "", code.replace("\\\n", " ").splitlines()
    for line in lines:
        words = shlex.split(line, comments=True)
        if not words or words[0] in ("pip", "make"):
            continue
        assert words[0] == "quorumsync", f"cannot run: {line}"
        target = words[-1] if words[-2:-1] == [">"] else None
        done = cli(*(words[1:-2] if target else words[1:]))
        status = 2 if refused and line == lines[-1] else 0
        assert done.exit_code == status, f"{line}\n{done.stderr}"
        if target:
            Path(target).write_text(done.stdout, encoding="utf-8")
        printed += done.stdout + done.stderr
    return printed


def follow(page, cli):
    """Do all that the page says in the current folder, and check what it shows."""
    for path, _ in links(page):
        if path.suffix in INPUTS:
            shutil.copy(path, ".")
    steps = [block for block in blocks(page) if not block.comment.startswith("not run: ")]
    printed, names = "", {}
    for block, after in zip(steps, [*steps[1:], None], strict=False):
        if block.file:
            Path(block.file).write_text(block.code, encoding="utf-8")
        elif block.language == "sh":
            printed = run_commands(block.code, cli, after and after.code.startswith("error:"))
        elif block.language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block.code, names)
            printed = output.getvalue()
        elif block.language == "text":
            percent = re.fullmatch(r"within (.*)%", block.comment)
            tolerance = float(percent[1]) / 100 if percent else 1e-4
            assert shows(block.code, printed, tolerance), f"{block.code}\nis not in\n{printed}"
        else:
            assert block.language == "toml", f"nothing checks this block:\n{block.code}"
            config = tomllib.loads(block.code)
            if "parameters" in config and config.keys() & {"frequencies", "model"}:
                load_config(config)
