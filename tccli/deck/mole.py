"""A PySCF `Mole` as a deck. It is read from the arrays that PySCF's integrals use."""

from typing import Any

import numpy as np
from pyscf import gto

from tccli.base.errors import InputError
from tccli.deck.source import DeckSource
from tccli.deck.spelling import normalise
from tccli.system.elements import element
from tccli.system.geometry import Centre, Geometry
from tccli.system.isotopes import nuclide, with_listed_mass
from tccli.system.library import Shells
from tccli.system.pseudopotential import Pseudopotential

_POINT_NUCLEI = {0, gto.NUC_POINT, gto.NUC_ECP}


def source_of(mol: gto.Mole) -> DeckSource:
    if hasattr(mol, "lattice_vectors"):
        raise InputError("the Mole is a periodic cell", "tc treats only isolated molecules.")
    if not mol._built and not len(mol._atm):
        try:
            mol = mol.copy().build(False, False)
        except Exception as error:  # PySCF signals bad input in many ways
            raise InputError(f"the Mole cannot be built ({' '.join(str(error).split())})", "Correct it.") from None
    _check_hamiltonian(mol)
    centres = [_centre(mol, index) for index in range(mol.natm)]
    basis: dict[str, Shells] = {}
    for index, centre in enumerate(centres):
        if not (shells := _shells(mol, index)):
            raise InputError(f"atom {index + 1} of the Mole has no basis functions", "Give it some.")
        if basis.setdefault(centre.element, shells) != shells:
            raise InputError(f"the {centre.element} atoms have different bases", "Give one basis for each element.")
    # Setting `nelectron` or `nelec` leaves `charge` as it was.
    charge = mol.atom_charges().sum() - mol.nelectron
    entries = {"basis": basis, "charge": charge, "multiplicity": abs(mol.spin) + 1}
    if cores := _pseudopotentials(mol, centres):
        entries["pseudopotential"] = cores
    if mol.natm == 1 and not centres[0].ghost:
        return DeckSource(normalise(entries | {"atom": nuclide(centres[0])}, {}))
    return DeckSource(normalise(entries, {})).with_geometry(Geometry.of(centres, mol.atom_coords()))


def _check_hamiltonian(mol: gto.Mole) -> None:
    if not mol.natm:
        raise InputError("the Mole has no atoms", "Give it some.")
    features = {
        "Cartesian functions": mol.cart and mol.nbas and mol._bas[:, gto.ANG_OF].max() > 1,
        "a GTH pseudopotential": mol._pseudo,
        "a finite nucleus or a fractional nuclear charge": not set(mol._atm[:, gto.NUC_MOD_OF]) <= _POINT_NUCLEI,
        "a range-separated Coulomb operator (omega)": mol.omega,
        "a nuclear repulsion of its own (enuc)": abs(mol.energy_nuc() - gto.mole.classical_coulomb_energy(mol)) > 1e-9,
    }
    for name, present in features.items():
        if present:
            fix = "tc needs point nuclei, the plain Coulomb operator and a spherical basis."
            raise InputError(f"the Mole has {name}", fix)


def _pseudopotentials(mol: gto.Mole, centres: list[Centre]) -> dict[str, list[Any]]:
    by_element: dict[str, list[Any]] = {}
    for index, centre in enumerate(centres):
        rows = [
            [l, power, mol._env[exponents + k], mol._env[coefficients + k]]
            for atom, l, count, power, is_spin_orbit, exponents, coefficients, _ in mol._ecpbas.tolist()
            for k in range(count)
            if atom == index and not is_spin_orbit
        ]
        own = Pseudopotential.of(mol.atom_nelec_core(index), rows).as_list() if rows else []
        if not centre.ghost and by_element.setdefault(centre.element, own) != own:
            raise InputError(
                f"the {centre.element} atoms have different pseudopotentials", "Give one for each element."
            )
    return {symbol: own for symbol, own in by_element.items() if own}


def _centre(mol: gto.Mole, index: int) -> Centre:
    name, charge = mol.atom_pure_symbol(index), mol.atom_charge(index)
    centre = Centre(element(name.rpartition("-")[2]), ghost=not charge)
    if charge not in (0, centre.atomic_number - mol.atom_nelec_core(index) if mol.has_ecp() else centre.atomic_number):
        raise InputError(f"the Mole's {name} has a nuclear charge of {charge}", "Use the element that has it.")
    names = (index + 1, mol.atom_symbol(index), name)  # in PySCF's order of precedence
    return with_listed_mass(
        centre, next((mol.nucprop[each].get("mass") for each in names if each in mol.nucprop), None)
    )


def _shells(mol: gto.Mole, index: int) -> Shells:
    """As they were given, if the Mole still holds those. A restart compares the numbers as they are spelt."""
    held, given = _held(mol, index), mol._basis.get(mol.atom_symbol(index), mol._basis.get(mol.atom_pure_symbol(index)))
    if not given:
        return held
    again = _held(gto.Mole().build(False, False, atom=[("ghost", (0, 0, 0))], basis={"ghost": given}), 0)
    shapes = [[(l, np.shape(rows)) for l, *rows in shells] for shells in (held, again)]
    same = shapes[0] == shapes[1] and all(np.allclose(a[1:], b[1:], 1e-12, 0) for a, b in zip(held, again, strict=True))
    return given if same else held


def _held(mol: gto.Mole, index: int) -> Shells:
    return [
        [int(mol.bas_angular(shell)), *np.column_stack([mol.bas_exp(shell), mol.bas_ctr_coeff(shell)]).tolist()]
        for shell in mol.atom_shell_ids(index)
    ]
