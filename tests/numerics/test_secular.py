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


def delayed_growth(now, then, lag, nodes=24):
    """Of dy/dt = now y + then y(t − lag), by Chebyshev collocation of the past."""
    x = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    signs = np.r_[2, np.ones(nodes - 1), 2] * (-1) ** np.arange(nodes + 1)
    slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(nodes + 1))
    size = len(now)
    whole = np.kron((slope - np.diag(slope.sum(axis=1))) * 2 / lag, np.eye(size))
    whole[:size] = np.hstack([now, np.zeros((size, size * (nodes - 1))), then])
    return np.linalg.eigvals(whole).real.max()


@pytest.mark.parametrize("seed", range(12))
def test_unequal_blocks_with_a_delay_agree_with_collocation(seed):
    random = np.random.default_rng(seed)
    own, blocks, lag = random.integers(1, 4), random.integers(1, 4), 10 ** random.uniform(-1, 0.7)
    size, source = own + 1, random.integers(own + 1, size=1)
    both = random.normal(size=(size, size + 1)) + 0.2 * random.normal(size=(blocks, size, size + 1))
    slopes, delayed = both[..., :size] - 1.5 * np.eye(size), both[..., size:]
    parts = slopes, delayed, np.full((blocks, 1), lag), source, np.ones(size)
    found = Spectrum(*parts, own, np.ones(blocks, int)).rightmost().value.real
    expected = delayed_growth(dense(slopes, own), dense(delayed @ np.eye(size)[source], own), lag)
    assert found == pytest.approx(expected, rel=1e-7)
