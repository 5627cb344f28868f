"""The variables of a result, in the order of its file (docs/equations.md, "Results")."""

from quorumsync.core.quantities import MEASURED, OF_THE_RUN, OF_THE_STATE, Quantity, giving_way


def quantities(variables: tuple[str, ...] = ()) -> dict[str, Quantity]:
    """Those of a model with these variables, of cell and medium."""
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
        **OF_THE_RUN,
    }
    return released | giving_way(OF_THE_STATE, released)
