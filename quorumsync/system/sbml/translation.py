"""What an SBML model means, as rates, definitions, parameters and starting values.

A species keeps the meaning that its name has in SBML's formulas: a concentration, unless it has
only substance units. A kinetic law gives an amount per time.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from quorumsync.errors import InputError
from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, ordered, substitute
from quorumsync.system.rewriting import bottom_up
from .events import EventTable, read_events
from .mathml import TIME, UNDEFINED, Maths, literal, with_math
from .past import settle_past


@dataclass
class Translation:
    """All by SBML's own ids, and by names made up so as to differ from those."""

    parameters: dict[str, Expr] = field(default_factory=dict)  # numbers, or formulas of others
    definitions: dict[str, Expr] = field(default_factory=dict)
    rates: dict[str, Expr] = field(default_factory=dict)
    start: dict[str, Expr] = field(default_factory=dict)
    events: list[EventTable] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def dynamics(self) -> list[Expr]:
        groups = [part for event in self.events for part in (event.formulas, event.sets)]
        return [x for group in (self.rates, self.definitions, *groups) for x in group.values()]

    @property
    def observed(self) -> str:
        """The first variable; or, if no variable moves, the first rule that follows the time."""
        if not self.events and all(rate is ZERO for rate in self.rates.values()):
            for word, tree in self.definitions.items():
                needed = ordered([tree])
                if TIME in needed and all(part.op != "delay" for part in needed):
                    return word
        return next(iter(self.rates))

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        """Change each formula of the dynamics. Definitions that `change` adds are its own care."""
        for formulas in self.rates, self.definitions:
            formulas |= {word: change(tree) for word, tree in list(formulas.items())}
        for event in self.events:
            event.rewrite(change)


def translate(model: Any) -> Translation:
    translator = _Translator(model)
    translator.add_reactions()
    for compartment in model.getListOfCompartments():
        translator.add_compartment(compartment)
    for parameter in model.getListOfParameters():
        translator.add(parameter.getId(), _value(parameter))
    for species in model.getListOfSpecies():
        translator.add_species(species)
    translator.resolve_rates()
    settle_past(translator.out, translator.first_values())
    if not translator.out.rates:
        translator.add_variables()
    if model.getNumConstraints():
        translator.out.notes.append("The model's constraints change no rate, and are not checked.")
    return translator.out


def _value(parameter: Any) -> Expr | None:
    return literal(parameter.getValue()) if parameter.isSetValue() else None


