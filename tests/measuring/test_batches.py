import numpy as np
import pytest

from quorumsync.core.phases import Doubt
from quorumsync.measuring.batches import doubt_of, smooth_mean, standard_errors

RANDOM = np.random.default_rng(0).normal(size=(17, 2000))


def test_two_errors_hold_the_sum_of_independent_batches():
    errors = standard_errors(RANDOM[1:] - RANDOM[1:].mean(axis=0), walks=True)
    assert np.mean(abs(RANDOM[1:].sum(axis=0)) < 2 * errors) == pytest.approx(0.95, abs=0.02)


def test_a_bounded_sum_has_a_smaller_error_than_its_batches_suggest():
    batches = np.diff(RANDOM, axis=0)
    errors = standard_errors(batches - batches.mean(axis=0), walks=False)
    assert np.sqrt(2) < np.median(errors) < np.sqrt(32) / 2


@pytest.mark.parametrize(
    ("course", "doubt"),
    [
        (RANDOM[1:, 0], Doubt.NONE),
        (np.arange(16.0), Doubt.DRIFT),
        (np.exp(-np.arange(16.0)), Doubt.DRIFT),
        (np.sin(np.arange(16) / 2), Doubt.SHORT),
        (1e-9 * np.arange(16), Doubt.NONE),
    ],
)
def test_a_trend_and_a_slow_swing_are_doubted(course, doubt):
    assert doubt_of(course[:, None], np.array([1e-6])) == doubt


def test_a_smooth_mean_on_a_torus_is_exact():
    assert smooth_mean(2 + np.cos(np.sqrt(2) * np.arange(300))) == pytest.approx(2, abs=1e-9)
