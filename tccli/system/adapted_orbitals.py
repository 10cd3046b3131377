"""The symmetry that a Hartree–Fock determinant has, and its orbitals sorted into irreps.

Hartree–Fock is solved without the operations that exchange nuclei, so nothing forces a symmetry on its state.
"""

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.system.abelian import AbelianGroup, Action
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System

_BROKEN = 1e-4  # norm of the part of the occupied orbitals' images that is not occupied


def state_symmetry(system: System, determinant: Determinant) -> AbelianGroup:
    """The operations of the nuclei that leave the density of each spin as it is."""
    nuclei = AbelianGroup.of(system.geometry)

    def is_kept(operation: int, o: Orbitals) -> bool:
        images = Action.on_basis(system.mol, operation).on_rows(o.holes)
        return bool(np.linalg.norm(o.particles.T @ system.overlap @ images) < _BROKEN)

    return nuclei.subgroup(each for each in nuclei.operations if all(is_kept(each, o) for o in determinant))


def adapted_orbitals(system: System, group: AbelianGroup, determinant: Determinant) -> Determinant:
    """The same determinant and the same Fock matrix, with the group's labels in the place of the parities."""
    combinations, parities = group.adapted(system.mol)
    labels = group.labels(parities)
    projectors = {label: combinations[np.flatnonzero(labels == label)] for label in np.unique(labels).tolist()}
    adapted = []
    for o in determinant:
        parts = []
        for space in (slice(o.occupied), slice(o.occupied, None)):
            own = [
                (*_in_irrep(rows.T @ (rows @ o.right[:, space]), o.right[:, space], o.energies[space], system), label)
                for label, rows in projectors.items()
            ]
            energies = np.concatenate([values for values, *_ in own])
            order = np.argsort(energies.round(6), kind="stable")
            own_labels = np.concatenate([np.full(len(values), label) for values, _, label in own])
            parts.append((np.hstack([vectors for _, vectors, _ in own])[:, order], own_labels[order], energies[order]))
        coefficients, own_labels, energies = (np.hstack(each) for each in zip(*parts, strict=True))
        adapted.append(Orbitals(coefficients, coefficients, o.occupied, own_labels, energies))
    return tuple(adapted)


def _in_irrep(projected: Array, orbitals: Array, energies: Array, system: System) -> tuple[Array, Array]:
    """The energies and coefficients of the canonical orbitals in one irrep, from the orbitals' projections on it."""
    shares, vectors = eigh(orbitals.T @ system.overlap @ projected)
    vectors = vectors[:, shares > 0.5]
    values, turn = eigh(vectors.T * energies @ vectors)
    return values, projected @ (vectors / np.sqrt(shares[shares > 0.5])) @ turn
