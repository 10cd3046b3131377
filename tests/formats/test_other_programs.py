"""Files of other programs that are easily misread. The outputs written here imitate the layout of real ones."""

import shutil
import subprocess

import pytest
from pyscf.data.nist import BOHR
from scipy.spatial.distance import pdist
from support import job_of, write

import tccli

WATER_IN_BOHR = "O 0 0 0\nH 0 1.43 1.11\nH 0 -1.43 1.11\n"
WATER = (("O", "H", "H"), 0, 1, [1.8102, 1.8102, 2.86])
IODIDE = (("I", "H"), 0, 1, [3.04])


def molpro(rows, pairs, ending="Variable memory released"):
    table = "".join(
        f"{n:4}  {symbol:<4}{charge:8.2f}{0:15.9f}{y:15.9f}{z:15.9f}\n"
        for n, (symbol, charge, y, z) in enumerate(rows, 1)
    )
    return (
        " ***  PROGRAM SYSTEM MOLPRO  ***\n\n ATOMIC COORDINATES\n\n"
        f" NR  ATOM    CHARGE       X              Y              Z\n\n{table}\n"
        f" NUMBER OF ELECTRONS:    {pairs:4}+ {pairs:4}-    SPACE SYMMETRY=1    SPIN SYMMETRY: Singlet\n\n"
        f" Final occupancy: {pairs - 2:3}   1   1   0\n\n {ending}\n"
    )


def nwchem(unit, scale, rows, pairs, unpaired=0):
    table = "".join(
        f"{n:5} {symbol:<16}{charge:11.4f}{0:15.8f}{y:15.8f}{z:15.8f}\n"
        for n, (symbol, charge, y, z) in enumerate(rows, 1)
    )
    return (
        ' Northwest Computational Chemistry Package (NWChem) 7.0.2\n\n Geometry "geometry" -> ""\n -------\n\n'
        f" Output coordinates in {unit} (scale by  {scale:.9f} to convert to a.u.)\n\n"
        f"  No.       Tag          Charge          X              Y              Z\n ---- ------\n{table}\n"
        f' NWChem SCF Module\n -----\n\n\n\n  ao basis        = "ao basis"\n  closed shells   = {pairs:5}\n'
        f"  open shells     = {unpaired:5}\n  charge          =   0.00\n\n Total times  cpu:  0.4s     wall:  1.3s\n"
    )


def molfile(atoms, bonds, radicals=""):
    rows = "".join(f"{x:10.4f}{y:10.4f}{0:10.4f} {symbol:<3} 0{code:3}  0  0  0  0\n" for symbol, x, y, code in atoms)
    head = f"\n  handmade          3D\n\n{len(atoms):3}{len(bonds):3}  0  0  0  0  0  0  0  0999 V2000\n"
    return head + rows + "".join("{:3}{:3}{:3}  0\n".format(*bond) for bond in bonds) + radicals + "M  END\n"


WATER_ROWS = [("O", 8, 0, 0), ("H", 1, 1.43, 1.11), ("H", 1, -1.43, 1.11)]
FILES = {
    "comment.inp": (f"! HF STO-3G # cheap # Bohrs\n* xyz 0 1\n{WATER_IN_BOHR}*\n", WATER),
    "units.gjf": (f"# HF/STO-3G units=(au, deg)\n\ntitle\n\n0 1\n{WATER_IN_BOHR}\n", WATER),
    "molpro-water.out": (molpro(WATER_ROWS, 5), WATER),
    "molpro-2018.out": (molpro(WATER_ROWS, 5, "Molpro calculation terminated"), WATER),
    "molpro-iodide.out": (molpro([("I", 25, 0, 0), ("H", 1, 0, 3.04)], 13), IODIDE),
    "nwchem-bohr.out": (nwchem("a.u.", 1, WATER_ROWS, 5), WATER),
    "nwchem-triplet.out": (nwchem("a.u.", 1, WATER_ROWS, 4, unpaired=2), (WATER[0], 0, 3, WATER[3])),
    "nwchem-iodide.out": (nwchem("angstroms", 1 / BOHR, [("I", 53, 0, 0), ("H", 1, 0, 3.04 * BOHR)], 13), IODIDE),
}


