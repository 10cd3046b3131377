"""The CCSD residuals R, and the derivatives of E + Λ·R by the amplitudes, which are the equations for Λ.

The intermediates are those of Stanton, Gauss, Watts and Bartlett, J. Chem. Phys. 94, 4334 (1991), with bra and ket
indices kept apart so that no Hermiticity is assumed. All vectors are over spin orbitals: the singles and then the
doubles, in the layouts `ov` and `oovv`.
"""

from collections.abc import Callable

from tccli.base.arrays import Array, dot
from tccli.electrons.correlation.tensors.equations import Equations, Written, parse
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.tensors.spins import SpinOrbital, SpinSummed

# oovv[mnef] is <mn||ef>, and so on. A sum over an antisymmetric pair runs over m < n or e < f. A pair of the result
# that a term splits between its tensors is antisymmetrised, so P(ij) and P(ab) are understood.
# Each product with ovvv needs its own copy of that block, so traces of X, Y and Z stand for further ones. That of Z
# gives R1 the term that Fvv lacks.
_WITH_SPIN = """
pair[ijab]  = 0.5 t1[ia] t1[jb]
tau[ijab]   = t2[ijab] + pair[ijab]
half[ijab]  = t2[ijab] + 0.5 pair[ijab]

X[mbej]     = t1[jf] ovvv[mbef]
Z[mbij]     = tau[ijef] ovvv[mbef]

Fov[me]     = fov[me] + t1[nf] oovv[mnef]
Fvv[ae]     = fvv[ae] - 0.5 t1[ma] fov[me] - half[mnaf] oovv[mnef]
Foo[mi]     = foo[mi] + 0.5 t1[ie] fov[me] + t1[ne] ooov[mnie] + half[inef] oovv[mnef]
Gvv[be]     = Fvv[be] - 0.5 t1[mb] Fov[me] - unit[mj] X[mbej]
Goo[mj]     = Foo[mj] + 0.5 t1[je] Fov[me]

Wooov[mnje] = ooov[mnje] + t1[jf] oovv[mnfe]
Woooo[mnij] = oooo[mnij] + t1[je] ooov[mnie] + tau[ijef] oovv[mnef]
Wovvo[mbej] = ovvo[mbej] + X[mbej] + t1[nb] Wooov[mnje] - 0.5 t2[jnfb] oovv[mnef]
Wovoo[mbij] = ovoo[mbij] + Z[mbij] + t1[ie] ovvo[mbej]

R1[ia]      = fvo[ai] + t1[ie] Fvv[ae] - t1[ma] Foo[mi] + t2[imae] Fov[me] + t1[nf] ovvo[nafi]
            - t2[mnae] ooov[mnie] - unit[mn] Z[main]

R2[ijab]    = t1[ie] vvvo[abej] + vvoo[abij] + t2[imae] Wovvo[mbej] - t1[ma] Wovoo[mbij] + t2[ijae] Gvv[be]
            - t2[imab] Goo[mj] + tau[mnab] Woooo[mnij] + tau[ijef] vvvv[abef]
"""

