"""The onset of a common rhythm among unequal cells, against closed forms and published values."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import wofz
from scipy.stats import norm
from typed import STUART_LANDAU, typed

import quorumsync

with (Path(__file__).parents[1] / "reference" / "boundaries.csv").open() as file:
    ROWS = {
        (r["dist"], r["J"], r["D"]): r for r in csv.DictReader(file) if r["kind"] == "incoherence"
    }
MEANS = "C = mean(cos(th)); S = mean(sin(th))"
PULL = "K*(S*cos(th) - C*sin(th))"
GAUSS = {"xi": "gauss"}


def onsets(config, name, window, **point):
    table = quorumsync.boundary(config, solve_for=name, **{name: window, "N": 100} | point)
    found = table["kind"] == "incoherence"
    return table[name][found], table["frequency"][found]


def phases(rate, medium=MEANS, cells=GAUSS, **parameters):
    return typed(f"dth/dt = {rate}", medium=medium, cells=cells, K=1, **parameters)


def gaussian(b, width):
    """The mean of 1/(ib − iω) over a normal distribution."""
    return np.sqrt(np.pi / 2) / width * wofz(-b / (width * np.sqrt(2)))


def root(function, *guess):
    return fsolve(lambda v: [function(*v).real, function(*v).imag], guess, xtol=1e-11)


@pytest.mark.parametrize(
    ("model", "name", "window", "point", "onset", "frequency"),
    [
        ("repressilator", "Q", [0.2, 1], {"spread": 0.08}, 0.852726, 0.464700),
        ("brusselator", "rho", [0.1, 2], {"D": 0.6}, 0.668388, 0.769725),
    ],
)
def test_the_onset_is_that_of_fourier_collocation(model, name, window, point, onset, frequency):
    found = onsets({"model": {"name": model}}, name, window, **point)
    assert np.ravel(found) == pytest.approx([onset, frequency], rel=1e-5)


# The second has cells that turn backwards, and the root of the first is 2e-6 from the band's edge.
@pytest.mark.parametrize("key", [("uniform", "0.05", "0.9"), ("gauss", "0.5", "0.6")])
def test_stuart_landau_cells_as_equations_have_the_exact_boundary(key):
    row = {name: float(ROWS[key][name]) for name in ("gamma", "J", "D", "rho", "b")}
    given = {"omega0": 1, "spread": row["gamma"], "J": row["J"], "D": row["D"], "rho": 1}
    config = typed(
        STUART_LANDAU, cells={"xi": key[0]}, start={"x": 1}, exchange=["x", "y"], **given
    )
    found = onsets(config, "rho", [row["rho"] / 2, 2 * row["rho"]])
    assert np.ravel(found) == pytest.approx([row["rho"], 1 + row["b"]], rel=1e-5)


def test_kuramotos_oscillators_start_at_twice_the_width_however_many_they_are():
    config = phases(f"1 + 0.5*xi + {PULL}", cells={"xi": "lorentz"})
    assert onsets(config, "K", [0, 3], N=10**6)[0] == pytest.approx([1], rel=1e-6)


def test_walkers_set_a_bridge_swaying():
    bridge = "dX/dt = V; dV/dt = (30*K*mean(sin(th)) - 1.1e4*V - 4.73e6*X)/1.13e5"
    config = phases(
        "w + 0.63*xi + 16*(V/w*cos(th) + X*sin(th))", bridge, w=np.sqrt(4.73e6 / 1.13e5)
    )
    assert onsets(config, "K", [50, 300])[0] == pytest.approx([149.06], abs=0.005)


def test_a_delay_opens_a_window_of_incoherence():
    delayed = "C = delay(mean(cos(th)), tau); S = delay(mean(sin(th)), tau)"
    config = phases(f"3 + 0.1*xi + {PULL}", delayed, {"xi": "lorentz"}, tau=1)

    def characteristic(tau, b):  # Yeung and Strogatz's
        return 1j * (b - 3) + 0.1 - np.exp(-1j * b * tau) / 2

    expected = [root(characteristic, *guess)[0] for guess in [(0.55, 2.5), (1.4, 3.5)]]
    assert onsets(config, "tau", [0, 2])[0] == pytest.approx(expected, rel=1e-4)


def test_resting_and_firing_neurons_follow_ott_and_antonsens_equations():
    def rates(v, K):
        z = v[0] + 1j * v[1]
        change = -0.5j * (z - 1) ** 2 + 0.5 * (z + 1) ** 2 * (-0.1 + 1j * (2 - K * v[2]))
        return np.array([change.real, change.imag, 1 - 4 / 3 * z.real + (z * z).real / 3 - v[2]])

    def growth(K):
        v = fsolve(rates, [0, 0, 1], (K,), xtol=1e-12)
        slopes = [rates(v + move, K) - rates(v - move, K) for move in 1e-6 * np.eye(3)]
        return np.linalg.eigvals(slopes).real.max()

    rate = "1 - cos(th) + (1 + cos(th))*(2 + 0.1*xi - K*s)"
    config = phases(rate, "ds/dt = mean((1 - cos(th))^2)*2/3 - s", {"xi": "lorentz"})
    assert onsets(config, "K", [0.5, 1])[0] == pytest.approx([brentq(growth, 0.5, 1)], rel=1e-4)


def test_cells_on_both_sides_of_a_hopf_point_answer_together():
    cell = """
    m = 0.65 + 0.2*xi - x^2 - y^2; w = 1 + 0.15*xi - 0.3*(x^2 + y^2)
    dx/dt = m*x - w*y; dy/dt = m*y + w*x
    """
    xi = np.linspace(-6, 6, 200_001)
    a, w, weights = 0.05 + 0.2 * xi, 1 + 0.15 * xi, norm.pdf(xi) * (xi[1] - xi[0])

    def response(s):
        turning = (1 - 0.3j) / (s - 1j * w + 0.3j * a) + (1 + 0.3j) / (s - 1j * w + (2 + 0.3j) * a)
        return weights @ np.where(a > 0, turning / 2, 1 / (s - 1j * w - a))

    def characteristic(rho, b):
        return 1j * b + 0.6 * rho + 0.2 - 0.36 * rho * response(1j * b + 1e-5)

    config = typed(cell, cells=GAUSS, start={"x": 0.5}, exchange=["x", "y"], rho=1, D=0.6, J=0.2)
    found = np.ravel(onsets(config, "rho", [0.3, 1]))
    assert found == pytest.approx(root(characteristic, 0.6, 0.8), rel=5e-4)


def test_a_narrow_pulse_is_resolved_although_the_phase_turns_evenly():
    pulse = "P = mean(((1 + cos(th))/2)^200)"
    mean = np.prod(1 - 0.5 / np.arange(1, 201))

    def characteristic(K, b):
        return 1 - K * 200 / 201 / 2 * (gaussian(b - 1, 0.05) + gaussian(b + 1, 0.05))

    found = onsets(phases(f"1 + 0.05*xi - K*(P/{mean} - 1)*sin(th)", pulse), "K", [0, 0.2])
    assert np.ravel(found) == pytest.approx(root(characteristic, 0.08, 1), rel=1e-5)


def test_a_high_harmonic_starts_as_many_groups():
    means = "C = mean(cos(7*th)); S = mean(sin(7*th))"
    found = onsets(phases("1 + 0.02*xi + K*(S*cos(7*th) - C*sin(7*th))", means), "K", [0, 0.1])
    assert np.ravel(found) == pytest.approx([0.02 * np.sqrt(8 / np.pi), 7], rel=1e-5)


def test_several_distributions_add_their_spreads():
    cells = dict.fromkeys("abc", "gauss")
    found = onsets(phases(f"3 + 0.2*a + 0.2*b + 0.1*c + {PULL}", cells=cells), "K", [0, 1])[0]
    assert found == pytest.approx([0.3 * np.sqrt(8 / np.pi)], rel=2e-3)


def test_measured_cells_are_smoothed_as_the_papers_are(tmp_path):
    table = tmp_path / "cells.csv"
    np.savetxt(table, np.random.default_rng(1).normal(1, 0.2, 300), header="w", comments="")
    exact = quorumsync.boundary(file=table, quantity="angular", lambda0=1, D=0.5, J=0.2)
    cells, given = {"xi": {"file": table}}, {"omega0": 0, "spread": 1, "rho": 1, "D": 0.5, "J": 0.2}
    config = typed(STUART_LANDAU, cells=cells, start={"x": 1}, exchange=["x", "y"], **given)
    assert onsets(config, "rho", [1, 2])[0] == pytest.approx(exact["rho"], rel=1e-3)


def test_parts_of_a_cell_that_meet_only_in_the_medium_each_have_their_cycle():
    cell = f"dth/dt = 2 + 0.2*xi + {PULL}; dph/dt = 2.5 + 0.3*xi + {PULL.replace('th', 'ph')}"
    means = "C = mean(0.3*cos(th) + 0.7*cos(ph)); S = mean(0.3*sin(th) + 0.7*sin(ph))"

    def characteristic(K, b):
        return 1 - K / 2 * (0.3 * gaussian(b - 2, 0.2) + 0.7 * gaussian(b - 2.5, 0.3))

    found = onsets(typed(cell, medium=means, cells=GAUSS, K=1), "K", [0, 2])
    assert np.ravel(found) == pytest.approx(root(characteristic, 0.6, 2.3), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "why"),
    [
        ("2 + K*(1 + 0.1*xi)*(S*cos(th) - C*sin(th))", "the cells all have one period"),
        (f"2 + 0.1*xi + 0.1*sin(delay(th, 1) - th) + {PULL}", "a cell reads its own past"),
        (f"2 + 0.1*xi + 0.1*step(sin(th)) + {PULL}", "a rate jumps"),
    ],
)
def test_what_cannot_be_computed_is_said(rate, why):
    found = quorumsync.boundary(phases(rate), solve_for="K", K=[0, 1], N=10)
    assert why in found.description
    assert "incoherence" not in found["kind"]


def test_a_map_has_the_curve_and_explain_and_info_use_it(cli):
    config = phases(f"2 + gamma*xi + {PULL}", gamma=0.2, N=200)
    config["start"] = {"th": [0, 2 * np.pi]}
    config["model"]["observe"] = "cos(th)"
    slope = np.sqrt(8 / np.pi)
    explained = quorumsync.explain(
        config, solve_for="K", K=[0.999 * 0.2 * slope, 1.001 * 0.2 * slope, 1]
    )
    assert explained["outcome"].tolist() == ["incoherence", "rhythm", "rhythm"]

    quorumsync.sweep(config, K=[0.05, 1], gamma=[0.2, 0.3], threads=1, output="map.h5")
    assert "4 of 4" in cli("info", "map.h5").output
    figure = quorumsync.plot("map.h5", variable="phase", x="gamma")
    (curve,) = (line for line in figure.axes[0].lines if "N = ∞" in line.get_label())
    assert curve.get_ydata() == pytest.approx(slope * curve.get_xdata(), abs=0.01)
    assert [curve.get_xdata().min(), curve.get_xdata().max()] == pytest.approx([0.15, 0.35])


@pytest.mark.filterwarnings("ignore:The model does not fit")  # the data are made up
def test_a_simulated_fit_gives_the_onset_of_infinitely_many_cells():
    config = phases(f"2 + 0.3*xi + a*{PULL}", cells={"xi": "uniform"}, a=1.1, N=24)
    config["model"]["observe"] = "cos(th)"
    config["start"] = {"th": [0, 2 * np.pi]}
    config["simulation"] = {"transient": 30, "measure": 20, "early_stop": False}
    data = {"K": [0.1, 0.6, 1], "amplitude": [0.1, 0.95, 0.985], "amplitude_err": [0.1, 0.01, 0.01]}
    found = quorumsync.fit(config, data=data, free="a", threads=1)
    assert found.critical.value * found.parameters["a"].value == pytest.approx(
        1.2 / np.pi, rel=1e-3
    )
