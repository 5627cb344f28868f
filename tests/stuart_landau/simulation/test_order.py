"""Kuramoto's order parameter, against its definition."""

import numpy as np
import pytest
from points import arguments, run, solve

from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.simulation.record import record


def order_of(cells):
    return abs((cells / abs(cells)).mean(axis=0)).mean()


@pytest.mark.parametrize("N", [2, 7, 128, 131])
@pytest.mark.parametrize("early_stop", [True, False])
def test_locked_cells_have_the_order_that_scipy_finds(N, early_stop):
    point = Case(rho=2, D=1.5, J=0.5, gamma=0.6, N=N)
    omega = 0.6 * ((2 * np.arange(N) + 1) / N - 1)
    cells, _ = solve(point, omega, np.ones(N), 1, [100.0])
    result = run(**vars(point), early_stop=early_stop)
    assert result["order"] == pytest.approx(order_of(cells), abs=1e-5)


@pytest.mark.parametrize(
    "point",
    [
        {"N": 20, "D": 0.3},
        {"N": 133, "D": 0.8, "rho": 3, "J": 0, "gamma": 0.8},
        {"N": 50, "D": 0.7, "rho": 10, "dist": "lorentz", "gamma": 0.3},
        {"N": 10, "D": 1.2, "rho": 5, "noise": 0.3, "inactive": 0.2},
        {"N": 30, "D": 0.5, "transient": 0, "measure": 2},
    ],
    ids=str,
)
def test_samples_give_the_mean_over_every_step(point):
    point = {"gamma": 0.6, "dt": 0.0625, "transient": 20, "measure": 100} | point
    course = record(
        None, *arguments(**point), point["transient"] + point["measure"], np.arange(point["N"])
    )
    window = course.cells[:-1][course.time[:-1] >= point["transient"]]
    assert run(**point)["order"] == pytest.approx(order_of(window.T), abs=2e-3)
    assert course.extra["order"].mean() == pytest.approx(order_of(course.cells.T))


def test_a_beat_with_the_period_of_the_samples_is_averaged():
    # Two free cells at ±ω: the order is |cos ωt|, and every eighth step finds nearly the same.
    omega = np.pi / (8 * 0.05) * 1.0005
    options = {"dist": "delta", "N": 2, "D": 0, "initial": "in-phase", "dt": 0.05}
    result = run(**options, split=omega, transient=0, measure=40)
    assert result["order"] == pytest.approx(2 / np.pi, abs=0.01)


def test_a_lone_cell_has_order_one_and_death_has_none():
    result = run(N=1, D=[0, 0.5, 3], rho=0.01, noise=[[0], [0.01]])
    np.testing.assert_allclose(result["order"], [1, 1, np.nan] * 2)
