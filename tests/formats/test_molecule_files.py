"""The files that chemists have. Each gives the molecule of a clean input, or is refused by name."""

import json
import os
import re
import sys
from functools import cache
from pathlib import Path

import ase.io
import iodata
import numpy as np
import pytest
import qcelemental
from ase.collections import g2
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyscf import gto, scf
from rdkit import Chem
from rdkit.Chem import AllChem
from support import job_of, write
from written import ANION, NEUTRAL, TRIPLET, WRITERS, of_ase, of_iodata, of_qcelemental, of_rdkit, written

import tccli
from tccli.files.formats.geometry import outputs

PLAIN = {"basis": "6-31G", "parameters": "none"}
AS_JOB = ("--set=basis=6-31G", "--set=parameters=none", "--set=correlation=none", "--json")
# Hartree–Fock in 6-31G, from PySCF.
HYDROXIDE, WATER, HYDROGEN_FLUORIDE, HYDROGEN = -75.311663, -75.983993, -99.983425, -1.126755

GAUSSIAN = """%NProcShared=4
%chk=anion.chk
#p B3LYP/6-31G(d) Geom=Connectivity

The hydroxide ion

-1 1
O  0.0  0.0  0.00
H  0.0  0.0  0.97

1 2 1.0
2

"""
ORCA = """# The hydroxide ion
! B3LYP def2-SVP
%scf
  maxiter 200
end
%maxcore 2000
* xyz -1 1
  O 0.0 0.0 0.00
  H 0.0 0.0 0.97
*
"""
SDF = """
  handmade          3D

  2  1  0  0  0  0  0  0  0  0999 V2000
    0.0000    0.0000    0.0000 O   0  5  0  0  0  0
    0.0000    0.0000    0.9700 H   0  0  0  0  0  0
  1  2  1  0
M  CHG  1   1  -1
M  END
> <NAME>
hydroxide

$$$$
"""
PDB = """COMPND    WATER
HETATM    1  OW  SOL A   1       0.000   0.000   0.000  1.00  0.00           O
HETATM    2  HW1 SOL A   1       0.000   0.757   0.586  1.00  0.00           H
HETATM    3  HW2 SOL A   1       0.000  -0.757   0.586  1.00  0.00           H
CONECT    1    2    3
END
"""
QM9 = (
    "3\ngdb 3\t800.\t440.\t280.\t1.85\t6.3\t-0.29\t0.07\t0.36\t19.\t0.02\t-76.4\t-76.4\t-76.4\t-76.4\t6.\t\n"
    "O\t2.*^-7\t0.\t0.\t-0.6\nH\t0.\t0.757\t0.586\t0.3\nH\t0.\t-0.757\t0.586\t0.3\n"
    "1671.\t3803.\t3907.\nO\tO\t\nInChI=1S/H2O/h1H2\tInChI=1S/H2O/h1H2\n"
)
TRAJECTORY = "".join(f" 2\n energy: -5.2 xtb: 6.7.0\nF 0 0 0\nH 0 0 {length}\n" for length in (1.0, 0.95, 0.92))
OUTPUT = """ Entering Gaussian System
 This file imitates the layout of an output of Gaussian, Inc.
 Charge = -1 Multiplicity = 1
{}{} Normal termination of Gaussian 16.
""".format(
    *(
        "                         Standard orientation:\n"
        " ---------------------------------------------------------------------\n"
        " Center     Atomic      Atomic             Coordinates (Angstroms)\n"
        " Number     Number       Type             X           Y           Z\n"
        " ---------------------------------------------------------------------\n"
        "      1          8           0        0.000000    0.000000    0.000000\n"
        f"      2          1           0        0.000000    0.000000    {length:.6f}\n"
        " ---------------------------------------------------------------------\n"
        for length in (1.1, 0.97)
    )
)
FILES = {
    "a.gjf": (GAUSSIAN, HYDROXIDE),
    "a.inp": (ORCA, HYDROXIDE),
    "a.sdf": (SDF, HYDROXIDE),
    "a.log": (OUTPUT, HYDROXIDE),
    "a.pdb": (PDB, WATER),
    "qm9.xyz": (QM9, WATER),
    "numbered.xyz": ("2\n\n1 1 0.0 0.0 0.0\n2 1 0.0 0.0 0.74\n", HYDROGEN),
}