class _Translator:
    def __init__(self, model: Any) -> None:
        self.model, self.maths, self.out = model, Maths(model), Translation()
        self.assigned: dict[str, Expr] = {}
        self.driven: dict[str, Expr] = {}
        for rule in with_math(model.getListOfRules()):
            rules = self.driven if rule.isRate() else self.assigned
            rules[rule.getVariable()] = self.maths(rule, f"the rule for {rule.getVariable()}")
        self.initial = {
            item.getSymbol(): self.maths(item, f"the initial assignment to {item.getSymbol()}")
            for item in with_math(model.getListOfInitialAssignments())
        }
        self.out.events = read_events(model, self.maths)
        self.jumping = {word for event in self.out.events for word in event.sets}
        reactions = list(model.getListOfReactions())
        items = [*model.getListOfCompartments(), *model.getListOfSpecies()]
        items += [*model.getListOfParameters(), *reactions]
        items += [r for reaction in reactions for _, r in _references(reaction) if r.isSetId()]
        self.out.titles = {item.getId(): item.getName() for item in items}
        self.flows: dict[str, Expr] = {}  # amount per time, by species
        self.first: dict[str, Expr | None] = {}  # every name's value at t ≤ 0
        self.rates_of: dict[str, Expr] = {}  # what `rateOf` gives, by name

    def fresh(self, word: str, title: str = "") -> str:
        while word in self.out.titles:
            word += "_"
        self.out.titles[word] = title
        return word

    def add(self, word: str, value: Expr | None, rate: Expr | None = None) -> None:
        """A quantity that starts at `value` and changes at `rate`, unless a rule says otherwise."""
        self.first[word] = self.assigned.get(word, self.initial.get(word, value))
        rate = self.driven.get(word, rate or (ZERO if word in self.jumping else None))
        if word in self.assigned:
            self.out.definitions[word] = self.assigned[word]
        elif rate is not None:
            self.out.rates[word] = rate
        else:
            self.out.parameters[word] = ZERO  # `settle_past` gives the value

    def add_compartment(self, compartment: Any) -> None:
        word, sized = compartment.getId(), compartment.isSetSize()
        if not (sized or word in self.assigned or word in self.initial):
            self.out.notes.append(f"The compartment {word} has no size. It is taken to be 1.")
        self.add(word, literal(compartment.getSize()) if sized else ONE)

    def add_reactions(self) -> None:
        reactions = self.model.getListOfReactions()
        local = {
            r.getId(): list(r.getKineticLaw().getListOfLocalParameters())
            or list(r.getKineticLaw().getListOfParameters())
            for r in reactions
        }
        counts = Counter(item.getId() for items in local.values() for item in items)
        for reaction in reactions:
            word, renamed = reaction.getId(), {}
            for item in local[word]:
                old = item.getId()
                shared = counts[old] > 1 or old in self.out.titles
                new = self.fresh(f"{old}_{word}" if shared else old, item.getName())
                if new != old:
                    self.out.notes.append(f"{old} of the reaction {word} is now {new}.")
                renamed[old] = name(new)
                self.add(new, _value(item))
            law = self.maths(reaction.getKineticLaw(), f"the reaction {word}")
            self.assigned[word] = substitute([law], renamed)[0]
            self.add(word, None)
            for gains, reference in _references(reaction):
                species, flow = reference.getSpecies(), self.count(reference, word) * name(word)
                if self.model.getSpecies(species) is None:
                    raise InputError(f"the reaction {word}: there is no species {species}. Add it.")
                before = self.flows.get(species, ZERO)
                self.flows[species] = before + flow if gains else before - flow

    def count(self, reference: Any, reaction: str) -> Expr:
        """The stoichiometry of one reactant or product."""
        what = f"the stoichiometry of {reference.getSpecies()} in {reaction}"
        if reference.isSetStoichiometryMath():
            return self.maths(reference.getStoichiometryMath(), what)
        value = literal(reference.getStoichiometry() / reference.getDenominator())
        if reference.isSetId():
            word = reference.getId()
            self.add(word, value)
            if word in {*self.assigned, *self.driven, *self.initial, *self.jumping}:
                return name(word)
        if value is UNDEFINED:
            raise InputError(f"{what} is not given. Set it.")
        return value

    def add_species(self, species: Any) -> None:
        word, home = species.getId(), self.model.getCompartment(species.getCompartment())
        if home is None:
            raise InputError(f"the compartment of {word} does not exist. Add it.")
        size = name(home.getId())
        is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
        value = None
        if species.isSetInitialAmount():
            value = literal(species.getInitialAmount()) / (ONE if is_amount else size)
        elif species.isSetInitialConcentration():
            value = literal(species.getInitialConcentration()) * (size if is_amount else ONE)
        flow = None if species.getBoundaryCondition() else self.flows.get(word)
        ruled = word in self.assigned or word in self.driven
        if flow is not None and (ruled or species.getConstant()):
            raise InputError(
                f"{word} is changed by reactions, and also constant or set by a rule. "
                'Give it boundaryCondition="true".'
            )
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        flow = name(factor) * flow if factor and flow is not None else flow
        changes = home.getId() in {*self.assigned, *self.driven, *self.jumping}
        may_jump = (
            changes and self.jumping and home.getId() not in self.driven.keys() - self.jumping
        )
        if is_amount or word in self.assigned or (ruled and not may_jump):
            self.add(word, value, flow)
        elif not changes:
            self.add(word, value, None if flow is None else flow / size)
        else:
            self.first[word] = self.initial.get(word, value)
            if ruled:
                flow = self.driven[word] * size + name(word) * node("rateOf", size)
            self.add_amount(word, size, flow)

    def add_amount(self, word: str, size: Expr, flow: Expr | None) -> None:
        """A changing volume keeps the amount of a species, and dilutes it."""
        stock = self.fresh(f"{word}_amount", f"the amount of {word}")
        for event in (event for event in self.out.events if word in event.sets):
            if "delay" in event.formulas and event.flags.get("use_values_from_trigger_time"):
                raise InputError(
                    f"the event {event.title} cannot be translated: it sets the concentration "
                    f"{word} late, from an earlier value, in a volume that changes. Make {word} an "
                    'amount, with hasOnlySubstanceUnits="true".'
                )
            event.sets[stock] = event.sets.pop(word) * size
            self.jumping.add(stock)
        self.add(stock, name(word) * size, flow)
        self.out.definitions[word] = name(stock) / size

    def resolve_rates(self) -> None:
        """Write the name of a definition in place of each `rateOf`."""
        self.out.rewrite(self.without_rate_of)
        self.first |= {w: x and self.without_rate_of(x) for w, x in list(self.first.items())}
        rates, definitions = set(names(*self.rates_of.values())), self.out.definitions
        while more := {w for w, x in definitions.items() if rates & set(names(x))} - rates:
            rates |= more
        for part in ordered(self.out.dynamics):
            if part.op == "delay" and rates & set(names(part)):
                raise InputError("a delay of rateOf cannot be translated. Write the rate out.")

    def without_rate_of(self, tree: Expr) -> Expr:
        return bottom_up([tree], lambda x: self.slope(x.args[0]) if x.op == "rateOf" else x)[0]

    def slope(self, tree: Expr) -> Expr:
        """The derivative in time, between events."""
        tree = self.without_rate_of(tree)
        if any(part.op == "delay" for part in ordered([tree])):
            raise InputError("rateOf a delayed value cannot be translated. Give it a rate rule.")
        return sum((derivative([tree], x)[0] * self.rate_of(x) for x in names(tree)), ZERO)

    def rate_of(self, word: str) -> Expr:
        out = self.out
        if word not in out.rates and word not in out.definitions:
            return ONE if word == TIME.value else ZERO
        if word not in self.rates_of:
            new = self.fresh(f"{word}_rate", f"the rate of {word}")
            self.rates_of[word] = name(new)
            rate = out.rates.get(word) or self.slope(out.definitions[word])
            out.definitions[new] = self.first[new] = self.without_rate_of(rate)
        return self.rates_of[word]

    def first_values(self) -> dict[str, Expr]:
        """Each quantity's formula for t ≤ 0. One that nothing needs may have none."""
        out, given = self.out, {word: tree for word, tree in self.first.items() if tree}
        for word in (*out.rates, *names(*out.dynamics, *given.values())):
            if word not in self.first and name(word) is not TIME:
                raise InputError(f"a formula uses {word}, which the model does not have. Add it.")
            if word in self.first and word not in given:
                raise InputError(f"{word} has no finite starting value. Give it one.")
        out.parameters = {word: x for word, x in out.parameters.items() if word in given}
        return given

    def add_variables(self) -> None:
        """A cell needs a rate. Where there is none, the results are given the rate 0."""
        out = self.out
        read = names(*out.dynamics, *out.parameters.values())
        for word in [word for word in out.parameters if word not in read]:
            out.rates[word], out.start[word] = ZERO, out.parameters.pop(word)
        if not out.rates:
            word = self.fresh("idle", "a cell needs a rate")
            out.rates[word] = out.start[word] = ZERO
        if TIME.value not in read:
            out.notes.append("Nothing in this model changes in time.")


def _references(reaction: Any) -> list[tuple[bool, Any]]:
    """Each product with True, and each reactant with False."""
    products = [(True, reference) for reference in reaction.getListOfProducts()]
    return products + [(False, reference) for reference in reaction.getListOfReactants()]
