"""Bringing `mean`, `delay`, `laplacian` and `noise` into the few shapes that `System` promises."""

import operator
from collections.abc import Callable, Collection, Iterable
from enum import Flag, auto

from quorumsync.errors import InputError
from quorumsync.formulas import SPECIAL, ZERO, Expr, name, node, ordered, substitute
from quorumsync.formulas.functions import VANISHING

MAX_PARTS = 50_000  # distinct operations, names and numbers in a model
_THROUGH_ZERO = ("neg", "mean", *VANISHING)
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Holds(Flag):
    """What a formula depends on."""

    NOTHING = 0
    CELL = auto()  # it differs between cells
    STATE = auto()  # it differs in time or space
    MEAN = auto()
    DELAY = auto()
    NOISE = auto()
    LAPLACIAN = auto()


class FormError(InputError):
    """`part`, as the user wrote it, cannot be used so."""

    def __init__(self, cause: str, part: Expr | None = None) -> None:
        super().__init__(cause)
        self.part = part


class Rewriter:
    """Writes definitions into formulas, and keeps track of what each part holds."""

    def __init__(
        self,
        cell: Collection[str],
        medium: Collection[str],
        constants: Collection[str],
        fields: Collection[str],
    ) -> None:
        self.medium = {name(word) for word in medium}
        self.variables = self.medium | {name(word) for word in cell}
        self.known = {name(word): Holds.STATE for word in (*medium, *fields, "t")}
        self.known |= {name(word): Holds.CELL | Holds.STATE for word in cell}
        self.known |= {name(word): Holds.CELL for word in constants}
        self.written: dict[Expr, Expr] = {}

    def define(self, word: str, tree: Expr) -> None:
        self.written[name(word)] = tree

    def add_noise(self, noise: Expr, shared: bool) -> None:
        self.known[noise] = Holds.STATE | Holds.NOISE | (Holds.NOTHING if shared else Holds.CELL)

    def holds(self, tree: Expr) -> Holds:
        for part in ordered([tree], self.known.__contains__):
            if part not in self.known:
                held = Holds.__members__.get(part.op.upper(), Holds.NOTHING)
                for arg in part.args:
                    held |= self.known[arg]
                self.known[part] = held & ~Holds.CELL if part.op == "mean" else held
        if len(self.known) > MAX_PARTS:
            raise FormError(f"a model may have {MAX_PARTS:,} operations. Simplify it.")
        return self.known[tree]

    def rewrite(self, tree: Expr) -> Expr:
        """`tree` with the definitions so far written in. Raises `FormError`."""
        forms: dict[str, Callable[..., Expr]]
        forms = {"mean": self._mean, "delay": self._delay, "laplacian": self._laplacian}
        for part in ordered([tree], self.written.__contains__):
            if part not in self.written:
                new = part.holding(self.written)
                try:
                    new = forms[part.op](*new.args) if part.op in forms else new
                    self._check_noise(new)
                except FormError as error:
                    raise FormError(str(error), part) from None
                self.written[part] = new
        return self.written[tree]

    def _check_noise(self, part: Expr) -> None:
        if Holds.NOISE in self.holds(part) and part.args and not self._linear(part, Holds.NOISE):
            raise FormError(
                "a rate must be linear in noise(). Write it as drift + strength*noise()."
            )

    def _linear(self, part: Expr, trait: Holds) -> bool:
        """Whether `part` is linear in those of its arguments that hold `trait`."""
        held = [trait in self.holds(arg) for arg in part.args]
        return part.op in ("+", "-", "neg") or (
            (part.op == "*" and not all(held))
            or (part.op == "/" and not held[1])
            or (part.op == "if" and not held[0])
        )

    def _mean(self, tree: Expr) -> Expr:
        """The mean, with any mean that it holds taken outside, so that one pass gives them all."""

        def simple(part: Expr) -> bool:
            return (Holds.CELL | Holds.MEAN) not in self.holds(part)

        if Holds.CELL in self.holds(tree) and self.holds(tree) & (Holds.NOISE | Holds.LAPLACIAN):
            raise FormError("mean() cannot hold noise() or laplacian(). Move that outside.")
        means: dict[Expr, Expr] = {}
        for part in ordered([tree], simple):
            if simple(part):
                means[part] = node("mean", part) if Holds.CELL in self.holds(part) else part
            elif self._linear(part, Holds.CELL):
                means[part] = part.holding(means)
            else:
                raise FormError(
                    "this mean holds another that cannot be taken outside. Multiply it out, as in "
                    "mean(x^2) - mean(x)^2, or give the inner one a fast rate: "
                    "dm/dt = 1000*(mean(x) - m)."
                )
        return means[tree]

    def _delay(self, tree: Expr, lag: Expr) -> Expr:
        """A formula as it was a time `lag` ago, from its variables as they were."""
        if Holds.STATE in self.holds(lag):
            raise FormError("a delay's length may depend only on parameters and [cells].")
        if self.holds(tree) & (Holds.NOISE | Holds.LAPLACIAN):
            raise FormError("delay() cannot hold noise() or laplacian(). Delay a variable.")
        if Holds.MEAN in self.holds(tree) and Holds.CELL in self.holds(lag):
            raise FormError(
                "a mean cannot be delayed by a time that differs between cells. "
                "Give the mean a rate in the medium, and delay that variable."
            )
        past = {name("t"): node("max", node("-", name("t"), lag), ZERO)}
        for part in ordered([tree], lambda part: part.op == "delay"):
            if part.op == "delay":
                past[part] = node("delay", part.args[0], part.args[1] + lag)
            elif part in self.variables:
                past[part] = node("delay", part, lag)
        return substitute([tree], past)[0]

    def _laplacian(self, tree: Expr) -> Expr:
        if tree not in self.medium:
            raise FormError("only the medium diffuses. Give laplacian() one of its variables.")
        return node("laplacian", tree)


