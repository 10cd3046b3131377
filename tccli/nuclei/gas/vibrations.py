"""Normal modes."""

import numpy as np
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.nuclei.surfaces.displacements import internal_basis

NOISE = 40.0  # cm⁻¹. A functional's grid can give a free rotor an imaginary frequency so large


def normal_modes(positions: Array, masses: Array, hessian: Array) -> tuple[Array, Array]:
    """The frequencies[k] in cm⁻¹, rising and negative if imaginary, and the displacements[k, A, x] of one dalton."""
    basis, weights = internal_basis(positions), np.repeat(masses, 3)
    root = np.linalg.cholesky(basis.T / weights @ basis)
    curvatures, vectors = eigh(root.T @ basis.T @ hessian @ basis @ root)
    frequencies = HARTREE2WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures) / AMU2AU)
    return frequencies, ((basis @ np.linalg.solve(root.T, vectors)).T / weights).reshape(-1, *positions.shape)
