import numpy as np
import pytest
from points import run
from scipy.integrate import quad
from scipy.linalg import solve_continuous_lyapunov

from quorumsync.core.phases import Phase


@pytest.mark.parametrize(("lambda0", "sigma"), [(1, 0.3), (1, 1), (-0.5, 0.5)])
def test_an_uncoupled_cell_has_the_stationary_distribution(lambda0, sigma):
    def moment(k):
        return quad(lambda u: u**k * np.exp((lambda0 * u - u * u / 2) / sigma**2), 0, 20)[0]

    result = run(D=0, lambda0=lambda0, noise=sigma, gamma=0.5, N=2000)
    assert result["cell_amplitude"] ** 2 == pytest.approx(moment(1) / moment(0), rel=0.005)


@pytest.mark.parametrize("dist", ["uniform", "lorentz"])
@pytest.mark.parametrize("rho", [0.3, 500])
def test_deep_in_death_the_covariance_solves_a_lyapunov_equation(dist, rho):
    N, D, J, sigma = 16, 2, 4 * rho + 2, 0.01
    ranks = (np.arange(N) + 0.5) / N - 0.5
    omega = 2 * ranks if dist == "uniform" else np.tan(np.pi * ranks)
    matrix = np.diag(np.append(1 - D + 1j * omega, -(rho * D + J + 1j)))
    matrix[:-1, -1], matrix[-1, :-1] = D, rho * D / N
    forcing = np.diag(np.append(np.full(N, 2 * sigma**2), 0)).astype(complex)
    covariance = solve_continuous_lyapunov(matrix, -forcing)[:-1, :-1].real

    result = run(dist=dist, gamma=1, N=N, rho=rho, D=D, J=J, noise=sigma, measure=40_000)
    assert result["cell_amplitude"] ** 2 == pytest.approx(np.diag(covariance).mean(), rel=0.01)
    collective = result["amplitude"] ** 2 + result["amplitude_std"] ** 2
    assert collective == pytest.approx(covariance.mean(), rel=0.03)
    assert result["phase"] == Phase.DEATH


def test_the_weak_error_falls_fourfold_when_the_step_halves():
    options = {"D": 2, "rho": 0, "noise": 1e-3, "N": 4000, "transient": 20, "measure": 2000}
    errors = [run(**options, dt=dt)["cell_amplitude"][0] ** 2 / 1e-6 - 1 for dt in (0.4, 0.2)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("sigma", [0.01, 0.2])
def test_phases_are_named_against_the_noise_floor(sigma):
    result = run(gamma=0.6, noise=sigma, rho=[0.2, 0.38, 0.2, 1.5], D=[2, 3, 0.5, 2])
    expected = [Phase.DEATH, Phase.DEATH, Phase.INCOHERENCE, Phase.SYNCHRONIZED]
    assert list(result["phase"]) == expected


def test_noise_differs_between_points_and_replicates():
    options = {"D": 0, "noise": 0.3, "N": 10, "initial": "in-phase", "transient": 5, "measure": 5}
    result = run(**options, J=[[1], [2]], replicate=[0, 1])  # without coupling, J changes nothing
    assert len(set(result["amplitude"])) == 4
