"""Strains weigh as their fractions, and follow SciPy and dense eigenvalues."""

import re
import tomllib

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError

BRUSSELATOR = "dx/dt = w*(1 - (B + 1)*x + x^2*y); dy/dt = w*(B*x - x^2*y)"
WHOLE = ["amplitude", "cell_amplitude", "synchrony", "level", "frequency", "cell_frequency"]
WHOLE += ["minimum", "maximum", "level_x", "level_y", "level_x_medium"]
TWINS = {"a": {"fraction": "share"}, "b": {}}
UNLIKE = {"a": {"fraction": "share"}, "b": {"cell": "w = 1.2; B = 2.6", "observe": "y"}}


def culture(strains=None, **parameters):
    values = {"B": 3, "w": 1, "rho": 4, "D": 1, "J": 0.1, "N": 1} | parameters
    config = {"model": {"cell": BRUSSELATOR, "exchange": "x"}, "start": {"x": 1, "y": 1}}
    if strains:
        return config | {"strains": strains, "parameters": {"share": 0.3} | values}
    return config | {"parameters": values}


def sweep(config, **keys):
    return quorumsync.sweep(config, threads=1, **keys)


def unlike_rates(t, u, share=0.3, rho=4, B=3):
    """Of UNLIKE, for (x, y) of each strain and the medium."""
    u = np.asarray(u)
    x, y, X, w, B = u[0:4:2], u[1:4:2], u[4], np.array([1, 1.2]), np.array([B, 2.6])
    dx, dy = w * (1 - (B + 1) * x + x * x * y) - (x - X), w * (B * x - x * x * y)
    return [dx[0], dy[0], dx[1], dy[1], rho * ([share, 1 - share] @ x - X) - 0.1 * X]


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"B": [1.5, 3], "rho": [4, np.inf]}},
        {"parameters": {"N": 5}, "start": {"x": [0.5, 2]}},
        {"parameters": {"N": 6, "D": 0.5}, "simulation": {"initial": "random-phase"}},
        {"parameters": {"kappa": 2}, "space": {"size": 4, "sites": 5}, "start": {"x": [0.5, 2]}},
    ],
    ids=["rest and rhythm", "a random start", "random phases", "in space"],
)
def test_two_strains_with_the_same_equations_give_the_results_of_one(changes):
    one, two = culture(), culture(TWINS, share=[0, 0.3, 1])
    for config in one, two:
        config |= {key: config.get(key, {}) | table for key, table in changes.items()}
    one, two = sweep(one), sweep(two)
    for index in range(3):
        assert np.array_equal(two["phase"][index], one["phase"])
        for word, theirs in [*zip(WHOLE, WHOLE, strict=True), *((f"{x}_b", x) for x in WHOLE[2:5])]:
            np.testing.assert_allclose(two[word][index], one[theirs], 1e-3, 1e-6, err_msg=word)
    assert np.nanmax(abs(two["lag_b"])) < 1e-3


@pytest.fixture(scope="module")
def reference():
    """What SciPy makes of one period of UNLIKE."""
    peak = lambda t, u: unlike_rates(t, u)[0]  # noqa: E731
    peak.direction = -1
    options = {"rtol": 1e-10, "atol": 1e-12, "dense_output": True, "events": peak}
    run = solve_ivp(unlike_rates, (0, 200), [1, 1, 1, 1, 0], "DOP853", **options)
    start, end = run.t_events[0][-2:]
    u = run.sol(np.linspace(start, end, 4000, endpoint=False))
    own, shares = u[[0, 3]], np.array([0.3, 0.7])
    return {
        "frequency": 2 * np.pi / (end - start),
        "amplitude": np.sqrt(2 * (shares @ own).var()),
        "cell_amplitude": np.sqrt(2 * shares @ own.var(axis=1)),
        "synchrony": (shares @ own).var() / (shares @ own.var(axis=1)),
        "level": shares @ own.mean(axis=1),
        "level_x": shares @ u[[0, 2]].mean(axis=1),
        "amplitude_a": np.sqrt(2 * own[0].var()),
        "amplitude_b": np.sqrt(2 * own[1].var()),
        "level_b": own[1].mean(),
        "lag_b": (own[1].argmax() / 4000 + 0.5) % 1 - 0.5,
    }


