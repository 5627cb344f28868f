"""The rightmost eigenvalue of many small blocks with one border, with or without delays.

A root of the characteristic function is found by secants, and the argument principle then shows
that no other lies to its right. Both cost in proportion to the number of blocks.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quorumsync.compile.jit import bound
from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.errors import QuorumsyncError
from .characteristic import Blocks, determinants, windings

_MOST_NODES = 100_000
_CLEAR = 1e-4  # of its size: a root that is further right than this cannot pass for a boundary


@dataclass(frozen=True)
class Mode:
    value: complex  # with Im ≥ 0
    apart: bool = False  # whether copies of one block move against each other, and not the border
    block: int | None = None  # the block whose own eigenvalue is nearest, if that matters


class Spectrum:
    """See `Blocks` for the arguments. Block j stands for `copies[j]` equal ones.

    The unknowns should be scaled to be alike in size.
    """

    def __init__(
        self,
        slopes: Floats,
        delayed: Floats,
        lags: Floats,
        sources: Ints,
        mass: Floats,
        own: int,
        copies: Ints,
    ) -> None:
        sizes = np.abs(slopes).max(axis=0).sum(axis=1) + np.abs(delayed).max(axis=0).sum(axis=1)
        self._bound = float(sizes[mass > 0].max() * sizes[mass == 0].max(initial=1)) or 1.0
        rates = np.where(mass > 0, np.where(sizes > 0, sizes, self._bound), 1)
        self._longest, self._copies = float(lags.max(initial=0)), copies
        self._slowest = min(float(rates[mass > 0].min()), 1 / (self._longest or 1e-300))
        slopes, delayed, lags = map(np.ascontiguousarray, (slopes, delayed, lags))
        work = np.empty((2, len(mass), len(mass)), complex)
        share = copies / copies.sum()
        self._blocks = Blocks(slopes, delayed, lags, sources, mass, share, own, rates, work)
        self._at, self._out = np.empty((2, len(copies) + 1), complex)
        self._evaluate = bound(determinants, self._blocks, self._at, self._out)

    def rightmost(self, hint: Mode | None = None, exact: bool = True) -> Mode:
        """If not `exact`, the real part has the right sign, and is right where it is near zero."""
        best = self._root(hint.value, hint.block, hint.apart) if hint else None
        if best and not self._longest:  # another block may have taken the lead
            block = int(self._own_roots.real.max(axis=1).argmax())
            pole = max(self._own_roots[block].tolist(), key=lambda pole: pole.real)
            best = _best([best, *self._beside_pole(pole, block)]) if block != best.block else best
        best = best or _best([mode for guess in self._guesses() for mode in self._near(guess)])
        low, high = best.value.real if best else -math.inf, math.inf
        sigma = self._beside(best, exact) if best else 0.0
        stride = 2 / self._longest if self._longest else math.inf
        for _ in range(400):
            sigma = max(sigma, min(high, 0) - stride)  # a delay's roots crowd ever closer leftwards
            if best and not exact and best.value.real > _CLEAR * (abs(best.value) + self._slowest):
                return best
            count, guesses = self._count(sigma)
            if count == 0 and best and sigma <= self._beside(best, exact):
                return best
            low, high = (sigma, high) if count else (low, sigma)
            found = _best([mode for guess in guesses for mode in self._near(guess)])
            if found and found.value.real > low:
                best, low, sigma = found, found.value.real, self._beside(found, exact)
            elif best and low == best.value.real:
                sigma = self._beside(best, exact)
            elif high - low < 1e-12 * (self._slowest + abs(sigma)):
                return Mode(guesses[0])
            elif math.isinf(high - low):
                sigma += (abs(sigma) + 0.1 * self._slowest) * (1 if count else -1)
            else:
                sigma = (low + high) / 2
        raise QuorumsyncError("the eigenvalues could not be counted")

    def _beside(self, mode: Mode, exact: bool) -> float:
        gap = 1e-9 * (abs(mode.value) + self._slowest)
        return mode.value.real + (gap if exact else max(100 * gap, 0.1 * abs(mode.value.real)))

    def _count(self, sigma: float) -> tuple[int, list[complex]]:
        """How many eigenvalues lie right of `sigma`, and where on that line some come close."""
        work, nodes = np.empty((5, len(self._copies) + 1), complex), np.empty(_MOST_NODES)
        echo = math.exp(min(100, max(0, -2 * sigma * self._longest)))
        top = 8 * len(self._blocks.mass) * (self._bound * echo + abs(sigma))
        used = windings(self._blocks, sigma, 0.01 * self._slowest, top, work, nodes)
        if not used:
            raise QuorumsyncError("a delay is too long against the other times to judge stability")
        turns = np.rint(-work[0].imag / np.pi)
        steps = np.r_[np.inf, np.diff(nodes[:used]), np.inf]
        shortest = np.flatnonzero((steps[1:-1] < steps[:-2]) & (steps[1:-1] <= steps[2:]))
        shortest = shortest[np.argsort(steps[1:-1][shortest])[:6]]
        return int(turns[:-1] @ self._copies + turns[-1]), list(sigma + 1j * nodes[shortest])

    def _guesses(self) -> list[complex]:
        """The leading eigenvalues of the mean block, without its delays."""
        blocks = self._blocks
        reading = np.eye(len(blocks.mass))[blocks.sources]
        mean = np.average(blocks.slopes + blocks.delayed @ reading, axis=0, weights=blocks.share)
        values = np.r_[
            eigenvalues(mean, blocks.mass), np.linalg.eigvals(mean[: blocks.own, : blocks.own])
        ]
        values = values[values.imag >= 0]
        return list(values[np.argsort(-values.real)[:3]] + 1j / (self._longest or math.inf))

    def _near(self, guess: complex) -> Iterator[Mode | None]:
        """A root of the border, and one beside the rightmost and the nearest root of a block."""
        yield self._root(guess, None)
        poles = self._poles(guess)
        if np.isnan(poles).all():
            return
        for block in {int(np.nanargmax(poles.real)), int(np.nanargmin(np.abs(poles - guess)))}:
            yield from self._beside_pole(pole := complex(poles[block]), block)
            twins = np.abs(poles - pole) <= 1e-12 * (abs(pole) + self._slowest)
            if self._copies[twins].sum() > self._copies[block]:
                yield Mode(self._tidied(pole), apart=True, block=block)

    def _beside_pole(self, pole: complex, block: int) -> Iterator[Mode | None]:
        yield self._root(pole, block)
        if self._copies[block] > 1:
            yield Mode(self._tidied(pole), apart=True, block=block)

    def _values(self, at: Complexes | complex, unit: float) -> Complexes:
        self._at[:-1], self._at[-1] = at, unit
        self._evaluate()
        return self._out.copy()

    @cached_property
    def _own_roots(self) -> Complexes:
        """Over (block, root), with Im ≥ 0, if there is no delay."""
        own, slopes = self._blocks.own, self._blocks.slopes
        reading = np.eye(slopes.shape[-1])[self._blocks.sources]
        roots = np.linalg.eigvals((slopes + self._blocks.delayed @ reading)[:, :own, :own])
        return np.asarray(roots.real + 1j * np.abs(roots.imag))

    def _poles(self, guess: complex) -> Complexes:
        """A root of each block's own determinant; NaN where none was found."""
        if not self._longest:
            nearest = np.abs(self._own_roots - guess).argmin(axis=1)
            return self._own_roots[np.arange(len(nearest)), nearest]
        size = abs(guess) + self._slowest
        a, b = (np.full(len(self._copies), guess + size * d) for d in (1e-4 + 1e-4j, 0))
        at_a, moving = self._values(a, size)[:-1], np.ones(len(a), bool)
        with np.errstate(all="ignore"):
            for _ in range(25):
                at_b = self._values(b, size)[:-1]
                move = np.where(moving, at_b * (a - b) / (at_b - at_a), 0)
                a, at_a, b = b, at_b, b + move / np.maximum(1, np.abs(move) / size)
                moving = np.abs(move) > 1e-13 * size
                if not moving.any():
                    break
            at_b, beside = (np.abs(self._values(b + d * size, size)[:-1]) for d in (0, 1e-8))
        return np.where(at_b < 1e-3 * beside, b.real + 1j * np.abs(b.imag), np.nan)

    def _root(self, guess: complex, block: int | None, apart: bool = False) -> Mode | None:
        """Of g, times the determinant of a `block` to cancel its pole; or of that alone."""
        size = abs(guess) + self._slowest

        def function(at: complex) -> complex:
            values = self._values(at, size)
            factor = 1 if block is None else complex(values[block])
            return factor if apart else factor * complex(values[-1])

        if apart and self._copies[block] == 1:
            return None
        a, b = guess + 1e-6j * size, guess + 1e-7 * size
        at_a = function(a)
        for _ in range(25):
            at_b = function(b)
            if at_b == at_a or not cmath.isfinite(at_b - at_a):
                return None
            move = at_b * (a - b) / (at_b - at_a)
            if abs(move) < 1e-12 * size:
                true = abs(at_b) < 1e-3 * abs(function(b + 1e-8 * size))
                return Mode(self._tidied(b + move), apart, block) if true else None
            a, at_a, b = b, at_b, b + move / max(1, abs(move) / size)
        return None

    def _tidied(self, value: complex) -> complex:
        return complex(value.real, abs(value.imag) * (abs(value.imag) > 1e-10 * self._slowest))

    def coherence(self, value: complex) -> float:
        """|mean|² over mean |…|² of the blocks' motion in a mode: 1 if all move alike."""
        blocks, own = self._blocks, self._blocks.own
        at = value + 1e-11 * (abs(value) + self._slowest)  # one step of inverse iteration
        echoes = blocks.delayed * np.exp(-at * blocks.lags)[:, None, :]
        size = len(blocks.mass)
        matrix = np.diag(at * blocks.mass) - blocks.slopes - echoes @ np.eye(size)[blocks.sources]
        pushes = np.random.default_rng(0).normal(size=(len(matrix), size, 1)) + 1
        motion, _ = solve_bordered(matrix, pushes, own, blocks.share)
        together = np.abs(blocks.share @ motion[..., 0]) ** 2
        return float(together.sum() / (blocks.share @ np.abs(motion[..., 0]) ** 2).sum())


