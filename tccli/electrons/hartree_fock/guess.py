"""The density of the free atoms, laid side by side."""

from pyscf import gto, scf

from tccli.base.arrays import Array
from tccli.system.library import named_shells
from tccli.system.system import System


def atomic_density(system: System) -> Array:
    """Of both spins. PySCF's projection inverts the overlap, so a dependent basis goes through a plain one."""
    if not system.is_dependent:
        return scf.hf.init_guess_by_minao(system.mol)
    plain = system.on_nuclei_alone({symbol: named_shells("def2-SVP", symbol) for symbol in system.elements}).mol
    orthonormal = system.orthonormal_basis[0]
    projection = orthonormal @ orthonormal.T @ gto.intor_cross("int1e_ovlp", system.mol, plain)
    return projection @ scf.hf.init_guess_by_minao(plain) @ projection.T
