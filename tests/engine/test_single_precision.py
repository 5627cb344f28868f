import numpy as np
import pytest
from plain import Plain
from scipy.integrate import solve_ivp
from simulated import Typed, brusselator

from quorumsync.engine.runs import Runs
from quorumsync.system import population

SPARSE = {"rho": 0.1, "D": 0.1, "J": 0.5, "spread": 0.05}
WINDOW = {"transient": 200, "measure": 100}
RING = """
m = mean(x*y)
dx/dt = -y*(1 + xi/20) + x*(1 - x^2 - y^2) + if(k > 1 and xi < 1, m, 0)/5 + tanh(U)/5
dy/dt = x + y*(1 - sqrt(x^2 + y^2)) + (y/3)^k + z/9
dz/dt = U
"""


def first(model, **given):
    engine, points = model.engine(**given)
    values = np.array([points[word][0] for word in (*model.system.parameters, "N")], float)
    return Runs(model.system, engine.settings, int(values[-1]), 0).first(values[None])


def by_scipy(model, values, N, times):
    """The states, over (variable and cell, time)."""
    plain = Plain(model.system, values, population.constants(model.system, N), N)
    start = plain.join(*population.start(model.system, values, N))
    return solve_ivp(plain.flat, (0, times[-1]), start, "DOP853", times, rtol=1e-9, atol=1e-11).y


@pytest.mark.parametrize("N", [16, 17, 30])
def test_steps_in_single_precision_follow_scipy_with_means_conditions_and_a_medium(N):
    model = Typed(RING, {"x": [-1, 1], "y": [-1, 1], "U": 0.1}, medium="dU/dt = mean(x)*4 - U")
    integrator = first(model, N=N, k=3).integrator
    integrator.window.watch.edge = 12
    while integrator.run.t < 12:
        integrator.advance(1000)
    assert integrator.arrays["tiles"].any()
    found = Plain.join(*integrator.unpacked(integrator.y))
    np.testing.assert_allclose(found, by_scipy(model, {"k": 3}, N, [12])[:, 0], atol=3e-4)


def test_cells_out_of_step_have_scipys_averages_though_the_watch_paused():
    point = first(brusselator(), N=24, **SPARSE, **WINDOW)
    point.watch.edge, dozed = 200, False
    while point.run.t < 200:
        point.integrator.advance(1)
        dozed |= point.watch.wake > 0
    assert dozed

    found = brusselator().run(N=24, **SPARSE, **WINDOW)
    u = by_scipy(brusselator(), SPARSE, 24, np.linspace(200, 300, 2001))[:24]
    assert found["names"] == ["incoherence?"]  # fifteen cycles hold too few beats
    assert found["cell_amplitude"] == pytest.approx(np.sqrt(2 * u.var(axis=1).mean()), rel=5e-3)
    assert found["level"] == pytest.approx(u.mean(), rel=5e-3)


def test_identical_cells_never_step_in_single_precision():
    point = first(brusselator(), N=24, **SPARSE | {"spread": 0}, **WINDOW)
    point.outcome()
    assert not point.integrator.arrays["tiles"].any()


def locked(unit=1.0, offset=0.0):
    """A Brusselator in other units, with a constant that is the small gap between two numbers."""
    u, v, B = f"(u/{unit})", f"(v/{unit})", f"((2.6 + {offset}*(u/u)) - {offset} - 0.1)"
    model = Typed(
        f"du/dt = {unit}*(1 + xi/20)*(1 - ({B} + 1)*{u} + {u}^2*{v})\n"
        f"dv/dt = {unit}*(1 + xi/20)*({B}*{u} - {u}^2*{v})",
        {"u": [0.5 * unit, 1.5 * unit], "v": [2 * unit, 3 * unit]},
        exchange="u",
    )
    point = first(model, N=20, rho=10, D=1, J=0.1)
    return point, point.outcome()


