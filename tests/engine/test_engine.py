import gc
import pickle
import threading

import numpy as np
import pytest
from scipy import stats
from simulated import VAN_DER_POL, Typed, brusselator

from quorumsync.compile.programs import program
from quorumsync.errors import InputError, Stopped

POINTS = {"D": 1, "J": 0.5, "spread": 0.05, "transient": 50, "measure": 50}


def test_a_points_result_depends_on_that_point_alone():
    rho, N = np.array([0.02, 5, np.inf, 0.3, 1e4]), np.array([20, 9, 20, 1, 9])
    together = brusselator().run(rho=rho, N=N, **POINTS)
    for index in range(len(rho)):
        alone = brusselator().run(rho=rho[index], N=N[index], **POINTS)
        np.testing.assert_equal(
            {k: v[0] for k, v in alone.items()}, {k: v[index] for k, v in together.items()}
        )


def test_two_models_in_one_process_keep_their_own_equations_and_survive_pickling():
    engines = [Typed(f"dx/dt = {level} - x").engine() for level in (1, 2)]
    levels = [pickle.loads(pickle.dumps(engine)).run(points)["level"] for engine, points in engines]
    assert np.ravel(levels) == pytest.approx([1, 2])


def test_a_run_ends_soon_after_it_is_stopped():
    engine, points = Typed(VAN_DER_POL, {"x": 2}).engine(
        mu=1, transient=1e7, measure=1, early_stop=False
    )
    engine.prepare(points)
    threading.Timer(0.05, (stop := threading.Event()).set).start()
    with pytest.raises(Stopped):
        engine.run(points, stop)


def test_a_chain_carries_its_state_and_leaves_one_that_has_become_unstable():
    switch = Typed("dx/dt = a + x - x^3", {"x": -1})
    assert switch.run(a=[0, 6, 0, 0, -6, 0], chain=3)["level"] == pytest.approx(
        [-1, 2, 1, -1, -2, -1]
    )
    found = Typed(VAN_DER_POL, {"x": 1}).run(mu=[-1] * 20 + [1], chain=21)
    assert found["names"][-2:] == ["death", "synchronized"]
    logistic = Typed("dx/dt = x*(a - x)", {"x": 1}).run(a=[-1] * 20 + [2], chain=21)
    assert logistic["level"][-2:] == pytest.approx([0, 2], abs=1e-5)


def test_a_chain_leaves_a_rhythm_in_phase_that_has_become_unstable():
    cell = "du/dt = 1 - 3.5*u + u^2*v\n dv/dt = 2.5*u - u^2*v + k*(v - mean(v))"
    model = Typed(cell, {"u": [0.5, 1.5], "v": 2})
    chained, fresh = (model.run(k=[-1, -0.5, 0.1], N=4, chain=chain) for chain in (3, 1))
    assert chained["synchrony"] == pytest.approx([1, 1, fresh["synchrony"][2]], abs=0.3)
    assert chained["synchrony"][2] < 0.7


def test_a_chain_may_pass_through_infinite_density_and_carry_a_past():
    rho = [10, np.inf, 10]
    chained, fresh = (
        brusselator().run(rho=rho, N=9, D=1, J=0.5, spread=0.05, chain=k) for k in (3, 1)
    )
    np.testing.assert_allclose(chained["frequency"], fresh["frequency"], 1e-4)
    lagging = Typed("dx/dt = -tanh(delay(x, tau))", {"x": 1}).run(tau=[1, 2, 30, 3], chain=4)
    assert lagging["period"][1] == pytest.approx(8, rel=1e-4)
    assert lagging["period"][3] == pytest.approx(12, rel=1e-4)


def test_random_phases_lie_along_a_lone_cells_cycle():
    cell = "g = 1 - x^2 - y^2\n dx/dt = g*x - y\n dy/dt = g*y + x"
    given = {"N": 100, "rho": 1, "D": 0.5, "J": 1, "initial": "random-phase"}
    x = Typed(cell, {"x": 3}, exchange="x").course(1, **given).cells[0]
    assert stats.kstest(np.arccos(x.clip(-1, 1)) / np.pi, "uniform").pvalue > 0.05
    assert abs(x).max() == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize(
    ("noise", "start", "given", "warned"),
    [
        ("", 2, {"N": 5}, True),
        ("", 2, {"N": 1}, False),
        ("", [1, 2], {"N": 5}, False),
        ("", [1, 2], {"N": 5, "initial": "in-phase"}, True),
        ("", 2, {"N": 5, "initial": "random-phase"}, False),
        ("+ s*noise()", 2, {"N": 5, "s": 1}, False),
        ("+ s*xi", 2, {"N": 5, "s": 1}, False),
        ("+ s*xi", 2, {"N": 5, "s": [0, 1]}, True),
    ],
)
def test_cells_that_can_never_part_draw_a_warning(noise, start, given, warned):
    engine, points = Typed(VAN_DER_POL + noise, {"x": start}).engine(mu=1, **given)
    assert any("can never part" in text for text in engine.check(points)) == warned


@pytest.mark.parametrize(("start", "warned"), [(0, True), (1, False)])
def test_a_start_at_a_steady_state_draws_a_warning(start, warned):
    engine, points = Typed("dx/dt = -k*delay(x, 1)", {"x": start}).engine(k=[0, 1])
    assert any("nothing will move" in text for text in engine.check(points)) == warned


def test_a_time_course_ends_where_the_solution_does():
    with pytest.warns(UserWarning, match="x blew up .* t = 1"):
        found = Typed("dx/dt = x^2", {"x": 1}).course(None)
    np.testing.assert_allclose(found.observed[:-10], 1 / (1 - found.time[:-10]), 1e-4)


def test_the_scatter_that_refinement_allows_covers_that_of_incoherence_and_spares_a_rhythm():
    given = {"rho": [[0.01], [5]], "replicate": np.arange(8), "N": 100} | POINTS
    engine, points = brusselator().engine(
        **given | {"D": [[0.2], [1]], "transient": 300, "measure": 200}
    )
    found = points | engine.run(points)
    allowed, amplitudes = (x.reshape(2, -1) for x in (engine.scatter(found), found["amplitude"]))
    assert 0.5 < allowed[0].mean() / amplitudes[0].std() < 5
    assert allowed[1].max() < 0.03 * amplitudes[1].min()


def test_a_time_course_past_the_limit_on_steps_is_refused_unless_it_comes_to_rest():
    with pytest.raises(InputError, match=r"duration: 1e\+12 would take about .* Give one under"):
        Typed(VAN_DER_POL, {"x": 2}).course(1e12, mu=1)
    assert Typed(VAN_DER_POL, {"x": 0.1}).course(1e12, mu=-1).observed[-1] == pytest.approx(0)


def test_a_model_runs_again_after_its_code_was_collected():
    model = Typed("dx/dt = 2 - x")
    for _ in range(4):
        assert model.run()["level"] == pytest.approx(2)
        program._cached.cache_clear()
        gc.collect()
