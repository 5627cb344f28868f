"""Real vectors in memory that is known by its address.

An address is a plain integer, so one record can hold all the arrays of a run. Passing the arrays
themselves takes Numba several times as long to compile. The caller keeps them alive.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from . import LANES
from .elementary import DOUBLES, Lanes, spread
from .lanes import FLOAT, VECTOR, generator
from .vectors import intrinsic

ROW = 8 * LANES  # bytes

_HALF = ir.VectorType(ir.FloatType(), LANES)
_INT = types.int64


def _place(builder: Any, address: Any, index: Any, kind: Any) -> Any:
    return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index], inbounds=True)


def _load(builder: Any, address: Any, row: Any, kind: Any = DOUBLES) -> Lanes:
    return Lanes(builder, builder.load(_place(builder, address, row, kind), align=8))


@intrinsic
def read(context: Any, address: Any, row: Any) -> Any:
    return VECTOR(_INT, _INT), generator(_load)


@intrinsic
def write(context: Any, address: Any, row: Any, x: Any) -> Any:
    def rule(builder: Any, address: Any, row: Any, x: Lanes) -> None:
        # Unfenced, a choice between old and new becomes a masked store, which is slow on AMD's Zen.
        value = x.builtin("arithmetic.fence").value
        builder.store(value, _place(builder, address, row, DOUBLES), align=8)

    return types.void(_INT, _INT, VECTOR), generator(rule)


@intrinsic
def read_single(context: Any, address: Any, half: Any) -> Any:
    """A vector that is kept in single precision, in half a row."""

    def rule(builder: Any, address: Any, half: Any) -> Lanes:
        return Lanes(builder, builder.fpext(_load(builder, address, half, _HALF).value, DOUBLES))

    return VECTOR(_INT, _INT), generator(rule)


@intrinsic
def write_single(context: Any, address: Any, half: Any, x: Any) -> Any:
    def rule(builder: Any, address: Any, half: Any, x: Lanes) -> None:
        place = _place(builder, address, half, _HALF)
        builder.store(builder.fptrunc(x.value, _HALF), place, align=8)

    return types.void(_INT, _INT, VECTOR), generator(rule)


@intrinsic
def peek(context: Any, address: Any, index: Any) -> Any:
    """One float."""
    generate = generator(lambda code, address, i: _load(code, address, i, ir.DoubleType()).value)
    return FLOAT(_INT, _INT), generate


@intrinsic
def poke(context: Any, address: Any, index: Any, x: Any) -> Any:
    def rule(builder: Any, address: Any, index: Any, x: Any) -> None:
        builder.store(x, _place(builder, address, index, x.type))

    return types.void(_INT, _INT, FLOAT), generator(rule)


def table_of(dtype: np.dtype[np.void]) -> Any:
    """A function of (address, index) that gives one record of an array of these."""

    @intrinsic
    def record(context: Any, address: Any, index: Any) -> Any:
        content = ir.ArrayType(ir.IntType(8), dtype.itemsize)
        generate = generator(lambda code, address, i: _place(code, address, i, content))
        return numba.from_dtype(dtype)(_INT, _INT), generate

    return record


@intrinsic
def call(context: Any, function: Any, record: Any, t: Any, source: Any, target: Any) -> Any:
    """Call the machine code at the address `function`."""

    def rule(builder: Any, function: Any, *arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(function, kind.as_pointer()), arguments)

    return types.void(_INT, record, FLOAT, _INT, _INT), generator(rule)


@intrinsic
def invoke(context: Any, hook: Any, last: Any) -> Any:
    """Call the function of a `stored.hook` with its `last` argument. It returns an integer."""

    def rule(builder: Any, hook: Any, last: Any) -> Any:
        word, result = last.type, cgutils.alloca_once(builder, last.type)
        function, count = (_load(builder, hook, word(i), word).value for i in range(2))
        arguments = _place(builder, hook, word(2), word)
        builder.store(last, builder.gep(arguments, [count]))
        kind = ir.FunctionType(ir.IntType(8), [result.type] * 2)
        builder.call(builder.inttoptr(function, kind.as_pointer()), [arguments, result])
        return builder.load(result)

    return _INT(_INT, _INT), generator(rule)


@intrinsic
def combine(
    context: Any, target: Any, rows: Any, sources: Any, plain: Any, scale: Any, scaled: Any
) -> Any:
    """target = Σ weight × source over so many rows, for a tuple of sources.

    The weights are the tuple `plain`, and then the tuple `scaled` times `scale`.
    """

    def rule(builder: Any, target: Any, rows: Any, *rest: Any) -> None:
        addresses = cgutils.unpack_tuple(builder, rest[0], len(sources))
        weights = cgutils.unpack_tuple(builder, rest[1], len(plain))
        for weight in cgutils.unpack_tuple(builder, rest[3], len(scaled)):
            weights.append(builder.fmul(rest[2], weight))
        factors = [spread(builder, weight) for weight in weights]
        with cgutils.for_range(builder, rows) as loop:
            terms = [
                _load(builder, address, loop.index) * factor
                for address, factor in zip(addresses, factors, strict=True)
            ]
            result = sum(terms[1:], terms[0])
            builder.store(result.value, _place(builder, target, loop.index, DOUBLES), align=8)

    return types.void(_INT, _INT, sources, plain, FLOAT, scaled), generator(rule)
