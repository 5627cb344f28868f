"""Formulas as trees. Equal trees are one object, so a repeated part is stored and worked once.

Nothing here recurses: a long sum is a deep tree.
"""

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

COMPARISONS = ("<", "<=", ">", ">=", "==")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
# Forms whose value does not follow from that of their arguments.
SPECIAL = ("mean", "delay", "noise", "laplacian")


class Expr:
    """An immutable node, made by `node`, `number`, `name` or arithmetic on other nodes.

    | `op`                       | `args`             | `value`                  |
    | number, name               |                    | the float, the name      |
    | + - * / ^ min max          | two                |                          |
    | neg and `FUNCTIONS`        | one                |                          |
    | `CONDITIONS`               | two; `not` has one |                          |
    | if                         | condition, x, y    |                          |
    | mean                       | one                | as parsed, its strain    |
    | laplacian                  | one                |                          |
    | delay                      | variable, lag      |                          |
    | noise                      |                    | which process, an int    |

    The operators drop zeros and ones, even in 0·x, as derivatives need. `node` changes nothing.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple["Expr", ...]
    value: Any

    def __setattr__(self, key: str, value: object) -> NoReturn:
        raise AttributeError("a formula cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        place = {part: i for i, part in enumerate(ordered([self]))}
        return _rebuilt, ([(p.op, [place[a] for a in p.args], p.value) for p in place],)

    def __repr__(self) -> str:
        from .printing import to_text

        return f"<{to_text(self, longest=400)}>"

    def holding(self, new: Mapping["Expr", "Expr"]) -> "Expr":
        """The same operation, on what `new` gives for its arguments."""
        args = tuple(new[arg] for arg in self.args)
        return self if args == self.args else node(self.op, *args, value=self.value)

    def __neg__(self) -> "Expr":
        if self.op == "number":
            return number(0.0 - self.value)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __add__(self, other: "Expr") -> "Expr":
        if self.op == other.op == "number":
            return number(self.value + other.value)
        return other if self is ZERO else self if other is ZERO else node("+", self, other)

    def __sub__(self, other: "Expr") -> "Expr":
        if self.op == other.op == "number":
            return number(self.value - other.value)
        return -other if self is ZERO else self if other is ZERO else node("-", self, other)

    def __mul__(self, other: "Expr") -> "Expr":
        for a, b in (self, other), (other, self):
            if a.op == "number" and a.value in (0, 1, -1):
                return ZERO if a.value == 0 else b if a is ONE else -b
        return node("*", self, other)

    def __truediv__(self, other: "Expr") -> "Expr":
        return self if self is ZERO or other is ONE else node("/", self, other)

    def __pow__(self, other: "Expr") -> "Expr":
        return ONE if other is ZERO else self if other is ONE else node("^", self, other)


_NODES: "weakref.WeakValueDictionary[tuple[Any, ...], Expr]" = weakref.WeakValueDictionary()
_LOCK = threading.RLock()


def node(op: str, *args: Expr, value: Any = None) -> Expr:
    """The one node with this operation, these arguments and this value."""
    key = (op, repr(value), *map(id, args))  # `repr` tells −0 from 0
    with _LOCK:
        found = _NODES.get(key)
        if found is None:
            found = _NODES[key] = Expr()
            for slot, content in ("op", op), ("args", args), ("value", value):
                object.__setattr__(found, slot, content)
    return found


def number(value: float) -> Expr:
    return node("number", value=float(value))


def name(word: str) -> Expr:
    return node("name", value=str(word))


ZERO, ONE = number(0), number(1)


def _rebuilt(flat: list[tuple[str, list[int], Any]]) -> Expr:
    parts: list[Expr] = []
    for op, places, value in flat:
        parts.append(node(op, *(parts[i] for i in places), value=value))
    return parts[-1]


def ordered(roots: Iterable[Expr], leaf: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Each distinct part of `roots` once, after its arguments, in the same order in every run.

    A part for which `leaf` is true is listed, and not entered.
    """
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        part, entered = stack.pop()
        if part in done:
            continue
        if entered or not part.args or (leaf and leaf(part)):
            done[part] = None
        else:
            stack.append((part, True))
            stack += [(arg, False) for arg in reversed(part.args)]
    return list(done)


def names(*roots: Expr) -> tuple[str, ...]:
    """The names that the formulas use, in the order of their first use."""
    return tuple(part.value for part in ordered(roots) if part.op == "name")


def substitute(roots: Iterable[Expr], changes: Mapping[Any, Expr]) -> tuple[Expr, ...]:
    """`roots` with each key of `changes`, a name or a part, replaced. All change at once."""
    new: dict[Expr, Expr] = {}
    for part in ordered(roots := list(roots), changes.__contains__):
        key = part.value if part.op == "name" and part not in changes else part
        new[part] = changes.get(key) or part.holding(new)
    return tuple(new[root] for root in roots)
