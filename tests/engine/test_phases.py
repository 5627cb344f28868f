import csv
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter
from simulated import VAN_DER_POL, Typed, brusselator

import quorumsync
from quorumsync.core.phases import Phase

STUART_LANDAU = """
growth = lambda0 - x^2 - y^2
dx/dt = growth*x - (omega0 + gamma*xi)*y
dy/dt = growth*y + (omega0 + gamma*xi)*x
"""
with (Path(__file__).parents[1] / "reference" / "locked.csv").open() as file:
    LOCKED = list(csv.DictReader(file))
SPIRAL = "dx/dt = -damping*x - y\n dy/dt = x - damping*y"


def stuart_landau(dist):
    start = {"x": [-1, 1], "y": [-1, 1]}
    return Typed(STUART_LANDAU, start, {"xi": dist}, exchange=["x", "y"])


@pytest.mark.parametrize("row", LOCKED)
def test_stuart_landau_as_equations_has_the_exact_locked_states(row):
    numbers = {key: float(value) for key, value in row.items() if key != "dist"}
    found = stuart_landau(row["dist"].replace("delta", "uniform")).run(**numbers)
    assert found["names"] == ["synchronized"]
    for word in "frequency", "amplitude", "cell_amplitude":
        assert found[word] == pytest.approx(numbers[word], rel=1e-4)


def test_stuart_landau_as_equations_has_the_built_in_phases_of_figure_2():
    rho, D = np.linspace(0.02, 2, 32), np.linspace(0.05, 3, 32)
    example = str(files("quorumsync") / "examples" / "figure2.toml")
    expected = np.asarray(quorumsync.sweep(example, rho=list(rho), D=list(D), threads=1)["phase"])
    found = stuart_landau("uniform").run(
        rho=rho[:, None], D=D, J=0.5, gamma=0.6, lambda0=1, omega0=1, N=100
    )
    inside = minimum_filter(expected, 3) == maximum_filter(expected, 3)
    assert inside.mean() > 0.75
    np.testing.assert_array_equal(found["phase"].reshape(32, 32)[inside], expected[inside])
    assert found["settled"].mean() > 0.9


def test_the_statistics_of_a_known_signal_are_exact():
    # Cell j follows 3 + (1 + xi/4) cos(2t), and the quantiles of xi have a mean of 0.
    model = Typed("dp/dt = 2", observe="3 + (1 + xi/4)*cos(p)", cells={"xi": "uniform"})
    found = model.run(N=4)
    spread = np.mean((1 + np.array([-0.75, -0.25, 0.25, 0.75]) / 4) ** 2)
    expected = {"amplitude": 1, "level": 3, "minimum": 2, "maximum": 4, "frequency": 2}
    expected |= {"cell_amplitude": np.sqrt(spread), "synchrony": 1 / spread, "cell_frequency": 2}
    assert {word: found[word][0] for word in expected} == pytest.approx(expected, rel=1e-4)


def test_free_cells_are_incoherent_and_have_their_own_frequencies():
    model = Typed("dp/dt = 1 + xi/2", {"p": [0, 6.28]}, {"xi": "uniform"}, observe="sin(p)")
    found = model.run(N=50)
    assert found["names"] == ["incoherence"]
    assert np.isnan(found["frequency"])
    assert found["cell_frequency"] == pytest.approx(1, rel=1e-3)
    assert found["cell_frequency_std"] == pytest.approx(np.std(np.arange(50) / 50), rel=1e-3)


def test_antiphase_is_incoherence_and_one_cell_never_is():
    found = Typed(VAN_DER_POL, {"x": {"each": [2, -2]}}).run(mu=1, N=[1, 2, 10])
    assert found["names"] == ["synchronized", "incoherence", "incoherence"]
    assert 2 * np.pi / found["cell_frequency"] == pytest.approx(6.6633, rel=1e-3)


def test_a_slow_slide_into_antiphase_is_followed_to_its_end():
    found = quorumsync.sweep(name="glycolysis", phi=0.0627, J0=3.1)
    # LSODA gives 0.00979 once the cells have stopped sliding, and a ninth more at t = 1000.
    assert (found["settled"], found["amplitude"]) == (1, pytest.approx(0.00979, rel=1e-3))


@pytest.mark.parametrize("times", [{}, {"transient": 400, "measure": 800, "early_stop": False}])
def test_rosslers_period_doubles_into_chaos(times):
    model = Typed("dx/dt = -y - z\n dy/dt = x + 0.2*y\n dz/dt = 0.2 + z*(x - c)", {"x": 1})
    found = model.run(c=[2.5, 3.5, 4, 5.7], **times)
    assert found["names"] == ["synchronized"] * 3 + ["unsteady"]
    assert found["period"] == pytest.approx([5.749, 11.545, 23.177, 5.86], rel=5e-3)


