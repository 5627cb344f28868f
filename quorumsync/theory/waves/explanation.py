"""What theory says about one colony."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from quorumsync.core.quantities import period
from quorumsync.records.explanation import Explanation


@dataclass(frozen=True)
class Wave:
    """A small disturbance. It has no wave number where the colony is not uniform."""

    wavenumber: float | None
    growth_rate: float
    frequency: float | None

    @classmethod
    def of(cls, mu: complex, k2: float | None = None) -> "Wave":
        frequency = None if math.isnan(mu.imag) else float(mu.imag)
        return cls(None if k2 is None else math.sqrt(abs(k2)), float(mu.real), frequency)

    def as_dict(self) -> dict[str, float | None]:
        return asdict(self) | {"period": float(period(self.frequency)) if self.frequency else None}


@dataclass(frozen=True)
class UniformRhythm:
    """The rhythm in which all sites move as one."""

    period: float
    frequency: float
    amplitude: float
    stable: bool  # to waves
    wavenumber: float | None  # of the wave that grows fastest, or fades most slowly
    growth_rate: float | None


@dataclass(frozen=True)
class Onset:
    parameter: str  # "size" stands for the side along x, with the others in proportion
    value: float
    unstable_side: str


@dataclass(frozen=True)
class ColonyExplanation(Explanation):
    point: dict[str, float]
    quiet_state: str  # death or incoherence
    stable: bool
    leading: Wave
    dispersion: tuple[Wave, ...]
    critical: Onset | None  # the nearest onset
    rhythm: UniformRhythm | None
    description: str
    turns: bool  # whether the variables are amplitudes, which turn even at a frequency of zero
    linked: bool = False  # in a network, the waves are the modes of the links' Laplacian

    shown = ("outcome", "growth_rate", "wavenumber", "critical", "wave_growth_rate")

    @property
    def outcome(self) -> str:
        if self.stable:
            quiet = "rest" if self.quiet_state == "death" else "incoherence"
            return "either" if self.rhythm and self.rhythm.stable else quiet
        if self.leading.frequency != 0 or self.turns:
            return "rhythm"
        if self.leading.wavenumber:  # a standing pattern
            return "either" if self.rhythm and self.rhythm.stable else "apart"
        return "rhythm" if self.rhythm else ""

    @property
    def expected_amplitude(self) -> float:
        if self.outcome == "rhythm" and self.rhythm and self.rhythm.stable:
            return self.rhythm.amplitude
        return 0.0 if self.outcome in ("rest", "apart") else math.nan

    def as_dict(self) -> dict[str, Any]:
        return self.point | {
            **self.fields("quiet_state", "stable"),
            **self.leading.as_dict(),
            "critical": self.critical and asdict(self.critical),
            "rhythm": self.rhythm and asdict(self.rhythm),
            "dispersion": [wave.as_dict() for wave in self.dispersion],
            **self.fields("outcome", "description"),
        }

    def numbers(self) -> dict[str, Any]:
        return self.point | {
            "stable": self.stable,
            **self.leading.as_dict(),
            "critical": self.critical and self.critical.value,
            "wave_growth_rate": self.rhythm and self.rhythm.growth_rate,
            **self.fields("outcome", "expected_amplitude"),
        }

    def paragraphs(self) -> list[str]:
        rows = [f"{w.wavenumber:11.4g}  {w.growth_rate:11.4g}" for w in self.dispersion]
        table = "\n".join(
            [f"{'√eigenvalue' if self.linked else 'wave number'}  growth rate", *rows]
        ) * bool(rows)
        return [self._of_rest(), self._of_onset(), self._of_rhythm(), self.description, table]

    def _of_rest(self) -> str:
        state, wave = "Rest" if self.quiet_state == "death" else "Incoherence", self.leading
        beat = f", with the period {period(abs(wave.frequency)):.4g}" if wave.frequency else ""
        if not self.stable:
            shape = _shape(wave.wavenumber, self.linked)
            if wave.frequency == 0 and wave.wavenumber and not self.turns:
                length = f"of wavelength {period(wave.wavenumber):.4g}"
                shape = f"a standing pattern {f'in {shape}' if self.linked else length}"
            return f"{state} is unstable: {shape} grows at the rate {wave.growth_rate:.4g}{beat}."
        fading = f" The slowest fades at the rate {-wave.growth_rate:.4g}." * (wave.growth_rate < 0)
        return f"{state} is stable to every disturbance that fits in the colony.{fading}"

    def _of_onset(self) -> str:
        if not (found := self.critical):
            return ""
        return (
            f"The nearest onset is at {found.parameter} = {found.value:.6g}. "
            f"The quiet state is unstable {found.unstable_side} it."
        )

    def _of_rhythm(self) -> str:
        if not (rhythm := self.rhythm):
            return ""
        start = (
            f"The uniform rhythm has the amplitude {rhythm.amplitude:.4g} and the period "
            f"{rhythm.period:.4g}."
        )
        if rhythm.stable:
            return f"{start} It is stable to waves."
        shape = _shape(rhythm.wavenumber, self.linked)
        return f"{start} It breaks into waves: {shape} grows at the rate {rhythm.growth_rate:.4g}."


def _shape(wavenumber: float | None, linked: bool) -> str:
    if wavenumber and linked:
        return f"the links' mode with an eigenvalue of size {wavenumber**2:.4g}"
    if wavenumber is None:
        return "a disturbance"
    return f"a wave of length {period(wavenumber):.4g}" if wavenumber else "a uniform disturbance"
