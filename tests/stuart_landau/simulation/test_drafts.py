"""Single precision and a longer step touch only points that never rest, and those only a little."""

import numpy as np
import pytest
from points import arguments, run, solve

from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.simulation import drafts
from quorumsync.stuart_landau.simulation.run import machines

TIMES = {"transient": 300, "measure": 200}


def test_drafts_change_restless_points_alone_and_less_than_another_seed(monkeypatch):
    rho, D = np.meshgrid(np.linspace(0.02, 3, 32), np.linspace(0.05, 1.2, 32))
    job = {"gamma": 0.6, "rho": rho, "D": D, **TIMES}
    drafted = run(**job)
    monkeypatch.setattr(drafts, "MAX_N", 0)
    plain, reseeded = run(**job), run(**job, seed=1)
    resting = plain["amplitude_std"] < 1e-4
    assert (resting & (D.ravel() < 1)).sum() > 50
    assert (drafted["dt"] > plain["dt"])[~resting].mean() > 0.8
    for name, values in plain.items():
        np.testing.assert_array_equal(drafted[name][resting], values[resting])
    for name in ("amplitude", "amplitude_std", "medium_amplitude", "cell_amplitude", "order"):
        change, scatter = (np.nanmean((r[name] - plain[name]) ** 2) for r in (drafted, reseeded))
        assert change < scatter, name


@pytest.mark.parametrize(("dist", "N"), [("uniform", 21), ("lorentz", 37), ("lorentz", 203)])
def test_single_precision_solves_the_equations_in_every_layout(dist, N):
    point = Case(rho=2, D=0.6, J=0.1, gamma=0.5, N=N)
    given = arguments(dist, **vars(point), dt=0.02, initial="in-phase")
    ((_, machine),) = machines(*given, draft=True)
    assert len(machine.state.pairs) > 8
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


def test_a_run_with_an_automatic_time_is_no_draft():
    for times in ({}, {"transient": 300}, {"measure": 200}):
        points, population, settings = arguments(gamma=0.6, D=0.3, **times)
        assert not drafts.worth_trying(points, population, settings).any()
    assert drafts.worth_trying(*arguments(gamma=0.6, D=0.3, **TIMES)).all()
