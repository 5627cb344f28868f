"""The picture of a sample's boundary shows the same theory as its rows."""

import numpy as np
import pytest
from pictures import panels, vertices

import quorumsync
from quorumsync.core.grid import Span
from quorumsync.pictures.theory import quiet_regions

SAMPLE = {"dist": 0.7 + np.random.default_rng(0).gamma(2, 0.15, 12), "quantity": "angular"}


def test_the_fill_of_a_sample_ends_within_a_cell_of_its_boundary():
    result = quorumsync.boundary(**SAMPLE, D=[0.6, 0.8, 1.3, 2])
    config = result.config
    spans = Span("D", (0.5, 2.5)), Span("rho", (0, 1.2 * result["rho"].max()))
    D, rho, codes, _ = vars(
        quiet_regions(config.model.theory(config), config.grid.point(), *spans)
    ).values()
    middles = (D[1:] + D[:-1]) / 2
    chosen = np.searchsorted(middles, [0.6, 0.8, 1.3, 2])
    expected = quorumsync.boundary(**SAMPLE, D=middles[chosen])["rho"]
    assert rho[(codes[:, chosen] < 2).sum(0)] == pytest.approx(expected, abs=rho[1])


def test_as_many_random_cells_as_were_measured_are_not_drawn_as_the_sample():
    result = quorumsync.boundary(**SAMPLE, N=12, sampling="random", D="1.2:2:3")
    (ax,) = panels(quorumsync.plot(result))
    D, rho = vertices(ax, "death boundary")
    assert np.interp(result["D"], D, rho) == pytest.approx(result["rho"], rel=1e-3)
