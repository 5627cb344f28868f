"""The library's models give the values that LSODA, or many seeds at a small fixed step, gave.

Those of large, slow populations are in scripts/check_library.py.
"""

import numpy as np
import pytest

import quorumsync
from quorumsync.core.phases import Phase

IDENTICAL = {"N": 1, "spread": 0}


def run(name, **keys):
    return quorumsync.sweep({"model": {"name": name}}, threads=1, **keys)


@pytest.mark.parametrize(
    ("name", "keys", "periods"),
    [
        ("repressilator", IDENTICAL | {"Q": [0, 0.4, 0.8]}, [14.420, 14.095, 13.664]),
        ("goodwin", IDENTICAL | {"K": [0, 0.25, 0.5]}, [23.540, 26.544, 30.278]),
        ("glycolysis", {"N": 1, "J0": 3, "phi": [0, 0.1, 0.2]}, [1.1445, 1.3806, 1.5313]),
        ("glycolysis", {"J0": 2.3, "phi": 0.1}, 1.1370),
        ("zbke", IDENTICAL | {"D": 0, "rho": 1}, 36.561),
        ("zbke", IDENTICAL | {"D": 10, "rho": 1}, 40.063),
    ],
)
def test_cells_in_phase_have_their_reference_period(name, keys, periods):
    result = run(name, **keys)
    assert np.all(result["phase"] == Phase.SYNCHRONIZED)
    np.testing.assert_allclose(result["period"], periods, rtol=2e-4)


def test_two_yeast_cells_lock_in_antiphase_at_a_high_supply():
    result = run("glycolysis", J0=3, phi=0.1)
    assert result["phase"] == Phase.INCOHERENCE
    assert result["synchrony"] < 0.05
    assert 2 * np.pi / result["cell_frequency"] == pytest.approx(1.3907, rel=2e-4)


@pytest.mark.parametrize(
    ("axis", "keys"),
    [
        ("J0", {"J0": [2, 2.25, 2.45, 2.8], "phi": 0.1}),
        ("phi", {"J0": 3, "phi": [0.05, 0.12, 0.28, 0.4]}),
    ],
)
def test_rest_and_rhythm_coexist_in_yeast(axis, keys):
    resting = run("glycolysis", N=1, hysteresis=axis, **keys)["phase"] == Phase.DEATH
    assert sorted(resting.sum(axis=1)[[0, -1]]) == [0, 2]
    assert list(resting.sum(axis=1)[1:-1]) == [1, 1]


def test_unequal_neurons_lock_when_strongly_coupled_and_die_when_weakly():
    result = run("goodwin", spread=0.05, K=[0.2, 0.5])
    assert list(result["phase"]) == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert result["period"][1] == pytest.approx(26.6, abs=0.4)
    assert result["synchrony"][1] == pytest.approx(0.63, abs=0.03)
    assert result["cell_frequency_std"][1] < 1e-3 * result["frequency"][1]


def test_the_bacterial_clock_runs_in_a_window_of_flows():
    result = run("degrade-and-fire", d=0.5, mu=[0.2, 0.35, 0.4, 0.5, 0.8, 0.95])
    assert list(result["phase"]) == [Phase.DEATH, *[Phase.SYNCHRONIZED] * 4, Phase.DEATH]
    np.testing.assert_allclose(result["period"][1:-1], [59.89, 63.62, 53.22, 38.27], atol=0.1)
    largest = [326.38, 684.0, 910.9, 648.9, 103.1, 18.41]
    np.testing.assert_allclose(result["maximum"], largest, rtol=0.005)


@pytest.mark.parametrize(("d", "flows"), [(0.5, "0.3:0.4:3"), (0.7, "0.2:0.45:3")])
def test_the_clocks_period_and_amplitude_grow_with_a_slow_flow(d, flows):
    result = run("degrade-and-fire", d=d, mu=flows)
    assert np.all(np.diff(result["period"]) > 0)
    assert np.all(np.diff(result["maximum"]) > 0)


def test_the_bacterial_clock_stays_off_from_a_start_at_zero():
    result = run("degrade-and-fire", d=0.5, mu=0.5, **{"start.He": 0})
    assert result["phase"] == Phase.DEATH
    assert result["maximum"] < 0.01


def firings(frequency):
    return 27 * frequency / (2 * np.pi)


def test_dense_amoebae_fire_together():
    result = run("dictyostelium", rho=[1e-4, 1e-3], J=0.5)
    assert result["phase"][0] in (Phase.SYNCHRONIZED, Phase.UNSTEADY)
    assert result["phase"][1] == Phase.SYNCHRONIZED
    assert firings(result["frequency"][0]) == pytest.approx(0.43, abs=0.05)
    assert firings(result["frequency"][1]) == pytest.approx(0.52, abs=0.04)
    assert list(result["synchrony"]) == pytest.approx([0.76, 0.86], abs=0.04)