def system_of(molecule, **keys):
    return job_of(molecule=molecule, **PLAIN | keys).system


def refusal(molecule, **keys):
    with pytest.raises(tccli.InputError) as refused:
        system_of(molecule, **keys)
    return refused.value


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_a_whole_job(tc, name):
    text, expected = FILES[name]
    ran = tc("run", write(text, name), *AS_JOB).json
    assert (ran["energy"]["hf"], ran["warnings"]) == (pytest.approx(expected, abs=2e-6), [])


@pytest.mark.parametrize("name", FILES)
def test_the_content_decides_whatever_the_name_and_the_line_ends(tc, name):
    text = FILES[name][0]
    expected = system_of(write(text, name))
    found = system_of(write(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(), "molecule.txt"))
    assert (found.geometry, found.charge) == (expected.geometry, expected.charge)
    assert tc("run", "molecule.txt", *AS_JOB, "--dry-run").status == 0


@cache
def pyscfs_energy(text, charge, multiplicity):
    mol = gto.M(atom=text, basis="sto-3g", charge=charge, spin=multiplicity - 1, verbose=0)
    solver = scf.HF(mol).run(conv_tol=1e-11)
    return solver.e_tot, np.abs(solver.Gradients().kernel()).sum()


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [NEUTRAL, ANION, TRIPLET], ids=lambda molecule: molecule.smiles)
@pytest.mark.parametrize("name", WRITERS)
def test_files_of_other_libraries_give_the_clean_energy(name, molecule):
    """The deck gives only what the file cannot hold. Rounding may cost as much as the forces allow."""
    state, writer = {"charge": molecule.charge, "multiplicity": molecule.multiplicity}, WRITERS[name]
    keys = {key: value for key, value in state.items() if key not in writer.keeps and molecule is not NEUTRAL}
    result = tccli.run(PLAIN | keys, molecule=written(name, molecule), basis="sto-3g")
    expected, force = pyscfs_energy(molecule.text, **state)
    assert result.total == pytest.approx(expected, abs=1e-8 + force * 10.0**-writer.decimals)
    is_marked_triplet = molecule is TRIPLET and name.endswith((".mol", ".sdf")) and not keys.get("multiplicity")
    assert [text.partition(".")[0] for text in result.warnings] == (
        ["The input leaves the spin open"] if is_marked_triplet else []
    )


def test_a_trajectory_needs_a_frame(tc):
    ran = tc("run", write(TRAJECTORY, "a.xyz"), *AS_JOB)
    assert ran.status == 2 and "line 5: there are 3 frames. Choose one with `frame`" in ran.err
    last = tc("run", "a.xyz", *AS_JOB, "--set=frame=last").json
    assert last["total"] == pytest.approx(HYDROGEN_FLUORIDE, abs=2e-6)
    assert "only 3 frames" in tc("run", "a.xyz", *AS_JOB, "--set=frame=4").err
    deck = write(json.dumps(PLAIN | {"molecule": "a.xyz", "scan": {"over": {"frame": [1, 3]}}}))
    first, third = (point["total"] for point in tc("scan", deck, "--json").json["points"])
    assert third == pytest.approx(last["total"], abs=1e-9) and first > third + 1e-3


def several_sdf(molecules, name):
    with Chem.SDWriter(name) as writer:
        for molecule in molecules:
            writer.write(of_rdkit(molecule))


def joined(writer, between):
    def write_all(molecules, name):
        write(between.join(Path(written(writer, molecule)).read_text() for molecule in molecules), name)

    return write_all


