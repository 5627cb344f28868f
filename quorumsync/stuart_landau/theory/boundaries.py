"""The boundaries that one line through parameter space crosses (theory.md, section 4)."""

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, selected
from quorumsync.core.theory import Place
from .hopf import hopf_rows
from .problem import Problem
from .solving import solve
from .stability import damping


def crossings(at: Place, problem: Problem) -> Columns:
    """Every place on a line at which the quiet state changes, in ascending order.

    `kind` is death, incoherence, tricritical or hopf. The rhythm is born with the frequency
    ω0 + `shift`. `unstable_side` is above or below; for hopf, it is the side on which death is.
    """
    line = problem.space.columns(at)
    found = solve(line, problem)
    lines = selected(line, found.line)
    table = labelled(problem.placed(lines, found.value), found.b, found.unstable_above)
    tables = [selected(table, ~problem.at_jump(lines, found.value)), *hopf_rows(line, problem)]
    table = {name: np.concatenate([part[name] for part in tables]) for name in table}
    return selected(table, np.argsort(table[problem.name], kind="stable"))


def labelled(points: Columns, b: Floats, unstable_above: Bools) -> Columns:
    """These points as rows of a boundary. With noise, death and incoherence differ only in name."""
    side = np.sign(damping(points)).astype(int)
    side[(side == 0) & (points["noise"] > 0)] = 1
    kind = np.array(["incoherence", "tricritical", "death"])[side + 1]
    return points | {
        "kind": kind,
        "shift": b,
        "unstable_side": np.where(unstable_above, "above", "below"),
    }
