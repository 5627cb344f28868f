"""States that are there are found, those that are not are not, and a lost search says so."""

import io
import math

import numpy as np
import pytest

import quorumsync
from quorumsync.models.load import load_config
from quorumsync.numerics import continuation
from quorumsync.progress import shown_on
from quorumsync.theory.onsets import search
from tests.typed import found, typed

AXON = """
am = 0.1*(V + 40)/(1 - exp(-(V + 40)/10)); bm = 4*exp(-(V + 65)/18)
ah = 0.07*exp(-(V + 65)/20); bh = 1/(1 + exp(-(V + 35)/10))
an = 0.01*(V + 55)/(1 - exp(-(V + 55)/10)); bn = 0.125*exp(-(V + 65)/80)
V' = I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
m' = am*(1 - m) - bm*m; h' = ah*(1 - h) - bh*h; n' = an*(1 - n) - bn*n
"""
AT_REST = {"V": -65, "m": 0.05, "h": 0.6, "n": 0.32}
PREDATOR = "x' = x*(1 - x/K) - x*y/(1 + x); y' = 0.7*x*y/(1 + x) - 0.2*y"
PHAGE = """
M' = M*(1 - (M + I)/1e8) - 1e-9*M*P - 0.2*M
I' = 1e-9*M*P - 2.2*I
P' = 2*b*I - 1e-9*P*M - 0.2*P
"""
LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"


def stable_levels(point):
    return [state.level for state in point.steady if state.stable]


def test_a_switch_without_a_leak_is_off_at_exactly_zero():
    switch = typed("m' = a*p^2/(1 + p^2) - m; p' = m - p", start={"m": 3, "p": 3}, a=5, N=1)
    assert found(switch, "a") == (["saddle-node"], pytest.approx([2], rel=1e-9))
    assert stable_levels(quorumsync.explain(switch)) == [0, pytest.approx((5 + 21**0.5) / 2)]


def test_the_axon_is_followed_through_the_zeros_of_its_rates():
    axon = typed(AXON, start=AT_REST, I=10, N=1)
    table = quorumsync.boundary(axon, solve_for="I", I=[5, 200])
    assert table["I"][table["kind"] == "death"] == pytest.approx([9.77934, 154.526], rel=5e-6)
    assert table["I"][table["kind"] == "fold"] == pytest.approx([6.264, 7.846, 7.922], abs=1e-3)


def test_a_cascade_of_doublings_is_followed():
    cell = "x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - c)"
    table = quorumsync.boundary(typed(cell, start={"x": 1}, c=[2, 4.15], N=1), solve_for="c")
    assert table["c"] == pytest.approx([2.8324, 3.8374, 4.1242], abs=1e-4)
    assert "no period" not in table.description


def test_a_parameter_of_the_start_alone_has_no_boundary():
    axon = typed(AXON, start=AT_REST | {"V": "V0"}, I=10, V0=-65, N=1)
    assert found(axon, "V0")[0] == []


@pytest.mark.parametrize(
    ("cell", "level"),
    [
        ("x' = 0.5 + exp((x - 0.2)/0.001)/(1 + exp((x - 0.2)/0.001)) - 0.1*x", 15),
        ("x' = 0.5 + 1/(1 + exp((x - 0.2)/0.001)) - 0.1*x", 5),
        ("x' = 2*(1 - x)/(1e-6 + 1 - x) - x/(1e-6 + x)", 0.999999),
    ],
)
def test_a_state_beside_an_overflow_or_a_pole_is_found(cell, level):
    assert stable_levels(quorumsync.explain(typed(cell, N=1))) == pytest.approx([level], rel=1e-9)


def test_a_vast_flux_in_two_rates_makes_no_state():
    cell = "r = Da*(1 - c)*exp(T); c' = r - c; T' = 7.06*r - 1.74*T"
    (only,) = quorumsync.explain(typed(cell, start={"c": 0.4, "T": 0.4}, Da=0.2, N=1)).steady
    assert only.state == pytest.approx({"c": 0.873999, "T": 3.54622}, rel=2e-6)


