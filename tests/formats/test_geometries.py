"""Geometries as other programs write them. Each must be the molecule of a clean input, or be refused by name."""

import io

import ase
import ase.io
import numpy as np
import pytest
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms
from pyscf import gto, scf
from pyscf.tools import molden
from support import WATER, job_of, write

import tccli
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.mole import source_of
from tccli.files.formats.geometry import pasted, readers
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.formats.geometry.reading import Reading
from tccli.system.geometry import Atom, Centre

PLAIN = {"basis": "6-31G", "parameters": "none"}
ROWS = ["O 0.000 0.000 0.000", "H 0.000 0.757 0.587", "H 0.000 -0.757 0.587"]
CHIRAL = "N 0.1 0 0.3; H 0.9 0.3 -0.2; F -0.7 0.9 0; Li 0 -1.6 -0.3"


def system_of(molecule, **keys):
    return job_of(molecule=molecule, basis="sto-3g", parameters="none", **keys).system


def xyz(comment, rows=ROWS):
    return write("\n".join([str(len(rows)), comment, *rows]), "in.xyz")


def assert_same(found, expected, state=(0, 1)):
    assert (found.symbols, found.charge, found.multiplicity) == (expected.symbols, *state)
    assert found.coordinates == pytest.approx(expected.coordinates, abs=2e-6)


@pytest.mark.parametrize(
    ("molecule", "basis", "expected"),
    [
        ("2\n0 3\nO 0 0 0\nO 0 0 1.2075", "6-31G", -149.545575),
        ("2\ncharge=-1 multiplicity=1\nO 0 0 0\nH 0 0 0.97", "6-31G", -75.311663),
        (
            '2\nProperties=species:S:1:forces:R:3:pos:R:3 pbc="F F F"\nH 0 0 .5 0 0 0\nH 0 0 -.5 0 0 .74',
            "6-31G",
            -1.126755,
        ),
        ("2\ngeometry in a.u.\nH 0 0 0\nH 0 0 1.4", "6-31G", -1.126743),
        ("0 3\nO 0 0 0\nO 0 0 2.282\nunits bohr", "6-31G", -149.545571),
        ("O\nH 1 0.958\nH 1 0.958 2 104.5", "6-31G", -75.983979),
        (WATER.replace("H", "D"), "6-31G", -75.983948),
        ("He 0 0 0; ghost-He 0 0 1.5", "aug-cc-pVDZ", -2.855786),
        ("S 0 0 0", "cc-pV(D+d)Z", -397.497018),
    ],
)
def test_ordinary_inputs_against_pyscfs_energies(molecule, basis, expected):
    molecule = write(molecule, "in.xyz") if molecule.startswith("2\n") else molecule
    assert tccli.run(PLAIN, molecule=molecule, basis=basis).energy["hf"] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\nO 0 0 0\nH1 0 0.757 0.587 ! first\nH_b 0 -0.757 0.587 # second",
        "0,1 0,1 0,1\nO(Fragment=1) 0 0 0\nH(Iso=2,Fragment=1) 0 0.757 0.587\nH(Fragment=2) 0 -0.757 0.587",
        "O -1 0 0 0\nH 0 0 0.757 0.587\nH 0 0 -0.757 0.587",
        "O 8.0 0 0 0\nH 1.0 0 0.757 0.587\nH 1.0 0 -0.757 0.587",
        "! HF\n* xyz 0 1\nO(1) 0$ 0 0\nH(1) 0 0.757 0.587 M = 2.014\nT 0 -0.757 0.587\n*",
        "molecule w {\n0 1\n--\n-1 1\n18O 0 0 0\nH@2.014 0 y z\n--\n1 1\nH 0 -y +z\n"
        "y = 0.757\nz=0.587\nno_com\nsymmetry c1\n}",
        "-1 1\nO 0 0 0\nH 0 0.757 0.587\n--\n1 1\nH 0 -0.757 0.587\nunits angstrom",
        "O\nH 1 R\nH 1 r 2 a\n\nVariables:\nR 0.9579238\na=104.41790 F",
        "O1\nX O1 1.0\nH2 O1 0.9579238 X 52.20895\nH3 O1 0.9579238 X 52.20895 H2 180.0 0",
        "* int 0 1\nO 0 0 0 0 0 0\nH 1 0 0 0.9579238 0 0\nH 1 2 0 0.9579238 104.41790 0\n*",
        "# hf/sto-3g units=bohr\n8 0 0 0\n1 0 1.430523 1.109269\n1 0 -1.430523 1.109269",
        "! HF Bohrs\n*xyz 0 1\nO 0 0 0\nH 0 1.430523 1.109269\nH 0 -1.430523 1.109269\n*",
        "$coord\n0 0 0 o f\n0 1.430523 1.109269 h\n0 -1.430523 1.109269 h\n$user-defined bonds\n$end",
        "$coord angs\n0 0 0 o\n0 0.757 0.587 h\n0 -0.757 0.587 h\n$eht charge=0 unpaired=0\n$end",
        "3\nwater\n" + "\n".join(ROWS),
    ],
)
def test_pasted_water(text):
    assert_same(system_of(text), system_of(WATER))
    assert_same(system_of(write(text, "water.txt")), system_of(WATER))


