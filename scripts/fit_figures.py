"""The picture of docs/tutorial-fit.md, from that page's own table and config."""

import re
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import quorumsync

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tutorial-fit.md"


def tutorial() -> Figure:
    blocks = dict(re.findall(r"```(csv|toml)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
    with tempfile.TemporaryDirectory() as folder:
        data, config = Path(folder, "cultures.csv"), Path(folder, "culture.toml")
        data.write_text(blocks["csv"])
        config.write_text(blocks["toml"])
        found = quorumsync.fit(config, data=data, free="D,J,omega0,scale", lambda0=0.1)
    return quorumsync.plot(found)


FIGURES = {"fit": tutorial}
