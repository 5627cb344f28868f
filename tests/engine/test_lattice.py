import math

import numpy as np
import pytest
from colonies import (
    CRITICAL_SIZES,
    PATCH,
    PATCHES,
    RING,
    RIPPLES,
    SPIRALS,
    built_in,
    front_speed,
    named,
    ripple_rate,
    spiral,
    swept,
    time_course_error,
    typed,
)

import quorumsync
from quorumsync.core.phases import Phase

pytestmark = pytest.mark.filterwarnings("ignore:.*(too coarse|and start alike)")
SMALL = {"size": [3, 2], "sites": [5, 3]}
BRUSSELATOR = {
    "model": {
        "cell": "du/dt = s*(1 - 3.5*u + u^2*v)\ndv/dt = s*(2.5*u - u^2*v)\ns = 1 + spread*xi",
        "exchange": "u",
    },
    "cells": {"xi": "gauss"},
    "start": {"u": 1, "v": 2},
}


def assert_alike(colony, mixed, names, tolerance=1e-4):
    assert colony["phase"].tolist() == mixed["phase"].tolist()
    for name in names:
        assert colony[name] == pytest.approx(mixed[name], abs=tolerance, nan_ok=True), name


@pytest.mark.parametrize("seed", [3, 6, 8, 11, 16, 18, 24, 31, 34, 36])
def test_a_random_colony_follows_scipy(seed):
    assert time_course_error(seed)[0] < 2e-4


@pytest.mark.parametrize("N", [1, 3])
def test_a_uniform_colony_is_the_well_mixed_population(N):
    point = {
        "dist": "delta",
        "rho": [0.2, 1],
        "D": 2,
        "J": 0.5,
        "shear": 0.5,
        "initial": "in-phase",
    }
    colony, mixed = swept({"space": SMALL}, **point, kappa=1, N=N), swept(None, **point)
    assert_alike(colony, mixed, ["amplitude", "medium_amplitude", "frequency", "order"])
    assert colony["local_amplitude"] == pytest.approx(mixed["amplitude"], abs=1e-4)

    point = {"rho": [0.05, 5], "D": 2, "J": 0.5, "spread": 0, "N": N}
    colony = swept(BRUSSELATOR | {"space": SMALL}, **point, kappa=1)
    mixed = swept(BRUSSELATOR, **point)
    assert mixed["phase"].tolist() == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert_alike(colony, mixed, ["amplitude", "frequency", "level", "maximum", "level_u_medium"])
    assert colony["local_amplitude"] == pytest.approx(mixed["amplitude"], abs=1e-4)


@pytest.mark.parametrize("space", [SMALL, {"size": 2, "sites": 15, "edge": "periodic"}])
def test_a_very_fast_signal_mixes_differing_cells(space):
    point = {"dist": "gauss", "gamma": 0.3, "inactive": 0.1, "rho": 3, "D": 2, "J": 0.2}
    colony, mixed = swept({"space": space}, **point, kappa=1e8, N=2), swept(None, **point, N=30)
    assert_alike(colony, mixed, ["amplitude", "cell_amplitude", "frequency", "order"])

    point = {"rho": 5, "D": 1, "J": 0.5, "spread": 0.05}
    colony = swept(BRUSSELATOR | {"space": space}, **point, kappa=1e8, N=2)
    mixed = swept(BRUSSELATOR, **point, N=30)
    assert_alike(colony, mixed, ["amplitude", "cell_amplitude", "frequency", "synchrony"])
    assert colony["dt"] > mixed["dt"] / 10


@pytest.mark.parametrize("edge", ["closed", "periodic"])
@pytest.mark.parametrize(("kappa", "density"), [(0.1, "1"), (1e5, "1"), (50, "exp(pos_x)")])
def test_a_passive_signal_is_conserved(edge, kappa, density):
    config = {
        "parameters": {"rho": 2, "D": 3, "J": 0, "kappa": kappa},
        "model": {"cell": "dx/dt = 0", "exchange": "x"},
        "start": {"x": [0, 1], "x_medium": "step(pos_x - pos_y)"},
        "space": {"size": [4, 3], "sites": [11, 6], "edge": edge, "density": density},
    }
    run = quorumsync.trace(config, duration=20)
    totals = (2 * run.density * run.snapshots["mean_x"] + run.snapshots["x_medium"]).sum((1, 2))
    assert totals == pytest.approx(totals[0], rel=1e-10)
    assert np.ptp(run.snapshots["x_medium"][-1]) < 0.5


