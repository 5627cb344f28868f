"""From a tree back to text, which parses to the same tree."""

import math

from .parser import BINDING
from .tree import Expr, ordered

_ATOM = 9  # holds tighter than any operator


def to_text(root: Expr, longest: int | None = None) -> str:
    """The formula with the fewest brackets, cut short after `longest` characters."""
    written: dict[Expr, tuple[str, int]] = {}

    def held(part: Expr, binding: int) -> str:
        text, own = written[part]
        return text if own >= binding else f"({text})"

    for part in ordered([root]):
        op, args, binding = part.op, part.args, BINDING.get(part.op, _ATOM)
        if op == "number":
            text = "pi" if part.value == math.pi else repr(part.value).removesuffix(".0")
            binding = BINDING["neg"] if text.startswith("-") else _ATOM
        elif op == "name":
            text = part.value
        elif op in ("neg", "not"):
            text = ("-" if op == "neg" else "not ") + held(args[0], binding + (op == "neg"))
        elif op in BINDING:
            sign = op if op in "*/^" else f" {op} "
            rightwards = op == "^"
            text = held(args[0], binding + rightwards) + sign
            text += held(args[1], binding + (not rightwards))
        else:
            text = f"{op}({', '.join(held(arg, 0) for arg in args)})"
        if longest and len(text) > longest:
            text = text[:longest] + "..."
        written[part] = text, binding
    return written[root][0]
