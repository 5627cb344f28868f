import numpy as np
import pytest
from scipy.integrate import solve_ivp

import quorumsync
from quorumsync.compile.programs.program import compiled
from quorumsync.system.reader import read_system

MAKING = np.linspace(1, 2, 90)


def queue(count):
    """Proteins that one very fast protease removes, so that each acts on all the others."""
    lines = [f"dx{i}/dt = {MAKING[i]} - 1e6*x{i}/load" for i in range(count)]
    total = " + ".join(f"x{i}" for i in range(count))
    return {"cell": "\n".join([f"load = 1e-6 + U + {total}", *lines]), "medium": "dU/dt = mean(x0)"}


@pytest.mark.parametrize(("N", "count"), [(1, 90), (3, 30)])
def test_a_stiff_model_in_which_all_act_on_all_takes_few_steps(N, count):
    def rates(t, y):
        return np.r_[MAKING[:count] - 1e6 * y[:-1] / (1e-6 + y.sum()), y[0]]

    config = {"parameters": {"N": N}, "model": queue(count), "start": {"U": 1, "x0": [1e-7, 2e-7]}}
    found = quorumsync.sweep(config, threads=1, transient=10, measure=1e-6, early_stop=False)
    end = solve_ivp(rates, (0, 10), np.eye(count + 1)[-1], "Radau", rtol=1e-8, atol=1e-15).y[:, -1]
    assert [found["level_x7"], found["level_U"]] == pytest.approx(end[[7, -1]], rel=1e-5)
    assert found["duration"] / found["dt"] < 1000


def test_a_shared_load_adds_factors_in_proportion_to_the_variables():
    assert compiled(read_system(queue(90))).sizes["own_factors"] < 10 * 90


@pytest.mark.parametrize("N", [1, 2])
def test_a_sum_of_many_functions_has_its_value(N):
    term = "sin(x/K) + exp(-x*K) + (x + 1)^(1/K) + if(x < K, min(x, 1), abs(mean(x) - K)) + sqrt(x)"
    rate = " + ".join(term.replace("K", str(k + 0.5)) for k in range(20))
    config = {"parameters": {"N": N}, "model": {"cell": f"dx/dt = 0; dy/dt = {rate}"}}
    run = quorumsync.trace(config | {"start": {"x": 3, "y": [0, 1e-20]}}, duration=1)
    k = np.arange(20) + 0.5
    terms = np.sin(3 / k) + np.exp(-3 * k) + 4 ** (1 / k) + np.where(k > 3, 1, 3 - k) + 3**0.5
    assert run.means["y"][-1] == pytest.approx(terms.sum(), rel=1e-12)
