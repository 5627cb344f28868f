import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx
from simulated import Typed
from sweeping import failing_after

import quorumsync
from quorumsync.errors import CutShort, InputError

CHECK = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_events.py"))
FIRING = {"when": "x >= 1", "set": "x = 0"}
pytestmark = pytest.mark.filterwarnings("ignore:.*start alike")


def last(cell, events, start=None, duration=3, N=1, **model):
    """Every variable's mean at the end."""
    typed = Typed(cell, start, events=events, **model)
    levels = typed.course(duration, N=N).levels
    return {x: level[-1] for x, level in zip(typed.system.variables, levels, strict=True)}


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_a_random_model_with_events_follows_scipy(seed):
    course, times, count = CHECK["errors"](seed)
    assert max(course, times) < 1e-5 < count


def test_a_lineage_that_divides_settles_on_a_sawtooth():
    found = Typed("dx/dt = k", events=[{"every": "T", "set": "x = x/2"}]).run(k=3, T=[0.1, 7])
    assert found["names"] == ["synchronized"] * 2
    for word, factor in ("period", 1), ("minimum", 3), ("maximum", 6), ("level", 4.5):
        assert found[word] == pytest.approx(factor * np.array([0.1, 7]), rel=1e-3)


def test_a_sample_at_an_events_time_holds_the_value_after_it():
    events = [{"every": 0.1, "from": 0.25, "until": 0.7, "set": "x = x + 1"}]
    events += [{"at": [0, 1], "set": "x = x + 10"}, {"when": "t >= 0.9", "set": "x = x + 100"}]
    found = Typed("dx/dt = 0", events=events).course(1)
    assert found.observed[::200].tolist() == [10, 10, 10, 11, 12, 13, 14, 15, 15, 115, 125]
    assert found.events[:, 0] == pytest.approx([0, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9, 1], abs=1e-15)


def test_right_sides_are_read_first_and_events_run_in_the_order_written():
    events = [{"at": 1, "set": "x = y; y = x"}, {"at": 1, "set": "x = 10*x"}]
    events += [{"when": "x > 5", "set": "y = y + x; x = 0"}, {"when": "y > 5", "set": "x = 7"}]
    # The third would be set off again, but has already fired in this instant.
    assert last("dx/dt = 0\n dy/dt = 0", events, {"x": 1, "y": 2}) == {"x": 7, "y": 21}


@pytest.mark.parametrize(("keys", "count"), [({}, 0), ({"initial_value": False}, 1)])
def test_a_condition_that_holds_at_the_start_does_not_fire(keys, count):
    events = [{"when": "x > 0", "set": "n = n + 1", **keys}]
    assert last("dx/dt = 1\n dn/dt = 0", events, {"x": 1})["n"] == count


@pytest.mark.parametrize(
    ("keys", "y"),
    [({}, 2.5), ({"use_values_from_trigger_time": True}, 1), ({"persistent": False}, 0)],
)
def test_a_delayed_event_may_keep_its_values_or_be_called_off(keys, y):
    events = [{"when": "x > 1 and x < 1.001", "delay": "x + 0.5", "set": "y = x", **keys}]
    assert last("dx/dt = 1\n dy/dt = 0", events)["y"] == pytest.approx(y)


def test_many_firings_may_wait_at_once():
    events = [{"every": 0.01, "until": 1, "delay": 1.5, "set": "x = x + 1"}]
    assert last("dx/dt = 0", events, duration=2.005)["x"] == 50


def test_the_highest_priority_runs_first_and_the_seed_breaks_a_tie():
    def order(first, second, seed=0):
        pairs = (1, first), (2, second)
        events = [{"at": 1, "priority": p, "set": f"x = 10*x + {k}"} for k, p in pairs]
        return Typed("dx/dt = 0", events=events).course(2, seed=seed).observed[-1]

    assert (order(2, 1), order(1, 2), order(0.5, "t")) == (12, 21, 21)
    assert {order(1, 1, seed) for seed in range(12)} == {12, 21}


