import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import digamma, lambertw, ndtr, polygamma
from simulated import VAN_DER_POL, Typed

from quorumsync.engine import past
from quorumsync.errors import InputError, QuorumsyncError

pytestmark = pytest.mark.filterwarnings("error")

LAGGING = "dx/dt = -tanh(delay(x, tau))"


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_an_ornstein_uhlenbeck_cell_has_its_exact_variance_and_only_jitters(rate):
    found = Typed("dx/dt = k*(5 - x) + 3*sqrt(k)*noise()").run(k=rate, N=200)
    assert found["names"] == ["death"]
    assert found["cell_amplitude"] ** 2 / 2 == pytest.approx(9 / 2, rel=0.015)
    assert found["level"] == pytest.approx(5, rel=0.005)


def test_geometric_brownian_motion_has_itos_mean():
    found = Typed("dx/dt = 0.1*x + 0.5*x*noise()", {"x": 1}).course(2, N=40_000)
    assert found.observed[-1] == pytest.approx(np.exp(0.2), rel=0.015)  # Stratonovich: 28% more


def test_chemical_noise_has_poissons_variance():
    found = Typed("dx/dt = k - x + sqrt(k + x)*noise()").run(k=30, N=100)
    assert (found["level"], found["cell_amplitude"] ** 2 / 2) == pytest.approx((30, 30), rel=0.02)


def test_noise_passes_through_a_stiff_medium():
    found = Typed("dx/dt = -x + noise()", exchange="x").run(rho=[1e5, np.inf], D=1, J=0, N=4)
    # The mean relaxes at the rate 1, and the three other modes at 1 + D.
    np.testing.assert_allclose(found["amplitude"] ** 2, 1 / 4, 0.05)
    np.testing.assert_allclose(found["cell_amplitude"] ** 2, 1 / 4 + 3 / 8, 0.03)
    assert found["dt"].min() > 0.02


def test_a_named_noise_is_one_process_and_the_mediums_is_common():
    named = Typed("w = noise()\n dx/dt = -x + w\n dy/dt = -y + w", observe="x - y").run(N=3)
    assert named["cell_amplitude"] == 0
    common = Typed("dx/dt = -(1 + 0*xi)*x + w", {"x": [0, 1]}, medium="w = noise()").run(N=20)
    assert common["amplitude"] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("N", [1, 100])
def test_noise_tells_a_focus_from_a_cycle_and_from_firing(N):
    cell = "g = a - x^2 - y^2\n dx/dt = g*x - y + 0.05*noise()\n dy/dt = g*y + x"
    moving = "synchronized" if N == 1 else "incoherence"
    assert Typed(cell, {"x": [-1, 1], "y": [-1, 1]}).run(a=[-0.1, 0.5], N=N)["names"] == [
        "death",
        moving,
    ]
    excitable = Typed("dx/dt = x - x^3/3 - y + sigma*noise()\n dy/dt = 0.05*(x + 1.2)", {"x": -1.2})
    found = excitable.run(sigma=[0.02, 0.25], N=N)
    assert found["names"] == ["death", moving]


def test_noise_times_zero_is_the_deterministic_result():
    quiet = Typed(VAN_DER_POL + " + sigma*noise()", {"x": 2}).run(mu=1, sigma=0, N=5)
    plain = Typed(VAN_DER_POL, {"x": 2}).run(mu=1, N=5)
    np.testing.assert_equal(quiet, plain)


def test_noise_depends_on_the_seed_the_replicate_and_the_point_alone():
    def sizes(**given):
        return Typed("dx/dt = -k*x + noise()").run(transient=1, measure=5, **given)["amplitude"]

    assert sizes(k=[1, 2, 3])[1] == sizes(k=2)
    assert len({*sizes(k=2, replicate=[0, 1]), *sizes(k=2, seed=1)}) == 3


def test_a_delay_starts_a_rhythm_of_period_two_pi_at_half_pi():
    found = Typed(LAGGING, {"x": 1}).run(tau=[0, 1e-4, 1.5, 1.65, 1.58, 1.573])
    assert found["names"] == ["death"] * 3 + ["synchronized"] * 3
    # The rate is odd, so the period is exactly four delays.
    assert found["period"][3:] == pytest.approx([6.6, 6.32, 6.292], rel=1e-4)


