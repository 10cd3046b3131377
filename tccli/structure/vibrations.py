"""Normal modes, and the thermochemistry of an ideal gas of rigid rotors and harmonic oscillators, by PySCF."""

from types import SimpleNamespace

import numpy as np
from pyscf.data.nist import BOLTZMANN, HARTREE2J
from pyscf.hessian import thermo

from tccli.arrays import Array
from tccli.options import GeometryOptions
from tccli.store.equilibrium import Thermochemistry, Vibrations
from tccli.structure.point_group import PointGroup
from tccli.system.frame import rotation_between
from tccli.system.system import System


def vibrations(
    system: System, positions: Array, masses: Array, hessian: Array, group: PointGroup, options: GeometryOptions
) -> Vibrations:
    """`positions`, `hessian` and the modes are in the user's frame, and `group` is that of the nuclei."""
    # In the standard frame a linear molecule is exactly linear, as PySCF needs.
    rotation, mol = rotation_between(system.coordinates, positions), system.mol.copy()
    mol.nucprop = {at + 1: {"mass": own} for at, own in enumerate(masses)}
    blocks = np.einsum("AxBy,xi,yj->ABij", hessian.reshape(*positions.shape * 2), rotation, rotation)
    found = thermo.harmonic_analysis(mol, blocks, imaginary_freq=False, mass=masses) if len(masses) > 1 else {}
    gas = thermo.thermo(
        SimpleNamespace(mol=mol, e_tot=0.0), found.get("freq_au", np.zeros(0)), options.temperature, options.pressure
    )
    # PySCF's symmetry number does not see isotopes.
    number = group.symmetry_number(masses)
    entropy = gas["S_tot"][0] + BOLTZMANN / HARTREE2J * np.log(gas["sym_number"][0] / number)
    modes = found.get("norm_mode", np.zeros((0, 1, 3))) @ rotation.T
    enthalpy = float(gas["H_tot"][0])
    return Vibrations(
        masses=masses.tolist(),
        hessian=hessian.tolist(),
        frequencies=found.get("freq_wavenumber", np.zeros(0)).tolist(),
        modes=(modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True)).tolist(),
        thermochemistry=Thermochemistry(
            temperature=options.temperature,
            pressure=options.pressure,
            symmetry_number=number,
            zero_point_energy=float(gas["ZPE"][0]),
            enthalpy_correction=enthalpy,
            entropy=float(entropy),
            gibbs_correction=float(enthalpy - options.temperature * entropy),
        ),
    )
