"""`make check-lyapunov` compares more kinds of chaos with an independent method."""

from itertools import accumulate

import h5py
import numpy as np
import pytest
from scipy.special import lambertw

import quorumsync
from quorumsync.core.phases import Motion

LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"
PULLED = """
g = 1 - x^2 - y^2
x' = g*x - y + K*(mean(x) - x); y' = g*y + x + K*(mean(y) - y)
"""


def swept(cell, start=None, medium="", N=1, tables=None, **more):
    config = {"model": {"cell": cell, "medium": medium}, "start": start or {}, **(tables or {})}
    return quorumsync.sweep(config | {"simulation": {"lyapunov": True}}, N=N, threads=1, **more)


def assert_exponents(result, expected, share=0.01):
    """Each is right within three errors, and the errors are worth having."""
    assert (abs(result["lyapunov"] - expected) <= 3 * result["lyapunov_err"]).all()
    assert (result["lyapunov_err"] < share * abs(np.asarray(expected)) + 3e-4).all()


def test_lorenz_attractor_has_its_known_exponent():
    result = swept(LORENZ, {"x": 1})
    assert result["lyapunov"] == pytest.approx(0.906, rel=0.02)
    assert result["motion"] == Motion.CHAOTIC


def test_a_cycle_and_a_torus_have_none():
    cell = "x' = y; y' = 0.2*(1 - x^2)*y - x + F*cos(1.21*t)"
    result = swept(cell, {"x": 2}, F=[0, 0.2])
    assert_exponents(result, 0)
    assert result["motion"].tolist() == [Motion.PERIODIC, Motion.QUASIPERIODIC]


def test_a_rest_has_its_leading_growth_rate_whatever_piles_up():
    result = swept("x' = v; v' = 1 - c*v - x; total' = x", c=[0.01, 2, 5.2])
    assert_exponents(result, [-0.005, -1, -0.2])


def test_a_delayed_rest_has_the_rate_of_lamberts_function():
    lags = np.array([0, 0.2, 1.4])
    result = swept("x' = 1 - delay(x, tau)", tau=lags)
    assert_exponents(result, [-1, *(lambertw(-lags[1:]).real / lags[1:])])


def test_the_past_that_the_run_reached_is_kept():
    """From a constant past at the final state, some of the points would come to rest instead."""
    cell = "x' = -x - 3*tanh(delay(x, tau)^3)"
    assert_exponents(swept(cell, {"x": 2}, tau=np.linspace(3, 4, 6)), 0)


def test_cells_that_start_alike_show_how_fast_they_would_part():
    with pytest.warns(UserWarning, match="can never part"):
        assert_exponents(swept(PULLED, {"x": 1}, N=20, K=[-0.3, 0.3]), [0.3, 0])


def test_timed_events_map_the_disturbance_and_keep_their_parameters():
    """With the decay between them undone, the events are the logistic map."""
    events = [
        {"every": 2, "set": "x = r*x*exp(2*k)*(1 - x*exp(2*k))"},
        {"at": 1, "set": "r = 3.9"},
    ]
    result = swept("x' = -k*x", {"x": 0.3}, tables={"events": events}, k=0.1, r=2.5)
    starts = np.random.default_rng(0).random(1000)
    courses = np.array(
        list(accumulate(range(5000), lambda x, _: 3.9 * x * (1 - x), initial=starts))
    )
    assert_exponents(result, np.log(3.9 * abs(1 - 2 * courses[500:])).mean() / 2)
    with pytest.raises(quorumsync.InputError, match="`when`"):
        swept("x' = 1", tables={"events": [{"when": "x > 1", "set": "x = 0"}]})


def test_empty_sites_of_a_colony_add_no_neutral_cells():
    space = {"size": 10, "sites": 20, "edge": "absorbing", "density": "step(pos_x)"}
    medium = "u' = -0.1*u + laplacian(u) + 0*density"
    result = swept("w' = u - w", {"u": 1}, medium, tables={"space": space})
    assert_exponents(result, -0.1 - (4 * np.sin(np.pi / 40)) ** 2)


def test_dead_stuart_landau_cells_have_the_leading_eigenvalue():
    densities, omega = [0.05, 0.1, 5], 0.6 * (np.arange(10) - 4.5) / 5
    values = {"D": 2, "J": 0.5, "gamma": 0.6, "N": 10, "dist": "uniform", "rho": densities}
    result = quorumsync.sweep(lyapunov=True, hysteresis="rho", threads=1, **values)
    rates = []
    for rho in densities:
        matrix = np.diag(np.append(-1 + 1j * omega, -2 * rho - 0.5 - 1j))
        matrix[:-1, -1], matrix[-1, :-1] = 2, 2 * rho / 10
        rates.append(min(np.linalg.eigvals(matrix).real.max(), 0))  # else it locks
    assert_exponents(result, np.array(rates)[:, None])
    plain = quorumsync.sweep(hysteresis="rho", threads=1, **values)
    np.testing.assert_array_equal(result["amplitude"], plain["amplitude"])


def test_only_a_file_that_asks_has_it_and_a_users_name_wins(tmp_path):
    config = {"model": {"cell": "x' = 1 - lyapunov*x"}, "parameters": {"lyapunov": [1, 2], "N": 1}}
    plain = quorumsync.sweep(config, output=tmp_path / "plain.h5")
    assert "lyapunov_" not in plain
    assert "lyapunov" not in plain.config.tables["simulation"]
    quorumsync.sweep(config | {"simulation": {"lyapunov": True}}, output=tmp_path / "asked.h5")
    assert quorumsync.load(tmp_path / "asked.h5")["lyapunov_"] == pytest.approx([-1, -2], rel=0.01)
    for name, version in ("plain", 2), ("asked", 3):
        with h5py.File(tmp_path / f"{name}.h5") as file:
            assert file.attrs["format_version"] == version


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("x' = s*noise() - x", "without noise"), ("x' = s*step(1 - delay(x, 1)) - x", "can jump")],
)
def test_what_tangent_equations_would_get_wrong_is_refused(cell, cause):
    with pytest.raises(quorumsync.InputError, match=cause):
        swept(cell, s=[0, 1])


def test_noisy_stuart_landau_cells_are_refused():
    with pytest.raises(quorumsync.InputError, match="without noise"):
        quorumsync.sweep(rho=1, D=1, J=1, dist="delta", noise=[0, 0.1], lyapunov=True)
