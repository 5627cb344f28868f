"""A whole explicit step as one function, with the cells in single precision.

Each stage is one pass over the cells, which sums its state and takes its rates. The medium, and all
else that the cells share, stays in double precision and in its usual place.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from quorumsync.compile.elementary import SINGLES, Lanes
from quorumsync.formulas import ZERO, Expr, name, node, number, substitute
from quorumsync.formulas.functions import FUNCTIONS
from . import tableaus
from .emit import TIME, Emitter, Outputs, Place, differing, is_product, machine_code
from .frame import LIMITS, QUARTICS, STEP_FRAME, TILE

if TYPE_CHECKING:
    from .program import Program

STAGES = tableaus.C[:1], tableaus.A3, tableaus.A4, tableaus.A5, tableaus.A6, tableaus.B
# The code holds the rates once for each stage, and is compiled in about a second at this size.
MOST_PARTS, SERIES = 500, 60
CELLS = 16.0  # the mean of the cells' errors counts so many times
SMALL = number(1e-4)  # keeps a power from being subnormal, which is slow
_SERIES = set(FUNCTIONS) - {"sqrt", "abs", "floor", "step"}  # those are single instructions
_WORD = ir.IntType(64)


def suits(rates: list[Expr], places: Mapping[Expr, Place]) -> bool:
    """Whether it gains. The series of `elementary` are made for double precision."""
    own = differing(rates, places)
    series = [x for x in own if x.op in _SERIES or (x.op == "^" and not is_product(x.args[1]))]
    return not any(own[x] for x in series) and len(own) + SERIES * len(series) <= MOST_PARTS


class SingleFunction(Emitter):
    """All that it keeps for a vector of cells lies together, in `width` rows."""

    cells, at_once = SINGLES, True

    def write_stages(self, stages: list[Outputs], width: int) -> None:
        builder, self.width, step = self.builder, width, dict(self.shared)
        self.fields["rows"] = builder.lshr(builder.add(self.fields["rows"], _WORD(1)), _WORD(1))
        for outputs in stages:
            self.shared = dict(step)
            self._body(outputs)
        builder.ret_void()

    def _for_cells(self, shared: dict[Expr, Lanes]) -> dict[Expr, Lanes]:
        return {part: x.narrowed() for part, x in shared.items()}

    def _total(self, lanes: Lanes) -> Lanes:
        low, high = lanes.widened()
        return super()._total(low + high)

    def _address(self, place: Place, row: Any) -> Any:
        if not place.own:
            return super()._address(place, row)
        builder = self.builder
        start = builder.inttoptr(self.fields[place.array], SINGLES.as_pointer())
        at = builder.add(builder.mul(row, _WORD(self.width)), _WORD(place.blocks))
        return builder.gep(start, [at])


class SingleStep:
    """`addresses` has these functions of (frame, h, bank, next bank).

    | step             | takes the step, and leaves its error in `readings` |
    | quartics         | then gives every variable its quartic term         |
    | observed_quartic | or only the one that is observed                   |
    """

    def __init__(self, program: "Program") -> None:
        self.program, self.cells = program, len(program.cell)
        self.places = {
            part: place._replace(array="tiles") if place.array == "own" else place
            for part, place in program.places.items()
        }
        cells, first = self.cells, program.sizes["own"]
        kept = [self._state("tiles", first + j * cells, "stages", j) for j in range(QUARTICS)]
        ends = self._state("source", cells, "f"), self._state("target", cells, "new_f")
        self.slopes = [ends[0], *kept, ends[1]]  # over (stage, variable)
        quartic = self._state("tiles", first + QUARTICS * cells, "quartic")
        terms = self._stored(quartic, self._sums([ZERO] * len(quartic), tableaus.QUARTIC))
        observed = [terms[program.observed]]
        functions = {"step": [*self._stages()], "quartics": [terms], "observed_quartic": [observed]}
        module, width = ir.Module(), first + TILE * cells
        for label, stages in functions.items():
            SingleFunction(module, label, STEP_FRAME, self.places).write_stages(stages, width)
        self._engine = machine_code(module)
        self.addresses = {label: self._engine.get_function_address(label) for label in functions}

    def _state(self, array: str, first: int, usual: str, copy: int = 0) -> list[Expr]:
        """Names for cells in `array` from its row `first`, and for the medium of a `usual` one."""
        cells, medium = self.cells, len(self.program.system.medium)
        places = [Place(array, first + i, 0, True) for i in range(cells)]
        places += [Place(usual, cells, copy * medium + i, False) for i in range(medium)]
        return [self._named(place) for place in places]

    def _named(self, place: Place) -> Expr:
        self.places[word := name(f"#{place}")] = place
        return word

    def _stored(self, words: list[Expr], formulas: Sequence[Expr]) -> Outputs:
        return [(self.places[word], x) for word, x in zip(words, formulas, strict=True)]

    def _stages(self) -> Iterator[Outputs]:
        program, y = self.program, self._state("source", 0, "y")
        for weights, slope in zip(STAGES, self.slopes[1:], strict=True):
            trial = self._sums(y, weights)
            rates = substitute(program.rates, dict(zip(program.variables, trial, strict=True)))
            if weights is not tableaus.B:
                yield self._stored(slope, rates)
        so_far, last = self._sums([ZERO] * len(y), tableaus.E[:-1]), TIME * number(tableaus.E[-1])
        errors = [x + last * rate for x, rate in zip(so_far, rates, strict=True)]
        # Sums of the same slopes stand together, which spares registers. To be worked out there,
        # the error so far is stored where the rate then goes.
        new = self._stored(self._state("target", 0, "new"), trial)
        sums = chain(*zip(new, self._stored(slope, so_far), strict=True))
        yield [*sums, *self._stored(slope, rates), self._norm(errors, trial)]

    def _sums(self, starts: list[Expr], weights: Sequence[float]) -> list[Expr]:
        """Each variable's start plus its weighted slopes. The time is the step's length."""
        for weight, slopes in zip(weights, self.slopes, strict=False):
            starts = [x + TIME * number(weight) * k for x, k in zip(starts, slopes, strict=True)]
        return starts

    def _norm(self, errors: list[Expr], values: list[Expr]) -> tuple[Place, Expr]:
        """The sum of the errors' eighth powers, each over what `limits` allows."""
        powers = []
        for i, (error, value) in enumerate(zip(errors, values, strict=True)):
            rows = range(LIMITS * i, LIMITS * (i + 1))
            allowed, slope, offset = (self._named(Place("limits", 0, row, False)) for row in rows)
            of_itself = slope * value + offset
            of_itself = node("if", node("<", of_itself, ZERO), ZERO, of_itself)
            share = error / node("if", node(">", allowed, of_itself), of_itself, allowed)
            powers.append((share * share + SMALL) ** number(4))
        cells = number(CELLS) * node("mean", sum(powers[: self.cells], ZERO))
        return Place("readings", 0, 0, False), sum(powers[self.cells :], cells)
