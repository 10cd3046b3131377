"""Roughly what a functional's search costs, as measured with B97-1."""

from tccli.machine.executor.tasks import Place
from tccli.machine.resources import MB, WHOLE_MACHINE
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.gas.rotors import rotors_of
from tccli.nuclei.surfaces.surface import NEARLY
from tccli.system.point_group import PointGroup

_SHARE_OF_MEMORY = 0.5  # that the solver is told of, since it counts only its largest arrays
_GRADIENTS = 6  # from a cheap structure to the minimum
_OF_ANOTHER_CONFORMER = 3
_OF_A_SADDLE = 8.0  # times the first: the climb, and the two ways down
_HESSIANS_OF_A_SADDLE = 2
_OF_A_TOP, _OF_A_TORSION = 1, 6  # gradients of a scan
_WITH_SYMMETRY = 0.6  # times the work, for a molecule with one conformer
_OF_TWO_SPINS = 1.7  # times the work of a closed shell
# Operations of one SCF with its gradient, and of a Hessian, for each atom and each pair of basis functions.
_OF_A_GRADIENT, _OF_A_HESSIAN_BY_ATOM = 3e5, 1e5
_ATOMS_IN_REACH = 12  # past which a gradient costs no more for each pair
_HELD, _BY_CUBED_FUNCTION = 500 * MB, 80  # bytes


def search_operations(request: StructureRequest) -> float:
    system, described = request.system, request.described
    atoms, gradients, hessians = len(system.symbols), float(_GRADIENTS), 1
    rotors = [each for each in rotors_of(system.centres, system.coordinates) if not each.is_double_bond]
    if request.goal == "saddle":
        gradients, hessians = _OF_A_SADDLE * gradients, _HESSIANS_OF_A_SADDLE
    elif described or request.seeks_conformers:
        guess = 3 ** sum(not each.tops for each in rotors)
        shapes = len(described.conformers) if described and described.is_searched else guess
        gradients += _OF_ANOTHER_CONFORMER * (min(shapes, request.most_conformers) - 1)
    if request.scans:
        gradients += sum(_OF_A_TOP if each.tops else _OF_A_TORSION for each in rotors)
    of_a_gradient, of_a_hessian = min(atoms, _ATOMS_IN_REACH) * _OF_A_GRADIENT, atoms**2 * _OF_A_HESSIAN_BY_ATOM
    closed_shell = system.functions**2 * (gradients * of_a_gradient + hessians * of_a_hessian)
    if len(PointGroup.of(system.symbols, system.coordinates, NEARLY)) > 1 and all(each.tops for each in rotors):
        closed_shell *= _WITH_SYMMETRY
    return closed_shell if request.restricted else _OF_TWO_SPINS * closed_shell


def search_memory(request: StructureRequest, limit: float) -> float:
    """Bytes. Past its share of the limit, the solver uses scratch files and makes the basis on the grid anew."""
    return min(_HELD + _BY_CUBED_FUNCTION * request.system.functions**3, limit)


def solver_megabytes(place: Place, max_memory: float | None) -> float:
    return _SHARE_OF_MEMORY * (place.share or WHOLE_MACHINE).allowed(max_memory) / MB
