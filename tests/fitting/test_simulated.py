"""Where theory does not hold, a fit simulates."""

import cultures
import numpy as np
import pytest

import quorumsync

SHORT = {"N": 40, "transient": 40, "measure": 60, "initial": "in-phase"}


def test_noisy_cells_are_fitted_from_simulation_whatever_the_threads():
    """The noise is so weak that data made without it apply."""
    data = cultures.table(cultures.identical, [0.15, 0.5, 1, 2, 8], 3, errors=0.03, D=2, J=0.3)
    keys = {"dist": "delta", "rho": 1, "J": 0.1, "D": 2, "data": data, "free": "J,scale"}
    exact = quorumsync.fit(**keys)
    found, again = (quorumsync.fit(**keys, **SHORT, noise=0.02, threads=n) for n in (1, 2))
    assert "seeded simulation, because the cells are noisy" in found.description
    assert found.parameters == again.parameters
    for name in ("J", "scale"):
        assert found.parameters[name] == pytest.approx(exact.parameters[name], rel=0.02)
    assert found.critical == pytest.approx(exact.critical, rel=0.1)


def test_a_delay_is_found_from_the_period_of_its_rhythm():
    """The rhythm of an odd feedback has the period 4τ, and starts at kτ = π/2."""
    config = {
        "model": {"cell": "dx/dt = -k*tanh(delay(x, tau))"},
        "parameters": {"k": 1, "tau": 0.5, "N": 1},
        "start": {"x": 1},
    }
    data = {"k": [1.2, 2, 3], "period": [8, 8, 8], "period_sd": 0.2}
    found, error = quorumsync.fit(config, data=data, free="tau", threads=1), 1.96 * 0.05 / 3**0.5
    assert "seeded simulation" in found.description
    assert found.parameters["tau"] == pytest.approx((2, 2 - error, 2 + error), rel=2e-3)
    assert found.critical.low < np.pi / 4 < found.critical.high < 1.15 * found.critical.low
