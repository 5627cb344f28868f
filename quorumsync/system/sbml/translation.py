"""What an SBML model means, as rates, definitions, parameters and starting values.

A species keeps the meaning that its name has in SBML's formulas: a concentration, unless it has
only substance units. A kinetic law gives an amount per time.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from quorumsync.errors import InputError
from quorumsync.formulas import ONE, ZERO, Expr, name, names, number, ordered, substitute
from .mathml import TIME, Maths


@dataclass
class Translation:
    """All by SBML's own ids, and by names made up so as to differ from those."""

    parameters: dict[str, Expr] = field(default_factory=dict)  # numbers, or formulas of others
    definitions: dict[str, Expr] = field(default_factory=dict)
    rates: dict[str, Expr] = field(default_factory=dict)
    start: dict[str, Expr] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def translate(model: Any) -> Translation:
    translator = _Translator(model)
    translator.add_reactions()
    for compartment in model.getListOfCompartments():
        translator.add_compartment(compartment)
    for parameter in model.getListOfParameters():
        translator.add(parameter.getId(), _value(parameter))
    for species in model.getListOfSpecies():
        translator.add_species(species)
    translator.settle_start()
    if model.getNumConstraints():
        translator.out.notes.append("The model's constraints change no rate, and are not checked.")
    return translator.out


def _finite(value: float) -> Expr | None:
    return number(value) if math.isfinite(value) else None


def _value(parameter: Any) -> Expr | None:
    return _finite(parameter.getValue()) if parameter.isSetValue() else None


class _Translator:
    def __init__(self, model: Any) -> None:
        self.model, self.maths, self.out = model, Maths(model), Translation()
        self.assigned: dict[str, Expr] = {}
        self.driven: dict[str, Expr] = {}
        for rule in model.getListOfRules():
            rules = self.driven if rule.isRate() else self.assigned
            rules[rule.getVariable()] = self.maths(rule, f"the rule for {rule.getVariable()}")
        self.initial = {
            item.getSymbol(): self.maths(item, f"the initial assignment to {item.getSymbol()}")
            for item in model.getListOfInitialAssignments()
        }
        reactions = list(model.getListOfReactions())
        items = [*model.getListOfCompartments(), *model.getListOfSpecies()]
        items += [*model.getListOfParameters(), *reactions]
        items += [r for reaction in reactions for _, r in _references(reaction) if r.isSetId()]
        self.out.titles = {item.getId(): item.getName() for item in items}
        for word, count in Counter(item.getId() for item in items).items():
            if count > 1:
                raise InputError(f"the id {word} is given twice. Rename one.")
        for word in {**self.assigned, **self.driven, **self.initial}:
            if word not in self.out.titles:
                raise InputError(f"a rule sets {word}, which the model does not have. Add it.")
        self.flows: dict[str, Expr] = {}  # amount per time, by species
        self.first: dict[str, Expr | None] = {}  # every name's value at t = 0

    def fresh(self, word: str, title: str = "") -> str:
        while word in self.out.titles:
            word += "_"
        self.out.titles[word] = title
        return word

    def add(self, word: str, value: Expr | None, rate: Expr | None = None) -> None:
        """A quantity that starts at `value` and changes at `rate`, unless a rule says otherwise."""
        self.first[word] = self.assigned.get(word, self.initial.get(word, value))
        rate = self.driven.get(word, rate)
        if word in self.assigned:
            self.out.definitions[word] = self.assigned[word]
        elif rate is not None:
            self.out.rates[word] = rate
        else:
            self.out.parameters[word] = ZERO  # `settle_start` gives the value

    def add_compartment(self, compartment: Any) -> None:
        word, sized = compartment.getId(), compartment.isSetSize()
        if not (sized or word in self.assigned or word in self.initial):
            self.out.notes.append(f"The compartment {word} has no size. It is taken to be 1.")
        self.add(word, _finite(compartment.getSize()) if sized else ONE)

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
        value = _finite(reference.getStoichiometry() / reference.getDenominator())
        if reference.isSetId():
            word = reference.getId()
            self.add(word, value)
            if word in {**self.assigned, **self.driven, **self.initial}:
                return name(word)
        if value is None:
            raise InputError(f"{what} is not given. Set it.")
        return value

    def add_species(self, species: Any) -> None:
        word, home = species.getId(), self.model.getCompartment(species.getCompartment())
        if home is None:
            raise InputError(f"the compartment of {word} does not exist. Add it.")
        size = name(home.getId())
        is_amount = species.getHasOnlySubstanceUnits() or home.getSpatialDimensionsAsDouble() == 0
        amount, value = None, None
        if species.isSetInitialAmount():
            amount = _finite(species.getInitialAmount())
            value = amount if is_amount or amount is None else amount / size
        elif species.isSetInitialConcentration():
            value = _finite(species.getInitialConcentration())
            value = value * size if is_amount and value is not None else value
        flow = None if species.getBoundaryCondition() else self.flows.get(word)
        ruled = word in self.assigned or word in self.driven
        if flow is not None and (ruled or species.getConstant()):
            raise InputError(
                f"{word} is changed by reactions, and also constant or set by a rule. "
                'Give it boundaryCondition="true".'
            )
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        flow = name(factor) * flow if factor and flow is not None else flow
        if is_amount or ruled:
            self.add(word, value, flow)
        elif home.getId() not in self.assigned and home.getId() not in self.driven:
            self.add(word, value, None if flow is None else flow / size)
        else:  # a changing volume keeps the amount, and dilutes it
            stock = self.fresh(f"{word}_amount", f"the amount of {word}")
            self.first[word] = self.initial.get(word, value)
            self.add(stock, name(word) * size, flow)
            self.out.definitions[word] = name(stock) / size

    def settle_start(self) -> None:
        """Write each value at t = 0 in terms of parameters alone."""
        out = self.out
        for word in names(*out.rates.values(), *out.definitions.values(), *self.initial.values()):
            if word not in self.first and name(word) is not TIME:
                raise InputError(f"a formula uses {word}, which the model does not have. Add it.")
        uses = {word: names(first) if first else () for word, first in self.first.items()}
        try:
            order = [word for word in TopologicalSorter(uses).static_order() if word in uses]
        except CycleError as error:
            circle = ", ".join(error.args[1][1:20])
            raise InputError(f"the rules for {circle} form a circle. Break it.") from None
        at_start: dict[str, Expr] = {TIME.value: ZERO}
        for word in order:
            first = self.first[word]
            if first is None and self.needs(word):
                raise InputError(f"{word} has no finite starting value. Give it one.")
            changes = {used: at_start[used] for used in uses[word] if used in at_start}
            value = _undelayed(substitute([first or ONE], changes)[0])
            if word in out.parameters:
                out.parameters[word] = value
            else:
                at_start[word] = value
        out.start = {word: at_start[word] for word in out.rates}

    def needs(self, word: str) -> bool:
        formulas = (*self.out.rates.values(), *self.out.definitions.values(), *self.first.values())
        return word in self.out.rates or word in names(*filter(None, formulas))


def _references(reaction: Any) -> list[tuple[bool, Any]]:
    """Each product with True, and each reactant with False."""
    products = [(True, reference) for reference in reaction.getListOfProducts()]
    return products + [(False, reference) for reference in reaction.getListOfReactants()]


def _undelayed(tree: Expr) -> Expr:
    """At the start, the past is the present."""
    while delays := {part: part.args[0] for part in ordered([tree]) if part.op == "delay"}:
        tree = substitute([tree], delays)[0]
    return tree
