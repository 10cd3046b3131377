"""<HF|H̄|HF> of Be in cc-pVDZ from pytc at its grid level 1. Run by `peer.py`.

Takes the coefficients as a JSON object, and prints the energy.
"""

import json
import sys

import jax
import numpy as np
from pyscf import gto, scf

jax.config.update("jax_enable_x64", True)

from pytc import xtc  # noqa: E402
from pytc.jastrow.bh import BHTerm, BoysHandy  # noqa: E402

mol = gto.M(atom="Be", basis="cc-pVDZ", verbose=0)
hartree_fock = scf.RHF(mol).run()
terms = [BHTerm(*map(int, name), value) for name, value in json.loads(sys.argv[1]).items()]
jastrow = BoysHandy.create(mol, [terms])
parameters = jastrow.init_params()
# pytc scales distances by softplus(raw); this makes both scales 1.
parameters["b_raw"] = parameters["d_raw"] = jax.numpy.full(1, np.log(np.e - 1))
integrals = xtc.XTC.from_pyscf(hartree_fock, jastrow, grid_lvl=1).make_eris(hartree_fock, parameters)

occupied = mol.nelectron // 2
repulsion = 2 * np.einsum("iijj", integrals.oooo) - np.einsum("ijji", integrals.oooo)
print(float(integrals.e_core + 2 * np.trace(integrals.fock[:occupied, :occupied]) - repulsion))
