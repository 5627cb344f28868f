"""The cells of one oscillator in a constant medium, each on its own cycle or at rest."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.errors import QuorumsyncError
from quorumsync.theory.rhythms.oscillator import Attractor, Conditions, Oscillator
from .bands import Bands
from .spread import Rule, Spread
from .transfer import Transfer

_IRREGULAR = "some cells neither rest nor keep a simple cycle"
_MOST_NODES = 120
_MOST_HARMONICS = 48  # of a cell that is much slower than the rest
_SLOW = 6  # a mode that decays faster than so many spreads of frequency has no sharp resonance
_SLOWEST = 50  # times the usual period: still slower cells are dear, and few
_MIXED = 3e-5  # the finest tolerance where some cells rest
_LOST = 3e-3  # the share of cells that may be left out
_UNRESOLVED = 0.03  # the error beyond which nothing is concluded


class Lost(QuorumsyncError):
    """Its text ends the sentence "… could not be computed, since …"."""


@dataclass
class Cohort:
    """`columns` are the inputs of the whole field that `spread` gives values to."""

    oscillator: Oscillator
    spread: Spread
    columns: Ints
    start: Floats
    cells: dict[float, Attractor] = field(default_factory=dict)  # by node
    failed: list[float] = field(default_factory=list)
    pace: float = 0.0  # the frequency of a typical fast cell, once it is known

    @property
    def nodes(self) -> Floats:
        return np.array(sorted(self.cells))

    @property
    def members(self) -> list[Attractor]:
        return [self.cells[node] for node in sorted(self.cells)]

    @property
    def cycles(self) -> bool:
        return any(cell.shape for cell in self.cells.values())

    @property
    def strongest_harmonic(self) -> int:
        """In any output of any cell."""
        found = [0]
        for cell in self.members:
            if cell.path and cell.outputs is not None:
                shares = cell.path.shares.ravel()
                waves = np.exp(
                    2j * np.pi * np.outer(np.arange(1, 13), shares.cumsum() - shares / 2)
                )
                swings = cell.outputs - shares @ cell.outputs
                found += (np.abs(waves * shares @ swings).argmax(axis=0) + 1).tolist()
        return max(found)

    def copy(self) -> "Cohort":
        return replace(self, cells=dict(self.cells), failed=list(self.failed))

    def each(self, nodes: Floats, on: Conditions) -> Iterator[tuple[float, Conditions]]:
        longest = 0.7 / self.pace if self.pace else np.inf  # a slow cell hears the others' pace
        for node, values in zip(nodes.tolist(), self.spread.values(nodes), strict=True):
            inputs = on.inputs.copy()
            inputs[self.columns] = values
            yield node, on._replace(inputs=inputs, longest_step=longest)

    def move(self, on: Conditions, change: Floats) -> None:
        """Follow every cell to new conditions, in which the unknowns have made this `change`."""
        oscillator = self.oscillator
        for node, its in self.each(self.nodes, on):
            old = self.cells.pop(node)
            found = oscillator.closed(oscillator.moved(old, its, change[oscillator.sources]), its)
            if not (found and found.stable):
                found = self._like_neighbours(node, its) or oscillator.settled(None, old.start, its)
            self._keep(node, found)

    def add(self, nodes: Floats, on: Conditions) -> None:
        for node, its in self.each(nodes, on):
            found = self._like_neighbours(node, its)
            near = self._neighbours(node)
            x = near[0].start if near else self.start
            self._keep(node, found or self.oscillator.settled(None, x, its))

    def wake(self, on: Conditions) -> None:
        """A cell that can both rest and cycle is taken to cycle, where a neighbour shows how."""
        asked = set[float]()
        while beside := [
            node
            for node, cell in self.cells.items()
            if not cell.shape and node not in asked and any(c.shape for c in self._neighbours(node))
        ]:
            asked.update(beside)
            for node, its in self.each(np.array(beside), on):
                found = self._like_neighbours(node, its)
                if found and found.shape:
                    self.cells[node] = found

    def _neighbours(self, node: float) -> list[Attractor]:
        """The nearest two, one that cycles first."""
        others = np.array([other for other in self.cells if other != node])
        nearest = others[self.spread.distances(np.array([node]), others)[0].argsort()[:2]]
        return sorted((self.cells[k] for k in nearest.tolist()), key=lambda cell: not cell.shape)

    def _beside_a_slow_one(self, node: float) -> bool:
        periods = [cell.shape.period for cell in self._neighbours(node) if cell.shape]
        return max(periods, default=0) * self.pace > 2 * np.pi * _SLOWEST

    def _like_neighbours(self, node: float, on: Conditions) -> Attractor | None:
        for like in self._neighbours(node)[:1]:
            found = self.oscillator.closed(self.oscillator.moved(like, on), on)
            if found and found.stable:
                return found
        return None

    def _keep(self, node: float, found: Attractor | None) -> None:
        if found:
            self.cells[node] = found
            return
        self.failed.append(node)
        if len(self.failed) > 12 or self.spread.distances(*np.c_[[node, self.spread.first[0]]]) < 1:
            raise Lost(_IRREGULAR)

    def shares(self, sizes: Floats) -> Floats:
        """Of the nodes, for means of the shared rows. `sizes` is over the unknowns."""
        if self.failed and len(self.cells) < 3:
            raise Lost(_IRREGULAR)
        whole = self.oscillator.whole
        means = np.array([cell.shared for cell in self.members]) / sizes[whole.own :]
        return self.spread.rule(self.nodes, means[:, whole.mass[whole.own :] == 0]).shares

    def refined(self, on: Conditions, sizes: Floats, harmonics: int, more: bool) -> "MeanResponse":
        """With `more` nodes wherever interpolation needs them."""
        while True:
            response, failed = (
                MeanResponse(self, sizes, harmonics, on.precision),
                np.array(self.failed),
            )
            coarse, self.pace = response.pace > 1.5 * self.pace, response.pace
            if coarse:  # the slow cells took steps that are too long for this pace
                self.move(on, 0 * on.held)
                continue
            if not more:
                return response
            mixed = not all(cell.shape for cell in response.cells)
            nodes = self.spread.more(response.rule, response.features, failed, _MIXED * mixed)
            nodes = nodes[[not self._beside_a_slow_one(node) for node in nodes.tolist()]]
            if not len(nodes) or len(self.cells) + len(nodes) > _MOST_NODES:
                break
            self.add(nodes, on)
            for node, its in self.each(nodes, on):
                if closed := self.oscillator.closed(self.cells.get(node), its, 30 * on.precision):
                    self.cells[node] = closed
        if self.spread.lost(self.nodes, failed) > _LOST:
            raise Lost(_IRREGULAR)
        if response.rule.errors(response.features[:, 1:]).sum() > _UNRESOLVED:
            raise Lost("the cells vary too abruptly to be averaged")
        return response


class MeanResponse:
    """The mean of χ(s) over a population (methods/incoherence.md).

    Each node stands for its neighbours, with its poles moved to their frequencies.
    """

    def __init__(self, of: Cohort, sizes: Floats, harmonics: int, precision: float) -> None:
        oscillator, cells, whole = of.oscillator, of.members, of.oscillator.whole
        self.oscillator, self.cells, self.harmonics = oscillator, cells, harmonics
        middle = int(of.spread.distances(of.spread.first[:1], of.nodes).argmin())
        inward = (np.r_[np.zeros(whole.size), cell.lags][oscillator.columns] for cell in cells)
        lags = [cell.output_lags[:, None] + lag for cell, lag in zip(cells, inward, strict=True)]
        self._lags, self._spread, self._precision = lags[middle], of.spread, precision
        self._transfers = [
            Transfer(oscillator, cell, lag - self._lags)
            for cell, lag in zip(cells, lags, strict=True)
        ]
        self.frequencies = np.array([transfer.frequency for transfer in self._transfers])
        self._signs = np.ones(len(cells), int)
        if broad := bool(3 * self.frequencies.min() < self.frequencies.max()):
            # A cycle that goes the other way round has a negative frequency, so that ω may pass 0.
            senses = np.array([transfer.rotation() for transfer in self._transfers])
            usual = senses[max(range(len(cells)), key=lambda k: (senses[k].any(), k == middle))]
            self._signs = np.where(senses @ usual < -0.9, -1, 1)
            self.frequencies *= self._signs

        self.rule: Rule = of.spread.rule(of.nodes, self.frequencies[:, None])
        low, typical, high = self.quantiles(np.array([0.16, 0.5, 0.84]))
        self.width = (high - low) / 2
        self.pace = (abs(typical) + self.width) or float(np.abs(cells[middle].exponents[0]))
        self.top = (harmonics - 0.5) * self.pace
        counts = np.clip(self.top / (np.abs(self.frequencies) + 1e-300) + 1, 0, _MOST_HARMONICS)
        sharp = max(cell.exponents[0].real for cell in cells) > -_SLOW * self.width
        self._poles = [
            transfer.poles(max(harmonics, int(count)), sharp, broad)
            for transfer, count in zip(self._transfers, counts, strict=True)
        ]
        donors = np.flatnonzero([poles.offsets.any() for poles in self._poles])
        for k, gaps in enumerate(
            of.spread.distances(of.nodes, of.nodes[donors]) if len(donors) else ()
        ):
            donor = donors[gaps.argmin()]
            given = self._poles[k], self._poles[donor], self._signs[k] * self._signs[donor]
            self._poles[k] = self._transfers[k].borrowed(*given)
        self._remainders = np.empty(0), np.empty((0, *self._lags.shape), complex)
        self._units = sizes[oscillator.sources] / sizes[oscillator.outputs, None]
        means = np.array([cell.shared for cell in cells]) / sizes[whole.own :]
        means = means[:, whole.mass[whole.own :] == 0]
        # Where cells start to cycle, χ may have a peak that no node has yet seen.
        cycles = [0.5 * bool(cell.shape) for cell in cells]
        self.features = np.column_stack([cycles, means, self._probed(typical)])
        self.rule = of.spread.rule(of.nodes, self.features)

    def quantiles(self, shares: Floats) -> Floats:
        """Of the frequency, among the cells that have one."""
        found = self.rule.fine @ self.frequencies
        order = np.argsort(found)
        order = order[found[order] != 0] if found.any() else order
        below = self.rule.masses[order].cumsum()
        return np.interp(shares * below[-1], below, found[order])

    @property
    def period(self) -> float:
        """The median of the cells that cycle."""
        found = np.array([c.shape.period if c.shape else np.nan for c in self.cells])
        order = np.argsort(found)[: np.isfinite(found).sum()]
        below = np.abs(self.rule.shares[order]).cumsum()
        return float(found[order][np.searchsorted(below, below[-1] / 2)])

    def _probed(self, typical: float) -> Floats:
        """Each node's frequency, and its χ beside some harmonics, were its poles typical."""
        width = self.width + 100 * self._precision**0.8 * self.pace  # above the noise of a period
        s = width + 1j * abs(typical) * np.array([1, 2, self.harmonics - 2])
        found = self._units * [
            transfer.remainder(s, poles) + poles.at(s, sign * typical)
            for transfer, poles, sign in zip(self._transfers, self._poles, self._signs, strict=True)
        ]
        found = found.reshape(len(found), -1).view(float)
        size = np.abs(self.rule.shares) @ np.abs(found).max(axis=1, initial=0)
        return np.column_stack([self.frequencies / width, found / (size or 1)])

    @cached_property
    def _growth(self) -> Floats:
        """That of rest, near a Hopf point, past which a cycle attracts twice as fast."""
        decay = np.array([-cell.exponents[0].real for cell in self.cells]).clip(1e-300)
        growth = decay * [0.5 if cell.shape else -1 for cell in self.cells]
        return np.asarray(self.pace * np.tanh(growth / self.pace))

    @cached_property
    def cycling(self) -> float:
        """The share of cells."""
        share = self.rule.masses @ (self.rule.fine @ self._growth > 0)
        return float(share) * bool(self._growth.max() > 0)

    @cached_property
    def _spread_poles(self) -> tuple[tuple[Ints, Complexes, Ints], Complexes]:
        """Those that matter: each one's node, offset and harmonic; and its residue."""
        nodes = np.repeat(np.arange(len(self.cells)), [len(p.offsets) for p in self._poles])
        offsets, harmonics, residues = map(np.concatenate, zip(*self._poles, strict=True))
        sizes = np.abs(residues * self._units).max(axis=(1, 2), initial=0)
        offsets = np.minimum(offsets.real, 0) + 1j * offsets.imag
        kept = (sizes > 100 * self._precision * sizes.max(initial=0)) & (
            (offsets != 0) | (harmonics != 0)
        )
        return (nodes[kept], offsets[kept], (self._signs[nodes] * harmonics)[kept]), residues[kept]

    @cached_property
    def bands(self) -> Bands:
        return self._spread.bands(self.rule, self.frequencies, self.width, self._growth)

    def rings(self, b: Floats, characteristic: Complexes) -> bool:
        """Whether the last harmonics still move the `characteristic` function of s = ib much."""
        (_, _, harmonics), residues = self._spread_poles
        sizes = np.abs(residues * self._units).max(axis=(1, 2), initial=0)
        if not (sizes[np.abs(harmonics) >= self.harmonics - 1] > 1e-3 * sizes.max(initial=0)).any():
            return False
        last = (self.harmonics - 1) * np.abs(self.quantiles(np.array([0, 0.5, 1])))
        some = characteristic[np.abs(b - last[1]) <= min(np.ptp(last), self.pace / 2)]
        return bool(len(some) and np.abs(some / some[0] - 1).max() > 0.5)

    def landmarks(self) -> Floats:
        """Frequencies between which χ has no sharp feature."""
        (_, _, harmonics), _ = self._spread_poles
        shares = np.array([0, 0.003, 0.04, 0.16, 0.33, 0.5, 0.67, 0.84, 0.96, 0.997, 1])
        marks = np.abs(self.quantiles(shares))
        dense = np.abs(self.bands.series[..., 4].sum(axis=0)) / self.bands.half
        marks = np.r_[marks, np.abs(self.bands.middle[dense.argmax()])]
        higher = np.unique(np.abs(harmonics[np.abs(harmonics) <= self.harmonics]))
        marks = np.r_[marks, marks[[0, 10]] * (1 - 2e-9)]  # both sides of an edge
        found = [marks, np.outer(higher[higher > 1], marks[[0, 2, 4, 6, 8, 10]]).ravel()]
        beside = np.abs(self.cells[len(self.cells) // 2].exponents[:4].imag)
        evenly = self.top * np.r_[0.01, 0.03, np.linspace(0, 1, 9)]
        found += [beside, evenly, np.abs(self.pace - beside[beside > 0])]
        return np.concatenate(found) * (1 + 1e-9)  # exactly between two bands, rounding would show

    def __call__(self, s: Complexes, smooth: float) -> Complexes:
        """Over (s, output, input), for `s` on one line up the axis.

        The remainder is interpolated between known values that are closer than `smooth`.
        """
        b, (known, values) = s.imag, self._remainders
        after = np.searchsorted(known, b)
        if (new := np.diff(np.r_[-np.inf, known, np.inf])[after] > smooth * self.pace).any():
            known, order = np.unique(np.r_[known, b[new]], return_index=True)
            values = np.concatenate([values, self._remainder(s[new])])[order]
            self._remainders = known, values
        columns = values.reshape(len(known), -1).T
        total = np.array([np.interp(b, known, column) for column in columns], complex)
        places, residues = self._spread_poles
        total = total.T.reshape(len(s), *self._lags.shape)
        total += np.tensordot(self.bands.poles(s, *places).T, residues, 1)
        return np.asarray(total * np.exp(-s[:, None, None] * self._lags))

    def _remainder(self, s: Complexes) -> Complexes:
        """Beyond the highest harmonic, that of a cycle is taken to fall as 1/s."""
        few, back = np.unique(s.real + 1j * np.minimum(s.imag, self.top), return_inverse=True)
        fall = (self.top / np.maximum(s.imag, self.top))[:, None, None]
        parts = (
            transfer.remainder(few, poles)[back] * fall
            if transfer.cell.shape
            else transfer.remainder(s, poles)
            for transfer, poles in zip(self._transfers, self._poles, strict=True)
        )
        return np.tensordot(self.rule.shares, list(parts), 1)
