"""`quorumsync.boundary`."""

import csv
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from modes import arrow_eigenvalues
from points import point_of
from scipy import stats

import quorumsync
from quorumsync.errors import InputError

GIVEN = ("gamma", "lambda0", "omega0", "J")


def reference():
    """The table's rows, by distribution and parameters, and then by D."""
    table = defaultdict(lambda: defaultdict(list))
    with open(Path(__file__).parents[1] / "reference" / "boundaries.csv") as file:
        for row in csv.DictReader(file):
            rows = table[row["dist"], *(float(row[name]) for name in GIVEN)][float(row["D"])]
            if row["kind"] != "none":
                rows.append((float(row["rho"]), float(row["b"]), row["kind"], row["unstable_side"]))
    return {key: dict(rows) for key, rows in table.items()}  # so that a wrong key is an error


def test_the_reference_table_is_read_whole():
    assert sum(max(len(rows), 1) for by_D in reference().values() for rows in by_D.values()) == 82


def assert_rows(result, D, expected):
    here = result["D"] == D
    columns = (result[name][here].tolist() for name in ("rho", "b", "kind", "unstable_side"))
    found = sorted(zip(*columns, strict=True))
    assert len(found) == len(expected)
    for row, wanted in zip(found, sorted(expected), strict=True):
        assert row[:2] == pytest.approx(wanted[:2], rel=1e-9, abs=0)
        assert row[2:] == wanted[2:]


@pytest.mark.parametrize(("key", "rows"), reference().items())
def test_every_reference_row_is_found_and_no_other(key, rows):
    given = dict(zip(("dist", *GIVEN), key, strict=True))
    together = quorumsync.boundary(D=list(rows), **given)
    assert len(together["D"]) == sum(map(len, rows.values()))
    for D, expected in rows.items():
        assert_rows(together, D, expected)
        assert_rows(quorumsync.boundary(D=D, **given), D, expected)


@pytest.mark.parametrize("solve_for", ["D", "J", "gamma", "lambda0", "omega0"])
def test_solving_for_any_parameter_finds_a_reference_point_again(solve_for):
    point = {"rho": 0.883445995323, "D": 0.9, "J": 0.5, "gamma": 0.5, "lambda0": 1, "omega0": 1}
    result = quorumsync.boundary(dist="gauss", solve_for=solve_for, **point | {solve_for: 7})
    k = np.abs(result[solve_for] - point[solve_for]).argmin()
    assert result[solve_for][k] == pytest.approx(point[solve_for], 1e-9)
    assert result["frequency"][k] == pytest.approx(1 - 0.328551347164, 1e-9)


def test_rows_run_along_the_curve_round_its_fold():
    result = quorumsync.boundary(dist="delta", J=0.05, D="0.8:1:6")
    assert result["D"].tolist() == [0.96, 0.92, 0.88, 0.88, 0.92, 0.96]
    assert result["unstable_side"].tolist() == ["below"] * 3 + ["above"] * 3
    assert set(result["curve"]) == {0}


def test_a_range_across_lambda0_is_one_curve_with_a_tricritical_row():
    result = quorumsync.boundary(dist="uniform", gamma=0.6, J=0.05, D="0.6:1.2:3")
    assert result["kind"].tolist() == ["incoherence", "incoherence", "tricritical", "death"]
    assert result["rho"][2] == pytest.approx(0.0309024655038, 1e-9)
    assert set(result["curve"]) == {0}


def test_a_tricritical_point_at_a_cusp_is_listed_once():
    cells = {"dist": "triangular", "gamma": 0.105347461987, "split": 2.42788418516, "rho": math.inf}
    result = quorumsync.boundary(**cells, solve_for="D", lambda0="-2:2.5:7")
    assert result["kind"].tolist().count("tricritical") == 1


def test_each_value_of_a_list_gives_a_curve_of_the_family():
    result = quorumsync.boundary(dist="gauss", J=[0.05, 0.5], D="1.2:2.5:4")
    assert result["curve"].tolist() == [0] * 4 + [1] * 4
    assert result["rho"][[0, 4]] == pytest.approx([0.212620751579, 0.514134642395], 1e-9)


@pytest.mark.parametrize("solve_for", ["D", "lambda0"])
def test_the_hopf_line_is_listed_where_the_quiet_state_is_stable(solve_for):
    result = quorumsync.boundary(dist="gauss", solve_for=solve_for, D=1, rho=[0.2, 0.5, 0.6])
    hopf = result["kind"] == "hopf"
    assert result["rho"][hopf].tolist() == [0.2, 0.5]  # the tricritical density is 0.531
    assert result[solve_for][hopf].tolist() == [1, 1]