def test_a_trough_in_which_everything_is_tiny_is_no_rest():
    # Hutchinson's period tends to (1 + e^r)/r. At r = 7 the trough is beyond all floats.
    found = Typed("dx/dt = r*x*(1 - delay(x, 1))", {"x": 0.5}).run(r=[5, 6, 7])
    assert found["names"][:2] == ["synchronized"] * 2
    assert found["period"][:2] == pytest.approx((1 + np.exp([5, 6])) / [5, 6], rel=0.01)
    assert not found["settled"][2]


def test_noisy_phases_do_not_turn_unseen():
    found = Typed("dp/dt = 1 + 0.3*noise()", {"p": [0, 6.28]}, observe="sin(p)").run(N=20)
    assert found["names"] == ["incoherence"]
    assert (found["cell_frequency"], found["cell_amplitude"]) == pytest.approx((1, 1), rel=0.02)


def test_a_steep_feedback_keeps_its_exact_period():
    tau = np.array([1.95, 1.98, 2, 2.02])
    found = Typed("dx/dt = -k*tanh(200*delay(x, tau))", {"x": 1}).run(k=[[1], [2], [3]], tau=tau)
    assert found["period"] == pytest.approx(np.tile(4 * tau, 3), rel=3e-4)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("tau", [0, 1e-6, 0.01, 0.07, 0.3])