def test_a_bursts_frequency_is_its_fundamental():
    model = Typed("dp/dt = 1", observe="exp(4*cos(p))*(1 + sin(40*p))")
    assert model.run()["frequency"] == pytest.approx(1, rel=1e-6)


def test_a_slowly_decaying_spiral_is_never_a_settled_rhythm():
    spiral, dampings = Typed(SPIRAL, {"x": 1}), [0.1, 1e-4, 0, -1e-4]
    assert spiral.run(damping=dampings)["names"] == ["death", "death?", "synchronized", "failed?"]
    given = spiral.run(damping=[*dampings, 1e-7], transient=300, measure=200)
    assert given["names"][:4] == ["death", "death?", "synchronized", "synchronized?"]
    assert not given["settled"][4]


def test_a_long_silence_is_not_death():
    bottleneck = Typed("dp/dt = a - sin(p)", observe="sin(p)").run(a=1 + 1e-6)
    assert bottleneck["period"] == pytest.approx(2 * np.pi / np.sqrt(2e-6), rel=1e-3)
    # Lotka and Volterra's prey falls to 10⁻²⁰, and its mean is 1 on every cycle.
    trough = Typed("dx/dt = x*(1 - y)\n dy/dt = y*(x - 1)", {"x": 50, "y": 1}).run()
    assert (trough["level"], trough["maximum"]) == pytest.approx((1, 50), rel=1e-3)


def test_a_start_at_rest_is_not_death_if_time_will_move_it():
    found = Typed("dx/dt = 1 - x + tanh(t^2)", {"x": 1}).run()
    assert (found["names"], found["level"]) == (["death"], pytest.approx(2))


def test_an_epidemic_returns_from_a_trough_of_sixty_decades():
    cell = "dI/dt = 2*S*I - (1 + mu)*I\n dS/dt = mu - 2*S*I - mu*S"
    found = Typed(cell, {"S": 0.99, "I": 0.01}).run(mu=1e-3)
    assert found["names"] == ["death"]
    assert found["level"] == pytest.approx(1e-3 * (1 / 1.001 - 0.5), rel=1e-3)


def test_a_neutral_cycle_is_measured_before_errors_add_up():
    found = Typed("dx/dt = x*(1 - y)\n dy/dt = y*(x - 1)", {"x": 2, "y": 1}).run()
    assert found["maximum"] == pytest.approx(2, rel=2e-4)


def test_weak_oscillators_out_of_step_keep_their_size():
    found = stuart_landau("uniform").run(lambda0=0.01, omega0=1, gamma=0.1, rho=0, D=0, J=0, N=50)
    assert found["cell_amplitude"] == pytest.approx(0.1, rel=1e-3)


def test_a_rest_under_a_force_of_zero_is_settled():
    assert Typed("dx/dt = 1 - x + g*cos(t)", {"x": 1}).run(g=0)["names"] == ["death"]


def test_a_weak_beat_is_no_long_period():
    found = Typed(VAN_DER_POL + " + g*sin(t)", {"x": 2}).run(mu=1, g=[0.005, 0.01, 0.02, 0.05])
    assert found["period"] == pytest.approx(6.663, rel=5e-3)


def test_a_cycle_that_slows_for_ever_is_never_settled():
    cell = "\n".join(
        f"d{x}/dt = {x}*(1 - {x} - 0.8*{y} - 1.3*{z})" for x, y, z in ("xyz", "yzx", "zxy")
    )
    assert not Typed(cell, {"x": 0.5, "y": 0.3, "z": 0.1}).run()["settled"]


def test_rounding_at_the_start_is_no_settled_rhythm():
    found = Typed("dp/dt = 2", observe="1 - cos(p)").run()
    assert not found["settled"] or found["frequency"] == pytest.approx(2)


def test_a_slow_drift_does_not_hide_behind_a_fast_transient():
    model = Typed("dx/dt = 1e5*(y - x)\n dy/dt = 1e5*(x - y) + 1e-4*(5 - y)", {"x": 1})
    assert model.run()["level"] == pytest.approx(5, rel=1e-4)


def test_long_implicit_steps_do_not_damp_an_unstable_focus_to_death():
    # The focus becomes unstable only after its spiral has died, while s still drifts.
    cell = """
    growth = s - (x - 1)^2 - y^2
    dx/dt = growth*(x - 1) - y
    dy/dt = growth*y + x - 1
    ds/dt = (0.1 - s)/1000
    """
    found = Typed(cell, {"x": 2, "s": -1}).run()
    assert found["names"] == ["synchronized"]
    assert found["amplitude"] == pytest.approx(np.sqrt(0.1), rel=1e-3)


