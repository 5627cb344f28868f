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


def test_a_simulations_noise_is_a_part_of_its_amplitude():
    """These cells' noise is nearly as large as their rhythm, and has hardly any memory."""
    config = {"model": {"cell": "dx/dt = 50*(cos(t) - x) + 5*noise()"}, "parameters": {"N": 2}}
    trace = quorumsync.trace(config, duration=200)
    found, late = quorumsync.measure(trace), trace.cells[trace.time >= 100]
    assert found["amplitude"] == pytest.approx(np.sqrt(2 * late.mean(axis=1).var()), rel=0.01)
    assert found["cell_amplitude"] == pytest.approx(np.sqrt(2 * late.var()), rel=0.01)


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
