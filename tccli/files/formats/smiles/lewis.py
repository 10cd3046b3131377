"""From the bonds of a geometry to a Lewis structure. Every spelling of a molecule gets the same one."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.system.geometry import Centre

_LAST_WITH_AN_OCTET = 10  # atomic number
_OCTET, _LARGEST_SHELL = 8, 14  # electrons, as on the chlorine of a perchlorate
_MOST_UNPAIRED = 3
# What a structure pays for each electron that an atom lacks, each past its octet, and each formal charge.
_LACKING, _PAST_THE_OCTET, _CHARGED = 1.3, 0.3, 1.0
# Among forms that are as good, it prefers double bonds in rings but no straight atom there, then charges and unpaired
# electrons that suit the element, then radicals with more neighbours. The canonical order of the atoms settles ties.
_IN_A_RING, _BY_GROUP, _BY_NEIGHBOUR, _BY_PLACE = 0.1, 0.02, 0.01, 1e-5
_HALOGENS = ("F", "Cl", "Br", "I")


class _State(NamedTuple):
    atom: int
    valence: int
    charge: int
    unshared: int  # electrons
    cost: float


def singly_bound(centres: Sequence[Centre], bonds: Array) -> Any:
    """RDKit's molecule, with every atom."""
    from rdkit import Chem

    molecule = Chem.RWMol()
    for centre in centres:
        atom = Chem.Atom(centre.atomic_number)
        atom.SetNoImplicit(True)
        atom.SetIsotope(round(centre.mass or 0))
        molecule.AddAtom(atom)
    for first, second in np.argwhere(np.triu(bonds)).tolist():
        molecule.AddBond(first, second, Chem.BondType.SINGLE)
    molecule.UpdatePropertyCache(strict=False)
    Chem.FastFindRings(molecule)
    return molecule


def lewis_structure(centres: Sequence[Centre], bonds: Array, charge: int, multiplicity: int) -> Any | None:
    """RDKit's molecule, in Kekulé's form and with the atoms in their order. None where there is none, as for B2H6."""
    from rdkit import Chem
    from scipy.optimize import Bounds, LinearConstraint, milp

    molecule = singly_bound(centres, bonds)
    ranks, links = list(Chem.CanonicalRankAtoms(molecule, includeIsotopes=False)), list(molecule.GetBonds())
    states = [state for atom in molecule.GetAtoms() for state in _states(atom, ranks[atom.GetIdx()])]
    ends = np.zeros((len(centres), len(links)))
    for place, link in enumerate(links):
        ends[[link.GetBeginAtomIdx(), link.GetEndAtomIdx()], place] = 1
    own = np.equal.outer(np.arange(len(centres)), [state.atom for state in states])

    def of_states(row: Any) -> Array:
        return np.hstack([np.atleast_2d(row), np.zeros((len(np.atleast_2d(row)), len(links)))])

    # The unknowns are whether each atom is in each state, and the order of each bond.
    unpaired = [_holes(molecule.GetAtomWithIdx(state.atom), state) for state in states]
    constraints = [
        LinearConstraint(of_states(own), 1, 1),
        LinearConstraint(np.hstack([own * [state.valence for state in states], -ends]), 0, 0),
        LinearConstraint(of_states([state.charge for state in states]), charge, charge),
        LinearConstraint(of_states(unpaired), multiplicity - 1),
    ]
    ties = [_BY_PLACE * np.prod(np.sqrt(1.0 + np.array(ranks)[column > 0])) for column in ends.T]
    bounds = Bounds([0] * len(states) + [1] * len(links), [1] * len(states) + list(map(_highest_order, links)))
    in_rings = [_IN_A_RING if link.IsInRing() else 0.0 for link in links]
    costs = [*(state.cost for state in states), *np.subtract(ties, in_rings)]
    found = milp(costs, constraints=constraints, integrality=1, bounds=bounds, options={"mip_rel_gap": 0})
    if not found.success:
        return None
    chosen, orders = np.split(found.x.round().astype(int), [len(states)])
    for link, order in zip(links, orders.tolist(), strict=True):
        link.SetBondType(Chem.BondType.values[order])
    for place in np.flatnonzero(chosen).tolist():
        atom = molecule.GetAtomWithIdx(states[place].atom)
        atom.SetFormalCharge(states[place].charge)
        atom.SetNumRadicalElectrons(unpaired[place])
    molecule.UpdatePropertyCache(strict=False)
    Chem.SanitizeMol(molecule, Chem.SANITIZE_SYMMRINGS | Chem.SANITIZE_SETCONJUGATION | Chem.SANITIZE_SETHYBRIDIZATION)
    return molecule.GetMol()


def _highest_order(link: Any) -> int:
    """A halogen with one neighbour has a single bond to it."""
    ends = link.GetBeginAtom(), link.GetEndAtom()
    return 1 if any(end.GetSymbol() in _HALOGENS and end.GetDegree() == 1 for end in ends) else 3


def _full_shell(atom: Any) -> int:
    return 2 if atom.GetAtomicNum() <= 2 else _OCTET


def _holes(atom: Any, state: _State) -> int:
    """The electrons that could be unpaired, which RDKit counts as radicals."""
    lacking = _full_shell(atom) - 2 * state.valence - state.unshared
    return min(lacking, state.unshared) if lacking > 0 else state.unshared % 2


def _states(atom: Any, rank: int) -> Iterator[_State]:
    from rdkit import Chem

    group, full = Chem.GetPeriodicTable().GetNOuterElecs(atom.GetAtomicNum()), _full_shell(atom)
    largest = full if atom.GetAtomicNum() <= _LAST_WITH_AN_OCTET else _LARGEST_SHELL
    for charge in (0, 1, -1):
        for valence in range(atom.GetDegree(), group - charge + 1):
            unshared = group - charge - valence
            shell = 2 * valence + unshared
            if shell <= largest and min(full - shell, unshared) <= _MOST_UNPAIRED:
                lacking = max(min(full - shell, unshared), 0)  # an empty orbital beside no electron is no fault
                cost = _LACKING * max(lacking, unshared % 2) + _PAST_THE_OCTET * max(shell - full, 0)
                cost += _CHARGED * abs(charge) + _BY_GROUP * group * (charge + lacking)
                cost += _BY_PLACE * rank * (lacking + 2 * charge) - _BY_NEIGHBOUR * atom.GetDegree() * lacking
                if lacking:  # so a carbene comes before a diradical
                    cost += _IN_A_RING
                if atom.IsInRing() and valence - atom.GetDegree() > 1:
                    cost += _IN_A_RING
                if charge > 0 and full - shell > 1:  # a carbocation, where another atom could keep its octet
                    cost += _CHARGED
                yield _State(atom.GetIdx(), valence, charge, unshared, cost)