def test_a_z_matrix_has_the_handedness_of_ases():
    text = "O\nO 1 1.45\nH 1 0.97 2 100.0\nH 2 0.96 1 101.0 3 d"
    positions = np.array([atom.position for atom in parse_pasted(text, {"d": 115.0}).atoms])
    assert ase.Atoms("OOHH", positions).get_dihedral(3, 1, 0, 2) == pytest.approx(115)
    assert system_of(text + "\nd = 60", variables={"d": 115}) == system_of(text.replace("d", "115"))


@pytest.mark.parametrize("ghost", ["ghost-He", "GHOST_He", "X-He", "@He", "Gh(He)", "He-Bq", "He:", "He :"])
def test_spellings_of_a_ghost(ghost):
    system = system_of(f"{ghost} 0 0 1.5; H 0 0 0; Bq 1 1 1")
    assert (system.symbols, system.geometry.ghosts.symbols, system.multiplicity) == (("H",), ("He",), 2)


@pytest.mark.slow
def test_a_ghost_through_every_step():
    """Far away it changes nothing. Nearby it lowers the energy, as PySCF's does."""
    deck = {"basis": "6-31g", "correlation": {"method": "ccsd", "frozen_core": True}, "reference_basis": "cc-pVDZ"}
    deck |= {"grid": {"method": "becke", "level": 1}, "vmc": {"samples": 1000, "orbitals": "hf"}}
    alone, far = (
        tccli.run(deck, molecule=f"Be 0 0 0{ghost}", output="a.h5", force=True) for ghost in ("", "; @H 0 0 30")
    )
    assert far.total == pytest.approx(alone.total, abs=2e-5)
    assert np.isfinite(far.energy["vmc"])
    assert tccli.load("a.h5").mol.atom_charges().tolist() == [4, 0]
    mol = gto.M(atom="ghost-O 0 0 1.5; H 0 0 0; H 0 0.7 0", basis="6-31g", verbose=0)
    assert tccli.run(mol, parameters="none").energy["hf"] == pytest.approx(scf.RHF(mol).run().e_tot, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("H\nH 2 0.7", "one earlier atom"),
        ("H\nH 1 -0.7", "must be positive"),
        ("H\nH 1 r", "or a variable"),
        ("H\nH 1 1\nH 2 1 1 180\nH 3 1 2 90 1 0", "collinear"),
        ("H\nH 1 1\nH 2 1 1 90\nH 3 1 2 90 1 90 1", "second bond angle"),
        ("H 0 0 0\nH 0 0 1\n0 1", "before the atoms"),
        ("H 0 0 0\nH 0 0 1\nunits nm", "not a unit"),
        ("H 0 0 0\nH 0 0 1\nTv 0 0 2", "periodic"),
        ("H(Znuc=1.2) 0 0 0", "cannot be honoured"),
        ("* xyzfile 0 1 a.xyz\n*", "is not read"),
        ("@He 0 0 0", "every atom is a ghost"),
        ("$coord\n0 0 0 h\n$periodic 3\n$end", "periodic"),
        ("H 0 0 __import__('os').getpid()", "not a finite number"),
    ],
)
def test_pasted_refusals(text, cause):
    with pytest.raises(tccli.InputError, match=cause):
        system_of(text)