def check(name, expected, **keys):
    job, (symbols, charge, multiplicity, distances) = (
        job_of(molecule=name, basis="def2-SVP", parameters="none", **keys),
        expected,
    )
    assert (tuple(job.system.symbols), job.system.charge, job.system.multiplicity) == (symbols, charge, multiplicity)
    assert pdist(job.system.coordinates) == pytest.approx(distances, abs=2e-3)
    return job


@pytest.mark.parametrize("name", FILES)
def test_units_and_elements_are_the_files_own(name):
    text, expected = FILES[name]
    assert check(write(text, name), expected).warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("middle", "tasks", "expected"),
    [
        (f"units au\n{WATER_IN_BOHR}end\nbasis\n* library sto-3g", ["energy"], WATER),
        ("\nI 0 0 0\nH 0 0 1.609\nend\nbasis\n* library def2-svp\nend\necp\nI library def2-ecp", ["energy"], IODIDE),
        (
            "\nO 0 0 0\nH 0 0.8 0.6\nH 0 -0.8 0.6\nend\nbasis\n* library sto-3g",
            ["optimize", "freq"],
            (*WATER[:3], [1.8697, 1.8697, 2.8652]),
        ),
    ],
)
def test_real_outputs_of_nwchem(middle, tasks, expected):
    if not shutil.which("nwchem"):
        pytest.skip("needs NWChem")
    write(f"start job\ngeometry {middle}\nend\n" + "".join(f"task scf {task}\n" for task in tasks), "job.nw")
    output = subprocess.run(["nwchem", "job.nw"], capture_output=True, check=True).stdout
    assert check(write(output, "job.out"), expected).warnings == ()


def test_a_count_of_electrons_that_fits_no_core_leaves_the_charge_in_doubt():
    with pytest.raises(tccli.InputError, match="charge in doubt"):
        check(write(nwchem("a.u.", 1, WATER_ROWS, 3), "job.out"), WATER)


def test_a_job_that_takes_its_geometry_from_the_one_before_keeps_its_own_charge():
    first = f"%chk=a\n# HF/STO-3G units=au\n\nwater\n\n0 1\n{WATER_IN_BOHR}\n"
    name = write(f"{first}--Link1--\n%chk=a\n# HF/STO-3G geom=check\n\ncation\n\n1 2\n\n", "two.gjf")
    check(name, (WATER[0], 1, 2, WATER[3]), frame="last")
    check(name, WATER, frame=1)


@pytest.mark.parametrize(
    ("text", "multiplicity"),
    [
        (molfile([("O", 0, 0, 4), ("O", 1.21, 0, 4)], [(1, 2, 1)]), 3),
        (molfile([("C", x, 0, 0) for x in (0, 1.3, 2.6)], [(1, 2, 2), (2, 3, 2)], "M  RAD  2   1   1   3   1\n"), 1),
        (
            molfile(
                [("F", -1.03, 0, 0), ("C", 0, 0.79, 0), ("F", 1.03, 0, 0)],
                [(1, 2, 1), (2, 3, 1)],
                "M  RAD  1   2   3\n",
            ),
            1,
        ),
    ],
    ids=["doublets by their code", "two singlets", "a carbene as RDKit marks it"],
)
def test_the_radicals_of_a_mol_file(text, multiplicity):
    assert job_of(molecule=write(text, "a.mol"), basis="STO-3G", parameters="none").system.multiplicity == multiplicity


@pytest.mark.parametrize(("sign", "program"), [("TURBOMOLE V7.5", "Turbomole"), ("MOPAC2016", "MOPAC")])
def test_the_output_of_another_program_is_refused_by_name(sign, program):
    with pytest.raises(tccli.InputError, match=f"an output of {program}"):
        job_of(molecule=write(f"\n   {sign}\n", "job.out"))