def test_a_delay_may_be_zero_or_shorter_than_the_step(tau, dt):
    found = Typed("dx/dt = -delay(x, tau)", {"x": 1}).course(8, tau=tau, dt=dt)
    rate = np.log(found.observed[-1] / found.observed[len(found.time) // 2]) / 4
    assert rate == pytest.approx(lambertw(-tau).real / tau if tau else -1, rel=1e-4)


def test_delays_may_differ_between_cells_and_reach_into_the_medium():
    cell = "dx/dt = delay(U, 2 + xi)\n dy/dt = delay(x, 2 + xi)"
    found = Typed(cell, {}, {"xi": "uniform"}, medium="dU/dt = 1", observe="y").course(9, N=10)
    lags = 2 + np.linspace(-0.9, 0.9, 10)
    np.testing.assert_allclose(found.cells[-1], (9 - 2 * lags) ** 3 / 6, 1e-5)


def test_the_past_grows_as_needed_up_to_its_limit(monkeypatch):
    model = Typed("dx/dt = cos(40*t)\n dy/dt = 40*delay(x, 50) - y", observe="y")
    found = model.course(120, N=1)
    s = np.maximum(found.time - 50, 0)
    expected = (np.sin(40 * s) - 40 * np.cos(40 * s) + 40 * np.exp(-s)) / 1601
    np.testing.assert_allclose(found.observed, expected, atol=1e-5)
    monkeypatch.setattr(past, "MOST_DELAY_BYTES", 2**20)
    with pytest.raises(QuorumsyncError, match="a delay of 50 spans"):
        model.course(120, N=1)
    engine, points = model.engine(dt=1e-4, N=1000)
    with pytest.raises(InputError, match="Use a longer step"):
        engine.check(points)


@pytest.mark.parametrize(
    ("cell", "medium", "N", "level"),
    [
        ("dx/dt = -x + noise()", "dU/dt = mean(x^2) - U", 100, 1 / 2),
        ("dx/dt = -x + noise()", "dU/dt = mean(x)^2 - U", 2, 1 / 4),
        ("dx/dt = -(1 + 0*xi)*x + w", "w = noise()\n dU/dt = mean(x)^2 - U", 3, 1 / 2),
        ("dx/dt = -x + noise()\n dU/dt = x*mean(x) - U", "", 2, 1 / 4),
        ("dx/dt = -x + noise()\n dU/dt = delay(x, 3)^2 - U", "", 40, 1 / 2),
    ],
)
def test_a_square_of_noise_has_its_mean_through_a_mean_or_a_delay(cell, medium, N, level):
    model = Typed(cell, medium=medium, observe="U")
    found = model.run(N=N, transient=10, measure=400_000 / (1 if "w" in medium else N))
    # The steps' error is of second order, at most a quarter of the square of the step.
    allowed = 3 * found["level_err"][0] / level + found["dt"][0] ** 2 / 4
    assert allowed < 0.025
    assert found["level"] == pytest.approx(level, rel=allowed)


def test_the_steps_do_not_damp_a_noisy_resonator():
    model = Typed("dx/dt = v\n dv/dt = -x - 0.01*v + noise()")
    found = model.run(N=64, transient=1000, measure=50_000)
    assert found["cell_amplitude"] ** 2 == pytest.approx(1 / 0.01, rel=0.025)


@pytest.mark.parametrize("jump", ["step(x - 1)", "if(x < 1, 0, 1)"])
def test_a_noisy_cell_spends_the_right_time_beyond_a_threshold(jump):
    model = Typed(f"dx/dt = -x + sqrt(2)*noise()\n dy/dt = {jump} - y", observe="y")
    assert model.run(transient=10, measure=100_000)["level"] == pytest.approx(0.158655, rel=0.025)


def test_noise_in_the_medium_alone_drives_many_differing_cells():
    model = Typed("dx/dt = U - (1 + xi/1000)*x", medium="dU/dt = -U + noise()")
    found = model.run(N=32, transient=10, measure=40_000)
    assert found["cell_amplitude"] ** 2 / 2 == pytest.approx(1 / 4, rel=0.035)


def test_a_stiff_variable_follows_a_noisy_one_in_long_steps_and_has_its_variance():
    model = Typed("dx/dt = -x + noise()\n dy/dt = 1e5*(x - y)", observe="y")
    found = model.run(N=32, transient=10, measure=5000)
    assert found["cell_amplitude"] ** 2 == pytest.approx(1, rel=0.015)
    assert found["dt"] > 0.1


def test_long_steps_keep_the_mean_of_a_skewed_well():
    """exp(x) has a gamma distribution of shape 2 and scale 1/2."""
    found = Typed("dx/dt = 1 - exp(x) + noise()").run(N=1000, transient=10, measure=20_000)
    assert found["level"] == pytest.approx(digamma(2) - np.log(2), abs=2.5e-3)
    assert found["cell_amplitude"][0] ** 2 / 2 == pytest.approx(polygamma(1, 2), rel=5e-3)
    assert found["dt"] > 0.3


def test_many_cells_spend_the_right_time_beyond_a_threshold_that_few_reach():
    model = Typed("dx/dt = -x + sqrt(2)*noise()", medium="dU/dt = mean(step(x - 3)) - U")
    found = model.run(N=32, transient=10, measure=80_000)
    assert found["level_U"] == pytest.approx(ndtr(-3), rel=0.04)  # long steps lose a tenth of it


def test_cells_that_drift_through_a_threshold_keep_their_long_steps():
    cell = "dx/dt = x - x^3/3 - y + 0.15*noise()\n dy/dt = 0.1*x"
    model = Typed(cell, {"x": [-2, 2]}, medium="dU/dt = mean(step(x)) - U/2")
    found = model.run(N=100, transient=100, measure=2000)
    assert found["level_U"] == pytest.approx(1, rel=0.01)  # by symmetry
    assert found["dt"] > 0.25


def test_the_steps_do_not_damp_a_resonator_that_slow_noise_drives():
    model = Typed("dx/dt = -x/5 + noise()\n du/dt = v\n dv/dt = x - u - v/50", observe="u")
    slopes = np.array([[-0.2, 0, 0], [0, 0, 1], [1, -1, -0.02]])
    exact = solve_continuous_lyapunov(slopes, -np.diag([1.0, 0, 0]))[1, 1]
    found = model.run(N=256, transient=500, measure=30_000)
    assert found["cell_amplitude"] ** 2 / 2 == pytest.approx(exact, rel=0.012)


@pytest.mark.parametrize("size", [1e-50, 1e100])
def test_noise_beyond_the_range_of_single_precision_has_its_variance(size):
    found = Typed("dx/dt = -x + s*noise()").run(s=size, N=64, transient=10, measure=2000)
    assert found["cell_amplitude"] / size == pytest.approx(1, rel=0.01)
