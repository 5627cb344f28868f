"""Single precision and a longer step leave no trace in a rest, and little in a time average."""

import numpy as np
import pytest
from points import arguments, run, solve

from quorumsync.measuring.thresholds import REST
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.simulation import drafts
from quorumsync.stuart_landau.simulation.run import Batch, machine_for

TIMES = {"transient": 300, "measure": 200}


def test_drafts_change_no_rest_and_restless_points_less_than_another_seed(monkeypatch):
    rho, D = np.meshgrid(np.linspace(0.02, 3, 32), np.linspace(0.05, 1.2, 32))
    job = {"gamma": 0.6, "rho": rho, "D": D, **TIMES}
    drafted = run(**job)
    monkeypatch.setattr(drafts, "MAX_N", 0)
    plain, reseeded = run(**job), run(**job, seed=1)
    resting = plain["amplitude_std"] < 1e-4
    assert (resting & (D.ravel() < 1)).sum() > 50
    assert (drafted["dt"] > plain["dt"])[~resting].mean() > 0.8
    for name in ("phase", "settled", "dt", "amplitude", "cell_amplitude", "frequency", "order"):
        np.testing.assert_allclose(drafted[name][resting], plain[name][resting], atol=REST)
    for name in ("amplitude", "amplitude_std", "medium_amplitude", "cell_amplitude", "order"):
        change, scatter = (np.nanmean((r[name] - plain[name]) ** 2) for r in (drafted, reseeded))
        assert change < scatter, name


@pytest.mark.parametrize(("dist", "N"), [("uniform", 21), ("lorentz", 37), ("lorentz", 203)])
def test_single_precision_solves_the_equations_in_every_layout(dist, N):
    point = Case(rho=2, D=0.6, J=0.1, gamma=0.5, N=N)
    given = arguments(dist, **vars(point), dt=0.02, initial="in-phase")
    machine = machine_for(*given, draft=True)
    assert machine.state.rows["z"].dtype == np.float32
    machine.advance(15)  # fewer than a block, so the frame stays at rest
    omega = machine.cells.omega[0, :N] * point.gamma
    exact, _ = solve(point, omega, np.ones(N), 1, [0.3])
    np.testing.assert_allclose(machine.z(np.arange(N)) * np.exp(0.3j), exact[:, 0], atol=2e-4)


def test_a_draft_does_not_depend_on_its_company():
    D = np.linspace(0.3, 1.1, 11)
    together = run(dist="lorentz", gamma=0.3, rho=3, N=30, D=D, **TIMES)
    for index, value in enumerate(D):
        alone = run(dist="lorentz", gamma=0.3, rho=3, N=30, D=value, **TIMES)
        np.testing.assert_equal(alone, {k: v[index : index + 1] for k, v in together.items()})


@pytest.mark.parametrize("rate", [1e-30, 1e-11, 1e11, 1e30])
def test_no_unit_of_time_is_too_large_or_small_for_a_restless_point(rate):
    def at(k):
        rates = {"D": 0.3 * k, "J": 0.5 * k, "gamma": 0.6 * k, "lambda0": k, "omega0": k}
        return run(**rates, rho=0.2, N=20, transient=100 / k, measure=100 / k)

    assert at(rate)["order"] == pytest.approx(at(1)["order"], abs=1e-3)


def test_with_an_automatic_time_only_damped_cells_get_a_draft():
    for times in ({}, {"transient": 300}, {"measure": 200}, TIMES):
        batch, drafted = Batch(*arguments(gamma=0.6, D=[0.3, 2], **times)), set()
        batch.run(lambda m, found=drafted: found.update(m.jobs["D"][m.jobs["draft"] == 1]))
        assert drafted == ({0.3, 2} if times is TIMES else {2})


@pytest.mark.parametrize("rho", [0.39, 0.41])
def test_a_slow_approach_that_a_draft_began_is_where_scipy_has_it(rho):
    point = Case(rho=rho, D=2, J=0.5, gamma=0.6, N=4)
    result = run(**vars(point), initial="in-phase", transient=100, measure=100)
    times = np.linspace(100, 200, 2001)
    z, _ = solve(point, 0.15 * np.array([-3, -1, 1, 3]), np.ones(4), 1, times)
    assert result["settled"] == 0
    assert result["amplitude"] == pytest.approx(abs(z.mean(axis=0)).mean(), abs=1e-4)
