"""From Numba's typed code to LLVM's, in half the instructions that Numba would write.

Numba takes every range, array and complex number apart through memory, and leaves it to LLVM to
tidy up. Writing, printing, parsing and removing those instructions was half of the compile time.
What is not handled here is left to Numba, and the two mean the same.
"""

import operator
from collections import Counter
from typing import Any

from llvmlite import ir
from numba.core import analysis, cgutils, lowering, types
from numba.core.ir import Assign

from .elementary import call

_WORD = cgutils.intp_t


class Lower(lowering.Lower):
    def _find_singly_assigned_variable(self) -> None:
        """Those that need no memory: they are set once, before every place that reads them."""
        blocks = self.func_ir.blocks
        homes = [(x.target.name, at) for at in blocks for x in blocks[at].find_insts(Assign)]
        counts = Counter(name for name, _ in homes)
        once = {name: home for name, home in homes if counts[name] == 1}
        before = analysis.compute_cfg_from_blocks(blocks).dominators()
        for at, read in analysis.compute_use_defs(blocks).usemap.items():
            for name in read & once.keys():
                if once[name] >= at or once[name] not in before.get(at, ()):
                    del once[name]
        self._singly_assigned_vars, self._blk_local_varmap = set(once), {}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return super().alloca_lltype(f"${name}", lltype)  # a temporary's size is not worked out

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("pair_first", "pair_second", "getiter", "iternext", "getattr"):
            kind, value = self.typeof(expr.value.name), self.loadvar(expr.value.name)
            if isinstance(kind, types.Pair):
                return self.builder.extract_value(value, int(expr.op == "pair_second"))
            if kind == types.range_state64_type and expr.op == "getiter":
                return self._counter(value)
            if kind == types.range_iter64_type:
                return self._count_on(value)
            if kind == types.complex128 and resty == types.float64:
                return self.builder.extract_value(value, ("real", "imag").index(expr.attr))
        return super().lower_expr(resty, expr)

    def _counter(self, bounds: ir.Value) -> ir.Value:
        """Numba's iterator of a range. Its last field, a count of what is left, is not used."""
        start, stop, step = cgutils.unpack_tuple(self.builder, bounds, 3)
        place = cgutils.alloca_once_value(self.builder, start)
        return cgutils.pack_struct(self.builder, [place, stop, step, place])

    def _count_on(self, counter: ir.Value) -> ir.Value:
        """The next value, and whether it is in the range."""
        code = self.builder
        place, stop, step = (code.extract_value(counter, field) for field in range(3))
        value = code.load(place)
        code.store(code.add(value, step, flags=["nsw"]), place)
        rising = code.icmp_signed(">", step, _WORD(0))
        within = (code.icmp_signed(test, value, stop) for test in "<>")
        return cgutils.pack_struct(code, [value, code.select(rising, *within)])

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        plain = not (expr.vararg or expr.kws) and len(expr.args) == len(signature.args)
        if plain and signature.return_type == types.range_state64_type:
            *start, stop = (self._cast_var(x, types.int64) for x in expr.args[:2])
            step = self._cast_var(expr.args[2], types.int64) if expr.args[2:] else _WORD(1)
            return cgutils.pack_struct(self.builder, [*(start or [_WORD(0)]), stop, step])
        optional = isinstance(signature.return_type, types.Optional)
        if plain and isinstance(fnty, types.Dispatcher) and not optional:
            return self._call(fnty.dispatcher.overloads[signature.args], expr.args)
        return super()._lower_call_normal(fnty, expr, signature)

    def _call(self, callee: Any, arguments: Any) -> ir.Value:
        """Of another helper. An exception, whose status is above 0, is passed on."""
        code, context, kinds = self.builder, self.context, callee.signature.args
        self.library.add_linking_library(callee.library)
        function = context.declare_function(code.module, callee.fndesc)
        values = [self._cast_var(*pair) for pair in zip(arguments, kinds, strict=True)]
        result = cgutils.alloca_once(code, function.args[0].type.pointee)
        words = context.get_arg_packer(kinds).as_arguments(code, values)
        status = code.call(function, [result, code.function.args[1], *words])
        with code.if_then(code.icmp_signed(">", status, status.type(0))):
            code.ret(status)
        return context.get_returned_value(code, callee.fndesc.restype, code.load(result))

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not _is_element(signature):
            return super().lower_getitem(resty, expr, value, index, signature)
        element = self.builder.load(self._element(value, index, signature))
        return self.context.cast(self.builder, element, signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if not _is_element(signature):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        value = self._cast_var(value_var, signature.args[0].dtype)
        return self.builder.store(value, self._element(target_var, index_var, signature))

    def _element(self, array: Any, index: Any, signature: Any) -> ir.Value:
        """Its address. A negative index counts from the end."""
        code, (kind, by, *_) = self.builder, signature.args
        model, fields = self.context.data_model_manager[kind], self._cast_var(array, kind)
        data, shape = (model.get_field_position(name) for name in ("data", "shape"))
        several, offset = isinstance(by, types.BaseTuple), None
        for axis, part in enumerate(by if several else [by]):
            i, length = self._cast_var(index, by), code.extract_value(fields, [shape, axis])
            i = self.context.cast(
                code, code.extract_value(i, axis) if several else i, part, types.intp
            )
            if part.signed:
                i = code.select(code.icmp_signed("<", i, _WORD(0)), code.add(i, length), i)
            offset = i if offset is None else code.add(code.mul(offset, length), i)
        return code.gep(code.extract_value(fields, data), [offset])

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Numba first looks thrice for a version for constant operands, which only powers have."""
        context, code, signature = self.context, self.builder, self.fndesc.calltypes[expr]
        kind, power = signature.return_type, op in (operator.pow, operator.ipow)
        exponent = self.typeof(expr.rhs.name)
        if power and not (kind == types.float64 and isinstance(exponent, types.IntegerLiteral)):
            return super().lower_binop(resty, expr, op)
        x, y = map(self._cast_var, (expr.lhs, expr.rhs), signature.args)
        if power:  # LLVM multiplies it out
            times = cgutils.int32_t(exponent.literal_value)
            result = call(code, "llvm.powi.f64.i32", self._cast_var(expr.lhs, kind), times)
        elif op in (operator.mul, operator.imul) and {*signature.args} == {types.complex128}:
            (a, b), (c, d) = (cgutils.unpack_tuple(code, z, 2) for z in (x, y))
            real = code.fsub(code.fmul(a, c), code.fmul(b, d))
            result = cgutils.pack_struct(code, [real, code.fadd(code.fmul(a, d), code.fmul(b, c))])
        else:
            function = context.typing_context.resolve_value_type(op)
            found = context.typing_context.resolve_function_type(function, signature.args, {})
            result = context.get_function(function, found)(code, (x, y))
        return context.cast(code, result, kind, resty)


def _is_element(signature: Any) -> bool:
    """Whether it indexes one number of a contiguous array."""
    array, index = signature.args[:2]
    indices: Any = index if isinstance(index, types.BaseTuple) else [index]
    return (
        type(array) is types.Array
        and (array.layout, array.ndim, array.aligned) == ("C", len(indices), True)
        and array.dtype in (types.float64, types.complex128, types.int64)
        and all(isinstance(part, types.Integer) for part in indices)
    )
