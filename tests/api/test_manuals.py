"""The examples of running.md and results.md run as they stand, but for those that need Dask."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(("page", "examples"), [("running.md", 5), ("results.md", 3)])
def test_the_examples_run(cli, page, examples):
    text = (DOCS / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    blocks = [(language, code) for language, code in blocks if "dask" not in code]
    assert len(blocks) == examples
    for language, code in blocks:
        if language == "python":
            exec(code, {})
            continue
        for line in code.splitlines():
            command, _, target = line.removeprefix("quorumsync ").partition(" > ")
            run = cli(*shlex.split(command))
            assert run.exit_code == 0, run.stderr
            if target:
                Path(target).write_text(run.stdout, encoding="utf-8")
