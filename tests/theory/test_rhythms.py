"""The in-phase rhythm, against closed forms and reference periods."""

import math

import numpy as np
import pytest
from typed import BAUTIN, SHEARED, found, typed

import quorumsync
from quorumsync.models.load import load_config


def test_a_large_rhythm_outlasts_its_onset_down_to_the_fold():
    table = quorumsync.boundary(typed(BAUTIN, a="-1:1:2", b=1), solve_for="a")
    assert table["kind"].tolist() == ["fold", "death"]
    assert table["a"] == pytest.approx([-0.25, 0], abs=1e-8)
    assert table["unstable_side"].tolist() == ["below", "above"]
    assert "is a jump" in table.description
    gentle = quorumsync.boundary(typed(BAUTIN, a="-1:1:2", b=-1), solve_for="a")
    assert gentle["kind"].tolist() == ["death"]
    assert "is gradual" in gentle.description


def test_both_rhythms_beside_rest_have_their_radius_and_period():
    point = quorumsync.explain(typed(BAUTIN, a=-0.16, b=1, N=1), solve_for="b")
    assert point.outcome == "either"
    assert [rhythm.stable for rhythm in point.rhythms] == [False, True]
    assert [r.amplitude for r in point.rhythms] == pytest.approx(np.sqrt([0.2, 0.8]), rel=1e-8)
    assert [r.period for r in point.rhythms] == pytest.approx([2 * math.pi] * 2, rel=1e-8)
    assert (point.critical.kind, point.critical.value) == ("fold", pytest.approx(0.8, rel=1e-8))


def test_sheared_cells_part_at_the_benjamin_feir_line():
    c, beta = 2, -1.5
    config = typed(SHEARED, start={"x": 1}, c=c, beta=beta, K="0:3:2")
    critical = -2 * (1 + beta * c) / (1 + beta**2)
    assert found(config, "K") == (["synchrony"], pytest.approx([critical], rel=1e-7))


def test_the_transverse_multiplier_is_that_of_the_rotating_frame():
    c, beta, K = 2, -1.5, 0.5
    config = typed(SHEARED, start={"x": 1}, c=c, beta=beta, K=[K, 0.6])
    rhythm = quorumsync.explain(config)[0].rhythm
    rates = np.linalg.eigvals([[-2 - K, K * beta], [-2 * c - K * beta, -K]])
    assert rhythm.period == pytest.approx(2 * math.pi / 3, rel=1e-8)
    expected = math.exp(rates.real.max() * rhythm.period)
    assert rhythm.transverse_multiplier == pytest.approx(expected, rel=1e-7)
    assert not rhythm.stable


def test_the_folds_are_those_of_the_built_in_theory():
    expected = quorumsync.boundary(dist="delta", omega0=0.5, D=1.05, J=0.01, folds=True)
    cell = "m = 1 - x^2 - y^2\ndx/dt = m*x - y/2\ndy/dt = m*y + x/2"
    config = typed(cell, exchange=["x", "y"], start={"x": 1}, D=1.05, J=0.01, rho="0.01:1:2:log")
    kinds, values = found(config, "rho")
    assert kinds == ["fold", "death", "fold"]
    assert values == pytest.approx(np.sort(expected["rho"]), rel=1e-7)


def test_a_very_stiff_rhythm_has_its_period():
    config = typed("dx/dt = y\ndy/dt = mu*(1 - x^2)*y - x", start={"x": 2}, mu=1000)
    assert quorumsync.explain(config).rhythm.period == pytest.approx(1614.4, abs=0.05)


def test_a_rhythm_that_explodes_has_its_two_folds_and_no_others():
    """The model is its own mirror image about I = 0.875."""
    cell = "dx/dt = x - x^3/3 - y + I\ndy/dt = 0.08*(x + 0.7 - 0.8*y)"
    kinds, values = found(typed(cell, I="0:2:2"), "I")
    assert kinds == ["fold", "death", "death", "fold"]
    assert values + values[::-1] == pytest.approx(1.75, abs=1e-6)


def test_a_rhythm_that_stalls_ends_at_the_saddle_node_alone():
    cell = "m = 1 - x^2 - y^2\ndx/dt = m*x - y*(w - y)\ndy/dt = m*y + x*(w - y)"
    assert found(typed(cell, start={"x": 1}, w="0.5:2:2"), "w") == (
        ["saddle-node"],
        pytest.approx([1]),
    )


def test_a_doubling_of_the_period_is_no_fold():
    cell = "dx/dt = -y - z\ndy/dt = x + 0.2*y\ndz/dt = 0.2 + z*(x - c)"
    kinds, values = found(typed(cell, start={"x": 1}, c="2:3.5:2", N=1), "c")
    assert (kinds, values) == (["synchrony"], pytest.approx([2.832], abs=1e-3))


@pytest.mark.parametrize(
    ("name", "keys", "period"),
    [
        ("repressilator", {"spread": 0, "Q": 0.4}, 14.095),
        ("goodwin", {"spread": 0, "K": 0.5}, 30.278),
        ("glycolysis", {"J0": 2.3, "phi": 0.1}, 1.1370),
        ("zbke", {"spread": 0, "D": 10, "rho": 1}, 40.063),
    ],
)
def test_library_models_have_their_reference_periods(name, keys, period):
    config = load_config({"model": {"name": name}}, keys)
    states = config.model.theory(config).states(config.grid.point())
    (frequency,) = (state["frequency"] for state in states if "frequency" in state)
    assert 2 * math.pi / frequency == pytest.approx(period, rel=5e-5)


@pytest.mark.parametrize("cut", [{"D": 0, "rho": 1}, {"D": 0.1, "rho": 0}])
def test_cells_that_cannot_hear_each_other_are_neutral(cut):
    point = quorumsync.explain(typed(BAUTIN, exchange="x", a=1, b=0, J=1, **cut))
    assert (point.rhythm.transverse_multiplier, point.rhythm.stable) == (1, True)
    assert "nothing draws their phases together" in point.in_words()


def test_cells_that_part_at_any_coupling_have_no_boundary_beside_none():
    """Their multiplier exceeds 1 by an amount that grows as the square of `g`."""
    config = typed(SHEARED, start={"x": 1}, c=2, beta=-1.5, K="g^2", g="0:0.5:2")
    assert found(config, "g")[0] == []


def test_oscillators_that_do_not_feel_each_other_have_a_family_of_rhythms_and_no_fold():
    each = "du{0}/dt = 1 - (B + 1)*u{0} + u{0}^2*v{0}\ndv{0}/dt = B*u{0} - u{0}^2*v{0}\n"
    config = typed(each.format(1) + each.format(2), start={"u1": 2, "u2": 2}, B="2.2:3:2", N=1)
    table = quorumsync.boundary(config, solve_for="B")
    assert "the rhythms form a continuous family" in table.description
    assert not len(table["kind"])
