"""Expected values are closed forms of colonies.md, or eigenvalues of a whole grid's matrix."""

import math

import numpy as np
import pytest
from colonies import (
    CRITICAL_SIZES,
    DISC,
    ONSETS,
    PATCH,
    PATCHES,
    RING,
    RIPPLES,
    built_in,
    growth_error,
    named,
    swept,
    typed,
)
from scipy.special import lambertw

import quorumsync
from quorumsync import InputError
from quorumsync.models.load import load_config

BOTH = pytest.mark.parametrize("model", [built_in, typed])


def theory_at(config):
    checked = load_config(config)
    theory = checked.model.theory(checked)
    return theory, theory.points(checked.grid.point())


def onset(config, name="rho"):
    found = quorumsync.boundary(config, solve_for=name)
    first = np.flatnonzero(found["kind"] == "death")[0]
    assert found["unstable_side"][first] == "above"
    return {word: found[word][first] for word in (name, "frequency", "wavenumber")}


@pytest.mark.parametrize(("D", "J", "omega0", "rho", "k", "frequency"), ONSETS)
def test_the_wave_that_goes_first_in_a_large_space(D, J, omega0, rho, k, frequency):
    found = onset(built_in({"size": 20_000, "sites": 40_000}, D=D, J=J, omega0=omega0))
    assert found["rho"] == pytest.approx(rho, abs=1e-7)
    assert found["wavenumber"] == pytest.approx(k, abs=1e-4)
    assert frequency is None or found["frequency"] == pytest.approx(frequency, abs=1e-4)


@BOTH
def test_a_wave_grows_where_the_well_mixed_cells_are_dead(model):
    found = quorumsync.explain(model(RING, rho=0.17, D=1.1, J=0.1))
    assert not found.stable
    assert found.dispersion[0].growth_rate == pytest.approx(-0.0139516, abs=1e-7)
    theory, point = theory_at(model(RING, rho=0.17, D=1.1, J=0.1))
    _, wave = theory.growth(point, np.array([(3.2 * math.sin(4 * math.pi / 64)) ** 2]))
    assert wave.growth_rate == pytest.approx(0.01772938, abs=1e-8)
    assert wave.frequency == pytest.approx(1 - 0.14495201, abs=1e-8)


@pytest.mark.parametrize("row", CRITICAL_SIZES)
def test_the_critical_size_between_absorbing_edges(row):
    *point, line, coarse, square, frequency = row
    for size, sites, expected in ("L", 16, coarse), ("L", 10**4, line), (["L", "L"], 200, square):
        space = {"size": size, "sites": sites, "edge": "absorbing"}
        found = onset(built_in(space, **named(point), L="1:7:2"), "L")
        assert found["L"] == pytest.approx(expected, rel=1.1e-5 if sites == 200 else 1e-7)
        assert found["frequency"] == pytest.approx(frequency, abs=1e-7)


@BOTH
def test_explain_gives_the_critical_size(model):
    space = {"size": 4, "sites": 16, "edge": "absorbing"}
    found = quorumsync.explain(model(space, rho=1, D=2, J=0.5))
    assert found.as_dict()["critical"] == {
        **{"parameter": "size", "unstable_side": "above"},
        "value": pytest.approx(2.7136429, abs=1e-6),
    }
    assert "size = 2.71364" in found.in_words()


@pytest.mark.parametrize(
    ("model", "row"), [*((built_in, row) for row in PATCHES), (typed, PATCHES[1])]
)
def test_the_critical_half_width_of_a_patch(model, row):
    *point, a, frequency, _, _ = row
    space = {"size": 2 * a * math.ceil(12 / a), "sites": 40 * math.ceil(12 / a), "density": PATCH}
    found = onset(model(space, **named(point), radius=[a / 2, 2 * a]), "radius")
    assert [found["radius"], found["frequency"]] == pytest.approx(
        [a, frequency], rel=4e-4, abs=1e-7
    )


def test_the_critical_radius_of_a_disc():
    *point, _, _, radius, frequency = PATCHES[1]
    space = {"size": [12, 12], "sites": 48, "density": DISC}
    found = onset(built_in(space, **named(point), radius=[1, 2]), "radius")
    assert [found["radius"], found["frequency"]] == pytest.approx([radius, frequency], rel=3e-3)


