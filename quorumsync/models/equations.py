"""A model of equations, as the rest of the package sees it."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, ClassVar

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.scalars import choice
from quorumsync.config.schema import Config
from quorumsync.core.model import Model, Simulator
from quorumsync.core.parameters import CELL_COUNT, EXCHANGE, Parameter
from quorumsync.core.prediction import Predictor
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.formulas import ONE, Expr, names, ordered, to_text
from quorumsync.measuring.quantities import quantities
from quorumsync.records.trace import ColonyTrace, Trace, VesselTrace
from quorumsync.system import identifiers as naming
from quorumsync.system import including, library
from quorumsync.system.cells import read_cells
from quorumsync.system.checks import check_grid
from quorumsync.system.events import plain_events
from quorumsync.system.geometry import Space
from quorumsync.system.including import section
from quorumsync.system.reader import read_system
from quorumsync.system.space import KAPPA, SECTION, add_space, check_space, read_space
from quorumsync.system.strains import tables_of
from quorumsync.system.system import Start, System, bare, qualified
from . import MODELS

_TEXTS = ("cell", "medium", "exchange", "observe")
_ROOM_IN_TITLE = 8
_SHARE = Parameter(minimum=0, maximum=1)


class Equations(Model):
    sections: ClassVar = {"model": ("name", "file", *_TEXTS), "cells": ("sampling",)}
    space_sections = SECTION
    open_sections = ("strains", "cells", "start")
    synonyms: ClassVar = {"equations": "cell", "rates": "cell", "output": "observe"}
    initial_states = ("start", "in-phase", "random-phase")
    reserved = ("steady", "rhythm", "critical", "stable_states")
    trace_type: type[Trace] = VesselTrace
    shown = ("observed",)  # of the `fields` of a colony's trace

    @classmethod
    def include(cls, entries: Entries) -> None:
        including.include(entries, MODELS)

    def __init__(self, entries: Entries) -> None:
        space = read_space(entries) if entries.keys.in_space else None
        if space:
            entries.drop("parameters.N", below=Layer.CONFIG)  # a library model's is for one vessel
        self.name = including.model_name(entries, MODELS)
        if "file" in entries:
            including.located(entries, "file", entries.values["file"])
        sampling = entries.get("sampling", lambda s: choice(s, ("quantile", "random")), "quantile")
        texts = {key: entries.values[key] for key in _TEXTS if key in entries}
        cells = read_cells(entries)
        constants = {**cells.constants, "sampling": sampling}
        self.system = system = _system(entries, texts, constants, len(space.size) if space else 0)
        self.parameters = _parameters(entries, system)
        self.quantities = quantities(system)
        strains = section(entries, "strains")
        # Strains without a word on it each observe their own first variable.
        observe = texts.get("observe", None if strains else system.cell[0])
        self.observe = _observed(system, observe, strains)

        # All is written out, so that a stored config means the same whatever the library holds.
        self.resolved = {
            "cell": texts.get("cell", ""),
            "medium": texts.get("medium", ""),
            "exchange": list(system.exchanged),
            "events": plain_events(entries.values.get("events", [])),
            "observe": observe,
            **{f"strains.{key}": value for key, value in strains.items()},
            "sampling": sampling,
            **{f"cells.{word}": plain for word, plain in cells.resolved.items()},
            **{f"start.{x}": _plain(start) for x, start in _starts(system).items()},
        }
        self.samples = cells.samples
        # Comments and spaces do not count, nor the file that the cells' values came in.
        self.identity = {
            "model.name": None,
            **{f"model.{k}": _meaning(self.resolved[k]) for k in ("cell", "medium")},
            **{f"strains.{key}": _meaning(value) for key, value in strains.items()},
            **({"strains": [strain.name for strain in system.strains]} if strains else {}),
            "cells": list(cells.resolved),
            **{f"cells.{word}": values for word, values in cells.samples.items()},
        }
        if cells.samples:
            self.implied = {"N": len(next(iter(cells.samples.values())))}
            entries.drop("parameters.N", below=Layer.CONFIG)

        self._numbers = {
            w for w, v in section(entries, "parameters").items() if isinstance(v, Real)
        }
        inverse = {"asin", "acos", "atan"} & {part.op for part in ordered(system.formulas)}
        self.format_version = 3 if strains or system.events or inverse else 2
        self.title = "" if self.name == library.OWN else self.name
        cell, names_of_strains = tuple(system.pooled), [strain.name for strain in system.strains]
        self.facts = {"cell": cell, "medium": system.medium, "observe": self.observe}
        self.facts |= {"strains": names_of_strains} if strains else {}
        parts = {
            "strains": names_of_strains,
            "cell": cell,
            "medium": system.medium,
            "observed": [self.observe],
        }
        listed = "; ".join(f"{part} {', '.join(words)}" for part, words in parts.items() if words)
        self.summary = {"equations": listed}
        if space:
            _check_colony(entries, system, space)
            self.parameters = {**self.parameters, **({"kappa": KAPPA} if system.exchanged else {})}
            add_space(self, space)
            self.system, self.trace_type = system.taking(space.parameters), ColonyTrace
            self.fields = (*system.observed, *(f"mean_{x}" for x in cell), *system.medium)

    def titled(self, values: Mapping[str, float]) -> dict[str, float]:
        """Of many parameters, only the coupling's, and those that differ from the library's."""
        if len(values) <= _ROOM_IN_TITLE:
            return dict(values)
        path = library.find(self.name)
        usual = tomllib.loads(path.read_text(encoding="utf-8"))["parameters"] if path else values
        return {
            word: value
            for word, value in values.items()
            if word in ("N", *EXCHANGE) or word not in self._numbers or usual.get(word) != value
        }

    def check(self, config: Config) -> None:
        if self.space:
            check_space(self.space, config)
        check_grid(self.system, config, self.space.parameters if self.space else ())

    def simulator(self, config: Config) -> Simulator:
        from quorumsync.engine.simulator import Engine

        return Engine(self.system, config.settings, config.chain, self.space)

    def theory(self, config: Config, finite: bool = False) -> Theory | None:
        if self.space:
            from quorumsync.theory.waves.equations import EquationColonyTheory

            return EquationColonyTheory(config, self.space, self.system)
        from quorumsync.theory.vessel import VesselTheory

        return VesselTheory(self.system, config)

    def predictor(self, config: Config) -> Predictor | None:
        from quorumsync.theory.prediction import OrbitPredictor, within_reach

        if self.space or not within_reach(self.system):
            return None
        return OrbitPredictor(self.system, config.settings.seed)


def _system(
    entries: Entries, texts: dict[str, Any], cells: Mapping[str, Any], dimensions: int
) -> System:
    strains = section(entries, "strains")
    if "cell" not in entries and not strains:
        raise entries.error("cell", 'missing. Give the rates, such as cell = "dx/dt = 1 - x".')
    for word in entries.own("start"):  # a start for all strains outranks a default for one
        entries.drop(f"start.{word}", below=entries.layer(f"start.{bare(word)}"))
    try:
        read = partial(
            read_system,
            texts,
            cells,
            dimensions=dimensions,
            strains=tables_of(strains),
            events=entries.values.get("events", ()),
        )
        written = [*_TEXTS, "events", *(f"strains.{key}" for key in strains)]
        if max(map(entries.layer, written)) > Layer.MODEL and entries.model_file:
            including.drop_outdated(entries, read())
        known = entries.own("parameters")
        if entries.solved and entries.solved in read().parameters:
            known.append(entries.solved)  # it needs no value
        return read(section(entries, "start"), known=known)
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        key = key.removeprefix("model.")
        raise (entries.error(key, cause) if key in entries else error) from None


def _check_colony(entries: Entries, system: System, space: Space) -> None:
    starts = [formula for start in system.start for formula in start.formulas]
    if "links" in entries and "pos_x" in names(
        *system.dynamics, *system.observed.values(), *starts
    ):
        raise entries.error("links", "a network has no pos_x. Let its sites differ by [cells].")
    if not system.laplacians:
        raise entries.error(
            "links" if "links" in entries else "size",
            "nothing diffuses, so the sites would never meet. Add a term such as "
            "kappa*laplacian(U) to a rate of model.medium, or use model.exchange.",
        )
    if space.density is not ONE and "density" not in names(*system.dynamics):
        raise entries.error(
            "density",
            "no rate uses it, since the model has no rho. Multiply the cells' term in the "
            "medium's rate by density.",
        )
    for word in space.parameters:
        if word in (
            *map(bare, system.variables),
            *(constant.name for constant in system.constants),
        ):
            key = "size" if word in names(*space.size) else "density"
            raise entries.error(key, f"{word} is no parameter. Use parameters and positions.")


def _parameters(entries: Entries, system: System) -> dict[str, Parameter]:
    """In the order written."""
    reserved = naming.derived(system.pooled, system.medium)
    for word in entries.own("parameters"):
        cause = naming.objection(word) if word != "N" else None
        if word in reserved:
            cause = f"{word} is reserved for the mean of {reserved[word]}. Use another name."
        if cause:
            raise entries.error(f"parameters.{word}", cause)
    used = (*system.parameters, "N")
    formulas = str([*section(entries, "parameters").values(), entries.replaced])
    named = {*used, *re.findall(r"\w+", formulas)}
    if "rho" not in named and entries.layer("parameters.rho") == Layer.CONFIG:
        fix = f'To couple the cells, add exchange = "{bare(system.cell[0])}" under [model].'
        raise entries.error("parameters.rho", f"no equation uses it. {fix}")
    order = [word for word in entries.own("parameters") if word in used]
    special = {"N": CELL_COUNT} | (EXCHANGE if system.exchanged else {})
    special |= {s.fraction.value: _SHARE for s in system.strains if s.fraction.op == "name"}
    return {word: special.get(word, Parameter()) for word in (*order, *used)}


def _meaning(text: object) -> str:
    return re.sub(r"#.*|\s", "", str(text))


def _observed(system: System, common: str | None, strains: Mapping[str, Any]) -> str:
    """What is observed, in the user's words. Strains may differ in it."""
    texts = [common] * (not strains)
    for strain in system.strains:
        first = next(x for x in system.cell if x.startswith(qualified(strain.name, "")))
        texts.append(strains.get(f"{strain.name}.observe", common or bare(first)))
    return ", ".join(dict.fromkeys(" ".join(str(text).split()) for text in texts))


def _starts(system: System) -> dict[str, Start]:
    """By key. A strain has one of its own where it differs from the first that has the variable."""
    found: dict[str, Start] = {}
    for x, start in zip(system.variables, system.start, strict=True):
        found[bare(x) if found.get(bare(x), start) == start else x] = start
    return found


def _plain(start: Start) -> Any:
    def item(tree: Expr) -> float | str:
        return tree.value if tree.op == "number" else to_text(tree)

    items = [item(tree) for tree in start.formulas]
    return {"value": items[0], "uniform": items, "each": {"each": items}}[start.kind]
