"""Normal modes by PySCF, with the thermochemistry that follows."""

import numpy as np
from pyscf.hessian import thermo

from tccli.arrays import Array
from tccli.options import GeometryOptions
from tccli.store.equilibrium import Vibrations
from tccli.structure.ideal_gas import Molecule, ideal_gas
from tccli.system.frame import rotation_between
from tccli.system.point_group import PointGroup
from tccli.system.system import System


def vibrations(
    system: System,
    positions: Array,
    masses: Array,
    hessian: Array,
    group: PointGroup,
    orbital_states: int,
    options: GeometryOptions,
) -> Vibrations:
    """`positions`, `hessian` and the modes are in the user's frame, and `group` is that of the nuclei."""
    # In the standard frame a linear molecule is exactly linear, as PySCF needs.
    rotation = rotation_between(system.coordinates, positions)
    blocks = np.einsum("AxBy,xi,yj->ABij", hessian.reshape(*positions.shape * 2), rotation, rotation)
    found = thermo.harmonic_analysis(system.mol, blocks, imaginary_freq=False, mass=masses) if len(masses) > 1 else {}
    frequencies = found.get("freq_wavenumber", np.zeros(0))
    modes = found.get("norm_mode", np.zeros((0, 1, 3))) @ rotation.T
    states = orbital_states * system.multiplicity
    molecule = Molecule(masses, positions, frequencies, group.symmetry_number(masses), states)
    return Vibrations(
        masses=masses.tolist(),
        hessian=hessian.tolist(),
        frequencies=frequencies.tolist(),
        modes=(modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True)).tolist(),
        thermochemistry=ideal_gas(molecule, options.temperature, options.pressure),
    )
