"""A point is settled only in a state that was confirmed. Values are closed forms' or SciPy's."""

import numpy as np
import pytest
from scipy.special import ellipk
from simulated import VAN_DER_POL, Typed

import quorumsync
from quorumsync.core.phases import Doubt, Motion

ROTATORS = "dp/dt = 1 + width*xi + K*(mean(sin(p))*cos(p) - mean(cos(p))*sin(p))"
PHAGE = """
dM/dt = M*(1 - (M + I)/1e8) - 1e-9*M*P - 0.2*M
dI/dt = 1e-9*M*P - 2.2*I
dP/dt = 2*b*I - 1e-9*P*M - 0.2*P
"""
LORENZ = "dx/dt = 10*(y - x)\n dy/dt = x*(28 - z) - y\n dz/dt = x*y - 8/3*z"


def motions(found):
    return [Motion(code).name.lower() for code in found["motion"]]


def test_the_fastest_cell_does_not_end_the_wait_for_kuramotos_rhythm():
    model = Typed(ROTATORS, {"p": [0, 6.2832]}, {"xi": "lorentz"}, observe="cos(p)")
    found = model.run(width=0.5, K=1.5, N=200)
    assert found["names"] == ["synchronized"]
    assert found["amplitude"] == pytest.approx(np.sqrt(1 - 1 / 1.5), abs=0.02)


def test_a_growth_that_hides_under_the_fluctuations_is_waited_for():
    walker = "dp/dt = 6.4698 + 0.63*xi + 16*(V/6.4698*cos(p) + X*sin(p))"
    deck = "dX/dt = V\n dV/dt = (30*walkers*mean(sin(p)) - 1.1e4*V - 4.73e6*X)/1.13e5"
    bridge = Typed(walker, {"p": [0, 6.2832]}, medium=deck, observe="sin(p)")
    found = bridge.run(walkers=[120, 155, 160], N=200)
    assert found["names"] == ["incoherence", "synchronized", "synchronized"]
    assert found["amplitude"][1:] == pytest.approx([0.34, 0.45], abs=0.015)


def test_no_verdict_comes_before_a_delay_or_a_ramp_has_acted():
    cell = "dx/dt = y\n dy/dt = (1 - 3*{} - x^2)*y - x\n dz/dt = 1 - z"
    for late in "delay(z, T)", "(1 - 1/(1 + (t/T)^8))":
        assert Typed(cell.format(late), {"x": 1}).run(T=[10, 3000])["names"] == ["death"] * 2
    found = Typed(cell.format("step(t - T)"), {"x": 1}).run(T=500, transient=100, measure=100)
    assert (found["names"], found["doubt"]) == (["synchronized?"], Doubt.FORCING)


def test_a_weakly_damped_focus_is_a_rest():
    neuron = Typed("dx/dt = 100*(y - x^3/3 + x)\n dy/dt = a - x", {"x": 2})
    found = neuron.run(a=[1.00005, 1.0003])
    assert (found["names"], motions(found)) == (["death"] * 2, ["rest"] * 2)
    assert found["level"] == pytest.approx([1.00005, 1.0003], rel=1e-8)


def test_a_slow_approach_is_followed_to_its_rest_or_its_cycle():
    found = Typed(PHAGE, {"M": 1e7, "P": 1e6}).run(b=[50, 200])
    assert found["names"] == ["death", "synchronized"]
    assert found["level"][0] == pytest.approx(4498977.5, rel=1e-7)
    assert found["period"][1] == pytest.approx(86.729, abs=1e-3)


def test_a_start_on_an_unstable_rest_does_not_stay_there():
    found = Typed("dx/dt = 1 - 4*x + x^2*y\n dy/dt = 3*x - x^2*y", {"x": 1, "y": 3}).run()
    assert found["period"] == pytest.approx(7.15692, rel=1e-5)
    switch = Typed("dx/dt = 3/(1 + y^2) - x\n dy/dt = 3/(1 + x^2) - y").run()
    assert (switch["names"], switch["doubt"]) == (["death?"], Doubt.UNSTABLE)


def test_a_torus_is_unsteady_and_has_its_rotation_number():
    forced = Typed(VAN_DER_POL + " + 0.2*cos(W*t)", {"x": 2})
    found = forced.run(mu=0.2, W=[1, 1.092, 1.102, 1.21])
    assert found["names"] == ["synchronized"] + ["unsteady"] * 3
    assert found["rotation"] == pytest.approx([1, 0.9231703, 0.9131403, 0.8259764], abs=1e-6)
    assert found["period"][0] == pytest.approx(2 * np.pi, rel=1e-12)


def test_a_locked_period_is_a_whole_number_of_the_drives():
    pulses = "dx/dt = step(t - 3*floor(t/3) - 2.9)*10 - x"
    assert Typed(pulses).run()["period"] == pytest.approx(3, rel=1e-12)
    squared = Typed("dx/dt = sin(t)^2 - x").run()
    assert (squared["period"], squared["rotation"]) == (pytest.approx(np.pi), 1)
    faint = Typed("dx/dt = sin(t) + 0.001*sin(t/2) - x").run()
    assert (faint["period"], faint["rotation"]) == (pytest.approx(4 * np.pi), 2)


def test_noisy_firings_are_counted_across_one_section():
    neuron = "dx/dt = 100*(x - x^3/3 - y)\n dy/dt = x + 1.05 + 0.015*noise()"
    found = Typed(neuron, {"x": -1.05, "y": -0.664}).run(N=200, transient=20, measure=400)
    assert found["cell_frequency"] == pytest.approx(0.452, rel=0.03)


