"""The text of a figure. Ours is mathtext; whatever came from a user goes through `plain`."""

import math
from collections.abc import Mapping

from quorumsync.core.quantities import QUANTITIES, Quantity
from quorumsync.models.stuart_landau.parameters import PARAMETERS, is_switched_off

VARIABLES = {
    **QUANTITIES,
    "period": Quantity("collective period", r"2\pi/(\omega_0 + b)"),
    "mechanism": Quantity("mechanism (theory)"),
}


def plain(text: str) -> str:
    """`text` in a form that Matplotlib prints as it is, and that an SVG file can hold."""
    printable = (char if char.isprintable() or char == "\n" else " " for char in text)
    return "".join(printable).replace("$", r"\$")


def symbol(name: str) -> str:
    return f"${PARAMETERS[name].symbol}$"


def label(name: str) -> str:
    """What an axis or a colour bar says of a parameter or a variable."""
    described = PARAMETERS[name] if name in PARAMETERS else VARIABLES[name]
    return f"{described.meaning} ${described.symbol}$" if described.symbol else described.meaning


def number(value: float) -> str:
    if math.isinf(value):
        return "∞"
    text = str(int(value)) if value == int(value) and abs(value) < 1e8 else f"{value:.4g}"
    return text.replace("-", "−")


def equations(values: Mapping[str, float]) -> str:
    """Such as "J = 0.5, N = 100". Lines break after a comma, never at the equals sign."""
    return ", ".join(
        f"{symbol(name) if name in PARAMETERS else name}\u00a0=\u00a0{number(value)}"
        for name, value in values.items()
    )


def describe(dist: str, fixed: Mapping[str, float]) -> str:
    """The population and its fixed parameters, without those that play no part."""
    idle = {name for name, value in fixed.items() if is_switched_off(name, value)}
    if dist == "delta":
        idle.add("gamma")
    population = {"delta": "identical cells", "file": "measured frequencies"}.get(dist, dist)
    values = equations({name: value for name, value in fixed.items() if name not in idle})
    return ", ".join(filter(None, [population, values]))


def short(variable: str) -> str:
    """The variable's symbol, if it has one."""
    described = VARIABLES[variable]
    return f"${described.symbol}$" if described.symbol else described.meaning


def direction(carried: str | None, way: str) -> str:
    """Such as "ρ going up". Empty without hysteresis."""
    return f"{symbol(carried)} going {way}" if carried else ""
