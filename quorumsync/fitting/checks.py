"""What is refused before the search."""

import numpy as np

from quorumsync.errors import InputError
from . import remarks
from .evidence import SCALED, Evidence
from .problem import Problem
from .unknowns import SCALE, Unknowns


def check_amount(unknowns: Unknowns, evidence: Evidence) -> None:
    """Repeats at one setting tell the scatter, and nothing more of the model."""
    silent = np.all([~series.has for series in evidence.series], axis=0)
    phases = np.unique(evidence.at[silent & (evidence.quiet | evidence.rhythmic)]).size
    distinct = phases + sum(np.unique(evidence.at[s.has]).size for s in evidence.series)
    estimated = any(series.errors is None for series in evidence.series)
    if not distinct:
        raise InputError(
            f"{evidence.source}: there is nothing to fit. Give a column of amplitude, period, "
            'frequency or phase, or name one with --data-column "COLUMN=amplitude".'
        )
    if distinct < len(unknowns):
        raise InputError(
            f"{evidence.source}: too few rows: {distinct} different measurements cannot determine "
            f"{len(unknowns)} parameters. Free fewer, or add rows."
        )
    if estimated and evidence.count <= len(unknowns):
        raise InputError(
            f"{evidence.source}: too few rows: {evidence.count} values cannot give {len(unknowns)} "
            "parameters and the scatter too. Free fewer, add rows, or add columns of errors."
        )
    if unknowns.scaled and not any(series.name in SCALED for series in evidence.series):
        raise InputError(
            f"free: {SCALE} has no effect on these data, which hold no amplitude and no level. "
            "Leave it out."
        )


def refuse_idle(problem: Problem, idle: list[int]) -> None:
    if idle:
        names = remarks.joined(problem.unknowns.names[i] for i in idle)
        has, it = ("has", "it") if len(idle) == 1 else ("have", "them")
        raise InputError(
            f"free: {names} {has} no effect on these data, at the start or within a factor of 30 "
            f"of it. Leave {it} out, or start where {it.replace('them', 'they')} can matter."
        )
