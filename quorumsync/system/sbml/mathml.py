"""From libSBML's trees to ours."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from quorumsync.errors import InputError
from quorumsync.formulas import ONE, ZERO, Expr, name, node, number, ordered, parse, substitute
from quorumsync.formulas.functions import FUNCTIONS
from quorumsync.formulas.tokens import MAX_LENGTH
from quorumsync.formulas.tree import CONDITIONS

TIME = name("<time>")  # no SBML name can be this, and a model may well have its own t

UNDEFINED = node("/", ZERO, ZERO)

# Near 0 the logarithms would cancel.
_ARCSINH = "if(abs(x) < 1e-4, x - x^3/6, if(x < 0, -1, 1)*log(abs(x) + sqrt(x^2 + 1)))"
_ARCTANH = "if(abs(x) < 1e-4, x + x^3/3, log((1 + x)/(1 - x))/2)"
# Each of MathML's functions, by libSBML's constant, as a formula of x and y.
_FUNCTIONS = {
    "DIVIDE": "x/y",
    "POWER": "x^y",
    "FUNCTION_POWER": "x^y",
    "FUNCTION_ROOT": "y^(1/x)",
    "FUNCTION_LOG": "log(y)/log(x)",
    "FUNCTION_LN": "log(x)",
    "FUNCTION_CEILING": "-floor(-x)",
    "FUNCTION_QUOTIENT": "if(x/y < 0, -floor(-x/y), floor(x/y))",
    "FUNCTION_REM": "x - y*if(x/y < 0, -floor(-x/y), floor(x/y))",
    "FUNCTION_SEC": "1/cos(x)",
    "FUNCTION_CSC": "1/sin(x)",
    "FUNCTION_COT": "cos(x)/sin(x)",
    "FUNCTION_SINH": "tanh(x)*(exp(x) + exp(-x))/2",  # exp(x) − exp(−x) would cancel near 0
    "FUNCTION_COSH": "(exp(x) + exp(-x))/2",
    "FUNCTION_SECH": "2/(exp(x) + exp(-x))",
    "FUNCTION_CSCH": "2/(tanh(x)*(exp(x) + exp(-x)))",
    "FUNCTION_COTH": "1/tanh(x)",
    "FUNCTION_ARCSIN": "asin(x)",
    "FUNCTION_ARCCSC": "asin(1/x)",
    "FUNCTION_ARCCOS": "acos(x)",
    "FUNCTION_ARCSEC": "acos(1/x)",
    "FUNCTION_ARCTAN": "atan(x)",
    "FUNCTION_ARCCOT": "atan(1/x)",
    "FUNCTION_ARCSINH": _ARCSINH,
    "FUNCTION_ARCCSCH": _ARCSINH.replace("x", "(1/x)"),
    "FUNCTION_ARCCOSH": "log(x + sqrt(x - 1)*sqrt(x + 1))",
    "FUNCTION_ARCSECH": "log((1 + sqrt((1 - x)*(1 + x)))/x)",
    "FUNCTION_ARCTANH": _ARCTANH,
    "FUNCTION_ARCCOTH": _ARCTANH.replace("x", "(1/x)"),
    # Stirling's series, which rounds to the exact whole number up to 16!.
    "FUNCTION_FACTORIAL": (
        "if(x < 2, 1, floor(0.5 + sqrt(2*pi*n)*(n/exp(1))^n"
        "*exp((1/12 - (1/360 - (1/1260 - 1/(1680*n^2))/n^2)/n^2)/n)))"
    ).replace("n", "floor(x)"),
    "FUNCTION_DELAY": "delay(x, y)",
}
_FUNCTIONS |= {
    key: f"{word}(x)"
    for word in FUNCTIONS
    if (key := f"FUNCTION_{word.upper()}") not in _FUNCTIONS and hasattr(libsbml, f"AST_{key}")
}
_TEMPLATES = {
    getattr(libsbml, f"AST_{key}"): parse(text, ("delay",)) for key, text in _FUNCTIONS.items()
}
_SHORTER = {  # by the function and its first argument
    (libsbml.AST_FUNCTION_ROOT, number(2)): "sqrt",
    (libsbml.AST_FUNCTION_LOG, number(10)): "log10",
}
_TRUE, _FALSE = node("<", ZERO, ONE), node("<", ONE, ZERO)
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_TRUE: _TRUE,
    libsbml.AST_CONSTANT_FALSE: _FALSE,
    libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # the value that SBML fixes
    libsbml.AST_NAME_TIME: TIME,
}
_CHAINS = {
    libsbml.AST_PLUS: ("+", ZERO),
    libsbml.AST_TIMES: ("*", ONE),
    libsbml.AST_FUNCTION_MIN: ("min", ZERO),
    libsbml.AST_FUNCTION_MAX: ("max", ZERO),
    libsbml.AST_LOGICAL_AND: ("and", _TRUE),
    libsbml.AST_LOGICAL_OR: ("or", _FALSE),
}
_RELATIONS = {
    libsbml.AST_RELATIONAL_LT: "<",
    libsbml.AST_RELATIONAL_LEQ: "<=",
    libsbml.AST_RELATIONAL_GT: ">",
    libsbml.AST_RELATIONAL_GEQ: ">=",
    libsbml.AST_RELATIONAL_EQ: "==",
}


def literal(value: float) -> Expr:
    """Any number. Formulas have no word for INF or NaN, and divide by 0."""
    if math.isfinite(value):
        return number(value)
    return UNDEFINED if math.isnan(value) else node("/", number(math.copysign(1, value)), ZERO)


def with_math(items: Any) -> list[Any]:
    """SBML lets a rule, an assignment or a trigger have no formula, and it then does nothing."""
    return [item for item in items if item is not None and item.isSetMath()]


class Maths:
    """Translates a model's formulas, with its function definitions written in."""

    def __init__(self, model: Any) -> None:
        self.definitions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.bodies: dict[str, Expr] = {}

    def __call__(self, owner: Any, what: str, condition: bool = False) -> Expr:
        """The formula of `owner`, which an error calls `what`. It may hold `rateOf` nodes."""
        try:
            if not owner.isSetMath():
                raise InputError("there is no formula. Add one.")
            return (_truth if condition else _value)(self._tree(owner.getMath()))
        except RecursionError:
            raise InputError(f"{what}: the formula nests without end. Simplify it.") from None
        except InputError as error:
            raise InputError(f"{what}: {error}") from None

    def _tree(self, ast: Any) -> Expr:
        kind = ast.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if ast.isNumber():
            if kind == libsbml.AST_REAL_E:  # the product of the two parts would be rounded twice
                return literal(float(f"{ast.getMantissa():.17f}e{ast.getExponent()}"))
            return literal(ast.getValue())
        if kind == libsbml.AST_NAME:
            return name(ast.getName())
        args = [self._tree(ast.getChild(i)) for i in range(ast.getNumChildren())]
        if kind == libsbml.AST_FUNCTION:
            return self._call(ast.getName(), args)
        tree = _operation(kind, args) if ast.hasCorrectNumberArguments() else None
        if tree is None:
            raise InputError(
                f"{ast.getName() or ast.getOperatorName()} with {len(args)} argument(s) cannot be "
                "translated. Write it with the functions that formulas have."
            )
        return tree

    def _call(self, word: str, args: list[Expr]) -> Expr:
        function = self.definitions.get(word)
        if function is None or function.getBody() is None:
            raise InputError(f"the function {word} is not defined. Add its definition.")
        slots = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(slots) != len(args):
            raise InputError(f"{word} takes {len(slots)} argument(s), not {len(args)}. Correct it.")
        if word not in self.bodies:
            self.bodies[word] = self._tree(function.getBody())
        (tree,) = substitute([self.bodies[word]], dict(zip(slots, map(_value, args), strict=True)))
        sizes: dict[Expr, int] = {}  # functions that call others twice double at each level
        for part in ordered([tree]):
            sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
        if sizes[tree] > MAX_LENGTH:
            raise InputError(
                f"written out, the function {word} has more than the {MAX_LENGTH:,} characters "
                "that a formula may have. Compute its parts by assignment rules."
            )
        return tree


