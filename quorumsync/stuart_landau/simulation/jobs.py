"""From grid points to the kernel's jobs, and the cells that they start with."""

from dataclasses import replace

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns, Complexes, Ints
from quorumsync.core.settings import Settings
from quorumsync.measuring.thresholds import SMALL
from quorumsync.stuart_landau.parameters import PARAMETERS
from quorumsync.stuart_landau.population import Population, inactive_count
from . import steps
from .layout import JOB, MIN_BLOCK, STRIDE, WIDEST, Draws, rows_for, width_for

KICK = 1e-3  # of the radius
MIN_SAMPLES = 32  # of the order; a short window gets a shorter stride
# A cell is fast if it turns further than this in a step. Plain Runge-Kutta damps a cell that runs
# free, but is exact for one that is locked, for as long as it is stable.
FREE_FAST_TURN = 0.5
DRIVEN_FAST_TURN = 1.2
TAIL_DAMPING = 0.1  # near D = λ0 that limit falls, to keep the damping to this share of D − λ0


def cell_order(population: Population, N: int, replicate: int) -> Ints:
    """The cells from the middle of the distribution outwards, whatever its width."""
    return np.argsort(abs(population.ranks(N, replicate) - 0.5), kind="stable")


def _unit_start(population: Population, initial: str, replicate: int, free: Bools) -> Complexes:
    """The cells at radius 1. `free` marks those that oscillate when alone."""
    N = len(free)
    if initial == "in-phase":
        return np.ones(N, complex)
    turns = population.generator("phases", N, replicate).random(N)
    if initial == "random":
        return np.exp(2j * np.pi * turns)
    start = np.zeros(N, complex)
    start[free] = np.exp(2j * np.pi * np.argsort(turns[free]) / max(free.sum(), 1))
    return start


def with_cells(points: Columns, population: Population, initial: str) -> tuple[Columns, Draws]:
    """The distinct populations among `points`, which share one N. A new column has each one's."""
    points = {name: np.asarray(column, float) for name, column in points.items()}
    N = int(points["N"][0])
    # One hump is only stretched by Γ, so all its widths share a row.
    gamma = np.where(points["split"] > 0, points["gamma"], 1.0)
    keys = [points["replicate"], gamma, points["split"], inactive_count(N, points["inactive"])]
    keys.append(points["lambda0"] > 0)
    rows: list[list[np.ndarray]] = []
    which = np.zeros(len(gamma), np.int64)
    for group in groups(keys):
        index, which[group] = group[0], len(rows)
        replicate = int(points["replicate"][index])
        inactive = population.inactive_cells(N, points["inactive"][index], replicate)
        free = inactive != (points["lambda0"][index] > 0)
        columns = (
            population.frequencies(N, gamma[index], points["split"][index], replicate),
            np.where(inactive, -1.0, 1.0),
            _unit_start(population, initial, replicate, free),
            np.exp(2j * np.pi * population.generator("kicks", N, replicate).random(N)),
        )
        # Spare lanes of the last row repeat the last cell, and are left out of every mean.
        order = np.pad(cell_order(population, N, replicate), (0, -N % WIDEST), "edge")
        rows.append([column[order] for column in columns])
    return points | {"cells": which}, Draws(*map(np.array, zip(*rows, strict=True)))


def groups(keys: list[np.ndarray]) -> list[Ints]:
    """The indices at which `keys` have each of their distinct combinations."""
    order = np.lexsort(keys[::-1])
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


def _noise_keys(points: Columns, seed: int, places: Ints) -> Ints:
    """A hash of the seed, the point's values and its place in its chain."""
    key = np.full(len(places), seed % 2**64, np.uint64)
    for column in (*(points[name] for name in (*PARAMETERS, "replicate")), places):
        key ^= (column + 0.0).view(np.uint64)
        for _ in range(2):
            key = (key ^ (key >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return key.view(np.int64)


def make_jobs(
    points: Columns, population: Population, settings: Settings, chain: int = 1, draft: bool = False
) -> Records:
    """The jobs of points `with_cells`. Each run of `chain` points carries its state."""
    jobs = np.zeros(len(points["N"]), JOB)
    for name in ("D", "J", "lambda0", "omega0", "shear", "noise", "cells"):
        jobs[name] = points[name]
    for name, column in steps.schedule(points, population, settings, draft)._asdict().items():
        jobs[name] = column
    places = np.arange(len(jobs)) % chain
    radius, free_power = steps.radius(points), np.maximum(steps.top_growth(points), 0)
    jobs["exchange"] = steps.exchange(points)
    jobs["stride"] = 2 ** np.log2(np.clip(jobs["measure"] / MIN_SAMPLES, 1, STRIDE)).astype(int)
    jobs["radius"] = radius
    jobs["rest_frame"] = -points["shear"] * free_power
    jobs["stretch"] = np.where(points["split"] > 0, 1.0, points["gamma"])
    jobs["start"] = np.sqrt(free_power) if settings.initial == "small" else radius
    jobs["kick"] = KICK * radius * ((places > 0) | (settings.initial == "small"))
    jobs["medium_start"] = settings.initial == "in-phase"
    jobs["carried"] = places > 0
    jobs["draft"], jobs["first_dt"], jobs["end"] = draft, jobs["dt"], -1
    jobs["shortest_block"] = MIN_BLOCK
    jobs["early_stop"] = settings.early_stop
    jobs["longer_transient"] = settings.transient is None
    jobs["longer_measure"] = settings.measure is None
    if points["noise"].any():
        jobs["key"] = _noise_keys(points, population.seed, places)
    return jobs


def pushed_jobs(points: Columns, population: Population, settings: Settings) -> Records:
    """Those that push each point away from its rest, and follow it for an automatic time."""
    automatic = replace(settings, transient=None, measure=None, early_stop=True)
    jobs = make_jobs(points, population, automatic)
    jobs["resumed"], jobs["end"], jobs["kick"] = True, np.arange(len(jobs)), SMALL * jobs["radius"]
    return jobs


def fast_rows(points: Columns, jobs: Records, cells: Draws, draft: bool) -> Ints:
    """How many of each job's last rows need exponential weights."""
    N = int(points["N"][0])
    driven = steps.harmless_turn(points, jobs["dt"], TAIL_DAMPING)
    driven = driven.clip(FREE_FAST_TURN, DRIVEN_FAST_TURN)
    turn = np.where(steps.top_growth(points) > 0, FREE_FAST_TURN, driven)
    bound = turn / np.maximum(jobs["dt"] * jobs["stretch"], 1e-200)
    slow = np.empty(len(jobs), np.int64)
    for index, reach in enumerate(np.maximum.accumulate(abs(cells.omega[:, :N]), axis=1)):
        own = jobs["cells"] == index
        slow[own] = np.searchsorted(reach, bound[own], side="right")
    if (width := width_for(N, draft)) > 1:  # the same cells for any processor's rows
        return (slow < N) * (rows_for(N, draft) - slow // WIDEST * WIDEST // width)
    grain = max(N // 25, 1)  # only jobs with one count can share vectors, so there are few counts
    return np.minimum(-((slow - N) // grain) * grain, N)