def test_prey_that_all_but_vanishes_keeps_its_rhythm():
    config = typed(PREDATOR, start={"x": 1, "y": 1}, K=[1, 15, 20, 50, 100], N=1)
    assert found(config, "K") == (["death"], pytest.approx([1.8], rel=1e-9))
    periods = quorumsync.explain(config)["period"][1:]
    assert periods == pytest.approx([100.12529, 131.77128, 323.08299, 643.25183], rel=1e-7)


def test_phage_that_starts_without_infected_cells_keeps_its_rhythm():
    point = quorumsync.explain(typed(PHAGE, start={"M": 1e7, "I": 0, "P": 1e6}, b=200, N=1))
    assert (point.rhythm.stable, point.rhythm.period) == (True, pytest.approx(86.729, rel=1e-5))
    assert (point.critical.kind, point.critical.value) == ("death", pytest.approx(50.852, rel=1e-5))


def test_a_rhythm_is_stable_without_the_species_that_it_cannot_feed():
    cell = PREDATOR + " - y*z; z' = z*(y - 50)"
    point = quorumsync.explain(typed(cell, start={"x": 1, "y": 1, "z": 1}, K=15, N=1))
    assert (point.rhythm.stable, point.rhythm.period) == (True, pytest.approx(100.12529, rel=1e-6))


def test_a_population_that_fades_for_ever_has_no_fold():
    cell = "m = 2*delay(A, tau)*exp(-0.1*tau); A' = m - A^2"
    assert found(typed(cell, start={"A": 1}, tau=[100, 1000], N=1), "tau")[0] == []


def test_a_rhythm_that_runs_into_a_saddle_has_a_homoclinic_end():
    # Cells tend to the curve H = h, which is a closed one up to the saddle's H = 1/6.
    cell = "H = y^2/2 + x^2/2 - x^3/3; x' = y; y' = x^2 - x + (h - H)*y"
    table = quorumsync.boundary(typed(cell, start={"x": 0.3}, h=[0.05, 0.3], N=1), solve_for="h")
    assert (table["kind"].tolist(), table["period"].tolist()) == (["homoclinic"], [math.inf])
    assert table["h"] == pytest.approx([1 / 6], rel=1e-6)


def test_a_rhythm_that_is_lost_to_rounding_beside_a_saddle_has_no_end():
    cell = "x' = x*(1 - x/K) - y*(1 - exp(-x)); y' = y*(0.5 - exp(-x))"
    table = quorumsync.boundary(typed(cell, start={"x": 1, "y": 1}, K=[10, 60], N=1), solve_for="K")
    assert (table["kind"].tolist(), "could not be followed" in table.description) == ([], True)


def curves(config):
    config = load_config(config)
    return config.model.theory(config).curves(
        config.grid.point(), *map(config.grid.span, config.grid.swept)
    )


def test_a_map_has_the_homoclinic_end_as_a_curve():
    cell = "H = y^2/2 + x^2/2 - x^3/3; x' = y; y' = x^2 - x + k*(h - H)*y"
    (curve,) = curves(typed(cell, start={"x": 0.3}, h=[0.05, 0.3], k=[1, 2], N=1))
    assert (curve["kind"][0], np.ptp(curve["k"])) == ("homoclinic", pytest.approx(1, abs=0.01))
    assert curve["h"] == pytest.approx(1 / 6, abs=1e-3)


def test_a_canard_that_shrinks_to_its_hopf_point_is_no_fold():
    cell = "x' = (x - x^3/3 - y)/eps; y' = x - a"
    found = curves(typed(cell, start={"x": 2}, a=[0.5, 1.5], eps=[0.002, 0.01], N=1))
    assert [curve["kind"][0] for curve in found] == ["death"]


