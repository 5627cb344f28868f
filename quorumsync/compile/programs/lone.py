"""The functions of a model that has one cell, for one point or for a point in each lane."""

from typing import Any

from llvmlite import ir

from quorumsync.compile import LANES
from quorumsync.compile.elementary import DOUBLES, Lanes, spread
from quorumsync.formulas import Expr
from .emit import TIME, Emitter, Outputs, Place

_WORD = ir.IntType(64)
_PACKED = "own_factors", "shared_factors"  # only generated code reads them


class LoneFunction(Emitter):
    """In plain numbers, which compile and run faster, and whose factors take an eighth of the room.

    It reads the first lane of a row, and fills all lanes of the rows that the steppers read.
    """

    def write(self, outputs: Outputs) -> None:
        builder, pointer = self.builder, DOUBLES.element.as_pointer()
        self.starts = {word: builder.inttoptr(x, pointer) for word, x in self.fields.items()}
        self.zero = self.shared[TIME] = Lanes(builder, builder.function.args[1])
        self._part()
        rows = []
        for place, root in outputs:
            value = self._value(root, self.shared, None)
            if place.array in _PACKED:
                self._store(place, None, value)
            else:
                rows.append((place, value))
        self._part()
        for place, value in rows:
            address = builder.bitcast(self._address(place, None), DOUBLES.as_pointer())
            builder.store(spread(builder, value.value).value, address, align=8)
        builder.ret_void()

    def _part(self) -> None:
        """Begin a new block: LLVM takes its slow way through any that holds a vector."""
        self.builder.branch(block := self.builder.append_basic_block())
        self.builder.position_at_end(block)

    def _operate(self, part: Expr, operands: list[Lanes]) -> Lanes:
        return operands[0] if part.op == "mean" else super()._operate(part, operands)

    def _address(self, place: Place, row: Any) -> Any:
        at = (place.blocks + place.rows) * (1 if place.array in _PACKED else LANES)
        return self.builder.gep(self.starts[place.array], [_WORD(at)])


class EnsembleFunction(Emitter):
    """A block is one row, and a cell is its own mean."""

    def write(self, outputs: Outputs) -> None:
        builder, pointer = self.builder, DOUBLES.as_pointer()
        self.starts = {word: builder.inttoptr(x, pointer) for word, x in self.fields.items()}
        for place, root in outputs:
            self._store(place, None, self._value(root, self.shared, None))
        builder.ret_void()

    def _operate(self, part: Expr, operands: list[Lanes]) -> Lanes:
        return operands[0] if part.op == "mean" else super()._operate(part, operands)

    def _same_in_lanes(self, part: Expr) -> bool:
        return False

    def _address(self, place: Place, row: Any) -> Any:
        return self.builder.gep(self.starts[place.array], [_WORD(place.blocks + place.rows)])
