"""Roughly what a functional's search costs, as measured with PySCF's fitted B97-1."""

from tccli.machine.resources import MB
from tccli.nuclei.functionals.request import StructureRequest

SHARE_OF_MEMORY = 0.5  # that PySCF is told of, since it counts only its largest arrays
_GRADIENTS = 6  # from a force field's structure to the minimum
_OF_A_SADDLE = 8.0  # times those: the climb, and the two ways down
_HESSIANS_OF_A_SADDLE = 2
_OF_TWO_SPINS = 1.7  # times the work of a closed shell
# Operations of one SCF with its gradient, and of a Hessian, for each atom and each pair of basis functions.
_OF_A_GRADIENT, _OF_A_HESSIAN_BY_ATOM = 7e5, 1.3e6
_HELD, _BY_CUBED_FUNCTION = 500 * MB, 300  # bytes


def search_operations(request: StructureRequest) -> float:
    system, described = request.system, request.described
    atoms, gradients, hessians = len(system.symbols), float(_GRADIENTS), 1
    if request.goal == "saddle":
        gradients, hessians = _OF_A_SADDLE * gradients, _HESSIANS_OF_A_SADDLE
    elif described:
        found = len(described.conformers) if described.is_searched else request.most_conformers
        gradients *= min(found, request.most_conformers)
    closed_shell = atoms * system.functions**2 * (gradients * _OF_A_GRADIENT + hessians * atoms * _OF_A_HESSIAN_BY_ATOM)
    return closed_shell if request.restricted else _OF_TWO_SPINS * closed_shell


def search_memory(request: StructureRequest, limit: float) -> float:
    """Bytes. Past its share of the limit, PySCF goes to scratch files."""
    return min(_HELD + min(_BY_CUBED_FUNCTION * request.system.functions**3, SHARE_OF_MEMORY * limit), limit)
