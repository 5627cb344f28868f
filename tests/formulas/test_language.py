"""Formulas mean what Python's arithmetic means, and a wrong one is told where and why."""

import math
import pickle
import random

import numpy as np
import pytest

from quorumsync.formulas import (
    SPECIAL,
    ZERO,
    FormulaError,
    derivative,
    evaluate,
    names,
    ordered,
    parse,
    substitute,
    to_text,
)

SMOOTH = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh"]
PYTHON = {word: getattr(math, word) for word in [*SMOOTH, "pi"]}
PYTHON |= {"floor": lambda x: float(math.floor(x)), "step": lambda x: float(x > 0)}


def random_formula(rng, depth):
    """The same text in our language and in Python. Few brackets, so that precedence matters."""
    if depth == 0:
        return (rng.choice(["x", "x", "y", "pi", "2.", "0.5", "3e0", ".25", "1.5E-1"]),) * 2
    parts = [random_formula(rng, rng.randrange(depth)) for _ in range(4)]
    sign, test = rng.choice("+-*/"), rng.choice(["<", "<=", ">", ">=", "=="])
    join = rng.choice(["and", "or", "and not", "or not"])
    condition = f"{{0}} {test} {{1}} {join} x < y {rng.choice(['and', 'or'])} y > 1"
    forms = [(f"{{0}} {sign} {{1}}",) * 2] * 5 + [("({0})",) * 2, ("-{0}",) * 2]
    forms += [("{0}^{1}", "{0}**{1}"), ("{0}**{1}",) * 2]
    forms += [(rng.choice([*SMOOTH, "abs", "floor", "step"]) + "({0})",) * 2] * 3
    forms += [(rng.choice(["min", "max"]) + "({0}, {1}, {2})",) * 2]
    forms += [(f"if({condition}, {{2}}, {{3}})", f"({{2}} if {condition} else {{3}})")]
    return tuple(f.format(*(p[i] for p in parts)) for i, f in enumerate(rng.choice(forms)))


def cases(count):
    """Formulas with a point at which Python has a real value for them."""
    rng = random.Random(1)
    while count:
        ours, theirs = random_formula(rng, 5)
        point = {"x": rng.uniform(0.1, 3), "y": rng.uniform(0.1, 3)}
        try:
            value = eval(theirs.replace("abs", "fabs"), PYTHON | point | {"fabs": math.fabs})
        except (ArithmeticError, ValueError, TypeError):
            continue
        if isinstance(value, float) and abs(value) < 1e6:
            count -= 1
            yield ours, point, value


def test_random_formulas_have_pythons_value_and_print_back():
    for text, point, value in cases(1000):
        tree = parse(text)
        assert evaluate(tree, point) == pytest.approx(value, rel=1e-9, abs=1e-12), text
        assert parse(to_text(tree)) is tree, text


def test_derivatives_equal_finite_differences():
    varying = 0
    for text, point, _ in cases(500):
        tree, h = parse(text), 1e-6
        around = evaluate(tree, point | {"x": point["x"] + h * np.arange(-2, 3)}) + np.zeros(5)
        slopes = np.diff(around) / h
        exact = evaluate(derivative([tree], "x")[0], point)
        if np.isfinite(exact) and np.ptp(slopes) < 1e-3 * abs(slopes[0]) + 1e-6:
            assert exact == pytest.approx(slopes[1:3].mean(), rel=1e-5, abs=1e-4), text
            varying += exact != 0
    assert varying > 150


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("x^-1", 1 / 3),
        ("1/2*x", 1.5),
        ("1e-3", 0.001),
        ("1e−3", 0.001),
        ("x²", 9),
        ("2*x⁻¹⁰", 2 * 3.0**-10),
        ("x − 2×x·2\u00a0÷ 4", 0),
        ("if(x ≥ 3, 1, log(-1))  # why", 1),
        ("step(0) + step(1e-300)", 1),
    ],
)
def test_the_evident_meaning(text, value):
    assert evaluate(parse(text), {"x": 3}) == pytest.approx(value, rel=1e-15)


def test_names_are_the_users_own():
    words = ("a", "A", "lambda", "I", "E", "S", "gamma", "beta", "in", "α", "k₁", "_x2")
    assert names(parse(" + ".join(words))) == words


def test_what_is_undefined_is_nan_without_a_warning():
    values = evaluate(parse("x^0.5/x"), {"x": np.array([-1, 0, 4])})
    np.testing.assert_array_equal(values, [np.nan, np.nan, 0.5])


def test_a_hill_term_has_a_slope_in_its_exponent_at_zero():
    assert evaluate(derivative([parse("x^n/(1 + x^n)")], "n")[0], {"x": 0, "n": 2}) == 0


def test_a_mean_is_a_variable_of_its_own_to_the_derivative():
    tree, mean = parse("3*mean(x)", SPECIAL), parse("mean(x)", SPECIAL)
    assert derivative([tree], "x") == (ZERO,)
    assert derivative([tree], mean) == (parse("3"),)


@pytest.mark.parametrize(
    ("text", "column", "fix"),
    [
        ("2x", 2, "2*x"),
        ("1 + a(b + c)", 5, "a*(...)"),
        ("(a)(b)", 4, ")*("),
        ("1,5*x", 2, "1.5"),
        ("a*(b + c", 3, "Add a )"),
        ("a + b)", 6, "closes nothing"),
        ("a +", 4, "missing at the end"),
        ("", 1, "empty"),
        ("ln(x)", 1, "log(x)"),
        ("arctan(x)", 1, "Write atan"),
        ("hill(x, 1, 2)", 1, "x^n/(K^n + x^n)"),
        ("Exp(x)", 1, "Did you mean exp"),
        ("np.exp(x)", 3, "not np.exp"),
        ("2*exp", 3, "exp(x)"),
        ("min(x)", 1, "two arguments, not 1"),
        ("2*(x > 1)", 3, "if(condition, 1, 0)"),
        ("if(x, 1, 2)", 4, "x > 0"),
        ("if(0 < x < 1, 1, 2)", 4, "a < b and b < c"),
        ("if(x = 1, 1, 2)", 6, "=="),
        ("if(x != 1, 1, 2)", 6, "not a == b"),
        ("a if b else c", 3, "if(a < b"),
        ("mean(x)", 1, "model's equations"),
        ("1e999", 1, "too large"),
        ("__import__('os')", 12, "no meaning"),
        ("(" * 200 + "x", 101, "100 deep"),
        ("-" * 200 + "x", 101, "100 deep"),
        ("(" * 10**6, 20_001, "20,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_has_its_column_and_its_fix(text, column, fix):
    with pytest.raises(FormulaError) as caught:
        parse(text)
    message = str(pickle.loads(pickle.dumps(caught.value)))
    assert message.startswith(f"column {column}: ")
    assert fix in message
    assert len(message) < 400


def test_the_longest_sum_needs_no_recursion():
    tree = parse("+".join("x" * 10_000))
    assert evaluate(tree, {"x": 1}) == evaluate(derivative([tree], "x")[0], {}) == 10_000
    assert pickle.loads(pickle.dumps(tree)) is tree


def test_a_repeated_part_is_stored_once():
    tree = parse("x")
    for _ in range(100):
        (tree,) = substitute([parse("y + y")], {"y": tree})
    assert len(ordered([tree])) == 101
    assert evaluate(tree, {"x": 1}) == 2.0**100
    assert len(repr(tree)) < 500
