"""The formula language (docs/formulas.md). Text is parsed into a tree, and never executed.

The algebra is our own, not SymPy's or SymEngine's. They rewrite what they are given (x/x is 1,
sqrt(x)^2 is x, sums are reordered), which changes where a formula is NaN and how it rounds; a
converter each way would be longer than `derivative`; and SymPy's import would double the start-up
of a command that only ties two parameters.
"""

from .derivative import derivative
from .evaluation import evaluate, evaluator
from .parser import WORDS, parse
from .printing import to_text
from .tokens import FormulaError, is_name
from .tree import ONE, SPECIAL, ZERO, Expr, name, names, node, number, ordered, substitute

__all__ = [
    "ONE",
    "SPECIAL",
    "WORDS",
    "ZERO",
    "Expr",
    "FormulaError",
    "derivative",
    "evaluate",
    "evaluator",
    "is_name",
    "name",
    "names",
    "node",
    "number",
    "ordered",
    "parse",
    "substitute",
    "to_text",
]
