"""The functions that are generated for a model. Parameters are data, so a number compiles nothing.

The state is a block of rows for each variable of a cell, then a row for each of the medium's. If
what is observed is a formula, it is one more variable of the cell, and its own "rate".
"""

import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from llvmlite import ir

from quorumsync.compile.stored import machine_code
from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, node, ordered, substitute
from quorumsync.formulas.tree import CONDITIONS
from quorumsync.system import limits
from quorumsync.system import structure as analysis
from quorumsync.system.system import System
from . import noise
from .emit import (
    TIME,
    WEIGHT,
    Emitter,
    Outputs,
    Place,
    SiteFunction,
    differing,
    is_in_c,
    is_large,
)
from .events import rule
from .frame import FRAME
from .linear import Elimination, TooDense
from .lone import EnsembleFunction, LoneFunction
from .steps import FusedStep
from .switches import Switches, guards

OBSERVED = "#observed"
_LOCK = threading.Lock()


class Program:
    """`addresses` has the machine code of these, as far as the model needs them.

    | prepare | what depends only on parameters and the cells' constants, into the frame |
    | rates   | target = f(t, source), without noise                                     |
    | force   | target = the noise's force, drawn for this step, and then its bridge     |
    | gauges  | target = the two states of `noise.gauges`                                |
    | factor  | the factors of shift − ∂f/∂y at (t, source), into the frame              |
    | solve   | target = x, for b = source                                               |
    | reduce  | in space: the signals of x, if nothing diffused. `solve` then takes them |
    | clock   | two rows of `analysis.clock`                                             |
    | damping | a row of `analysis.damping`                                              |
    | levels  | a block for each of `levels`: those of the `switches`, and then guards   |
    | details | a block for each switch's `terms`, and for each detail of the `rules`    |

    One that is `lone` serves only a single cell. That of an `ensemble` has one in each lane, with
    parameters of its own, and multiplies its rates by `STEP`.
    """

    def __init__(self, system: System, lone: bool = False, ensemble: bool = False) -> None:
        self.system, self.lone, self.ensemble = system, lone, ensemble
        self.emitter = EnsembleFunction if ensemble else LoneFunction if lone else Emitter
        observable = system.cell if system.fields else system.variables
        self.formula = system.observe not in map(name, observable)
        self.cell = system.cell + (OBSERVED,) * self.formula
        self.variables = self.cell + system.medium
        self.observed = self.variables.index(OBSERVED if self.formula else system.observe.value)
        self.places = {name(x): self._state("source", i) for i, x in enumerate(self.variables)}
        self.sizes: Counter[str] = Counter()  # of the frame's arrays, in blocks or rows

        # The order of the first places in each array is relied on by `Integrator` and the steppers.
        shift = self._keep(name("#shift"), "shared", False)
        for part in noise.STEP, noise.VARIANCE, noise.MISSED, noise.SALT, noise.PEPPER:
            self._keep(part, "shared", False)
        self.slack = {x: self._keep(name(f"#slack {x}"), "shared", False) for x in self.variables}
        for word in (*system.parameters, "N"):
            self._keep(name(word), "shared", False)
        for constant in (WEIGHT, *(name(constant.name) for constant in system.constants)):
            self._keep(constant, "own", True)
        for delay in system.delays:
            self._keep(delay, "delayed", True)
        for delay in system.delays:  # one that all cells share is the first row of its block
            own = any(differing(list(delay.args), self.places).values())
            self.places[delay] = self.places[delay]._replace(own=own)
        for word in system.fields:
            self._keep(name(word), "own", True)
            self.places[name(word)] = self.places[name(word)]._replace(own=False)
        # The signals are the variables that diffuse. Their fields are the first shared factors.
        self.signals = {self.variables.index(x.args[0].value): x for x in system.laplacians}
        for k, laplacian in self.signals.items():
            for part in laplacian, name(f"#diagonal {k}"), name(f"#diffusivity {k}"):
                self._keep(part, "shared_factors", False)

        words = system.variables
        given, crossed = noise.blurred(system) if system.noises else ([*system.rates], [])
        self._plain = self._switched(self._among(given, system.observe))
        rates = limits.without_cancelling(self._plain, words)
        rates = [noise.STEP * rate for rate in rates] if ensemble else rates
        self.prepared: dict[Expr, Expr] = {}
        functions = {"rates": self._into("target", rates)}
        self.forces: list[Expr] = []  # with the bridges, for a fused step
        if system.noises:
            functions |= self._noise()
        if not ensemble and (damping := analysis.damping(system)):
            functions["damping"] = [(Place("target", 0, 0, False), damping)]
        self.clock = analysis.clock(system)
        if self.clock != (ZERO, ZERO):
            rows = Place("target", 0, 0, False), Place("target", 0, 1, False)
            functions["clock"] = [*zip(rows, self.clock, strict=True)]
        details = [x.terms for x in self.switches] + [x for r in self.rules for x in r.details]
        for label, blocks in ("levels", self.levels), ("details", details):
            if self.levels or self.rules:
                functions[label] = [(Place("target", i, 0, True), x) for i, x in enumerate(blocks)]

        functions = {label: self._tuned(outputs) for label, outputs in functions.items()}
        functions |= self._implicit(rates, shift)
        self.rates = [formula for _, formula in functions["rates"]]
        if system.noises:  # a fused step follows the bridge, and so needs no ramps
            rates = limits.without_cancelling(self._among(system.rates, system.observe), words)
            self.rates = self._ahead(rates)
        self.scores = {  # by the level of each jump that noise crosses
            level: self._keep(name(f"#score {k}"), "shared", False)
            for k, level in enumerate(self._ahead(crossed))
        }
        self._fused: dict[bool, FusedStep] = {}
        self._engines: list[object] = []
        self._careful: dict[str, int] = {}
        functions["prepare"] = [(self.places[kept], x) for x, kept in self.prepared.items()]
        functions["prepare"] += [(self.places[score], ZERO) for score in self.scores.values()]
        self.addresses = self._compiled(functions)

    def _switched(self, rates: list[Expr]) -> list[Expr]:
        """Find the switches. Noise crosses a jump all the time, so noisy rates keep theirs."""
        system, self.switches, given = self.system, Switches(), rates
        if not system.noises:
            rates = self.switches.latched(rates, system.variables, slides=True)
        self.rules = [rule(event, system, self.switches) for event in system.events]
        self.levels = [switch.level for switch in self.switches]
        for k, level in enumerate(self.levels):
            own = differing([level], self.places)[level]
            for word, block in ("value", k), ("slope", len(self.levels) + k):
                self.places[name(f"#{word} {k}")] = Place("modes", block, 0, own)
        self.levels += guards([] if system.noises else rates, self.levels, system.variables)
        # A step's error is underrated across a corner, and delays bring jumps back unannounced.
        delayed = 2 * bool(system.delays and system.events)
        rough = analysis.roughness(given, system.variables)
        self.roughness = max(rough if system.noises else min(rough, 1), delayed)
        return rates

    def careful(self) -> dict[str, int]:
        """`rates` with their limits, and their `rounding`. They are compiled at their first use."""
        with _LOCK:
            if not self._careful:
                words = self.system.variables
                rates = limits.with_limits(limits.without_cancelling(self._plain, words), words)
                functions, same = {}, [*rates] == [*self._plain]  # a fused step then stays good
                for label, roots in ("rates", rates), ("rounding", limits.rounding(self._plain)):
                    functions[label] = self._into("target", analysis.guarded(roots, self.slack))
                self._careful = self._compiled(functions) | ({} if same else {"step": 0})
        return self._careful

    def _compiled(self, functions: dict[str, Outputs]) -> dict[str, int]:
        addresses: dict[str, int] = {}
        large = {k: is_large(x for _, x in some) for k, some in functions.items()}
        for quickly in set(large.values()):
            module, labels = ir.Module(), [label for label in large if large[label] == quickly]
            for label in labels:
                emitter = self._emitter(module, label)
                emitter.inline = not quickly
                emitter.write(functions[label])
            self._engines.append(engine := machine_code(module, optimised=not quickly))
            addresses |= {label: engine.get_function_address(label) for label in labels}
        return addresses

    @cached_property
    def fuses(self) -> bool:
        """Whether a whole step can be one function. It holds the rates once for each stage."""
        system = self.system
        return not (system.delays or system.uses_time or system.fields or is_large(self.rates, 2))

    @cached_property
    def suits_single(self) -> bool:
        """Functions of the C library are for double precision, and so is locating a switch."""
        parts = ordered(self.rates + self.forces, self.places.__contains__)
        return self.fuses and not (self.levels or self.rules or any(map(is_in_c, parts)))

    def fused(self, single: bool) -> dict[str, int]:
        """The addresses for a fused step, which is compiled at its first use."""
        with _LOCK:
            if single not in self._fused:
                self._fused[single] = FusedStep(self, single)
        return self._fused[single].addresses

    def _emitter(self, module: ir.Module, label: str) -> Emitter:
        if self.system.fields and label not in ("prepare", "clock", "damping"):
            return SiteFunction(module, label, FRAME, self.places)
        # Those are of a whole colony, in which each cell has a copy of the fields.
        fields = {x: self.places[x]._replace(own=True) for x in map(name, self.system.fields)}
        return self.emitter(module, label, FRAME, self.places | fields)

    def _state(self, array: str, index: int) -> Place:
        cells = len(self.cell)
        return Place(array, min(index, cells), max(index - cells, 0), index < cells)

    def _into(self, array: str, formulas: Iterable[Expr]) -> Outputs:
        return [(self._state(array, i), formula) for i, formula in enumerate(formulas)]

    def _among(self, formulas: Sequence[Expr], observed: Expr = ZERO) -> list[Expr]:
        """From one for each of the system's variables to one for each of the program's."""
        cells = len(self.system.cell)
        return [*formulas[:cells], *[observed] * self.formula, *formulas[cells:]]

    def _keep(self, part: Expr, array: str, own: bool) -> Expr:
        """Give `part` the next place in one of the frame's arrays."""
        count = self.sizes[array]
        self.places[part] = Place(array, count * own, count * (not own), own)
        self.sizes[array] += 1
        return part

    def _noise(self) -> dict[str, Outputs]:
        system, cells, medium = self.system, len(self.cell), len(self.system.medium)
        self._keep(noise.CELL, "own", True)
        forces, bridges = noise.forces(system)
        self.forces = self._ahead(self._among(forces) + self._among(bridges))
        whole = [x + y for x, y in zip(forces, noise.missed_forces(system), strict=True)]

        def both(*states: list[Expr]) -> Outputs:
            return [
                (
                    Place("target", at.blocks + k * cells, at.rows + k * medium, at.own),
                    x,
                )
                for k, state in enumerate(states)
                for at, x in self._into("target", self._among(state))
                if x is not ZERO
            ]

        return {"force": both(whole, bridges), "gauges": both(*noise.gauges(system))}

    def _implicit(self, rates: list[Expr], shift: Expr) -> dict[str, Outputs]:
        state = [name(x) for x in self.variables]
        try:
            factors = Elimination(state, rates, len(self.cell), shift, [*self.signals], self._ahead)
        except TooDense:
            return {}
        rows = [*factors.lower.values(), *factors.upper.values()]
        own = differing([x for row in rows for x in row.values()], self.places)
        kept: dict[Expr, Expr] = {}

        def keep(x: Expr) -> Expr:
            if x.op != "number" and x not in kept:
                array = "own_factors" if own[x] else "shared_factors"
                kept[x] = self._keep(name(f"#factor {len(kept)}"), array, own[x])
            return kept.get(x, x)

        solution = self._into("target", factors.solution(state, keep))
        factor, spread = [(self.places[kept[x]], x) for x in kept], {}
        for k, laplacian in self.signals.items():
            (diffusivity,) = self._ahead(derivative([rates[k]], laplacian))
            factor += [
                (self.places[name(f"#diagonal {k}")], factors.diagonal[k]),
                (self.places[name(f"#diffusivity {k}")], diffusivity),
            ]
            place, side = solution[k]
            spread[side] = name(f"#spread {k}")
            self.places[spread[side]] = place
        if not spread:
            return {"factor": factor, "solve": solution}
        places, rest = zip(
            *(x for k, x in enumerate(solution) if k not in self.signals), strict=True
        )
        solve = [*zip(places, substitute(rest, spread), strict=True)]
        return {"factor": factor, "solve": solve, "reduce": [solution[k] for k in self.signals]}

    def _tuned(self, outputs: Outputs) -> Outputs:
        roots = self._ahead(root for _, root in outputs)
        return [(place, root) for (place, _), root in zip(outputs, roots, strict=True)]

    def _ahead(self, formulas: Iterable[Expr]) -> list[Expr]:
        """Guard roots and logarithms, and leave to `prepare` all that stays fixed in a run."""
        roots = analysis.guarded(formulas, self.slack)
        fixed = {*self.system.parameters, "N", *(c.name for c in self.system.constants)}
        varying = {x.value for x in (*self.places, TIME) if x.op == "name"} - fixed
        moving = analysis.depending(roots, varying)

        def ahead(x: Expr) -> Expr:
            """A fixed formula's name. A condition is no number, and cannot be kept."""
            if not x.args or x.op in CONDITIONS:
                return x
            if x not in self.prepared:
                own = differing([x], self.places)[x]
                label = name(f"#fixed {len(self.prepared)}")
                self.prepared[x] = self._keep(label, "own" if own else "shared", own)
            return self.prepared[x]

        new: dict[Expr, Expr] = {}
        for x in ordered(roots, lambda x: x in self.places or not moving[x]):
            if moving[x] and x.args and x not in self.places:
                op, args = x.op, list(x.args)
                if op == "/" and not moving[args[1]]:
                    op, args[1] = "*", ONE / args[1]
                new[x] = node(op, *(new[a] if moving.get(a) else ahead(a) for a in args))
            elif moving[x]:
                new[x] = x
        return [new[root] if moving[root] else ahead(root) for root in roots]


_cached = lru_cache(maxsize=64)(Program)


def compiled(system: System, cells: int = 2, ensemble: bool = False) -> Program:
    """The model's program for so many cells, which all threads share."""
    with _LOCK:
        return _cached(system, ensemble or (cells == 1 and not system.fields), ensemble)