def test_unlike_strains_show_what_scipy_finds(reference):
    result = sweep(culture(UNLIKE))
    assert result["phase"] == Phase.SYNCHRONIZED
    assert result["frequency_b"] == pytest.approx(reference["frequency"], rel=1e-4)
    assert {x: float(result[x]) for x in reference} == pytest.approx(reference, rel=5e-4, abs=6e-4)


def test_theory_gives_the_rhythm_of_unlike_strains(reference):
    config = quorumsync.trace(culture(UNLIKE), duration=1).config
    (rhythm,) = (x for x in config.model.theory(config).states(config.grid.point()) if x["stable"])
    assert {x: rhythm[x] for x in reference} == pytest.approx(reference, rel=1e-5, abs=6e-4)


def test_a_trace_has_each_strain_and_keeps_them_in_its_file(cli, tmp_path):
    (tmp_path / "c.toml").write_text(tomli_w.dumps(culture(UNLIKE)))
    cli("trace", "--config", "c.toml", "--duration", "20", "-o", "t.h5", "-o", "t.png")
    trace = quorumsync.load(tmp_path / "t.h5")
    u = solve_ivp(
        unlike_rates, (0, 20), [1, 1, 1, 1, 0], "DOP853", trace.time, rtol=1e-10, atol=1e-12
    ).y
    table = trace.table()
    for word, weights in ("observed_b", [0, 0, 0, 1, 0]), ("mean_x", [0.3, 0, 0.7, 0, 0]):
        np.testing.assert_allclose(table[word], weights @ u, atol=1e-4)


def test_a_share_is_fitted_to_a_time_course():
    course = quorumsync.trace(culture(UNLIKE), duration=10).to_dataframe()[["time", "observed"]]
    found = quorumsync.fit(culture(UNLIKE, share=0.4), data=course[::10], free="share", threads=1)
    assert found.parameters["share"].value == pytest.approx(0.3, abs=1e-3)


def test_the_onset_of_unlike_strains_is_where_a_dense_jacobian_has_it():
    def growth(share):
        rates = lambda u: np.array(unlike_rates(0, u, share, B=1.5))  # noqa: E731
        rest = fsolve(rates, [1, 2, 1, 2, 1], xtol=1e-10)
        return np.linalg.eigvals(
            [rates(rest + 1e-30j * e).imag * 1e30 for e in np.eye(5)]
        ).real.max()

    found = quorumsync.boundary(culture(UNLIKE, B=1.5), solve_for="share")
    assert list(found["share"]) == pytest.approx([brentq(growth, 0, 1)], rel=1e-6)


DELAYED = {"model.cell": BRUSSELATOR.replace("(B*x", "(B*delay(x, 0.2)"), "rho": 0.3}
DELAYED["B"] = "1:3.1:5"  # short of the rhythm's boundaries, which strains with a delay lack


@pytest.mark.parametrize("keys", [{"D": 0.2, "rho": 0.2}, {}, DELAYED])
def test_like_strains_have_the_boundaries_of_one(keys):
    keys = {"solve_for": "B", "B": "1:6:5", "N": 3} | keys
    one, two = (quorumsync.boundary(culture(strains), **keys) for strains in (None, TWINS))
    assert list(two["kind"]) == list(one["kind"])
    np.testing.assert_allclose(two["B"], one["B"], rtol=1e-5)


def test_two_strains_of_phase_oscillators_fall_into_step_as_a_bimodal_population_does():
    """For two Lorentzians of half-width 1 at 10 ± w, with w > 1, the onset is at K = 4."""
    cell = "dp/dt = 10 + w + xi + K*(mean(sin(p))*cos(p) - mean(cos(p))*sin(p))"
    config = {"model": {"cell": cell, "observe": "cos(p)"}, "cells": {"xi": "lorentz"}}
    config["strains"] = {"a": {"fraction": 0.5, "cell": "w = 2"}, "b": {"cell": "w = -2"}}
    found = quorumsync.boundary(config, solve_for="K", K="1:6:2")
    assert found["K"][found["kind"] == "incoherence"] == pytest.approx([4], rel=1e-3)