def test_the_deck_takes_precedence_and_the_report_says_so(tc):
    deck = write("molecule: 0 3; O 0 0 0; O 0 0 2.3; units au\nbasis: sto-3g\nparameters: none")
    assert "The multiplicity, 3, is from the geometry" in tc("run", deck, "--dry-run").out
    assert "overrides the geometry's multiplicity of 3" in tc("run", deck, "--dry-run", "--set", "multiplicity=1").out
    assert "contradicts" in tc("run", deck, "--set", "unit=angstrom").err


@pytest.mark.parametrize(
    "comment",
    [
        "-76.0266",
        "-76",
        "E = -76.0266 a.u.",
        "energy in a.u.: -76.02",
        "Energy (au) -76.02, coordinates in Angstrom",
        "1 0.5 -76.0266 0.001",
        " energy: -5.070 gnorm: 0.0003 xtb: 6.4",
        "spin=0 written at 5 pm",
        'Lattice="9 0 0 0 9 0 0 0 9" pbc="F F F"',
    ],
)
def test_comments_that_change_nothing(comment):
    assert_same(system_of(xyz(comment)), system_of(WATER))


@pytest.mark.parametrize(
    "comment", ["bohr", "water (Bohr)", "units=au", "E = -76.02 a.u., coordinates in atomic units"]
)
def test_comments_in_bohr(comment):
    rows = ["O 0 0 0", "H 0 1.430523 1.109269", "H 0 -1.430523 1.109269"]
    assert_same(system_of(xyz(comment, rows)), system_of(WATER))
    assert_same(system_of(xyz(comment), unit="angstrom"), system_of(WATER))


@pytest.mark.parametrize(
    ("comment", "cause"),
    [
        ("converted from bohr to angstrom", "unit: bohr"),
        ("HF/6-31G (a.u.)", "far closer"),
        ("coordinates in nm", "mentions nm"),
        ("spin=1", "S, 2S or 2S . 1"),
        ('Lattice="9 0 0 0 9 0 0 0 9"', "periodic"),
        ('pbc="F T F"', "periodic"),
        ("Properties=species:S:1:forces:R:3", "lacks"),
        ("Properties=species:S:1:forces:R:3:pos:R:3", "promises 7"),
    ],
)
def test_comments_that_are_refused(comment, cause):
    with pytest.raises(tccli.InputError, match=rf"in\.xyz, line [23]: .*{cause}"):
        system_of(xyz(comment))


def test_spin_and_words_in_a_comment():
    assert system_of(xyz("chrg=0 uhf=2")).multiplicity == 3
    assert system_of(xyz("charge=1 spin=2")).multiplicity == 2
    for comment in ("triplet water", "0 3 water", "the cation"):
        assert "If that is wrong" in job_of(molecule=xyz(comment), **PLAIN).warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        [f"{at} {row}" for at, row in enumerate(ROWS, 1)],
        *(
            [row[0] + f" {extra}" + row[1:] for extra, row in zip(extras, ROWS, strict=True)]
            for extras in ("123", "000", (-1, 0, 0), (8.0, 1.0, 1.0))
        ),
        [f"{at} {charge} 0{row[1:]}" for at, charge, row in zip("123", "811", ROWS, strict=True)],
        [row + " -0.4" for row in ROWS],
        ["O 0 0 0 0.1 0.1 0.1", "H 0 0.757 0.587 0.1 0.1 0.1", "H 0 -0.757 0.587 0.1 0.1 0.1"],
    ],
)
def test_further_columns(rows):
    assert_same(system_of(xyz("", rows)), system_of(WATER))


