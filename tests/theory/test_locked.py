"""The locked rhythm of unequal cells, against closed forms and SciPy's whole system."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from typed import found, typed

import quorumsync
from quorumsync.models.load import load_config
from quorumsync.theory.onsets.measures import in_rhythm

KURAMOTO = "dth/dt = 1 + 0.1*xi + K*(mean(sin(th))*cos(th) - mean(cos(th))*sin(th))"
GAUSS = {"xi": "gauss"}


def quantiles(N):
    return norm.ppf((np.arange(N) + 0.5) / N)


# These take states over (unknown, column), and xi over (cell, 1).
def joined(*rates):
    return np.stack(rates, axis=1).reshape(-1, rates[0].shape[1])


def brusselator(u, xi):
    x, y, U, speed = u[:-1:2], u[1:-1:2], u[-1:], 1 + 0.03 * xi
    cells = joined(speed * (1 - 3.5 * x + x**2 * y) - 0.4 * (x - U), speed * (2.5 * x - x**2 * y))
    return np.vstack([cells, 4 * (x.mean(0) - U) - 0.5 * U])


def van_der_pol(u, xi):
    x, y = u[::2], u[1::2]
    return joined(100 * (x - x * x * x / 3 - y) + 2 * (x.mean(0) - x), (1 + 0.02 * xi) * x)


def goodwin(u, xi):
    x, y, z = u[::3], u[1::3], u[2::3]
    dy = x - 0.3 * y + 0.1 * (y.mean(0) - y)
    return joined(1 / (1 + z**12) - 0.3 * x, dy, y - (0.3 + 0.01 * xi) * z)


def winfree(u, xi):
    return 1 + 0.03 * xi - 0.4 * (1 + np.cos(u)).mean(0) * np.sin(u)


CELLS = {
    brusselator: typed(
        "s = 1 + 0.03*xi\ndx/dt = s*(1 - 3.5*x + x^2*y) - 0.4*(x - U)\ndy/dt = s*(2.5*x - x^2*y)",
        medium="dU/dt = 4*(mean(x) - U) - 0.5*U",
        start={"x": 1.2, "y": 2},
    ),
    van_der_pol: typed(
        "dx/dt = 100*(x - x^3/3 - y) + 2*(mean(x) - x)\ndy/dt = (1 + 0.02*xi)*x", start={"x": 2}
    ),
    goodwin: typed(
        "dx/dt = 1/(1 + z^12) - 0.3*x\ndy/dt = x - 0.3*y + 0.1*(mean(y) - y)\n"
        "dz/dt = y - (0.3 + 0.01*xi)*z",
        start={"x": 0.1},
    ),
    winfree: typed("dth/dt = 1 + 0.03*xi - 0.4*mean(1 + cos(th))*sin(th)"),
}


def locked(config):
    config = load_config(config)
    survey = config.model.theory(config).survey
    line = survey.with_rhythms(survey.point(config.grid.point()), [])
    (point,) = line.at(0.5, rhythmic=True)
    return point, in_rhythm(line.rhythms, point)


def monodromy(rates, u, period):
    """The end of one period and its derivative, by complex steps."""

    def both(t, y):
        both = rates(y[:n, None] + 1e-30j * y[n:].reshape(n, n))
        return np.append(both[:, 0].real, both.imag * 1e30)

    n = len(u)
    end = solve_ivp(both, (0, period), np.r_[u, np.eye(n).ravel()], "DOP853", rtol=1e-9, atol=1e-11)
    return end.y[:n, -1], end.y[n:, -1].reshape(n, n)


@pytest.mark.parametrize("cell", CELLS, ids=lambda cell: cell.__name__)
def test_period_and_multiplier_are_those_of_the_whole_system(cell):
    point, _ = locked(CELLS[cell] | {"cells": GAUSS, "parameters": {"N": 5}})
    u, period = point.v[:-1], point.detail.shape.period
    end, matrix = monodromy(rates := lambda u: cell(u, quantiles(5)[:, None]), u, period)
    end -= 2 * np.pi * (cell is winfree)
    # One step of Newton's method tells how far SciPy's orbit is.
    newton = np.block([[matrix - np.eye(len(u)), rates(end[:, None])], [rates(u[:, None]).T, 0]])
    assert abs(np.linalg.solve(newton, np.r_[u - end, 0])[-1]) < 1e-6 * period
    shift, largest = np.sort(np.abs(np.linalg.eigvals(matrix)))[:-3:-1]
    assert (shift, abs(point.detail.in_phase)) == pytest.approx((1, largest), abs=1e-5)


@pytest.mark.parametrize("N", [2, 100])
def test_phase_oscillators_lock_at_the_least_coupling_that_holds_them_all(N):
    """Each has sin θ = ω/a, where a = K · mean(cos θ)."""
    omega = 0.1 * quantiles(N)
    least = minimize_scalar(
        lambda a: a / np.sqrt(1 - (omega / a) ** 2).mean(),
        bounds=(omega[-1], 2 * omega[-1]),
        options={"xatol": 1e-12},
    )
    config = typed(KURAMOTO, cells=GAUSS, N=N, K="0.13:0.4:2")
    table = quorumsync.boundary(config, solve_for="K", folds=N > 64)
    (row,) = np.flatnonzero(table["kind"] == "locking")
    assert (table["K"][row], table["frequency"][row]) == pytest.approx((least.fun, 1), rel=1e-6)
    assert table["unstable_side"][row] == "below"


def test_many_cells_have_the_multiplier_and_the_order_of_their_rotating_frame():
    point, measured = locked(
        typed(KURAMOTO, cells=GAUSS, N=100, K=0.3)
        | {"model": {"cell": KURAMOTO, "observe": "cos(th)"}}
    )
    omega, order = 0.1 * quantiles(100), 1.0
    for _ in range(200):
        order = np.cos(phases := np.arcsin(omega / (0.3 * order))).mean()
    links = 0.3 * np.cos(phases - phases[:, None]) / 100
    rate = np.linalg.eigvalsh(links - np.diag(links.sum(axis=1)))[-2]
    assert abs(point.detail.in_phase) == pytest.approx(np.exp(2 * np.pi * rate), abs=1e-5)
    expected = pytest.approx((order, 1, order**2), abs=1e-6)
    assert (measured["amplitude"], measured["cell_amplitude"], measured["synchrony"]) == expected


def test_two_cells_lock_along_a_straight_line_in_a_plane():
    config = typed(KURAMOTO.replace("0.1", "s"), cells=GAUSS, N=2, K="0.02:0.3:2", s="0.03:0.2:2")
    grid, theory = (config := load_config(config)).grid, config.model.theory(config)
    curves = theory.curves(grid.point(), grid.span("s"), grid.span("K"))
    (curve,) = (curve for curve in curves if curve["kind"][0] == "locking")
    assert curve["K"] == pytest.approx(2 * quantiles(2)[1] * curve["s"], abs=1e-5)
    assert np.ptp(curve["s"]) > 0.165


def test_cells_that_slip_have_no_locked_rhythm():
    kinds, _ = found(typed(KURAMOTO, cells=GAUSS, N=3, K="0.01:0.15:2"), "K", folds=True)
    assert "locking" not in kinds


def test_explain_holds_the_locked_rhythm():
    config = typed(KURAMOTO, cells=GAUSS, N=2, K=0.15)
    explanation = quorumsync.explain(config, solve_for="K")
    rate = np.sqrt(0.15**2 - (0.2 * quantiles(2)[1]) ** 2)
    rhythm = explanation.rhythm
    assert (rhythm.period, rhythm.multiplier) == pytest.approx(
        (2 * np.pi, np.exp(-2 * np.pi * rate)), rel=1e-5
    )
    assert "Stable locked rhythm" in " ".join(explanation.paragraphs())


def test_a_fit_recovers_the_spread_from_the_order_of_locked_cells():
    K, order, xi = np.array([0.3, 0.4, 0.8]), np.ones(3), quantiles(5)[:, None]
    for _ in range(200):
        order = np.sqrt(1 - (0.1 * xi / (K * order)) ** 2).mean(axis=0)
    config = typed(KURAMOTO.replace("0.1", "s"), cells=GAUSS, N=5, K=1, s=0.05)
    config["model"]["observe"] = "cos(th)"
    found = quorumsync.fit(
        config, data={"K": K, "amplitude": order, "amplitude_sd": 1e-3}, free="s"
    )
    assert "locked rhythm" in found.description
    assert found.parameters["s"].value == pytest.approx(0.1, rel=1e-4)
    assert found.critical.value == pytest.approx(0.1 * np.sqrt(8 / np.pi), rel=1e-3)


def test_info_compares_the_amplitudes_of_locked_cells(cli):
    quorumsync.sweep(
        {"model": {"name": "brusselator"}}, output="cells.h5", N=5, D=1, rho=[3, 6], threads=1
    )
    agreement = json.loads(cli("info", "cells.h5", "--format", "json").stdout)["agreement"]
    assert (agreement["amplitudes_compared"], agreement["differ"]) == (2, 0)
    assert agreement["amplitude_error"] < 1e-3
