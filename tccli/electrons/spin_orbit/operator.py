"""The spin–orbit operator of one atom, H = i Σ_x h_x s_x, as three real antisymmetric matrices h[x, m, n].

It acts so close to a nucleus that a molecule's is the sum of its atoms'. With all electrons it is Breit and Pauli's in
the atom's mean field: Heß, Marian, Wahlgren and Gropen, Chem. Phys. Lett. 251, 365 (1996).
"""

from contextlib import suppress

import numpy as np
from pyscf import gto
from pyscf.data.nist import ALPHA

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.guess import atomic_density
from tccli.system.system import System


def atomic_operator(atom: System) -> Array | None:
    """None for a pseudopotential whose spin–orbit part is not known."""
    (centre,) = atom.centres
    if not centre.pseudopotential:
        return nuclear_part(atom) + _screening(atom)
    mol = atom.mol.copy()
    with suppress(Exception):  # PySCF signals a miss in half a dozen ways
        mol.ecp = {centre.element: gto.basis.load_ecp(f"ecpds{centre.replaced_electrons}mdfso", centre.element)}
        if mol.build(dump_input=False, parse_arg=False).has_ecp_soc():
            return -mol.intor("ECPso")
    return None


def nuclear_part(atom: System) -> Array:
    return ALPHA**2 / 2 * atom.mol.intor("int1e_pnucxp")


def _screening(atom: System) -> Array:
    from pyscf.scf.jk import get_jk

    density, scripts = atomic_density(atom), ["ijkl,lk->ij", "ijkl,jk->il", "ijkl,li->kj"]
    direct, *exchanged = get_jk(atom.mol, [density] * 3, scripts, intor="int2e_p1vxp1", comp=3)
    return ALPHA**2 / 2 * (direct - 1.5 * np.sum(exchanged, axis=0))
