"""From text to a tree, by precedence climbing. Every refusal has its place and its fix."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from functools import reduce
from typing import NoReturn

from quorumsync.core.names import nearest
from .functions import FUNCTIONS
from .tokens import FormulaError, Token, tokens
from .tree import COMPARISONS, CONDITIONS, SPECIAL, Expr, name, node, number

MAX_NESTING = 100  # brackets, signs and powers that are open at once

# How tightly each operator holds its operands.
BINDING = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4)}
BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "^": 8}

_USAGE = {word: f"{word}(x)" for word in (*FUNCTIONS, "mean", "laplacian")}
_USAGE |= {"min": "min(x, y)", "max": "max(x, y)", "if": "if(a < b, x, y)"}
_USAGE |= {"delay": "delay(x, tau)", "noise": "noise()"}
# The reserved words. The list is closed: a function that is not in it is known by its bracket, and
# leaves its name free for users.
_RELEASED = "exp log log10 sqrt sin cos tan tanh abs floor step min max"
WORDS = frozenset([*_RELEASED.split(), "if", "and", "or", "not", "pi", *SPECIAL])

_ELSEWHERE = {
    "ln": "log(x)",
    "log2": "log(x)/log(2)",
    "pow": "x^y",
    "power": "x^y",
    "heaviside": "step(x)",
    "sign": "step(x) - step(-x)",
    "ceil": "-floor(-x)",
    "mod": "a - b*floor(a/b)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "piecewise": "if(a < b, x, y)",
    "sum": "N*mean(x)",
    "sech": "2/(exp(x) + exp(-x))",
    "cot": "1/tan(x)",
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    **dict.fromkeys(("atan2", "arctan2"), "2*atan(y/(sqrt(x^2 + y^2) + x))"),
    **dict.fromkeys(("asinh", "arcsinh"), "log(x + sqrt(x^2 + 1))"),
    **dict.fromkeys(("acosh", "arccosh"), "log(x + sqrt(x^2 - 1))"),
    **dict.fromkeys(("atanh", "arctanh"), "log((1 + x)/(1 - x))/2"),
    "coth": "1/tanh(x)",
    "round": "floor(x + 0.5)",
    "sqr": "x^2",
    "hill": "x^n/(K^n + x^n)",
    "sigmoid": "1/(1 + exp(-x))",
    "randn": "noise() in a rate, or use [cells] for numbers that differ between cells",
}


def parse(
    text: str,
    special: Collection[str] = (),
    *,
    start: int = 0,
    end: int | None = None,
    noises: Iterator[int] | None = None,
    places: dict[Expr, int] | None = None,
    condition: bool = False,
) -> Expr:
    """The tree of `text[start:end]`, which may use the forms of `SPECIAL` named in `special`.

    Each `noise()` takes the next number of `noises`. `places` gains the offset in `text` at which
    each name and call first stands, outside a mean if it does, for a caller's own `FormulaError`.
    """
    noises = itertools.count() if noises is None else noises
    parser = _Parser(text, tokens(text, start, end), special, noises)
    tree = parser.operand(0, condition)
    parser.close(None)
    if places is not None:
        places |= parser.averaged | parser.places
    return tree


class _Parser:
    def __init__(
        self, text: str, found: list[Token], special: Collection[str], noises: Iterator[int]
    ) -> None:
        self.text, self.special, self.noises = text, special, noises
        self.places: dict[Expr, int] = {}
        self.averaged: dict[Expr, int] = {}  # the places inside a mean
        self.tokens = [
            t._replace(kind=t.text) if t.text in ("and", "or", "not") else t for t in found
        ]
        self.at = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def refuse(self, token: Token, cause: str) -> NoReturn:
        raise FormulaError(cause, self.text, token.offset)

    def operand(self, binding: int, condition: bool) -> Expr:
        first = self.next
        return self.typed(self.expression(binding), first, condition)

    def typed(self, tree: Expr, first: Token, condition: bool) -> Expr:
        if condition and tree.op not in CONDITIONS:
            self.refuse(first, "a condition is needed here. Compare two values, as in x > 0.")
        if not condition and tree.op in CONDITIONS:
            if self.next.kind in COMPARISONS:
                self.refuse(first, "comparisons do not chain. Write a < b and b < c.")
            self.refuse(first, "a condition is not a number. Write if(condition, 1, 0).")
        return tree

    def expression(self, binding: int) -> Expr:
        """Everything up to the first operator that holds no tighter than `binding`."""
        first = self.next
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse(first, f"a formula may nest {MAX_NESTING} deep. Split it into definitions.")
        left = self.prefix()
        while self.next.kind != "not" and BINDING.get(self.next.kind, 0) > binding:
            op = self.next.kind
            logical = op in ("and", "or")
            self.typed(left, first, logical)
            self.take()
            left = node(op, left, self.operand(BINDING[op] - (op == "^"), logical))
        self.depth -= 1
        return left

    def prefix(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            return number(float(token.text))
        if token.kind == "name":
            tree = self.call(token) if self.next.kind == "(" else self.word(token)
            self.places.setdefault(tree, token.offset)
            return tree
        if token.kind == "(":
            tree = self.expression(0)
            self.close(token)
            return tree
        if token.kind == "not":
            return node("not", self.operand(BINDING["not"], condition=True))
        if token.kind in ("+", "-"):
            tree = self.operand(BINDING["neg"], condition=False)
            if token.kind == "+":
                return tree
            return number(-tree.value) if tree.op == "number" else node("neg", tree)
        if len(self.tokens) == 1:
            self.refuse(token, "the formula is empty. Write a number or a formula.")
        where = "at the end" if token.kind == "end" else f"before {token.text}"
        self.refuse(token, f"a number or a name is missing {where}. Add it, or remove the sign.")

    def word(self, token: Token) -> Expr:
        if token.text in _USAGE and token.text in WORDS:
            usage = _USAGE[token.text]
            self.refuse(token, f"{token.text} is a function. Write {usage}, or use another name.")
        if token.text == "inf":
            self.refuse(token, "inf cannot stand in a formula. Use a large number.")
        return number(math.pi) if token.text == "pi" else name(token.text)

    def call(self, token: Token) -> Expr:
        word = token.text
        if word not in _USAGE:
            if self.allows("delay") and self.tokens[self.at + 1].text == "t":
                fix = "Write x for its value now, and delay(x, tau) for an earlier one."
                self.refuse(token, f"a variable is not written x(t). {fix} A product needs its *.")
            self.refuse(token, _unknown_function(word[:40], self.allows))
        if not self.allows(word):
            self.refuse(token, f"{word}() cannot stand here. Use it in a model's equations.")
        opening, args, outside = self.take(), [], self.places
        if word == "mean":
            self.places = self.averaged
        if self.next.kind != ")":
            args.append(self.operand(0, condition=word == "if"))
            while self.next.kind == ",":
                self.take()
                args.append(self.operand(0, condition=False))
        self.close(opening)
        self.places = outside
        if word == "mean" and len(args) == 2 and args[1].op == "name":
            return node(word, args[0], value=args[1].value)
        if word in ("min", "max") and len(args) > 1:
            return reduce(lambda a, b: node(word, a, b), args)
        count = 0 if word == "noise" else _USAGE[word].count(",") + 1
        if len(args) != count:
            wanted = ("no argument", "one argument", "two arguments", "three arguments")[count]
            self.refuse(token, f"{word} takes {wanted}, not {len(args)}. Write {_USAGE[word]}.")
        return node(word, *args, value=next(self.noises) if word == "noise" else None)

    def allows(self, word: str) -> bool:
        return word not in SPECIAL or word in self.special

    def close(self, opening: Token | None) -> None:
        """Take the bracket that closes `opening`, or else the end."""
        before, token = self.tokens[self.at - 1], self.take()
        if token.kind == (")" if opening else "end"):
            return
        if opening and token.kind == "end":
            self.refuse(opening, "this bracket is never closed. Add a ).")
        if token.kind == ")":
            self.refuse(token, "this bracket closes nothing. Remove it, or add a (.")
        if token.kind == ",":
            self.refuse(token, "a comma only separates arguments. Write decimals as in 1.5.")
        if token.text in ("if", "not"):
            self.refuse(token, "a condition stands first in if(a < b and not c < d, x, y).")
        product = f"{before.text[:40]}*{token.text[:40]}"
        self.refuse(token, f"an operator is missing. For a product, write {product}.")


def _unknown_function(word: str, allows: Callable[[str], bool]) -> str:
    if word.lower() in _ELSEWHERE:
        return f"there is no function {word}. Write {_ELSEWHERE[word.lower()]}."
    known = [function for function in _USAGE if allows(function)]
    match = nearest(word, known) if len(word) > 2 else None
    if match:
        return f"there is no function {word}. Did you mean {match}, or the product {word}*(...)?"
    return (
        f"{word} is not a function. For a product, write {word}*(...). "
        f"The functions are {', '.join(known)}."
    )
