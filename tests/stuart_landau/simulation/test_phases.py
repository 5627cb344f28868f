"""Naming the phase, and knowing when to stop."""

import numpy as np
import pytest
from points import arguments, run, solve
from scipy.optimize import brentq

from quorumsync.core.phases import Phase
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.simulation import steps
from quorumsync.stuart_landau.simulation.layout import MIN_BLOCK
from quorumsync.stuart_landau.simulation.record import record

FIGURE_1 = {"dist": "delta", "N": 40, "J": 0}, (0.002, 0.4), (1.01, 3)
FIGURE_2 = {"dist": "uniform", "gamma": 0.6, "N": 100, "J": 0.5}, (0.02, 2), (0.05, 3)
SWINGING = {"gamma": 0.8, "rho": 3, "D": 0.8, "J": 0}


def plane(figure, size):
    fixed, rho, D = figure
    rho, D = np.meshgrid(np.linspace(*rho, size), np.linspace(*D, size))
    return fixed | {"rho": rho.ravel(), "D": D.ravel()}


def growth_of_death(rho, D, J, gamma=0.0, **_):
    """From the arrow matrix, with Gauss-Legendre nodes standing for infinitely many cells."""
    nodes, weights = np.polynomial.legendre.leggauss(24 if gamma else 1)
    rho, D = np.atleast_1d(rho)[:, None], np.atleast_1d(D)[:, None]
    matrix = np.zeros((len(rho), len(nodes) + 1, len(nodes) + 1), complex)
    diagonal = np.arange(len(nodes))
    matrix[:, diagonal, diagonal] = 1 - D + 1j * gamma * nodes
    matrix[:, :-1, -1], matrix[:, -1, :-1] = D, rho * D * weights / 2
    matrix[:, -1, -1:] = -(rho * D + J + 1j)
    return np.linalg.eigvals(matrix).real.max(axis=1)


@pytest.mark.parametrize("figure", [FIGURE_1, FIGURE_2], ids=["figure1", "figure2"])
def test_the_papers_grids_have_the_phases_of_theory(figure):
    grid = plane(figure, 128)
    grid |= {name: grid[name][grid["D"] > 1.05] for name in ("rho", "D")}
    result, growth = run(**grid), growth_of_death(**grid)
    right = result["phase"] == np.where(growth > 0, Phase.SYNCHRONIZED, Phase.DEATH)
    assert right[abs(growth) > 0.002].all()
    assert (right | (result["settled"] == 0)).all()
    assert result["settled"].mean() > 0.99


def test_early_stopping_changes_no_dead_or_locked_amplitude():
    job = plane(FIGURE_2, 48) | {"transient": 300, "measure": 200}
    early, full = run(**job), run(**job, early_stop=False)
    assert full["duration"] == pytest.approx(500)
    assert np.median(early["duration"]) < 150
    assert abs(early["amplitude"] - full["amplitude"]).max() < 1e-4
    np.testing.assert_array_equal(early["phase"], full["phase"])


def test_a_window_over_the_transient_is_reported_as_placed():
    options = {"D": 2, "gamma": 0.6, "transient": 0, "measure": 200}
    early, full = run(**options), run(**options, early_stop=False)
    assert early["amplitude"] == full["amplitude"]
    assert early["settled"] == 0


@pytest.mark.parametrize("N", [100, 400, 4000])
def test_swings_that_do_not_shrink_with_size_are_unsteady(N):
    result = run(**SWINGING, N=N)
    assert result["phase"] == Phase.UNSTEADY
    assert result["amplitude"] == pytest.approx(0.2, abs=0.04)
    assert result["amplitude_std"] == pytest.approx(0.12, abs=0.025)


def test_a_swing_with_the_period_of_the_checks_is_not_taken_for_rest():
    options = {"gamma": 0.9, "rho": np.inf, "D": 0.85, "N": 100, "initial": "in-phase"}
    course = record(None, *arguments(**options, dt=0.05), 1500, np.arange(1))
    late = abs(course.mean[course.time > 500])
    rises = np.flatnonzero((late[:-1] < late.mean()) & (late[1:] >= late.mean()))
    assert np.diff(rises).std() < 0.02 * np.diff(rises).mean()  # the swing is periodic
    period = 0.05 * np.diff(rises).mean()
    # Every quarter of the window, and so every check in it, lasts one period.
    result = run(**options, dt=period / (3 * MIN_BLOCK), transient=50 * period, measure=4 * period)
    assert result["phase"] == Phase.UNSTEADY
    assert result["duration"] == pytest.approx(54 * period)


def test_incoherent_amplitude_falls_as_the_root_of_size():
    N = np.array([100, 1000, 10_000])
    result = run(gamma=0.6, rho=0.5, D=0.4, N=N)
    assert (result["phase"] == Phase.INCOHERENCE).all()
    assert np.polyfit(np.log(N), np.log(result["amplitude"]), 1)[0] == pytest.approx(-0.5, abs=0.05)
    assert np.isnan(result["frequency"]).all()