def bottom_up(
    roots: Iterable[Expr], rule: Callable[[Expr], Expr], leaves: Collection[str] = ()
) -> list[Expr]:
    """`rule` applied to each operation, after its arguments. `leaves` are left as they are."""
    new: dict[Expr, Expr] = {}
    for part in ordered(roots := list(roots), lambda part: part.op in leaves):
        new[part] = part if part.op in leaves or not part.args else rule(part.holding(new))
    return [new[root] for root in roots]


def without(roots: Iterable[Expr], gone: Collection[str]) -> tuple[Expr, ...]:
    """`roots` where these names, or these special forms, are 0, less the terms that then vanish."""
    new: dict[Expr, Expr] = {}
    for part in ordered(roots := list(roots)):
        new[part] = part.holding(new)
        args = new[part].args
        if part.value in gone or (part.op in SPECIAL and part.op in gone):
            new[part] = ZERO
        elif new[part] is not part and ZERO in args:
            if part.op in _ARITHMETIC:
                new[part] = _ARITHMETIC[part.op](*args)
            elif _keeps_zero(new[part]):
                new[part] = ZERO
    return tuple(new[root] for root in roots)


def vanishing(roots: Iterable[Expr], words: Iterable[str]) -> list[set[str]]:
    """For each root, those of the `words` of which any one makes it 0 by being 0."""
    found = {ZERO: (words := set(words))}
    for part in ordered(roots := list(roots)):
        if part.op in ("+", "-", "*"):
            a, b = (found[arg] for arg in part.args)
            found[part] = a | b if part.op == "*" else a & b
        elif part.op == "/" or _keeps_zero(part):
            found[part] = found[part.args[0]]
        else:
            found.setdefault(part, words & {part.value})
    return [found[root] for root in roots]


def _keeps_zero(part: Expr) -> bool:
    """Whether it is 0 where its first argument is."""
    root = part.op == "^" and part.args[1].op == "number" and part.args[1].value > 0
    return root or part.op in _THROUGH_ZERO
