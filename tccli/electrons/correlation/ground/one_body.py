"""A one-body operator m between coupled-cluster states. One that commutes with e^τ, like position, needs no change.

Vectors are over spin orbitals. m is in normal order, so the determinant's own expectation value is left out.
"""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.equations import Equations, differential, parse
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.tensors.spins import SpinOrbital

# e^−T m e^T |0> = (mov·t1 + X) |0>
_TRANSFORMED = parse("""
Gvv[be]    = mvv[be] - t1[mb] mov[me]
Goo[mj]    = moo[mj] + t1[je] mov[me]
X1[ia]     = mvo[ai] + t1[ie] mvv[ae] - t1[ma] Goo[mi] + t2[imae] mov[me]
X2[ijab]   = t2[ijae] Gvv[be] - t2[imab] Goo[mj]
""")
# The commutator with a right vector dt, and the product of their singles.
_WITH_STATE = differential(_TRANSFORMED, ("t1", "t2")) + parse("both[ijab] = dt1[ia] X1[jb]")


class OneBody:
    def __init__(self, spaces: Spaces, matrix: Array, parity: int, t: Array, left: Array) -> None:
        """matrix[p, q] has this parity. `t` and `left` are T and Λ."""
        self._spaces, self._parity, self._left = spaces, parity, left
        self._parities = dict.fromkeys(("moo", "mov", "mvo", "mvv", "Goo", "Gvv", "X1", "dt1", "dt2"), parity)
        equations = Equations(_TRANSFORMED, spaces, lambda: None, self._parities)
        given = {
            "m" + axes: equations.layout(axes, parity).gather(lambda p, q: matrix[p, q])
            for axes in ("oo", "ov", "vo", "vv")
        }
        given["t1"], given["t2"] = SpinOrbital(spaces).amplitudes(t)
        self._values = equations.evaluate(given)
        self._excited = np.concatenate([self._values["X1"], self._values["X2"]])

    def expectation(self) -> float:
        """<0|(1 + Λ) e^−T m e^T|0>, of an even operator."""
        return float(self._values["mov"] @ self._values["t1"] + self._left @ self._excited)

    def squared_moments(self, lefts: Array, rights: Array) -> Array:
        """<0|m|k><k|m|0> for the states [k, ...] of the operator's parity, whose vectors are bi-orthonormal."""
        equations, upwards = Equations(_WITH_STATE, self._spaces, lambda: None, self._parities), []
        for right in rights:
            singles, doubles = np.split(right, [len(self._values["X1"])])
            values = equations.evaluate(self._values | {"dt1": singles, "dt2": doubles})
            moment = values["mov"] @ singles + self._left @ np.concatenate(
                [values["dX1"], values["dX2"] + values["both"]]
            )
            # An even state has a part −Λ·R along the determinant.
            upwards.append(moment - (0 if self._parity else (self._left @ right) * (self._left @ self._excited)))
        return np.array(upwards) * (lefts @ self._excited)
