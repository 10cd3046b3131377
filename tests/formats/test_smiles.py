import random
import re
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from pyscf.data.nist import BOHR
from rdkit import Chem
from scipy.spatial.distance import pdist
from support import job_of, start, write

import tccli
from tccli.files.formats.smiles.parsing import parsed
from tccli.files.formats.smiles.reader import UNOPTIMISED, read_smiles
from tccli.nuclei.gas.mirror_images import has_both_hands
from tccli.nuclei.gas.rotors import conformer_weight
from tccli.nuclei.surfaces.constitution import check_same_molecule
from tccli.nuclei.surfaces.surface import NoEquilibrium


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
def test_a_string_suggests_its_spin_states(text, charge, multiplicity, is_open):
    job = job_of(smiles=text, basis="STO-3G")
    assert (job.system.charge, job.system.multiplicity) == (charge, multiplicity)
    assert bool(job.other_multiplicities) == is_open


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
    assert len(read_smiles("CC=CC").isomers) == 2
    assert "enantiomer" in read_smiles("CC(F)Cl").reading("angstrom").notes[0]


def test_butane_has_one_anti_and_two_gauche_conformers_whatever_the_seed():
    for seed in (0, 1, 2):
        described = read_smiles("CCCC", seed)
        weights = [conformer_weight(described.centres, each.positions / BOHR, True) for each in described.conformers]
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
    assert conformer_weight(described.centres, lowest(text), True) == pytest.approx(wells / symmetry_number)


def test_the_enantiomer_of_a_chiral_compound_is_not_its_conformer():
    centres, positions = read_smiles("C[C@H](F)Cl").centres, lowest("C[C@H](F)Cl")
    assert conformer_weight(centres, positions, has_both_hands(centres, positions, [])) == 1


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
        ("N->B", "no definite order"),
        ("FC=[C@]=CF", "allene"),
    ],
)
def test_a_bad_string_is_refused(text, cause):
    with pytest.raises(tccli.InputError, match=f"smiles: .*{re.escape(cause)}"):
        job_of(smiles=text)


@pytest.mark.parametrize("line", ["smiles: [OH]", "smiles: [O][O]"])
def test_brackets_that_yaml_takes_for_a_list_get_the_fix(tc, line):
    ran = tc("run", write(line))
    assert (ran.status, "in single quotes" in ran.err) == (2, True)


@pytest.mark.parametrize(("text", "atoms"), [("N#N=O", "NNO"), ("I=O", "IO"), ("Cl=O", "ClO"), ("FIF", "FIF")])
def test_rdkit_adds_no_hydrogen_and_no_charge(text, atoms):
    described = read_smiles(text)
    assert ("".join(centre.element for centre in described.centres), described.charge) == (atoms, 0)


NORMAL_VALENCES = {"B": [3], "C": [4], "N": [3, 5], "O": [2], "P": [3, 5], "S": [2, 4, 6]}
NORMAL_VALENCES |= {halogen: [1] for halogen in ("F", "Cl", "Br", "I")}


def random_string(draw):
    """A tree of atoms, with the formula and the charge that the rules of OpenSMILES give it."""
    formula, charges = Counter(), []

    def branch(inward, depth):
        symbol = draw.choice([*NORMAL_VALENCES, *"CCNNO"])
        orders = draw.choices([1, 2, 3], [5, 3, 1], k=draw.randint(0, depth))
        if draw.random() < 0.25:
            hydrogens, charge = draw.randint(0, 2), draw.choice([-1, 0, 0, 1])
            written = f"[{symbol}H{hydrogens}{charge:+d}]"
        else:
            bonds, charge, written = inward + sum(orders), 0, symbol
            hydrogens = min((each - bonds for each in NORMAL_VALENCES[symbol] if each >= bonds), default=0)
        formula.update({symbol: 1, "H": hydrogens})
        charges.append(charge)
        return written + "".join(f"({'-=#'[order - 1]}{branch(order, depth - 1)})" for order in orders)

    return branch(0, 2), +formula, sum(charges)


def test_any_string_has_the_formula_and_the_charge_of_opensmiles_or_is_refused():
    draw, read = random.Random(0), 0
    for text, formula, charge in (random_string(draw) for _ in range(4000)):
        try:
            molecule = parsed(text)[0]
        except tccli.InputError:
            continue
        found = Counter(atom.GetSymbol() for atom in molecule.GetAtoms())
        assert (found, Chem.GetFormalCharge(molecule)) == (formula, charge), text
        read += 1
    assert read > 2000


@pytest.mark.parametrize(
    ("text", "atoms", "is_trans"),
    [
        ("C1CC/C=C/CC1", (2, 3, 4, 5), True),
        ("C1CC/C=C\\CC1", (2, 3, 4, 5), False),
        ("F/C=C=C=C\\F", (0, 1, 4, 5), False),
        ("F/C=C=C=C/F", (0, 1, 4, 5), True),
    ],
)
def test_a_ring_or_a_cumulene_is_what_its_string_says(text, atoms, is_trans):
    assert (abs(dihedral(text, *atoms)) > 90) == is_trans
    check_same_molecule(read_smiles(text), lowest(text))


@pytest.mark.slow
def test_a_long_chain_is_refused_without_a_search_for_its_conformers():
    with start("thermo", "--smiles", "C" * 66, "--dry-run") as process:
        try:
            assert "memory" in process.communicate(timeout=60)[1] and process.returncode == 2
        finally:
            process.kill()
