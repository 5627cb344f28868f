"""Formulas as LLVM functions over vectors, with cells along the lanes.

Memory comes in rows of one vector. A number that differs between cells takes a block of rows, and
one that they share takes a single row, and fills its lanes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir

from quorumsync.compile import elementary
from quorumsync.compile.elementary import DOUBLES, Lanes, call, spread
from quorumsync.formulas import Expr, name, ordered
from quorumsync.formulas.functions import FUNCTIONS

TIME = name("t")
WEIGHT = name("#weight")  # of a cell in a mean. No user's name starts with #.
LARGEST_UNROLLED = 64  # of the exponents that become products
# LLVM's optimiser takes more than proportional time, and gains little on code that outgrows the
# registers. So a function of more operations than LARGE goes without. A series counts as many.
LARGE, SERIES = 1000, 60

_WORD = ir.IntType(64)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer(), ir.DoubleType(), _WORD, _WORD])

_OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "+": Lanes.__add__,
    "-": Lanes.__sub__,
    "*": Lanes.__mul__,
    "/": Lanes.__truediv__,
    "neg": Lanes.__neg__,
    "min": lambda a, b: b.test("==", b).choose(a.smaller(b), b),
    "max": lambda a, b: b.test("==", b).choose(a.larger(b), b),
    "exp": elementary.exp,
    "log": elementary.log,
    "log10": lambda x: elementary.log(x) * (1 / math.log(10)),
    "sqrt": lambda x: x.builtin("sqrt"),
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": lambda x: elementary.sin(x) / elementary.cos(x),
    "tanh": elementary.tanh,
    "abs": lambda x: x.builtin("fabs"),
    "floor": lambda x: x.builtin("floor"),
    "step": lambda x: x.test(">", 0.0).choose(1.0, 0.0),
    "if": Lanes.choose,
    "and": lambda a, b: a.apply("and_", b),
    "or": lambda a, b: a.apply("or_", b),
    "not": lambda a: a.apply("xor", 1),
    "normal": lambda *keys: elementary.normals(*keys)[0].to(keys[0].element),
    "coin": elementary.coin,
    "finite": lambda x: x.builtin("fabs").test("<", math.inf).choose(x, 0.0),
}


def is_product(exponent: Expr) -> bool:
    """Whether a power with this exponent takes only products and a root."""
    p = exponent.value
    return exponent.op == "number" and abs(p) <= LARGEST_UNROLLED and p % 0.5 == 0


def is_series(part: Expr) -> bool:
    """Whether it is a function that processors lack."""
    if part.op == "^":
        return not is_product(part.args[1])
    return part.op in FUNCTIONS and part.op not in ("sqrt", "abs", "floor", "step")


def is_in_c(part: Expr) -> bool:
    """Whether it is a function that is taken lane by lane."""
    return part.op in FUNCTIONS and part.op not in _OPERATIONS


def is_large(roots: Iterable[Expr], copies: int = 1) -> bool:
    size = sum(SERIES if is_series(part) else 1 for part in ordered(roots) if part.args)
    return copies * size > LARGE


def operate(part: Expr, operands: list[Lanes], shared_exponent: bool = False) -> Lanes:
    """One operation of a formula. `shared_exponent` promises that it is the same in all lanes."""
    if part.op in _OPERATIONS:
        return _OPERATIONS[part.op](*operands)
    if part.op in FUNCTIONS:
        return operands[0].each(FUNCTIONS[part.op].in_c)
    a, b = operands
    if part.op != "^":
        return a.test(part.op, b)
    exponent = part.args[1]
    if is_product(exponent):
        if (p := exponent.value) % 1 == 0:
            return elementary.whole_power(a, int(p))
        return elementary.whole_power(a.builtin("sqrt"), int(2 * p))
    if shared_exponent and exponent.op != "number":
        return elementary.shared_power(a, b)
    return elementary.power(a, b)


class Place(NamedTuple):
    """Where a number is kept: so many blocks and rows into an array."""

    array: str  # "source", "target", or a field of the frame that holds an address
    blocks: int
    rows: int
    own: bool  # each cell has its own


Outputs = list[tuple[Place, Expr]]


def differing(roots: list[Expr], places: Mapping[Expr, Place]) -> dict[Expr, bool]:
    """For each part of `roots`, whether it differs between cells."""
    own: dict[Expr, bool] = {}
    for part in ordered(roots, places.__contains__):
        inherited = part not in places and part.op != "mean" and any(own[a] for a in part.args)
        own[part] = places[part].own if part in places else inherited
    return own


class Emitter:
    """Writes `void f(frame, t, source, target)`, which stores formulas in their places.

    `frame` names the 64-bit fields of the first argument: `rows`, the length of a block, and
    addresses. The cells are passed over once, and again for whatever needs a mean from before.
    """

    cells: Any = DOUBLES  # the vector type of what differs between them
    at_once = False  # what the cells store waits for the last mean, so nothing is summed twice
    inline = True  # else each kind of series is written once, and is called

    def __init__(
        self, module: Any, label: str, frame: tuple[str, ...], places: Mapping[Expr, Place]
    ) -> None:
        function = ir.Function(module, _SIGNATURE, label)
        function.attributes.alignstack = 64  # or vectors that are spilled may straddle cache lines
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        record, t, source, target = function.args
        self.places = places
        self.fields = {"source": source, "target": target} | {
            field: builder.load(builder.gep(record, [_WORD(i)])) for i, field in enumerate(frame)
        }
        self.block = self.fields["rows"]
        self.shared: dict[Expr, Lanes] = {TIME: spread(builder, t)}
        self.zero = self.shared[TIME].like(0.0)

    def write(self, outputs: Outputs) -> None:
        self._body(outputs)
        self.builder.ret_void()

    def _body(self, outputs: Outputs) -> None:
        self.own = differing([root for _, root in outputs], self.places)
        depth: dict[Expr, int] = {}
        for part in self.own:
            below = 0 if part in self.places else max((depth[a] for a in part.args), default=0)
            depth[part] = below + (part.op == "mean")
        levels = [depth[root] for _, root in outputs]
        if self.at_once:
            last = max((depth[root] for place, root in outputs if place.own), default=0)
            levels = [last if place.own else depth[root] for place, root in outputs]
        for level in range(max(depth.values(), default=0) + 1):
            due = [output for output, at in zip(outputs, levels, strict=True) if at == level]
            means = [part for part in depth if part.op == "mean" and depth[part] == level + 1]
            self._pass([output for output in due if output[0].own], means)
            for place, root in due:
                if not place.own:
                    self._store(place, None, self._value(root, self.shared, None))

    def _pass(self, outputs: Outputs, means: list[Expr]) -> None:
        roots = [root for _, root in outputs] + [mean.args[0] for mean in means]
        if not roots:
            return
        for part in ordered(roots, lambda part: part in self.places or not self.own[part]):
            if not self.own[part]:
                self._value(part, self.shared, None)
        known = self._for_cells(self.shared)
        with self._loop(self.fields["rows"], len(means)) as (row, sums):
            values = [self._value(root, known, row) for root in roots]
            for (place, _), value in zip(outputs, values, strict=False):
                self._store(place, row, value)
            for i, value in enumerate(values[len(outputs) :]):
                sums[i] += value * self._value(WEIGHT, known, row)
        for mean, lanes in zip(means, sums, strict=True):
            self.shared[mean] = self._total(lanes)

    def _for_cells(self, shared: dict[Expr, Lanes]) -> dict[Expr, Lanes]:
        return dict(shared)

    def _total(self, lanes: Lanes) -> Lanes:
        return lanes.across(Lanes.__add__)

    def _same_in_lanes(self, part: Expr) -> bool:
        return not self.own[part]

    @contextmanager
    def _loop(self, rows: Any, count: int = 0) -> Iterator[tuple[Any, list[Lanes]]]:
        """Over so many rows, with `count` running sums."""
        builder = self.builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        row, carried = builder.phi(_WORD), [builder.phi(self.cells) for _ in range(count)]
        sums = [Lanes(builder, phi) for phi in carried]
        yield row, sums
        following = builder.add(row, _WORD(1))
        for phi, value in zip([row, *carried], [following, *(s.value for s in sums)], strict=True):
            phi.add_incoming(phi.type(None), before)
            phi.add_incoming(value, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following, rows), body, after)
        builder.position_at_end(after)

    def _value(self, root: Expr, known: dict[Expr, Lanes], row: Any) -> Lanes:
        for part in ordered([root], lambda part: part in known or part in self.places):
            if part in known:
                continue
            if part in self.places:
                address = self._address(self.places[part], row)
                known[part] = Lanes(self.builder, self.builder.load(address, align=8))
            elif part.op == "number":
                known[part] = self.zero.like(part.value)
            else:
                known[part] = self._operate(part, [known[arg] for arg in part.args])
        return known[root]

    def _operate(self, part: Expr, operands: list[Lanes]) -> Lanes:
        if not is_series(part):
            return operate(part, operands)
        if operands[0].value.type == DOUBLES.element:  # for one number, the C library is quicker
            word = "pow" if part.op == "^" else str(FUNCTIONS[part.op].in_c)
            return Lanes(self.builder, call(self.builder, word, *(x.value for x in operands)))
        if self.inline:
            return operate(part, operands, part.op == "^" and self._same_in_lanes(part.args[-1]))
        module, label = self.builder.module, f"series {part.op}"
        if label not in module.globals:
            kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(operands))
            function = ir.Function(module, kind, label)
            builder = ir.IRBuilder(function.append_basic_block())
            builder.ret(operate(part, [Lanes(builder, x) for x in function.args]).value)
        return Lanes(self.builder, call(self.builder, label, *(x.value for x in operands)))

    def _store(self, place: Place, row: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._address(place, row), align=8)

    def _address(self, place: Place, row: Any) -> Any:
        builder = self.builder
        first = builder.mul(self.block, _WORD(place.blocks))
        start = builder.inttoptr(self.fields[place.array], DOUBLES.as_pointer())
        start = builder.gep(start, [builder.add(first, _WORD(place.rows))])
        return builder.gep(start, [row]) if place.own else start


class SiteFunction(Emitter):
    """The same with sites along the lanes: what cells share is shared within a site.

    A cell's variable is a field of `site_rows` rows for each cell of a site, and one of the medium
    is one such field.
    """

    def write(self, outputs: Outputs) -> None:
        builder, sites = self.builder, self.fields["site_rows"]
        self.fields["rows"] = N = builder.sdiv(self.block, sites)
        count = spread(builder, builder.sitofp(N, DOUBLES.element))
        self.shared[WEIGHT] = self.zero.like(1.0) / count
        with self._loop(sites) as (self.site, _):
            self._body(outputs)
        builder.ret_void()

    def _total(self, lanes: Lanes) -> Lanes:
        return lanes

    def _same_in_lanes(self, part: Expr) -> bool:
        places = (self.places.get(x) for x in ordered([part], self.places.__contains__))
        return all(place.array == "shared" for place in places if place)

    def _address(self, place: Place, row: Any) -> Any:
        builder, at = self.builder, _WORD(place.rows)
        if place.array != "shared":
            at = builder.mul(builder.add(at, row) if place.own else at, self.fields["site_rows"])
            at = builder.add(
                builder.add(builder.mul(self.block, _WORD(place.blocks)), at), self.site
            )
        return builder.gep(builder.inttoptr(self.fields[place.array], DOUBLES.as_pointer()), [at])
