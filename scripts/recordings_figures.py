"""The pictures of the pages on recordings, for figures.py. Run alone, it makes up their data."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import quorumsync

TABLE = Path(__file__).resolve().parent.parent / "docs" / "neurons.csv"
WELLS = TABLE.with_name("wells.csv")


def make_up() -> None:
    """Twenty cells keep one period, until from hour 96 each keeps its own, and fades."""
    rng, time = np.random.default_rng(1), np.arange(240.0)[:, None]
    own, free = rng.normal(24, 2.5, 20), np.maximum(time - 96, 0)
    phase = 2 * np.pi * ((time - free) / 24.5 + free / own) + rng.normal(0, 0.2, 20)
    light = 100 * np.exp(-time / 400) + 30 * np.exp(-free / 150) * np.cos(phase)
    table = np.c_[time, rng.uniform(0.8, 1.2, 20) * light + rng.normal(0, 3, light.shape)]
    header = ",".join(["Time (h)", *(f"cell {k}" for k in range(1, 21))])
    np.savetxt(TABLE, table, "%.0f", ",", header=header, comments="")


def make_up_wells() -> None:
    """Five identical Stuart–Landau cells at each density, from the closed form of their rhythm."""
    sys.path.insert(0, str(TABLE.parents[1] / "tests"))
    from cultures import identical

    rng, time, rows = np.random.default_rng(1), np.arange(96.0)[:, None], []
    for rho in 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4:
        amplitude, period = identical(rho, D=2, J=0.3)
        wave = amplitude and amplitude * np.cos(2 * np.pi * (time / period + rng.random()))
        light = rng.uniform(300, 500, 5) * np.exp(-time / 150) + 80 * wave
        rows.append(np.c_[rho + 0 * time, time, light + rng.normal(0, 15, light.shape)])
    header = ",".join(["density", "time (h)", *(f"cell {k}" for k in range(1, 6))])
    np.savetxt(WELLS, np.vstack(rows), ["%g"] * 2 + ["%.0f"] * 5, ",", header=header, comments="")


def wells() -> Figure:
    start = {"dist": "delta", "rho": 1, "D": 5, "J": 1, "omega0": 2}
    data = quorumsync.measure(WELLS, by="density")
    return quorumsync.plot(quorumsync.fit(data=data, free="D,J,omega0,scale", **start))


def neurons() -> Figure:
    return quorumsync.plot(quorumsync.measure(TABLE, segment=["before=0:96", "drug=96:240"]))


FIGURES = {"neurons": neurons, "wells": wells}

if __name__ == "__main__":
    make_up()
    make_up_wells()
