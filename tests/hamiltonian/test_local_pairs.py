"""Integrals over localised holes and their domains, against the plain sums over the fitting functions."""

import numpy as np
import pytest
from pyscf import scf
from support import job_of, quiet

from tccli.electrons.hamiltonian.local.hole_factors import HoleFactors
from tccli.electrons.hamiltonian.local.local_pairs import DOWN, PLAIN, UP, MixedHoles, local_pairs
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Spread
from tccli.system.localisation import localising

SPACING, COUNT = 3.0, 5  # Å, of the hydrogen molecules in a row
ROW = "; ".join(f"H {side * (0.36 + 0.01 * at)} 0 {SPACING * at}" for at in range(COUNT) for side in (1, -1))


def solved(molecule):
    system = job_of(molecule=molecule, basis="cc-pVDZ").system
    return system, *np.hsplit(scf.RHF(system.mol).run().mo_coeff, [system.electrons // 2])


def test_each_molecule_of_a_row_gets_one_localised_orbital():
    system, holes, _ = solved(ROW)
    local = holes @ localising(system, holes, 0)
    assert local.T @ system.overlap @ local == pytest.approx(np.eye(COUNT), abs=1e-12)
    centres = np.einsum("mi,xmn,ni->ix", local, system.mol.intor("int1e_r"), local)
    middles = system.mol.atom_coords().reshape(COUNT, 2, 3).mean(axis=1)
    assert np.linalg.norm(middles[:, None] - centres, axis=2).min(axis=1).max() < 0.02


@pytest.mark.parametrize(("cutoff", "tolerance"), [(0.0, 1e-7), (1e-5, 1e-4)], ids=["complete", "normal"])
def test_the_integrals_are_those_of_all_the_factors(cutoff, tolerance):
    system, holes, particles = solved(ROW)
    turn = localising(system, holes, 0)
    plain = DensityFitting(system, np.inf, quiet).factors(holes, particles)
    across = particles.T @ system.mol.intor("int1e_r")[:2] @ particles  # local operators, as a correlator is
    up, down = (plain / 2 + 0.1 * operator @ plain for operator in across)
    factors = np.stack([up, plain, down], axis=1)
    local = HoleFactors([np.tensordot(turn.T, factors, 1)], Shelf(np.inf))
    pairs = local_pairs([local], [turn], cutoff, Spread(), lambda _: Pieces(), Shelf(0))
    every, some = MixedHoles(0, np.eye(COUNT)), MixedHoles(0, np.eye(COUNT)[:, 1:3])
    for kind in (UP, DOWN):
        half = np.einsum("iak,jbk->ijba", factors[:, kind], factors[:, PLAIN])
        expected = (half + half.transpose(1, 0, 3, 2))[:, 1:3, 2:9]
        assert pairs.integrals(kind, every, some, slice(2, 9)) == pytest.approx(expected, abs=tolerance)

    is_whole = [domain.shape[1] == particles.shape[1] for domain in pairs.domains.values()]
    is_near = [
        matrices[UP].shape == tuple(pairs.domains[hole].shape[1] for hole in both)
        for both, matrices in pairs.matrices.items()
    ]
    assert (not any(is_whole) and not all(is_near)) if cutoff else (all(is_whole) and all(is_near))
