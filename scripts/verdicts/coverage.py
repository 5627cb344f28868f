"""Do the stated errors mean what they say? Each case is one point, run with many seeds."""

import time
import tomllib
from math import pi, sqrt

import numpy as np

import quorumsync
from .populations import LONERS, RELAXING, ROTATORS, gibbs_order

LEAST, MOST = 0.9, 0.995  # share of the seeds that have the truth within two errors


def _mean_modulus(N: int, noise: float) -> float:
    """Of the mean of N free Stuart–Landau cells: Rayleigh's law, and its first correction."""
    u = np.linspace(0, 4, 40_001)
    weights = np.exp(-((u - 1) ** 2) / (2 * noise**2)) if noise else u == 1
    second, fourth = np.average([u, u**2], axis=1, weights=weights)
    return sqrt(pi * second / N) / 2 * (1 + (2 - fourth / second**2) / (16 * N))


FREE = "parameters = { rho = inf, J = 0, D = 0, N = 50, gamma = 0.2, noise = %g }\n"
CASES = {
    "jitter": (RELAXING + "parameters.k = 1", {"amplitude": 0.025, "level": 1}),
    "incoherence": (
        LONERS.replace("uniform", "gauss") + "parameters = { N = 30, p = 1 }",
        {"amplitude": sqrt(1 / 30), "level": 0},
    ),
    "noisy incoherence": (
        ROTATORS + "parameters = { N = 32, K = 0.05 }",
        {"amplitude": gibbs_order(0.05, 32), "level": 0},
    ),
    "noisy rhythm": (
        ROTATORS + "parameters = { N = 32, K = 0.6 }",
        {"amplitude": gibbs_order(0.6, 32), "frequency": 1, "level": 0},
    ),
    "Stuart–Landau incoherence": (
        FREE % 0 + "frequencies.dist = 'gauss'",
        {"amplitude": _mean_modulus(50, 0)},
    ),
    "Stuart–Landau noisy incoherence": (
        FREE % 0.4 + "frequencies.dist = 'gauss'",
        {"amplitude": _mean_modulus(50, 0.4)},
    ),
    "Stuart–Landau noisy rhythm": (
        "parameters = { rho = inf, J = 0, D = 1, N = 32, noise = 0.3 }\nfrequencies.dist = 'delta'",
        {"frequency": 1},
    ),
}


def check(seeds: int, seed: int) -> bool:
    """Print each error's share, with the bias and the scatter in units of that error."""
    passed = True
    for name, (text, truths) in CASES.items():
        began = time.process_time()
        result = quorumsync.sweep(tomllib.loads(text), replicates=seeds, seed=seed, threads=1)
        print(
            f"{name}: {result['settled'].mean():.0%} settled, {time.process_time() - began:.1f} s"
        )
        for quantity, truth in truths.items():
            off = (result[quantity] - truth) / result[f"{quantity}_err"]
            share = np.mean(abs(off) <= 2)
            good = LEAST <= share <= MOST
            passed &= good
            print(
                f"    {quantity:10}{share:7.1%} within two errors; bias {off.mean():+.2f},",
                f"scatter {off.std():.2f}{'' if good else '  MISSED'}",
                flush=True,
            )
    return passed