@BOTH
@pytest.mark.parametrize("row", RIPPLES)
def test_the_uniform_rhythm_and_its_ripples(model, row):
    rho, D, J, omega0, shear, frequency, u, _, ring, fastest = row
    point = {"rho": rho, "D": D, "J": J, "omega0": omega0, "shear": shear}
    theory, at = theory_at(model({"size": 400, "sites": 2000}, **point))
    assert theory.rhythm(at) == pytest.approx((math.sqrt(u), frequency), abs=2e-6)
    rate, _, k2, *_ = theory.ripples(at)
    if fastest:
        assert [math.sqrt(k2[0]), rate[0]] == [
            pytest.approx(fastest[0], abs=0.005),
            pytest.approx(fastest[1], abs=3e-6),
        ]
    else:
        assert rate[0] < 0
    # Two closed sites have one wave besides the uniform one. This size gives it the ring's k².
    theory, at = theory_at(model({"size": 2 * math.sqrt(2 / 0.09837936), "sites": 2}, **point))
    assert theory.ripples(at).margin[0] == pytest.approx(ring, abs=3e-7)


@pytest.mark.parametrize("row", RIPPLES)
def test_long_ripples_spread_by_the_diffusion_of_phase(row):
    point = dict(zip(("rho", "D", "J", "omega0", "shear"), row, strict=False))
    theory, at = theory_at(built_in({"size": 20_000, "sites": 2}, **point))
    rate, _, k2, *_ = theory.ripples(at)
    assert -rate[0] / k2[0] == pytest.approx(row[7], abs=3e-6)


def test_long_waves_start_where_the_medium_lags_by_45_degrees():
    found = quorumsync.boundary(built_in({"size": 2000, "sites": 50}, D=1, J=0, omega0=2))
    (row,) = np.flatnonzero(found["kind"] == "waves")
    assert found["unstable_side"][row] == "below"
    assert [found["rho"][row], found["frequency"][row]] == pytest.approx([1.5, 1.5], abs=1e-4)


@BOTH
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 43, 107, 205])
def test_growth_is_that_of_the_whole_grids_matrix(model, seed):
    found, expected, _ = growth_error(seed, model)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("density", ["1", "1 + 1e-9*pos_x"])
def test_a_spread_of_frequencies_starts_as_if_well_mixed_with_the_longest_waves_loss(density):
    point = {"dist": "gauss", "gamma": 0.5, "D": 0.9, "shear": 0.3}
    space = {"size": 6, "sites": 12, "edge": "absorbing", "density": density}
    found = quorumsync.boundary(built_in(space, **point, J=0.3, rho=[0.5, 20]))
    mixed = quorumsync.boundary(**point, J=0.3 + (4 * math.sin(math.pi / 24)) ** 2)
    assert found["kind"].tolist() == ["incoherence"]
    assert found["rho"] == pytest.approx(mixed["rho"], rel=1e-6)


@pytest.mark.parametrize("edge", ["closed", "absorbing"])
def test_a_delayed_signal_starts_at_its_closed_form(edge):
    """dU/dt = −U(t − τ) − κk² U is neutral where cos(Ωτ) = −κk² and sin(Ωτ) = Ω."""
    model = {"cell": "dx/dt = U - x", "medium": "dU/dt = -delay(U, tau) + laplacian(U)"}
    config = {"parameters": {"tau": [1, 3]}, "model": model}
    found = onset(config | {"space": {"size": 6, "sites": 12, "edge": edge}}, "tau")
    loss = (4 * math.sin(math.pi / 24)) ** 2 * (edge == "absorbing")
    frequency = math.sqrt(1 - loss**2)
    assert found["tau"] == pytest.approx(math.acos(-loss) / frequency, abs=1e-6)
    assert found["frequency"] == pytest.approx(frequency, abs=1e-6)