def test_a_column_that_could_be_x_or_a_flag_gets_a_warning():
    assert "freeze flags" in job_of(molecule=xyz("", ["H 0 0 0 0.1", "H 0 0 0.7 -0.1"]), **PLAIN).warnings[0]


@pytest.mark.parametrize(("form", "name"), [("xyz", "a.xyz"), ("extxyz", "a.extxyz"), ("turbomole", "coord")])
def test_files_of_ase(form, name):
    atoms = ase.io.read(io.StringIO("4\n\n" + CHIRAL.replace("; ", "\n")), format="xyz")
    atoms.set_constraint(FixAtoms([0]))
    atoms.set_momenta(np.ones((4, 3)))
    atoms.calc = SinglePointCalculator(atoms, energy=-1.0, forces=np.ones((4, 3)))
    atoms.write(name, format=form)
    keys = {"basis": "sto-3g", "parameters": "none", "correlation": "none", "scf": {"stability": "off"}}
    assert tccli.run(name, **keys).total == pytest.approx(tccli.run(keys, molecule=CHIRAL).total, abs=1e-8)


def test_ases_charges_and_moments_count():
    ase.Atoms("O2", [(0, 0, 0), (0, 0, 1.1)], charges=[0.5, 0.5], magmoms=[1.5, 1.5]).write("a.xyz")
    assert ((system := system_of("a.xyz")).charge, system.multiplicity) == (1, 4)


@pytest.mark.parametrize(
    "molecule", [CHIRAL, CHIRAL.replace("N 0.1 0 0.3", "N 0.1 0 -0.9"), "O 1 2 3; H 1.5 2.6 3.4", WATER]
)
def test_orbitals_come_back_in_the_frame_of_the_input(tc, molecule):
    result = tccli.run(PLAIN, molecule=molecule, basis="6-31g*", scf={"stability": "off"}, output="a.h5")
    assert tc("export", "molden", "a.h5", "-o", "a.molden").status == 0
    mol = gto.M(atom=molecule, basis="6-31g*", spin=result.mol.spin, verbose=0)
    loaded, _, coefficients, *_ = molden.load("a.molden")
    for own, orbitals in ((result.mol, result.right), (loaded, np.reshape(coefficients, np.shape(result.right)))):
        assert own.atom_coords() == pytest.approx(mol.atom_coords(), abs=1e-9)
        densities = [c[:, :n] @ c[:, :n].T for c, n in zip((orbitals[0], orbitals[-1]), mol.nelec, strict=True)]
        assert scf.UHF(mol).energy_tot(np.array(densities)) == pytest.approx(result.energy["hf"], abs=1e-8)


@pytest.mark.slow
def test_mirror_images_keep_their_hands_and_have_one_energy():
    given = np.array([[0, 0, 0], [1.5, 0, 0.1], [0.2, 1.9, 0], [0.3, 0.2, 2.6]])
    deck = {"unit": "bohr", "basis": "6-31g", "grid": {"level": 0}, "reference_basis": "none", "correlation": "mp2"}
    hands = [[["H", *xyz] for xyz in (given * [sign, 1, 1]).tolist()] for sign in (1, -1)]
    for sign, hand in zip((1, -1), hands, strict=True):
        own = job_of(molecule=hand, **deck).system.coordinates
        assert np.linalg.det(own[1:] - own[0]) == pytest.approx(sign * np.linalg.det(given[1:]))
    assert tccli.run(deck, molecule=hands[0]).total == pytest.approx(tccli.run(deck, molecule=hands[1]).total, abs=1e-7)
    deck |= {"recipe": "full", "integrals": "exact", "symmetry": "exact"}
    first = tccli.run(deck, molecule=hands[0], output="a.h5")
    other = tccli.run(deck, molecule=hands[1], correlation="ccsd")
    assert other.energy["mp2"] == pytest.approx(first.energy["mp2"], abs=1e-8)
    # A file can hold the mirror image of its deck, as some of format 1 do.
    again = tccli.run(deck, molecule=hands[1], correlation="ccsd", output="a.h5", restart=True)
    assert again.total == pytest.approx(other.total, abs=1e-8)
    assert again.right[0][:, :2] @ again.right[0][:, :2].T == pytest.approx(
        other.right[0][:, :2] @ other.right[0][:, :2].T, abs=1e-6
    )


