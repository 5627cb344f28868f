"""What is too slow or too small to show in a run must not pass as settled."""

import numpy as np
import pytest
from simulated import VAN_DER_POL, Typed

import quorumsync
from quorumsync.core.phases import Doubt, Motion

CIRCLE = "g = 1 - x^2 - y^2\n dx/dt = g*x - y\n dy/dt = g*y + x\n"


def test_a_pool_that_leaks_under_a_cycle_is_unsettled_and_one_that_is_conserved_is_settled():
    pool = "du/dt = v - u*(1 + x/2) - leak*u\n dv/dt = u*(1 + x/2) - v\n dz/dt = 1e-9*x + y - z"
    found = Typed(CIRCLE + pool, {"x": 1.5, "u": 1}, observe="x + u").run(leak=[0, 1e-9])
    assert found["names"] == ["synchronized", "synchronized?"]
    assert found["level_u"] + found["level_v"] == pytest.approx(1, abs=1e-6)


def test_cells_whose_frequencies_or_coupling_hardly_differ_from_none_are_unsettled():
    cell = CIRCLE.replace("g*x - y", "g*x - (1 + s*xi)*y + K*(mean(x) - x)")
    model = Typed(cell, {"x": [-1, 1], "y": [-1, 1]})
    assert model.run(s=[0, 1e-8, 0], K=[0, 0, 1e-8], N=8)["settled"].tolist() == [1, 0, 0]


def test_a_cycle_that_only_a_symmetric_start_stays_on_is_unsettled():
    pair = "dp/dt = x - p + k*tanh(p - q)\n dq/dt = x - q - k*tanh(p - q)"  # they part if k > 1/2
    found = Typed(CIRCLE + pair, {"x": 1.5, "p": 1, "q": 1}).run(k=[0.45, 0.505, 0.6])
    assert found["settled"].tolist() == [1, 0, 0]
    assert found["doubt"][2] == Doubt.UNSTABLE


def test_a_slow_approach_to_a_cycle_is_extrapolated():
    """The radius relaxes in 1000 cycles, so waiting for four digits would take 7000."""
    found = Typed(CIRCLE.replace("1 - x^2 - y^2", "(1 - x^2 - y^2)/12566"), {"x": 1.1}).run()
    assert found["amplitude"] == pytest.approx(1, rel=1e-4)
    assert found["settled"]
    assert found["duration"] < 2000 * 2 * np.pi


def test_a_window_of_few_cycles_whose_size_still_drifts_is_unsettled():
    goodwin = Typed("dx/dt = 1/(1 + z^n) - 0.1*x\n dy/dt = x - 0.1*y\n dz/dt = 0.1*(y - z)")
    assert not goodwin.run(n=[8.2, 8.3, 8.5], transient=1000, measure=500)["settled"].any()


def test_the_cells_count_their_cycle_though_its_pulse_is_brief():
    cell = "f = (0.01 + 5*x^4/(1 + x^4))*y - 2*x\n dx/dt = v - x + f\n dy/dt = -f"
    found = Typed(cell, {"x": 0.1, "y": 1}).run(v=np.linspace(0.248, 0.26, 12))
    assert found["cell_frequency"] == pytest.approx(found["frequency"], rel=1e-4)


def test_a_narrow_band_of_chaos_in_one_delayed_variable_is_no_cycle():
    found = Typed("dx/dt = 2.17364*sin(delay(x, 5) + 2) - x", {"x": 0.3}).run()
    assert found["names"] == ["unsteady"]


def test_a_well_that_only_a_longer_run_would_leave_is_unsettled():
    """Kramers's times are 10²⁴ and 4 × 10⁵, and the run is 10⁴ long."""
    found = Typed("dx/dt = 0.03 + x - x^3 + s*noise()", {"x": 1}).run(s=[0.1, 0.22], N=16)
    assert found["names"] == ["death", "death?"]


def test_a_mode_of_the_mean_grows_however_many_cells_share_the_push():
    model = Typed("dx/dt = 1.05*tanh(mean(x) - 1) - (x - 1)*(1 + xi/1000)", {"x": 1})
    assert abs(model.run(N=20_000)["level"] - 1) == pytest.approx(0.3892, abs=1e-3)


@pytest.mark.filterwarnings("ignore:all sites are alike")
def test_a_single_wave_grows_however_many_sites_share_the_push():
    medium = "u' = 0.1 - u + u^2*v + laplacian(u); v' = 0.9 - u^2*v + d*laplacian(v)"
    config = {"model": {"cell": "w' = u - w", "medium": medium}, "parameters": {"d": [8.4, 8.8]}}
    config |= {"space": {"size": 5.4, "sites": 400}, "start": {"u": 1.3, "v": 0.9, "w": 1}}
    found = quorumsync.sweep(config, threads=1)  # Turing's onset is at d = 8.57
    assert found["motion"].tolist() == [Motion.REST, Motion.APART]


def test_the_error_of_an_incoherent_amplitude_holds_the_beats_that_the_window_misses():
    """Cells that start nearly in phase cancel too well for long."""
    model = Typed("dp/dt = 1 + 0.05*xi", {"p": [0, 3]}, observe="cos(p)")
    found = model.run(N=100, transient=300, measure=200, replicate=np.arange(8))
    assert found["settled"].sum() >= 6
    assert (abs(found["amplitude"] - 0.1) <= 2.01 * found["amplitude_err"]).all()


def test_a_variable_that_is_too_slow_to_have_moved_is_not_at_rest():
    found = Typed(VAN_DER_POL, {"x": 2}).run(mu=[1e8, 1e12])
    assert not (found["settled"] & (found["motion"] == Motion.REST)).any()


def test_a_rhythm_is_found_after_a_transient_that_is_a_billion_times_larger():
    model = Typed(CIRCLE, {"x": "size", "y": {"each": [0, 1]}})
    assert model.run(size=[1e7, 1e9], N=2)["cell_amplitude"] == pytest.approx(1, rel=1e-3)


def test_a_rhythm_that_a_slow_ramp_has_brought_about_is_no_blow_up():
    cell = "du/dt = 1 - (b + 1)*u + u^2*v\n dv/dt = b*u - u^2*v\n db/dt = p*(3 - b)"
    found = Typed(cell, {"u": 1.2, "v": 1, "b": 1}).run(p=[3e-5, 1e-5])
    assert found["names"] == ["synchronized"] * 2
    assert found["period"] == pytest.approx(7.15692, rel=1e-4)


def test_a_window_in_which_the_period_is_still_doubling_is_not_settled_as_unsteady():
    """Rössler's cycle has four pulses from c = 3.84 to 4.12, and there is chaos at 5.7."""
    model = Typed("dx/dt = -y - z\n dy/dt = x + y/5\n dz/dt = 0.2 + z*(x - c)", {"x": 1, "y": 1})
    names = model.run(c=[3.86, 3.9, 3.96, 5.7], transient=200, measure=400)["names"]
    assert [name == "unsteady" for name in names] == [False, False, False, True]


def test_a_window_of_few_cycles_finds_a_rhythm_far_below_the_pulse_before_it():
    clock = {"name": "degrade-and-fire", "d": 0.1833333, "mu": 0.1119048, "threads": 1}
    window = quorumsync.sweep(**clock, transient=1000, measure=600)
    assert window["period"] == pytest.approx(quorumsync.sweep(**clock)["period"], rel=1e-3)
