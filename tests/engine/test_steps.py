import runpy
from pathlib import Path

import numpy as np
import pytest
from plain import Plain
from simulated import VAN_DER_POL, Typed, brusselator

from quorumsync.engine.runs import Runs
from quorumsync.system import population

CHECK = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_equations.py"))
EVERYTHING = """
m = mean(x*y) + U
dx/dt = -x^3 + sin(y)*cos(t) + tan(x/3) - exp(-m) + tanh(k*xi) + if(x < y and not x > 1, x, -y)
dy/dt = log(1 + x^2) - log10(2 + y) + sqrt(y)*abs(x - 1) + min(x, y) - max(x, U) + y^k + floor(3*x)
"""


def loaded(model, **given):
    engine, points = model.engine(**given)
    values = np.array([points[word][0] for word in (*model.system.parameters, "N")], float)
    return Runs(model.system, engine.settings, int(values[-1]), 0).first(values[None]).integrator


@pytest.mark.parametrize(("N", "k"), [(1, 2), (8, 3), (9, 11), (13, 2.5)])
def test_the_compiled_rates_are_the_plain_ones(N, k):
    start = {"x": [0, 2], "y": [0, 2], "U": 0.7}
    model = Typed(EVERYTHING, start, medium="dU/dt = mean(step(x - 1))/N - U^-1.5*k - k^U")
    integrator = loaded(model, N=N, k=k)
    integrator.advance(0)
    plain = Plain(model.system, {"k": k}, population.constants(model.system, N), N)
    expected = plain.rates(0, *integrator.unpacked(integrator.y))
    np.testing.assert_allclose(
        plain.join(*integrator.unpacked(integrator.arrays["f"])), plain.join(*expected), 1e-12
    )


@pytest.mark.parametrize(("implicit", "order"), [(False, 5), (True, 4)])
def test_each_method_has_its_order_with_means_a_medium_and_time(implicit, order):
    model = Typed(
        "dx/dt = -y + U*sin(t) - mean(x*y)*(1 + xi/5)\n dy/dt = x - y^3",
        {"x": [0, 1], "y": [0, 1]},
        medium="dU/dt = mean(x*U) - U + mean(y)",
    )

    def end(steps):
        integrator = loaded(model, N=11, dt=2 / steps)
        integrator.advance(0)
        integrator.run.control.implicit, integrator.window.watch.edge = implicit, 2
        while integrator.run.t < 2:
            integrator.advance(steps)
        assert integrator.run.control.implicit_steps == implicit * integrator.run.steps
        return integrator.y.copy()

    coarse, fine = (abs(end(steps) - end(1024)).max() for steps in (32, 64))
    assert np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize("seed", range(4))
def test_a_random_model_follows_scipy(seed):
    case = CHECK["random_case"](seed)
    assert CHECK["course_error"](case) < 1e-3
    assert CHECK["outcome_error"](case)[1] < 1e-3


def test_a_stiff_oscillator_takes_few_steps():
    found = Typed(VAN_DER_POL, {"x": 2}).run(mu=1000)
    assert found["names"] == ["synchronized"]
    assert found["period"] == pytest.approx(1614.4, abs=0.1)
    assert found["dt"] > 0.5  # with the tighter periods that confirm it; explicit steps are 0.001


def test_a_jump_too_fast_for_the_time_to_resolve_fails_and_is_not_death():
    found = Typed(VAN_DER_POL, {"x": 2}).run(mu=[1e4, 1e7], early_stop=False)
    assert found["names"] == ["synchronized", "failed?"]


def test_a_variable_that_holds_only_rounding_costs_no_steps():
    found = Typed(
        "dx/dt = 1 - x\n dy/dt = (1 - x) - y\n ds/dt = (1 - s)/1e4", observe="y + s"
    ).run()
    assert (found["names"], found["level"]) == (["death"], pytest.approx(1))
    assert found["duration"] / found["dt"] < 1e4


def test_restless_cells_take_longer_steps_and_keep_their_statistics():
    given = {
        "rho": 0.01,
        "D": 0.1,
        "J": 0.5,
        "N": 50,
        "spread": 0.05,
        "transient": 100,
        "measure": 300,
    }
    found, exact = brusselator().run(**given), brusselator().run(**given, dt=0.05)
    assert found["dt"] > 0.2
    for word in "cell_amplitude", "level", "cell_frequency":
        assert found[word] == pytest.approx(exact[word], rel=1e-3)


def test_a_dense_medium_costs_no_steps_and_tends_to_the_mean():
    found = brusselator().run(rho=[1e4, 1e8, np.inf], D=1, J=0.5, N=30, spread=0.05)
    for word in "frequency", "amplitude", "level_u_medium":
        np.testing.assert_allclose(found[word], found[word][-1], 2e-4)
    assert found["dt"].min() > 0.02


