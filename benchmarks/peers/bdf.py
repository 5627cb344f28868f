"""SciPy's BDF, with the rates and an exact sparse Jacobian compiled by SymEngine."""

from types import SimpleNamespace

import numpy as np
import symengine
from scipy.integrate import solve_ivp
from scipy.sparse import csc_array

from benchmarks.problem import ON_NUMBERS, Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "SciPy's BDF, sparse Jacobian"


def build(problem: Problem, points: Floats, times: Floats, tol: float, atol: float) -> Solve:
    *state, first, second = names = symengine.symbols(f"y:{len(problem.start) + 2}")
    functions = SimpleNamespace(mean=lambda x: sum(x) / len(x), sqrt=np.vectorize(symengine.sqrt))
    rates = problem.symbolic(state, [first, second], functions)
    needs = [rate.free_symbols for rate in rates]
    pattern = csc_array([[y in needed for y in state] for needed in needs], dtype=float)
    entries = [
        rates[row].diff(state[column]) for column, row in zip(*pattern.T.nonzero(), strict=True)
    ]
    slope, slopes = (symengine.Lambdify(names, x, cse=True) for x in (rates, entries))

    def one(swept: Floats) -> Floats:
        def jacobian(_: float, y: Floats) -> csc_array:
            return csc_array((slopes(np.append(y, swept)), pattern.indices, pattern.indptr))

        options = {"jac": jacobian, "rtol": tol, "atol": atol}
        run = solve_ivp(
            lambda _, y: slope(np.append(y, swept)),
            (0, times[-1]),
            problem.start,
            "BDF",
            times,
            **options,
        )
        if not run.success:
            return np.full(len(times), np.nan)
        return problem.observe(problem.unpacked(run.y)[0], ON_NUMBERS)

    return lambda: np.array([one(swept) for swept in points])
