import math
import tracemalloc

import numpy as np
import pytest
from modes import smoothed_transform
from scipy import optimize, stats

import quorumsync
from quorumsync import InputError, explain

SKEWED = 1 + np.random.default_rng(5).gamma(3, 0.15, 60)


def critical_densities(D, J, omega0=1.0, gamma=0.0):
    """Of Lorentzian cells in death: the ρ > 0 with AB[(A + B)² + ω0²] = ρD²(A + B)²."""
    A, rho = D - 1 + gamma, np.polynomial.Polynomial([0, 1])
    B = D * rho + J
    roots = (A * B * ((A + B) ** 2 + omega0**2) - rho * D**2 * (A + B) ** 2).roots()
    return np.sort(roots.real[(roots.imag == 0) & (roots.real > 1e-12)])


def arrow_rate(omega, rho, D, J):
    """The largest real part among the eigenvalues of the dead state, in the laboratory frame."""
    matrix = np.diag(np.append(1 - D + 1j * omega, -rho * D - J))
    matrix[:-1, -1], matrix[-1, :-1] = D, rho * D / len(omega)
    return np.linalg.eigvals(matrix).real.max()


def test_dynamic_death_has_the_rate_and_threshold_of_the_closed_form():
    found = explain(dist="delta", rho=0.05, D=1.5, J=0)
    (rho,) = critical_densities(1.5, 0)
    assert (found.quiet_state, found.stable, found.mechanism) == ("death", True, "dynamic")
    assert found.growth_rate == pytest.approx(arrow_rate(np.ones(1), 0.05, 1.5, 0), rel=1e-9)
    assert found.critical_rho == pytest.approx(rho, rel=1e-9)
    assert found.critical_frequency == pytest.approx(1 - 0.5 / (0.5 + 1.5 * rho), rel=1e-9)
    assert (found.locked, found.bandwidth, found.finite) == ((), None, False)


def test_death_is_stable_up_to_a_density_far_above_its_coexisting_rhythm():
    found = explain(dist="delta", rho=0.005, D=1.15, J=0, omega0=0.5)
    assert found.stable
    assert found.critical_rho == pytest.approx(0.0379558, abs=5e-8)
    assert [state.stable for state in found.locked] == [False, True]


def test_the_nearest_of_two_boundaries_is_the_nearest_by_ratio():
    point = {"dist": "delta", "D": 0.9, "J": 0.05}
    low, high = np.sort(quorumsync.boundary(**point)["rho"])
    middle = math.sqrt(low * high)
    table = explain(**point, rho=[low / 2, 0.99 * middle, 1.01 * middle, np.inf])
    assert table["stable"].tolist() == [False, True, True, False]
    assert table["critical_rho"] == pytest.approx([low, low, high, high])


def test_the_tricritical_point_is_a_critical_density():
    found = explain(dist="lorentz", gamma=0.3, rho=1, D=1, J=0.1)
    assert [found.critical_rho] == pytest.approx(critical_densities(1, 0.1, gamma=0.3), rel=1e-9)


@pytest.mark.parametrize("point", [{"D": 2.5, "J": 0}, {"D": 0.9, "J": 0.05}])
def test_zero_density_is_critical_if_the_least_coupling_starts_a_rhythm(point):
    empty, thin = explain(dist="delta", rho=[0, 1e-6], **point)
    assert (empty.stable, thin.stable) == (True, False)
    assert (empty.critical_rho, empty.critical_frequency) == (0, None)


def test_zero_and_infinite_density_otherwise_point_to_the_boundary_between_them():
    table = explain(dist="delta", rho=[0, np.inf], D=2, J=3)
    assert table["critical_rho"] == pytest.approx(np.repeat(critical_densities(2, 3), 2))
    assert table["growth_rate"] == pytest.approx([-1, 1])


def test_no_density_wakes_cells_that_differ_too_much():
    found = explain(dist="uniform", gamma=3, rho=np.inf, D=2, J=0)
    assert (found.mechanism, found.critical_rho) == ("heterogeneity", None)
    assert found.growth_rate == pytest.approx(3 / math.tan(3 / 2) - 1)  # from DG(μ + A) = 1


@pytest.mark.parametrize("lambda0", [0, -1])
def test_cells_that_cannot_oscillate_are_passive(lambda0):
    found = explain(dist="delta", rho=1, D=2, J=0.1, lambda0=lambda0)
    assert (found.mechanism, found.critical_rho, found.locked) == ("passive", None, ())
    assert found.growth_rate < 0


