"""Rates on which an ordinary integrator gives a wrong number, or none."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from simulated import Typed

import quorumsync

RISING = "\n dc/dt = 0.1*(10 - c)"  # it passes 5 at the rate 1/2


def rests(model, **given):
    found = model.run(**given)
    assert set(found["names"]) == {"death"}
    return found["level"]


@pytest.mark.parametrize(("length", "k"), [(12, 10), (40, 1e6)])
def test_variables_may_leave_zero_one_after_another(length, k):
    links = "".join(f"\n dx{i + 1}/dt = k*(x{i} - x{i + 1})" for i in range(length))
    model = Typed("dx0/dt = step(t - 3) - x0" + links, observe=f"x{length}")
    assert rests(model, k=k) == pytest.approx(1)


@pytest.mark.parametrize(
    ("cell", "start", "level"),
    [
        ("dx/dt = 0.5 + exp(1e3*(x - 0.2))/(1 + exp(1e3*(x - 0.2))) - 0.1*x", {}, 15),
        ("dx/dt = 1 + 0.02*exp(t/2)/(1 + 0.01*(exp(t/2) - 1)) - x", {}, 3),
        ("dx/dt = 2 + x^900/(0.1^900 + x^900) - x", {}, 3),
        ("dx/dt = exp(y)/(exp(y) + exp(y + 1)) - x\n dy/dt = 900 - y", {}, 1 / (1 + np.e)),
        ("dx/dt = log(1 + exp(y)) - x\n dy/dt = 900 - y", {}, 900),
        ("dx/dt = (V + 30)/(1 - exp(-(V + 30)/5)) - x\n dV/dt = -20 - V", {"V": -30}, 11.565176),
        ("dx/dt = (V + 40)/(1 - exp(-0.1*V - 4)) - x\n dV/dt = -40 - V", {"V": -70}, 10),
        ("dx/dt = (1 - exp(-y))/y - x\n dy/dt = -y", {"y": 1}, 1),
        ("dx/dt = (y - 1)/(y^2 - 1) - x\n dy/dt = 2 - y", {"y": 1}, 1 / 3),
        ("dx/dt = sin(y)/y - x\n dy/dt = 0", {}, 1),
        ("dx/dt = 1 - cos(y) - x\n dy/dt = 1 - y", {}, 1 - np.cos(1)),
        ("dx/dt = 1 + y^4 - 1 - x\n dy/dt = 1 - y", {}, 1),
        ("dx/dt = 1 - exp(-y^2) - x\n dy/dt = 1 - y", {}, 1 - 1 / np.e),
    ],
)
def test_a_formula_that_overflows_or_cancels_takes_its_limit(cell, start, level):
    assert rests(Typed(cell, start)) == pytest.approx(level, rel=1e-5)


def test_no_step_crosses_a_pole_away_from_zero():
    model, Ks = Typed("dx/dt = 2*(1 - x)/(K + 1 - x) - x/(K + x)"), [1e-4, 1e-6, 1e-8]
    gaps = [
        brentq(lambda u, K=K: 2 * u / (1 + u) - (1 - K * u) / (K + 1 - K * u), 0, 9) for K in Ks
    ]
    assert (1 - rests(model, K=Ks)) / Ks == pytest.approx(gaps, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "level"),
    [
        ("step(c - 5)*step(5.03 - c)", 10 * np.log(5 / 4.97)),
        ("if(c > 5 and c < 5.001, 1, 0)", 0.002),
        ("step(0.001 - abs(c - 5))", 0.004),
        ("step(1e-6 - (c - 5)^2)", 0.004),
        ("step(c*(10 - c) - 24.9999)", 0.04),
        ("exp(-((c - 5)/0.003)^2)", 0.006 * np.sqrt(np.pi)),
        ("tanh((c - 5)/0.001) - tanh((c - 5.002)/0.001)", 0.008),
        ("1/(1 + exp(1e3*(5 - c))) - 1/(1 + exp(1e3*(5.002 - c)))", 0.004),
    ],
)
def test_a_narrow_gate_in_the_state_is_not_stepped_over(rate, level):
    assert rests(Typed(f"dy/dt = {rate}{RISING}")) == pytest.approx(level, rel=1e-3)


def test_a_branch_may_be_undefined_beyond_its_switch():
    model = Typed(f"dy/dt = if(c < 5, sqrt(5 - c), 0){RISING}")
    assert rests(model) == pytest.approx(
        quad(lambda c: 10 * (5 - c) ** 0.5 / (10 - c), 0, 5)[0], 1e-4
    )


@pytest.mark.parametrize("N", [1, 400])
def test_cells_slide_along_a_jump_in_a_few_steps_each(N):
    found = Typed("dx/dt = step(1 - x) - x/2*(1 + 0.1*xi)").run(N=N)
    assert (found["names"], found["level"]) == (["death"], pytest.approx(1, rel=1e-5))
    assert found["duration"] / found["dt"] < 2000 + 10 * N


def test_dry_friction_sticks_until_the_force_is_enough():
    model = Typed("dv/dt = F - if(v > 0, 1, -1)\n dF/dt = 1", {"v": 0.1})
    found = model.course(3)
    stops, t = 1 - np.sqrt(0.8), found.time
    expected = np.where(t < stops, 0.1 - t + t**2 / 2, np.maximum(t - 1, 0) ** 2 / 2)
    np.testing.assert_allclose(found.observed, expected, atol=1e-5)


def test_a_block_that_friction_holds_does_not_creep():
    F = np.array([0.0407, 0.11, 0.23, 0.6, 1.2])
    swings = (1 + F) // (2 * F)  # each is shorter by 2F
    found = rests(Typed("dx/dt = v\n dv/dt = -x - F*(2*step(v) - 1)", {"x": 1}), F=F)
    assert found == pytest.approx((-1) ** swings * (1 - 2 * F * swings), abs=2e-4)


def test_a_state_leaves_the_stair_on_which_it_has_slid_when_its_rate_allows():
    found = Typed("dx/dt = a - floor(x)\n da/dt = step(t - 50)/10", {"a": 1.5}).course(60)
    expected = np.where(found.time < 55, 2, 2 + (found.time - 55) ** 2 / 20)
    late = (found.time > 10) & (expected < 3)
    np.testing.assert_allclose(found.observed[late], expected[late], atol=1e-4)


def test_a_state_slides_round_a_circle_at_filippovs_speed():
    inside = "w = step(1 - x^2 - y^2)\n g = 3*w - 1\n"  # so w averages 1/3
    model = Typed(inside + "dx/dt = g*x - (1 + 3*w)*y\n dy/dt = g*y + (1 + 3*w)*x", {"x": 0.5})
    found = model.run()
    assert found["names"] == ["synchronized"]
    assert (found["frequency"], found["amplitude"]) == pytest.approx((2, 1), rel=1e-4)


def test_a_controller_in_the_medium_holds_a_mean_at_its_threshold():
    model = Typed("dx/dt = U*(1 + xi/9) - x", medium="U = 3*step(1 - mean(x))")
    assert rests(model, N=20) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("N", [1, 16, 100])
def test_cells_that_conserve_a_quantity_keep_their_amplitude(N):
    def rates(t, s):
        return s[0] * (1 - s[1]), s[1] * (s[0] - 1), (s[0] - 1) ** 2

    lap = solve_ivp(rates, (0, 9), [3, 1, 0], events=lambda t, s: s[1] - 1, rtol=1e-10, atol=1e-12)
    cell = "k = 1 + xi/10\n dx/dt = k*x*(1 - y)\n dy/dt = k*y*(x - 1)\n dz/dt = x - z"
    found = Typed(cell, {"x": 3, "y": 1}, {"xi": "uniform"}).run(N=N)
    exact = np.sqrt(2 * lap.y_events[0][2][2] / lap.t_events[0][2])
    assert found["cell_amplitude"] == pytest.approx(exact, rel=2e-3)


def test_noise_in_a_double_well_has_boltzmanns_variance():
    def moment(n):
        return quad(lambda x: x**n * np.exp(x**2 - x**4 / 2), -5, 5)[0]

    model = Typed("dx/dt = x - x^3 + noise()\n dy/dt = x^2 - y")
    found = model.run(N=1000, transient=20, measure=1000)
    assert found["level_y"] == pytest.approx(moment(2) / moment(0), rel=5e-3)


def test_noise_keeps_a_population_positive():
    s = np.array([1, 1.3])
    found = Typed("dx/dt = x*(1 - x) + s*x*noise()", {"x": 1}).run(
        s=s, N=500, transient=200, measure=2000
    )
    assert found["level"] == pytest.approx(1 - s**2 / 2, abs=0.008)
    dying = Typed("dx/dt = x*(1 - x) + 2*sqrt(x)*noise()", {"x": 1}).course(60, N=200)
    assert (dying.cells[-1] == 0).all()


@pytest.mark.parametrize("k", [0.5, 2])
def test_noise_at_a_few_molecules_has_the_exact_mean(k):
    def moment(n):
        return quad(lambda x: x ** (2 * k - 1 + n) * np.exp(-(x**2)), 0, 9)[0]

    model = Typed("dx/dt = k - x^2 + sqrt(x)*noise()", {"x": 1})
    found = model.run(k=k, N=1000, transient=10, measure=400)
    assert found["level"] == pytest.approx(moment(1) / moment(0), rel=5e-3)


@pytest.mark.parametrize(
    ("cell", "observe", "last"),
    [
        ("dx/dt = 1 + (t - 1)", "x", 4.5),
        ("dx/dt = 0", "if(t < 1, 1 + (t - 1), t)", 3),
        ("dx/dt = 0", "if(t/2 < 0, -floor(-t/2), floor(t/2))", 1),
    ],
)
def test_a_formula_of_the_time_may_cancel_or_jump_from_zero(cell, observe, last):
    found = Typed(cell, observe=observe).course(3)
    assert (found.time[-1], found.observed[-1]) == pytest.approx((3, last))


@pytest.mark.parametrize("leak", [0, 1e-18, 1e-9])
def test_a_level_that_decays_leaves_no_residue_and_a_tiny_one_stays(leak):
    model = {"cell": "y' = 1 - 2*y; x' = leak - k*x", "observe": "y"}
    rates = np.array([0.01, 0.5, 30])
    config = {"model": model, "start": {"x": 1}}
    result = quorumsync.sweep(config, N=1, k=rates, leak=leak, threads=1)
    assert result["level_x"] == pytest.approx(leak / rates, rel=1e-3, abs=0)


def test_what_piles_up_beside_a_rest_is_read_at_one_time():
    model = {"cell": "y' = 1 - y; age' = 1; B' = 5*B", "observe": "y"}
    result = quorumsync.sweep({"model": model, "start": {"B": 1}}, N=1, threads=1)
    assert np.log(result["level_B"]) == pytest.approx(5 * result["level_age"], rel=1e-3)