SEVERAL = {
    "rdkit.sdf": several_sdf,
    "ase.xyz": lambda molecules, name: ase.io.write(name, list(map(of_ase, molecules))),
    "ase.pdb": lambda molecules, name: ase.io.write(name, list(map(of_ase, molecules))),
    "iodata.pdb": lambda molecules, name: iodata.dump_many(map(of_iodata, molecules), name),
    "iodata.sdf": lambda molecules, name: iodata.dump_many(map(of_iodata, molecules), name),
    "linked.com": joined("ase.com", "--Link1--\n"),
    "jobs.inp": joined("ase.inp", "$new_job\n"),
    "list.json": lambda molecules, name: write(f"[{','.join(of_qcelemental(m).json() for m in molecules)}]", name),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_frames_in_each_format(name):
    molecules = [NEUTRAL._replace(positions=scale * np.array(NEUTRAL.positions)) for scale in (1.0, 1.02, 1.04)]
    SEVERAL[name](molecules, name)
    assert "there are 3 frames" in str(refusal(name))
    for frame, molecule in zip((1, 2, "last"), molecules, strict=True):
        found, expected = (each.mol.energy_nuc() for each in (system_of(name, frame=frame), system_of(molecule.text)))
        assert found == pytest.approx(expected, rel=2e-3)


def test_isotopes_in_each_format():
    mol = of_rdkit(NEUTRAL)
    for atom, number in zip(mol.GetAtoms(), (18, 0, 2), strict=True):
        atom.SetIsotope(number)
    schema = qcelemental.models.Molecule.from_data("18O 0 0 0\nF 0 0 1.4\n2H 1 0 0")
    for text in (Chem.MolToMolBlock(mol), Chem.MolToV3KMolBlock(mol), schema.json()):
        assert system_of(write(text, "heavy")).isotopic_name == system_of("18O 0 0 0; F 0 0 1.4; D 1 0 0").isotopic_name
    assert system_of(write(PDB.replace("  H\n", "  D\n"), "a.pdb")).isotopic_name == "D2O"


def drawn(smiles, with_hydrogens):
    mol = Chem.MolFromSmiles(smiles)
    mol = Chem.AddHs(mol) if with_hydrogens else mol
    AllChem.Compute2DCoords(mol)
    return Chem.MolToMolBlock(mol)


def embedded(smiles):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(mol, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(mol)
    return mol


@pytest.mark.parametrize("smiles", ["O", "CCO", "c1ccccc1", "C=O"])
@pytest.mark.parametrize("with_hydrogens", [True, False])
@pytest.mark.parametrize("label", ["2D", "  "])
def test_a_drawing_is_refused(smiles, with_hydrogens, label):
    cause = refusal(write(drawn(smiles, with_hydrogens).replace("2D", label), "a.mol")).cause
    assert "2D drawing" in cause or ("without hydrogens" in cause and not with_hydrogens)


@pytest.mark.parametrize("smiles", ["O", "CCO", "c1ccccc1", "C=O", "CC(N)=O", "C#C", "CS"])
@pytest.mark.parametrize("block", [Chem.MolToPDBBlock, Chem.MolToMolBlock])
def test_a_structure_without_its_hydrogens_is_refused(smiles, block):
    mol = embedded(smiles)
    assert not job_of(molecule=write(block(mol), "whole"), **PLAIN).warnings
    assert "without hydrogens" in refusal(write(block(Chem.RemoveHs(mol)), "heavy")).cause


CLOSED_SHELLS = [name for name in g2.names if len(g2[name]) > 1 and not g2[name].get_initial_magnetic_moments().any()]


@pytest.mark.parametrize("name", ["a.pdb", "a.sdf"])
def test_every_closed_shell_of_the_g2_set_is_read_without_a_doubt(name):
    """Neither of ASE's files has bond orders. Singlet carbenes and the like need their multiplicity."""
    doubted = set()
    for formula in CLOSED_SHELLS:
        ase.io.write(name, g2[formula])
        try:
            doubted |= {formula} if job_of(molecule=name, **PLAIN).warnings else set()
        except tccli.InputError:
            doubted.add(formula)
    assert doubted == {"CH2_s1A1d", "SiH2_s1A1d", "CS", "SiO"}


def test_none_of_them_passes_without_its_hydrogens():
    for formula in CLOSED_SHELLS:
        if "H" in (atoms := g2[formula]).symbols and formula not in ("H2", "LiH"):
            ase.io.write("a.pdb", atoms[atoms.numbers > 1])
            assert "without hydrogens" in refusal("a.pdb").cause, formula


def test_a_flat_molecule_is_no_drawing():
    mol = embedded("c1ccccc1")
    positions = mol.GetConformer().GetPositions()
    flat = (positions - positions.mean(axis=0)) @ np.linalg.svd(positions - positions.mean(axis=0))[2].T
    mol.GetConformer().SetPositions(flat * [1, 1, 0])
    for label in ("3D", "  "):
        assert system_of(write(Chem.MolToMolBlock(mol).replace("3D", label), "a.mol")).name == "C6H6"


@pytest.mark.parametrize(
    ("name", "text", "format_name"),
    [
        ("a.mol2", "@<TRIPOS>MOLECULE\nwater\n", "Tripos MOL2"),
        ("a.txt", "@<TRIPOS>MOLECULE\nwater\n", "Tripos MOL2"),
        ("a.cif", "data_a\nloop_\n_atom_site_label\n", "CIF"),
        ("a.json", '{"1": {\n "numbers": [2],\n "unique_id": "ab"}}', "database of ASE"),
        ("a.sdf.gz", b"\x1f\x8b\x08\x00\xff", "compressed file"),
        ("a.smi", "CCO ethanol\n", "SMILES"),
        ("a.inp", " $CONTRL SCFTYP=RHF $END\n $DATA\n", "GAMESS input"),
        ("a.in", "$molecule\n0 1\nHe 0 0 0\n$end\n", "Q-Chem input"),
        ("a.nw", "geometry\n He 0 0 0\nend\ntask scf\n", "NWChem input"),
        ("a.gbw", b"\x00\xff\xfe\x01" * 9, "ORCA"),
    ],
)
def test_a_format_that_is_not_read_is_named(tc, name, text, format_name):
    ran = tc("run", write(text, name))
    for message in (ran.err, str(refusal(name))):
        assert format_name in message and "which tc does not read" in message
    assert ran.status == 2


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.gjf", GAUSSIAN.replace("Geom=", "SCRF=(Solvent=Water) Geom="), "leaves out a solvent"),
        ("a.inp", ORCA.replace("def2-SVP", "def2-SVP CPCM(water)"), "leaves out a solvent"),
        ("a.pdb", "CRYST1   20.000   20.000   20.000  90.00  90.00  90.00 P 1\n" + PDB, "periodic cell"),
        ("a.log", OUTPUT.replace("Normal termination", "Error"), "did not end normally"),
    ],
)
def test_what_is_left_out_gets_a_warning(name, text, words):
    (warning,) = job_of(molecule=write(text, name), **PLAIN).warnings
    assert words in warning


