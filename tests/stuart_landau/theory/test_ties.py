"""Tied parameters, against the untied theory at the same points."""

import numpy as np
import pytest

import quorumsync
from quorumsync.core.grid import Span
from quorumsync.models.load import load_point
from quorumsync.stuart_landau.parameters import PARAMETERS

CELLS = {"dist": "gauss", "gamma": 0.3}
CULTURE = CELLS | {"D": 1.5, "J": "flow/volume", "rho": "0.004*OD", "volume": 2.5}
HYSTERETIC = {"dist": "uniform", "gamma": 0.03, "D": 1.05, "J": 0.01, "omega0": 0.5}


def config(**keys):
    cells = {key: keys.pop(key) for key in ("dist",)}
    return {"frequencies": cells, "parameters": keys}


def theory_of(**keys):
    loaded = load_point(config(**keys)).config
    return loaded.model.theory(loaded), loaded.grid.point()


def untied(dist, table, row, **changes):
    values = {name: table[name][row].item() for name in PARAMETERS if name != "N"}
    return {"dist": dist} | values | changes


def assert_on_the_untied_boundary(dist, table, rows):
    """Each row's density is among those that the untied theory finds for its other parameters."""
    assert len(rows)
    for row in rows:
        found = quorumsync.boundary(**untied(dist, table, row), folds=table["kind"][row] == "fold")
        assert np.abs(found["rho"] / table["rho"][row] - 1).min() < 1e-7


@pytest.mark.parametrize("OD", ["0:3000:4", "1:3000:4:log", 1])
def test_the_critical_optical_density_is_the_critical_density_in_the_users_units(OD):
    tied = quorumsync.boundary(config(**CULTURE, OD=OD, flow="0.5:4:8"), solve_for="OD")
    plain = quorumsync.boundary(**CELLS, D=1.5, J="0.2:1.6:8")
    assert tied["flow"].tolist() == np.linspace(0.5, 4, 8).tolist()
    assert 0.004 * tied["OD"] == pytest.approx(plain["rho"], 1e-13)
    for name in ("rho", "J", "b", "period"):
        assert tied[name] == pytest.approx(plain[name], 1e-13)
    assert tied["unstable_side"].tolist() == plain["unstable_side"].tolist()


def test_a_user_may_have_any_name_that_theory_uses_for_itself():
    keys = config(**CELLS, D="outer", J="height", rho="inner + b", b=0.1, inner=1)
    keys["parameters"] |= {"outer": "0.8:2:3", "height": 0.5}
    tied = quorumsync.boundary(keys, solve_for="inner")
    plain = quorumsync.boundary(**CELLS, D="0.8:2:3", J=0.5)
    assert tied["kind"].tolist() == plain["kind"].tolist()
    assert tied["inner"] + tied["b"] == pytest.approx(plain["rho"], 1e-12)
    assert tied["shift"] == pytest.approx(plain["b"], 1e-12)


def test_a_number_of_cells_that_sets_the_density_is_an_axis():
    keys = config(**CELLS, D=1.5, J=0.5, rho="N/100", N=[10, 200])
    assert quorumsync.explain(keys)["outcome"].tolist() == ["rest", "rhythm"]
    theory, at = theory_of(**keys["parameters"], dist="gauss")
    (rho,) = quorumsync.boundary(**CELLS, D=1.5, J=0.5)["rho"]
    assert theory.crossings(at, Span("N", (10, 200)))["N"] == pytest.approx([100 * rho])


def test_a_formula_that_turns_back_meets_the_boundary_twice():
    (rho,) = quorumsync.boundary(**CELLS, D=1.5, J=0.5)["rho"]
    keys = config(**CELLS, D=1.5, J=0.5, rho=f"{rho * 1.0001}*sin(x)", x="0:3:2")
    found = quorumsync.boundary(keys, solve_for="x")
    first = np.arcsin(1 / 1.0001)
    assert found["x"] == pytest.approx([first, np.pi - first], 1e-10)
    assert found["unstable_side"].tolist() == ["above", "below"]


