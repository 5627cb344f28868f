"""Stuart–Landau cells, as the rest of the package sees them."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from quorumsync.config.entries import Entries
from quorumsync.config.resolve import read_settings
from quorumsync.config.scalars import choice
from quorumsync.config.schema import Config
from quorumsync.core.model import Model, Simulator
from quorumsync.core.parameters import Parameter
from quorumsync.core.prediction import Predictor
from quorumsync.core.theory import Theory
from quorumsync.records.trace import ColonyTrace, StuartLandauTrace, Trace
from quorumsync.stuart_landau.equations import FIXED, system_of
from quorumsync.stuart_landau.frequencies import FILE_KEYS, KEYS, resolve_frequencies
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.stuart_landau.population import SAMPLINGS, Population
from quorumsync.stuart_landau.quantities import QUANTITIES
from quorumsync.system.checks import check_events
from quorumsync.system.events import plain_events
from quorumsync.system.space import KAPPA, SECTION, add_space, check_space, read_space
from quorumsync.system.tangent import check_differentiable
from . import model_names

_TITLES = {"delta": "identical cells", "file": "measured frequencies"}


class StuartLandau(Model):
    sections: ClassVar = {"parameters": (*PARAMETERS,), "frequencies": KEYS}
    space_sections: ClassVar = {"parameters": (*PARAMETERS, "kappa"), **SECTION}
    spellings: ClassVar = {"ρ": "rho", "γ": "gamma", "λ0": "lambda0", "ω0": "omega0", "κ": "kappa"}
    synonyms: ClassVar = {
        **{"density": "rho", "k": "D", "coupling": "D", "degradation": "J", "cells": "N"},
        **dict.fromkeys(("width", "spread", "sigma"), "gamma"),
        **{"distribution": "dist", "path": "file", "units": "quantity"},
    }
    initial_states = ("random", "in-phase", "small", "spiral")
    assumed: ClassVar = {"rho": 1, "D": "0.25:3:12", "J": 0.5, "gamma": 0.5}
    samples_group = "frequencies"
    reserved = (
        *("finite", "quiet_state", "critical_rho", "critical_frequency", "critical_period"),
        *("locked", "locked_states", "stable_rhythms", "bandwidth", "shift"),
    )
    format_version = 1

    name = "stuart-landau"
    parameters = PARAMETERS
    quantities = QUANTITIES
    trace_type: type[Trace] = StuartLandauTrace
    fields = ("mean_real", "mean_imag", "medium_real", "medium_imag")  # of a colony's trace
    shown = fields[:2]

    def __init__(self, entries: Entries) -> None:
        space = read_space(entries) if entries.keys.in_space else None
        if read_settings(entries).initial == "spiral" and not (space and len(space.size) == 2):
            raise entries.error("initial", "a spiral needs a plane. Give space.size two sides.")
        entries.get("name", lambda name: choice(name, model_names()), "")
        sampling = entries.get("sampling", lambda name: choice(name, SAMPLINGS), "quantile")
        shape, resolved, self.implied, measured = resolve_frequencies(entries)
        self.population = Population(shape, sampling, read_settings(entries).seed)
        self.resolved = resolved | {"sampling": sampling}
        if "gamma" not in entries:  # the population's own width; written out, it would rescale
            self.resolved["gamma"] = None
        # Measured values count, but not the file, column or unit that they came in.
        self.identity = dict.fromkeys(f"frequencies.{key}" for key in FILE_KEYS)
        if measured is not None:
            self.samples = {"angular_frequency": measured}
            self.identity["frequencies.file"] = np.sort(measured)
        count = None if measured is None else len(measured)
        source = f"{count:,} measured values" if count else shape.name
        self.title = _TITLES.get(shape.name, shape.name)
        self.facts = {"dist": shape.name, "sampling": sampling, "measured": count}
        self.summary = {"frequencies": f"{source}, {sampling} sampling"}
        if sampling == "quantile" and shape.name != "delta":
            self.shared_cells = "frequencies", "frequencies.sampling"
        if space:
            self.parameters, self.trace_type = {**PARAMETERS, "kappa": KAPPA}, ColonyTrace
            add_space(self, space)
        tables = entries.values.get("events", [])
        self.events = system_of(space, tables) if tables else None
        if self.events:
            own = {x: Parameter() for x in self.events.parameters if x[0] != "_" and x != "kappa"}
            self.parameters = {**self.parameters, **own, **self.parameters}
            self.resolved = {**self.resolved, "events": plain_events(tables)}
            self.format_version = 3

    def check(self, config: Config) -> None:
        if self.space:
            check_space(self.space, config)
        if self.events:
            fixed = [*FIXED, *["gamma"] * bool(config.grid.values("split").any())]
            fixed += self.space.parameters if self.space else ()
            check_events(self.events, config, fixed)
        if config.settings.lyapunov:
            system = self.events or system_of(None)
            noisy = config.grid.values("noise").any() or "_sigma" in system.changed
            check_differentiable(system, bool(noisy))

    def simulator(self, config: Config) -> Simulator:
        if self.space or self.events:
            from quorumsync.stuart_landau.space.simulator import Colonies

            system = self.events or system_of(self.space)
            return Colonies(self.population, config.settings, config.chain, self.space, system)
        from quorumsync.stuart_landau.simulation.simulator import Kernel

        return Kernel(self.population, config.settings, config.chain)

    def theory(self, config: Config, finite: bool = False) -> Theory | None:
        if self.events:
            return None
        if self.space:
            from quorumsync.stuart_landau.space.theory import StuartLandauColonyTheory

            return StuartLandauColonyTheory(config, self.space, self.population)
        from quorumsync.stuart_landau.theory.exact import StuartLandauTheory

        return StuartLandauTheory(config.grid, self.population, finite)

    def predictor(self, config: Config) -> Predictor | None:
        from quorumsync.stuart_landau.locking.prediction import LockedPredictor

        return None if self.space or self.events else LockedPredictor(self.population)

    def mentioned(self, values: Mapping[str, float]) -> dict[str, float]:
        unused = "gamma" if self.population.distribution.name == "delta" else None
        return {name: value for name, value in super().mentioned(values).items() if name != unused}
