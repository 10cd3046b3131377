"""Whether a structure lacks hydrogens, as files of crystallographers and of databases often do."""

from collections.abc import Sequence
from math import dist, prod

from pyscf.data.nist import BOHR
from pyscf.data.radii import COVALENT

from tccli.system.geometry import Atom, Centre

_FIRST_ROW_VALENCES = {"B": 3, "C": 4, "N": 3, "O": 2, "F": 1}
_LEAST_VALENCES = {"Al": 3, "Si": 4, "P": 3, "S": 2, "Cl": 1, "Ge": 4, "As": 3, "Se": 2, "Br": 1}
_SINGLE_BOND_RADII = {"C": 0.77, "N": 0.72, "O": 0.70, "F": 0.64}  # Å. PySCF's are averages over all bond orders
_PEROXIDE = 1.47  # Å, far more than twice oxygen's radius
# The order of a bond that is shorter than this share of a single one. C2H4 has 0.87, and benzene 0.90.
_ORDERS = {0.89: 2.0, 0.925: 1.5, 1.3: 1.0}
_TRIPLE, _TRIPLE_TO_OXYGEN = 0.805, 0.785  # C2H2 has 0.79 and CO 0.77, but ketene's C=O has 0.79 too
_SHORTENS_LESS = 1.45  # a multiple bond does, by this factor for each atom past neon


def open_valences(atoms: Sequence[Atom]) -> int:
    """As bond lengths in ångström tell. An atom with a bond too many makes up for one with too few, as in CO."""
    total = 0.0
    for atom in atoms:
        bonds = sum(_order(atom, other) for other in atoms if other is not atom)
        if (symbol := atom.centre.element) in _FIRST_ROW_VALENCES:
            total += _FIRST_ROW_VALENCES[symbol] - bonds
        else:
            total += max(_LEAST_VALENCES.get(symbol, 0) - bonds, 0)
    return max(int(total), 0)


def has_hydrogen(atoms: Sequence[Atom]) -> bool:
    return any(atom.centre.element == "H" for atom in atoms)


def stretch(first: Atom, second: Atom) -> float:
    """Their distance in ångström, over the length of a single bond."""
    is_peroxide = first.centre.element == second.centre.element == "O"
    single = _PEROXIDE if is_peroxide else _radius(first.centre) + _radius(second.centre)
    return dist(first.position, second.position) / single


def _order(first: Atom, second: Atom) -> float:
    share, symbols = stretch(first, second), (first.centre.element, second.centre.element)
    if share < 1 and "O" not in symbols:
        share = 1 - (1 - share) * prod(_SHORTENS_LESS for symbol in symbols if symbol in _LEAST_VALENCES)
    orders = {_TRIPLE_TO_OXYGEN if "O" in symbols else _TRIPLE: 3.0} | _ORDERS
    order = next((order for longest, order in orders.items() if share < longest), 0.0)
    return min(order, 1.0) if "H" in symbols or "F" in symbols else order


def _radius(centre: Centre) -> float:
    return _SINGLE_BOND_RADII.get(centre.element, BOHR * COVALENT[centre.atomic_number])