def _operation(kind: int, args: list[Expr]) -> Expr | None:
    values, truths = [_value(arg) for arg in args], [_truth(arg) for arg in args]
    if args and (kind, args[0]) in _SHORTER:
        return node(_SHORTER[kind, args[0]], values[1])
    if kind in _TEMPLATES:
        return substitute([_TEMPLATES[kind]], dict(zip("xy", values, strict=False)))[0]
    if kind in _CHAINS:
        op, empty = _CHAINS[kind]
        return reduce(_joined(op), truths if op in CONDITIONS else values) if args else empty
    if kind in _RELATIONS:
        return reduce(_joined("and"), [node(_RELATIONS[kind], *two) for two in pairwise(values)])
    match kind:
        case libsbml.AST_MINUS:
            return node("-", *values) if len(args) == 2 else -values[0]
        case libsbml.AST_FUNCTION_RATE_OF:
            return node("rateOf", *values)
        case libsbml.AST_RELATIONAL_NEQ:
            return node("not", node("==", *values))
        case libsbml.AST_LOGICAL_NOT:
            return node("not", *truths)
        case libsbml.AST_LOGICAL_IMPLIES:
            return node("or", node("not", truths[0]), truths[1])
        case libsbml.AST_LOGICAL_XOR:
            return reduce(
                lambda a, b: node("not", node("==", _value(a), _value(b))), truths, _FALSE
            )
        case libsbml.AST_FUNCTION_PIECEWISE:
            # Where no piece holds and there is no `otherwise`, SBML leaves the value undefined.
            tree = values[-1] if len(args) % 2 else UNDEFINED
            for i in reversed(range(0, len(args) - 1, 2)):
                tree = node("if", truths[i + 1], values[i], tree)
            return tree
    return None


def _joined(op: str) -> Callable[[Expr, Expr], Expr]:
    return lambda a, b: node(op, a, b)


def _value(tree: Expr) -> Expr:
    return node("if", tree, ONE, ZERO) if tree.op in CONDITIONS else tree


def _truth(tree: Expr) -> Expr:
    return tree if tree.op in CONDITIONS else node("not", node("==", tree, ZERO))