def _best(modes: list[Mode | None]) -> Mode | None:
    """The rightmost. Where nothing couples the copies, they move together as well as apart."""
    return max(
        filter(None, modes),
        key=lambda mode: mode.value.real - 1e-11 * abs(mode.value) * mode.apart,
        default=None,
    )


def eigenvalues(matrix: Floats, mass: Floats) -> Complexes:
    """Those of one block. Where `mass` is 0, a row reads the others, and −1 times its own."""
    return np.linalg.eigvals(without_constraints(matrix, mass)).astype(complex)


def without_constraints(matrix: Floats, mass: Floats) -> Floats:
    """Over (…, row, column). Columns beyond the rows are carried along."""
    n, size = int(mass.sum()), len(mass)
    if n == size:
        return matrix
    free, reads = np.concatenate([matrix[..., :n], matrix[..., size:]], -1), matrix[..., :n, n:size]
    rows = np.flatnonzero(reads.any(axis=(*range(reads.ndim - 2), -1)))  # few of a large model
    free[..., rows, :] += reads[..., rows, :] @ free[..., n:, :]
    return free[..., :n, :]


def eliminated(
    matrix: np.ndarray, right: np.ndarray, own: int, share: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Both over (…, block, row, column). Gives X, and the border's equations [S | r].

    The border's unknowns z solve S z = r. Those of the blocks are X's last columns, less its first
    times z.
    """
    rest = np.concatenate([matrix[..., own:], right], axis=-1)
    inner = solved(matrix[..., :own, :own], rest[..., :own, :])
    border = rest[..., own:, :] - matrix[..., own:, :own] @ inner
    return inner, np.einsum("...j,...jab->...ab", share, border)


def solve_bordered(
    matrix: np.ndarray, right: np.ndarray, own: int, share: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns of the blocks, over (…, block, row, column), and those of the border."""
    if share.shape[-1] == 1:  # the block may be singular where the whole is not
        whole = solved(matrix, right)
        return whole[..., :own, :], whole[..., 0, own:, :]
    inner, border = eliminated(matrix, right, own, share)
    k = border.shape[-2]
    shared = solved(border[..., :k], border[..., k:])
    return inner[..., k:] - inner[..., :k] @ shared[..., None, :, :], shared


def solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """As `np.linalg.solve`, but one singular matrix does not spoil the others."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        nudge = 1e-14 * np.abs(matrix).max(axis=(-2, -1), keepdims=True) + 1e-150
        return np.linalg.solve(matrix + nudge * np.eye(matrix.shape[-1]), right)
