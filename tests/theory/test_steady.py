"""Steady states and their boundaries, against closed forms and the built-in theory."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from typed import BRUSSELATOR, STUART_LANDAU, SWITCH, found, typed

import quorumsync

with (Path(__file__).parents[1] / "reference" / "boundaries.csv").open() as file:
    DELTA = [row for row in csv.DictReader(file) if row["dist"] == "delta" and float(row["D"]) > 1]
FOLD = 2 / math.sqrt(27)


def exactly(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=1e-12)


def stuart_landau(cells="gauss", **parameters):
    keys = {"exchange": ["x", "y"], "start": {"x": 1}, "cells": {"xi": cells}}
    return typed(STUART_LANDAU, **keys, **parameters)


@pytest.mark.parametrize("row", DELTA, ids=lambda row: f"{row['J']}-{row['D']}")
def test_stuart_landau_as_equations_has_the_reference_boundary(row):
    values = {name: float(row[name]) for name in ("omega0", "J", "D")}
    config = stuart_landau(spread=0, rho="0.01:10:2:log", **values)
    table = quorumsync.boundary(config)
    death = table["kind"] == "death"
    assert death.sum() == (row["kind"] == "death")
    if death.any():
        assert table["rho"][death] == exactly(float(row["rho"]), 1e-8)
        assert table["frequency"][death] == exactly(1 + float(row["b"]), 1e-8)
        assert table["unstable_side"][death] == row["unstable_side"]


@pytest.mark.parametrize(("D", "J"), [(1.5, 0.5), (1.1, 0.05)])
def test_368_measured_cells_have_the_boundary_of_the_built_in_theory(tmp_path, D, J):
    omega = 1 + 0.3 * np.random.default_rng(1).standard_t(5, 368)
    path = tmp_path / "cells.csv"
    np.savetxt(path, omega, header="omega", comments="")
    expected = quorumsync.boundary(dist=omega, D=D, J=J)
    config = stuart_landau({"file": str(path), "column": "omega"}, omega0=0, spread=1, D=D, J=J)
    kinds, values = found(config, "rho", rho="0.01:100:2:log")
    assert kinds == expected["kind"].tolist() == ["death"]
    assert values == exactly(expected["rho"], 1e-7)


@pytest.mark.parametrize("A", [0.5, 1.7])
def test_the_brusselator_starts_at_one_plus_A_squared(A):
    table = quorumsync.boundary(typed(BRUSSELATOR, A=A, B="1:5:2"), solve_for="B")
    assert table["kind"].tolist() == ["death"]
    assert (table["B"], table["frequency"]) == (exactly(1 + A**2), exactly(A))


@pytest.mark.parametrize("r", ["-1:1:2", 0])
def test_a_switch_has_both_its_folds_with_or_without_a_window(r):
    table = quorumsync.boundary(typed(SWITCH, r=r), solve_for="r")
    assert table["kind"].tolist() == ["saddle-node"] * 2
    assert table["r"] == exactly([-FOLD, FOLD])
    assert table["unstable_side"].tolist() == ["below", "above"]


@pytest.mark.parametrize(("size", "time"), [(1e-9, 1e6), (1e9, 1e-6)])
def test_units_change_no_boundary(size, time):
    cell = f"y = x/{size}\ndx/dt = {size / time}*(r + y - y^3)"
    assert found(typed(cell, r="-1:1:2"), "r")[1] == exactly([-FOLD, FOLD])


@pytest.mark.parametrize("tau", ["0:3:2", 1])
def test_a_delayed_decay_starts_to_swing_at_half_pi(tau):
    config = typed("dx/dt = -delay(x, tau)", start={"x": 1}, tau=tau)
    assert found(config, "tau") == (["death"], exactly([math.pi / 2]))


def test_the_cell_with_the_longest_delay_starts_first():
    config = typed("dx/dt = -delay(x, tau*(1 + 0.1*xi))", cells={"xi": "uniform"}, tau=1, N=10)
    assert found(config, "tau") == (["hopf"], exactly([math.pi / 2 / 1.09]))


def test_a_delay_in_the_medium_counts():
    """(λ + 1)² = −2 exp(−λτ) has the root i at τ = π/2."""
    config = typed("dx/dt = -x - 2*U", medium="dU/dt = mean(delay(x, tau)) - U", tau="0:3:2")
    assert found(config, "tau") == (["death"], exactly([math.pi / 2]))


def test_cells_that_repel_each_other_come_to_rest_apart():
    config = typed("dx/dt = 1 - x + K*(x - mean(x))", K="0:3:2")
    assert found(config, "K") == (["symmetry"], exactly([1]))
    assert found(config, "K", N=1)[0] == []


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("dx/dt = (r - 1)*x - x^2", [1]),
        ("dx/dt = (r - 1)*x - x^2 + 1e-6", []),
        ("dx/dt = r/(1 + y^2) - x\ndy/dt = r/(1 + x^2) - y", [2]),
        ("dx/dt = r - x + step(x - 2)", [1, 2]),
    ],
)
def test_branches_that_cross_or_end_meet_where_they_should(cell, expected):
    kinds, values = found(typed(cell, start={"x": 0.1}, r="0.3:3:2"), "r")
    assert (kinds, values) == (["saddle-node"] * len(expected), exactly(expected, 1e-8))


def test_a_band_much_narrower_than_a_step_is_found():
    cell = "m = 1e-8 - (p - 0.3)^2\ndx/dt = m*x - y - x^3\ndy/dt = m*y + x"
    assert found(typed(cell, p="0:1:2"), "p")[1] == exactly([0.2999, 0.3001], 1e-6)


def test_a_waste_product_hides_no_boundary():
    config = typed(BRUSSELATOR + "\ndw/dt = u", A=1, B="1:3:2")
    assert found(config, "B") == (["death"], exactly([2]))


def test_at_infinite_density_the_medium_is_the_mean():
    config = typed(BRUSSELATOR, exchange="u", A=1, B=1.5, D=0.5, J=1, rho="inf")
    (steady,) = quorumsync.explain(config, solve_for="B").steady
    assert steady.state == exactly({"u": 1, "v": 1.5, "u_medium": 1})
    assert steady.growth_rate == exactly(-0.25)


def test_a_closed_vessel_keeps_its_total():
    """rho (a + b) + b_medium is conserved, and at rest b = 2a = b_medium."""
    cell, start = "da/dt = b - 2*a\ndb/dt = 2*a - b", {"a": {"each": [2, 4]}}
    config = typed(cell, exchange="b", start=start, D=1, J=0, rho=[0.5, 2], N=4)
    for point, rho in zip(quorumsync.explain(config), (0.5, 2), strict=True):
        (steady,) = point.steady
        a = 3 * rho / (3 * rho + 2)
        assert steady.state == exactly({"a": a, "b": 2 * a, "b_medium": 2 * a})
        assert steady.stable
    assert steady.growth_rate == exactly(math.sqrt(2) - 2)  # of the cells against each other


def test_cells_with_different_totals_differ():
    """With a total T, a cell's one mode has the growth rate −√(1 + 4T) or less."""
    cell = "da/dt = b - k*a^2\ndb/dt = k*a^2 - b"
    (steady,) = quorumsync.explain(typed(cell, start={"a": {"each": [2, 6]}}, k=1, N=4)).steady
    assert steady.state == exactly({"a": 1.5, "b": 2.5})
    assert steady.growth_rate == exactly(-3)


