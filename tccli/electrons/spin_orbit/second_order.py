"""The second-order lowering by excitations that leave the open shell, from coupled Hartree–Fock.

Averaged over the direction of the spin, each component of the operator acts as i h_x s_z. So with v = ±h_ia / 2,

    E = −Σ_x v (A − B)⁻¹ v        (A − B)_ia,jb = (ε_a − ε_i) δ − (ij|ab) + (ib|ja)

The operator is imaginary, so there is no Coulomb term, and each spin responds by itself.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.system.core import core_orbitals
from tccli.system.orbitals import Determinant, Orbitals, occupancy
from tccli.system.system import System

_WITHIN = 0.5  # the weight in the open shell of an orbital that belongs to it
_TOLERANCE, _ITERATIONS = 1e-6, 200
_LARGEST_RESPONSE = 0.5  # beyond which it is no perturbation, as across a broken bond of restricted orbitals
_LEAST_GAP = 0.1  # Eh, in the preconditioner


def second_order(
    system: System, determinant: Determinant, active: Array, operator: Array, fitting: DensityFitting
) -> float:
    """Of the valence electrons. The moves among the `active` orbitals[m, p] are left out."""
    return occupancy(determinant) * sum(_of_one_spin(system, each, active, operator, fitting) for each in determinant)


def _of_one_spin(system: System, orbitals: Orbitals, active: Array, operator: Array, fitting: DensityFitting) -> float:
    valence = slice(core_orbitals(system, "inert"), orbitals.occupied)
    holes, particles = orbitals.right[:, valence], orbitals.particles
    gaps = orbitals.energies[orbitals.occupied :] - orbitals.energies[valence, None]
    if not gaps.size:
        return 0.0
    among_holes, crossed = fitting.factors(holes, holes), fitting.factors(holes, particles)
    inner_holes, inner_particles = (_projector(active.T @ system.overlap @ each) for each in (holes, particles))

    def outer(x: Array) -> Array:
        return x - inner_holes @ x @ inner_particles

    def times(flat: Array) -> Array:
        x = outer(flat.reshape(gaps.shape))
        direct = np.tensordot(among_holes, fitting.factors(particles @ x.T, particles), ((1, 2), (0, 2)))
        exchanged = np.tensordot(x @ crossed, crossed, ((1, 2), (0, 2)))
        return outer(gaps * x - direct + exchanged).ravel()

    shape, energy = (gaps.size, gaps.size), 0.0
    preconditioner = LinearOperator(shape, lambda flat: flat / gaps.clip(_LEAST_GAP).ravel(), dtype=float)
    for component in operator:
        field = outer(holes.T @ component @ particles).ravel() / 2
        matrix = LinearOperator(shape, times, dtype=float)
        response, failed = minres(matrix, field, rtol=_TOLERANCE, maxiter=_ITERATIONS, M=preconditioner)
        if failed or field @ response < 0 or np.linalg.norm(response) > _LARGEST_RESPONSE:
            raise NoCorrection("has no stable response to spin–orbit coupling")
        energy -= field @ response
    return float(energy)


def _projector(overlaps: Array) -> Array:
    """On those combinations of some orbitals that lie mostly within the open shell."""
    weights, vectors = eigh(overlaps.T @ overlaps)
    return vectors[:, weights > _WITHIN] @ vectors[:, weights > _WITHIN].T
