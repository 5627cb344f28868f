"""A whole explicit step as one function, with the cells in double or in single precision.

Each stage is one pass over the cells, which sums its state and takes its rates. Where nothing comes
between the stages, the whole step is one pass. All that the cells share stays in double precision.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import chain, starmap
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from quorumsync.compile.elementary import DOUBLES, SINGLES, Lanes, normals, spread
from quorumsync.compile.stored import machine_code
from quorumsync.formulas import ZERO, Expr, name, node, number, ordered, substitute
from quorumsync.formulas.derivative import differential
from .emit import TIME, Emitter, Outputs, Place
from .frame import DRAWN, FORCES, LIMITS, QUARTICS, STEP_FRAME, TILE
from .noise import CELL, PEPPER, SALT, passage
from .tableaus import BRIDGE, RUNGE_KUTTA, TSITOURAS

if TYPE_CHECKING:
    from .program import Program

CELLS = 16.0  # the mean of the cells' errors counts so many times
SMALL = number(1e-4)  # keeps a power from being subnormal, which is slow
_WORD = ir.IntType(64)


def _regrouped(rate: Expr, cells: set[Expr]) -> Expr:
    """A sum with those terms together that need not wait for a cell's state.

    That changes it by no more than the rounding of the state does.
    """
    sums, terms = [ZERO, ZERO], []
    while rate.op in ("+", "-"):
        terms.append(rate.args[1] if rate.op == "+" else -rate.args[1])
        rate = rate.args[0]
    for term in rate, *reversed(terms):
        sums[cells.isdisjoint(ordered([term]))] += term
    return sums[0] + sums[1]


class StepFunction(Emitter):
    """What the cells share is a plain number here, which spares registers."""

    at_once = True

    def write_stages(self, stages: list[Outputs]) -> None:
        self.zero = Lanes(self.builder, self.builder.function.args[1])
        for outputs in stages:
            self.shared = {TIME: self.zero}
            self._body(outputs)
        self.builder.ret_void()

    def _for_cells(self, shared: dict[Expr, Lanes]) -> dict[Expr, Lanes]:
        element, count = self.cells.element, self.cells.count
        return {
            part: spread(self.builder, x.to(element).value, count) for part, x in shared.items()
        }

    def _total(self, lanes: Lanes) -> Lanes:
        return Lanes(self.builder, super()._total(lanes).first()).to(DOUBLES.element)

    def _store(self, place: Place, row: Any, lanes: Lanes) -> None:
        if place.own:
            super()._store(place, row, lanes)
        else:
            whole = super()._address(place, row)
            self.builder.store(spread(self.builder, lanes.value).value, whole, align=8)

    def _address(self, place: Place, row: Any) -> Any:
        whole = super()._address(place, row)
        return whole if place.own else self.builder.bitcast(whole, DOUBLES.element.as_pointer())


class SingleFunction(StepFunction):
    """All that it keeps for a vector of cells lies together, in `width` rows."""

    cells = SINGLES

    def write_tiles(self, stages: list[Outputs], width: int, noises: int) -> None:
        """The `normals` of so many `noises` lie together likewise."""
        self.width, self.noises = width, noises
        self.fields["rows"] = self.builder.lshr(self.builder.add(self.block, _WORD(1)), _WORD(1))
        self.write_stages(stages)

    def write_draws(self) -> None:
        """Fill `source` with normal numbers, `target` times DRAWN rows."""
        builder, lanes, word = self.builder, DRAWN * SINGLES.count // 2, ir.IntType(32)
        keys = (self._value(x, {}, None).to(word, "fptosi").value for x in (SALT, PEPPER))
        salt, pepper = (spread(builder, key, lanes) for key in keys)
        pair = ir.ArrayType(ir.VectorType(SINGLES.element, lanes), 2)
        start = builder.inttoptr(self.fields["source"], pair.as_pointer())
        with self._loop(self.fields["target"]) as (k, _):
            first = spread(builder, builder.mul(builder.trunc(k, word), word(lanes)), lanes)
            counts = first.apply("add", Lanes(builder, first.value.type([*range(lanes)])))
            for half, drawn in enumerate(normals(counts, salt, pepper)):
                builder.store(drawn.value, builder.gep(start, [k, word(half)]), align=8)
        builder.ret_void()

    def _address(self, place: Place, row: Any) -> Any:
        if not place.own:
            return super()._address(place, row)
        builder = self.builder
        start = builder.inttoptr(self.fields[place.array], SINGLES.as_pointer())
        width = self.noises if place.array == "normals" else self.width
        at = builder.add(builder.mul(row, _WORD(width)), _WORD(place.blocks))
        return builder.gep(start, [at])


class FusedStep:
    """`addresses` has these functions of (frame, h, state, next state).

    | step             | takes the step, and fills `error` and `quartic`                     |

    In `single` precision the states are banks, which hold the rates too, and there are these.

    | step             | takes the step, and leaves the norm of its error in `readings`      |
    | quartics         | then gives every variable its quartic term                          |
    | observed_quartic | or only the one that is observed                                    |
    | force            | under noise, in place of those two: makes the force and the bridge  |
    | draw             | and the normal numbers of several steps (`write_draws`)             |
    """

    def __init__(self, program: "Program", single: bool) -> None:
        self.program, self.single, self.cells = program, single, len(program.cell)
        self.method = RUNGE_KUTTA if program.forces else TSITOURAS
        cells = set(map(name, program.cell))
        self.rates = [_regrouped(rate, cells) for rate in program.rates]
        self.places = {
            part: place._replace(array="tiles") if single and place.array == "own" else place
            for part, place in program.places.items()
        }
        self.y, self.slopes = self._state("y", "source"), [self._state("f", "source", 1)]
        first = program.sizes["own"]
        self.forces = [x for k in (0, 1) for x in self._state("force", "tiles", FORCES + k, first)]
        stages = [*self._stages()]
        quartic = self._stored(
            self._state("quartic", "tiles", QUARTICS, first), self._sums(self.method.quartic)
        )
        words = map(name, program.variables)
        own = [x for x in ordered(program.forces) if x.op == "normal" and x.args[0] is CELL]
        if not single:
            functions = {"step": [*stages[:-1], stages[-1] + quartic]}
        elif program.forces:
            known = {x: self._named(Place("normals", k, 0, True)) for k, x in enumerate(own)}
            forces = substitute(program.forces, dict(zip(words, self.y, strict=True)) | known)
            acting = [x for x in self._stored(self.forces, forces) if x[1] is not ZERO]
            functions = {"step": stages, "force": [acting], "draw": []}
        else:
            functions = {"step": stages, "quartics": [quartic]}
            functions["observed_quartic"] = [[quartic[program.observed]]]
        module = ir.Module()
        for label, parts in functions.items():
            frame = module, label, STEP_FRAME, self.places
            if label == "draw":
                SingleFunction(*frame).write_draws()
            elif single:
                SingleFunction(*frame).write_tiles(parts, first + TILE * self.cells, len(own))
            elif program.lone:
                program.emitter(*frame).write(*parts)
            else:
                StepFunction(*frame).write_stages(parts)
        self._engine = machine_code(module)
        self.addresses = {label: self._engine.get_function_address(label) for label in functions}

    def _state(self, usual: str, array: str, slot: int = 0, first: int = 0) -> list[Expr]:
        """Names for a state in a `usual` array. Cells in single precision are in another."""
        cells, medium = self.cells, len(self.program.system.medium)
        copy = {"stages": slot, "force": slot - FORCES}.get(usual, 0)
        places = [Place(usual, copy * cells + i, copy * medium, True) for i in range(cells)]
        if self.single:
            places = [Place(array, first + slot * cells + i, 0, True) for i in range(cells)]
        places += [
            Place(usual, (copy + 1) * cells, copy * medium + i, False) for i in range(medium)
        ]
        return [self._named(place) for place in places]

    def _named(self, place: Place) -> Expr:
        self.places[word := name(f"#{place}")] = place
        return word

    def _stored(self, words: Sequence[Expr], formulas: Sequence[Expr]) -> Outputs:
        return [(self.places[word], x) for word, x in zip(words, formulas, strict=True)]

    def _rates(self, stage: int) -> tuple[list[Expr], Sequence[Expr]]:
        """A stage's state, and its rates."""
        program, starts, weights = self.program, [*self.y], self.method.stages[stage]
        shares = TIME * number(sum(weights)), number(BRIDGE[stage] if program.forces else 0)
        for k, acting in enumerate(program.forces):
            if acting is not ZERO:
                starts[k % len(starts)] += shares[k // len(starts)] * self.forces[k]
        trial = self._sums(weights, starts)
        return trial, substitute(self.rates, dict(zip(program.variables, trial, strict=True)))

    def _stages(self) -> Iterator[Outputs]:
        program, method, first = self.program, self.method, self.program.sizes["own"]
        # Slopes are stored for a later pass, which a mean or the quartic term may need.
        stored = self.single
        stored |= not program.lone and any(part.op == "mean" for part in ordered(program.rates))
        for slot in range(len(method.stages) - 1):
            rates = self._rates(slot)[1]
            self.slopes.append(self._state("stages", "tiles", slot, first) if stored else [*rates])
            if stored:
                yield self._stored(self.slopes[-1], rates)
        trial, rates = self._rates(-1)
        slope, so_far = self._state("new_f", "target", 1), self._sums(method.errors[:-1])
        self.slopes.append(slope if self.single else [*rates])
        errors = [
            x + TIME * number(method.errors[-1]) * k for x, k in zip(so_far, rates, strict=True)
        ]
        if self.single and self.program.formula:  # under noise, only its values at the ends count
            trial[self.program.observed] = rates[self.program.observed]
        # Sums of the same slopes stand together, which spares registers. To be worked out there,
        # the error so far is stored where the rate then goes.
        new = self._stored(self._state("new", "target"), trial)
        sums = chain(*zip(new, self._stored(slope, so_far), strict=True))
        if program.forces:  # a short step is quicker with its norm in a pass of its own
            yield new + self._stored(slope, rates)
            errors = self._sums(method.errors)
            errors[program.observed] *= number(not program.formula)
            yield [self._norm(errors, self._state("new", "target")), *self._scores()]
        elif self.single:
            yield [*sums, *self._stored(slope, rates), self._norm(errors, trial)]
        else:
            yield new + self._stored(slope, rates) + self._stored(self._state("error", ""), errors)

    def _scores(self) -> Outputs:
        """The new score of each jump, and the least of them in the second row of `readings`."""
        words, levels = [*map(name, self.program.variables)], self.program.scores
        rates = [a + b for a, b in zip(self.slopes[0], self.slopes[-1], strict=True)]
        start, end, drift = (
            dict(zip(words, x, strict=True)) for x in (self.y, self._state("new", "target"), rates)
        )
        parts = (levels, start), (levels, end), (differential(levels, drift), end)
        scores = [*map(passage, levels.values(), *starmap(substitute, parts))]
        least = reduce(partial(node, "min"), scores, ZERO)
        return [*self._stored([*levels.values()], scores), (Place("readings", 0, 1, False), least)]

    def _sums(self, weights: Sequence[float], starts: list[Expr] | None = None) -> list[Expr]:
        """Each variable's start plus its weighted slopes. The time is the step's length."""
        starts = starts or [ZERO] * len(self.y)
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
            powers.append(share if share is ZERO else (share * share + SMALL) ** number(4))
        cells = number(CELLS) * node("mean", sum(powers[: self.cells], ZERO))
        return Place("readings", 0, 0, False), sum(powers[self.cells :], cells)
