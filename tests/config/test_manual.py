import re
from pathlib import Path

from sweeping import KEYS

import quorumsync
from quorumsync.models.load import load_config

MANUAL = (Path(__file__).parents[2] / "docs" / "config.md").read_text(encoding="utf-8")


def test_the_manual_names_every_key():
    assert [key for key in KEYS if f"`{key}`" not in MANUAL] == []


def test_the_manuals_configs_load(tmp_path):
    (tmp_path / "periods.csv").write_text("period\n23.5\n24.5\n")
    shapes = []
    for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL):
        (tmp_path / "config.toml").write_text(text)
        shapes.append(load_config(tmp_path / "config.toml").grid.shape)
    assert shapes == [(64, 60, 2), (30, 20), (40,)]


def test_the_manual_names_every_example():
    examples = (Path(quorumsync.__file__).parent / "examples").glob("*.toml")
    assert [path.stem for path in examples if f"`{path.stem}`" not in MANUAL] == []
