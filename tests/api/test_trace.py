import numpy as np
import pytest
from points import point_of, solve

import quorumsync

POINT = {"dist": "uniform", "gamma": 0.6, "rho": 1, "D": 1.5, "J": 0.5}
FLAGS = [word for key, value in POINT.items() for word in (f"--{key}", value)]


def test_a_trace_solves_the_equations_in_the_laboratory_frame():
    result = quorumsync.trace(**POINT, N=5, omega0=3, duration=30)
    assert result.time[[0, -1]] == pytest.approx([0, 30])
    assert result.medium[0] == 0
    point = point_of(result.config)
    cells, medium = solve(point, result.cell_frequencies - 3, result.cells[0], 0, result.time)
    np.testing.assert_allclose(result.cells, cells.T, atol=1e-5)
    np.testing.assert_allclose(result.medium, medium, atol=1e-5)
    np.testing.assert_allclose(result.final_cells, cells[:, -1], atol=1e-5)


def test_a_trace_reproduces_a_chaotic_cell_of_a_sweep():
    options = POINT | {"D": [0.7, 0.8], "rho": 3, "sampling": "random", "N": 30, "seed": 4}
    swept = quorumsync.sweep(**options, transient=400, measure=200, replicates=2)
    result = quorumsync.trace(swept.config, D=0.7, replicate=1)
    window = abs(result.mean[result.time > 400 - 1e-9][:-1])
    assert window.mean() == pytest.approx(swept["amplitude"][0, 1], rel=1e-12)
    assert window.std() == pytest.approx(swept["amplitude_std"][0, 1], rel=1e-9)


@pytest.mark.parametrize("N", [6, 140])
def test_the_raster_and_the_actual_frequencies_are_those_of_scipy(N):
    options = {"dist": "lorentz", "gamma": 0.4, "rho": 10, "D": 0.6, "J": 0.05, "shear": 0.3}
    result = quorumsync.trace(**options, N=N, initial="in-phase", dt=0.025, duration=30)
    times, point = np.linspace(0, 30, 12_001), point_of(result.config)
    cells, _ = solve(point, result.final_frequencies - 1, np.ones(N), 1, times)
    assert result.raster_time[[0, -1]] == pytest.approx([5, 30])
    np.testing.assert_allclose(result.raster, cells.real.T[2000::10], atol=5e-3)
    phases = np.unwrap(np.angle(cells))
    np.testing.assert_allclose(
        result.actual_frequencies, (phases[:, -1] - phases[:, 6000]) / 15, atol=1e-3
    )


def test_cells_that_go_right_round_in_a_step_have_their_true_frequency():
    options = {"dist": "lorentz", "gamma": 0.3, "rho": 10, "J": 0.05, "N": 1500, "dt": 0.2}
    free, locked = (quorumsync.trace(**options, D=D, duration=120) for D in (0, 2))
    fast = abs(free.final_frequencies) * 0.2 > np.pi
    assert fast.sum() > 10
    slip = 0.5**4 / 120  # Runge-Kutta's, for a cell that turns half a radian in a step
    np.testing.assert_allclose(free.actual_frequencies - 1, free.final_frequencies - 1, slip, 1e-6)
    assert np.ptp(locked.actual_frequencies) < 1e-3
    assert locked.raster.shape == (601, 1000)


def test_dead_cells_have_no_frequency():
    assert np.isnan(quorumsync.trace(**POINT | {"rho": 0.01}).actual_frequencies).all()


def test_the_command_writes_the_same_numbers_as_csv_and_hdf5(cli):
    assert cli("trace", *FLAGS, "--duration", 20, "-o", "t.csv", "-o", "t.h5").exit_code == 0
    table, stored = np.genfromtxt("t.csv", delimiter=",", names=True), quorumsync.load("t.h5")
    np.testing.assert_array_equal(table["mean_real"] + 1j * table["mean_imag"], stored.mean)
    np.testing.assert_array_equal(table["time"], stored.time)
    fresh = quorumsync.trace(**POINT, duration=20)
    np.testing.assert_array_equal(stored.raster, fresh.raster)
    np.testing.assert_array_equal(stored.actual_periods, 2 * np.pi / fresh.actual_frequencies)


def test_the_command_draws_a_picture_by_default(cli, tmp_path):
    assert cli("trace", *FLAGS).exit_code == 0
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rho", "1:2:13"], "several values of rho"),
        (["--duration", "-1"], "not a positive time"),
        (["--duration", "nan"], "not a positive time"),
        (["--duration", "1e15"], "limit of"),
        (["--replicate", "-1"], "Count from 0"),
        (["-o", "t.txt"], ".csv"),
        (["--set", "dt=5"], "unstable"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, flags, message):
    result = cli("trace", *FLAGS, *flags)
    assert result.exit_code == 2
    assert message in result.stderr