@pytest.mark.parametrize("sides", [1, 2])
def test_the_error_falls_fourfold_when_the_sites_are_doubled(sides):
    """A sine between absorbing edges decays as exp(−k²t)."""
    model = {"cell": "dx/dt = U - x", "medium": "dU/dt = laplacian(U)"}
    start, errors = {"U": "cos(pos_x)" + "*cos(pos_y)" * (sides - 1)}, []
    for sites in 6, 12, 24:
        space = {"size": [math.pi] * sides, "sites": sites, "edge": "absorbing"}
        means = quorumsync.trace({"model": model, "start": start, "space": space}, duration=1).means
        errors.append(means["U"][-1] / means["U"][0] - math.exp(-sides))
    assert min(errors[0] / errors[1], errors[1] / errors[2]) > 3.5


def test_a_wave_grows_out_of_death():
    start = {"x": "1e-6*cos(4*2*pi*pos_x/40)"}
    run = quorumsync.trace(typed(RING, start, rho=0.17, D=1.1, J=0.1), duration=120)
    z = (run.snapshots["mean_x"] + 1j * run.snapshots["mean_y"])[-2:, 0, 0]
    assert np.log(z[1] / z[0]) / 2 == pytest.approx(0.01772938 + 0.85504799j, abs=2e-5)
    found = swept(built_in(RING, rho=[0.13, 0.17], D=1.1, J=0.1))
    assert found["phase"].tolist() == [Phase.DEATH, Phase.WAVES]


@pytest.mark.parametrize("row", CRITICAL_SIZES)
def test_a_line_beyond_its_critical_size_oscillates(row):
    *point, _, size, _, frequency = row
    space = {"size": "L", "sites": 16, "edge": "absorbing"}
    found = swept(built_in(space, **named(point), L=[0.99 * size, 1.01 * size]), initial="in-phase")
    assert found["phase"].tolist() == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert found["frequency"][1] == pytest.approx(frequency, abs=0.01)


@pytest.mark.parametrize("row", PATCHES)
def test_a_patch_beyond_its_critical_size_oscillates(row):
    *point, a, frequency, _, _ = row
    space = {"size": 2 * a * math.ceil(10 / a), "sites": 10 * math.ceil(10 / a), "density": PATCH}
    found = swept(built_in(space, **named(point), radius=[0.98 * a, 1.02 * a]), initial="in-phase")
    assert found["phase"].tolist() == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert found["frequency"][1] == pytest.approx(frequency, abs=0.01)


def test_a_start_in_phase_puts_no_signal_where_there_are_no_cells():
    space = {"size": 4, "sites": 4, "density": "step(pos_x)"}
    run = quorumsync.trace(built_in(space, rho=1, D=2, J=0), initial="in-phase", duration=1)
    assert run.snapshots["medium_real"][0, 0] == pytest.approx([0, 0, 1, 1], abs=1e-3)


def test_a_colony_that_is_followed_long_after_its_death_stays_dead():
    config = built_in({"size": 8, "sites": 12}, rho=[0.01, 0.05, 0.1, 0.2], D=2, J=2)
    found = swept(config, early_stop=False, transient=2000, measure=100)
    assert found["phase"].tolist() == [Phase.DEATH] * 4
    assert found["settled"].all()


@pytest.mark.parametrize("row", RIPPLES[:5])
def test_a_ripple_on_the_uniform_rhythm_grows_or_fades(row):
    assert ripple_rate(row, 2) == pytest.approx(row[8], abs=2e-5)


def test_a_short_ripple_grows_where_long_ones_fade():
    assert ripple_rate(RIPPLES[5], 7) == pytest.approx(0.02834, abs=1e-4)