def test_an_event_may_set_a_parameter_for_a_while():
    events = [{"at": 1, "set": "k = 3; n = 1"}, {"at": 2, "set": "k = 0"}]
    model = Typed("dx/dt = -exp(log(2))*k*x^n", {"x": 1}, events=events)
    assert model.course(3, k=0, n=2).observed[-1] == pytest.approx(np.exp(-6))
    found = model.run(k=[0, 1], n=1)
    assert (found["names"], found["level"]) == (
        ["death"] * 2,
        pytest.approx(np.exp([-6, -8]), 1e-3),
    )


def test_a_verdict_waits_for_the_last_event():
    events = [{"at": 1e5, "set": "a = 2"}, {"when": "x > 1.5", "delay": 1e7, "set": "a = 3"}]
    found = Typed("dx/dt = a - x", events=events).run(a=1)
    assert (found["names"], found["level"]) == (["death"], pytest.approx(3))


@pytest.mark.parametrize("start", [0, {"each": [0, 1e-30]}])
def test_k_cells_give_k_pulses_in_their_order(start):
    for reset, s in ("s = s + 1", 5), ("s = 2*s + 1", 31):
        events = [{"when": "x >= 1", "set": f"x = 0; {reset}"}]
        assert last("dx/dt = 1", events, {"x": start}, 1.5, N=5, medium="ds/dt = 0")["s"] == s


def test_a_cell_that_others_lift_fires_and_gives_no_pulse():
    events = [FIRING | {"others": "x = x + 0.1"}]
    model = Typed("dx/dt = 1", {"x": {"each": [0.9, 0.9, 0.75, 0.1]}}, events=events)
    assert model.course(0.2, N=4).cells[-1] == pytest.approx([0.1, 0.1, 0.1, 0.5])


def test_a_level_that_only_just_crosses_fires():
    events = [{"when": "x > 0.99999", "set": "n = n + 1"}]
    found = Typed("dx/dt = y\n dy/dt = -x\n dn/dt = 0", {"y": 1}, events=events, observe="n")
    assert found.course(100).observed[-1] == 16


def test_many_cells_meet_a_threshold_far_below_their_start():
    events = [{"when": "x < 1e-30", "set": "x = 1; n = n + 1"}]
    found = last("dx/dt = -x\n dn/dt = 0", events, {"x": [1, 2]}, duration=150, N=300)
    assert found["n"] == pytest.approx(2)


@pytest.mark.parametrize("k", [1e4, 1e9, 1e14])
def test_a_stiff_variable_relaxes_from_a_reset(k):
    model = Typed("dx/dt = k*(1 - x)\n dy/dt = k*(1 - x)", events=[{"every": 10, "set": "x = 0"}])
    assert model.course(95, k=k).levels[1][-1] == pytest.approx(10, rel=1e-6)


def test_a_delay_brings_a_jump_back():
    events = [{"at": 1, "set": "x = 1"}, {"when": "delay(x, 0.5) > 0.5", "set": "z = t"}]
    found = last("dx/dt = 0\n dy/dt = delay(x, 0.7)\n dz/dt = 0", events)
    assert (found["y"], found["z"]) == pytest.approx((1.3, 1.5), abs=1e-6)


@pytest.mark.parametrize("N", [1, 20, 300])
def test_a_cell_that_fires_counts_that_as_its_cycle(N):
    model = Typed("dx/dt = 2 + xi/2 - x", {"x": [0, 1]}, {"xi": "uniform"}, events=[FIRING])
    found, drives = model.run(N=N), 2 + (2 * np.arange(N) + 1 - N) / N / 2
    periods = np.log(drives / (drives - 1))
    assert found["names"] == ["incoherence" if N > 1 else "synchronized"]
    assert found["cell_frequency"] == pytest.approx(np.mean(2 * np.pi / periods), rel=1e-3)
    levels = drives - 1 / periods
    assert found["level"] == pytest.approx(levels.mean(), rel=1e-3)
    variances = drives * levels - 0.5 / periods - levels**2
    assert found["cell_amplitude"] == pytest.approx(np.sqrt(2 * variances.mean()), rel=1e-3)


