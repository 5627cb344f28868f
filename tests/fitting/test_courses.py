"""Time courses, made up with SciPy, give their parameters back."""

import cultures
import numpy as np
import pytest

import quorumsync
from quorumsync.errors import InputError

TIMES = np.linspace(0, 8 * 6.6, 200)
TRUTH = {"A": 1.0, "B": 2.5, "k": 1.0, "scale": 3.0}


def fitted(data, start, **more):
    config = cultures.CLOCK | {"parameters": {"N": 1, "A": 1, "B": 2.5, "k": 1} | start}
    return quorumsync.fit(config, data=data, **{"free": list(TRUTH)} | more)


def test_a_start_with_the_wrong_period_is_not_trapped_a_cycle_away():
    data = {"time": TIMES, "observed": 3 * cultures.clock(TIMES, 1, 2.5, 1)}
    found = fitted(data, {"A": 1.3, "B": 3.5, "k": 1.6})
    assert {k: x.value for k, x in found.parameters.items()} == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_an_interval_is_as_wide_as_the_correlation_of_the_noise_demands(memory):
    """The least-squares scale of a course y has the variance σ² yᵀRy/(yᵀy)²."""
    y, widths, steps = cultures.clock(TIMES, 1, 2.5, 1), [], np.arange(len(TIMES))
    for seed in range(8):
        data = {"time": TIMES, "observed": 3 * y + 0.06 * cultures.noise(len(y), memory, seed)}
        _, low, high = fitted(data, {}, free="scale").parameters["scale"]
        widths.append(high - low)
    deviation = 0.06 * np.sqrt(y @ memory ** abs(steps - steps[:, None]) @ y) / (y @ y)
    assert np.mean(widths) == pytest.approx(2 * 1.96 * deviation, rel=0.2)


def test_runs_in_another_unit_of_time_are_fitted_together_and_drawn():
    times, Bs = TIMES[:80], (1.5, 3)
    observed = np.concatenate([cultures.clock(times, 1, B, 1) for B in Bs])
    data = {"time": np.tile(1.5 * times, 2), "B": np.repeat(Bs, 80), "observed": observed}
    found = fitted(data, {"A": 1.2}, free="A,time_scale")
    assert found.config.time_scale == pytest.approx(1.5, rel=1e-3)
    assert found.critical.value == pytest.approx(2, rel=1e-2)  # B = 1 + A²
    assert len(quorumsync.plot(found).axes) == 2
    trace = quorumsync.trace(found.config, B=3, duration=25)
    dots = quorumsync.plot(trace, data=data).axes[0].lines[1]
    np.testing.assert_allclose(dots.get_xdata(orig=False), times, rtol=1e-3)


def test_the_course_of_noisy_cells_is_refused():
    data = {"time": TIMES[:20], "observed": np.cos(TIMES[:20])}
    with pytest.raises(InputError, match="noisy"):
        quorumsync.fit(dist="delta", rho=1, D=2, J=0.3, N=4, noise=0.1, data=data, free="J")


def test_a_background_that_stuart_landau_cells_cannot_have_is_refused():
    data = {"time": TIMES[:40], "observed": 5 + np.cos(TIMES[:40])}
    with pytest.raises(InputError, match="Subtract its level"):
        quorumsync.fit(dist="delta", rho=1, D=2, J=0.3, N=4, data=data, free="J,scale")


def test_stuart_landau_cells_are_fitted_to_their_own_trace():
    keys = {"dist": "gauss", "gamma": 0.3, "N": 8, "rho": 1, "D": 2}
    trace = quorumsync.trace(**keys, J=0.3, duration=20)
    data = {"time": trace.time[::10], "amplitude": abs(trace.mean[::10]), "amplitude_sd": 0.01}
    found = quorumsync.fit(**keys, J=0.5, data=data, free="J")
    assert found.parameters["J"].value == pytest.approx(0.3, rel=1e-2)


def test_a_treatment_gives_its_time_and_its_strength():
    """A level relaxes to 1 and is halved at 3. At T a drug slows its loss to the rate `drug`."""
    time = np.linspace(0.05, 12, 60)
    rising = 1 - np.exp(-time) - (time >= 3) * (1 - np.exp(-3)) / 2 * np.exp(3 - time)
    treated = 1 - np.exp(-6) - (1 - np.exp(-3)) / 2 * np.exp(-3)
    level = np.where(time < 6, rising, 2.5 + (treated - 2.5) * np.exp(-0.4 * (time - 6)))
    config = {
        "model": {"cell": "dx/dt = 1 - k*x", "medium": "light = 2*mean(x)"},
        "parameters": {"k": 1.5, "fold": 3, "T": 5, "drug": 0.2, "N": 1},
        "events": [{"at": 3, "set": "x = x/fold"}, {"at": "T", "set": "k = drug"}],
    }
    found = quorumsync.fit(config, data={"time": time, "light": 2 * level}, free="k,fold,T,drug")
    assert [x.value for x in found.parameters.values()] == pytest.approx([1, 2, 6, 0.4], rel=1e-4)


def test_the_order_of_cells_that_drift_apart_gives_their_spread():
    """Two uncoupled cells whose frequencies are 1 ± d/2 have the order |cos(dt/2)|."""
    config = {
        "model": {"cell": "dx/dt = (1 + d*s)*y\ndy/dt = -(1 + d*s)*x"},
        "cells": {"s": "uniform"},
        "parameters": {"d": 0.04, "N": 2},
        "start": {"x": 1},
    }
    time = np.linspace(5, 100, 40)
    found = quorumsync.fit(config, data={"time": time, "order": np.cos(0.013 * time)}, free="d")
    assert found.parameters["d"].value == pytest.approx(0.026, rel=0.01)
