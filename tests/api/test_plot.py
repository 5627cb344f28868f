"""Theory and measurements in a picture. The curves are held against closed forms."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pictures import (
    caption,
    edges,
    keys,
    labelled,
    legend,
    made_up,
    mesh,
    panels,
    value_at,
    vertices,
)

import quorumsync
from quorumsync import plot
from quorumsync.errors import InputError


def excess(rho, D, J, omega0=1.0, gamma=0.0):
    """Positive where identical or Lorentzian cells stay dead, and zero on the boundary."""
    A, B = D - 1 + gamma, rho * D + J
    return A * B * ((A + B) ** 2 + omega0**2) / (rho * D**2 * (A + B) ** 2) - 1


def midpoints(ax, label):
    lines = [line.get_xydata() for line in labelled(ax, label)]
    return np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines]).T


def points(ax):
    (found,) = labelled(ax, "measured")
    return found


@pytest.mark.parametrize(
    ("x", "y", "ranges"),
    [
        ("D", "rho", {"rho": "0.1:1:3", "D": "1.5:2.5:3"}),
        ("rho", "D", {"rho": "0.01:10:4:log", "D": "1.5:2.5:3"}),
        ("J", "omega0", {"J": "0.2:1:3", "omega0": "-2:2:3"}),
        ("gamma", "J", {"gamma": "0.1:0.5:3", "J": "0.2:1:3"}),
    ],
)
def test_boundary_of_any_plane_is_smooth_and_exact_on_a_coarse_grid(x, y, ranges):
    fixed = {"rho": 0.5, "D": 2, "J": 0.5, "gamma": 0.1}
    result = made_up(dist="lorentz", **fixed | ranges)
    (ax,) = panels(plot(result, x=x, y=y, variable="phase"))
    across, up = midpoints(ax, "death boundary")
    assert np.abs(excess(**fixed | {x: across, y: up})).max() < 2e-3


def test_boundary_that_leaves_the_window_is_not_joined_across_the_gap():
    (ax,) = panels(plot(made_up(rho="0.03:0.15:7", D="1.02:2:50", J=0), variable="phase"))
    assert len(labelled(ax, "death boundary")) == 2
    D, rho = midpoints(ax, "death boundary")
    assert np.abs(excess(rho, D, 0)).max() < 2e-3


def test_three_curves_meet_at_the_tricritical_point():
    result = made_up(dist="lorentz", gamma=0.5, rho="0.2:2:4", D="0.5:2:4")
    (ax,) = panels(plot(result, variable="phase"))
    ((D,), (rho,)) = vertices(ax, "tricritical point")
    assert (D, excess(rho, D, 0.5, gamma=0.5)) == pytest.approx((1, 0), abs=1e-6)
    hopf = r"death | incoherence ($D = \lambda_0$)"
    for name in ("death boundary", "incoherence boundary", hopf):
        across, up = vertices(ax, name)
        assert np.hypot(across - D, up - rho).min() < 1e-3


def test_infinite_density_has_the_boundary_of_direct_coupling():
    result = made_up(dist="lorentz", gamma="0.2:1.4:4", rho=[1, 10, 100, "inf"])
    (ax,) = panels(plot(result, variable="phase"))
    low, high = edges(ax)[1][-2:]
    strokes = [line.get_xydata() for line in labelled(ax, "death boundary")]
    (stroke,) = (xy for xy in strokes if xy[:, 1].max() > low * 1.01)
    np.testing.assert_allclose(stroke, [[1, low], [1, high]])


def test_boundary_is_level_along_the_number_of_cells():
    figure = plot(made_up(N=[10, 100, 1000], rho="0.1:1:4"), variable="phase")
    (ax,) = panels(figure)
    N, rho = vertices(ax, "death boundary")
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(N, edges(ax)[0][[0, -1]])
    np.testing.assert_allclose(excess(rho, 2, 0.5), 0, atol=1e-8)
    assert "$N$ = ∞" in caption(figure)


def test_branches_under_noise_are_named_as_those_of_the_noise_free_model():
    assert "locked states are noise-free" in caption(plot(made_up(rho="0.1:1:4", noise=0.2)))


def test_line_has_the_stable_and_unstable_branches_of_identical_cells():
    D, J, omega0 = 1.05, 0.01, 0.5
    result = made_up(rho="0.03:0.08:6", D=D, J=J, omega0=omega0)
    top, bottom = panels(plot(result, variable=["amplitude", "frequency"], folds=True))
    for name, dashes in (("stable", "-"), ("unstable", "--")):
        rho, frequency = vertices(bottom, name)
        B = rho * D + J
        np.testing.assert_allclose(
            (omega0 - frequency) * (B**2 + frequency**2), rho * D**2 * frequency, rtol=1e-6
        )
        amplitudes = vertices(top, name)[1]
        expected = rho * D**2 * B / (B**2 + frequency**2) - (D - 1)
        np.testing.assert_allclose(amplitudes[-len(rho) :] ** 2, expected, atol=1e-6)
        assert {line.get_linestyle() for line in labelled(top, name)} == {dashes}
    assert vertices(bottom, "unstable")[0].min() == pytest.approx(0.0467621, abs=1e-4)
    assert vertices(top, "fold of locked states")[0].min() == pytest.approx(0.0467621, abs=1e-6)
    assert vertices(top, "death boundary")[0] == pytest.approx(0.0581926, abs=1e-6)


def test_map_with_hysteresis_has_its_folds_unless_told():
    result = made_up(rho="0.03:0.055:3", D="1.04:1.06:3", J=0.01, omega0=0.5, hysteresis="rho")
    D, rho = vertices(panels(plot(result, variable="phase"))[0], "fold of locked states")
    order = np.argsort(D[rho < 0.052])
    lower = D[rho < 0.052][order], rho[rho < 0.052][order]
    assert np.interp(1.05, *lower) == pytest.approx(0.0467621, abs=2e-5)
    assert "fold of locked states" not in keys(plot(result, variable="phase", folds=False))


def test_mechanisms_are_labelled_as_theory_and_lie_where_the_closed_form_puts_them():
    result = made_up(dist="lorentz", rho="0.2:3:8", gamma="0.1:1.3:7")
    figure = plot(result, variable="mechanism")
    (ax,) = panels(figure)
    gamma, rho = np.meshgrid(*((side[1:] + side[:-1]) / 2 for side in edges(ax)))
    expected = np.select(
        [gamma > 1, excess(rho, 2, 0.5, 0, gamma) > 0, excess(rho, 2, 0.5, 1, gamma) > 0],
        ["death by heterogeneity", "death by degradation", "dynamic death"],
        "quiet state unstable",
    )
    drawn = mesh(ax).to_rgba(mesh(ax).get_array())
    handles = dict(zip(keys(figure), legend(figure).legend_handles, strict=True))
    assert len(np.unique(expected)) == 4
    for name in np.unique(expected):
        assert np.isclose(drawn[expected == name], handles[name].get_facecolor()).mean() > 0.999
    assert "theory" in ax.get_title()


def test_phases_and_mechanisms_in_one_legend_have_a_colour_each():
    result = made_up(rho="0.1:1:3", lambda0="-1:3:3")
    result.data["phase"][0] = [1, 2, 4]
    handles = legend(plot(result, variable=["phase", "mechanism"])).legend_handles
    colours = [to_hex(key.get_facecolor()) for key in handles if hasattr(key, "get_facecolor")]
    assert len(set(colours)) == len(colours) >= 7


def test_failure_of_theory_costs_the_curves_and_not_the_picture(monkeypatch):
    monkeypatch.setattr(
        "quorumsync.stuart_landau.theory.exact.plane_curves", lambda *_, **__: 1 / 0
    )
    figure = plot(made_up(rho=[0.2, 0.4], D=[2, 3]))
    assert "theory failed: boundaries" in caption(figure)
    assert value_at(panels(figure)[0], 3, 0.2) == pytest.approx(30.2)


def test_at_takes_the_nearest_value_and_further_axes_are_thinned():
    result = made_up(lambda p: p["J"] + 0 * p["D"], rho=[1, 2], D=[2, 3], J="0:0.29:30")
    (ax,) = panels(plot(result, variable="amplitude", at={"J": 0.123}))
    assert value_at(ax, 2, 1) == pytest.approx(0.12)
    shown = [value_at(ax, 2, 1) for ax in panels(plot(result, variable="amplitude"))]
    assert (len(shown), shown[0], shown[-1]) == pytest.approx((12, 0, 0.29))


def test_narrow_figure_stacks_its_maps():
    upper, lower = panels(plot(made_up(rho=[1, 2], D=[2, 3]), size="8.6x16cm"))
    assert upper.get_position().y0 > lower.get_position().y1


def test_measurements_on_a_line_are_scaled_with_their_error_bars(tmp_path):
    path = tmp_path / "d.csv"
    path.write_text("Density;D;Period (min);period_sd\n10;2;0,2;0,01\n20;2;0,1;0,02\n10;3;9;1\n")
    result = made_up(rho=[1, 2, 3], D=[2, 3])
    options = {"at": {"D": 2}, "data": path, "data_scale": {"period": 60, "rho": 0.1}}
    with pytest.warns(UserWarning, match="1 of 3 rows were measured at other"):
        period, frequency = panels(plot(result, variable=["period", "frequency"], **options))
    np.testing.assert_allclose(points(period).get_offsets(), [[1, 12], [2, 6]])
    bars = period.containers[0].lines[2][0].get_segments()
    np.testing.assert_allclose(bars, [[[1, 11.4], [1, 12.6]], [[2, 4.8], [2, 7.2]]])
    np.testing.assert_allclose(points(frequency).get_offsets()[:, 1], [np.pi / 6, np.pi / 3])
    bar = frequency.containers[0].lines[2][0].get_segments()[0]
    np.testing.assert_allclose(bar[:, 1], np.pi / 6 * np.array([0.95, 1.05]))


def test_measurement_that_agrees_has_the_colour_of_its_cell():
    data = {"rho": [1, 2], "D": [3, 2], "amplitude": [31, 22], "phase": ["synchronised", "dead"]}
    heat, phase = panels(plot(made_up(rho=[1, 2], D=[2, 3]), data=data))
    np.testing.assert_allclose(points(heat).get_offsets(), [[3, 1], [2, 2]])
    cells = [value_at(heat, 3, 1), value_at(heat, 2, 2)]
    np.testing.assert_allclose(points(heat).get_facecolor(), mesh(heat).to_rgba(np.array(cells)))
    agreeing, differing = map(to_hex, points(phase).get_facecolor())
    assert agreeing == to_hex(mesh(phase).to_rgba(value_at(phase, 3, 1))) != differing


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"rho": [1], "amplitude": [1]}}, "no column D"),
        ({"data": {"rho": [1, 2], "D": [1, 2, 3]}}, "differ in length"),
        ({"data": {"rho": [1e6], "D": [2]}}, "outside the axes.*--data-scale"),
        ({"data": {"rho": [1], "D": [2], "J": [9]}}, "other parameter values"),
        ({"data": {"rho": [1], "D": [2], "period_err": [1]}}, "none of period"),
        ({"data": {"rho": [1], "D": [2], "rho_err": [-1]}}, "Errors are positive"),
        ({"data": {"rho": [1], "D": [2], "phase": ["deth"]}}, "Did you mean death"),
        ({"data": {"rho": [1], "D": [2]}, "data_scale": {"period": 2}}, "no such column"),
        ({"data": {"rho": [1], "D": [2]}, "data_scale": {"rho": 0}}, "above 0"),
        ({"data": [1, 2]}, "dictionary of columns"),
        ({"at": "D=2"}, "dictionary"),
        ({"ax": Figure()}, "not one Matplotlib Axes"),
    ],
)
def test_bad_argument_is_refused_with_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        plot(made_up(rho=[1, 2], D=[2, 3]), **options)


def test_boundary_of_few_rows_is_a_smooth_family_with_a_colour_each():
    figure = plot(quorumsync.boundary(dist="delta", J=[0.1, 0.5], D="1.2:3:3"))
    lines = labelled(panels(figure)[0], "death boundary")
    for J, line, key in zip((0.1, 0.5), lines, legend(figure).legend_handles, strict=False):
        D, rho = (line.get_xydata()[1:] + line.get_xydata()[:-1]).T / 2
        assert np.abs(excess(rho, D, J)).max() < 2e-3
        assert to_hex(line.get_color()) == to_hex(key.get_color())
    assert len({to_hex(line.get_color()) for line in lines}) == len(lines) == 2


def test_trace_shows_the_mean_the_medium_and_the_last_cells():
    trace = quorumsync.trace(dist="uniform", gamma=0.6, rho=1, D=2, J=0.5, N=8, duration=5)
    mean, cells, raster, plane, frequencies = panels(plot(trace))
    np.testing.assert_array_equal(raster.images[0].get_array()[:, [0, -1]], trace.raster[[0, -1]].T)
    np.testing.assert_array_equal(
        frequencies.collections[0].get_offsets().T,
        [trace.final_frequencies, trace.actual_frequencies],
    )
    np.testing.assert_array_equal(
        [line.get_ydata() for line in mean.lines], np.real([trace.mean, trace.medium])
    )
    np.testing.assert_array_equal([line.get_ydata() for line in cells.lines], trace.cells.T.real)
    np.testing.assert_allclose(
        labelled(plane, "cells")[0].get_offsets() @ [1, 1j], trace.final_cells
    )
