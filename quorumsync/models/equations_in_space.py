"""A model of equations with `[space]`, as the rest of the package sees it."""

from dataclasses import replace
from typing import ClassVar

from quorumsync.config.entries import Entries, Layer
from quorumsync.config.schema import Config
from quorumsync.core.model import Simulator
from quorumsync.core.theory import Theory
from quorumsync.formulas import ONE, names
from quorumsync.records.colony_trace import Fields
from quorumsync.system import space as section
from quorumsync.system.checks import check_grid
from .equations import Equations


class EquationsInSpace(Equations):
    sections: ClassVar = {**Equations.sections, **section.SECTION}
    reserved = (*Equations.reserved, *section.RESERVED)  # type: ignore[assignment]
    trace_type = Fields  # type: ignore[assignment]
    shown = ("observed",)

    def __init__(self, entries: Entries) -> None:
        self.space = space = section.read_space(entries)
        self.dimensions = len(space.size)
        entries.drop("parameters.N", below=Layer.CONFIG)  # a library model's is for one vessel
        super().__init__(entries)
        system = self.system
        if not system.laplacians:
            raise entries.error(
                "size",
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
            if word in (*system.variables, *(constant.name for constant in system.constants)):
                key = "size" if word in names(*space.size) else "density"
                raise entries.error(key, f"{word} is no parameter. Use parameters and positions.")
        if system.exchanged:
            self.parameters = {**self.parameters, "kappa": section.KAPPA}
        section.add_space(self, space)
        own = tuple(word for word in space.parameters if word not in (*system.parameters, "N"))
        self.system = replace(system, parameters=system.parameters + own)
        self.fields = ("observed", *(f"mean_{x}" for x in system.cell), *system.medium)

    def check(self, config: Config) -> None:
        section.check_space(self.space, config)
        check_grid(self.system, config, self.space.parameters)

    def simulator(self, config: Config) -> Simulator:
        from quorumsync.engine.colony_equations import ColonyEngine

        return ColonyEngine(self.system, config.settings, config.chain, space=self.space)

    def predictor(self, config: Config) -> None:  # type: ignore[override]
        """A colony is fitted by simulation."""

    def theory(self, config: Config, finite: bool = False) -> Theory:
        from quorumsync.theory.waves.equations import EquationColonyTheory

        return EquationColonyTheory(config, self.space, self.system)
