"""The text of a model becomes the rates that it means, or is refused with line, column and fix."""

import pickle

import numpy as np
import pytest
from plain import Plain
from scipy.special import ndtri

from quorumsync.errors import InputError
from quorumsync.formulas import SPECIAL, ZERO, evaluate, parse
from quorumsync.system import population
from quorumsync.system.reader import read_system
from quorumsync.system.reductions import dense_limit
from quorumsync.system.system import Constant

X = np.array([1.0, 2.0, 6.0])


def trees(*texts):
    return tuple(parse(text, SPECIAL) for text in texts)


def rates(system, medium=(), past=None, **values):
    return Plain(system, values, {}, 3).rates(5.0, X[None], np.array(medium), past)


@pytest.mark.parametrize(
    "text",
    [
        "dx/dt = g - x*y\ndy/dt = min(x, y)\ng = 2*a",
        "\tg\t=\t2*a;\r\n\r\ndx/dt = g - x*y;\r\ndy/dt = min(x, y);\r\n",
        "g = 2*a, dx/dt = g - x*y, dy/dt = min(x, y),",
        "# z = 1; (\ndx/dt = g   # made = 2\n   - x*y\ndy/dt = min(x,\n y)\ng =\n 2*a",
        "dx/dt = g - \\\n x*y; dy/dt = min(x, y); g = 2*a",
        "x' = g − x×y\ny′ = min(x, y)\ng = 2·a",
        "\ufeffd(x)/dt = g - x*y\nd y / d t = min(x, y)\ng = 2*a",
    ],
)
def test_untidy_text_means_the_same_as_clean_text(text):
    system = read_system({"cell": text})
    assert (system.cell, system.parameters) == (("x", "y"), ("a",))
    assert system.rates == trees("2*a - x*y", "min(x, y)")
    assert system.observe is parse("x")


def test_names_that_differ_in_case_are_distinct():
    system = read_system({"cell": "dx/dt = n + N + k + K + lambda + I + E + S + beta + α"})
    assert system.parameters == ("n", "k", "K", "lambda", "I", "E", "S", "beta", "α")


def test_exchange_is_the_papers_coupling():
    system = read_system({"cell": "dx/dt = -x", "exchange": "x"})
    cells, medium = rates(system, [1.5], rho=2, D=3, J=5)
    np.testing.assert_allclose(cells[0], -X - 3 * (X - 1.5))
    np.testing.assert_allclose(medium, [2 * 3 * (3 - 1.5) - 5 * 1.5])
    np.testing.assert_allclose(rates(dense_limit(system), D=3)[0][0], -X - 3 * (X - 3))
    assert pickle.loads(pickle.dumps(system)) == system


def test_a_mean_inside_a_mean_is_taken_outside():
    system = read_system(
        {
            "cell": "flux = x^2*(x - m)/m\ndx/dt = 0",
            "medium": "m = mean(x)\ndU/dt = mean(m*x^2 - (x - m)/m + U)",
        }
    )
    assert system.means == trees("mean(x)", "mean(x^2)")
    assert rates(system, [7])[1] == pytest.approx([np.mean(3 * X**2 - (X - 3) / 3 + 7)])


def test_a_delayed_formula_is_that_of_the_delayed_variables():
    system = read_system({"cell": "dx/dt = delay(t*x^2 + delay(x, 1), tau)"})
    cells, _ = rates(system, past=lambda t: (t * X[None], []), tau=2)
    np.testing.assert_allclose(cells[0], 3 * (3 * X) ** 2 + 2 * X)


def test_each_noise_is_one_process_wherever_its_name_is_used():
    system = read_system(
        {
            "cell": "w = noise()\ndx/dt = 1 + s*x*w + noise()/2\ndy/dt = c - w",
            "medium": "c = 3*noise()",
        }
    )
    assert system.rates == trees("1", "0")
    found = [
        (n.shared, [evaluate(c, {"s": 5, "x": 7}) for c in n.coefficients]) for n in system.noises
    ]
    assert found == [(False, [35, -1]), (False, [0.5, 0]), (True, [0, 3])]


