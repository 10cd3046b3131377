"""The ASE calculator as ASE's own tools handle it."""

import copy
import gc
import pickle
import subprocess
import sys

import pytest
from ase import Atoms

from tccli.ase import Transcorrelated


def hydrogen(length, calculator=None):
    calculator = calculator or Transcorrelated(parameters="none", basis="sto-3g", correlation="none")
    return Atoms("H2", [[0, 0, 0], [0, 0, length]], calculator=calculator)


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda given: pickle.loads(pickle.dumps(given))])
def test_a_copy_is_a_calculator_of_its_own(duplicate):
    first = hydrogen(0.7)
    first.get_potential_energy()
    second, third = hydrogen(0.9, duplicate(first.calc)), hydrogen(0.7, duplicate(first.calc))
    assert second.get_potential_energy() == pytest.approx(hydrogen(0.9).get_potential_energy(), abs=1e-9)
    forces = first.get_forces()
    del first
    gc.collect()
    assert third.get_forces() == pytest.approx(forces, abs=1e-7)
    assert second.get_forces()[0, 2] > 0 > forces[0, 2]


def test_a_calculation_with_no_list_of_properties():
    atoms = hydrogen(0.7)
    atoms.calc.calculate(atoms, None)
    assert atoms.calc.results["energy"] == pytest.approx(hydrogen(0.7).get_potential_energy(), abs=1e-9)


@pytest.mark.slow
def test_geometric_keeps_its_voice_in_a_program_that_uses_both():
    script = """
import logging
from ase import Atoms
from tccli.ase import Transcorrelated
from geometric.nifty import logger

Atoms("H2", [[0, 0, 0], [0, 0, 0.7]], calculator=Transcorrelated(parameters="none", basis="sto-3g")).get_forces()
logger.warning("heard")
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ran.returncode, (ran.stdout + ran.stderr).strip()) == (0, "heard")
