"""Cartesian positions from internal coordinates."""

from collections.abc import Sequence

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError

_COLLINEAR = 1e-6


def placed(anchors: Sequence[Array], values: Sequence[float]) -> Array:
    """The point at a distance from the first anchor, an angle to the second and a dihedral to the third, in degrees.

    With none it is the origin. With one it lies along z from it, and with two in the plane of their axis and x.
    """
    if not anchors:
        return np.zeros(3)
    distance, angle, dihedral = values[0], *np.radians([*values[1:], 0, 0][:2])
    if distance <= 0 or not 0 <= angle <= np.pi + 1e-12:
        raise InputError("a distance must be positive, and an angle from 0 to 180 degrees", "Correct the Z-matrix.")
    if len(anchors) == 1:
        return anchors[0] + [0, 0, distance]
    if (length := np.linalg.norm(anchors[1] - anchors[0])) < _COLLINEAR:
        raise InputError("two atoms that this line refers to coincide", "Correct the Z-matrix.")
    axis = (anchors[1] - anchors[0]) / length
    if abs(np.sin(angle)) < 1e-12:  # then no dihedral matters
        return anchors[0] + distance * np.cos(angle) * axis
    towards = anchors[2] - anchors[1] if len(anchors) == 3 else np.eye(3)[0 if abs(axis[0]) < 0.9 else 1]
    across = towards - (towards @ axis) * axis
    if np.linalg.norm(across) < _COLLINEAR:
        raise InputError(
            "the three atoms that this line refers to are collinear", "Refer to a dummy atom X off their axis."
        )
    across /= np.linalg.norm(across)
    turned = np.cos(dihedral) * across - np.sin(dihedral) * np.cross(axis, across)
    return anchors[0] + distance * (np.cos(angle) * axis + np.sin(angle) * turned)
