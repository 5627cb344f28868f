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


def test_a_strains_own_amplitude_and_lag_give_its_rate():
    """A strain that follows a wave of frequency w at the rate k lags it by the angle atan(w/k)."""
    clock = "dx/dt = x*(1 - x^2 - y^2) - w*y\ndy/dt = y*(1 - x^2 - y^2) + w*x"
    strains = {
        "clock": {"fraction": 0.5, "cell": clock},
        "echo": {"cell": "dx/dt = -k*(x + mean(x, clock))"},
    }
    config = {"strains": strains, "parameters": {"w": 1, "k": 1, "N": 1}, "start": {"x": 1}}
    w = np.array([0.5, 1, 2])
    data = {"w": w, "amplitude_echo": 5 * 3 / np.hypot(3, w), "period_clock": 2 * np.pi / w}
    data |= {"lag_echo": 0.5 + np.arctan(w / 3) / (2 * np.pi), "lag_echo_sd": 0.002}
    data |= {"amplitude_echo_sd": 0.05, "period_clock_sd": 0.05}
    found = quorumsync.fit(config, data=data, free="k,scale", threads=1)
    assert [x.value for x in found.parameters.values()] == pytest.approx([3, 5], rel=0.01)
    assert not found.misses
