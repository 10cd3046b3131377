"""Which atoms face a π system through space."""

import numpy as np
import pytest

from tccli.system.contacts import pi_contacts
from tccli.system.geometry import Centre

ETHYNE = [("C", 0, 1.14), ("C", 0, -1.14), ("H", 0, 3.14), ("H", 0, -3.14)]


def contacts(atoms):
    return pi_contacts([Centre(symbol) for symbol, *_ in atoms], np.array([(x, 0.0, z) for _, x, z in atoms]))


def beside(distance):
    return contacts(ETHYNE + [(symbol, distance, z) for symbol, _, z in ETHYNE])


def test_two_pi_systems_count_whole_and_a_saturated_neighbour_half():
    assert beside(7.0)[0, [0, 1, 4, 5]] == pytest.approx([0, 0, 1, 1])
    assert contacts([*ETHYNE, ("Ar", 7, 0), ("Ne", 7, 6)])[4, [0, 5]] == pytest.approx([0.5, 0])


def test_a_chain_meets_itself_five_bonds_on():
    assert contacts([("C", 0, 2.5 * at) for at in range(7)])[0] == pytest.approx([0, 0, 0, 0, 0, 1, 1])


def test_a_bond_that_forms_makes_no_step():
    values = [beside(distance)[0, 4] for distance in np.linspace(2.8, 4.6, 361)]
    assert (values[0], values[-1]) == (0, 1)
    assert np.abs(np.diff(values)).max() < 0.15
