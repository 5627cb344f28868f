"""Where a branch of locked states turns back (locked-states.md, eq. 11)."""

import numpy as np

from quorumsync.core.arrays import Floats

from .family import Family

_AT_A_FOLD = 1e-4  # a determinant that changes sign, but shrinks by less than this, has jumped


def turning_points(family: Family, vertices: Floats) -> list[tuple[int, Floats]]:
    """Each fold of a branch, with the index of the vertex before it."""
    determinants = np.array([family.residual(v)[2] for v in vertices])
    found = []
    for index in np.flatnonzero(determinants[:-1] * determinants[1:] < 0).tolist():
        fold = _between(family, vertices[index : index + 2], *determinants[index : index + 2])
        # The determinant also vanishes where a symmetric branch sheds two others, and goes on.
        if fold is not None and np.prod(vertices[index : index + 2, 2] - fold[2]) >= -1e-20:
            found.append((index, fold))
    return found


def _between(family: Family, ends: Floats, first: float, second: float) -> Floats | None:
    """The Illinois method along a chord, with every trial put back on the branch."""
    system, chord = family.system(), ends[1] - ends[0]
    old, new = (0.0, first), (1.0, second)
    for _ in range(40):
        t = (old[0] * new[1] - new[0] * old[1]) / (new[1] - old[1])
        v = system.project(ends[0] + t * chord, chord / np.linalg.norm(chord))
        if v is None:
            return None
        determinant = family.residual(v)[2]
        shrunk = abs(determinant / (second - first))
        if shrunk < 1e-9 or abs(t - new[0]) < 1e-9:
            return v if shrunk < _AT_A_FOLD else None
        old = new if determinant * new[1] < 0 else (old[0], old[1] / 2)
        new = (t, determinant)
    return None


def empty_side(family: Family, fold: Floats) -> str:
    """On which side of a fold, in the last span's parameter, its two states do not exist."""
    system = family.system()
    value = system.residual(fold)
    jacobian = system.jacobian(fold, value)
    if not np.isfinite(jacobian).all():
        return ""
    left, _, right = np.linalg.svd(jacobian[:, :2])
    move = np.append(min(1e-4, fold[0] / 2) * right[-1], np.zeros(fold.size - 2))
    bend = system.residual(fold + move) + system.residual(fold - move) - 2 * value
    side = (left[:, -1] @ bend) * (left[:, -1] @ jacobian[:, -1])
    return "above" if side > 0 else "below" if side < 0 else ""
