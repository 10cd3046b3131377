import re
from itertools import combinations

import numpy as np
import pytest
from pyscf.data.nist import BOHR
from rdkit import Chem
from scipy.spatial.distance import pdist
from support import job_of, write

import tccli
from tccli.formats.smiles.reader import UNOPTIMISED, read_smiles
from tccli.structure.constitution import check_same_molecule
from tccli.structure.rotors import conformer_weight
from tccli.structure.surface import NoEquilibrium


def lowest(text):
    return read_smiles(text).conformers[0].positions / BOHR


@pytest.mark.parametrize(
    ("text", "charge", "multiplicity", "is_open"),
    [
        ("CCO", 0, 1, False),
        ("[CH3]", 0, 2, False),
        ("[OH-]", -1, 1, False),
        ("[NH4+]", 1, 1, False),
        ("[C]", 0, 3, False),
        ("[N]", 0, 4, False),
        ("[O][O]", 0, 3, True),
        ("O=O", 0, 3, True),
        ("S=O", 0, 3, True),
        ("[NH]", 0, 3, True),
        ("[CH2]", 0, 3, True),
        ("F[C]F", 0, 1, True),
        ("[SiH2]", 0, 1, True),
        ("C=[C]", 0, 1, True),
        ("[CH]", 0, 2, True),
        ("[CH2][CH2]", 0, 1, True),
    ],
)
def test_a_string_gives_the_ground_state_and_says_where_it_assumed_one(text, charge, multiplicity, is_open):
    job = job_of(smiles=text, basis="STO-3G")
    assert (job.system.charge, job.system.multiplicity) == (charge, multiplicity)
    assert any("leaves the spin open" in warning for warning in job.warnings) == is_open


def test_a_given_multiplicity_is_no_assumption():
    job = job_of(smiles="[CH2]", multiplicity=1, basis="STO-3G")
    assert (job.system.multiplicity, job.warnings) == (1, (UNOPTIMISED,))


def test_the_unit_of_a_deck_does_not_scale_a_string():
    plain, in_bohr = (job_of(smiles="O", basis="STO-3G", **keys).given.coordinates for keys in ({}, {"unit": "bohr"}))
    assert plain == pytest.approx(in_bohr, abs=1e-7)


def test_isotopes_keep_their_masses():
    assert [centre.label for centre in read_smiles("[2H][18O][H]").centres] == ["H@2", "O@18", "H"]


def dihedral(text, *atoms):
    molecule = Chem.Mol(read_smiles(text).molecule)
    molecule.AddConformer(conformer := Chem.Conformer(molecule.GetNumAtoms()))
    conformer.SetPositions(lowest(text))
    return Chem.rdMolTransforms.GetDihedralDeg(conformer, *atoms)


def test_stereochemistry_is_kept_and_an_open_one_is_named():
    assert abs(dihedral("C/C=C\\C", 0, 1, 2, 3)) < 5
    assert abs(dihedral("C/C=C/C", 0, 1, 2, 3)) > 175
    left, right = (np.linalg.det(at[[0, 2, 3]] - at[1]) for at in map(lowest, ("C[C@H](F)Cl", "C[C@@H](F)Cl")))
    assert left == pytest.approx(-right, rel=1e-3)
    assert "C/C=C/C was taken" in read_smiles("CC=CC").warnings[0]
    assert "enantiomer" in read_smiles("CC(F)Cl").notes[0]


def test_butane_has_one_anti_and_two_gauche_conformers_whatever_the_seed():
    for seed in (1, 2):
        described = read_smiles("CCCC", seed)
        weights = [conformer_weight(described.centres, each.positions / BOHR) for each in described.conformers]
        assert weights == pytest.approx([1 / 2, 2 / 2])
    assert abs(dihedral("CCCC", 0, 1, 2, 3)) == pytest.approx(180, abs=0.1)


@pytest.mark.parametrize(
    ("text", "wells", "symmetry_number"),
    [("CC", 3, 18), ("CC#CC", 3, 18), ("CC(F)(F)F", 3, 9), ("Cc1ccc(C)cc1", 36, 36), ("[2H]CCC", 9, 3), ("CCl", 1, 3)],
)
def test_the_angle_of_a_methyl_group_changes_no_count(text, wells, symmetry_number):
    """The symmetry numbers are Benson's, of the whole molecule with its rotors."""
    described = read_smiles(text)
    assert len(described.conformers) == 1
    assert conformer_weight(described.centres, lowest(text)) == pytest.approx(wells / symmetry_number)


def test_the_enantiomer_of_a_chiral_compound_is_not_its_conformer():
    assert conformer_weight(read_smiles("C[C@H](F)Cl").centres, lowest("C[C@H](F)Cl")) == 1


def test_the_search_is_the_same_each_time():
    first = lowest("OCCO")
    read_smiles.cache_clear()
    assert np.array_equal(first, lowest("OCCO"))


@pytest.mark.parametrize("text", ["OC=O", "NO", "[O]OO", "[CH]O"])
def test_both_planar_forms_are_tried(text):
    spans = [pdist(each.positions).sum() for each in read_smiles(text).conformers]
    assert max(spans) - min(spans) > 0.2


@pytest.mark.parametrize(("text", "straight"), [("FCl(F)F", 1), ("FP(F)(F)(F)F", 1), ("FS(F)(F)(F)(F)F", 3)])
def test_a_hypervalent_atom_has_its_straight_angles(text, straight):
    arms = np.delete(lowest(text) - lowest(text)[1], 1, axis=0)
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    assert sum(a @ b < -0.9 for a, b in combinations(arms, 2)) == straight


def test_another_molecule_is_noticed():
    check_same_molecule(read_smiles("CCO"), lowest("CCO"))
    with pytest.raises(NoEquilibrium, match="the bond N2-H3 formed"):
        check_same_molecule(read_smiles("C#N"), np.array([[0, 0, 0], [0, 0, 2.2], [0, 0, 4.1]]))
    for text, other in (("C/C=C/C", "C/C=C\\C"), ("C[C@H](F)Cl", "C[C@@H](F)Cl")):
        with pytest.raises(NoEquilibrium, match="stereochemistry"):
            check_same_molecule(read_smiles(text), lowest(other))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("C(C", "is not a SMILES string"),
        ("CC O", "is not a SMILES string"),
        ("CéC", "is not a SMILES string"),
        ("c1cccc1", "kekulize"),
        ("C(C)(C)(C)(C)C", "valence"),
        ("[Na+].[Cl-]", "salt"),
        ("*C", "wildcard"),
        ("[U]", "from H to Xe"),
        ("C" * 100, "302 atoms"),
    ],
)
def test_a_bad_string_is_refused(text, cause):
    with pytest.raises(tccli.InputError, match=f"smiles: .*{re.escape(cause)}"):
        job_of(smiles=text)


@pytest.mark.parametrize("line", ["smiles: [OH]", "smiles: [O][O]"])
def test_brackets_that_yaml_takes_for_a_list_get_the_fix(tc, line):
    ran = tc("run", write(line))
    assert (ran.status, "in single quotes" in ran.err) == (2, True)