def test_jitter_with_heavy_tails_is_no_firing():
    s = np.array([0.5, 0.7])
    found = Typed("dx/dt = 1 - x + s*x*noise()", {"x": 1}).run(s=s, N=64)
    assert (found["names"], motions(found)) == (["death"] * 2, ["jitter"] * 2)
    assert found["cell_amplitude"] == pytest.approx(np.sqrt(2 * s**2 / (2 - s**2)), rel=0.05)
    assert (abs(found["level"] - 1) < 4 * found["level_err"]).all()


def test_cells_that_turn_under_a_steady_order_are_not_dead():
    order = "mean(cos(p))^2 + mean(sin(p))^2"
    found = Typed(ROTATORS, {"p": [0, 3]}, observe=order).run(width=0.1, K=1, N=8)
    assert found["names"] == ["incoherence"]
    assert 0.98 < found["level"][0] < 1


def test_growth_without_bound_fails():
    spiral = "w = 1 + x^2 + y^2\n dx/dt = x - w*y\n dy/dt = y + w*x"
    for cell in spiral, "dx/dt = 1", "dx/dt = x":
        assert Typed(cell, {"x": 1}).run()["names"] == ["failed?"]


def test_identical_cells_that_rest_or_cycle_apart_are_counted_in_groups():
    cell = "g = 1 - x^2 - y^2\n dx/dt = g*x - 2*y\n dy/dt = g*y + 2*x"
    pair = Typed(cell, {"x": {"each": [0.2, -0.21]}, "y": {"each": [-0.8, 0.81]}}, exchange="x")
    found = pair.run(D=[10, 0, 1], rho=np.inf, J=0, N=2)
    assert motions(found) == ["apart", "periodic", "periodic"]
    assert found["groups"].tolist() == [2, 2, 1]
    start = {"x": [-10, 10], "y": [-10, 10], "z": [10, 30]}
    found = Typed(LORENZ, start, exchange=["x", "y", "z"]).run(D=3, rho=np.inf, J=0, N=10)
    assert (motions(found), found["groups"]) == (["apart"], 2)


def test_identical_cells_that_slide_together_very_slowly_are_not_settled_apart():
    model = Typed(ROTATORS, {"p": [0, 6.2832]}, observe="cos(p)")
    assert model.run(width=0, K=1e-5, N=8)["names"] != ["incoherence"]


def test_the_new_variables_give_way_to_a_users_names(cli):
    words = {"motion": [-1, 1], "groups": 1, "rotation": 1, "doubt": 0, "N": 1}
    cell = "dx/dt = groups*y\n dy/dt = (motion - x^2)*y - rotation*x + doubt\n derr/dt = 2 - err"
    quorumsync.sweep(
        {"model": {"cell": cell}, "parameters": words, "start": {"x": 1}}, output="a.h5"
    )
    result = quorumsync.load("a.h5")
    assert result["motion"].tolist() == [-1, 1]
    assert result["motion_"].tolist() == [Motion.REST, Motion.PERIODIC]
    assert result["level_err"] == pytest.approx(2, rel=1e-4)
    assert (result["level_err_"] < 1e-4).all()
    assert "periodic" in cli("export", "a.h5").stdout
    assert "1 rest, 1 periodic" in cli("info", "a.h5").stdout


def test_the_summary_says_why_points_are_unsettled(cli):
    with open("a.toml", "w") as file:
        file.write('model.cell = "dx/dt = step(t - 50) - x"\nparameters.N = 1\n')
    summary = cli("sweep", "a.toml", "--set", "transient=10", "--set", "measure=10").stderr
    assert "formula of t" in summary
    assert "Lengthen simulation.transient" in summary


def test_a_cycle_between_saddles_is_unsettled_and_does_not_fail():
    rates = (f"d{a}/dt = {a}*(1 - {a} - 0.6*{b} - q*{c})" for a, b, c in ("abc", "bca", "cab"))
    found = Typed("\n".join(rates), {"a": 0.5, "b": 0.3, "c": 0.1}).run(q=[1.41, 1.5, 2])
    assert not found["settled"].any()
    assert ((found["level"] >= 0) & (found["level"] <= 1.001)).all()


def test_cells_that_start_in_phase_are_followed_until_they_are_independent():
    found = Typed("dp/dt = 1 + 0.03*xi", observe="cos(p)").run(N=20)
    assert found["names"] == ["incoherence"]
    assert abs(found["amplitude"] - 20**-0.5) < 2 * found["amplitude_err"]


def test_a_window_that_holds_few_hops_between_wells_is_unsettled():
    model = Typed("dx/dt = x - x^3 + s*noise()", {"x": [-1, 1]})
    found = model.run(s=[0.15, 0.35, 1], N=50, transient=50, measure=1000)
    assert found["settled"].tolist() == [1, 0, 1]  # no hop at all, a few, and hundreds


@pytest.mark.parametrize(("m", "d"), [(1, 0.133105), (2, 0.119093), (3, 0.100215)])
def test_an_angle_that_slips_unseen_at_the_crest_of_its_cosine_is_not_locked(m, d):
    model = Typed("dp/dt = 2/m + d + 0.1*sin(2*t - m*p)", observe="cos(p)")
    found = model.run(m=m, d=d)
    assert found["names"] == ["unsteady"]
    assert found["rotation"] == pytest.approx(1 / m + np.sqrt(d**2 - 0.01) / 2, rel=1e-5)


def test_a_pendulum_beside_its_separatrix_keeps_its_energy():
    found = Typed("dp/dt = v\n dv/dt = -sin(p)", {"p": "a"}, observe="v").run(a=3.13699)
    assert found["period"] == pytest.approx(4 * ellipk(np.sin(3.13699 / 2) ** 2), rel=1e-4)
