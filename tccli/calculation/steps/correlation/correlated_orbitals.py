"""The orbitals that correlation starts from, and H̄ over them."""

from dataclasses import replace

from tccli.base.arrays import Array
from tccli.calculation.steps.contract import Inputs
from tccli.calculation.steps.determinant.counter_term import CounterTerm
from tccli.calculation.steps.determinant.scf import orbitals_named
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, Wanted
from tccli.system.core import core_first
from tccli.system.orbitals import Determinant

ORBITAL_KEYS = (
    "correlation.orbitals",
    "correlation.frozen_core",
    "correlation.core",
    "correlation.frozen_by",
    "correlation.fno",
    "correlation.embedding",
    "correlation.core_pairs",
)


def correlated_orbitals(inputs: Inputs) -> tuple[Determinant, tuple[str, ...]]:
    """With the frozen ones first, and their names."""
    options = inputs.job.deck.correlation
    determinant = inputs.route.labelled(orbitals_named(inputs, options.orbitals))
    if inputs.job.system is None or not options.frozen_core:
        return determinant, tuple(str(number + 1) for number in range(options.frozen_core))
    return core_first(inputs.system, determinant, options.frozen_core, options.frozen_by == "character", options.core)


def hamiltonian_over(inputs: Inputs, determinant: Determinant, wanted: Wanted) -> NormalOrdered:
    hamiltonian = inputs.route.normal_ordered(inputs.workspace, inputs.correlator, determinant, wanted)
    return replace(hamiltonian, energy=determinant_energy(inputs, hamiltonian.energy))


def determinant_energy(inputs: Inputs, with_the_integrals: float) -> float:
    if counter_term := inputs.earlier.get(CounterTerm):
        return inputs.route.determinant_energy(with_the_integrals, counter_term.at_hartree_fock)
    return with_the_integrals


def position_operator(inputs: Inputs, axis: int, determinant: Determinant | None = None) -> list[Array]:
    """[spin][p, q], by default over the correlated orbitals. Position commutes with e^τ, so its bare matrix serves."""
    matrix = inputs.system.mol.intor_symmetric("int1e_r")[axis]
    return [o.left.T @ matrix @ o.right for o in determinant or correlated_orbitals(inputs)[0]]
