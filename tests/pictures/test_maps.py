import numpy as np
import pytest
from pictures import (
    caption,
    colour_bars,
    covers,
    edges,
    erase,
    heading,
    keys,
    labelled,
    made_up,
    mesh,
    panels,
    value_at,
    vertices,
)

from quorumsync import plot
from quorumsync.core.phases import Phase
from quorumsync.stuart_landau.quantities import QUANTITIES

PLANE = {"rho": [0.2, 0.4, 0.6], "D": [2, 3, 4]}


def test_default_picture_is_an_amplitude_map_and_a_phase_map():
    result = made_up(**PLANE)
    result.data["phase"][0, 2] = Phase.DEATH
    figure = plot(result)
    amplitude, phase = panels(figure)
    assert "$D$" in amplitude.get_xlabel()
    assert r"$\rho$" in amplitude.get_ylabel()
    assert "collective amplitude" in colour_bars(figure)[0].get_ylabel()
    assert value_at(phase, 4, 0.2) == Phase.DEATH
    assert keys(figure)[:2] == ["death", "synchronized"]
    key = figure.legends[0].legend_handles[0]
    assert mesh(phase).to_rgba(Phase.DEATH) == pytest.approx(key.get_facecolor())


@pytest.mark.parametrize("sides", [{}, {"x": "rho"}, {"y": "D"}, {"x": "rho", "y": "D"}])
def test_square_grid_is_not_transposed(sides):
    ax = panels(plot(made_up(**PLANE), variable="amplitude", **sides))[0]
    for rho, D in [(0.2, 4), (0.6, 2), (0.4, 4)]:
        place = (rho, D) if sides else (D, rho)
        assert value_at(ax, *place) == pytest.approx(rho + 10 * D)


def test_descending_range_plots_the_right_way_round():
    ax = panels(plot(made_up(rho="0.6:0.2:3", D=[4, 2, 3]), variable="amplitude"))[0]
    assert value_at(ax, 2, 0.6) == pytest.approx(20.6)
    assert not ax.xaxis_inverted()
    assert not ax.yaxis_inverted()


def test_decades_are_equal_cells_centred_on_their_values():
    ax = panels(plot(made_up(rho=[0.01, 0.1, 1, 10], D=[2, 3]), variable="amplitude"))[0]
    assert ax.get_yscale() == "log"
    assert np.log10(edges(ax)[1]) == pytest.approx([-2.5, -1.5, -0.5, 0.5, 1.5])
    assert np.log10(ax.get_ylim()) == pytest.approx([-2.5, 1.5])


def test_zero_and_infinity_get_labelled_cells_at_the_ends_of_a_log_axis():
    result = made_up(rho=[0, 0.01, 0.1, 1, 10, np.inf], D=[2, 3])
    ax = panels(plot(result, variable="amplitude"))[0]
    ticks = {tick.get_text(): tick.get_position()[1] for tick in ax.get_yticklabels()}
    assert ax.get_yscale() == "log"
    assert value_at(ax, 2, ticks["∞"]) == 99 + 20
    assert value_at(ax, 2, ticks["0"]) == 20
    assert value_at(ax, 2, 0.1) == pytest.approx(20.1)


def test_pending_failed_and_unsettled_cells_are_marked_and_named():
    result = made_up(**PLANE)
    erase(result, (0, 1), Phase.PENDING)
    erase(result, (1, 2), Phase.FAILED)
    result.data["settled"][2, 0] = 0
    figure = plot(result)
    for ax in panels(figure):
        (patch,) = labelled(ax, "pending")
        assert covers(patch, 3, 0.2)
        assert not covers(patch, 2, 0.4)
        assert vertices(ax, "failed").ravel() == pytest.approx([4, 0.4])
        assert vertices(ax, "unsettled").ravel() == pytest.approx([2, 0.6])
        assert value_at(ax, 4, 0.4) is np.ma.masked
    assert {"pending", "failed", "unsettled"} <= set(keys(figure))
    assert "8 of 9 points" in caption(figure)


def test_a_pending_cell_borrows_the_colour_of_a_near_finished_one_and_stays_marked():
    result = made_up(rho="1:40:40", D="1:40:40")
    erase(result, np.s_[:, 1:], Phase.PENDING)
    ax = panels(plot(result))[0]
    assert value_at(ax, 3, 7) == value_at(ax, 1, 7) == 17
    assert covers(labelled(ax, "pending")[0], 3, 7)
    assert value_at(ax, 10, 7) is np.ma.masked


def test_clean_result_has_no_caveat_in_its_legend():
    assert not {"pending", "failed", "unsettled", "no value"} & set(keys(plot(made_up(**PLANE))))


