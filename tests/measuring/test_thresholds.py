import re
from pathlib import Path

import pytest

from quorumsync.measuring import thresholds

PAGE = (Path(__file__).parents[2] / "docs/methods/verdicts.md").read_text(encoding="utf-8")


def test_one_table_gives_every_threshold_and_there_are_at_most_forty():
    listed = {k: float(v) for k, v in re.findall(r"^\| `([A-Z_]+)` \| (\S+) \|", PAGE, re.M)}
    used = {name: value for name, value in vars(thresholds).items() if name.isupper()}
    assert listed == pytest.approx(used, rel=3e-3)
    assert len(used) <= 40