@pytest.mark.parametrize("spread", [1e-9, 1e-3, 0.05])
def test_a_burst_of_firings_is_measured_as_sharp_as_it_is(spread):
    model = Typed("dx/dt = 1", {"x": "a*(1 + xi)/2"}, {"xi": "uniform"}, events=[FIRING])
    found = model.run(N=500, a=spread, transient=2, measure=6)
    assert found["amplitude"] == pytest.approx((1 - spread) / np.sqrt(6), rel=2e-3)
    assert (found["level"], found["maximum"]) == pytest.approx([0.5, 1 - spread / 2], rel=2e-3)


@pytest.mark.parametrize("term", ["0", "(mean(x) - x)/5", "step(x - 0.5)/5"])
def test_cells_that_catch_up_end_where_cuts_would_leave_them(term):
    def final(**keys):
        events = [{"when": "x >= 1", "set": "x = 0; s = s + 2/N", **keys}]
        medium = "ds/dt = -2*s"
        model = Typed(
            f"dx/dt = 2 + xi/9 - x - s/2 + {term}", {"x": [0, 1]}, None, events, medium=medium
        )
        found = model.run(N=3001, transient=0.5, measure=0.5)
        return found["level_s"], found["duration"] / found["dt"]

    (late, few), (cut, many) = final(), final(priority=1)
    assert late == pytest.approx(cut, rel=1e-3)
    assert few < many / 2


