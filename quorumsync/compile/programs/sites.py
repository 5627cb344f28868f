"""The engine's generated functions, with sites along the lanes.

A cell's variable is a field of `site_rows` rows for each cell of a site, and one of the medium is
one such field. What the engine shares between all cells is here shared within a site.
"""

import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from quorumsync.compile.elementary import DOUBLES, Lanes, spread
from quorumsync.engine.media.layout import STENCILS, STEP
from quorumsync.engine.media.tasks import serve
from quorumsync.engine.steppers.layout import FRAME
from quorumsync.formulas import ZERO, Expr, derivative, name, node, ordered, substitute
from quorumsync.system.system import System
from .emit import WEIGHT, Function, Outputs, Place
from .linear import Elimination
from .program import Program

_WORD = ir.IntType(64)
_TASKS = {"rates": STENCILS, "kick": STENCILS, "own_method": STEP}
_LOCK = threading.Lock()


class SiteFunction(Function):
    """The engine's passes over cells, for each row of sites."""

    def write(self, outputs: Outputs) -> None:
        builder = self.builder
        self.fields["rows"] = N = builder.sdiv(self.block, self.fields["site_rows"])
        self.shared[WEIGHT] = self.zero.like(1.0) / spread(
            builder, builder.sitofp(N, DOUBLES.element)
        )
        with cgutils.for_range(builder, self.fields["site_rows"]) as loop:
            self.site = loop.index
            self._body(outputs)
        builder.ret_void()

    def call_back(self, task: int) -> None:
        """Call `serve` with the task, the frame and the source."""
        builder, words = self.builder, self.builder.alloca(_WORD, 3)
        frame = builder.ptrtoint(builder.function.args[0], _WORD)
        for i, word in enumerate([_WORD(task), frame, self.fields["source"]]):
            builder.store(word, builder.gep(words, [_WORD(i)]))
        address = _WORD(serve.address(0, 0, 0))  # type: ignore[attr-defined]
        kind = ir.FunctionType(ir.IntType(8), [words.type] * 2)
        builder.call(builder.inttoptr(address, kind.as_pointer()), [words, words])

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


class SignalsLast(Elimination):
    """Notes the diagonal of the `signals`, once all else has been eliminated."""

    def __init__(self, signals: Mapping[int, Expr], *arguments: Any) -> None:
        self.signals, self.diagonal = signals, dict[int, Expr]()
        super().__init__(*arguments)

    def _eliminate(self, left: list[int]) -> None:
        super()._eliminate([k for k in left if k not in self.signals])
        self.diagonal |= {k: self.matrix[k][k] for k in left if k in self.signals}
        super()._eliminate([k for k in left if k in self.signals])


class SiteProgram(Program):
    """Besides the engine's functions, `addresses` has these.

    | reduce     | the signals of target = their values if nothing diffused                 |
    | solve      | the rest of target, given its signals                                    |
    | own_method | an implicit step                                                         |
    """

    can_draft = False

    def _more_places(self) -> None:
        for word in self.system.fields:
            self.places[name(word)] = self.places[self._keep(name(word), "own", True)]._replace(
                own=False
            )
        # The signals' fields come first among the shared factors, in the order of `SIGNAL`.
        self.signals = {self.variables.index(x.args[0].value): x for x in self.system.laplacians}
        for k, laplacian in self.signals.items():
            for part in laplacian, name(f"#diagonal {k}"), name(f"#diffusivity {k}"):
                self._keep(part, "shared_factors", False)

    def _elimination(self, unknowns: list[Expr], rates: list[Expr], shift: Expr) -> Elimination:
        self._factors = SignalsLast(self.signals, unknowns, rates, len(self.cell), shift)
        return self._factors

    def _implicit(self, rates: list[Expr], shift: Expr) -> dict[str, Outputs]:
        functions = super()._implicit(rates, shift)
        if not functions:
            return {}
        whole, spread = functions["solve"], {}
        for k, laplacian in self.signals.items():
            functions["factor"] += [
                (self.places[name(f"#diagonal {k}")], self._factors.diagonal[k]),
                (self.places[name(f"#diffusivity {k}")], derivative([rates[k]], laplacian)[0]),
            ]
            place, side = whole[k]
            spread[side] = name(f"#spread {k}")
            self.places[spread[side]] = place
        rest = [output for k, output in enumerate(whole) if k not in self.signals]
        formulas = substitute([formula for _, formula in rest], spread)
        return functions | {
            "reduce": [whole[k] for k in self.signals],
            "solve": [(place, formula) for (place, _), formula in zip(rest, formulas, strict=True)],
            "own_method": [],
        }

    def _write(self, module: Any, label: str, outputs: Outputs) -> None:
        if label in ("prepare", "clock"):  # these are of the whole colony, whose cells have fields
            fields = {x: self.places[x]._replace(own=True) for x in map(name, self.system.fields)}
            Function(module, label, FRAME, self.places | fields).write(outputs)
            return
        function = SiteFunction(module, label, FRAME, self.places)
        if label in _TASKS:
            function.call_back(_TASKS[label])
        function.write(outputs)


def _of_sites(system: System, gaps: bool) -> System:
    """With `gaps`, cells stand still where the density is 0, lest they keep a run going."""
    density = name("density")
    # A mean of constants would be worked out ahead, over the whole colony.
    fixed = [m for m in system.means if not {*map(name, system.variables)} & {*ordered([m])}]
    moving = {m: node("mean", node("+", m.args[0], node("*", ZERO, density))) for m in fixed}

    def rewritten(formulas: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(
            node("if", node(">", density, ZERO), x, ZERO)
            if gaps and i < len(system.cell) and x is not ZERO
            else x
            for i, x in enumerate(substitute(formulas, moving))
        )

    noises = tuple(replace(n, coefficients=rewritten(n.coefficients)) for n in system.noises)
    (observe,) = substitute([system.observe], moving)
    return replace(system, rates=rewritten(system.rates), noises=noises, observe=observe)


@lru_cache(maxsize=16)
def _cached(system: System, gaps: bool) -> SiteProgram:
    return SiteProgram(_of_sites(system, gaps))


def compiled(system: System, gaps: bool) -> SiteProgram:
    """The model's program, which all threads share."""
    with _LOCK:
        return _cached(system, gaps)
