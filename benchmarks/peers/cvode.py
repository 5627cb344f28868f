"""libRoadRunner: the population as one SBML model, compiled by LLVM and integrated by CVODE."""

from types import SimpleNamespace
from typing import Any

import libsbml
import numpy as np
import roadrunner
import symengine

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "libRoadRunner"


def _sbml(problem: Problem) -> str:
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()

    def declare(name: str, value: float = 0.0) -> Any:
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(value)
        parameter.setConstant(False)
        return symengine.Symbol(name)

    def rule(made: Any, symbol: Any, formula: Any) -> Any:
        made.setVariable(symbol.name)
        made.setMath(libsbml.parseL3Formula(str(formula).replace("**", "^")))
        return symbol

    def mean(values: Any, name: str = "") -> Any:
        symbol = declare(name or f"mean{model.getNumRules()}")
        return rule(model.createAssignmentRule(), symbol, sum(values) / len(values))

    state = [declare(f"y{index}", value) for index, value in enumerate(problem.start)]
    functions = SimpleNamespace(mean=mean, sqrt=np.vectorize(symengine.sqrt))
    rates = problem.symbolic(state, [declare("first"), declare("second")], functions)
    for symbol, rate in zip(state, rates, strict=True):
        rule(model.createRateRule(), symbol, rate)
    cells = problem.unpacked(np.array(state))[0]
    problem.observe(cells, SimpleNamespace(mean=lambda values: mean(values, "observed")))
    return libsbml.writeSBMLToString(document)


def build(
    problem: Problem, points: Floats, times: Floats, tol: float, atol: float, stiff: bool
) -> Solve:
    runner = roadrunner.RoadRunner(_sbml(problem))
    integrator = runner.integrator
    integrator.stiff, integrator.maximum_num_steps = stiff, 10**7
    integrator.relative_tolerance, integrator.absolute_tolerance = tol, atol
    runner.timeCourseSelections = ["observed"]

    def one(first: float, second: float) -> Floats:
        runner.resetAll()
        runner["first"], runner["second"] = first, second
        return np.array(runner.simulate(times=[0.0, *times]))[1:, 0]

    return lambda: np.array([one(*swept) for swept in points])