@pytest.mark.parametrize("sweep", [PLANE, {"rho": [0.2, 0.4]}, {}])
def test_sweep_with_nothing_done_still_draws(sweep, tmp_path):
    result = made_up(**sweep)
    erase(result, ..., Phase.PENDING)
    figure = plot(result, output=tmp_path / "a.png", dpi=30)
    assert f"0 of {result.config.grid.size} points" in caption(figure)


def test_every_variable_can_be_drawn():
    result = made_up(**PLANE)
    names = [name for name, kind in QUANTITIES.items() if name != "phase" and not kind.flags]
    for name in names:
        np.nan_to_num(result.data[name], copy=False, nan=2)
    names.append("period")
    for name, ax in zip(names, panels(plot(result, variable=names)), strict=True):
        assert value_at(ax, 2, 0.6) == pytest.approx(result[name][2, 0])


def test_cells_without_a_rhythm_are_named_on_a_map_of_the_period():
    result = made_up(**PLANE)
    result.data["frequency"][0] = np.nan
    figure = plot(result, variable="period")
    assert value_at(panels(figure)[0], 2, 0.4) == pytest.approx(4 * np.pi)
    assert "no rhythm" in keys(figure)


def test_further_parameters_are_panels_on_one_colour_scale():
    result = made_up(lambda p: p["J"] + p["omega0"], **PLANE, J=[0.1, 0.2], omega0=[1, 2, 3])
    figure = plot(result, variable="amplitude")
    axes = panels(figure)
    assert [value_at(ax, 2, 0.2) for ax in axes] == pytest.approx([1.1, 2.1, 3.1, 1.2, 2.2, 3.2])
    assert heading(axes[4]) == r"$J$ = 0.2, $\omega_0$ = 2"
    assert {mesh(ax).get_clim() for ax in axes} == {(0, 3.2)}
    assert len(colour_bars(figure)) == 1


def test_replicates_show_mean_spread_and_shares():
    result = made_up(lambda p: p["replicate"], **PLANE, replicates=4)
    result.data["phase"][0, 0, :3] = Phase.DEATH
    erase(result, (1, 0, 3), Phase.PENDING)
    figure = plot(result)
    mean, spread, dead, rhythmic = panels(figure)
    assert value_at(mean, 2, 0.2) == 1.5
    assert value_at(spread, 2, 0.2) == pytest.approx(np.sqrt(5 / 3))
    assert (value_at(dead, 2, 0.2), value_at(rhythmic, 2, 0.2)) == (0.75, 0.25)
    assert (value_at(mean, 2, 0.4), value_at(rhythmic, 2, 0.4)) == (1, 1)
    assert "share death" in colour_bars(figure)[2].get_ylabel()


def test_bistable_region_is_where_the_two_directions_differ():
    result = made_up(lambda p: 0.5, **PLANE, hysteresis="rho")
    result.data["amplitude"][1, 0, 0] = 0
    result.data["amplitude"][2, 2] = 0.3, 0.2  # but within its own fluctuations
    result.data["amplitude_std"][2, 2] = 0.1
    figure = plot(result, variable="amplitude", folds=False)
    up, down = panels(figure)
    assert (value_at(up, 2, 0.4), value_at(down, 2, 0.4)) == (0, 0.5)
    assert heading(down) == r"$\rho$ going down"
    (patch,) = labelled(up, "bistable (simulated)")
    marked = [(D, rho) for D in PLANE["D"] for rho in PLANE["rho"] if covers(patch, D, rho)]
    assert marked == [(2, 0.4)]


def test_skipped_cells_are_interpolated_and_can_be_shown():
    result = made_up(rho="0.1:0.9:9", D="2:4:9", refine=1)
    erase(result, np.s_[1::2], Phase.SKIPPED)
    erase(result, np.s_[:, 1::2], Phase.SKIPPED)
    figure = plot(result)
    amplitude, phase = panels(figure)
    assert value_at(amplitude, 2.25, 0.4) == pytest.approx(22.9)
    assert value_at(phase, 2.25, 0.4) == Phase.SYNCHRONIZED
    assert f"{56 / 81:.0%} of the points are interpolated" in caption(figure)
    assert not labelled(amplitude, "skipped (interpolated)")
    assert not labelled(amplitude, "unsettled")
    (patch,) = labelled(panels(plot(result, show_skipped=True))[0], "skipped (interpolated)")
    assert covers(patch, 2.25, 0.4)
    assert not covers(patch, 2.5, 0.3)
    assert np.isnan(result["amplitude"][1, 1])
