"""Densities to start from, which come from the free atoms."""

import warnings
from dataclasses import replace

import numpy as np
from pyscf import gto, scf

from tccli.base.arrays import Array
from tccli.system.library import named_shells
from tccli.system.system import System

_LAST_WITHOUT_D = 20  # calcium


def atomic_density(system: System) -> Array:
    """Of both spins. PySCF's projection inverts the overlap, so a dependent basis goes through a plain one."""
    if not system.is_dependent:
        return scf.hf.init_guess_by_minao(system.mol)
    plain = system.on_nuclei_alone({symbol: named_shells("def2-SVP", symbol) for symbol in system.elements}).mol
    orthonormal = system.orthonormal_basis[0]
    projection = orthonormal @ orthonormal.T @ gto.intor_cross("int1e_ovlp", system.mol, plain)
    return projection @ scf.hf.init_guess_by_minao(plain) @ projection.T


def density_from_solved_atoms(system: System, restricted: bool, name: str) -> Array:
    """PySCF's guess `atom` or `huckel`. An atom leaves the higher shells empty, and they are most of the work."""
    highest = 1 if max(centre.atomic_number for centre in system.centres) <= _LAST_WITHOUT_D else 2
    basis = {symbol: [shell for shell in shells if shell[0] <= highest] for symbol, shells in system.basis.items()}
    with warnings.catch_warnings():  # these guesses call functions that PySCF has deprecated
        warnings.simplefilter("ignore", DeprecationWarning)
        own = (scf.hf.RHF if restricted else scf.uhf.UHF)(replace(system, basis=basis).mol).get_init_guess(key=name)
    is_kept = np.repeat(system.mol._bas[:, gto.ANG_OF] <= highest, np.diff(system.mol.ao_loc))
    embedding = np.eye(system.functions)[:, is_kept]
    return embedding @ own @ embedding.T
