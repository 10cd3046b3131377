"""Normal modes, with the thermochemistry that follows."""

import numpy as np
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER

from tccli.arrays import Array
from tccli.linalg import eigh
from tccli.options import GeometryOptions
from tccli.store.equilibrium import Vibrations
from tccli.structure.displacements import internal_basis
from tccli.structure.ideal_gas import Molecule, ideal_gas
from tccli.system.degeneracy import Level
from tccli.system.point_group import PointGroup

NOISE = 40.0  # cm⁻¹. A functional's grid can give a free rotor an imaginary frequency so large


def normal_modes(positions: Array, masses: Array, hessian: Array) -> tuple[Array, Array]:
    """The frequencies[k] in cm⁻¹, rising and negative if imaginary, and the displacements[k, A, x] of one dalton."""
    basis, weights = internal_basis(positions), np.repeat(masses, 3)
    root = np.linalg.cholesky(basis.T / weights @ basis)
    curvatures, vectors = eigh(root.T @ basis.T @ hessian @ basis @ root)
    frequencies = HARTREE2WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures) / AMU2AU)
    return frequencies, ((basis @ np.linalg.solve(root.T, vectors)).T / weights).reshape(-1, *positions.shape)


def vibrations(
    positions: Array,
    masses: Array,
    hessian: Array,
    group: PointGroup,
    levels: list[Level],
    options: GeometryOptions,
    scale: float,
) -> Vibrations:
    """`positions`, `hessian` and the modes are in the user's frame, and `group` is that of the nuclei."""
    frequencies, modes = normal_modes(positions, masses, hessian)
    molecule = Molecule(masses, positions, scale * frequencies, group.symmetry_number(masses), levels)
    return Vibrations(
        masses=masses.tolist(),
        hessian=hessian.tolist(),
        frequencies=frequencies.tolist(),
        modes=(modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True)).tolist(),
        thermochemistry=ideal_gas(molecule, options.temperature, options.pressure),
        scale=scale,
    )
