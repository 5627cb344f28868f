"""A family of points whose behaviour is known, and how a result is held against it."""

import itertools
import math
import tomllib
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

EXACT = 1e-3  # of the motion, at rest or on a cycle
ERRORS, SHARE = 4, 0.005  # a time average may be off by so many errors, plus this share
NONE = math.nan  # a result that must be missing, where None is one that is not compared


@dataclass(frozen=True)
class Truth:
    phase: str  # several words where the definitions allow any of them
    motion: str | None = None
    groups: float | None = None
    rotation: float | None = NONE
    period: float | None = None
    amplitude: float | None = None
    cell_amplitude: float | None = None
    level: float | None = None
    size: float = 0  # of the motion, where that is not the amplitude
    average: bool = False  # whether the numbers are time averages
    errors: Mapping[str, float] = field(default_factory=dict)  # of the truth itself


def rest(level: float | None, size: float = 1, **more: Any) -> Truth:
    known = {"motion": "rest", "groups": 1, "period": NONE, "amplitude": 0} | more
    return Truth("death", level=level, size=size, **known)


def cycle(period: float, amplitude: float | None, level: float | None, **more: Any) -> Truth:
    known = {"motion": "periodic", "groups": 1, "period": period, "amplitude": amplitude} | more
    return Truth("synchronized", level=level, **known)


def average(phase: str, motion: str | None = "irregular", **known: Any) -> Truth:
    return Truth(phase, motion, groups=NONE, average=True, **known)


def differences(truth: Truth, found: Mapping[str, Any]) -> Iterator[str]:
    """What is wrong in one row of a result, as text."""
    if found["phase"] not in truth.phase.split():
        yield f"phase {found['phase']}, not {truth.phase}"
    if truth.motion and found["motion"] not in truth.motion.split():
        yield f"motion {found['motion']}, not {truth.motion}"
    for name in ("groups", "rotation", "period", "amplitude", "cell_amplitude", "level"):
        right = getattr(truth, name)
        if right is None or (math.isnan(right) and math.isnan(found[name])):
            continue
        if not abs(found[name] - right) <= (allowed := _allowed(name, truth, found)):
            yield f"{name} {found[name]:.7g}, not {right:.7g} ± {allowed:.2g}"


def _allowed(name: str, truth: Truth, found: Mapping[str, Any]) -> float:
    right = abs(getattr(truth, name))
    if name == "groups" or (name == "rotation" and not truth.average):
        return 1e-6
    size = max(truth.size, truth.amplitude or 0)
    scale = size if name == "level" else right or size
    if not truth.average:
        return EXACT * scale
    if name in ("period", "rotation"):
        stated = right * np.nan_to_num(found["frequency_err"] / found["frequency"])
    else:
        stated = np.nan_to_num(found.get(f"{name}_err", 0))
    return ERRORS * math.hypot(stated, truth.errors.get(name, 0)) + SHARE * scale


@dataclass(frozen=True)
class Family:
    """Values of `axis` are drawn, and each is run with every list of the config's parameters."""

    truth: Callable[..., Truth | None]  # of the axis and the lists; None where it is ambiguous
    points: int
    axis: str
    span: tuple[float, float]
    onsets: Sequence[float]
    text: str

    @property
    def name(self) -> str:
        return self.truth.__name__.replace("_", "-")

    def is_near(self, value: float) -> bool:
        return any(abs(value / onset - 1) <= 0.1 for onset in self.onsets)

    def drawn(self, share: float, seed: int) -> tuple[dict[str, Any], Callable[..., Truth]]:
        """The config with its axis, and the truth of a row of its result."""
        config = tomllib.loads(self.text)
        lists = {k: v for k, v in config["parameters"].items() if isinstance(v, list)}
        others = list(itertools.product(*lists.values()))
        wanted = math.ceil(share * self.points / len(others))
        known: dict[float, dict[tuple[float, ...], Any]] = {}
        for value in itertools.islice(self._values(seed), 20 * wanted):
            truths = {
                other: self.truth(**{self.axis: value}, **dict(zip(lists, other, strict=True)))
                for other in others
            }
            if all(truths.values()):
                known[value] = truths
            if len(known) == wanted:
                break
        config["parameters"][self.axis] = sorted(known)
        config.setdefault("simulation", {})["seed"] = seed
        return config, lambda row: known[row[self.axis]][tuple(row[name] for name in lists)]

    def _values(self, seed: int) -> Iterator[float]:
        """Every other one lies 10⁻³ to 10⁻¹ from an onset. All are even in the logarithm."""
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        low, high = self.span
        for i in itertools.count():
            value = low * (high / low) ** random.random()
            if self.onsets and i % 2:
                distance = random.choice([-1, 1]) * 10 ** random.uniform(-3, -1)
                value = random.choice(self.onsets) * (1 + distance)
            yield float(f"{value:.6g}")


class Families(list[Family]):
    def add(
        self, points: int, axis: str, span: tuple[float, float], onsets: Sequence[float], text: str
    ) -> Callable[[Any], Any]:
        """A decorator for the function that gives the truth, and the family its name."""

        def added(truth: Any) -> Any:
            self.append(Family(truth, points, axis, span, onsets, text))
            return truth

        return added
