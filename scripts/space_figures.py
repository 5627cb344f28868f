"""The pictures of docs/space.md, for figures.py."""

from pathlib import Path

from matplotlib.figure import Figure

import quorumsync

EXAMPLES = Path(quorumsync.__file__).parent / "examples"


def spiral() -> Figure:
    return quorumsync.plot(quorumsync.trace(EXAMPLES / "spiral.toml", omega0=2))


def colony() -> Figure:
    return quorumsync.plot(quorumsync.sweep(EXAMPLES / "colony.toml"))


def channel() -> Figure:
    run = quorumsync.trace(EXAMPLES / "channel.toml", D1=200)
    return quorumsync.plot(run, title="The bacterial clock in a channel: d = 0.7, mu = 1, D1 = 200")


def waves() -> Figure:
    config = {
        "parameters": {"rho": "0.1:2:24:log", "omega0": "0.5:4:24", "D": 1.2, "J": 0.1, "kappa": 1},
        "frequencies": {"dist": "delta"},
        "space": {"size": 20, "sites": 64},
        "simulation": {"initial": "small", "transient": 1500, "measure": 200},
    }
    return quorumsync.plot(quorumsync.sweep(config))


FIGURES = {"spiral": spiral, "colony": colony, "channel": channel, "waves": waves}
