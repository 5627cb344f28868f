import numpy as np
import pytest
from asking import columns

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.stability import MECHANISMS, mechanisms

NAMES = np.array([*MECHANISMS, None])


def named(dist, point, finite=False, **varying):
    population = Population(DISTRIBUTIONS[dist])
    return NAMES[mechanisms(columns(point, **varying), population, finite=finite)].tolist()


@pytest.mark.parametrize(
    ("dist", "point", "mechanism"),
    [
        ("uniform", Case(rho=0.5, D=0.4, J=0.5, gamma=0.6), "incoherence"),
        ("uniform", Case(rho=5, D=2, J=0, gamma=3), "heterogeneity"),
        ("delta", Case(rho=0.5, D=2, J=3), "degradation"),
        ("delta", Case(rho=0.05, D=1.5, J=0), "dynamic"),
        ("delta", Case(rho=1, D=2, J=0), None),
        ("gauss", Case(rho=1, D=2, J=0, gamma=1, lambda0=0), "passive"),
        ("delta", Case(rho=1, D=0, J=0, lambda0=-1), "passive"),
        ("delta", Case(rho=1, D=0.5, J=0, inactive=1), "passive"),
    ],
)
@pytest.mark.parametrize("finite", [False, True])
def test_each_mechanism_has_its_example(dist, point, mechanism, finite):
    assert named(dist, point, finite) == [mechanism]


def test_a_lorentzian_map_follows_the_closed_forms():
    rho, D, gamma = np.exp(np.random.default_rng(0).uniform([-3, 0, -3], [1, 1.5, 0.5], (400, 3))).T
    A, B = D - 1 + gamma, rho * D + 0.3
    dead = A * B / (rho * D**2) >= (A + B) ** 2 / ((A + B) ** 2 + 1)
    expected = np.select(
        [~dead, gamma > 1, rho * D**2 <= A * B], [None, "heterogeneity", "degradation"], "dynamic"
    )
    assert len(set(expected)) == 4
    assert named("lorentz", Case(1, 1, 0.3), rho=rho, D=D, gamma=gamma) == expected.tolist()
