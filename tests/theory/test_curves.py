"""Curves in a plane, against closed forms, and on random models against dense algebra."""

import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from typed import BAUTIN, typed

import quorumsync
from quorumsync.models.load import load_config
from quorumsync.sweeps.curves import default_curves

CUSP = "dx/dt = a + b*x - x^3"


def curves(cell, **keys):
    config = load_config(typed(cell, a="-1:1:2", b="-1:1:2", **keys))
    theory, grid = config.model.theory(config), config.grid
    found = theory.curves(grid.point(), grid.span("a"), grid.span("b"))
    return [(curve["kind"][0], curve["a"], curve["b"]) for curve in found], theory.remarks()


def test_two_folds_are_one_curve_through_their_cusp():
    ((kind, a, b),), remarks = curves(CUSP)
    assert (kind, remarks) == ("saddle-node", [])
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-8)
    assert b[[0, -1]] == pytest.approx(1, abs=1e-3)
    assert a[0] * a[-1] < 0


def test_a_small_loop_between_the_lines_is_found_and_closed():
    cell = "m = 0.002 - (a - 0.2)^2 - (b - 0.13)^2 - x^2\ndx/dt = m*x - y\ndy/dt = m*y + x"
    ((kind, a, b),), _ = curves(cell)
    assert kind == "death"
    assert (a - 0.2) ** 2 + (b - 0.13) ** 2 == pytest.approx(0.002, abs=1e-9)
    assert abs(np.unwrap(np.arctan2(b - 0.13, a - 0.2))[[0, -1]] @ [1, -1]) == pytest.approx(
        2 * np.pi
    )


def test_the_fold_of_a_rhythm_leaves_its_hopf_line_as_a_parabola():
    found, remarks = curves(BAUTIN, start={"x": 1})
    (_, hopf, across), (_, a, b) = found
    assert ([kind for kind, *_ in found], remarks) == (["death", "fold"], [])
    assert hopf == pytest.approx(0, abs=1e-8)
    assert np.ptp(across) > 1.99
    assert a == pytest.approx(-(b**2) / 4, abs=1e-5)
    assert b.min() < 0.05 < 0.99 < b.max()


def test_an_edge_turns_the_corner_from_one_kind_to_another():
    """The mean grows at the rate a, and a difference between cells at the rate b."""
    found, _ = curves("dx/dt = b*(x - mean(x)) + a*mean(x) - y\ndy/dt = x", start={"x": 1})
    sides = {kind: (a, b) for kind, a, b in found}
    assert len(found) == len(sides) == 2
    for on, along in sides["death"], sides["hopf"][::-1]:
        assert on == pytest.approx(0, abs=1e-8)
        assert (along.min(), along.max()) == pytest.approx((-1, 0), abs=2e-3)


def test_listed_rows_follow_their_curve_through_its_fold():
    table = quorumsync.boundary(typed(CUSP, a="-1:1:2", b=[-0.5, 0.3, 0.6, 0.9]), solve_for="a")
    assert table["curve"].tolist() == [0] * 6
    assert table["b"].tolist() == [0.9, 0.6, 0.3, 0.3, 0.6, 0.9]
    assert 27 * table["a"] ** 2 == pytest.approx(4 * table["b"] ** 3, rel=1e-9)


def test_too_many_states_are_said_to_be_so():
    config = typed("dx/dt = a + 0.1*xi + x - x^3", cells={"xi": "gauss"}, a="-1:1:2", N=20)
    assert "too many states" in quorumsync.boundary(config, solve_for="a").description


def test_random_models_agree_with_dense_eigenvalues_scans_and_monodromies():
    check = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_theory.py"))["check"]
    tally = Counter()
    assert [fault for seed in (2, 3, 8) for fault in check(seed, tally)] == []
    assert min(tally[what] for what in ("growth rates", "changes", "monodromies")) > 0


def test_a_sweep_does_not_wait_for_a_general_search():
    assert default_curves(load_config(typed("dx/dt = a + x - x^3", a=[-1, 1]))) is None
