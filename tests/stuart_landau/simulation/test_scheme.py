"""The step itself: against its NumPy twin, and against SciPy."""

from dataclasses import asdict

import numpy as np
import pytest
import twin
from points import arguments, run, solve

from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.simulation import layout
from quorumsync.stuart_landau.simulation.jobs import cell_order
from quorumsync.stuart_landau.simulation.record import record
from quorumsync.stuart_landau.simulation.run import machine_for


def follow(point, duration, **options):
    points, population, settings = arguments(**asdict(point), **options)
    omega = population.frequencies(point.N, point.gamma)
    return omega, record(None, points, population, settings, duration, np.arange(point.N))


@pytest.mark.parametrize(
    ("dist", "point"),
    [
        ("uniform", Case(rho=1, D=1.5, J=0.5, gamma=0.6, N=20)),
        ("uniform", Case(rho=300, D=0.6, J=0, gamma=0.6, N=203)),
        ("lorentz", Case(rho=2, D=0.8, J=0.1, gamma=0.5, N=60)),
        ("lorentz", Case(rho=2, D=1.8, J=0.1, gamma=0.5, N=301)),
        ("lorentz", Case(rho=2, D=0.7, J=0.1, gamma=0.5, N=150, shear=0.6, inactive=0.3)),
    ],
)
def test_kernel_takes_the_steps_of_its_twin(dist, point):
    h, steps = 0.1, 12  # fewer than a block, so the frame stays at rest
    points, population, settings = arguments(dist, **asdict(point), dt=h, initial="in-phase")
    machine = machine_for(points, population, settings)
    omega, recorded = follow(point, h * steps, dist=dist, dt=h, initial="in-phase")
    frame = machine.jobs["rest_frame"][0]
    fast = np.zeros(point.N, bool)
    fast[cell_order(population, point.N, 0)[machine.state.slow_rows * machine.state.width :]] = True
    assert fast.any() == (dist == "lorentz")

    growth = np.where(population.inactive_cells(point.N, point.inactive), -1, 1) - point.D
    turned = Case(**asdict(point) | {"omega0": point.omega0 + frame})
    z, Z = np.ones(point.N, complex), 1 + 0j
    stiffness = (point.rho * point.D + point.J) * h
    gain = point.rho * point.D / (point.rho * point.D + point.J + 1j * turned.omega0)
    Z = gain + (Z - gain) * min(1, 6 / stiffness)
    for _ in range(steps):
        z, Z = twin.step(z, Z, turned, growth + 1j * (omega - frame), fast, h)
    turn = np.exp(1j * turned.omega0 * h * steps)
    np.testing.assert_allclose(recorded.final_cells, z * turn, atol=1e-12)
    np.testing.assert_allclose(recorded.medium[-1], Z * turn, atol=1e-12)


def gains_from_halving_the_step(**change):
    point = Case(**{"rho": 1, "D": 1, "J": 0.5, "gamma": 0.6, "N": 4} | change)
    errors = []
    for dt in (0.04, 0.02, 0.01):
        omega, recorded = follow(point, 5, dt=dt)
        exact, _ = solve(point, omega, recorded.cells[0], recorded.medium[0], [5.0])
        errors.append(abs(recorded.final_cells - exact[:, 0]).max())
    return np.array(errors[:-1]) / errors[1:]


@pytest.mark.parametrize("change", [{}, {"rho": np.inf}, {"N": 131}], ids=str)
def test_error_falls_sixteenfold_when_the_step_halves(change):
    assert gains_from_halving_the_step(**change) == pytest.approx([16, 16], rel=0.15)


def test_shear_keeps_the_fourth_order():
    # The gain is uneven here, because each step length takes up the rhythm's frame at another time.
    assert gains_from_halving_the_step(shear=0.7, D=0.6).min() > 16 * 0.85


@pytest.mark.parametrize("rho", [0.001, 1, 30, 300])
def test_a_stiff_medium_costs_no_accuracy_in_a_transient(rho):
    point = Case(rho=rho, D=1.5, J=0.5, gamma=0.6, N=8)
    omega, recorded = follow(point, 10, dt=0.05, initial="in-phase")
    cells, _ = solve(point, omega, recorded.cells[0], recorded.medium[0], recorded.time)
    assert abs(recorded.mean - cells.mean(axis=0)).max() < 5e-4


def test_time_averages_follow_scipy_with_tails_far_beyond_the_step():
    point = Case(rho=3, D=0.8, J=0.05, gamma=0.3, N=300)
    omega, recorded = follow(point, 20, dist="lorentz", dt=0.1, initial="in-phase")
    assert abs(omega).max() * 0.1 > 5
    cells, _ = solve(point, omega, recorded.cells[0], recorded.medium[0], recorded.time)
    assert abs(recorded.mean).mean() == pytest.approx(abs(cells.mean(axis=0)).mean(), abs=1e-4)
    assert (abs(recorded.cells) ** 2).mean() == pytest.approx((abs(cells) ** 2).mean(), abs=1e-4)


def test_two_very_fast_cells_keep_their_amplitude():
    result = run(gamma=100, N=2, D=0, dt=0.05)  # the quantiles are ±50
    assert result["cell_amplitude"] == pytest.approx(1, abs=1e-9)


def test_recomputing_the_stages_changes_no_bit(monkeypatch):
    options = {"gamma": 0.6, "N": 333, "D": [0.8, 1.5], "transient": 20, "measure": 20}
    stored = run(**options)
    monkeypatch.setattr(layout, "HUGE_N", 0)
    np.testing.assert_equal(run(**options), stored)


@pytest.mark.parametrize("change", [{"D": 3}, {"D": 0, "inactive": 0.5}, {"rho": 0, "D": 0.5}])
def test_no_state_value_becomes_subnormal(change):
    options = {"rho": 0.05, "J": 2, "gamma": 0.6, "N": 20} | change
    times = {"transient": 1000, "measure": 1000, "early_stop": False, "initial": "in-phase"}
    machine = machine_for(*arguments(**options, **times))
    smallest = 1.0
    while not machine.advance(7):
        state = np.abs(
            np.concatenate(
                [machine.state.rows["z"], *(machine.state.points[k] for k in ("mean", "lag"))]
            )
        )
        smallest = min(smallest, state[state > 0].min())
    assert 1e-100 < smallest < 1e-50  # even its cube is a normal number
