"""The rightmost eigenvalue, against dense matrices and Lambert's W."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import lambertw

from quorumsync.numerics.secular import Mode, Spectrum


def spectrum(slopes, own, copies):
    blocks, size, _ = slopes.shape
    none = np.empty((blocks, size, 0)), np.empty((blocks, 0)), np.empty(0, np.int64)
    return Spectrum(slopes, *none, np.ones(size), own, copies)


def dense(slopes, own):
    inner = block_diag(*slopes[:, :own, :own])
    right, below = np.vstack(slopes[:, :own, own:]), np.hstack(slopes[:, own:, :own])
    return np.block([[inner, right], [below / len(slopes), slopes[:, own:, own:].mean(axis=0)]])


@pytest.mark.parametrize("seed", range(40))
def test_the_rightmost_eigenvalue_is_that_of_the_whole_matrix(seed):
    random = np.random.default_rng(seed)
    own, shared, blocks = random.integers(1, 5), random.integers(1, 3), random.integers(1, 25)
    size, spread = own + shared, random.choice([1e-9, 1e-3, 0.1, 1])
    slopes = random.normal(size=(size, size)) + spread * random.normal(size=(blocks, size, size))
    slopes = (slopes - 2 * np.eye(size)) * 10 ** random.uniform(-2, 2, (size, 1))
    copies = random.integers(1, 1 + random.integers(1, 3), blocks)
    expected = np.linalg.eigvals(dense(slopes.repeat(copies, axis=0), own)).real.max()
    assert spectrum(slopes, own, copies).rightmost().value.real == pytest.approx(expected, rel=1e-7)
    misled = spectrum(slopes, own, copies).rightmost(Mode(-1 + 1j), exact=False)
    assert (misled.value.real > 0) == (expected > 0)


@pytest.mark.parametrize("gain", [-3, -1, -0.2, -1e-6, 0.5])
@pytest.mark.parametrize("lag", [1e-6, 0.3, 2, 60])
def test_a_delayed_feedback_has_the_principal_root_of_lamberts_w(gain, lag):
    parts = np.array([[[-0.1]]]), np.array([[[gain]]], float), np.array([[lag]], float)
    found = Spectrum(*parts, np.zeros(1, np.int64), np.ones(1), 1, np.ones(1, int)).rightmost()
    expected = lambertw(gain * lag * np.exp(0.1 * lag)) / lag - 0.1
    assert found.value == pytest.approx(expected, rel=1e-8)