@pytest.mark.parametrize("row", RIPPLES)
def test_an_unstable_rhythm_ends_in_waves(row):
    rho, D, J, omega0, shear, _, u, _, _, fastest = row
    start = {"x": [0.99 * u**0.5, 1.01 * u**0.5], "y": [-0.01 * u**0.5, 0.01 * u**0.5]}
    times = {"transient": 900, "measure": 100}
    found = swept(typed(RING, start, times, rho=rho, D=D, J=J, omega0=omega0, shear=shear))
    assert found["phase"] == (Phase.WAVES if fastest else Phase.SYNCHRONIZED)
    if not fastest:
        sizes = [found["amplitude"], found["local_amplitude"]]
        assert sizes == pytest.approx([u**0.5] * 2, abs=1e-3)


@pytest.mark.parametrize("row", SPIRALS)
def test_a_spiral_turns_at_its_known_rate(row):
    found = swept(spiral(row, 64))
    assert found["phase"] == Phase.WAVES
    assert found["frequency"] == pytest.approx(row.coarse, abs=5e-5)
    assert found["local_amplitude"] == pytest.approx(row.size, abs=3e-3)
    assert found["amplitude"] < 1e-6
    assert found["resolved"]


def test_cells_that_ignore_their_neighbours_are_incoherent():
    found = swept(built_in(RING, "gauss", gamma=0.5, rho=1, D=0.1, J=0.5, N=[1, 10]), measure=200)
    assert found["phase"].tolist() == [Phase.INCOHERENCE] * 2
    point = {"rho": 0.1, "D": 0.02, "J": 0.5, "spread": 0.1, "kappa": 1, "initial": "random-phase"}
    assert swept(BRUSSELATOR | {"space": RING}, **point)["phase"] == Phase.INCOHERENCE


@pytest.mark.parametrize("density", ["step(8 - abs(pos_x))", "exp(-(pos_x/6)^2)"])
def test_a_few_independent_cells_in_a_large_space_are_incoherent(density):
    """Their mean is as large as that of 16 cells, however many empty sites there are."""
    space = {"size": 512, "sites": 512, "density": density}
    found = swept(built_in(space, "uniform", gamma=0.5, rho=1, D=0.1, J=1))
    assert found["phase"] == Phase.INCOHERENCE
    point = {"rho": 1, "D": 0.001, "J": 1, "spread": 0.1, "kappa": 1, "initial": "random-phase"}
    assert swept(BRUSSELATOR | {"space": space}, **point)["phase"] == Phase.INCOHERENCE


@pytest.mark.parametrize("density", ["1", "step(pos_x)"])
def test_edges_that_drain_a_plane_at_once_leave_lone_cells_and_long_steps(density):
    point = {"rho": 10, "D": 0.1, "spread": 0}
    space = SMALL | {"edge": "absorbing", "density": density}
    colony = swept(BRUSSELATOR | {"space": space}, **point, J=0, kappa=1e9)
    lone = swept(BRUSSELATOR, **point, J=1e9, N=1)
    assert_alike(colony, lone, ["amplitude", "frequency", "level"])
    assert colony["dt"] > 0.01


@pytest.mark.parametrize(("D1", "speed"), [(200, 0.49), (800, 0.99)])
def test_the_bacterial_clocks_front_has_its_known_speed(D1, speed):
    assert front_speed(D1) == pytest.approx(speed, abs=0.01)


def test_the_frequency_of_waves_leaves_out_the_silent_sites():
    cell = "du/dt = k*v\ndv/dt = -k*u\nk = 2*step(pos_x)"
    model = {"cell": cell, "medium": "dU/dt = laplacian(U)"}
    start, times = (
        {"u": "cos(pos_x*pi/10)", "v": "sin(pos_x*pi/10)"},
        {"transient": 9, "measure": 90},
    )
    found = swept({"model": model, "start": start, "space": RING}, **times)
    assert found["phase"] == Phase.WAVES
    assert [found["frequency"], found["cell_frequency"]] == pytest.approx([2, 1], rel=2e-3)
    assert found["local_amplitude"] == pytest.approx(0.5, rel=2e-3)


def test_a_pulse_that_crosses_the_colony_is_stepped_over_at_no_site():
    cell = "dx/dt = 100*step(t - 5 - pos_x)*step(5.01 + pos_x - t)"
    model = {"cell": cell, "medium": "dU/dt = laplacian(U)", "observe": "2^(x*U)"}
    config = {"model": model, "start": {"U": "floor(pos_x)"}, "space": {"size": 8, "sites": 12}}
    last = {word: x[-1] for word, x in quorumsync.trace(config, duration=10).snapshots.items()}
    assert last["mean_x"] == pytest.approx(np.ones((1, 12)), abs=1e-6)
    assert last["observed"] == pytest.approx(2 ** last["U"], abs=1e-5)


