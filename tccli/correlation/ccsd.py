"""CCSD amplitudes T, and the left amplitudes Λ.

The intermediates are those of Stanton and Gauss, J. Chem. Phys. 94, 4334 (1991), with bra and ket indices kept apart
so that no Hermiticity is assumed. Λ makes E + Λ·R stationary in T, so its equations are the derivatives of these.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tccli.arrays import Array
from tccli.correlation.blocks import Blocks, over_gaps
from tccli.correlation.equations import Equations
from tccli.correlation.tensors import Tensor
from tccli.diis import Diis

# oovv[mnef] is <mn||ef>, and so on; vvvv alone is not antisymmetrised. i, j, m, n are occupied; a, b, e, f virtual.
_RESIDUALS = Equations("""
pair[ijab]  = t1[ia] t1[jb]
tau[ijab]   = t2[ijab] + pair[ijab] - pair[ijba]
half[ijab]  = 0.5 t2[ijab] + 0.5 tau[ijab]
ring[ijab]  = 0.5 t2[ijab] + pair[ijab]

Fov[me]     = fov[me] + t1[nf] oovv[mnef]
Fvv[ae]     = fvv[ae] - 0.5 t1[ma] fov[me] + t1[mf] ovvv[mafe] - 0.5 half[mnaf] oovv[mnef]
Foo[mi]     = foo[mi] + 0.5 t1[ie] fov[me] + t1[ne] ooov[mnie] + 0.5 half[inef] oovv[mnef]
Gvv[be]     = Fvv[be] - 0.5 t1[mb] Fov[me]
Goo[mj]     = Foo[mj] + 0.5 t1[je] Fov[me]

Woooo[mnij] = oooo[mnij] + t1[je] ooov[mnie] - t1[ie] ooov[mnje] + 0.5 tau[ijef] oovv[mnef]
Wovvo[mbej] = ovvo[mbej] + t1[jf] ovvv[mbef] + t1[nb] ooov[mnje] - ring[jnfb] oovv[mnef]
Wovoo[mbij] = 0.5 ovoo[mbij] + 0.25 tau[ijef] ovvv[mbef] + t1[ie] ovvo[mbej]

R1[ia]      = fvo[ai] + t1[ie] Fvv[ae] - t1[ma] Foo[mi] + t2[imae] Fov[me] + t1[nf] ovvo[nafi]
            - 0.5 t2[imef] ovvv[maef] - 0.5 t2[mnae] ooov[mnie]

X[ijab]     = t2[imae] Wovvo[mbej] - t1[ma] Wovoo[mbij] + 0.5 t2[ijae] Gvv[be] - 0.5 t2[imab] Goo[mj]
            + 0.5 t1[ie] vvvo[abej] + 0.125 tau[mnab] Woooo[mnij] + 0.25 tau[ijef] vvvv[abef]
R2[ijab]    = vvoo[abij] + X[ijab] - X[jiab] - X[ijba] + X[jiba]
""")

_ANTISYMMETRIC = ("oooo", "ooov", "oovv", "ovoo", "ovvo", "ovvv", "vvoo", "vvvo")

Amplitudes = tuple[Tensor, Tensor]  # [i, a] and [i, j, a, b]
# Told the correlation energy, the norm of the residual, and the packed amplitudes to go on from.
Callback = Callable[[float, float, Array], None]


@dataclass(frozen=True)
class Solution:
    amplitudes: Amplitudes
    energy: float
    converged: bool


class CoupledCluster:
    def __init__(self, blocks: Blocks, tolerance: float) -> None:
        self._tolerance, self._energies = tolerance, blocks.diagonal()
        self.tensors = {spaces: blocks.antisymmetric(spaces) for spaces in _ANTISYMMETRIC}
        self.tensors |= {"f" + spaces: blocks.fock(spaces) for spaces in ("oo", "ov", "vo", "vv")}
        self.tensors["vvvv"] = blocks.direct("vvvv")

    def _values(self, t: Amplitudes) -> dict[str, Tensor]:
        return _RESIDUALS.evaluate(self.tensors | {"t1": t[0], "t2": t[1]})

    def right(self, start: Array | None, iterations: int, callback: Callback) -> Solution:
        def residuals(t: Amplitudes) -> tuple[Amplitudes, float]:
            values = self._values(t)
            energy = values["fov"].dot(t[0]) + values["oovv"].dot(values["tau"]) / 4
            return (values["R1"], values["R2"]), float(energy.real)

        first_order = self.tensors["fvo"].permute("ai", "ia"), self.tensors["vvoo"].permute("abij", "ijab")
        return self._solve(residuals, first_order, start, iterations, callback)

    def left(self, t: Solution, start: Array | None, iterations: int, callback: Callback) -> Solution:
        values = self._values(t.amplitudes)

        def residuals(left: Amplitudes) -> tuple[Amplitudes, float]:
            weights = {"R1": left[0], "R2": 0.25 * left[1], "t1": values["fov"], "tau": 0.25 * values["oovv"]}
            by = _RESIDUALS.derivatives(values, weights, {"t1", "t2"})
            doubles = by["t2"] - by["t2"].permute("jiab", "ijab")
            return (by["t1"], doubles - doubles.permute("ijba", "ijab")), t.energy

        return self._solve(residuals, (values["fov"], values["oovv"]), start, iterations, callback)

    def _solve(
        self,
        residuals: Callable[[Amplitudes], tuple[Amplitudes, float]],
        sources: Amplitudes,
        start: Array | None,
        iterations: int,
        callback: Callback,
    ) -> Solution:
        def update(tensors: Amplitudes) -> Array:
            return _pack((over_gaps(tensors[0], self._energies), over_gaps(tensors[1], self._energies)))

        diis, energy = Diis(), np.nan
        with np.errstate(all="ignore"):  # divergence shows in the norm
            vector = update(sources) if start is None else start
            for _ in range(iterations):
                residual, energy = residuals(_unpack(vector, sources))
                error, step = float(np.linalg.norm(_pack(residual))), update(residual)
                converged, diverged = error < self._tolerance, not np.linalg.norm(step) < 1e8
                if not (converged or diverged):
                    vector = diis.extrapolate(vector + step, step)
                callback(energy, error, vector)
                if converged or diverged:
                    return Solution(_unpack(vector, sources), energy, converged)
        return Solution(_unpack(vector, sources), energy, False)


def _pack(amplitudes: Amplitudes) -> Array:
    return np.concatenate([tensor.stored[spins].ravel() for tensor in amplitudes for spins in sorted(tensor.stored)])


def _unpack(vector: Array, like: Amplitudes) -> Amplitudes:
    tensors, start = [], 0
    for tensor in like:
        stored = {}
        for spins, block in sorted(tensor.stored.items()):
            stored[spins] = vector[start : start + block.size].reshape(block.shape)
            start += block.size
        tensors.append(Tensor(stored, tensor.restricted))
    return tensors[0], tensors[1]
