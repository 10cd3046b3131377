"""The curvature of the Hartree–Fock energy under real rotations x_ai of occupied into virtual orbitals.

With w electrons in an orbital, E = E₀ + w (2 F·x + xᵀ H x), and over canonical orbitals

    H_ai,bj = (ε_a − ε_i) δ + 2w (ai|bj) − [(ab|ij) + (aj|bi)], the bracket only for like spins

H is built whole, which costs about as much as MP2, because an iterative search can miss a negative eigenvalue.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.system.orbitals import Determinant, occupancy

# From four sets of orbitals to (pq|rs) as a matrix [p · q, r · s].
Transform = Callable[[Array, Array, Array, Array], Array]

MOST_ROTATIONS = 4000  # for which a job by fragments builds it whole
FLAT = 1e-5  # Eh: a curvature below this is that of a symmetry, such as turning a π hole about the axis


@dataclass(frozen=True)
class Hessian:
    matrix: Array  # over [spin][a, i], end to end
    parities: Array  # of each rotation; only equal ones couple
    excitations: Array  # the energy of moving each i to a, with all other orbitals frozen

    is_settled = True  # as against an iterative one

    @classmethod
    def of(cls, determinant: Determinant, transform: Transform) -> "Hessian":
        weight = occupancy(determinant)
        halves = [(o.holes, o.particles) for o in determinant]
        rows: list[list[Array]] = [[] for _ in determinant]
        excitations = []
        for s, o in enumerate(determinant):
            occupied, virtual = halves[s]
            rows[s] += [rows[t][s].T for t in range(s)]
            for other in halves[s:]:
                direct = transform(occupied, virtual, *other)
                shape = [half.shape[1] for half in (occupied, virtual, *other)]
                rows[s].append(_particles_first(direct, shape, (1, 0, 3, 2)))
                rows[s][-1] *= 2 * weight
                del direct
            own, (n, v) = rows[s][s], (o.occupied, o.count - o.occupied)
            crossed = _particles_first(transform(occupied, occupied, virtual, virtual), [n, n, v, v], (2, 0, 3, 1))
            gaps = (o.energies[n:, None] - o.energies[:n]).ravel()
            excitations.append(gaps - crossed.diagonal() + own.diagonal() / 2)
            for rows_of_a in own.reshape(v, n, v, n):
                rows_of_a -= rows_of_a.swapaxes(0, 2) / (2 * weight)
            own -= crossed
            own[np.diag_indices(len(own))] += gaps
            del crossed
        return cls(np.block(rows), rotation_parities(determinant), np.concatenate(excitations))

    def downhill(self, keep_planes: bool) -> tuple[Array, int] | None:
        """The rotation of most negative curvature, with its parity: among the even ones, or else among the rest."""
        lowest, found = -FLAT, None
        for parity in np.unique(self.parities[(self.parities == 0) == keep_planes]).tolist():
            members = np.flatnonzero(self.parities == parity)
            part = self.matrix[np.ix_(members, members)]
            part[np.diag_indices(len(part))] -= lowest
            if scipy.linalg.lapack.dpotrf(part.T, overwrite_a=True)[1]:  # not positive definite: far cheaper
                part = self.matrix[np.ix_(members, members)]
                (value,), vector = scipy.linalg.eigh(part, subset_by_index=(0, 0))
                lowest, found = value - 1e-8, (np.zeros(len(self.parities)), parity)
                found[0][members] = vector[:, 0]
        return found

    def newton_step(self, gradient: Array) -> Array:
        """−|H|⁻¹F among the even rotations, but for the flat ones. H itself could lead up to a saddle point."""
        even, step = np.flatnonzero(self.parities == 0), np.zeros(len(gradient))
        part = self.matrix[np.ix_(even, even)]
        if not scipy.linalg.lapack.dpotrf(part - FLAT / 10 * np.eye(len(even)))[1]:  # all curve upwards: far cheaper
            step[even] = -scipy.linalg.cho_solve(scipy.linalg.cho_factor(part, overwrite_a=True), gradient[even])
            return step
        values, vectors = eigh(part)
        curved = np.abs(values) > FLAT / 10
        step[even] = -vectors[:, curved] @ (gradient[even] @ vectors[:, curved] / np.abs(values[curved]))
        return step


def rotation_parities(determinant: Determinant) -> Array:
    return np.concatenate([(o.parities[o.occupied :, None] ^ o.parities[: o.occupied]).ravel() for o in determinant])


def _particles_first(integrals: Array, shape: list[int], order: tuple[int, ...]) -> Array:
    """A new matrix [a · i, b · j], from integrals whose four axes have a, i, b and j at the places `order`."""
    a, i, b, j = (shape[axis] for axis in order)
    return integrals.reshape(shape).transpose(order).copy().reshape(a * i, b * j)


def rotated(determinant: Determinant, rotation: Array) -> Determinant:
    result, start = [], 0
    for o in determinant:
        generator, end = np.zeros((o.count, o.count)), start + o.occupied * (o.count - o.occupied)
        generator[o.occupied :, : o.occupied] = rotation[start:end].reshape(o.count - o.occupied, o.occupied)
        orbitals, start = o.right @ scipy.linalg.expm(generator - generator.T), end
        result.append(replace(o, left=orbitals, right=orbitals))
    return tuple(result)