def test_shear_and_inactive_cells_change_the_rate_and_faint_noise_hardly_does():
    point = {"dist": "gauss", "gamma": 0.4, "D": 0.8, "J": 0.1, "rho": 3}
    table = explain(**point, shear=0.7, inactive=0.2, noise=[0, 1e-5])
    assert table["growth_rate"] == pytest.approx([0.22089214] * 2, abs=5e-9)
    assert "noise-free" in table[1].description


@pytest.mark.parametrize("rho", [[2, 0.1, 2], np.array([2, 0.1, 2]), "2,0.1,2"])
def test_a_callers_order_and_repeats_can_be_kept(rho):
    table = explain(dist=[0.9, 0.9, 1.2], rho=rho, D=[2, 1.5], J="0.2:0.3:2", ordered=True)
    assert table["rho"].tolist() == [2] * 4 + [0.1] * 4 + [2] * 4
    assert table["D"].tolist() == [2, 2, 1.5, 1.5] * 3
    assert table[6].locked == explain(dist=[0.9, 0.9, 1.2], rho=0.1, D=1.5, J=0.2).locked
    assert table[8] == table[0]


def test_a_sample_in_death_is_exact():
    found = explain(dist=SKEWED, rho=0.1, D=1.5, J=0.2)
    assert found.growth_rate == pytest.approx(arrow_rate(SKEWED, 0.1, 1.5, 0.2), rel=1e-8)
    assert arrow_rate(SKEWED, found.critical_rho, 1.5, 0.2) == pytest.approx(0, abs=1e-9)
    assert found.bandwidth is None


@pytest.mark.parametrize(("D", "cells"), [(0.7, 60), (0.999, 60), (1, 10)])
def test_a_smoothed_sample_loses_stability_at_its_boundary(D, cells):
    sample = SKEWED[:cells]
    found = explain(dist=sample, rho=1, D=D, J=1)

    def density(frequency):
        s = 1j * frequency + np.array([0, 2 * (1 - D)])
        chi = smoothed_transform(sample, found.bandwidth, s).mean()
        return (1 + 1j * frequency) / (D * (D * chi - 1))

    frequency = optimize.brentq(lambda f: density(f).imag, 0.5, sample.mean())
    rho = density(frequency).real
    assert (found.critical_rho, found.critical_frequency) == pytest.approx((rho, frequency))
    table = explain(dist=sample, rho=rho * np.array([0.999, 1.001]), D=D, J=1)
    assert table["stable"].tolist() == [True, False]


def test_only_a_keyword_makes_the_number_of_cells_count():
    config = {"dist": "uniform", "gamma": 0.6, "rho": 1, "D": 1.5, "J": 0.5, "N": [2, 3]}
    assert not explain(config).finite
    assert explain(config).as_dict()["N"] is None
    expected = arrow_rate(np.array([0.7, 1.3]), 1, 1.5, 0.5)
    assert explain(config, N=2).growth_rate == pytest.approx(expected)


def test_a_table_has_the_last_axis_fastest():
    table = explain(dist="lorentz", gamma=0.2, J=0.3, D=[1.5, 2, 3], rho="0.1:2:2")
    assert (table.dims, len(table)) == (("rho", "D"), 6)
    assert table["D"].tolist() == [1.5, 2, 3] * 2
    expected = [critical_densities(D, 0.3, gamma=0.2)[0] for D in table["D"]]
    assert table["critical_rho"] == pytest.approx(expected)
    assert table["stable_rhythms"].tolist() == [0, 0, 0, 1, 1, 1]
    assert table["amplitude"][4] == table[4].locked[-1].amplitude


def test_a_scipy_distribution_is_its_textbook_twin():
    point = {"rho": 1, "D": 1.5, "J": 0.2}
    ours = explain(dist="gauss", gamma=0.4, omega0=1.2, **point)
    theirs = explain(dist=stats.norm(1.2, 0.4), **point)
    assert theirs.critical_rho == pytest.approx(ours.critical_rho, rel=1e-6)
    assert theirs.locked[0].amplitude == pytest.approx(ours.locked[0].amplitude, rel=1e-6)


@pytest.mark.parametrize("D", [0.9, 1.5])
def test_a_hundred_thousand_cells_need_memory_linear_in_their_number(D):
    point = {"dist": "uniform", "gamma": 0.5, "rho": 2, "D": D, "J": 0.5}
    limit = explain(**point)
    tracemalloc.start()
    found = explain(**point, N=100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 100_000
    assert found.locked[0].amplitude == pytest.approx(limit.locked[0].amplitude, abs=1e-8)


def test_too_many_points_are_refused():
    with pytest.raises(InputError, match=r"160,000 points .* fewer values of rho or D"):
        explain(dist="delta", rho="1:2:400", D="1:2:400", J=0)
