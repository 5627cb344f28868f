"""How each point is run: the keys of `[simulation]` that can change a point's result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """None stands for "auto"."""

    transient: float | None = None
    measure: float | None = None
    dt: float | None = None
    early_stop: bool = True
    initial: str = "random"
    seed: int = 0
    lyapunov: bool = False
