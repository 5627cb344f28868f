"""The variables of a result, in the order of its file (docs/equations.md, "Results")."""

from quorumsync.core.quantities import MEASURED, OF_THE_RUN, OF_THE_STATE, Quantity, giving_way
from quorumsync.system.system import System

_OF_A_STRAIN = {
    "amplitude": "amplitude",
    "frequency": "angular frequency",
    "synchrony": "synchrony",
    "level": "mean level",
    "lag": "lag, in periods,",
}


def quantities(system: System) -> dict[str, Quantity]:
    variables = *system.pooled, *system.medium
    released = {
        "amplitude": MEASURED["amplitude"],
        "cell_amplitude": MEASURED["cell_amplitude"],
        "synchrony": Quantity("synchrony", "R"),
        "level": Quantity("mean level"),
        "minimum": Quantity("lowest level"),
        "maximum": Quantity("highest level"),
        **{f"level_{x}": Quantity(f"mean level of {x}") for x in variables},
        "frequency": MEASURED["frequency"],
        "cell_frequency": Quantity("cells' mean frequency"),
        "cell_frequency_std": Quantity("spread of the cells' frequencies"),
        **{
            strain.result(word): Quantity(f"{meaning} of {strain.name}")
            for strain in system.strains
            for word, meaning in _OF_A_STRAIN.items()
            if word != "lag" or strain is not system.strains[0]
        },
        **OF_THE_RUN,
    }
    return released | giving_way(OF_THE_STATE, released)