def test_a_map_of_rates_with_a_pole_has_its_curve():
    # The two states meet where (1 - x)(x - c) = a has a double root.
    (curve,) = curves(
        typed("x' = x - c - a/(1 - x)", start={"x": 0.5}, a=[0.05, 0.3], c=[0, 0.3], N=1)
    )
    assert curve["a"] == pytest.approx((1 - curve["c"]) ** 2 / 4, rel=1e-7)


def test_a_search_that_lost_its_way_does_not_say_that_nothing_changes(monkeypatch):
    monkeypatch.setattr(continuation, "_MOST_POINTS", 2)
    config = typed("x' = a - x", a=1, N=1)
    with shown_on(notes := io.StringIO()):
        quorumsync.boundary(config, solve_for="a")
    assert "lost its way" in notes.getvalue()
    assert "lost its way" in quorumsync.explain(config).in_words().replace("\n", " ")


def test_explain_varies_no_volume_that_cancels():
    cell = "u' = V*(1 - (B + 1)*u + u^2*v)/V; v' = V*(B*u - u^2*v)/V"
    critical = quorumsync.explain(typed(cell, start={"u": 1, "v": 1}, V=1, B=3, N=1)).critical
    assert (critical.parameter, critical.value) == ("B", pytest.approx(2))


def test_oscillation_death_is_stable_above_its_threshold():
    cell = "x' = (1 - x^2 - y^2)*x - 2*y; y' = (1 - x^2 - y^2)*y + 2*x"
    config = typed(cell, exchange="x", D=10, rho=math.inf, J=0, N=2)
    assert found(config, "D", D=[1, 20]) == (["apart"], pytest.approx([8.5], rel=1e-9))
    (state,) = quorumsync.explain(config, solve_for="D").apart
    assert state.levels == pytest.approx([0.1559427, -0.1559427], rel=1e-6)


def test_groups_of_unequal_size_rest_apart(monkeypatch):
    monkeypatch.setattr(search, "has_rhythms", lambda culture: False)  # chaos is slow to search
    start = dict.fromkeys("xyz", [-10, 10])  # noqa: RUF024
    config = typed(LORENZ, start=start, exchange=list("xyz"), D=3, rho=math.inf, J=0, N=10)
    point = quorumsync.explain(config, solve_for="J")
    assert (point.outcome, {s.sizes for s in point.apart}) == ("apart", {(5, 5), (4, 6), (3, 7)})
    assert any(np.allclose(state.levels, [-6.143725, 7.399399]) for state in point.apart)


def test_of_many_cells_the_last_groups_to_rest_apart_give_the_boundary():
    # Halves at ±√(1 − K) are stable while 1 − 3(1 − K) < 0.
    config = typed("x' = x - x^3 + K*(mean(x) - x)", K=[0.1, 1.5], N=200)
    assert found(config, "K") == (["apart"], pytest.approx([2 / 3], rel=1e-8))


def colony(cell, medium, space, start, **parameters):
    return typed(cell, medium=medium, start=start, **parameters) | {"space": space}


def test_a_strip_with_lethal_edges_is_invaded_above_a_growth_rate():
    strip = {"size": 4, "sites": 64, "edge": "absorbing"}
    patch = colony("z' = u - z", "u' = r*u*(1 - u) + laplacian(u)", strip, {"u": 0.1}, r=[0.1, 2])
    assert found(patch, "r")[1] == pytest.approx([(32 * math.sin(math.pi / 128)) ** 2], rel=1e-6)


def test_a_turing_instability_is_explained_as_a_standing_pattern():
    medium = "u' = 0.1 - u + u^2*v + laplacian(u); v' = 0.9 - u^2*v + 40*laplacian(v)"
    config = colony("w' = u - w", medium, {"size": 40, "sites": 128}, {"u": 1, "v": 0.9})
    point = quorumsync.explain(config)
    assert (point.outcome, "standing pattern" in point.in_words()) == ("apart", True)
