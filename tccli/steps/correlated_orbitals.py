"""The orbitals that correlation starts from, and H̄ over them. Solvers are imported late: they load scipy.sparse."""

from typing import TYPE_CHECKING

from tccli.arrays import Array
from tccli.hamiltonian.transcorrelated import Blocks
from tccli.steps.contract import Inputs
from tccli.steps.scf import orbitals_named
from tccli.system.core import core_first
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.correlation.tensors.spaces import Spaces

ORBITAL_KEYS = ("correlation.orbitals", "correlation.frozen_core", "correlation.frozen_by", "correlation.fno")
_HALF_TRANSFORMED_SHARE = 0.3  # of the spare memory. CCSD's matrices are read more often, and get the rest


def correlated_orbitals(inputs: Inputs) -> tuple[Determinant, tuple[str, ...]]:
    """With the frozen ones first, and their names."""
    options = inputs.job.deck.correlation
    determinant = orbitals_named(inputs, options.orbitals)
    if inputs.job.system is None or not options.frozen_core:
        return determinant, tuple(str(number + 1) for number in range(options.frozen_core))
    return core_first(inputs.system, determinant, options.frozen_core, options.frozen_by == "character")


def spaces_over(inputs: Inputs, determinant: Determinant, doubles_only: bool) -> "Spaces":
    from tccli.correlation.tensors.spaces import Spaces

    memory, blocks = inputs.workspace.spare_memory, None
    if inputs.workspace.memory.on_demand:
        blocks = Blocks(_HALF_TRANSFORMED_SHARE * memory, doubles_only)
        memory -= blocks.memory
    return Spaces(
        inputs.hamiltonian.normal_ordered(determinant, blocks), inputs.job.deck.correlation.frozen_core, memory
    )


def position_operator(inputs: Inputs, axis: int) -> list[Array]:
    """[spin][p, q] over the correlated orbitals. Position commutes with e^τ, so its bare matrix serves."""
    matrix = inputs.system.mol.intor_symmetric("int1e_r")[axis]
    return [o.left.T @ matrix @ o.right for o in correlated_orbitals(inputs)[0]]
