"""A pole that is spread over a density of frequencies, integrated exactly up to the axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from quorumsync.compile.jit import entry
from quorumsync.core.arrays import Complexes, Floats, Ints

ORDER = 4  # the density is a cubic in each band
POINTS, WEIGHTS = legendre.leggauss(ORDER + 1)
WEIGHTS = WEIGHTS / 2
# From a band's Legendre moments to the powers of its density, and to its first eight moments.
_POWERS = np.linalg.solve(
    np.vander(POINTS[:ORDER], increasing=True), legendre.legvander(POINTS[:ORDER], ORDER - 1)
).T * (2 * np.arange(ORDER)[:, None] + 1)
_EXPONENTS = np.add.outer(np.arange(ORDER), np.arange(8))
_SERIES = np.hstack([_POWERS, _POWERS @ ((_EXPONENTS % 2 == 0) / (_EXPONENTS + 1))])


@dataclass(frozen=True)
class Bands:
    """The share of the population that each node stands for, as a density over frequency.

    Each of `peaks` is a frequency, and the damping that poles gain where they resonate with it.
    """

    middle: Floats
    half: Floats  # of each band's width
    series: Floats  # over (node, band, term): see `_SERIES`
    peaks: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, middle: Floats, half: Floats, frequencies: Floats, masses: Floats) -> "Bands":
        """From `frequencies` over (band, point), and the `masses` there, for each node."""
        within = np.clip((frequencies - middle[:, None]) / half[:, None], -1, 1)
        moments = masses.transpose(0, 2, 1) @ legendre.legvander(within, ORDER - 1)
        return cls(middle, half, np.ascontiguousarray((moments @ _SERIES).transpose(1, 0, 2)))

    def poles(self, s: Complexes, nodes: Ints, offsets: Complexes, harmonics: Ints) -> Complexes:
        """The integral of 1 / (s − offset − i · harmonic · ω), over (pole, s). Re s must be > 0."""
        shifted, found = s - offsets[:, None], np.zeros((len(nodes), len(s)), complex)
        frequencies = shifted.imag / np.where(harmonics, harmonics, np.inf)[:, None]
        bumps = [by * np.exp(-(((frequencies - at) / (8 * by)) ** 2)) for at, by in self.peaks]
        shifted += np.abs(harmonics)[:, None] * np.max(bumps, axis=0, initial=0)
        _integrate(self.middle, self.half, self.series, nodes, harmonics, shifted, found)
        return found


@entry
def _integrate(
    middle: Floats, half: Floats, series: Floats, nodes: Ints, harmonics: Ints, s: Complexes,
    found: Complexes,
) -> None:  # fmt: skip
    for pole in range(len(nodes)):
        for band in range(len(middle)):
            c = series[nodes[pole], band]
            if c[0] == 0 and c[1] == 0:
                continue
            centre = 1j * harmonics[pole] * middle[band]
            reach = harmonics[pole] * half[band]
            for k in range(s.shape[1]):
                z = s[pole, k] - centre
                square = z.real**2 + z.imag**2
                if square > 36 * reach**2:
                    over = complex(z.real / square, -z.imag / square)
                    y, total = 1j * reach * over, 0j
                    for term in range(len(c) - 1 if square < 1e4 * reach**2 else 7, 3, -1):
                        total = total * y + c[term]
                    found[pole, k] += total * over
                else:  # the integrals of each power of t over (x − t), from −1 to 1
                    re, im = z.imag / reach, -z.real / reach
                    x, squares = complex(re, im), ((re + 1) ** 2 + im**2) / ((re - 1) ** 2 + im**2)
                    angle = math.atan2(-2 * im, (re + 1) * (re - 1) + im**2)
                    log = complex(math.log(squares) / 4, angle / 2)  # of (x + 1)/(x − 1), halved
                    first = x * log - 1
                    total = c[0] * log + (c[1] + c[2] * x + c[3] * x * x) * first - c[3] / 3
                    found[pole, k] += total * complex(0, -1 / reach)
