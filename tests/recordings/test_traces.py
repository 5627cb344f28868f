"""A trace, measured as a recording, is what the sweep found."""

import numpy as np
import pytest

import quorumsync
from quorumsync.measuring.order import order_in_time


@pytest.mark.parametrize(
    "point",
    [
        {"dist": "uniform", "gamma": 0.3, "rho": 1, "D": 1.5, "J": 0.5, "N": 20},
        {"dist": "uniform", "gamma": 0.3, "rho": 0.1, "D": 2.5, "J": 2, "N": 20},
        {"name": "brusselator", "rho": 3, "D": 2, "N": 120},
    ],
)
def test_a_trace_gives_the_sweeps_phase_period_and_amplitude(point):
    swept = quorumsync.sweep(threads=1, **point).table()
    found = quorumsync.measure(quorumsync.trace(**point))
    assert (found["phase"], found["cells"]) == (swept["phase"], point["N"])
    for name in ("period", "amplitude", "cell_amplitude"):
        assert found[name] == pytest.approx(swept[name], rel=2e-3, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("shape", [np.cos, lambda phase: np.exp(60 * np.cos(phase) - 60)])
def test_a_traces_order_is_that_of_the_cells_phases(shape):
    phases = np.linspace(0.97, 1.03, 9)[:, None] * np.linspace(1, 150, 4000)
    expected = abs(np.exp(1j * phases).mean(axis=0))
    assert order_in_time(3 + shape(phases)) == pytest.approx(expected, abs=0.03)


def test_a_trace_of_equations_keeps_its_order_in_its_file(cli):
    assert (
        cli("trace", "--set", "name=brusselator", "--rho", 3, "--D", 2, "-o", "t.h5").exit_code == 0
    )
    assert quorumsync.load("t.h5").table()["order"][-1] > 0.99
    assert "synchronized" in cli("measure", "t.h5").stdout
