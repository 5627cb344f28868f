"""Short ways to run the simulation on its own, and an independent solver to check it with."""

from dataclasses import asdict, fields

import numpy as np
from scipy.integrate import solve_ivp

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.settings import Settings
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.simulation.run import simulate


def arguments(dist="uniform", seed=0, sampling="quantile", **values):
    """Points, population and settings. Parameters may be arrays, which are broadcast."""
    names = [field.name for field in fields(Settings)]
    settings = Settings(**{name: values.pop(name) for name in names if name in values})
    values = asdict(Case(rho=1, D=1, J=0.5)) | {"replicate": 0} | values
    columns = [np.array(column, float).ravel() for column in np.broadcast_arrays(*values.values())]
    points = dict(zip(values, columns, strict=True))
    return points, Population(DISTRIBUTIONS[dist], sampling, seed), settings


def point_of(config, **values):
    return Case.at(config.grid.point(values))


def run(chain=1, **values):
    return simulate(*arguments(**values), chain=chain)


def solve(point, omega, z, Z, times, activity=1.0):
    """The cells and the medium at `times`, in the laboratory frame, from SciPy's integrator."""
    own = point.lambda0 * activity + 1j * (point.omega0 + omega) - point.D
    twist, direct, N = 1 + 1j * point.shear, np.isinf(point.rho), len(z)

    def slope(_, state):
        rates, z = np.empty(N + 1, complex), state[:-1]
        mean = z.sum() / N
        Z = mean if direct else state[-1]
        rates[:-1] = (own - twist * z * z.conj()) * z + point.D * Z
        rates[-1] = rates[:-1].mean() if direct else point.rho * point.D * (mean - Z) - point.J * Z
        return rates

    start = np.append(z, Z).astype(complex)
    states = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-13).y
    return states[:-1], states[-1]