@pytest.mark.parametrize("sampling", ["quantile", "random"])
def test_fluctuations_that_a_near_boundary_amplifies_are_no_rhythm(sampling):
    # Incoherence is stable up to ρ = 1.02 here.
    result = run(gamma=0.6, D=0.8, rho=[0.8, 1.4], N=5000, sampling=sampling)
    assert result["amplitude"][0] > 2 * result["cell_amplitude"][0] / np.sqrt(5000)
    assert list(result["phase"]) == [Phase.INCOHERENCE, Phase.UNSTEADY]


def test_identical_cells_can_be_incoherent_or_in_phase():
    point = {"dist": "delta", "N": 40, "D": 0.9, "J": 0.05, "rho": 0.1}
    scattered, together = run(**point), run(**point, initial="in-phase")
    assert (scattered["phase"], together["phase"]) == (Phase.INCOHERENCE, Phase.SYNCHRONIZED)
    assert scattered["amplitude"] < 1e-4
    assert together["amplitude"] == pytest.approx(0.3366, abs=1e-4)


@pytest.mark.parametrize(
    "point",
    [
        {"dist": "gauss", "gamma": 3e-4, "rho": [[0.001], [0.01]], "D": [0.001, 0.01, 0.1]},
        {"dist": "delta", "rho": 0.004, "D": 0.1, "J": 0, "omega0": 10, "initial": "small"},
    ],
    ids=["narrow", "kick"],
)
def test_a_small_mean_that_nothing_has_time_to_change_is_no_rhythm(point):
    result = run(**point)
    assert (result["amplitude_std"] < 0.25 * result["amplitude"]).any()
    assert (result["phase"] == Phase.INCOHERENCE).all()


def test_a_symmetric_population_without_a_mean_frequency_stands_still():
    result = run(gamma=0.6, D=[1.1, 1.5, 3], omega0=[[0], [1e-6]])
    assert list(result["frequency"][:3]) == [0, 0, 0]
    assert (result["frequency"][3:] > 1e-7).all()


@pytest.mark.parametrize(
    ("point", "phase"),
    [
        (Case(rho=0.05, D=1.003, J=0.5, split=1.5, N=10), Phase.SYNCHRONIZED),
        (Case(rho=1.26, D=1.003, J=0.5, split=3, N=10), Phase.UNSTEADY),
    ],
    ids=["weak", "swinging"],
)
def test_following_one_hump_does_not_damp_the_other(point, phase):
    omega = np.repeat([-point.split, point.split], 5)
    z, _ = solve(point, omega, np.exp(1j * np.arange(10)), 0, np.linspace(600, 700, 500))
    course, result = abs(z.mean(axis=0)), run(dist="delta", **vars(point))
    assert result["phase"] == phase
    assert result["amplitude"] == pytest.approx(course.mean(), abs=2e-3)
    assert result["amplitude_std"] == pytest.approx(course.std(), abs=2e-3)


@pytest.mark.parametrize(("rho", "gamma"), [(1e-7, 0), (1.8, 0), (1.8, 1e-4)])
def test_active_cells_in_phase_are_a_rhythm_however_soon_that_is_seen(rho, gamma):
    result = run(rho=rho, gamma=gamma, D=0.3, omega0=[0.5, 3.7], inactive=0.5, initial="in-phase")
    assert (result["amplitude"] > 0.3).all()
    assert (result["phase"] == Phase.SYNCHRONIZED).all()


def test_wide_swings_of_a_few_cells_are_unsteady():
    assert run(gamma=0.11, split=1, N=10, rho=3.8, D=1.3, J=0.05)["phase"] == Phase.UNSTEADY


def test_a_partly_locked_population_is_synchronized():
    result = run(dist="lorentz", gamma=0.3, rho=10, D=0.7, J=0.05, N=[100, 2000])
    assert (result["amplitude_std"] > 1e-3).all()
    assert (result["phase"] == Phase.SYNCHRONIZED).all()


@pytest.mark.parametrize("N", [100, 2000])
def test_an_echo_of_evenly_spaced_frequencies_is_no_rhythm(N):
    echo = np.pi * N / 0.6
    result = run(gamma=0.6, D=0.001, N=N, initial="in-phase", transient=echo - 50, measure=100)
    assert result["amplitude_std"] > 0.1
    assert result["phase"] == Phase.INCOHERENCE


@pytest.mark.parametrize("times", [{}, {"transient": 300, "measure": 200}], ids=str)
def test_slow_growth_from_a_small_start_is_not_settled_death(times):
    rho = brentq(lambda rho: growth_of_death(rho, 2, 0.5, 0.6)[0] - 1e-3, 0.1, 1)
    result = run(gamma=0.6, D=2, rho=rho, initial="small", **times)
    assert result["phase"] == Phase.SYNCHRONIZED
    assert result["settled"] == 0 or result["amplitude"] > 0.03


def test_a_growing_mode_hidden_under_a_collapse_is_not_death():
    result = run(dist="delta", D=3, J=0, rho=[1e-4, 1e-5, 1e-7], N=10)
    assert (result["phase"] == Phase.SYNCHRONIZED).all()
    assert list(result["settled"][[0, 2]]) == [1, 0]


