"""The picture of docs/recordings.md, for figures.py. Run by itself, it makes up the page's data."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quorumsync

TABLE = Path(__file__).resolve().parent.parent / "docs" / "neurons.csv"


def make_up() -> None:
    """Twenty cells keep one period, until from hour 96 each keeps its own, and fades."""
    rng, time = np.random.default_rng(1), np.arange(240.0)[:, None]
    own, free = rng.normal(24, 2.5, 20), np.maximum(time - 96, 0)
    phase = 2 * np.pi * ((time - free) / 24.5 + free / own) + rng.normal(0, 0.2, 20)
    light = 100 * np.exp(-time / 400) + 30 * np.exp(-free / 150) * np.cos(phase)
    table = np.c_[time, rng.uniform(0.8, 1.2, 20) * light + rng.normal(0, 3, light.shape)]
    header = ",".join(["Time (h)", *(f"cell {k}" for k in range(1, 21))])
    np.savetxt(TABLE, table, "%.0f", ",", header=header, comments="")


def neurons() -> Figure:
    return quorumsync.plot(quorumsync.measure(TABLE, segment=["before=0:96", "drug=96:240"]))


FIGURES = {"neurons": neurons}

if __name__ == "__main__":
    make_up()