def test_a_laplacian_is_zero_without_space():
    model = {"cell": "dx/dt = U", "medium": "dU/dt = k*laplacian(U)"}
    assert read_system(model).medium_rates == (ZERO,)
    assert read_system(model, dimensions=1).laplacians == trees("laplacian(U)")


@pytest.mark.parametrize(
    ("model", "place", "fix"),
    [
        ({"cell": "dx/dt = 1\ndy/dt = 2x"}, "cell: line 2, column 10", "2*x"),
        ({"cell": "dx/dt = 1\ndy/dt = alhpa"}, "cell: line 2, column 9", "Did you mean alpha?"),
        ({"cell": "dx/dt = -X"}, "cell: column 10", "Did you mean x?"),
        ({"cell": "dx/dt = alphax"}, "cell: column 9", "alpha*x"),
        ({"cell": "dx/dt = 1\ndy/dt = dx/dt"}, "cell: line 2, column 9", "A rate cannot stand"),
        ({"cell": "dx/dt = 1\n dx/dt = 2"}, "cell: line 2, column 2", "also on line 1"),
        ({"cell": "dx/dt = 1\nalpha = 2"}, "cell: line 2, column 1", "also a parameter"),
        ({"cell": "a = b\nb = a\ndx/dt = a"}, "cell: line 1, column 5", "a needs b needs a"),
        ({"medium": "dU/dt = mean(x) - x"}, "medium: column 19", "mean(x)"),
        ({"cell": "f = 2*x\ndx/dt = 1", "medium": "U = f"}, "medium: column 5", "mean(f)"),
        ({"cell": "dphase/dt = 1"}, "cell: column 1", "phase is reserved"),
        ({"cell": "t = 2\ndx/dt = 1"}, "cell: line 1, column 1", "t is reserved"),
        ({"cell": "dx/dt = 1\ndlevel_x/dt = 1"}, "cell: line 2, column 1", "the mean of x"),
        ({"cell": "dx/dt = -x(t - 1)"}, "cell: column 10", "delay(x, tau)"),
        ({"cell": "x'' = -x"}, "cell: column 1", "two rates"),
        ({"cell": "dx/dt = y; dydt = x"}, "cell: column 9", "dy/dt"),
        ({"cell": "dx/dt = y; dy = x"}, "cell: column 9", "dy/dt = ... in place of dy ="),
        ({"cell": "dx/dt = e^x"}, "cell: column 9", "exp(x)"),
        ({"cell": "dx/dt = time"}, "cell: column 9", "written t"),
        ({"cell": "dx/dt = pos_x"}, "cell: column 9", "[space]"),
        ({"cell": "dx/dt = 1\ndy/dt -y"}, "cell: line 2, column 6", "dy/dt = "),
        ({"cell": "my cell\ndx/dt = 1"}, "cell: line 1, column 1", "no left side"),
        ({"cell": "dx/dt = 1\nx(0) = 1"}, "cell: line 2, column 1", "[start]"),
        ({"cell": "f(x) = x\ndx/dt = 1"}, "cell: line 1, column 1", "no arguments"),
        ({"cell": "alpha*dx/dt = 1"}, "cell: column 1", "stands alone"),
        ({"cell": "dx/dt = 1 dy/dt = 2"}, "cell: column 17", "a line of its own"),
        ({"cell": "dx/dt =\ndy/dt = 2"}, "cell: line 1, column 8", "empty"),
        ({"cell": "dx/dt = 1 + noise()^2"}, "cell: column 13", "linear"),
        ({"cell": "w = noise()\ndx/dt = x + w*w"}, "cell: line 2, column 13", "linear"),
        ({"cell": "dx/dt = mean(noise())"}, "cell: column 9", "outside"),
        ({"cell": "dx/dt = mean((x - mean(x))^2)"}, "cell: column 9", "mean(x^2) - mean(x)^2"),
        ({"cell": "dx/dt = -delay(x, x)"}, "cell: column 10", "only on parameters"),
        ({"cell": "dx/dt = laplacian(x)"}, "cell: column 9", "only the medium"),
        ({"cell": "dx/dt = 1\nD = 2", "exchange": "x"}, "cell: line 2", "model.exchange"),
        ({"cell": "x = 1"}, "cell: ", "needs a rate"),
        ({"cell": "dx/dt = " + "(" * 10**6}, "cell: ", "200,000 characters"),
        ({"exchange": "X"}, "exchange: ", "Did you mean x?"),
        ({"observe": "2*y"}, "observe: column 3", "y is not defined"),
        ({"observe": "alpha"}, "observe: ", "never changes"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_wrong_model_is_refused_with_the_place_and_the_fix(model, place, fix):
    with pytest.raises(InputError) as caught:
        read_system({"cell": "dx/dt = 1"} | model, known=["alpha"])
    assert str(caught.value).startswith(f"model.{place}")
    assert fix in str(caught.value)


def test_definitions_that_multiply_without_end_are_refused():
    lines = [f"a{i + 1} = delay(a{i}, p) + delay(a{i}, q)" for i in range(60)]
    with pytest.raises(InputError, match="50,000 operations"):
        read_system({"cell": "\n".join(["a0 = x", "dx/dt = a60", *lines])})


@pytest.mark.parametrize(
    ("start", "fix"),
    [
        ({"X": 1}, "Did you mean x"),
        ({"x": [1, 2, 3]}, "each = "),
        ({"x": [2, 1]}, "low end"),
        ({"x": float("nan")}, "finite"),
        ({"x": True}, "finite"),
        ({"x": 10**400}, "finite"),
        ({"x": np.float32("inf")}, "finite"),
        ({"x": {"start": 0, "stop": 1, "num": 3}}, "sweep x0"),
        ({"x": "2*U"}, "cannot use U"),
        ({"U": "xi"}, "differs between cells"),
        ({"U": {"each": [1, 2]}}, "one value"),
    ],
)
def test_a_wrong_start_is_refused(start, fix):
    with pytest.raises(InputError, match=rf"(?s)^start\..*{fix}"):
        read_system({"cell": "dx/dt = 1", "medium": "dU/dt = 1"}, {"xi": "gauss"}, start)


def test_the_first_constant_ascends_and_a_tables_rows_stay_whole():
    cells = {"xi": "gauss", "a": Constant("a", values=(3, 1, 2, 4) * 5)}
    cells["b"] = Constant("b", values=(30, 10, 20, 40) * 5)
    system = read_system({"cell": "dx/dt = xi*a*b"}, cells)
    found = population.constants(system, 20)
    np.testing.assert_allclose(found["xi"], ndtri((np.arange(20) + 0.5) / 20))
    assert sorted(found["a"]) == sorted((3, 1, 2, 4) * 5) != list(found["a"])
    np.testing.assert_array_equal(found["b"], 10 * found["a"])
    assert list(population.constants(system, 20, seed=1)["a"]) != list(found["a"])


def test_each_form_of_a_start():
    model = {"cell": "da/dt = 0; db/dt = 0; dc/dt = 0; dd/dt = 0", "medium": "dU/dt = 0"}
    start = {"a": "k*xi", "b": [2, "k"], "c": {"each": [5, 7]}, "U": "k + N"}
    system = read_system(model, {"xi": "uniform"}, start)
    (_, (a, b, c, d)), medium = population.start(system, {"k": np.array([3, 10])}, 5)
    np.testing.assert_allclose(a, [-8, -4, 0, 4, 8], atol=1e-14)
    assert 2 < b.min() < b.max() < 10
    assert (list(c), list(d), list(medium[:, 0])) == ([5, 7, 5, 7, 5], [0] * 5, [8, 15])
    together, _ = population.start(system, {"k": 10}, 5, in_phase=True)
    np.testing.assert_array_equal(together.T, [[a[0], b[0], 5, 0]] * 5)