def test_a_kick_to_each_strain_adds_up_to_a_kick_to_all():
    config = culture(UNLIKE)
    a, b, both = (quorumsync.response(config, variable=x)["shift"] for x in ("a.y", "b.y", "y"))
    np.testing.assert_allclose(a + b, both, atol=1e-9)
    assert min(abs(a).max(), abs(b).max()) > 0.01


def test_strains_that_cancel_in_the_mean_keep_their_rhythm():
    cell = "dx/dt = x*(1 - x^2 - y^2) - y - mean(x); dy/dt = y*(1 - x^2 - y^2) + x"
    config = {"model": {"cell": cell}, "strains": {"a": {"fraction": 0.5}, "b": {}}}
    result = sweep(config | {"start": {"x": 1, "b": {"x": -0.5}}}, N=1)
    assert result["phase"] == Phase.SYNCHRONIZED
    found = [result[x] for x in ("amplitude", "cell_amplitude", "frequency", "amplitude_b")]
    assert [*found, abs(result["lag_b"])] == pytest.approx([0, 1, 1, 1, 0.5], abs=1e-3)


def test_an_absent_strain_leaves_the_culture_at_rest_and_shows_what_a_few_cells_would_do():
    result = sweep(culture({"a": {"fraction": "share"}, "b": {"cell": "B = 1"}}, share=0))
    assert (result["phase"], result["settled"], result["amplitude"]) == (Phase.DEATH, 1, 0)
    assert result["cell_amplitude"] == 0 < 0.1 < result["amplitude_a"]


def test_exchange_couples_only_the_strains_that_have_the_variable():
    strains = {"maker": {"fraction": 0.25, "cell": "dh/dt = 1 - h"}}
    strains["reader"] = {"cell": "dg/dt = h_medium + mean(h, maker) - g"}
    config = {"model": {"exchange": "h"}, "strains": strains}
    result = sweep(config | {"parameters": {"rho": 8, "D": 1, "J": 2, "N": 1}})
    h = 1 / (2 - 0.5)  # the medium is h·ρDf/(ρDf + J)
    found = [result[x] for x in ("level_h", "level_h_medium", "level_reader", "level")]
    assert found == pytest.approx([h, h / 2, 1.5 * h, h / 4 + 0.75 * 1.5 * h], rel=1e-4)


def two_groups(A):
    """Phase oscillators after Abrams et al. (2008). The second group starts on the family of
    Poisson kernels, for which their values hold."""
    cell = """
    C = (1 + A)/2*own_C + (1 - A)/2*(2*mean(cos(p)) - own_C)
    S = (1 + A)/2*own_S + (1 - A)/2*(2*mean(sin(p)) - own_S)
    dp/dt = 1 + S*cos(p + pi/2 - 0.1) - C*sin(p + pi/2 - 0.1)
    """
    own = "own_C = mean(cos(p), {0}); own_S = mean(sin(p), {0})"
    return {
        "parameters": {"A": A, "N": 80},
        "model": {"cell": cell, "observe": "sqrt(own_C^2 + own_S^2)"},
        "strains": {
            "a": {"fraction": 0.5, "cell": own.format("a"), "observe": "cos(p)"},
            "b": {"cell": own.format("b")},
        },
        "cells": {"xi": {"scipy": "wrapcauchy", "c": 0.73}},
        "start": {"b": {"p": "0.209 + xi"}},
    }


def test_one_group_of_phase_oscillators_keeps_in_phase_while_the_other_does_not():
    result = sweep(two_groups([0.2, 0.35]), transient=800, measure=400)
    np.testing.assert_allclose(result["synchrony_a"], 1, atol=1e-6)
    assert result["level_b"][0] == pytest.approx(0.72915, abs=1e-5)
    assert result["amplitude_b"][0] < 1e-2 * result["amplitude_b"][1]
    assert 2 * np.pi / result["frequency_b"][1] == pytest.approx(90.425, rel=1e-4)


def test_the_disordered_group_starts_to_breathe_at_its_reference_coupling():
    cell = """
    mu = (1 + A)/2; nu = (1 - A)/2; a = pi/2 - 0.1
    dr/dt = (1 - r^2)/2*(mu*r*cos(a) + nu*cos(psi - a))
    dpsi/dt = (1 + r^2)/(2*r)*(mu*r*sin(a) - nu*sin(psi - a)) - mu*sin(a) - nu*r*sin(psi + a)
    """
    config = {"model": {"cell": cell}, "start": {"r": 0.73, "psi": -0.2}}
    found = quorumsync.boundary(config, solve_for="A", A="0.2:0.3:2", N=1)
    assert found["A"][found["kind"] == "death"] == pytest.approx([0.27778], abs=1e-5)


