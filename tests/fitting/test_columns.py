"""What a fit makes of a table's columns, and what it leaves when it is stopped."""

import cultures
import numpy as np
import pytest

import quorumsync
from quorumsync.errors import InputError
from quorumsync.fitting import run

DENSITIES = [0.1, 0.15, 0.5, 1, 2, 8]
KEYS = {"dist": "delta", "rho": 1, "J": 0.1, "D": 2}


def made(**more):
    return cultures.table(cultures.identical, DENSITIES, D=2, J=0.3) | more


def test_a_column_that_contradicts_the_config_is_refused_until_it_is_settled():
    with pytest.raises(InputError, match=r"--data-column D=, or .* --data-column D=D"):
        quorumsync.fit(**KEYS, data=made(D=[3] * 6), free="J")
    with pytest.raises(InputError, match="--data-column density=rho"):
        quorumsync.fit(**KEYS, data={"density": [2, 2], "amplitude": [0.5, 0.6]}, free="J")
    ignored = quorumsync.fit(**KEYS, data=made(D=[3] * 6), free="J", data_column={"D": ""})
    confirmed = quorumsync.fit(
        **KEYS | {"D": 3}, data=made(D=[2] * 6), free="J", data_column={"D": "D"}
    )
    for found in (ignored, confirmed):
        assert found.parameters["J"].value == pytest.approx(0.3, rel=1e-4)


def test_rates_with_zeros_give_the_unit_of_time():
    data = {"rho": DENSITIES, "rate": np.nan_to_num(1 / (60 * made()["period"]))}
    assert 0 in data["rate"]
    found = quorumsync.fit(**KEYS, data=data, free="J,time_scale")
    assert found.parameters["J"].value == pytest.approx(0.3, rel=1e-3)
    assert found.config.time_scale == pytest.approx(60, rel=1e-3)


def test_the_cells_own_frequency_gives_the_unit_of_time():
    """A delayed odd feedback has the period 4τ."""
    config = {
        "model": {"cell": "dx/dt = -k*tanh(delay(x, tau))"},
        "parameters": {"k": 1, "tau": 2, "N": 1},
        "start": {"x": 1},
    }
    data = {"k": [1.2, 2, 3], "cell_frequency": [np.pi / 40] * 3, "cell_frequency_sd": 1e-3}
    found = quorumsync.fit(config, data=data, free="time_scale", threads=1)
    assert found.parameters["time_scale"].value == pytest.approx(10, rel=2e-3)


def test_a_table_with_nothing_to_fit_names_its_unused_columns():
    with pytest.raises(InputError, match="Not used: pulses"):
        quorumsync.fit(**KEYS, data={"rho": [1, 2], "pulses": [3, 4]}, free="J")


def test_an_order_in_time_is_a_time_course():
    """Two uncoupled cells that start in phase, at the frequencies 1 ± Γ/2, have |cos(Γt/2)|."""
    time, keys = np.linspace(0.5, 8, 16), {"dist": "uniform", "N": 2, "initial": "in-phase"}
    data = {"time": time, "order": np.cos(0.15 * time)}
    found = quorumsync.fit(**keys, rho=1, D=0, J=1, gamma=0.2, data=data, free="gamma")
    assert "time courses" in found.description
    assert found.parameters["gamma"].value == pytest.approx(0.3, rel=1e-3)


def test_an_interrupted_fit_gives_its_best_so_far(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run, "weighted", interrupt)
    with pytest.raises(KeyboardInterrupt, match="--set J=") as stopped:
        quorumsync.fit(**KEYS, data=made(), free="J")
    assert stopped.value.fit.parameters["J"] == (pytest.approx(0.3, rel=0.01), None, None)
