"""Where a branch of locked states turns back (locked-states.md, eq. 11)."""

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.continuation import zeros_along
from .family import Family


def turning_points(family: Family, vertices: Floats) -> list[tuple[int, Floats]]:
    """Each fold of a branch, with the index of the vertex before it."""
    found = zeros_along(family.system(), vertices, lambda v: family.residual(v)[2])
    # The determinant also vanishes where a symmetric branch sheds two others, and goes on.
    return [(k, v) for k, v in found if np.prod(vertices[k : k + 2, 2] - v[2]) >= -1e-20]


def empty_side(family: Family, fold: Floats) -> str:
    """On which side of a fold, in the family's parameter, its two states do not exist."""
    system = family.system()
    value = system.residual(fold)
    jacobian = system.jacobian(fold)
    if not np.isfinite(jacobian).all():
        return ""
    left, _, right = np.linalg.svd(jacobian[:, :2])
    move = np.append(min(1e-4, fold[0] / 2) * right[-1], np.zeros(fold.size - 2))
    bend = system.residual(fold + move) + system.residual(fold - move) - 2 * value
    side = (left[:, -1] @ bend) * (left[:, -1] @ jacobian[:, -1])
    return "above" if side > 0 else "below" if side < 0 else ""
