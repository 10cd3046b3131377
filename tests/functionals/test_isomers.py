"""What a string leaves open, and which mirror images count."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from scipy.constants import R
from support import CHEAP_THERMO

import tccli
from tccli.workflows.reactions.energies import KJ_MOL

BARE = CHEAP_THERMO | {"correlation": "none", "relativity": "none"}
PLAIN = {"basis": "STO-3G", "parameters": "none", "relativity": "none"}


def dihedral(result, *atoms):
    conformer = Chem.Conformer(len(result.geometry))
    conformer.SetPositions(np.array([row[1:] for row in result.geometry]))
    return abs(rdMolTransforms.GetDihedralDeg(conformer, *atoms))


@pytest.mark.slow
@pytest.mark.parametrize(("smiles", "found"), [("FC=CF", "F/C=C\\F"), ("FN=NF", "F/N=N\\F")])
def test_the_functional_and_not_the_force_field_picks_the_isomer(smiles, found):
    result = tccli.geometry(PLAIN, smiles=smiles, geometry={"method": "b97-1"})
    assert (result.to_dict()["smiles"], dihedral(result, 0, 1, 2, 3)) == (found, pytest.approx(0, abs=1))


@pytest.mark.slow
def test_a_nearly_straight_start_states_no_stereochemistry():
    assert dihedral(tccli.thermo(BARE, smiles="[CH-]=[OH+]"), 2, 0, 1, 3) == pytest.approx(180, abs=1)


@pytest.mark.slow
def test_neither_the_seed_nor_one_deuterium_changes_the_count_of_rotamers():
    plain, one, two = (
        tccli.thermo(BARE, smiles=smiles).entropy for smiles in ("CCO", "C[C@H]([2H])O", "CC([2H])([2H])O")
    )
    assert one == pytest.approx((plain + two) / 2, abs=0.2)
    assert tccli.thermo(BARE, smiles="CCO", **{"geometry.seed": 0}).entropy == pytest.approx(plain, abs=0.01)


def entropy_of_activation(climb):
    return 1e3 * (climb["enthalpy"]["kj_mol"] - climb["gibbs"]["kj_mol"]) / climb["gibbs"]["temperature"]


@pytest.mark.slow
def test_an_achiral_radical_reaches_both_hands_of_its_saddle_point():
    """Either hydrogen of FCH2O can move. With one deuterium each has its own saddle point, and half the rate."""
    guess = "C 0 0 0; O 1.40 0 0; H 0.75 0 1.02; F -0.68 1.14 -0.20; {} -0.58 -0.90 -0.10"
    species = {
        "R": {"smiles": "FC[O]"},
        "TS": {"molecule": guess.format("H"), "geometry": {"goal": "saddle"}},
        "Rd": {"smiles": "F[C@H]([2H])[O]"},
        "TSd": {"molecule": guess.format("D"), "geometry": {"goal": "saddle"}},
    }
    keys = PLAIN | {"geometry": {"method": "hf", "basis": "3-21G"}, "reactions": ["R -> TS", "Rd -> TSd"]}
    found = tccli.reaction(keys, species=species)
    both, one = map(entropy_of_activation, found.reactions)
    assert both - one == pytest.approx(R * np.log(2), abs=0.5)
    entropy = found.species["TS"].to_dict()["thermochemistry"]["entropy"]
    assert 1e3 * KJ_MOL * entropy == pytest.approx(263.20, abs=0.05)


@pytest.mark.slow
def test_a_rate_counts_each_equivalent_atom():
    """H can add to either end of N2. An isotope tells the two paths apart, and changes their rates by 3%."""
    species, reactions = {"H": {"atom": "H"}}, []
    for name, label in (("both", "N"), ("one", "15N")):
        species[name] = f"{label} 0 0 0; N 0 0 1.1"
        species[f"TS{name}"] = {"molecule": f"{label} 0 0 0; N 0 0 1.12; H 1.3 0 1.8", "geometry": {"goal": "saddle"}}
        reactions.append(f"H + {name} -> TS{name}")
    keys = PLAIN | {"geometry": {"method": "hf", "basis": "3-21G"}}
    both, one = tccli.reaction(keys, species=species, reactions=reactions).reactions
    assert both["rate_constant"] / one["rate_constant"] == pytest.approx(2, rel=0.05)


@pytest.mark.slow
def test_radicals_have_the_entropies_of_their_tables():
    """NASA's polynomial gives 213.3 for C2H, whose soft bend is far from harmonic."""
    keys = {"recipe": "full", "basis": "6-31G", "parameters": "none", "correlation": "mp2"}
    assert tccli.thermo(keys, smiles="[O]Br", geometry={"basis": "def2-SVP"}).entropy == pytest.approx(233.0, abs=0.3)
    ethynyl = tccli.thermo(keys, smiles="[C]#C")
    assert ethynyl.entropy == pytest.approx(213.3, abs=1.5)
    assert len(ethynyl.frequencies) == 4 and ethynyl.frequencies[0] == pytest.approx(ethynyl.frequencies[1], abs=0.1)
