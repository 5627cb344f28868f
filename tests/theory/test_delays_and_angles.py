"""Rhythms with a delay, and of angles that keep turning, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw
from typed import found, typed

import quorumsync
from quorumsync.models.load import load_config

DELAYED_KURAMOTO = """
past = delay(th, tau)
dth/dt = 1 + K*(mean(sin(past))*cos(th) - mean(cos(past))*sin(th))
"""


def rhythms(config):
    config = load_config(config)
    states = config.model.theory(config).states(config.grid.point())
    return [state for state in states if "frequency" in state]


def period_by_steps(rate, start, lag, count):
    """SciPy's, one lag at a time: between the last two rises through 1."""
    past, rises = lambda t: np.array([start]), []

    def level(t, x):
        return x[0] - 1

    level.direction = 1
    for k in range(count):
        span, now = (k * lag, (k + 1) * lag), lambda t, x, past=past: rate(x, past(t - lag))
        keys = {"dense_output": True, "events": level, "rtol": 1e-9, "atol": 1e-12}
        run = solve_ivp(now, span, past(span[0]), "DOP853", **keys)
        past, rises = run.sol, [*rises, *run.t_events[0]]
    return rises[-1] - rises[-2]


@pytest.mark.parametrize(
    ("cell", "rate", "lag"),
    [
        ("2*x*(1 - delay(x, 1))", lambda x, y: 2 * x * (1 - y), 1),
        ("2*delay(x, 1)/(1 + delay(x, 1)^9.65) - x", lambda x, y: 2 * y / (1 + y**9.65) - x, 1),
    ],
    ids=["Hutchinson", "Mackey-Glass"],
)
def test_the_period_with_a_delay_is_that_of_the_method_of_steps(cell, rate, lag):
    (rhythm,) = rhythms(typed(f"dx/dt = {cell}", start={"x": 0.5}, N=1))
    expected = period_by_steps(rate, 0.5, lag, 50)
    assert (2 * np.pi / rhythm["frequency"], rhythm["stable"]) == (pytest.approx(expected), True)


def test_a_turning_angle_has_adlers_period():
    config = typed("dth/dt = 1.25 - sin(th)", N=1)
    config["model"]["observe"] = "sin(th)"
    (rhythm,) = rhythms(config)
    assert (rhythm["frequency"], rhythm["level"]) == pytest.approx((0.75, 0.5), rel=1e-7)
    assert np.isnan(rhythm["level_th"])


def test_phase_oscillators_part_where_their_lag_is_a_quarter_turn():
    cell = "dth/dt = 1 + 0.2*(mean(sin(th))*cos(th + a) - mean(cos(th))*sin(th + a))"
    table = quorumsync.boundary(typed(cell, N=10, a="0.2:2.5:2"), solve_for="a")
    assert table["kind"].tolist() == ["synchrony"]
    assert (table["a"][0], table["frequency"][0]) == pytest.approx((np.pi / 2, 0.8), rel=1e-6)


def test_delayed_phase_oscillators_part_where_the_delay_is_a_quarter_period():
    """They turn at Ω = 1 − K sin Ωτ, and stay together while cos Ωτ > 0."""
    config = typed(DELAYED_KURAMOTO, N=10, K=0.1, tau="0:6:2")
    kinds, values = found(config, "tau")
    assert kinds == ["synchrony"] * 2
    assert values == pytest.approx([0.5 * np.pi / 0.9, 1.5 * np.pi / 1.1], rel=1e-5)


def test_the_multipliers_of_delayed_phase_oscillators_are_lamberts():
    rhythm = quorumsync.explain(typed(DELAYED_KURAMOTO, N=10, K=0.3, tau=1), solve_for="K").rhythm
    omega = brentq(lambda omega: omega - 1 + 0.3 * np.sin(omega), 0, 2)
    pull, period = 0.3 * np.cos(omega), 2 * np.pi / omega
    together = np.exp((lambertw(pull * np.exp(pull), 1).real - pull) * period)
    found = rhythm.period, rhythm.transverse_multiplier, rhythm.multiplier
    assert found == pytest.approx((period, np.exp(-pull * period), together), abs=1e-5)


def test_a_rhythm_too_sharp_for_its_chain_is_named_and_not_given(monkeypatch):
    monkeypatch.setattr("quorumsync.theory.onsets.costly.CHAINS", (2,))
    config = load_config(typed("dx/dt = 2*x*(1 - delay(x, 1))", start={"x": 0.5}, N=1))
    theory = config.model.theory(config)
    assert not any("frequency" in state for state in theory.states(config.grid.point()))
    assert "too fast against the delay" in " ".join(theory.remarks())


@pytest.mark.parametrize(("held", "along"), [({"mu": 1.3}, "d"), ({"d": 0.45}, "mu")])
def test_the_bacterial_clock_has_no_fold_at_its_hopf_points(held, along):
    config = load_config({"model": {"name": "degrade-and-fire"}, "parameters": held})
    grid, survey = config.grid, config.model.theory(config).survey
    line = survey.line(grid.point(), grid.span(along), rough=True)
    line = survey.with_rhythms(line, [grid.span(along)])
    assert line.periodic
    assert "rhythm" not in line.doubts
    assert not line.rhythmic.boundaries
