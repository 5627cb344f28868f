"""Lone cells with a point in each lane, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import quorumsync
from quorumsync.engine.runs import Runs

HOPF = "r = x^2 + y^2; dx/dt = (p - r)*x - (1 + r)*y; dy/dt = (p - r)*y + (1 + r)*x"
ROSSLER = "dx/dt = -y - z; dy/dt = x + 0.2*y; dz/dt = 0.2 + z*(x - p)"


def sweep(cell, p, start, **simulation):
    config = {"model": {"cell": cell}, "start": start, "parameters": {"N": 1, "p": list(p)}}
    return quorumsync.sweep(config | {"simulation": simulation}, threads=1)


@pytest.fixture
def alone(monkeypatch):
    """Any point that is left to the general engine fails the test."""
    monkeypatch.delattr(Runs, "chain")


def test_rests_and_cycles_have_their_closed_forms(alone):
    p = np.array([-1, -0.1, -0.02, 0.01, 0.1, 1, 3])
    result, above = sweep(HOPF, p, {"x": 0.5}), p > 0
    assert result["settled"].all()
    assert result["amplitude"] == pytest.approx(np.sqrt(p.clip(0)), rel=2e-5)
    assert result["maximum"] == pytest.approx(np.sqrt(p.clip(0)), rel=5e-5)
    assert result["frequency"][above] == pytest.approx(1 + p[above], rel=2e-5)
    assert (abs(result["frequency"] - 1 - p) <= 3 * result["frequency_err"])[above].all()


def test_a_doubled_period_counts_once(alone):
    result = sweep(ROSSLER, [2.5, 2.75, 3.5, 4], {"x": 1})
    assert result["cell_frequency"] / result["frequency"] == pytest.approx([1, 1, 2, 4])


def test_a_point_does_not_depend_on_those_in_its_vector():
    p = np.linspace(2.2, 4.3, 19)
    many = sweep(ROSSLER, p, {"x": 1}, transient=200, measure=200)
    few = sweep(ROSSLER, p[::6], {"x": 1}, transient=200, measure=200)
    for word in "amplitude", "frequency", "level_z", "duration", "settled":
        np.testing.assert_array_equal(many[word][::6], few[word])


def test_a_drifting_window_is_reported_as_it_is(alone):
    p = np.array([-0.01, -0.002, 0.002])
    result = sweep(HOPF, p, {"x": 0.01}, transient=200, measure=400)
    t = np.linspace(200, 600, 4001)[:, None]
    power = p / (1 + (p / 1e-4 - 1) * np.exp(-2 * p * t))
    assert not result["settled"].any()
    assert result["phase"].tolist() == [1, 1, 3]
    assert result["amplitude"] == pytest.approx(np.sqrt(power.mean(axis=0)), rel=0.04)


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_a_stiff_dose_response_follows_scipy_in_any_units(alone, unit):
    cell = f"dc/dt = 1e4*(s*(1 - c) - c); ds/dt = p - c; dq/dt = {unit}*c^2 - q*s"
    result = sweep(cell, p := [0.05, 0.5, 5], {"s": 1}, transient=2.9995, measure=0.001)

    def rates(_, y, dose):
        return 1e4 * (y[1] * (1 - y[0]) - y[0]), dose - y[0], y[0] ** 2 - y[2] * y[1]

    ends = [
        solve_ivp(rates, (0, 3), [0, 1, 0], "LSODA", args=[x], rtol=1e-9, atol=1e-12) for x in p
    ]
    assert result["level_q"] / unit == pytest.approx([x.y[2, -1] for x in ends], rel=2e-4)


def test_an_infection_comes_back_from_a_trough_below_all_tolerances():
    cell = "dI/dt = (p*S - 1)*I; dS/dt = 0.001*(1 - S) - p*S*I"
    result = sweep(cell, p := np.array([2.8, 3.5]), {"I": 0.01, "S": 0.99})
    assert result["level"] == pytest.approx(0.001 * (1 - 1 / p), rel=1e-3)


def test_no_step_carries_a_concentration_across_a_pole():
    result = sweep("dx/dt = 0.5 - x/(p + x) - 0.01*x", [1e-9, 1e-6], {"x": 3})
    assert result["level"] == pytest.approx([1e-9, 1e-6], rel=1e-3)


def test_a_relaxation_oscillator_keeps_its_period_however_stiff():
    result = sweep("dx/dt = y; dy/dt = p*(1 - x^2)*y - x", p := np.array([1e7, 1e9]), {"x": 2})
    assert 2 * np.pi / result["frequency"] == pytest.approx((3 - np.log(4)) * p, rel=1e-4)


def test_a_slow_leak_under_a_fast_exchange_is_no_rest():
    cell = "dw/dt = u - w; du/dt = 1e9*(v - u) - p*u; dv/dt = 1e9*(u - v)"
    assert sweep(cell, [0, 1e-6], {"u": 2})["level"] == pytest.approx([1, 0], abs=1e-5)


def test_a_drug_that_acts_far_below_its_peak_is_followed_there():
    cell, p = "y' = d/(p + d) - y; d' = -d", [1e-14, 1e-12]
    result = sweep(cell, p, {"d": 1}, transient=30, measure=10)

    def rates(t, y, K):
        return 1 / (1 + K * np.exp(t)) - y[0], y[0] * (t > 30) / 10

    exact = {"rtol": 1e-9, "atol": 1e-11}
    means = [solve_ivp(rates, (0, 40), [0, 0], args=[K], **exact) for K in p]
    assert result["level"] == pytest.approx([x.y[1, -1] for x in means], rel=1e-3)


def test_a_pulse_that_is_small_beside_another_variable_has_its_mean():
    cell = "x' = s - x; s' = -s; L' = -p*L"
    result = sweep(cell, [0.001], {"s": 10, "L": 1e8}, transient=0.01, measure=10)
    assert result["level_x"] == pytest.approx(1.01 * np.exp(-0.01) - 11.01 * np.exp(-10.01), 1e-4)


@pytest.mark.parametrize("centre", [0, 2])
def test_a_huge_transient_hides_no_small_rhythm(centre):
    cell = f"u = x - {centre}; g = 0.1 - u^2 - y^2; x' = g*u - y; y' = g*y + u"
    result = sweep(cell, [1e4, 1e6, 1e8], {"x": "p"})
    assert result["amplitude"] == pytest.approx(0.1**0.5, rel=1e-4)
