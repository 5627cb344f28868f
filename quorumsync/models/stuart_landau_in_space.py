"""Stuart–Landau cells with `[space]`, as the rest of the package sees them."""

from typing import ClassVar

from quorumsync.config.entries import Entries
from quorumsync.config.resolve import read_settings
from quorumsync.config.schema import Config
from quorumsync.core.model import Simulator
from quorumsync.core.theory import Theory
from quorumsync.records.colony_trace import Fields
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.system import space as section
from .stuart_landau import StuartLandau


class StuartLandauInSpace(StuartLandau):
    sections: ClassVar = {
        **StuartLandau.sections,
        "parameters": (*PARAMETERS, "kappa"),
        **section.SECTION,
    }
    spellings: ClassVar = {**StuartLandau.spellings, "κ": "kappa"}
    initial_states = (*StuartLandau.initial_states, "spiral")  # type: ignore[assignment]
    reserved = (*StuartLandau.reserved, *section.RESERVED)  # type: ignore[assignment]
    format_version = 2
    trace_type = Fields  # type: ignore[assignment]
    fields = ("mean_real", "mean_imag", "medium_real", "medium_imag")
    shown = fields[:2]

    def __init__(self, entries: Entries) -> None:
        self.space = section.read_space(entries)
        if read_settings(entries).initial == "spiral" and len(self.space.size) == 1:
            raise entries.error("initial", "a spiral needs a plane. Give space.size two sides.")
        super().__init__(entries)
        self.parameters = {**PARAMETERS, "kappa": section.KAPPA}
        section.add_space(self, self.space)

    def check(self, config: Config) -> None:
        super().check(config)
        section.check_space(self.space, config)

    def simulator(self, config: Config) -> Simulator:
        from quorumsync.stuart_landau.space.simulator import Colonies

        return Colonies(self.population, config.settings, config.chain, self.space)

    def predictor(self, config: Config) -> None:  # type: ignore[override]
        """A colony is fitted by simulation."""

    def theory(self, config: Config, finite: bool = False) -> Theory:
        from quorumsync.stuart_landau.space.theory import StuartLandauColonyTheory

        return StuartLandauColonyTheory(config, self.space, self.population)