def test_amoebae_fire_each_on_its_own_in_a_slow_flow():
    result = run("dictyostelium", rho=1e-4, J=0.04)
    assert result["phase"] == Phase.INCOHERENCE
    assert np.isnan(result["frequency"])
    assert firings(result["cell_frequency"]) > 0.4
    assert result["synchrony"] < 0.08


def test_amoebae_are_silent_when_sparse_or_without_noise():
    assert run("dictyostelium", rho=1e-6, J=1)["phase"] == Phase.DEATH
    quiet = run("dictyostelium", rho=[1e-6, 1e-4, 1e-3], J=[0.04, 0.5], sigma=0, N=1)
    assert np.all(quiet["phase"] == Phase.DEATH)


def test_a_lone_brusselator_oscillates_beyond_its_hopf_point():
    result = run("brusselator", rho=1, D=0, B=[1.95, 2.05], **IDENTICAL)
    assert list(result["phase"]) == [Phase.DEATH, Phase.SYNCHRONIZED]


def test_the_switch_rests_on_the_lowest_root_going_up_and_the_highest_going_down():
    result = run("switch", J=2, rho="0.01:10:13:log")
    expected = []
    for rho in result["rho"]:
        # At rest AHL = gain·LuxI, and LuxI (1 + AHL²) = 0.01 + AHL².
        gain = 8 / (0.1 + 20 * 2 / (20 * rho + 2))
        roots = np.roots([gain**2, -(gain**2), 1, -0.01])
        expected.append(np.sort(roots[abs(roots.imag) < 1e-9].real)[[0, -1]])
    assert np.ptp(expected, axis=1).max() > 0.5
    np.testing.assert_allclose(result["level"], expected, rtol=1e-4)


def test_a_lysing_population_crashes_in_a_slow_flow_and_rests_in_a_fast_one():
    result = run("lysis", mu=[12, 20], aH=35)
    assert list(result["phase"]) == [Phase.SYNCHRONIZED, Phase.DEATH]
    assert result["period"][0] == pytest.approx(6.4686, rel=2e-5)
    np.testing.assert_allclose(result["minimum"], [0.01656, 9.8117], rtol=4e-4)
    np.testing.assert_allclose(result["maximum"], [9.1987, 9.8117], rtol=2e-5)


@pytest.mark.parametrize(
    ("word", "value", "elasticity"), [("N0", 10, -1.12), ("muG", 0.2, -0.88), ("gL", 2, -0.58)]
)
def test_the_period_of_lysis_has_its_reference_elasticities(word, value, elasticity):
    periods = run("lysis", mu=12, aH=35, **{word: [value / 1.01, value * 1.01]})["period"]
    assert np.diff(np.log(periods))[0] / np.log(1.01**2) == pytest.approx(elasticity, abs=0.006)


def test_the_lysing_population_with_the_least_signal_rests_above_a_flow():
    found = quorumsync.boundary({"model": {"name": "lysis"}}, solve_for="mu", aH=35)
    assert pytest.approx(17.066, abs=1e-3) in found["mu"].tolist()


def test_a_diluted_population_repeats_after_one_dilution_or_after_six():
    config = {"model": {"name": "lysis"}, "events": [{"every": "T", "set": "n = n/10; H = H/10"}]}
    result = quorumsync.sweep(config, T=[8, 12], mu=12, aH=35, threads=1)
    assert result["settled"].all()
    assert result["period"] == pytest.approx([8, 72], rel=1e-9)


def test_fireflies_come_together_from_each_of_200_random_starts():
    """By the exact map from flash to flash, the slowest of these takes 30.75 periods."""
    keys = {"eps": 0.003, "spread": 0}
    early = run("fireflies", **keys, replicates=200, transient=31 * np.log(2), measure=2)
    assert early["synchrony"] == pytest.approx(np.ones(200), abs=1e-12)
    result = run("fireflies", **keys, replicates=3)
    assert (result["phase"] == Phase.SYNCHRONIZED).all()
    assert result["period"] == pytest.approx(np.full(3, np.log(2)), rel=1e-5)


def test_the_consortium_has_its_reference_periods_and_peaks():
    result = run("consortium", share=[0.25, 0.5], d=0.8)
    assert np.all(result["phase"] == Phase.SYNCHRONIZED)
    np.testing.assert_allclose(result["period"], [186.74, 175.863], rtol=5e-5)
    late = quorumsync.trace(result.config, share=0.5, duration=2000).table()
    peaks = [late[f"observed_{x}"][late["time"] > 1500].max() for x in ("activator", "repressor")]
    assert peaks == pytest.approx([34350, 44171], rel=2e-4)