@pytest.fixture(scope="module")
def exact():
    values = {"rho": 10, "D": 1, "J": 0.1, "spread": 0.05}
    times = np.linspace(100, 130, 30_001)
    mean = by_scipy(brusselator(), values, 20, times)[:20].mean(axis=0)
    rises = np.flatnonzero(np.diff((mean > 1.2).astype(int)) > 0)
    return np.diff(times[rises]).mean(), mean[rises[0] : rises[-1]].std()


@pytest.mark.parametrize("unit", [1e-60, 1e-36, 1e-25, 1, 1e30, 1e60])
def test_units_beyond_single_precision_change_no_result(unit, exact):
    _, outcome = locked(unit)
    found = 2 * np.pi / outcome.frequency, np.sqrt(outcome.variance) / unit
    assert found == pytest.approx(exact, rel=3e-4)


def test_a_formula_that_cancels_in_single_precision_changes_no_result(exact):
    points, outcomes = zip(*(locked(offset=x) for x in (1e3, 1e4, 3e4, 1e5, 1e9)), strict=True)
    for outcome in outcomes:
        found = 2 * np.pi / outcome.frequency, np.sqrt(outcome.variance)
        assert found == pytest.approx(exact, rel=3e-4)
    assert any(point.imprecise for point in points)


def test_a_whole_exponent_gives_the_same_whatever_else_is_swept():
    model = Typed("dx/dt = 2 - x^n", {"x": 1})
    swept = model.run(n=[2, 2.5, 3, 12])["level"]
    assert swept == pytest.approx(2 ** (1 / np.array([2, 2.5, 3, 12])), rel=1e-6)
    assert swept[2] == model.run(n=3)["level"]
    assert model.run(n=[2, 2.5, 3, 12], chain=4)["level"] == pytest.approx(swept, rel=1e-6)


def test_series_in_single_precision_follow_scipy():
    cell = "dx/dt = (1 + xi/20)*(sin(y) - tanh(x)/5)\n dy/dt = 1/(1 + exp(x)^1.5) - log(2 + x^2)*x"
    model = Typed(cell, {"x": [-1, 1], "y": [-1, 1]})
    integrator = first(model, N=16).integrator
    integrator.window.watch.edge = 30
    while integrator.run.t < 30:
        integrator.advance(1000)
    assert integrator.arrays["tiles"].any()
    found = Plain.join(*integrator.unpacked(integrator.y))
    np.testing.assert_allclose(found, by_scipy(model, {}, 16, [30])[:, 0], atol=1e-4)


@pytest.mark.parametrize("observe", ["x", "x^2"])
def test_noisy_steps_in_single_precision_give_boltzmanns_mean_square(observe):
    model = Typed("dx/dt = x - x^3 + noise()", {"x": [-1, 1]}, observe=observe)
    point = first(model, N=100, transient=20, measure=4000)
    found, x = point.outcome(), np.linspace(-4, 4, 4001)
    assert point.integrator.arrays["tiles"].any()
    square = found.cell_variance if observe == "x" else found.level
    assert square == pytest.approx(np.average(x**2, weights=np.exp(x**2 - x**4 / 2)), rel=5e-3)


@pytest.mark.parametrize("medium", ["dU/dt = mean(x)*4 - U", "dU/dt = -U"])
def test_the_fused_step_of_a_large_population_follows_scipy(medium):
    cell = RING.replace("mean(x*y)", "x*y") if "mean" not in medium else RING
    model = Typed(cell, {"x": [-1, 1], "y": [-1, 1], "U": 0.1}, medium=medium, observe="U")
    assert first(model, N=520, k=3).run.code.step
    course = model.course(3, N=520, k=3)
    expected = by_scipy(model, {"k": 3}, 520, course.time[::100])
    np.testing.assert_allclose(course.levels[0][::100], expected[:520].mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(course.observed[::100], expected[-1], atol=1e-6)