@pytest.mark.parametrize("J", [1.5, "1.5 + 1e-20*cells"])
def test_a_boundary_just_short_of_a_formulas_pole_is_found(J):
    keys = config(**CELLS, D=1.5, J=J, rho="1e-3*filled/(1 - filled)", filled="2e-3*cells")
    (rho,) = quorumsync.boundary(**CELLS, D=1.5, J=1.5)["rho"]
    found = quorumsync.boundary(keys, solve_for="cells")["filled"]
    assert found == pytest.approx([rho / (1e-3 + rho)], 1e-12)


def test_a_step_over_a_whole_band_of_stability_changes_nothing():
    # Incoherence is stable for 0.045 < ρ < 0.254.
    cells = {"dist": "delta", "D": 0.9, "J": 0.05, "x": "0:2:2"}
    over, into = (
        quorumsync.boundary(config(**cells, rho=f"if(x < 1, 0.01, {rho})"), solve_for="x")
        for rho in (1, 0.1)
    )
    assert (over["x"].size, into["x"].item()) == (0, pytest.approx(1))


@pytest.mark.parametrize("name", ["D", "rho"])
def test_a_loss_that_follows_the_exchange_is_followed_in_the_search(name):
    given = {"D": {"rho": "0.1:0.4:4"}, "rho": {"D": "0.6:3:4"}}[name]
    found = quorumsync.boundary(**CELLS, J="0.1*D", solve_for=name, **given)
    assert found["J"] == pytest.approx(0.1 * found["D"])
    assert_on_the_untied_boundary("gauss", found, np.flatnonzero(found["kind"] != "hopf"))


def test_a_linear_parameter_that_moves_another_is_not_solved_as_linear():
    found = quorumsync.boundary(**CELLS, D=1.5, J="0.2 + 0.3*rho")
    assert_on_the_untied_boundary("gauss", found, range(1))


def test_the_edge_of_a_formulas_range_is_no_boundary():
    # Identical cells with D < λ0 find a rhythm at any ρ > 0.
    keys = config(dist="delta", D=0.5, J="0.5*sqrt(x)", omega0=0, rho="x", x=1)
    assert quorumsync.boundary(keys, solve_for="x")["x"].size == 0


def test_the_hopf_line_is_found_through_a_formula():
    keys = config(**CELLS, rho=0.05, J=0.5, D=1.5, lambda0="(300 - T)/10", T="275:299:2")
    found = quorumsync.boundary(keys, solve_for="T")
    (row,) = np.flatnonzero(found["kind"] == "hopf")
    assert (found["T"][row], found["unstable_side"][row]) == (pytest.approx(285), "below")


def test_a_point_is_explained_as_its_untied_twin_is():
    tied = quorumsync.explain(config(**CULTURE, OD=[50, 500], flow=1))
    plain = quorumsync.explain(**CELLS, D=1.5, J=0.4, rho=[0.2, 2])
    assert (tied.dims, tied["OD"].tolist()) == (("OD",), [50, 500])
    for name, column in plain.columns.items():
        np.testing.assert_array_equal(tied[name], column, name)
    words = " ".join(quorumsync.explain(config(**CULTURE, OD=50, flow=1)).in_words().split())
    assert f"reached at OD = {plain[0].critical_rho / 0.004:.6g}." in words