def test_slow_decay_is_death_that_has_not_settled():
    rho = brentq(lambda rho: growth_of_death(rho, 2, 0.5, 0.6)[0] + 2e-3, 0.1, 1)
    result = run(gamma=0.6, D=2, rho=rho, transient=300, measure=200, initial="in-phase")
    assert (result["phase"], result["settled"]) == (Phase.DEATH, 0)


@pytest.mark.parametrize(
    ("point", "phase", "cell_amplitude"),
    [
        ({"rho": 0, "D": 0.36}, Phase.INCOHERENCE, 0.8),
        ({"rho": 0, "D": 2, "J": 0}, Phase.DEATH, 0),
        ({"rho": 0, "D": 0.36, "dist": "delta"}, Phase.INCOHERENCE, 0.8),
        ({"D": 0}, Phase.INCOHERENCE, 1),
        ({"D": 0, "gamma": 0}, Phase.INCOHERENCE, 1),
        ({"D": 0, "gamma": 0, "initial": "in-phase"}, Phase.SYNCHRONIZED, 1),
        ({"D": 1, "rho": 0}, Phase.DEATH, None),
        ({"D": 1, "rho": 0.1}, Phase.INCOHERENCE, None),  # each cell feeds on its own output
        ({"D": 1, "rho": 2}, Phase.SYNCHRONIZED, None),
        ({"gamma": 0, "omega0": 0, "J": 0}, Phase.SYNCHRONIZED, 1),
        ({"lambda0": -1, "D": 0, "J": 0, "initial": "in-phase"}, Phase.DEATH, 0),
        ({"inactive": 1, "D": 0.01, "J": 0, "transient": 300, "measure": 100}, Phase.DEATH, 0),
        ({"lambda0": 0}, Phase.DEATH, 0),
        ({"lambda0": -0.5, "initial": "small"}, Phase.DEATH, 0),
        ({"N": 1, "D": 0}, Phase.SYNCHRONIZED, 1),
        ({"N": 1, "D": 2, "rho": 0.01}, Phase.DEATH, 0),
        ({"N": 2, "D": 2, "rho": 5}, Phase.SYNCHRONIZED, None),
    ],
    ids=str,
)
def test_degenerate_parameters_get_the_right_phase(point, phase, cell_amplitude):
    result = run(**{"gamma": 0.6} | point)
    assert result["phase"] == phase
    if cell_amplitude is not None:
        assert result["cell_amplitude"] == pytest.approx(cell_amplitude, abs=2e-4)


def test_a_negative_mean_frequency_mirrors_the_rhythm():
    result = run(gamma=0.6, D=1.5, omega0=[1, -1])
    assert result["amplitude"][0] == pytest.approx(result["amplitude"][1], abs=1e-6)
    assert result["frequency"][0] == pytest.approx(-result["frequency"][1], abs=1e-6)


@pytest.mark.parametrize(
    "point",
    [
        {"gamma": 1e6, "N": 4, "D": 1.5},
        {"gamma": 1e30, "N": 1, "D": 1.5},  # nothing changes in a step, which looks like rest
        {"dist": "delta", "N": 1, "D": 1e7, "rho": 1, "J": 0, "noise": 0.1},
    ],
    ids=str,
)
def test_a_run_that_the_cap_on_steps_cuts_short_is_not_settled(point, monkeypatch):
    monkeypatch.setattr(steps, "MAX_AUTOMATIC_STEPS", 2**17)
    result = run(**point)
    assert result["duration"] < 1
    assert result["settled"] == 0


def test_a_lone_cell_is_never_incoherent():
    result = run(N=1, D=[[0], [0.5], [2]], rho=[[[0]], [[0.1]]], noise=[0, 0.1, 0.5, 1])
    assert set(result["phase"]) <= {Phase.DEATH, Phase.SYNCHRONIZED, Phase.UNSTEADY}


@pytest.mark.parametrize("times", [{}, {"transient": 300, "measure": 200}], ids=str)
@pytest.mark.parametrize("initial", ["in-phase", "random"])
def test_cells_that_part_too_slowly_to_be_followed_are_not_settled(initial, times):
    gamma = [1e-7, 1e-11, 1e-20]
    result = run(dist="gauss", gamma=gamma, D=0, N=6, initial=initial, **times)
    assert not result["settled"].any()


@pytest.mark.parametrize("gamma", [0, 1e-14])
def test_a_rhythm_from_in_phase_is_settled_only_if_its_cells_would_stay_together(gamma):
    # Weakly coupled cells repel where the shear times the tangent of the medium's lag is above 1.
    point = {"gamma": gamma, "D": 0.3, "omega0": 5, "shear": [0, 3], "N": 10, "initial": "in-phase"}
    automatic, given = run(**point), run(**point, transient=300, measure=100)
    assert list(automatic["phase"]) == [Phase.SYNCHRONIZED, Phase.INCOHERENCE]
    assert (list(automatic["settled"]), list(given["settled"])) == ([1, 1], [1, 0])
