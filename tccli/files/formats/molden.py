"""Molden files of left or right orbitals."""

import io
from typing import TextIO

import numpy as np
from pyscf.tools import molden

from tccli.base.errors import InputError
from tccli.system.isotopes import spelling
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System


def write_molden(stream: TextIO, system: System, determinant: Determinant, side: str) -> None:
    """Left and right orbitals keep their mutual normalisation, <ψ_p|φ_q> = δ_pq."""
    if any(shell[0] > 4 for shells in system.basis.values() for shell in shells):
        raise InputError("the Molden format ends at g functions, and this basis has h", "Read the HDF5 file instead.")
    header = io.StringIO()
    molden.header(system.mol, header, ignore_h=False)
    stream.write(header.getvalue().replace("\nGHOST-", "\n"))  # the format's ghost is an element with no charge
    if system.isotopes:  # readers know only elements in [Atoms]
        named = (f"atom {place + 1} is {spelling(system.centres[place])}" for place in system.isotopes)
        stream.write(f"[Title]\n{system.isotopic_name}: {', '.join(named)}\n")
    for spin, orbitals in zip(("Alpha", "Beta"), determinant, strict=False):
        molden.orbital_coeff(
            system.mol,
            stream,
            orbitals.left if side == "left" else orbitals.right,
            spin=spin,
            ene=orbitals.energies,
            occ=occupancy(determinant) * (np.arange(orbitals.count) < orbitals.occupied),
            ignore_h=False,
        )