def test_units_variables_and_files_of_an_input():
    expected = system_of(write(ORCA, "a.inp")).mol.energy_nuc()
    write("2\n\nO 0 0 0\nH 0 0 0.97\n", "atoms.xyz")
    for text in (
        GAUSSIAN.replace("Geom=", "Units=Bohr Geom=").replace("0.97", "1.833034"),
        "# HF\n\nA Z-matrix\n\n-1 1\nO\nH 1 r\n\nr 0.97\n\n",
        ORCA.replace("B3LYP", "B3LYP Bohrs").replace("0.97", "1.833034"),
        "! HF\n* xyzfile -1 1 atoms.xyz\n",
    ):
        system = system_of(write(text, "a.inp" if "!" in text else "a.gjf"))
        assert (system.charge, system.mol.energy_nuc()) == (-1, pytest.approx(expected, rel=1e-6))


def test_a_deck_may_have_the_suffix_of_a_geometry(tc):
    for name, text in (
        ("a.inp", "atom: He\nbasis: sto-3g\nparameters: none"),
        ("b.json", json.dumps(PLAIN | {"atom": "He"})),
    ):
        assert tc("run", write(text, name), "--json").json["system"] == "He"
    assert "Did you mean atom?" in tc("run", write('{"atm": "He"}', "c.json")).err