@pytest.mark.parametrize("rate", ["1", "x^2", "w/10"])
def test_a_variable_that_grows_for_ever_does_not_hide_the_others(rate):
    found = Typed(f"{VAN_DER_POL}\n dw/dt = {rate}", {"x": 1, "w": 1}).run(mu=[1, -1])
    assert found["names"] == ["synchronized", "death"]
    assert found["period"][0] == pytest.approx(6.6633, rel=1e-4)


@pytest.mark.parametrize("transient", [None, *range(9, 30, 5)])
def test_a_small_rhythm_is_counted_after_a_large_transient(transient):
    model = Typed("dp/dt = 2\n dx/dt = -2*x", {"x": 1e4}, observe="x + sin(p)")
    found = model.run(transient=transient, measure=transient and 100)
    assert (found["frequency"], found["cell_frequency"]) == pytest.approx((2, 2), rel=1e-2)
    assert model.run(transient=4, measure=100)["names"] in (["unsteady?"], ["synchronized?"])


def test_a_given_window_is_reported_as_it_is():
    found = Typed("dx/dt = -x", {"x": 1}).run(transient=1, measure=2)
    assert found["level"] == pytest.approx((np.exp(-1) - np.exp(-3)) / 2, rel=1e-4)
    assert (found["maximum"], found["minimum"]) == pytest.approx(np.exp([[-1], [-3]]), rel=1e-4)
    assert (found["duration"], found["settled"]) == (3, 0)


@pytest.mark.parametrize(
    "times",
    [
        {"transient": 0, "measure": 3000},
        {"transient": 200},
        {"measure": 100},
        {"early_stop": False},
        {"transient": 200, "measure": 100, "early_stop": False},
    ],
)
def test_any_choice_of_times_gives_the_same_phases(times):
    given = {"rho": [0.01, 0.05, 5], "D": [0.1, 2, 1], "J": 0.5, "N": 40, "spread": 0.05}
    free, found = brusselator().run(**given), brusselator().run(**given, **times)
    assert free["names"] == ["incoherence", "death", "synchronized"]
    np.testing.assert_array_equal(found["phase"], free["phase"])
    assert found["frequency"][2] == pytest.approx(free["frequency"][2], rel=1e-3)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("scaled", ["T", "a", "b"])
def test_units_change_nothing(scaled, factor):
    cell = """
    x = u/a
    y = v/b
    du/dt = a/T*(1 + 0.05*xi)*(1 - 3.5*x + x^2*y) - D/T*(u - U)
    dv/dt = b/T*(1 + 0.05*xi)*(2.5*x - x^2*y)
    """
    start = {"u": ["0.5*a", "1.5*a"], "v": ["2*b", "3*b"]}
    model = Typed(cell, start, medium="dU/dt = (rho*D*(mean(u) - U) - U/2)/T")
    given = {"rho": [0.01, 0.05, 1, 1e4], "D": [0.1, 2, 1, 3], "N": 40, "T": 1, "a": 1, "b": 1}
    plain, found = model.run(**given), model.run(**given | {scaled: factor})
    assert found["names"] == plain["names"] == ["incoherence", "death"] + ["synchronized"] * 2
    units = {"T": ["period"], "a": ["amplitude", "level", "maximum"], "b": ["level_v"]}
    for unit, words in units.items():
        for word in words:
            expected = plain[word][1:] * (factor if unit == scaled else 1)
            np.testing.assert_allclose(found[word][1:], expected, 1e-4)


def test_a_slight_fall_of_a_full_rhythm_is_not_death():
    keys = {"Q": [0.210526315789, 0.684210526316], "spread": [0.01, 0.0394736842105]}
    found = quorumsync.sweep(name="repressilator", transient=600, measure=300, threads=1, **keys)
    assert found["cell_amplitude"].min() > 70
    assert not (found["phase"] == Phase.DEATH).any()


def test_a_slow_slide_into_antiphase_is_not_death():
    found = quorumsync.sweep(name="glycolysis", phi=0.02, J0=3.5, threads=1)
    assert found["cell_amplitude"] > 0.05
    assert found["phase"] != Phase.DEATH


def test_a_mean_that_shrinks_as_the_cells_drift_apart_is_not_death():
    found = brusselator().run(
        N=50, rho=1, D=0, J=1, spread=0.003, initial="in-phase", transient=30, measure=200
    )
    assert found["synchrony"] < 0.9
    assert found["names"][0] in ("synchronized?", "unsteady?")
