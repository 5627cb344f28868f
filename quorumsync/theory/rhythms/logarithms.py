"""Populations in logarithms. Between two outbreaks one may fall to 1e-1000, and still come back."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache, reduce
from operator import add, mul

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.formulas import ONE, ZERO, Expr, name, names, node, number, substitute
from quorumsync.system.system import System
from quorumsync.theory.dynamics.culture import Culture, Rewritten

_Powers = frozenset[tuple[Expr, float]]  # a product of variables, each with its exponent


class Logarithmic(Rewritten):
    """The unknowns that `logs` marks are the logarithms of variables, over their usual sizes."""

    def __init__(self, plain: Culture, logs: tuple[bool, ...]) -> None:
        units = {name(plain.field.unknowns[i]): plain.scale[i] for i in np.flatnonzero(logs)}
        super().__init__(plain, _in_logarithms(plain.field.system, units))
        self.logs, self.low = np.array(logs), np.array(logs, float)
        self.scale = np.where(logs, 1, plain.scale)

    @property
    def plain(self) -> Culture:
        return self.whole

    def encoded(self, u: Floats) -> Floats:
        return np.where(self.logs, np.log(np.abs(u) / self.plain.scale + 1e-300), u)

    def decoded(self, u: Floats) -> Floats:
        """What is too small for a float does not become zero, from which nothing comes back."""
        return np.where(self.logs, np.exp(u.clip(-600, 600)) * self.plain.scale, u)


logarithmic = lru_cache(maxsize=16)(Logarithmic)


def _in_logarithms(system: System, units: Mapping[Expr, float]) -> System:
    """Each term of a rate is divided by its variable as a formula, so that none is 0/0."""

    @cache
    def times(formula: Expr, powers: _Powers) -> Expr:
        if not powers:
            return plain(formula)
        if formula.op in ("+", "-"):
            return reduce(add, (sign * times(term, powers) for sign, term in _terms(formula)))
        if formula.op == "/":
            return times(formula.args[0], powers) / plain(formula.args[1])
        exponents, others, factors = dict(powers), [], [formula]
        while factors:
            factor = factors.pop()
            base, by = factor.args if factor.op == "^" else (factor, ONE)
            if factor.op in ("*", "neg"):
                factors += [*factor.args, *[-ONE] * (factor.op == "neg")]
            elif base in units and by.op == "number":
                exponents[base] = exponents.get(base, 0) + by.value
            else:
                others.append(factor)
        left = frozenset((x, by) for x, by in exponents.items() if by)
        for k, factor in enumerate(others):
            if factor.op in ("+", "-", "/") and units.keys() & map(name, names(factor)):
                return reduce(mul, map(plain, others[:k] + others[k + 1 :]), times(factor, left))
        return reduce(mul, map(plain, others), product(left))

    def product(powers: _Powers) -> Expr:
        pairs = sorted(powers, key=lambda pair: pair[0].value)
        size = number(np.prod([units[x] ** by for x, by in pairs]))
        return size * node("exp", sum((number(by) * x for x, by in pairs), ZERO)) if pairs else ONE

    def plain(formula: Expr) -> Expr:
        return substitute([formula], values)[0]

    values = {x: product(frozenset({(x, 1.0)})) for x in units}
    pairs = zip(map(name, system.variables), system.rates, strict=True)
    rates = (times(rate, frozenset({(x, -1.0)} if x in units else ())) for x, rate in pairs)
    return replace(system, rates=tuple(rates))


def _terms(formula: Expr) -> list[tuple[Expr, Expr]]:
    """Those of a long sum, each with its sign."""
    terms = []
    while formula.op in ("+", "-"):
        terms.append((ONE if formula.op == "+" else -ONE, formula.args[1]))
        formula = formula.args[0]
    return [(ONE, formula), *terms]