@pytest.mark.parametrize(("drive", "keys"), [(0.8, {}), (1.5, {}), (0.8, {"priority": 1})])
def test_noisy_cells_fire_at_siegerts_rate(drive, keys):
    events = [{"when": "x >= 1", "set": "x = 0; n = n + 1", **keys}]
    model = Typed("dx/dt = a - x + 0.3*noise()\n dn/dt = 0", events=events, observe="n")
    counts = model.course(400, a=drive, N=100).observed
    wait = np.sqrt(np.pi) * quad(lambda u: erfcx(-u), -drive / 0.3, (1 - drive) / 0.3)[0]
    assert (counts[-1] - counts[len(counts) // 2]) / 200 == pytest.approx(1 / wait, rel=0.025)


def test_cells_that_drift_to_a_threshold_under_noise_have_their_exact_level():
    model = Typed("dx/dt = 2 + 0.5*noise()", {"x": [0, 1]}, events=[FIRING])
    found = model.run(N=100, transient=5, measure=60)
    assert found["level"] == pytest.approx(0.5 - 0.5**2 / (2 * 2), abs=0.008)


def test_a_bouncing_ball_fails_where_its_bounces_pile_up():
    events = [{"when": "x <= 0", "set": "v = -v/2"}]
    model = Typed("dx/dt = v\n dv/dt = -2", {"x": 1}, events=events)
    engine, points = model.engine()
    found = engine.run(points)
    assert (found["phase"], found["duration"]) == (5, pytest.approx(3))
    assert "fired without end" in engine.advice(found)
    with pytest.warns(CutShort, match="events fire without end at t = 3"):
        model.course(5)


def test_random_phases_lie_along_a_lone_cells_sawtooth():
    events = [FIRING, {"at": 0.5, "set": "a = 0"}]
    x = Typed("dx/dt = a", events=events).course(1, a=1, N=100, initial="random-phase").cells[0]
    assert np.sort(x) == pytest.approx(np.linspace(0, 1, 100), abs=0.15)


def test_a_result_depends_on_its_point_alone_and_a_chain_carries_its_state():
    model = Typed("dx/dt = a + xi/9 - x", {"x": [0, 1]}, events=[FIRING])
    together, alone = (model.run(a=a, N=40, transient=5, measure=5) for a in ([3, 2], 2))
    np.testing.assert_equal(
        {k: v[1] for k, v in together.items()}, {k: v[0] for k, v in alone.items()}
    )
    # Reset above its unstable state, this cell fires on where it could also rest.
    bistable = Typed("dx/dt = a + x^2", {"x": -1}, events=[{"when": "x >= 2", "set": "x = 1"}])
    assert bistable.run(a=[-0.5, 1, -0.5], chain=3)["names"] == ["death"] + ["synchronized"] * 2


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_in_space_each_site_has_its_own_events():
    config = {
        "parameters": {"N": 3},
        "model": {"cell": "dx/dt = 1 + pos_x/10", "medium": "dU/dt = 0*laplacian(U)\n dV/dt = 0"},
        "events": [
            {"when": "x >= 1", "set": "x = 0; U = U + 1"},
            {"when": "U > 10", "set": "V = t"},
            {"at": 6.01, "set": "U = U/3"},
        ],
        "space": {"size": 11, "sites": 11},
    }
    run, speed = quorumsync.trace(config, duration=6.05), 1 + np.arange(-5, 6) / 10
    final = {word: x[-1, 0] for word, x in run.snapshots.items()}
    assert final["U"] == pytest.approx(np.floor(6.01 * speed))
    assert final["mean_x"] == pytest.approx(6.05 * speed % 1, abs=1e-6)
    assert final["V"] == pytest.approx(np.where(4 / speed < 6, 4 / speed, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"set": "x = 0"}, "give one of when"),
        ({"at": 1, "every": 2, "set": "x = 0"}, "give one of when"),
        ({"at": 1}, "changes nothing"),
        ({"at": 1, "sett": "x = 0"}, "Did you mean set"),
        ({"at": "x", "set": "x = 0"}, "only on parameters"),
        ({"at": -1, "set": "x = 0"}, "0 or more"),
        ({"every": "k - 1", "set": "x = 0"}, "above 0"),
        ({"every": "k", "set": "k = 2"}, "part of a time"),
        ({"when": "x", "set": "x = 0"}, "condition"),
        ({"when": "x > 1", "set": "N = 2"}, "N cannot be set"),
        ({"when": "x > 1", "set": "x" * 5000 + " = 2"}, "may have 100 characters"),
        ({"when": "x > 1", "set": "dx/dt = 2"}, "no rate"),
        ({"when": "x > 1", "set": "x = 0; x = 1"}, "set twice"),
        ({"when": "x > 1", "set": "x = noise()"}, "cannot hold noise"),
        ({"when": "x > q", "set": "x = 0"}, "q"),
        ({"at": 1, "others": "x = 0"}, "no others"),
        ({"at": 1, "set": "U = x"}, r"Use mean\(\)"),
    ],
)
def test_a_bad_event_is_refused_with_its_number(event, words):
    model = {"cell": "dx/dt = k + U", "medium": "dU/dt = -U"}
    config = {"parameters": {"k": 1, "N": 1}, "model": model, "events": [FIRING, event]}
    with pytest.raises(InputError, match=f"(?s)events: number 2.*{words}"):
        quorumsync.sweep(config)


def test_events_are_kept_in_files_and_have_no_theory(cli, tmp_path):
    config = tmp_path / "a.toml"
    config.write_text(
        '[parameters]\nN = 1\nT = [1, 2]\n[model]\ncell = "dx/dt = 1"\n'
        '[[events]]\nevery = "T"\nset = """\nx = x/2   # it divides\n"""\n'
    )
    swept = quorumsync.sweep(config, output=tmp_path / "a.h5", threads=1)
    opened = quorumsync.load(tmp_path / "a.h5")
    assert (opened.config.format_version, opened.config.differences(swept.config)) == (3, [])
    outputs = "-o", tmp_path / "t.h5", "-o", tmp_path / "t.png"
    cli("trace", "--config", tmp_path / "a.h5", "--set", "T=2", "--duration", 5, *outputs)
    assert quorumsync.load(tmp_path / "t.h5").events.tolist() == [[2, 1], [4, 1]]
    with pytest.raises(quorumsync.QuorumsyncError, match="no theory where the model has events"):
        quorumsync.explain(config, T=1)