def test_a_given_step_is_kept_even_in_a_stiff_medium_and_distrusted_if_too_long():
    given = {"rho": [1, 1e4], "D": 1, "J": 0.5, "N": 10, "spread": 0.05}
    free, fixed, coarse = (brusselator().run(**given, dt=dt) for dt in (None, 0.05, 3))
    np.testing.assert_allclose(fixed["frequency"], free["frequency"], 1e-4)
    assert (fixed["dt"] == 0.05).all()
    assert fixed["settled"].all()
    assert not coarse["settled"].any()


@pytest.mark.parametrize(
    ("rate", "level"),
    [
        ("step(t - 50)*step(50.01 - t)", 0.01),
        ("step(0.005 - abs(t - 50))", 0.01),
        ("if(t > 1e4 and t < 1e4 + 1e-3, 1, 0)", 1e-3),
        ("exp(-((t - 500)/0.01)^2)", 0.01 * np.sqrt(np.pi)),
    ],
)
@pytest.mark.parametrize("times", [{}, {"transient": 2e4, "measure": 10}])
def test_a_pulse_in_a_resting_system_is_not_stepped_over(rate, level, times):
    found = Typed(f"dx/dt = {rate}").run(**times)
    assert found["names"] == ["death"]
    assert found["level"] == pytest.approx(level, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "period", "duty"),
    [
        ("step(sin(t) - 0.9999)", 2 * np.pi, np.arccos(0.9999) / np.pi),
        ("if(t - 10*floor(t/10) < 0.01, 1, 0)", 10, 1e-3),
    ],
)
def test_a_train_of_narrow_pulses_is_a_rhythm(rate, period, duty):
    found = Typed(f"dx/dt = {rate} - x").run()
    assert (found["period"], found["level"]) == pytest.approx((period, duty), rel=1e-4)


def test_a_rate_that_jumps_with_the_state_is_followed():
    # Each half of the cycle relaxes from a peak a to 1, and then for the delay towards the other.
    found = Typed("dx/dt = step(1 - delay(x, 1)) - x/2").run()
    swing = 1 - np.exp(-0.5)
    assert found["maximum"] == pytest.approx(1 + swing, rel=1e-4)
    assert found["period"] == pytest.approx(2 + 4 * np.log(1 + swing), rel=1e-4)
    sliding = Typed("dx/dt = step(1 - x) - x/2").run()
    assert (sliding["names"], sliding["level"]) == (["death"], pytest.approx(1, rel=1e-4))


@pytest.mark.parametrize(
    ("cell", "start", "level"),
    [
        ("dx/dt = 1 - x^2.5", 0, 1),
        ("dx/dt = -sqrt(x)", 1, 0),
        ("dx/dt = -x/(1e-8 + x)", 1, 0),
        ("dx/dt = 1 - x - x*log(x)", 0, 1),
        ("dx/dt = -x*log(x)", 0, 0),
        ("dx/dt = x/(x + y) - x + y\n dy/dt = 1 - y", 0, (1 + np.sqrt(5)) / 2),
    ],
)
def test_a_root_a_logarithm_or_a_ratio_at_zero_takes_its_limit(cell, start, level):
    found = Typed(cell, {"x": start}).run()
    assert (found["names"], found["level"]) == (["death"], pytest.approx(level, abs=1e-5))


@pytest.mark.parametrize(
    ("cell", "start", "time"),
    [
        ("dx/dt = x^2", 1, 1),
        ("dx/dt = -1/x", 1, 0.5),
        ("dx/dt = log(x)", 0, 0),
        ("dy/dt = -y\n dx/dt = 1/y - x", 0, 0),
        ("dy/dt = -1\n dx/dt = sqrt(1 + y) - x", 0, 1),
    ],
)
@pytest.mark.parametrize("dt", [None, 0.01])
def test_a_solution_that_ends_fails_there_and_names_its_variable(cell, start, time, dt):
    engine, points = Typed(cell, {"x": start}).engine(dt=dt)
    found = engine.run(points)
    assert found["phase"] == 5
    assert found["duration"] == pytest.approx(time, abs=0.02 if dt else 1e-3)
    assert np.isnan([found["amplitude"], found["level"]]).all()
    assert "x blew up or became undefined at t = " in engine.advice(found)


def test_a_failure_leaves_the_other_points_unharmed():
    model = Typed("dx/dt = x^2 - a*x", {"x": 1})
    assert model.run(a=[3, 0, 2, 0.5, 3])["names"] == ["death", "failed?"] * 2 + ["death"]
