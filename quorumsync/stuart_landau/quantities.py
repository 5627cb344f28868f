"""The variables of a result, in the order of its file."""

from dataclasses import replace

from quorumsync.core.quantities import MEASURED, OF_THE_RUN, OF_THE_STATE, Quantity

QUANTITIES = {
    "amplitude": replace(MEASURED["amplitude"], symbol=r"\langle|\bar z|\rangle"),
    "amplitude_std": Quantity("amplitude fluctuation", r"\mathrm{std}\,|\bar z|"),
    "medium_amplitude": Quantity("medium amplitude", r"\langle|Z|\rangle"),
    "cell_amplitude": replace(MEASURED["cell_amplitude"], symbol=r"\langle|z_j|^2\rangle^{1/2}"),
    "frequency": replace(MEASURED["frequency"], symbol=r"\omega_0 + b"),
    **OF_THE_RUN,
    "order": Quantity("order parameter", r"\langle|\overline{z_j/|z_j|}|\rangle"),
    **{word: quantity for word, quantity in OF_THE_STATE.items() if word != "level_err"},
}