@pytest.mark.parametrize("pulse", [{"others": "x = x + eps"}, {"set": "x = 0; s = s + eps"}])
def test_a_sweep_with_events_does_not_depend_on_threads_or_a_resume(pulse, tmp_path):
    path = tmp_path / "out.h5"
    config = {
        "parameters": {"eps": [0.001, 0.003, 0.01], "spread": [0, 0.1], "N": [5, 40]},
        "model": {"cell": "dx/dt = 2 + spread*xi - x - s", "medium": "ds/dt = -s"},
        "cells": {"xi": "uniform"},
        "start": {"x": [0, 1]},
        "events": [FIRING | pulse, {"every": 2, "delay": 0.3, "set": "s = s/2"}],
        "simulation": {"transient": 4, "measure": 4},
    }
    with failing_after(3), pytest.raises(KeyboardInterrupt):
        quorumsync.sweep(config, output=path, threads=1)
    assert 0 < quorumsync.load(path).done < 12
    resumed = quorumsync.sweep(config, output=path, threads=2)
    whole = quorumsync.sweep(config, threads=1)
    np.testing.assert_equal(dict(resumed.table()), dict(whole.table()))


def test_5000_spiking_cells_have_their_published_rhythm():
    events = [{"when": "V >= 100", "set": "V = -100; s = s + 2/N"}]
    keys = {"medium": "ds/dt = -2*s", "observe": "s"}
    cells = Typed("dV/dt = V^2 + 4 + 0.3*xi - 21*s", {"V": -2}, {"xi": "lorentz"}, events, **keys)
    found = cells.run(N=5000, transient=10, measure=50, dt=0.005)
    assert found["period"] == pytest.approx(2.750, abs=5e-4)
    assert found["minimum"] == pytest.approx(0.076, abs=5e-4)
    assert found["maximum"] == pytest.approx(0.648, rel=0.01)  # that of an early peak
    assert found["dt"] == pytest.approx(0.005)


def test_infinitely_many_spiking_cells_have_their_period_and_onsets():
    cell = "dr/dt = 0.3/pi + 2*r*v; dv/dt = v^2 + 4 - (pi*r)^2 - 21*s; ds/dt = (r - s)/tau"
    config = {"parameters": {"N": 1}, "model": {"cell": cell}, "start": {"r": 0.1, "v": -2}}
    assert quorumsync.sweep(config, tau=0.5)["period"] == pytest.approx(2.75791, abs=2e-5)
    found = quorumsync.boundary(config, solve_for="tau", tau="0.1:5:2")
    assert found["tau"][found["kind"] == "death"] == pytest.approx([0.17563, 3.67869], abs=1e-5)


def test_a_state_that_starts_on_a_threshold_and_leaves_it_fires_nothing():
    model = {"cell": "dx/dt = 0.04; dn/dt = 0", "observe": "if(t < -1, n, x/10)"}
    config = {
        "model": model,
        "start": {"x": 0.02},
        "events": [{"when": "x < 0.02", "set": "n = 1"}],
    }
    assert quorumsync.trace(config, N=1, duration=4).means["n"].max() == 0


def test_firings_are_counted_through_a_window_in_which_the_motion_grows():
    fire = {"when": "x >= 1", "set": "x = 0"}
    model = Typed("dx/dt = 5\n dy/dt = 3*y", {"x": [0, 1], "y": 1}, events=[fire], observe="y")
    found = model.run(N=8, transient=1.5, measure=4)
    assert found["cell_frequency"] == pytest.approx(2 * np.pi * 5, rel=1e-3)