@pytest.mark.parametrize(
    ("keys", "x", "y"),
    [
        (CULTURE, Span("flow", (0.1, 4)), Span("OD", (0, 800))),
        (CELLS | {"J": "0.1*D"}, Span("D", (0.2, 3)), Span("rho", (0.05, 3), True)),
        (CELLS | {"J": 0.5, "D": "3/x", "rho": "y^2"}, Span("x", (1, 6)), Span("y", (0, 2))),
        (
            CELLS | {"J": 0.5, "rho": 0.6, "D": "x*y", "lambda0": "y^2"},
            Span("x", (0.2, 3)),
            Span("y", (0.3, 2)),
        ),
    ],
)
def test_curves_in_the_users_plane_lie_on_the_untied_boundary_and_miss_none(keys, x, y):
    theory, at = theory_of(**keys, **{x.name: x.window[1], y.name: y.window[1]})
    curves = theory.curves(at, x, y)
    edges = [curve for curve in curves if curve["kind"][0] in ("death", "incoherence")]
    for curve in edges:
        assert_on_the_untied_boundary("gauss", curve, len(curve["b"]) * np.array([1, 2]) // 3)
    x0, y0, x1, y1 = np.hstack(
        [[c[x.name][:-1], c[y.name][:-1], c[x.name][1:], c[y.name][1:]] for c in edges]
    )
    xs, ys = (side.from_unit((np.arange(9) + 0.437) / 9) for side in (x, y))
    for across in xs:
        k = (x0 > across) != (x1 > across)
        heights = np.sort(y0[k] + (across - x0[k]) * (y1 - y0)[k] / (x1 - x0)[k])
        unstable = theory.classify("phase", at, {x.name: np.full(9, across), y.name: ys}) == 2
        assert np.array_equal(np.diff(np.searchsorted(heights, ys)) % 2, np.diff(unstable))
    hopf = [curve for curve in curves if curve["kind"][0] in ("hopf", "tricritical")]
    assert bool(hopf) == (keys is not CULTURE)
    for curve in hopf:
        worked = theory.grid.ties.applied(curve)
        assert worked["D"] == pytest.approx(worked["lambda0"], 1e-12)
        if curve["kind"][0] == "tricritical":
            assert_on_the_untied_boundary("gauss", curve, [0])


def test_nothing_is_drawn_where_a_formula_gives_an_impossible_value():
    theory, at = theory_of(**CULTURE, OD=100, flow=1)
    (curve,) = theory.curves(at, Span("flow", (-0.3, 4)), Span("OD", (-20, 800)))
    assert 0 <= curve["flow"].min() < 0.01
    assert_on_the_untied_boundary("gauss", curve, [0, 1, -1])
    branches = theory.branches(at, Span("flow", (-0.3, 4)), np.empty(0))
    assert [branch["flow"].min() for branch in branches] == pytest.approx([0, 0], abs=1e-9)


def test_folds_and_branches_are_those_of_the_untied_density():
    keys = HYSTERETIC | {"rho": "2/dilution", "dilution": "20:100:2"}
    plain = quorumsync.boundary(**HYSTERETIC, folds=True)
    folds = plain["rho"][plain["kind"] == "fold"]
    tied = quorumsync.boundary(config(**keys), solve_for="dilution", folds=True)
    assert 2 / tied["dilution"][tied["kind"] == "fold"] == pytest.approx(folds[::-1], 1e-10)
    assert tied["unstable_side"][tied["kind"] == "fold"].tolist() == ["below", "above"]
    theory, at = theory_of(**keys)
    _, branch = theory.branches(at, Span("dilution", (20, 100)), np.empty(0))
    assert 2 / branch["dilution"].max() == pytest.approx(folds[0], 1e-8)


def test_folds_follow_every_parameter_that_a_name_moves():
    keys = HYSTERETIC | {"dist": "delta", "gamma": 0, "J": "0.01*D", "rho": "0.05*x", "x": 1}
    on_line = quorumsync.boundary(config(**keys), solve_for="D", folds=True)
    assert_on_the_untied_boundary("delta", on_line, np.flatnonzero(on_line["kind"] == "fold"))
    theory, at = theory_of(**keys)
    curve, *_ = theory.curves(at, Span("D", (1.02, 1.2)), Span("x", (0.2, 3)), folds=True)
    assert_on_the_untied_boundary("delta", curve, [len(curve["x"]) // 2])


def test_info_compares_a_tied_sweep_with_theory():
    from quorumsync.api.info import agreement

    result = quorumsync.sweep(config(**CULTURE, OD=[20, 500], flow=[0.5, 2], N=20))
    facts = agreement(result, result.config.model.theory(result.config))
    assert (facts["agree"], facts["amplitudes_compared"]) == (4, 2)
    assert_on_the_untied_boundary(
        "gauss",
        {
            name: np.full(1, value)
            for name, value in result.config.grid.point(
                {name: result.boundaries[f"boundary_{name}"][5] for name in ("OD", "flow")}
            ).items()
        }
        | {"kind": ["death"]},
        [0],
    )