@pytest.mark.parametrize(("gain", "slow"), [(1.2, 5), (1.2, 1e-3), (2, 1e-3), (2, 5)])
def test_a_delayed_mode_at_the_rim_is_found_whatever_leads_at_the_heart(gain, slow):
    """dx/dt = −g x(t − 1) has the exponent W(−g), with Lambert's W."""
    cell = f"dx/dt = -if(pos_x > 2, {gain}, 0.3)*delay(x, 1)"
    model = {"cell": cell, "medium": f"dU/dt = {slow}*(mean(x) - U) + laplacian(U)"}
    found = quorumsync.explain({"model": model, "space": {"size": 6, "sites": 12}}).leading
    assert found.growth_rate == pytest.approx(max(lambertw(-gain).real, -slow), abs=1e-6)


def test_an_unstable_steady_profile_is_found_where_steps_in_time_run_away():
    cell = "du/dt = 1 - 5.5*u + u^2*v\ndv/dt = 4.5*u - u^2*v"
    config = {"model": {"cell": cell, "exchange": "u"}, "start": {"u": 1.5, "v": 2}}
    space = {"size": 1, "sites": 3, "edge": "absorbing"}
    found = quorumsync.explain(config | {"space": space}, rho=13, D=0.45, J=0.02, kappa=1e7)
    u = 1 / 1.45  # of a lone cell that loses u at the rate D
    lone = np.linalg.eigvals([[4.5 - 1.45, u**2], [-4.5, -(u**2)]])
    assert found.leading.growth_rate == pytest.approx(lone.real.max(), abs=1e-5)


def test_identical_cells_start_as_soon_as_they_oscillate_alone():
    found = quorumsync.boundary(built_in(RING, rho=1e-4, J=5, D=[0.5, 2]), solve_for="D")
    assert found["D"][found["kind"] != "waves"] == pytest.approx([1], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_patch_with_a_steady_profile_starts_where_it_is_simulated_to():
    cell = "du/dt = 1 - 3.5*u + u^2*v\ndv/dt = 2.5*u - u^2*v"
    config = {
        "parameters": {"rho": 3, "D": 2, "J": 0.3, "kappa": 1},
        "model": {"cell": cell, "exchange": "u"},
        "start": {"u": 1, "v": 2},
        "space": {"size": 16, "sites": 48, "edge": "absorbing", "density": PATCH},
    }
    found = onset(config | {"parameters": config["parameters"] | {"radius": [0.05, 1]}}, "radius")
    run = swept(config, radius=[0.97 * found["radius"], 1.03 * found["radius"]])
    assert run["phase"].tolist() == [1, 3]
    assert run["frequency"][1] == pytest.approx(found["frequency"], rel=0.03)


def test_a_search_may_begin_at_a_radius_that_holds_no_cells():
    space = {"size": [8, 8], "sites": 6, "density": DISC}
    found = [
        quorumsync.explain(model(space, rho=1, D=2, J=0.5, radius=1)) for model in (built_in, typed)
    ]
    assert found[1].critical.value == pytest.approx(found[0].critical.value, rel=1e-5)


def test_turings_onset_of_two_signals():
    medium = """
        dU/dt = 2 - (B + 1)*U + U^2*V + laplacian(U)
        dV/dt = B*U - U^2*V + 16*laplacian(V)
    """
    config = {"parameters": {"B": [1.5, 3]}, "model": {"cell": "dx/dt = U - x", "medium": medium}}
    found = onset(config | {"space": {"size": 600, "sites": 2000}, "start": {"U": 1}}, "B")
    assert found["B"] == pytest.approx((1 + 2 / 4) ** 2, rel=1e-4)
    assert [found["wavenumber"], found["frequency"]] == pytest.approx([0.5**0.5, 0], abs=0.005)


def test_a_tied_size_is_solved_for():
    space = {"size": "L", "sites": 16, "edge": "absorbing"}
    found = onset(built_in(space, rho=1, D=2, J=0.5, L="mm/2", mm=[2, 12]), "mm")
    assert found["mm"] == pytest.approx(2 * 2.7136429, abs=1e-6)


def test_differing_cells_in_a_profile_are_refused_with_the_reason():
    config = {"model": {"name": "brusselator"}, "space": {**RING, "edge": "absorbing"}}
    medium = "dU/dt = rho*D*(mean(u) - U) - J*U + laplacian(U)"
    with pytest.raises(InputError, match="the cells differ and the colony is not uniform"):
        quorumsync.boundary(config, medium=medium, D=1)
