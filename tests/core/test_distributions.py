import pickle
import tracemalloc

import numpy as np
import pytest
from modes import smoothed_transform
from numpy.testing import assert_allclose
from scipy import integrate, stats

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.samples import Measured, Sample
from quorumsync.core.scipy_shapes import ScipyShape
from quorumsync.errors import InputError
from quorumsync.stuart_landau.population import Population

TWINS = {
    "lorentz": stats.cauchy(),
    "uniform": stats.uniform(-1, 2),
    "gauss": stats.norm(),
    "triangular": stats.triang(0.5, -1, 2),
}
ARGUMENTS = np.array([0.3, 0.05 + 0.7j, 1 - 2j, 3.9 + 0.5j, 4.1 - 0.5j, 0.2 + 30j])
ON_AXIS = 1j * np.array([-3, -0.9, -0.2, 0, 0.55, 1.3])


def by_quadrature(frozen, s):
    def integrand(p):
        return 1 / (s - 1j * frozen.ppf(p.real))

    return integrate.tanhsinh(integrand, [0, 0.5], [0.5, 1], rtol=1e-13, maxlevel=12).integral.sum()


@pytest.mark.parametrize("name", TWINS)
def test_transform_is_the_integral_over_the_density(name):
    expected = [by_quadrature(TWINS[name], s) for s in ARGUMENTS]
    assert_allclose(DISTRIBUTIONS[name].transform(ARGUMENTS), expected, rtol=1e-9)


@pytest.mark.parametrize("name", TWINS)
def test_real_part_on_the_axis_is_pi_times_the_density(name):
    G = DISTRIBUTIONS[name].transform(ON_AXIS)
    assert_allclose(G.real, np.pi * TWINS[name].pdf(ON_AXIS.imag), atol=1e-14)


@pytest.mark.parametrize("name", TWINS)
def test_quantile_and_cdf_are_those_of_scipy(name):
    p = np.linspace(0.01, 0.99, 9)
    assert_allclose(DISTRIBUTIONS[name].quantile(p), TWINS[name].ppf(p), atol=1e-12)
    assert_allclose(DISTRIBUTIONS[name].cdf(TWINS[name].ppf(p)), p)


@pytest.mark.parametrize("name", ["uniform", "triangular", "gauss"])
def test_a_narrow_distribution_loses_no_digits(name):
    s = np.array([1e5, 1e5j, 3e8 - 1e8j])
    expected = 1 / s - TWINS[name].var() / s**3
    assert_allclose(DISTRIBUTIONS[name].transform(s), expected, rtol=1e-14)


@pytest.mark.parametrize("name", TWINS)
def test_a_scipy_shape_matches_its_closed_form_on_and_off_the_axis(name):
    shape = ScipyShape(TWINS[name])
    s = np.concatenate([ARGUMENTS, ON_AXIS])
    G = shape.transform(s / shape.width) / shape.width
    assert_allclose(G, DISTRIBUTIONS[name].transform(s), rtol=1e-9)


@pytest.mark.parametrize("frozen", [stats.gamma(2, 5, 0.1), stats.expon(), stats.gamma(0.6)])
def test_a_skewed_scipy_shape_is_not_mirrored(frozen):
    shape = ScipyShape(frozen)
    s = ARGUMENTS[:3]
    expected = [by_quadrature(frozen, frozen.std() * one + 1j * frozen.mean()) for one in s]
    assert_allclose(shape.transform(s) / frozen.std(), expected, rtol=1e-7)


def test_heavy_tails_are_measured_by_quartiles():
    shape = ScipyShape(stats.cauchy(3, 0.2))
    assert (shape.centre, shape.width) == pytest.approx((3, 0.2))


@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.norm(0, -1), stats.norm([0, 1])])
def test_an_unusable_scipy_distribution_is_refused(frozen):
    with pytest.raises(InputError, match="dist"):
        ScipyShape(frozen)


@pytest.mark.parametrize("name", TWINS)
def test_split_frequencies_are_midpoint_quantiles_of_the_mixture(name):
    omega = Population(DISTRIBUTIONS[name]).frequencies(11, gamma=0.4, split=0.7)
    below = (TWINS[name].cdf((omega - 0.7) / 0.4) + TWINS[name].cdf((omega + 0.7) / 0.4)) / 2
    assert_allclose(below, (np.arange(11) + 0.5) / 11, atol=1e-14)
    assert_allclose(omega, -omega[::-1], atol=1e-13)


def test_split_identical_cells_form_two_groups():
    omega = Population(DISTRIBUTIONS["delta"]).frequencies(4, gamma=0.5, split=1.5)
    assert list(omega) == [-1.5, -1.5, 1.5, 1.5]


def test_as_many_quantiles_as_values_are_the_sample_itself():
    values = np.array([3.0, 1.0, 1.5, 7.0, 1.5])
    shape = pickle.loads(pickle.dumps(Measured(values)))
    omega = Population(shape).frequencies(5, gamma=shape.width)
    assert_allclose(omega + shape.centre, np.sort(values))
    assert (shape.centre, shape.width) == pytest.approx((values.mean(), values.std()))


def test_equal_measurements_have_no_width():
    shape = Measured([0.1, 0.1, 0.1])
    assert (shape.width, shape.bandwidth, list(shape.omega)) == (0, 0, [0, 0, 0])


@pytest.mark.parametrize("N", [7, 1001, 30000])
def test_a_sample_transform_is_the_mean_over_its_poles(N):
    omega = np.random.default_rng(1).standard_cauchy(N)
    s = np.concatenate([ARGUMENTS, ON_AXIS + 1e-6, 1e-9 + 1j * omega[:5]])
    expected = [np.mean(1 / (one - 1j * omega)) for one in s]
    assert_allclose(Sample(omega).transform(s), expected, rtol=1e-12)


def test_a_sample_transform_needs_no_matrix_of_poles_by_arguments():
    sample = Sample(np.linspace(-1, 1, 100_000))
    tracemalloc.start()
    sample.transform(1e-3 + 1j * np.linspace(-1, 1, 5000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * 100_000


def test_smoothing_is_a_fourth_order_kernel_of_silvermans_bandwidth():
    omega = np.random.default_rng(2).lognormal(size=200)
    h = 0.9 * min(omega.std(), stats.iqr(omega) / 1.34) * 200**-0.2
    sample, s = Sample(omega), np.concatenate([ARGUMENTS, ON_AXIS])
    assert sample.bandwidth == pytest.approx(h)
    assert_allclose(sample.smoothed.transform(s), smoothed_transform(omega, h, s), 2e-8)
    x = (ON_AXIS.imag[:, None] - omega) / h
    density = ((3 - x**2) / 2 * stats.norm.pdf(x)).mean(1) / h
    assert_allclose(sample.smoothed.transform(ON_AXIS).real / np.pi, density, atol=1e-9)


def test_smoothing_adds_no_variance():
    # Far away, G(s) = 1/s − variance/s³ for a density with zero mean.
    sample, s = Measured(np.random.default_rng(3).gamma(3, size=30)), np.array([300 + 0j])
    assert ((1 - s * sample.smoothed.transform(s)) * s**2).real == pytest.approx(1, abs=1e-3)
