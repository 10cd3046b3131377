"""Full configuration interaction within an open shell, with spin–orbit coupling and without."""

from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.electrons.spin_orbit.open_shell import OpenShell
from tccli.system.system import System

_SPIN = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
_MOST_DETERMINANTS = 2000
_NEARLY_DEGENERATE = 1.5  # times the coupling constant ζ, which is the splitting of a ²P term
_DEGENERATE = 1e-5  # Eh
_BELONGS = 0.1  # the least weight of the term in one of its levels


def split_term(system: System, shell: OpenShell, operator: Array, fitting: DensityFitting) -> Array:
    """The rising energies of the states of the lowest term with the system's multiplicity, less its energy uncoupled.

    Other terms count with it if they are as close as they are coupled.
    """
    active, electrons = shell.active, shell.electrons + shell.single.shape[1]
    count = active.shape[1]
    if comb(2 * count, electrons) > _MOST_DETERMINANTS:
        raise NoCorrection(f"has too large an open shell, with {electrons} electrons in {count} orbitals")
    coulomb, exchange = fitting.potentials(shell.closed @ shell.closed.T)
    core, factors = (
        active.T @ (system.core_hamiltonian + 2 * coulomb - exchange) @ active,
        fitting.factors(active, active),
    )
    repulsion, coupling = np.einsum("pqk,rsk->pqrs", factors, factors), active.T @ operator @ active
    removals = _annihilators(2 * count, electrons)

    def one_body(orbital: Array, spin: Array) -> Any:
        matrix = sparse.kron(np.kron(orbital, spin), sparse.identity(removals.shape[0] // (2 * count)))
        return removals.T @ matrix @ removals

    # H = Σ (h_pq − ½ Σ_r (pr|rq)) E_pq + ½ Σ (pq|rs) E_pq E_rs
    either, unit = np.eye(2), np.eye(count)
    plain = one_body(core - np.einsum("prrq->pq", repulsion) / 2, either)
    for p, q in product(range(count), repeat=2):
        plain += one_body(np.outer(unit[p], unit[q]), either) @ one_body(repulsion[p, q], either) / 2
    spins = sparse.vstack([one_body(unit, s) for s in _SPIN])
    squares, of_a_spin = eigh((spins.T.conj() @ spins).toarray().real)
    of_a_spin = of_a_spin[:, np.isclose(squares, (system.multiplicity**2 - 1) / 4)]
    energies, states = eigh(of_a_spin.T @ (plain @ of_a_spin))
    constant = float(np.sqrt(np.sum(coupling**2, axis=0)).max())
    term = of_a_spin @ states[:, energies < energies[0] + _NEARLY_DEGENERATE * constant + _DEGENERATE]
    levels, vectors = eigh((plain + sum(1j * one_body(h, s) for h, s in zip(coupling, _SPIN, strict=True))).toarray())
    weights = np.sum(np.abs(term.T @ vectors) ** 2, axis=0)
    return levels[weights > _BELONGS][: term.shape[1]] - energies[0]


def _annihilators(orbitals: int, electrons: int) -> Any:
    """<J|a_p|I> as a matrix [p · J, I]."""
    fewer = {rest: place for place, rest in enumerate(combinations(range(orbitals), electrons - 1))}
    entries = [
        ((-1.0) ** at, p * len(fewer) + fewer[occupied[:at] + occupied[at + 1 :]], place)
        for place, occupied in enumerate(combinations(range(orbitals), electrons))
        for at, p in enumerate(occupied)
    ]
    signs, rows, columns = zip(*entries, strict=True)
    return sparse.csr_array((signs, (rows, columns)), (orbitals * len(fewer), comb(orbitals, electrons)))