def firing(**strains):
    """Cells that fire into a medium, which holds them back."""
    model = {"cell": "dx/dt = I - x - s", "medium": "ds/dt = -s"}
    events = [{"when": "x >= 1", "set": "x = 0; s = s + 0.3/N"}]
    return {"model": model, "events": events, "parameters": {"I": 2, "N": 1}} | strains


def test_like_strains_that_fire_give_the_pulses_of_one():
    one, two = sweep(firing()), sweep(firing(strains={"a": {"fraction": 0.2}, "b": {}}))
    for word in "frequency", "cell_frequency", "level_s", "amplitude":
        assert two[word] == pytest.approx(one[word], rel=1e-4)


def test_each_strain_fires_at_its_own_pace_and_weighs_as_its_fraction():
    config = firing(strains={"a": {"fraction": 0.2}, "b": {"cell": "I = 3"}})
    config["model"]["cell"] = "dx/dt = I - x"
    result = sweep(config, transient=20, measure=400)
    rate = np.array([0.2, 0.8]) @ (1 / np.log([2, 1.5]))
    assert result["cell_frequency"] == pytest.approx(2 * np.pi * rate, rel=2e-3)
    assert result["level_s"] == pytest.approx(0.3 * rate, rel=2e-3)


def test_a_strain_that_only_noise_makes_fire_is_not_at_rest():
    config = {"model": {"cell": "dx/dt = 0.8 - x + 0.3*noise()"}, "parameters": {"N": 40}}
    config["strains"] = {"a": {"fraction": 0.9}, "b": {"cell": "dx/dt = 2 + 0.5*noise()"}}
    config["events"] = [{"when": "x >= 1", "set": "x = 0"}]
    found = sweep(config, transient=10, measure=100)
    siegert, drift = 1.6126, 4 * np.pi
    assert found["cell_frequency"] == pytest.approx(0.9 * siegert + 0.1 * drift, rel=0.05)


def test_like_strains_lift_each_other_as_one_does():
    events = [{"when": "x >= 1", "set": "x = x - 1", "others": "x = x + 0.05; n = n + 1"}]
    model = {"cell": "dx/dt = 2 - x; dn/dt = 0"}
    config = {"model": model, "events": events, "start": {"x": [0, 1]}, "parameters": {"N": 10}}
    one, two = (
        quorumsync.trace(config | strains, duration=3)
        for strains in ({}, {"strains": {"a": {"fraction": 0.2}, "b": {}}})
    )
    assert set(two.events[:, 1]) == {1}
    for x in "xn":
        assert two.means[x][-1] == pytest.approx(one.means[x][-1], rel=1e-6)


def test_a_firing_reaches_the_other_strains_with_the_weight_of_its_own():
    strains = {"a": {"fraction": 0.2, "cell": "dx/dt = 1"}, "b": {"cell": "dx/dt = 0.4"}}
    strains |= {"deaf": {"fraction": 0.1, "cell": "dy/dt = 0"}}
    events = [{"when": "x >= 1", "set": "x = 0", "others": "n = n + 1"}]
    config = {"model": {"cell": "dn/dt = 0", "observe": "n"}, "strains": strains, "events": events}
    with pytest.warns(UserWarning, match="start alike"):
        table = quorumsync.trace(config, N=3, duration=3.1).table()
    found = [table[f"observed_{strain}"][-1] for strain in strains]
    assert found == pytest.approx([3 * 0.7, 9 * 0.2, 3 * 0.7 + 9 * 0.2])