def test_the_users_own_axis_is_solved_for():
    config = typed(SWITCH, r="2*log(OD)", OD="0.1:10:2:log")
    table = quorumsync.boundary(config, solve_for="OD")
    assert table["OD"] == exactly(np.exp([-FOLD / 2, FOLD / 2]))
    assert table["r"] == exactly([-FOLD, FOLD])


@pytest.mark.parametrize(
    ("held", "name", "expected"),
    [({"phi": 0.1, "J0": "2:4:2"}, "J0", 2.5017), ({"J0": 3}, "phi", 0.1091)],
)
def test_glycolysis_has_its_published_hopf_points_and_a_fold(held, name, expected):
    kinds, values = found({"model": {"name": "glycolysis"}}, name, N=1, **held)
    assert values[kinds.index("death")] == pytest.approx(expected, abs=5e-5)
    assert "fold" in kinds


def test_no_state_beyond_a_pole_is_offered():
    """At x = 2 the rate is zero too, but the start cannot get there."""
    for cell in "dx/dt = k*(1 - 2*x)/(1 - x) - 1.5*x", "dx/dt = k*(1 - 2*x)*(1 - x)^-1 - 1.5*x":
        (steady,) = quorumsync.explain(typed(cell, k=1)).steady
        assert steady.state == exactly({"x": 1 / 3})


def test_ten_million_identical_cells_cost_no_more_than_two():
    assert found(typed(SWITCH, r="-1:1:2", N=10**7), "r")[1] == exactly([-FOLD, FOLD])
    unequal = typed(SWITCH + " + xi", cells={"xi": "gauss"}, r=0, N=10**7)
    with pytest.raises(quorumsync.InputError, match="more than 20,000 cells differ"):
        quorumsync.explain(unequal)


def test_a_continuous_family_of_steady_states_is_not_listed():
    config = typed("dS/dt = -b*S*I\ndI/dt = b*S*I - I", start={"S": 1, "I": 0.01}, b=2, N=1)
    assert "continuous family" in quorumsync.boundary(config, solve_for="b").description
    with pytest.raises(quorumsync.InputError, match="continuous family"):
        quorumsync.explain(config)


@pytest.mark.parametrize("cell", ["dx/dt = F - sin(x)", "dx/dt = y\ndy/dt = F - sin(x) - 0.2*y"])
def test_an_angle_has_each_state_once(cell):
    kinds, values = found(typed(cell, F="0:1.5:2", N=1), "F")
    # A pendulum that keeps turning stops on the saddle, by Melnikov at F = 4/π times its friction.
    turning = [pytest.approx(0.8 / np.pi, rel=0.02)] * ("dy/dt" in cell)
    assert kinds == ["homoclinic"] * len(turning) + ["saddle-node"]
    assert (values[:-1].tolist(), values[-1:]) == (turning, exactly([1]))
    steady = quorumsync.explain(typed(cell, F=[0.5, 0.6], N=1))[0].steady
    assert [s.state["x"] for s in steady] == exactly([math.pi / 6, 5 * math.pi / 6])


def test_a_centre_is_neither_stable_nor_a_boundary():
    cell = "dx/dt = a*x - x*y\ndy/dt = x*y - y"
    point = quorumsync.explain(typed(cell, start={"x": 2, "y": 1}, a=1, N=1))
    assert (point.steady[-1].growth_rate, point.outcome, point.critical) == (0, "rhythm", None)


def test_mirror_states_make_one_row():
    cell = "dx/dt = 10*(y - x)\ndy/dt = x*(r - z) - y\ndz/dt = x*y - 8/3*z + 0*step(x)"
    assert found(typed(cell, r="20:30:2", N=1), "r") == (["death"], exactly([470 / 19]))
