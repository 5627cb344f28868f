"""Contours from few values, against closed forms."""

from itertools import product

import numpy as np
import pytest

from quorumsync.numerics.contours import contours

FIRST = np.array(list(product(np.linspace(0.02, 0.98, 5), repeat=2)))


def test_a_circle_is_found_to_half_a_percent_from_few_values():
    asked = []

    def height(places):
        asked.extend(places)
        return np.tanh(8 * (np.hypot(*(places - 0.45).T) - 0.3))

    (circle,), unchecked = contours(height, FIRST)
    assert np.hypot(*(circle.places - 0.45).T) == pytest.approx(0.3, abs=5e-3)
    assert ((circle.places - 0.45) * circle.rising).sum(axis=1).min() > 0
    assert (unchecked, len(asked) < 70) == ([], True)


def test_both_sides_of_a_thin_band_are_found_and_end_where_they_cease_to_hold():
    def height(places):
        return (places[:, 0] - 0.5) ** 2 - 0.04**2

    found, _ = contours(height, FIRST, holds=lambda place: place[1] < 0.6)
    assert sorted(line.places[:, 0].mean() for line in found) == pytest.approx(
        [0.46, 0.54], abs=5e-3
    )
    assert [line.places[:, 1].max() for line in found] == pytest.approx([0.6, 0.6], abs=0.01)
