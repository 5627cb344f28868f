"""N actual cells, drawn from a distribution. Simulation and finite-N theory see the same ones."""

from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.distributions import Delta, Distribution

SAMPLINGS = ("quantile", "random")
_STREAMS = ("frequencies", "inactive", "phases", "kicks")
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Population:
    """Random draws depend only on the seed, the replicate and N."""

    distribution: Distribution
    sampling: str = "quantile"
    seed: int = 0

    def generator(self, stream: str, N: int, replicate: int = 0) -> "np.random.Generator":
        """An independent source of random numbers for each use."""
        return np.random.default_rng([self.seed, replicate, N, _STREAMS.index(stream)])

    def ranks(self, N: int, replicate: int = 0) -> Floats:
        """Each cell's place in the distribution, ascending, between 0 and 1."""
        if self.sampling == "quantile":
            return (np.arange(N) + 0.5) / N
        return np.sort(self.generator("frequencies", N, replicate).uniform(2.0**-54, 1, N))

    def frequencies(self, N: int, gamma: float, split: float = 0.0, replicate: int = 0) -> Floats:
        """The ω_j, ascending, in the frame that rotates at ω0."""
        ranks = self.ranks(N, replicate)
        if split:
            return two_hump_quantile(self.distribution, ranks, gamma, split)
        return gamma * self.distribution.quantile(ranks)

    def inactive_order(self, N: int, replicate: int = 0) -> Ints:
        """Cell j is inactive when this is below `inactive_count`.

        With quantile sampling the golden-ratio sequence spreads the inactive cells evenly over
        the frequencies, so that they add no sampling noise either.
        """
        if self.sampling == "quantile":
            return np.argsort(np.argsort((np.arange(N) + 0.5) * _GOLDEN % 1))
        return self.generator("inactive", N, replicate).permutation(N)

    def inactive_cells(self, N: int, inactive: float, replicate: int = 0) -> Bools:
        """Which cells have λ_j = −λ0."""
        return self.inactive_order(N, replicate) < inactive_count(N, inactive)


def two_hump_quantile(shape: Distribution, p: Floats, gamma: float, split: float) -> Floats:
    """Quantiles of two equal humps at ±`split`. A median in the gap between them is central."""
    if gamma == 0 or isinstance(shape, Delta):
        return split * np.sign(p - 0.5)
    omega, step = gamma * shape.quantile(p), split
    for _ in range(54):  # bisection: the answer is within `split` of one hump's quantile
        below = shape.cdf((omega - split) / gamma) + shape.cdf((omega + split) / gamma)
        miss = below / 2 - p
        step /= 2
        omega = omega - step * np.sign(miss) * (np.abs(miss) > 4e-16 * p)
    return np.sort(omega)


def shown_cells(N: int) -> Ints:
    """The five that a trace follows, from the slowest to the fastest."""
    return np.unique(((np.arange(5) + 0.5) * N / 5).astype(int))


def inactive_count(N: int | Floats, inactive: float | Floats) -> Ints:
    """The whole number of cells nearest to the fraction `inactive`."""
    return np.floor(N * np.asarray(inactive) + 0.5).astype(np.int64)


def inactive_share(points: Columns, finite: bool = True) -> Floats:
    """The fraction of inactive cells: of N whole ones if `finite`, else as given."""
    share = points["inactive"]
    return inactive_count(points["N"], share) / points["N"] if finite else share


def growth_range(points: Columns, finite: bool = True) -> tuple[Floats, Floats]:
    """The smallest and the largest λ_j among the cells. An inactive cell has −λ0."""
    lambda0, share = np.asarray(points["lambda0"], float), inactive_share(points, finite)
    ends = np.where(share < 1, lambda0, -lambda0), np.where(share > 0, -lambda0, lambda0)
    return np.minimum(*ends), np.maximum(*ends)
