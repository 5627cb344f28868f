"""JiTCDDE, compiled to C once, with the swept parameters as control parameters."""

import warnings
from types import SimpleNamespace

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

from benchmarks.problem import ON_NUMBERS, Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "JiTCDDE"


def build(problem: Problem, points: Floats, times: Floats, tol: float) -> Solve:
    delay = np.vectorize(lambda variable, lag: y(variable.args[0], t - lag))
    functions = SimpleNamespace(mean=lambda x: sum(x) / len(x), delay=delay)
    swept, lag = symengine.symbols("first second"), problem.fixed["tau"]
    rates = problem.symbolic([y(index) for index in range(len(problem.start))], swept, functions)
    solver = jitcdde(rates, control_pars=swept, max_delay=lag, verbose=False)
    solver.compile_C(simplify=False, do_cse=False)

    def one(values: Floats) -> Floats:
        solver.purge_past()
        solver.constant_past(problem.start, time=0.0)
        solver.set_parameters(*values)
        solver.set_integration_parameters(rtol=tol, atol=tol / 100, first_step=0.01)
        solver.adjust_diff()
        states = np.array([solver.integrate(time) for time in times])
        return problem.observe(problem.unpacked(states.T)[0], ON_NUMBERS)

    def solve() -> Floats:
        with warnings.catch_warnings(action="ignore"):  # of samples that lie within the last step
            return np.array([one(values) for values in points])

    return solve
