"""Rhythms of identical cells in groups, against closed forms and SciPy."""

import json

import numpy as np
import pytest
from pictures import labelled, panels
from scipy.integrate import solve_ivp
from typed import SHEARED, typed

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config

# Two groups of sheared cells in antiphase have no mean, so each has the radius √(1 − K). In their
# rotating frame, a disturbance that moves the mean has the trace 2 (2K − 1) and the determinant
# K (K (1 + β²) − 2 (1 − K) (1 + βc)). So at β = 1 they are stable from K = (1 + c)/(2 + c) to 1/2.
PAIR = {"start": {"x": {"each": [1, -1]}}, "beta": 1, "N": 2}


def clusters(table, name):
    rows = table["kind"] == "cluster"
    return table[name][rows], table["unstable_side"][rows].tolist()


def test_antiphase_is_stable_between_a_pitchfork_and_a_torus():
    config = typed(SHEARED, c=-0.7, K="0.05:0.9:2", **PAIR)
    values, sides = clusters(quorumsync.boundary(config, solve_for="K", folds=True), "K")
    assert (values, sides) == (pytest.approx([0.3 / 1.3, 0.5], rel=1e-7), ["below", "above"])
    assert "cluster" not in quorumsync.boundary(config, solve_for="K")["kind"]


def test_the_edge_of_antiphase_in_a_plane_turns_its_corner():
    config = load_config(typed(SHEARED, c="-0.9:0.3:2", K="0.02:0.7:2", **PAIR))
    grid, theory = config.grid, config.model.theory(config)
    (curve,) = theory.curves(grid.point(), grid.span("c"), grid.span("K"), folds=True)
    c, K = curve["c"], curve["K"]
    above = np.abs(K - 0.5) < 1e-5
    assert K[~above] == pytest.approx(((1 + c) / (2 + c))[~above], abs=1e-5)
    assert (c[above].min(), c[~above].min(), c.max()) == pytest.approx((-0.9, -0.9, 0), abs=0.01)
    clear = c < -0.01
    assert ((curve["unstable_side"] == "above") == above)[clear].all()


def test_a_line_plot_has_the_branch_of_antiphase():
    config = typed(SHEARED, c=-0.7, K="0.25:0.45:3", **PAIR)
    (ax,) = panels(quorumsync.plot(quorumsync.sweep(config, threads=1), variable="cell_amplitude"))
    K, r = np.concatenate([line.get_xydata() for line in labelled(ax, "stable")]).T
    assert r[(r > 0) & (r < 0.99)] == pytest.approx(np.sqrt(1 - K[(r > 0) & (r < 0.99)]), rel=1e-7)
    assert np.sum((r > 0) & (r < 0.99)) > 5


def test_explain_and_info_know_that_antiphase_is_stable(cli):
    config = typed(SHEARED, c=-0.7, K=[0.3, 0.4], **PAIR)
    point = quorumsync.explain(config, K=0.4)
    (cluster,) = point.clusters
    period = 2 * np.pi / (5 + 0.7 * (1 - 0.4) - 0.4)
    assert (cluster.sizes, cluster.period) == ((1, 1), pytest.approx(period, rel=1e-8))
    assert np.isnan(point.expected_amplitude)
    result = quorumsync.sweep(config, output="pair.h5", threads=1)
    assert (result["phase"] == Phase.INCOHERENCE).all()
    agreement = json.loads(cli("info", "pair.h5", "--format", "json").stdout)["agreement"]
    assert (agreement["compared"], agreement["differ"]) == (2, 0)


def test_groups_that_cannot_feel_each_other_have_no_boundary():
    """With more cells than two, those in antiphase can turn about their mean of zero."""
    config = typed(SHEARED, c=-0.7, K="0.05:0.9:2", **PAIR | {"N": 4})
    assert "cluster" not in quorumsync.boundary(config, solve_for="K", folds=True)["kind"]


def test_one_yeast_cell_oscillates_alone_up_to_its_boundary_and_no_further():
    def rates(t, y, phi):
        S1, S2, S3, S4, N2, A3 = y[:12].reshape(6, 2)
        v1, v2 = 100 * S1 * A3 / (1 + (A3 / 0.52) ** 4), 6 * S2 * (1 - N2)
        v3, v4, v6, flux = 16 * S3 * (4 - A3), 100 * S4 * N2, 12 * S2 * N2, 13 * (S4 - y[12])
        cells = 2.5 - v1, 2 * v1 - v2 - v6, v2 - v3, v3 - v4 - flux, v2 - v4 - v6
        return np.r_[*cells, 2 * (v3 - v1) - 1.28 * A3, phi * flux.mean() - 1.5 * y[12]]

    model = {"model": {"name": "glycolysis"}}
    table = quorumsync.boundary(model, J0=2.5, phi="0.17:0.3:2", solve_for="phi", folds=True)
    (end,), sides = clusters(table, "phi")
    y, swings = np.array([5.8, 2.9, 0.9, 0.45, 0.2, 0.1, 0.2, 0.1, 0.1, 0.05, 3.2, 0.2, 0.1]), []
    for phi, time in (0.17, 10), (0.97 * end, 10), (0.995 * end, 50), (1.005 * end, 50):
        run = solve_ivp(rates, (0, time), y, "LSODA", args=(phi,), rtol=1e-6, atol=1e-9)
        y = run.y[:, -1]
        swings.append(np.sort(np.ptp(run.y[10:12, run.t > time - 3], axis=1)))
    assert sides == ["above"]
    assert swings[2][0] < 0.3 < 1.5 < swings[2][1]
    assert swings[3][1] < 0.01
