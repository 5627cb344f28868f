"""The phase response of a rhythm, against closed forms and against kicks that SciPy follows."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm
from typed import BAUTIN, BRUSSELATOR, SHEARED, typed

import quorumsync

LONE = {"dist": "delta", "D": 0, "rho": 1, "J": 1, "omega0": 2, "shear": 0.7}


def wrapped(shift):
    return (shift + 0.5) % 1 - 0.5


@pytest.mark.parametrize(
    "config", [{"parameters": {}}, typed(SHEARED, start={"x": 0.3}, c=0.7, K=0.2, beta=0)]
)
def test_a_small_kick_crosses_stuart_landaus_spiral_isochrons(config):
    found = quorumsync.response(config, variable="x", **({} if "model" in config else LONE))
    angle = 2 * np.pi * found["time"]
    assert 2 * np.pi * found["shift"] == pytest.approx(
        -np.sin(angle) - 0.7 * np.cos(angle), abs=2e-6
    )
    assert not found["kick"].any()


def test_a_large_kick_lands_on_the_isochron_of_its_end():
    found = quorumsync.response(variable="x", kick="-0.5,1.5", **LONE)
    z = np.exp(2j * np.pi * found["time"]) + found["kick"]
    expected = (np.angle(z) - 0.7 * np.log(np.abs(z))) / (2 * np.pi) - found["time"]
    assert wrapped(found["shift"] - expected) == pytest.approx(0, abs=1e-7)
    assert len(quorumsync.plot(found).axes[0].lines) == 3


@pytest.mark.parametrize(("variable", "index"), [("v_medium", 2)])
def test_a_stiff_cells_response_is_that_of_small_kicks(variable, index):
    def rates(_, y):
        v, w, V = y
        return [(v - v**3 / 3 - w) / 1e-3 - 2 * (v - V), v + 0.5, 2 * (v - V) - V]

    def peak(_, y):
        return y[0] + 0.5

    def run(y, duration):
        options = {"rtol": 1e-11, "atol": 1e-11, "events": peak, "dense_output": True}
        return solve_ivp(rates, (0, duration), y, "LSODA", **options)

    peak.direction = -1
    settled = run([2, 0, 0], 15)
    first, second = settled.t_events[0][-2:]
    cell, given = "dv/dt = (v - v^3/3 - w)/1e-3; dw/dt = v + 0.5", {"rho": 1, "D": 2, "J": 1}
    config = typed(cell, exchange="v", start={"v": 2}, **given)
    config["model"]["observe"] = "w"
    found = quorumsync.response(config, variable=variable)
    assert found.period == pytest.approx(second - first, rel=1e-7)
    for row in 30, 110, 170:
        y = settled.sol(first + found["time"][row] * found.period)
        late, early = (run(y + k * np.eye(3)[index], 9).t_events[0][2] for k in (-1e-2, 1e-2))
        assert found["shift"][row] == pytest.approx((late - early) / 2e-2 / found.period, rel=5e-3)


def test_an_angle_that_turns_unevenly_gains_the_time_of_its_kick():
    config = typed("dth/dt = 1 - 0.6*sin(th)")
    config["model"]["observe"] = "sin(th)"
    found = quorumsync.response(config, variable="th")
    assert found.period == pytest.approx(2 * np.pi / 0.8)
    assert found["shift"][[0, 100]] * found.period == pytest.approx([1 / 0.4, 1 / 1.6], rel=1e-5)


def test_a_kick_that_stops_the_rhythm_has_no_shift():
    with pytest.warns(UserWarning, match="does not come back"):
        found = quorumsync.response(
            typed(BAUTIN, start={"x": 1}, a=-0.16, b=1), variable="x", kick=1
        )
    radius = np.abs(np.sqrt(0.8) * np.exp(2j * np.pi * found["time"]) + 1)
    assert np.isnan(found["shift"]).tolist() == (radius < np.sqrt(0.2)).tolist()


def test_locked_cells_share_a_kick_as_the_whole_system_does():
    speeds = 1 + 0.03 * norm.ppf((np.arange(3) + 0.5) / 3)

    def rates(_, y):
        x, v = y[:3], y[3:]
        return np.r_[
            speeds * (1 - 3.5 * x + x * x * v) + x.mean() - x, speeds * (2.5 * x - x * x * v)
        ]

    def peak(_, y):
        return rates(0, y)[:3].mean()

    def run(y, duration):
        return solve_ivp(rates, (0, duration), y, "DOP853", events=peak, rtol=1e-10, atol=1e-10)

    peak.direction = -1
    cell = "s = 1 + 0.03*xi; x' = s*(1 - 3.5*x + x^2*v) + mean(x) - x; v' = s*(2.5*x - x^2*v)"
    config = typed(cell, cells={"xi": "gauss"}, start={"x": 1.2, "v": 2}, N=3)
    small, large = (quorumsync.response(config, variable="v", kick=k) for k in (None, 0.3))
    y = run(np.repeat([1.2, 2], 3), 120).y_events[0][-1]
    y, kick = run(y, 0.3 * small.period).y[:, -1], np.repeat([0, 1], 3)
    late, free, early, kicked = (
        run(y + k * kick, 90).t_events[0][11] for k in (-1e-3, 0, 1e-3, 0.3)
    )
    assert small["shift"][60] * small.period == pytest.approx((late - early) / 2e-3, rel=1e-4)
    assert large["shift"][60] * small.period == pytest.approx(free - kicked, rel=1e-4)


@pytest.mark.filterwarnings("ignore:These cells do not stay in phase")
def test_cells_that_do_not_lock_are_each_taken_as_the_median_one():
    found = quorumsync.response({"model": {"name": "brusselator"}}, variable="u", D=0.1, rho=1, N=4)
    assert "each like the median one" in found.description


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variable": "uu"}, "uu is no variable"),
        ({"kick": "5,x"}, "not a list of sizes"),
        ({"kick": 0}, "other than 0"),
        ({"B": 1}, "the start leads to rest"),
        ({"B": [2.5, 3]}, "several values of B"),
    ],
)
def test_a_response_that_does_not_exist_is_refused(keys, message):
    with pytest.raises(quorumsync.InputError, match=message):
        quorumsync.response(typed(BRUSSELATOR, A=1, B=3), **{"variable": "u"} | keys)


def test_the_command_prints_and_writes(cli, tmp_path):
    (tmp_path / "cells.toml").write_text('[model]\nname = "brusselator"\n')
    flags = ["cells.toml", "--variable", "U", "--rho", "3", "--D", "1"]
    for _ in range(2):  # its own table may be replaced
        result = cli("response", *flags, "--format", "json", "-o", "prc.csv", "-o", "prc.png")
    assert list(json.loads(result.stdout)[0]) == ["time", "kick", "shift"]
    assert "The locked rhythm of these 100 cells" in result.stderr
    assert (tmp_path / "prc.csv").read_text().startswith("time,kick,shift\n0.0,0.0,")
    assert (tmp_path / "prc.png").stat().st_size > 10_000
