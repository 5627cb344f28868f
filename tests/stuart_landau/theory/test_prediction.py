"""The quick states of a fit are the stable ones that the complete search finds."""

import numpy as np
import pytest
from asking import columns, quiet_state

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.stuart_landau.locking.prediction import LockedPredictor
from quorumsync.stuart_landau.locking.states import locked_states
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population

LABELS = np.zeros(1, int)


@pytest.mark.parametrize(
    ("dist", "count", "tolerance"),
    [("delta", 100, 1e-9), ("gauss", 8, 1e-6), ("uniform", 8, 1e-6), ("lorentz", 8, 1e-4)],
)
def test_random_points_agree_with_the_complete_search(dist, count, tolerance):
    population, random, compared = Population(DISTRIBUTIONS[dist]), np.random.default_rng(3), 0
    predictor, spread = LockedPredictor(population), dist != "delta"
    for k in range(count):
        rho, D, J, gamma, omega0 = 10 ** random.uniform(
            [-2, 0.1 if spread else -0.5, -2.5, -1.5, -1], [2, 2, 0, 0, 0.7]
        )
        extras = {"shear": random.normal() * (k % 2), "split": 0.3 * (spread and k % 3 == 0)}
        point = Case(
            rho, D, J, gamma * spread, 1, omega0, inactive=0.2 * (spread and k % 4 == 0), **extras
        )
        found = predictor.states(columns(point), LABELS)
        assert (found.onset[0] <= 0) == quiet_state(point, population).stable
        expected = [
            (s.amplitude, abs(s.frequency)) for s in locked_states(point, population) if s.stable
        ]
        if predictor.doubt(columns(point), LABELS):
            assert not expected
            continue
        rhythms = np.column_stack(
            [found.values[name][0, 1:] for name in ("amplitude", "frequency")]
        )
        rhythms = rhythms[~np.isnan(rhythms[:, 0])]
        np.testing.assert_allclose(
            rhythms, np.reshape(expected[::-1], (-1, 2)), tolerance, tolerance
        )
        compared += len(expected)
    assert compared >= count / 3


@pytest.mark.parametrize(
    ("keys", "why"), [({"noise": 0.1}, "noisy"), ({"gamma": 0.4}, "only some of the cells lock")]
)
def test_noise_and_drifting_cells_are_left_to_simulation(keys, why):
    points = columns(Case(rho=3, D=0.8, J=0.3, **keys))
    assert why in LockedPredictor(Population(DISTRIBUTIONS["gauss"])).doubt(points, LABELS)
