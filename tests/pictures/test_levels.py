"""Switches, and variables on the user's own scale."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from pictures import labelled, made_up, mesh, panels, value_at

from quorumsync import plot, sweep
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.pictures.drawing.scene import Tiles, bistable
from quorumsync.records.sweep import Sweep, pending


def resting(level, **parameters):
    """A finished sweep of a model of equations in which every point is dead."""
    config = load_config({"model": {"cell": "dx/dt = a - b*x"}, "parameters": parameters})
    data = pending(config)
    data["level"][...] = level
    data["amplitude"][...] = data["cell_amplitude"][...] = 1e-9 * np.abs(level)
    data["phase"][...], data["settled"][...] = Phase.DEATH, 1
    return Sweep(config, data)


def way(level, amplitude=0.0, phase=Phase.DEATH):
    values = {"level": level, "amplitude": amplitude, "cell_amplitude": amplitude, "phase": phase}
    data = {k: np.broadcast_to(v, len(level)).reshape(1, -1, 1) for k, v in values.items()}
    return Tiles(
        data | {"settled": np.ones((1, len(level), 1))}, np.zeros((1, len(level), 1), bool)
    )


def test_the_last_traces_of_two_dead_runs_are_not_bistable():
    point = {"dist": "uniform", "gamma": 0.3, "J": 0.5, "lambda0": -1, "transient": 40}
    result = sweep(point, rho=[0.3, 1, 3], D=[0.2, 0.6, 1], hysteresis="D", measure=40)
    ax = panels(plot(result, folds=False))[0]
    assert not labelled(ax, "bistable (simulated)")
    assert mesh(ax).get_clim() == (0, 1e-3)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1e6, 0), (-1, 0), (1, 100)])
def test_a_switch_is_bistable_where_its_levels_part_in_any_unit(unit, offset):
    up, down = np.array([[0.1, 0.11, 0.2, 1.0], [0.1001, 0.9, 0.95, 1.005]]) * unit + offset
    assert bistable(way(up), way(down)).tolist() == [[False, True, True, False]]


def test_levels_that_differ_by_their_noise_or_by_rounding_are_one_state():
    assert bistable(way([1.0, 1.0], 0.1), way([1.15, 2.0], 0.1)).tolist() == [[False, True]]
    assert not bistable(way([1.0, 1.0]), way([1.0, 1 + 1e-6])).any()
    assert not bistable(way([1e-9, 1.0, np.inf]), way([1e-12, 1.0, 1.0])).any()


def test_two_low_levels_differ_though_the_map_spans_decades():
    assert bistable(way([0.01, 100]), way([0.1, 100])).tolist() == [[True, False]]


@pytest.mark.parametrize(("phase", "other"), [(Phase.INCOHERENCE, 2), (Phase.UNSTEADY, 1.2)])
def test_irregular_motion_is_not_bistable_for_its_scatter(phase, other):
    assert not bistable(way([1.0], 1.0, phase), way([1.0], other, phase)).any()


@pytest.mark.parametrize(
    ("levels", "log"),
    [([-70, -50], False), ([300, 300.1], False), ([1e-9, 1e-6], True), ([1e-30, 1], False)],
)
def test_a_map_with_no_rhythm_shows_the_level_on_its_own_scale(levels, log):
    (ax,) = panels(plot(resting(np.array(levels), a=[1, 2], b=[1, 2]), x="b", y="a"))
    assert [value_at(ax, b, 1) for b in (1, 2)] == list(mesh(ax).get_clim()) == levels
    assert isinstance(mesh(ax).norm, LogNorm) == log


def test_a_tiny_rhythm_fills_its_scale():
    ax = panels(plot(made_up(lambda p: 1e-9 * p["rho"], rho=[1, 2], D=[2, 3])))[0]
    assert mesh(ax).get_clim() == (0, 2e-9)


def test_the_summary_says_no_rhythm_only_of_a_frequency():
    rows = dict(plot(resting(3.0, a=3, b=1)).rows)
    assert [rows[key] for key in ("level", "period", "synchrony")] == ["3", "no rhythm", "no value"]
