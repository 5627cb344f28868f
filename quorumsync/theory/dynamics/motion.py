"""Time courses of cells that all move as one, or of a `Crowd`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.numerics.elimination import plans
from . import radau
from .field import Field
from .radau import STAGES, Course

_DECADES = 18  # from the first step to the end of a run that comes to rest


@dataclass(frozen=True)
class Path:
    steps: Floats  # over (step, its start and then its stages, unknown)
    lengths: Floats
    end: int  # why it ended: see radau.py

    @property
    def states(self) -> Floats:
        """At the end of each step."""
        return self.steps[:, -1]

    @cached_property
    def times(self) -> Floats:
        return self.lengths.cumsum()

    @cached_property
    def velocities(self) -> Floats:
        """There too. Those of the step's polynomial, since Φ magnifies a stiff variable's error."""
        return radau.SLOPES[-1] @ (self.steps[:, 1:] - self.steps[:, :1]) / self.lengths[:, None]

    @property
    def shares(self) -> Floats:
        """The weight of each stage in a mean over time, over (step, stage)."""
        return np.outer(self.lengths / self.lengths.sum(), radau.QUADRATURE)

    def within(self, steps: Ints | int | slice, shares: Floats | float) -> Floats:
        """The state at these shares of these steps, over (step, share, unknown)."""
        powers = np.power.outer(shares, np.arange(1, STAGES + 1)) @ radau.POWERS
        start, stages = self.steps[steps, :1], self.steps[steps, 1:]
        return np.asarray(start + powers @ (stages - start))

    def cut(self, time: float) -> "Path":
        """With the last step shorter by this time, or by half if that is less. It may be longer."""
        share = 1 - np.clip(time / self.lengths[-1], -0.5, 0.5)
        steps, lengths = self.steps.copy(), self.lengths.copy()
        steps[-1, 1:], lengths[-1] = self.within(-1, share * radau.NODES), share * lengths[-1]
        return Path(steps, lengths, self.end)

    def at(self, share: Floats | float) -> Floats:
        """The state after this share of the whole time."""
        times = self.times
        k = np.searchsorted(times, share * times[-1])
        inside = 1 - (times[k] - share * times[-1]) / self.lengths[k]
        return self.within(k, inside[..., None])[..., 0, :]

    @property
    def usual(self) -> Floats:
        """The size of each unknown where the path has led."""
        if self.end == radau.TIME_UP:
            last = self.states[-1]  # what is left of a decay to zero differs from step to step
            return np.where(np.ptp(self.states[-3:], axis=0) < 0.01 * np.abs(last), np.abs(last), 0)
        return np.asarray(self.lengths @ np.abs(self.states) / self.lengths.sum())

    @property
    def diverges(self) -> bool:
        if self.end == radau.STUCK:
            return True
        sizes = np.abs(self.states)
        peak, early = sizes.max(axis=0), sizes[: 1 + len(sizes) // 2].max(axis=0)
        if self.end == radau.FULL:
            return bool(np.any((sizes[-1] > 1e4 * early) & (early > 0)))
        return bool(np.any(np.abs(self.steps[-1, -1] - self.steps[-1, 0]) > 1e-3 * peak))


def follow(field: Field, u: Floats, inputs: Floats, course: Course, most: int) -> Path:
    cells, size = field.index.shape
    registers, inputs = field.tape.registers(STAGES * cells), inputs.reshape(cells, -1).T
    registers[size : size + len(inputs)] = np.concatenate([inputs] * STAGES, axis=1)
    rates = radau.Rates(
        field.tape.code,
        field.rate_code,
        registers,
        field.rate_places,
        field.slope_places,
        field.cell.mass,
        field.index,
        field.share,
        field.cell.own if cells > 1 else size,
    )
    steps, lengths = np.empty((most, STAGES + 1, field.size)), np.ones(most)
    steps[0, 0], unknowns = u, STAGES * size
    work = np.empty((cells + 1, unknowns + 1, unknowns))
    room = work, plans(unknowns, cells + 1), np.empty((2, field.size))
    count, end = radau.advance(rates, course, steps, lengths, room)
    return Path(steps[:count], lengths[:count], end)


def whole_turns(change: Floats, angles: Bools | bool) -> Floats:
    """The part of a change of state that is whole turns of angles."""
    if not np.any(angles):
        return np.zeros(change.shape)
    return np.where(angles, 2 * np.pi * np.rint(change / (2 * np.pi)), 0)


def transient(
    field: Field,
    u: Floats,
    inputs: Floats,
    most: int,
    angles: Bools | bool = False,
    low: Floats | float = 0.0,
) -> Path:
    """Roughly where the state `u` leads, in `most` steps at most. Delays count as zero.

    An unknown that is smaller than `low` may err as if it had that size.
    """
    u = field.with_means(u[None], inputs[None])[0]
    linear = field.cell.linear(u[field.index], inputs.reshape(len(field.index), -1))
    slopes = np.nan_to_num(linear.at_rest[0], posinf=0, neginf=0)
    moving = int(field.cell.mass.sum())
    fastest = np.abs(np.linalg.eigvals(slopes[:moving, :moving])).max()
    fastest = np.abs(linear.rates[np.isin(field.index, np.flatnonzero(angles))]).max(
        initial=fastest
    )
    first, nothing = 1e-4 / (fastest or 1.0), np.zeros(field.size)
    course = Course(
        tolerance=1e-3,
        span=nothing + np.where(angles, 1, np.inf),
        low=nothing + low,
        share=1e-4,
        first_step=first,
        longest_step=np.inf,
        earliest=np.inf,
        latest=first * 10.0**_DECADES,
        goal=nothing,
        normal=nothing,
        weights=nothing,
    )
    path = follow(field, u, inputs, course, most)
    turned = np.abs(path.states - path.steps[:, 0])[:, np.flatnonzero(angles)]
    if (turned > 1).any():  # an angle that turns evenly makes no error that would limit the step
        longest = 0.5 * path.lengths.sum() / turned.sum(axis=0).max()
        path = follow(field, u, inputs, course._replace(longest_step=longest), most)
    if path.diverges and (field.sides(path.states, inputs) * field.sides(u, inputs) < 0).any():
        # A rough step has leapt over a pole, as it may where a stiff spike falls back towards one.
        return follow(field, u, inputs, course._replace(tolerance=2e-5), most)
    return path