def changed(change, **keys):
    mol = gto.M(**{"atom": "Li 0 0 0; H 0 0 1.6", "basis": "6-31g", "verbose": 0} | keys)
    return change(mol) or mol


@pytest.mark.parametrize(
    "change",
    [
        lambda mol: setattr(mol, "nelectron", 2),
        lambda mol: setattr(mol, "nelec", (2, 1)),
        lambda mol: mol.decontract_basis()[0],
        lambda mol: gto.conc_mol(mol, gto.M(atom="He 0 2 0", basis="cc-pVDZ")),
        lambda mol: mol.set_geom_("Li 0 0 0; H 0 0 2"),
        lambda mol: setattr(mol, "cart", True),
    ],
)
def test_changed_moles_against_pyscf(change):
    mol = changed(change)
    assert tccli.run(mol, parameters="none").energy["hf"] == pytest.approx(scf.HF(mol).run().e_tot, abs=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda mol: mol.set_nuc_mod(0, 1e4), "finite nucleus"),
        (lambda mol: setattr(mol, "omega", 0.3), "omega"),
        (lambda mol: mol.build(basis="cc-pVDZ", cart=True), "Cartesian"),
        (lambda mol: gto.conc_mol(mol, gto.M(atom="H 0 2 0; H 0 3 0", basis="sto-3g")), "different bases"),
        (lambda mol: gto.Mole(atom="H 0 0 0"), "cannot be built"),
        (lambda mol: gto.Mole(), "no atoms"),
    ],
)
def test_unsuitable_moles(change, cause):
    with pytest.raises(tccli.InputError, match=cause):
        tccli.run(changed(change), parameters="none")


def test_restart_with_force_is_refused_in_python_too():
    with pytest.raises(tccli.InputError, match="contradict"):
        tccli.run(PLAIN, atom="He", output="a.h5", restart=True, force=True)


def test_a_new_reader_brings_its_own_file_pattern(tc, monkeypatch):
    monkeypatch.setattr(readers, "_REGISTERED", {reader.parse.__module__: reader for reader in readers._readers()})

    @readers.geometry_reader("*.bond", recognises=lambda given: given.text.startswith("bond"))
    def parse_bond(given):
        _, first, second, length = given.text.split()
        return Reading([Atom(Centre(first), (0.0, 0.0, 0.0)), Atom(Centre(second), (0.0, 0.0, float(length)))])

    settings = tc("run", write("bond Li H 1.6", "salt.BOND"), "--dry-run", "--json").json["settings"]
    assert (settings["molecule"], settings["correlation"]["method"]) == ("Li 0.0 0.0 0.0; H 0.0 0.0 1.6", "ccsd(t)")


def test_a_programs_geometry_is_not_read_as_text(monkeypatch):
    monkeypatch.setattr(pasted, "_Reader", None)
    mol = gto.M(atom="H 0 0 0; H 0 0 0.7", basis="sto-3g")
    job = resolve_job(source_of(mol).changed({"parameters": "none"}), "run")
    assert np.array_equal(job.given.coordinates, mol.atom_coords())
