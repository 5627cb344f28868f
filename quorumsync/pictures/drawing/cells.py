"""The simulated cells of one panel, and their statistics over replicates."""

from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.phases import NAMED_PHASES, Phase
from quorumsync.core.quantities import period

PREVIEW_REACH = 0.1  # of a panel's side


@dataclass(frozen=True, eq=False)
class Cells:
    """Every array runs over (y, x, replicate), and every method's result over (y, x)."""

    data: Columns
    interpolated: Bools  # skipped by `refine`, and filled in from the neighbours

    @property
    def replicates(self) -> int:
        return int(self.interpolated.shape[-1])

    def values(self, variable: str) -> Floats:
        """NaN where there is none. `period` is derived, and `settled` needs a simulation."""
        if variable == "period":
            return period(self.data["frequency"])
        if variable == "settled":
            return np.where(self._named() & ~self.interpolated, self.data["settled"], np.nan)
        return self.data[variable]

    def mean(self, variable: str) -> Floats:
        return _mean(self.values(variable))

    def spread(self, variable: str) -> Floats:
        """The sample standard deviation over the replicates that have a value."""
        values = self.values(variable)
        count = np.isfinite(values).sum(axis=-1)
        squares = _mean((values - _mean(values)[..., None]) ** 2)
        return np.sqrt(squares * count / np.where(count > 1, count - 1, np.nan))

    def share(self, phase: Phase) -> Floats:
        """The fraction of the finished replicates that are in `phase`."""
        return _mean(np.where(self._named(), self.data["phase"] == phase, np.nan))

    def phase(self) -> Ints:
        """The commonest phase; where no replicate has one, the reason why not."""
        phases = self.data["phase"]
        counts = np.stack([(phases == phase).sum(axis=-1) for phase in NAMED_PHASES])
        commonest = np.array(NAMED_PHASES)[counts.argmax(axis=0)]
        return np.where(counts.any(axis=0), commonest, phases.max(axis=-1))

    def pending(self) -> Bools:
        """Cells with nothing to show yet."""
        return np.isin(self.phase(), (Phase.PENDING, Phase.SKIPPED))

    def previewed(self) -> "Cells":
        """With each pending cell like a finished one nearby, so that a coarse start shows early."""
        pending = self.pending()
        if pending.all() or not pending.any():
            return self
        from scipy.ndimage import distance_transform_edt

        sampling = 1 / np.array(pending.shape)
        distance, nearest = distance_transform_edt(pending, sampling, return_indices=True)
        source = tuple(np.where(distance <= PREVIEW_REACH, nearest, np.indices(pending.shape)))
        return Cells({name: v[source] for name, v in self.data.items()}, self.interpolated)

    def failed(self) -> Bools:
        return np.any(self.data["phase"] == Phase.FAILED, axis=-1)

    def unsettled(self) -> Bools:
        return np.any(self.values("settled") == 0, axis=-1)

    def skipped(self) -> Bools:
        return np.any(self.interpolated, axis=-1)

    def _named(self) -> Bools:
        return np.isin(self.data["phase"], NAMED_PHASES)


def bistable(up: Cells, down: Cells) -> Bools:
    """Where the two directions of a hysteresis sweep settled on different amplitudes.

    The gap must exceed the fluctuations in time, or incoherent and unsteady cells would count,
    and 2% of the cells' own amplitude, or so would a slow approach to one state.
    """
    gap = np.abs(up.values("amplitude") - down.values("amplitude"))
    noise = 2 * sum(way.data.get("amplitude_std", 0) for way in (up, down))
    cells = np.concatenate([up.values("cell_amplitude"), down.values("cell_amplitude")])
    floor = 0.02 * np.max(cells, initial=0, where=np.isfinite(cells))
    settled = (up.values("settled") == 1) & (down.values("settled") == 1)
    return np.mean(settled & (gap > noise) & (gap > floor), axis=-1) >= 0.5


def _mean(values: Floats) -> Floats:
    """Over the replicates that have a value. `np.nanmean` warns where none has."""
    known = np.isfinite(values)
    count = known.sum(axis=-1)
    return np.sum(values, axis=-1, where=known) / np.where(count > 0, count, np.nan)
