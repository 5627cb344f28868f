"""A trace holds the medium's definitions."""

import numpy as np
import pytest

import quorumsync

MODEL = {
    "cell": "dx/dt = -k*x",
    "medium": "power = mean(x^2)\nobserved = 2*power + t\npace = k*power\nlate = delay(c, 1)\n"
    "dc/dt = 1",
}
CONFIG = {"model": MODEL, "parameters": {"k": 1, "N": 2}, "start": {"x": {"each": [1, 3]}}}


def test_a_definition_is_a_column_whose_means_are_over_the_cells():
    table = quorumsync.trace(CONFIG, duration=2).table()
    power = 5 * np.exp(-2 * table["time"])
    assert table["power"] == pytest.approx(power, rel=1e-5)
    assert table["observed_"] == pytest.approx(2 * power + table["time"], rel=1e-5)
    assert "late" not in table


def test_one_that_reads_a_parameter_which_an_event_sets_is_left_out():
    table = quorumsync.trace(CONFIG | {"events": [{"at": 1, "set": "k = 0"}]}, duration=2).table()
    assert table["power"][-1] == pytest.approx(5 * np.exp(-2), rel=1e-5)
    assert "pace" not in table


def test_at_an_infinite_density_it_reads_the_cells_mean_for_the_medium():
    model = {"cell": "dx/dt = -x", "exchange": "x", "medium": "twice = 2*x_medium"}
    keys = {"rho": np.inf, "D": 1, "J": 0, "N": 1}
    table = quorumsync.trace({"model": model, "start": {"x": 1}}, duration=1, **keys).table()
    assert table["twice"] == pytest.approx(2 * np.exp(-table["time"]), rel=1e-5)