def test_an_output_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cclib", None)
    outputs._output.cache_clear()
    assert "pip install '.[cclib]'" in refusal(write(OUTPUT, "a.log")).fix


def test_no_text_is_evaluated():
    """cclib's parser of Psi3 would evaluate this line."""
    code = "__import__('pathlib').Path('touched').touch()"
    texts = [
        f"PSI3: An Open-Source Ab Initio\n  -Geometry in the canonical coordinate system (Angstrom):\n{code}\n",
        GAUSSIAN.replace("0.97", code),
        ORCA.replace("0.97", code),
    ]
    for text, name in zip(texts, ("a.out", "a.gjf", "a.inp"), strict=True):
        assert refusal(write(text, name)).file.endswith(name)
    assert not os.path.exists("touched")


PIECES = [
    "",
    " ",
    "\n",
    "\n\n",
    "-",
    "0",
    "-1",
    "7",
    "999",
    "1e400",
    "nan",
    ".",
    ",",
    "*",
    "=",
    '"',
    "{",
    "[",
    "²",
    "\0",
]
PIECES += ["H", "Xx", "D", "$$$$", "M  END", "END", "MODEL", "%", "#", "!", "null", "*^", "9" * 30, "--Link1--"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 20, 10**6]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)
ORIGINALS = {name: text for name, (text, _) in FILES.items()} | {"frames.xyz": TRAJECTORY}
ORIGINALS |= {"v3000.mol": Chem.MolToV3KMolBlock(of_rdkit(ANION))}
ORIGINALS |= {"a.json": json.dumps(json.loads(of_qcelemental(TRIPLET).json()), indent=1)}


@pytest.mark.parametrize("name", ORIGINALS)
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    max_examples=60,
)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused_at_its_line(name, edits):
    text = ORIGINALS[name]
    for place, length, piece in edits:
        at = int(len(text) * place)
        text = text[:at] + piece + text[at + length :]
    try:
        system = system_of(write(text, name), frame="last", basis="sto-3g")
    except tccli.InputError as error:
        assert error.file.endswith(name) and 1 <= error.line <= text.count("\n") + 1 and error.cause
    else:
        assert np.isfinite(system.core_hamiltonian).all()


@pytest.mark.slow
@pytest.mark.parametrize("parameters", ["none", "universal"])
def test_an_exported_result_is_valid_qcschema_and_runs_again(tc, parameters):
    keys = {"basis": "sto-3g", "parameters": parameters, "correlation": "ccsd", "reference_basis": "none"}
    keys |= {"grid": {"level": 0}}
    result = tccli.run(keys, molecule="H 0.1 0.2 0.3; @He 1 2 0; D 0.5 0.6 0.7; He -1 -1 0", output="a.h5")
    assert tc("export", "qcschema", "a.h5", "-o", "a.json").status == 0
    model = qcelemental.models.AtomicResult(**json.loads(Path("a.json").read_text()))
    assert (model.return_result, model.properties.scf_total_energy) == (result.total, result.energy["hf"])
    assert (model.model.method, model.properties.ccsd_total_energy) == (
        ("ccsd", result.total) if parameters == "none" else ("xtc-ccsd", None)
    )
    assert (list(model.molecule.mass_numbers), list(model.molecule.real)) == ([1, 2, 4, 4], [True, True, True, False])
    assert model.molecule.geometry[0] * qcelemental.constants.bohr2angstroms == pytest.approx([0.1, 0.2, 0.3])
    again = tccli.run(keys, molecule="a.json")
    assert (again.total, again.to_dict()["system"]) == (pytest.approx(result.total, abs=1e-8), "HDHe")


def test_only_a_converged_result_is_exported(tc):
    tc("run", write(GAUSSIAN, "a.gjf"), *AS_JOB, "--set=correlation={method: ccsd, max_iterations: 1}")
    ran = tc("export", "qcschema", "a.h5", "-o", "a.json")
    assert (ran.status, bool(re.search("no converged energy", ran.err)), os.path.exists("a.json")) == (2, True, False)
