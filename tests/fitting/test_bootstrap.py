"""`boundary --interval`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import quorumsync
from quorumsync.fitting import bootstrap

CELLS = np.random.default_rng(0).normal(1, 0.4, 60)


def onset(omega, D=2, J=0.3):
    """Where a neutral mode of laboratory frequency W needs a real density."""

    def density(W):
        return (J + 1j * W) / (D * (D * np.mean(1 / (D - 1 + 1j * (W - omega))) - 1))

    return density(brentq(lambda W: density(W).imag, 0.2, 0.8)).real


def test_the_interval_is_that_of_an_independent_bootstrap_of_mean_and_width():
    found = quorumsync.boundary(dist=CELLS, D=2, J=0.3, interval=True)
    draws = [onset(cells) for cells in np.random.default_rng(1).choice(CELLS, (1000, 60))]
    low, high = np.quantile(draws, [0.025, 0.975])
    assert found["rho"] == pytest.approx([onset(CELLS)])
    assert [*found["low"], *found["high"]] == pytest.approx([low, high], abs=0.12 * (high - low))


def test_resamples_without_an_onset_leave_the_upper_end_infinite(cli, monkeypatch):
    monkeypatch.setattr(bootstrap, "RESAMPLES", 59)
    Path("cells.csv").write_text("\n".join(["omega", *map(str, CELLS[:20])]))
    flags = "--file cells.csv --quantity angular --D 4 --J 0.3 --lambda0 0.035 --interval"
    done = cli("boundary", *flags.split(), "--format", "csv", "-o", "b.h5")
    (row,) = csv.DictReader(done.stdout.splitlines())
    assert float(row["low"]) < float(row["rho"]) < float(row["high"]) == np.inf
    assert "only 20 cells" in done.stderr
    assert quorumsync.load("b.h5")["low"] == [float(row["low"])]


def test_an_interval_without_measured_cells_is_refused(cli):
    assert "measured cells" in cli("boundary", "--dist", "gauss", "--interval").stderr