# The same, summed over the spins of a closed shell. oovv[mnef] is <mn|ef>, and t2 has i and a of one spin, j and b of
# the other. The ring splits into the particle–hole singlet S and triplet T. R2[ijab] + R2[jiba] is the residual.
_SPIN_FREE = """
pair[ijab]  = t1[ia] t1[jb]
tau[ijab]   = t2[ijab] + pair[ijab]
half[ijab]  = t2[ijab] + 0.5 pair[ijab]
u2[ijab]    = 2 t2[ijab] - t2[ijba]

X[mbej]     = t1[jf] ovvv[mbef]
Y[mbej]     = t1[jf] ovvv[mbfe]
Z[mbij]     = tau[ijef] ovvv[mbef]

Fov[me]     = fov[me] + t1[nf] Loovv[mnef]
Fvv[ae]     = fvv[ae] - 0.5 t1[ma] fov[me] - half[mnaf] Loovv[mnef]
Foo[mi]     = foo[mi] + 0.5 t1[ie] fov[me] + t1[ne] Looov[mnie] + half[inef] Loovv[mnef]
Gvv[be]     = Fvv[be] - 0.5 t1[mb] Fov[me] + 2 unit[mj] Y[mbej] - unit[mj] X[mbej]
Goo[mj]     = Foo[mj] + 0.5 t1[je] Fov[me]

Wooov[mnje] = ooov[mnje] + t1[jf] oovv[mnfe]
Uooov[mnje] = 2 Wooov[nmje] - Wooov[mnje]
Woooo[mnij] = oooo[mnij] + t1[je] ooov[mnie] + t1[ie] ooov[nmje] + tau[ijef] oovv[mnef]
Sovvo[mbej] = Lovvo[mbej] + 2 X[mbej] - Y[mbej] - t1[nb] Uooov[mnje] + 0.5 u2[jnbf] Loovv[mnef]
Tovvo[mbej] = ovov[mbje] + Y[mbej] - t1[nb] Wooov[mnje] - 0.5 t2[jnfb] oovv[mnfe]
Wovoo[mbij] = ovoo[mbij] + Z[mbij] + t1[ie] ovvo[mbej] + t1[je] ovov[mbie]

R1[ia]      = fvo[ai] + t1[ie] Fvv[ae] - t1[ma] Foo[mi] + u2[imae] Fov[me] + t1[nf] Lovvo[nafi]
            - u2[mnae] ooov[mnie] + 2 unit[mn] Z[mani] - unit[mn] Z[main]

ring[ijab]  = t2[imea] Tovvo[mbej]
R2[ijab]    = t1[ie] vvvo[abej] + 0.5 vvoo[abij] + 0.5 u2[imae] Sovvo[mbej] - 0.5 ring[ijab] - ring[jiab]
            - t1[ma] Wovoo[mbij] + t2[ijae] Gvv[be] - t2[imab] Goo[mj] + 0.5 tau[mnab] Woooo[mnij]
            + tau[ijef] vvvv[abef]
"""
OUTERMOST = ("R1", "R2", "ring")  # no product takes these, so no derivative needs their values


def ccsd_terms(spaces: Spaces) -> list[Written]:
    return parse(_WITH_SPIN if spaces.has_spin else _SPIN_FREE)


class Residuals:
    """Over spin orbitals for any determinant, or through a closed shell's spatial ones at a fraction of the cost."""

    def __init__(self, spaces: Spaces, tick: Callable[[], None], spin_free: bool) -> None:
        self._spins = (SpinSummed if spin_free else SpinOrbital)(spaces)
        self._equations = Equations(ccsd_terms(self._spins.spaces), self._spins.spaces, tick)
        occupancy = 2 if spin_free else 1
        # E = Σ of these times t1 and tau
        self._energy = (
            occupancy * self._equations.integrals("ia", "ia"),
            self._equations.integrals("ijab", "ijab", exchanged=spin_free),
        )
        spaces.forget_blocks()

    def _given(self, t: Array) -> dict[str, Array]:
        return dict(zip(("t1", "t2"), self._spins.amplitudes(t), strict=True))

    def right(self, t: Array) -> tuple[Array, float]:
        """With the correlation energy."""
        values = self._equations.evaluate(self._given(t))
        energy = dot(self._energy[0], values["t1"]) + dot(self._energy[1], values["tau"])
        return self._spins.residuals(values["R1"], values["R2"]), energy

    def left(self, t: Array) -> Callable[[Array], Array]:
        """As a function of Λ."""
        values = self._equations.evaluate(self._given(t), skipped=OUTERMOST)

        def residuals(left: Array) -> Array:
            weights = (*self._spins.weights(left), *self._energy)
            by = self._equations.derivatives(values, dict(zip(("R1", "R2", "t1", "tau"), weights, strict=True)))
            return self._spins.derivatives(by["t1"], by["t2"])

        return residuals