def test_an_event_acts_in_every_strain_unless_it_names_one():
    config = {"model": {"cell": "dx/dt = 0"}, "strains": {"a": {"fraction": 0.5}, "b": {}}}
    config["events"] = [{"at": 1, "set": "x = 2"}, {"at": 2, "set": "x = 3*x", "strain": "b"}]
    table = quorumsync.trace(config, N=1, duration=3).table()
    assert (table["observed_a"][-1], table["observed_b"][-1]) == (2, 6)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"when": "x > 1", "others": "x = 0"}, "may only add to x"),
        ({"when": "x > 1", "set": "s = s/2"}, "may only add to s"),
        ({"at": 1, "set": "I = 0", "strain": "a"}, "all strains share I"),
        ({"at": 1, "set": "x = 0", "strain": "c"}, "no strain"),
        ({"at": 1, "set": "s = x"}, "mean"),
        ({"at": 1, "set": "I = 0"}, "which an event sets"),
    ],
)
def test_an_event_that_strains_leave_open_is_refused(event, words):
    with pytest.raises(InputError, match=words):
        sweep(firing(strains={"a": {"fraction": "I/4"}, "b": {}}) | {"events": [event]})


def test_a_rhythm_of_strains_has_the_lyapunov_exponent_zero():
    assert sweep(culture(UNLIKE), lyapunov=True)["lyapunov"] == pytest.approx(0, abs=1e-2)


def test_the_strains_noises_are_independent():
    config = {
        "model": {"cell": "dx/dt = -x + noise()"},
        "strains": {"a": {"fraction": 0.5}, "b": {}},
    }
    result = sweep(config, N=1, transient=10, measure=3000)
    found = [result[x] ** 2 for x in ("amplitude", "amplitude_b", "cell_amplitude")]
    assert found == pytest.approx([0.5, 1, 1], rel=0.1)


def test_a_users_name_wins_over_a_strains_result():
    config = culture({"a": {"fraction": 0.5}, "y": {"cell": "w = lag_y"}}, lag_y=1.1)
    del config["parameters"]["share"]
    result = sweep(config)
    assert result["level_y"] > 2 > result["level_y_"]
    assert result["lag_y_"] < 0


def test_a_stored_config_runs_again_and_takes_overrides():
    config = culture(UNLIKE) | {"start": {"x": 1, "b": {"x": 2}}}
    first = quorumsync.trace(config, duration=1).config
    again = quorumsync.trace(tomllib.loads(first.to_toml()), duration=1)
    assert again.config.differences(first) == []
    assert again.means["x"][0] == pytest.approx(0.3 + 0.7 * 2)
    assert quorumsync.trace(first, duration=1, start={"x": 5}).means["x"][0] == pytest.approx(5)
    changed = quorumsync.trace(first, duration=1, strains={"b": {"observe": "x"}}).config
    assert changed.differences(first) == ["strains.b.observe"]


@pytest.mark.parametrize(
    ("strains", "words"),
    [
        ({"a": {}, "b": {}}, "Only one strain may take the rest"),
        ({"a": {"fraction": "share"}, "b": {"fraction": 0.5}}, "must add up to 1"),
        ({"a": {"fraction": "4*share"}, "b": {}}, "a.fraction: 4*share is 1.2"),
        ({"a": {"fraction": "x"}, "b": {}}, "a fraction cannot use x"),
        ({"a": {"fraction": [0, 1]}, "b": {}}, "To sweep it"),
        (TWINS | {"b": {"cells": ""}}, "Did you mean cell"),
        (TWINS | {"b": {"cell": "dz/dt = mean(z)"}}, "the strain a has no z. Write mean(z, b)"),
        (TWINS | {"b": {"cell": "dz/dt = mean(x, c)"}}, "no strain c"),
        (TWINS | {"b": {"cell": "dB/dt = 1"}}, "B is defined twice"),
        (TWINS | {"b": {"cell": "u = v; v = u"}}, "u needs v"),
        ({"wild-type": {"fraction": "share"}, "b": {}}, "is not a name"),
        ({"fraction": 0.5}, "give each strain a section"),
    ],
)
def test_bad_strains_are_refused_with_the_cause(strains, words):
    with pytest.raises(InputError, match=re.escape(words)):
        sweep(culture(strains))


def test_the_medium_reads_no_definition_in_which_the_strains_differ():
    config = culture(TWINS | {"b": {"cell": "k = 2"}})
    config["model"] |= {"cell": f"{BRUSSELATOR}; k = 1", "medium": "dU/dt = k - U"}
    with pytest.raises(InputError, match="k differs between strains"):
        sweep(config)
