"""The orbitals that correlation starts from, and H̄ over them. Solvers are imported late: they load scipy.sparse."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.fitted.discretisation import FittedDiscretisation
from tccli.hamiltonian.transcorrelated import Blocks
from tccli.hamiltonian.two_body.normal_ordered import NormalOrdered, TwoBody
from tccli.steps.contract import Inputs
from tccli.steps.counter_term import CounterTerm
from tccli.steps.scf import orbitals_named
from tccli.system.adapted_orbitals import adapted_orbitals
from tccli.system.core import core_first
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.correlation.tensors.spaces import Spaces
    from tccli.hamiltonian.fitted.hamiltonian import FittedHamiltonian

ORBITAL_KEYS = (
    "correlation.orbitals",
    "correlation.frozen_core",
    "correlation.core",
    "correlation.frozen_by",
    "correlation.fno",
    "correlation.embedding",
    "correlation.core_pairs",
)
_HALF_TRANSFORMED_SHARE = 0.3  # of the spare memory. CCSD's matrices are read more often, and get the rest


def correlated_orbitals(inputs: Inputs) -> tuple[Determinant, tuple[str, ...]]:
    """With the frozen ones first, and their names."""
    options = inputs.job.deck.correlation
    determinant = orbitals_named(inputs, options.orbitals)
    if inputs.job.is_fitted:
        determinant = adapted_orbitals(inputs.system, inputs.job.group, determinant)
    if inputs.job.system is None or not options.frozen_core:
        return determinant, tuple(str(number + 1) for number in range(options.frozen_core))
    return core_first(inputs.system, determinant, options.frozen_core, options.frozen_by == "character", options.core)


def _blocks(inputs: Inputs, doubles_only: bool, frozen: int) -> Blocks | None:
    if inputs.job.is_fitted:
        return Blocks(0.0, doubles_only, frozen, np.float32 if inputs.job.is_single_precision else float)
    if inputs.workspace.memory.on_demand:
        memory = _HALF_TRANSFORMED_SHARE * inputs.workspace.spare_memory
        added_precision = np.float32 if inputs.job.rounds_large_integrals else float
        return Blocks(memory, doubles_only, frozen, added_precision=added_precision)
    return None


def memory_beside_integrals(inputs: Inputs) -> float:
    """Bytes for what could go to a scratch file."""
    blocks = _blocks(inputs, False, 0)
    return inputs.workspace.spare_memory - (blocks.memory if blocks else 0.0)


def fitted_space(inputs: Inputs) -> FittedDiscretisation:
    space = inputs.workspace.discretisation
    assert isinstance(space, FittedDiscretisation)
    return space


def _fitted(inputs: Inputs) -> "FittedHamiltonian":
    return fitted_space(inputs).fitted_hamiltonian(inputs.correlator)


def hamiltonian_over(inputs: Inputs, determinant: Determinant, doubles_only: bool, frozen: int) -> NormalOrdered:
    blocks = _blocks(inputs, doubles_only, frozen)
    if not (inputs.job.is_fitted and blocks):
        return inputs.hamiltonian.normal_ordered(determinant, blocks)
    hamiltonian = _fitted(inputs).normal_ordered(determinant, blocks)
    return replace(hamiltonian, energy=determinant_energy(inputs, hamiltonian.energy))


def determinant_energy(inputs: Inputs, fitted: float) -> float:
    """That of the counter-term is from finer grids, and needs no fit."""
    return counter_term.at_hartree_fock if (counter_term := inputs.earlier.get(CounterTerm)) else fitted


def active_hamiltonian(inputs: Inputs, determinant: Determinant, energy: float, fock: list[Array]) -> NormalOrdered:
    """Over orbitals whose mean field is known."""
    frozen = inputs.job.deck.correlation.frozen_core
    blocks = _blocks(inputs, not inputs.job.method.coupled_cluster, frozen)
    if inputs.job.is_fitted and blocks:
        two_body: TwoBody = _fitted(inputs).two_body(determinant, blocks)
    else:
        two_body = inputs.hamiltonian.normal_ordered(determinant, blocks).two_body
    parities, occupied = [o.parities for o in determinant], inputs.job.electrons_by_spin
    precision = blocks.precision if blocks else float
    return NormalOrdered(energy, fock, parities, occupied, two_body, precision, is_semicanonical=True)


def spaces_of(inputs: Inputs, hamiltonian: NormalOrdered) -> "Spaces":
    from tccli.correlation.tensors.spaces import Spaces

    return Spaces(hamiltonian, inputs.job.deck.correlation.frozen_core, memory_beside_integrals(inputs))


def spaces_over(inputs: Inputs, determinant: Determinant, doubles_only: bool) -> "Spaces":
    frozen = inputs.job.deck.correlation.frozen_core
    return spaces_of(inputs, hamiltonian_over(inputs, determinant, doubles_only, frozen))


def position_operator(inputs: Inputs, axis: int, determinant: Determinant | None = None) -> list[Array]:
    """[spin][p, q], by default over the correlated orbitals. Position commutes with e^τ, so its bare matrix serves."""
    matrix = inputs.system.mol.intor_symmetric("int1e_r")[axis]
    return [o.left.T @ matrix @ o.right for o in determinant or correlated_orbitals(inputs)[0]]