def test_a_list_of_densities_may_end_in_direct_coupling():
    result = quorumsync.boundary(dist="lorentz", D=2, rho=[1, 2, math.inf], solve_for="gamma")
    assert result["rho"].tolist() == [1, 2, math.inf]
    assert result["gamma"][-1] == pytest.approx(1, 1e-9)


@pytest.mark.parametrize("dist", ["delta", "lorentz", "uniform", "gauss", "triangular"])
@pytest.mark.parametrize("edge", [{"D": 0}, {"lambda0": 0}, {"lambda0": -1}])
def test_cells_that_are_uncoupled_or_damped_have_no_boundary(dist, edge):
    assert not quorumsync.boundary(dist=dist, **edge)["rho"].size


def test_reversing_omega0_mirrors_only_the_frequency():
    forward, backward = (quorumsync.boundary(dist="uniform", omega0=sign) for sign in (1, -1))
    assert backward["rho"] == pytest.approx(forward["rho"], 1e-10)
    assert backward["frequency"] == pytest.approx(-forward["frequency"], 1e-10)


@pytest.mark.parametrize(
    ("frozen", "dist", "gamma"),
    [
        (stats.norm(1, 0.5), "gauss", 0.5),
        (stats.uniform(0.4, 1.2), "uniform", 0.6),
        (stats.cauchy(1, 0.3), "lorentz", 0.3),
    ],
)
def test_a_scipy_distribution_gives_the_reference_rows(frozen, dist, gamma):
    for D, expected in reference()[dist, gamma, 1, 1, 0.05].items():
        assert_rows(quorumsync.boundary(dist=frozen, J=0.05, D=D), D, expected)


@pytest.mark.parametrize(
    ("given", "omega", "N"),
    [
        ({"dist": [0.5, 0.6, 1.9]}, [-0.5, -0.4, 0.9], 3),
        ({"dist": np.array([0.5, 0.6, 1.9])}, [-0.5, -0.4, 0.9], 3),
        ({"dist": "uniform", "gamma": 0.6, "N": 3}, [-0.4, 0, 0.4], 3),
        ({"dist": "gauss", "N": 1}, [0], 1),
        ({"dist": "delta", "split": 0.3}, [-0.3, 0.3], math.inf),
    ],
)
def test_death_of_a_few_cells_ends_where_their_matrix_says(given, omega, N):
    result = quorumsync.boundary(D=1.5, **given)
    point = point_of(result.config, rho=result["rho"].item())
    modes = arrow_eigenvalues(point, np.array(omega), 1)
    assert modes[modes.real.argmax()] == pytest.approx(1j * result["b"].item(), abs=1e-10)
    assert result["N"].item() == N


def test_a_sample_has_the_same_tricritical_row_whatever_is_solved_for():
    rows = []
    for given in ({"D": 1}, {"D": "0.6:2:4"}, {"solve_for": "D", "rho": "0.4:2:3"}):
        result = quorumsync.boundary(dist="gauss", N=30, **given)
        rows.append(
            [result[name][result["kind"] == "tricritical"].item() for name in ("rho", "D", "b")]
        )
    assert rows[1:] == [pytest.approx(rows[0], 1e-9)] * 2


def test_many_cells_approach_the_infinite_population():
    result = quorumsync.boundary(dist="gauss", N=20_000, D="0.9:1.8:4")
    assert result["rho"][[0, 1]] == pytest.approx([0.883445995323, 0.531211178263], 0.02)
    assert result["rho"][-1] == pytest.approx(0.492945571539, 1e-4)


def test_the_n_of_a_config_does_not_make_theory_finite():
    result = quorumsync.boundary({"dist": "gauss", "gamma": 0.5, "N": 3, "D": 1.8, "J": 0.5})
    assert result["rho"].item() == pytest.approx(0.492945571539, 1e-9)
    assert "N = ∞" in result.description


def test_noise_is_said_to_be_included():
    assert "noisy cells" in quorumsync.boundary(dist="gauss", D=2, noise=0.1).description
    assert "noisy cells" not in quorumsync.boundary(dist="gauss", D=2).description


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"solve_for": "N"}, "cannot solve for N"),
        ({"dist": "delta", "solve_for": "gamma"}, "no gamma to solve for"),
        ({"N": 2_000_000}, "1,000,000 cells"),
        ({"D": "1:2:2000", "J": "0:1:2000"}, "past the limit"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        quorumsync.boundary(**{"dist": "gauss"} | given)


def test_a_samples_death_is_not_joined_to_incoherence_when_solving_for_lambda0():
    cells = {"dist": "uniform", "N": 30, "inactive": 0.3}
    result = quorumsync.boundary(**cells, solve_for="lambda0", rho=[0.05, 0.5, 3], D=1.2)
    negative = (result["kind"] == "death") & (result["lambda0"] < 0)
    assert result["rho"][negative].tolist() == [0.05, 0.5, 3]
    assert np.array_equal(result["curve"] == result["curve"][negative][0], negative)
