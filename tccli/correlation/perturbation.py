"""Second-order energy and the (T) correction. Both divide by orbital energies, which can be complex."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from tccli.arrays import Array
from tccli.correlation.blocks import Blocks, Energies, over_gaps
from tccli.correlation.ccsd import Amplitudes
from tccli.correlation.tensors import Spins, Tensor, contract
from tccli.scf.eigen import real_eigenbasis


class Canonical:
    """The change of orbitals that makes the occupied and the virtual block of the Fock matrix diagonal."""

    def __init__(self, blocks: Blocks) -> None:
        self.energies: Energies = {"o": [], "v": []}
        self._matrices: dict[tuple[str, int], Array] = {}
        for space in "ov":
            for (spin, _), fock in sorted(blocks.fock(2 * space).blocks.items()):
                right = _eigenvectors(fock)
                left = np.linalg.inv(right).T
                self.energies[space].append(np.diag(left.T @ fock @ right))
                self._matrices[space.upper(), spin], self._matrices[space, spin] = left, right

    def __call__(self, tensor: Tensor, spaces: str) -> Tensor:
        """`spaces` has a letter for each axis, a capital for a bra index."""

        def transform(spins: Spins, block: Array) -> Array:
            for space, spin in zip(spaces, spins, strict=True):
                block = np.tensordot(block, self._matrices[space, spin], (0, 0))
            return block

        return tensor.map(transform)


def _eigenvectors(fock: Array) -> Array:
    """Real unless a pair of eigenvalues is complex by more than noise."""
    if not fock.size:
        return fock
    basis = real_eigenbasis(fock)[1]
    clustered = np.linalg.solve(basis, fock @ basis)
    count, labels = connected_components(np.abs(clustered) > 1e-6, directed=False)
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if len(members) > 1:
            vectors = np.linalg.eig(clustered[np.ix_(members, members)])[1]
            basis = basis.astype(np.result_type(basis, vectors))
            basis[:, members] = basis[:, members] @ vectors
    return basis


def second_order(blocks: Blocks, canonical: bool) -> float:
    """Σ f_ia f_ai / D + ¼ Σ <ij||ab> <ab||ij> / D. Unless `canonical`, D is the Fock diagonal as it stands."""
    down = [blocks.fock("ov"), blocks.antisymmetric("oovv")]
    up = [blocks.fock("vo").permute("ai", "ia"), blocks.antisymmetric("vvoo").permute("abij", "ijab")]
    energies = blocks.diagonal()
    if canonical:
        change = Canonical(blocks)
        down, up = [change(down[0], "Ov"), change(down[1], "OOvv")], [change(up[0], "oV"), change(up[1], "ooVV")]
        energies = change.energies
    singles, doubles = (d.dot(over_gaps(u, energies)) for d, u in zip(down, up, strict=True))
    return float((singles + doubles / 4).real)  # conjugate pairs cancel the imaginary part


def triples(
    blocks: Blocks, tensors: dict[str, Tensor], t: Amplitudes, left: Amplitudes, progress: Callable[[int, int], None]
) -> float:
    """E = 1/36 Σ <0|Λ H|ijk abc> <ijk abc|[H, T2]|0> / D, one set of i < j < k at a time.

    <ijk abc|[H, T2]|0> = P(i/jk) P(a/bc) [ t_jk^ae <bc||ei> − t_im^bc <ma||jk> ]
    <0|Λ H|ijk abc>     = P(i/jk) P(a/bc) [ λ_jk^ae <ei||bc> − λ_im^bc <jk||ma> + λ_i^a <jk||bc> + f_ia λ_jk^bc ]
    """
    change = Canonical(blocks)
    t2, l1, l2 = change(t[1], "ooVV"), change(left[0], "Ov"), change(left[1], "OOvv")
    up_particle = change(tensors["vvvo"].permute("bcei", "iebc"), "ovVV")
    up_hole = change(tensors["ovoo"].permute("majk", "jkma"), "ooOV")
    down_particle, down_hole = -1 * change(tensors["ovvv"], "OVvv"), change(tensors["ooov"], "OOov")
    oovv, fov = change(tensors["oovv"], "OOvv"), change(tensors["fov"], "Ov")

    holes, particles = change.energies["o"], change.energies["v"]
    occupied = [(spin, index) for spin in (0, 1) for index in range(len(holes[spin]))]
    # In a closed shell, the sets with mostly beta spins repeat those with mostly alpha.
    sets = [ijk for ijk in combinations(occupied, 3) if not (blocks.restricted and ijk[1][0])]
    energy = 0j
    for done, ijk in enumerate(sets):
        up = down = Tensor({}, False)
        for i, j, k in (ijk, ijk[1:] + ijk[:1], ijk[2:] + ijk[:2]):
            up += contract(t2.at(j, k), "ae", up_particle.at(i), "ebc", "abc")
            up += contract(-1 * up_hole.at(j, k), "ma", t2.at(i), "mbc", "abc")
            down += contract(l2.at(j, k), "ae", down_particle.at(i), "ebc", "abc")
            down += contract(-1 * down_hole.at(j, k), "ma", l2.at(i), "mbc", "abc")
            down += contract(l1.at(i), "a", oovv.at(j, k), "bc", "abc")
            down += contract(fov.at(i), "a", l2.at(j, k), "bc", "abc")
        # With one side antisymmetric, the other's P(a/bc) is a factor of 3.
        up = up + up.permute("bca", "abc") + up.permute("cab", "abc")
        level = sum(holes[spin][index] for spin, index in ijk)
        for (a, b, c), block in up.stored.items():
            gaps = level - particles[a][:, None, None] - particles[b][:, None] - particles[c]
            energy += np.sum(down.stored[a, b, c] * block / gaps) / 2
        progress(done + 1, len(sets))
    return float(energy.real) * (2 if blocks.restricted else 1)