@pytest.mark.parametrize("kappa", [1, 1e4])
def test_noise_is_each_cells_own(kappa):
    """A cell has the variance 1/2, a site's mean 1/8, and the colony's mean 1/60 of a cell's."""
    model = {"cell": "dx/dt = -x + noise()", "medium": "dU/dt = mean(x) - U + kappa*laplacian(U)"}
    times = {"transient": 10, "measure": 1500}
    found = swept({"model": model, "space": SMALL}, kappa=kappa, N=4, **times)
    assert found["phase"] == Phase.DEATH
    assert [found["cell_amplitude"], found["local_amplitude"]] == pytest.approx([1, 0.5], rel=0.02)
    assert found["amplitude"] == pytest.approx(60**-0.5, rel=0.07)


def test_noisy_stuart_landau_cells_have_their_exact_size():
    point = {"rho": 0.01, "D": 2, "J": 5, "noise": 0.3}
    found = swept(built_in(RING, **point), transient=10, measure=200)
    assert found["phase"] == Phase.DEATH
    assert found["cell_amplitude"] ** 2 == pytest.approx(0.0783651, rel=0.02)


@pytest.mark.parametrize("lag", ["1.7", "1.8 + 0.1*xi"])
def test_a_delayed_signal_and_a_mean_of_constants_are_each_sites_own(lag):
    """Nothing diffuses, so each site of two cells is a vessel of its own."""
    model = {
        "cell": f"dx/dt = -tanh(delay(U, {lag}))",
        "medium": "dU/dt = 5*(mean(x) - U) + 0*laplacian(U)",
    }
    config = {"model": model, "cells": {"xi": "delta"}, "parameters": {"N": 2}}
    space = {"size": 11, "sites": 11}
    run = quorumsync.trace(config | {"space": space, "start": {"x": "pos_x/5"}}, duration=20)
    for site in 0, 9:
        lone = quorumsync.trace(config | {"start": {"x": (site - 5) / 5}}, duration=20)
        assert run.snapshots["U"][-1, 0, site] == pytest.approx(lone.medium["U"][-1], abs=1e-3)


def test_a_state_is_carried_through_a_bistable_range():
    point = {"dist": "delta", "omega0": 0.5, "D": 1.05, "J": 0.01, "rho": [0.04, 0.052, 0.08]}
    point |= {"hysteresis": "rho", "initial": "in-phase"}
    colony, mixed = swept({"space": SMALL}, **point, kappa=1e4), swept(None, **point)
    assert mixed["phase"][1].tolist() == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert_alike(colony, mixed, ["amplitude", "frequency"])


def test_a_given_step_may_be_far_beyond_the_explicit_limit():
    config = built_in({"size": 4, "sites": 400, "edge": "absorbing"}, rho=1, D=2, J=0.5)
    fixed, automatic = (swept(config, dt=dt, initial="in-phase") for dt in (0.1, "auto"))
    assert_alike(fixed, automatic, ["amplitude", "frequency"])


def test_a_blow_up_at_one_site_fails_that_point_alone():
    model = {
        "cell": "dx/dt = a*step(pos_x - 1)*x^2 - x",
        "medium": "dU/dt = mean(x) - U + laplacian(U)",
    }
    found = swept({"model": model, "start": {"x": [0.9, 1]}, "space": SMALL}, a=[0.5, 2])
    assert found["phase"].tolist() == [Phase.DEATH, Phase.FAILED]


@pytest.mark.parametrize("initial", ["in-phase", "random"])
def test_a_rhythm_that_a_slow_wave_will_break_is_not_settled(initial):
    """The uniform rhythm has the amplitude 0.5523, and its longest wave grows at the rate 0.002."""
    point = {"rho": 1, "D": 1.2, "J": 0, "omega0": 2, "initial": initial}
    config = built_in({"size": 10, "sites": 16})
    found, short = swept(config, **point), swept(config, **point, transient=300, measure=100)
    assert (found["settled"], short["settled"]) == (1, 0)
    assert found["amplitude"] == pytest.approx(0.5425, abs=5e-4)
