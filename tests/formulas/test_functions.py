"""A row of the table of functions serves every part of the program."""

import numpy as np
import pytest

from quorumsync.formulas import derivative, evaluate, evaluation, names, parse, parser
from quorumsync.formulas.functions import FUNCTIONS, Function
from quorumsync.formulas.tree import ONE
from quorumsync.theory.dynamics.tape import Tape, carry_out

X = np.array([-1.7, -0.4, 0.3, 0.9, 2.6])


@pytest.mark.parametrize("word", FUNCTIONS)
def test_numpy_the_c_library_and_the_slope_agree(word):
    formula = parse(f"{word}(x)")
    tape = Tape(["x"], [formula], set())
    registers = tape.registers(len(X))
    registers[0] = X
    carry_out(tape.code, registers, len(X))
    np.testing.assert_allclose(registers[-1], evaluate(formula, {"x": X}), rtol=1e-13)
    rise = evaluate(formula, {"x": X + 1e-6}) - evaluate(formula, {"x": X - 1e-6})
    slope = evaluate(derivative([formula], "x")[0], {"x": X}) + 0 * rise
    np.testing.assert_allclose(slope, rise / 2e-6, rtol=1e-7)


def test_a_new_row_is_simulated_and_leaves_its_name_to_users(monkeypatch):
    import quorumsync

    row = Function(np.arctan, "atan", lambda x, f, dx: dx / (ONE + x * x), "smooth")
    monkeypatch.setitem(FUNCTIONS, "angle", row)
    monkeypatch.setitem(evaluation.OPERATIONS, "angle", row.value)
    monkeypatch.setitem(parser._USAGE, "angle", "angle(x)")
    assert names(parse("angle(angle)")) == ("angle",)
    config = {"model": {"cell": "dx/dt = 1 - angle(x)"}, "parameters": {"N": 1}}
    assert quorumsync.sweep(config)["level"] == pytest.approx(np.tan(1), rel=1e-4)
