"""What an output says in its own words: its tables of atoms with their units, its electrons, and how it ended.

cclib's reading is held against these. Every pattern here was tried on real outputs of its program.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array

_X = r"(-?\d+\.\d+)"
_XYZ = rf"\s*{_X}\s*{_X}\s*{_X}"
_LABEL = r"(?P<label>[A-Za-z]\S*)"
_CHARGE = r"-?\d+\.\d*"
_MOST_HEADINGS = 6  # lines between a table's title and its first atom


class Program(NamedTuple):
    sign: str  # by which it names itself
    titles: Mapping[str, float | None]  # of its tables, with ångström per unit. None if the title has bohr per unit
    row: str  # its last three numbers are the coordinates
    electrons: str  # the numbers in it add up to them
    ending: str
    ghost: str  # the start of a row that has no nucleus
    spins: str = ""  # the unpaired electrons, or those of each spin, where cclib misreads the multiplicity
    lists_displacements: bool = False  # of finite differences, so that its last table need not be its last geometry


# By cclib's name of the parser. It is chosen here, since cclib might choose its Psi3 parser, which evaluates text.
PROGRAMS = {
    "ORCA": Program(
        "O   R   C   A",
        {r"CARTESIAN COORDINATES \(ANGSTROEM\)": 1.0, r"CARTESIAN COORDINATES \(A\.U\.\)": BOHR},
        rf"(?:\d+\s+)?{_LABEL}(?:\s+\d+\.\d+\*?\s+\d+\s+\d+\.\d+)?{_XYZ}",
        r"Number of Electrons\s+NEL\s+\.+\s+(\d+)",
        "ORCA TERMINATED NORMALLY",
        r"(\d+\s+)?\w+\s*:|\d+\s+\S+\s+0\.0+\s+\d+\s",
    ),
    "Psi4": Program(
        "Psi4: An Open-Source Ab Initio",
        {r"Geometry \(in Angstrom\)": 1.0, r"Geometry \(in Bohr\)": BOHR},
        rf"{_LABEL}{_XYZ}(?:\s+\d+\.\d+)?",
        r"^\s+Electrons\s+= (\d+)",
        "Psi4 exiting successfully",
        r"Gh\(",
        lists_displacements=True,
    ),
    "QChem": Program(
        "A Quantum Leap Into The Future Of Chemistry",
        {r"Standard Nuclear Orientation \(Angstroms\)": 1.0, r"Standard Nuclear Orientation \(Bohr\)": BOHR},
        rf"\d+\s+{_LABEL}{_XYZ}",
        r"There are\s+(\d+) alpha and\s+(\d+) beta electrons",
        "Thank you very much for using Q-Chem",
        r"\d+\s+(GH|@)",
    ),
    "NWChem": Program(
        "Northwest Computational Chemistry Package",
        {r"Output coordinates in \S+ \(scale by\s+(\d+\.\d+)": None},
        rf"\d+\s+{_LABEL}\s+{_CHARGE}{_XYZ}",
        r"closed shells\s+=\s+((\d+))\s+open shells\s+=\s+(\d+)"  # two groups, since each holds two electrons
        r"|alpha electrons\s+=\s+(\d+)\s+beta\s+electrons\s+=\s+(\d+)|No\. of electrons :\s+(\d+)",
        r"Total times\s+cpu",
        r"\d+\s+(?i:bq)",
        spins=r"(?i)open shells\s+=\s+(\d+)|alpha electrons\s+[=:]\s+(\d+)\s+beta\s+electrons\s+[=:]\s+(\d+)",
    ),
    "Molpro": Program(
        "PROGRAM SYSTEM MOLPRO",
        {"ATOMIC COORDINATES": BOHR, r"Current geometry \(xyz format, in Angstrom\)": 1.0},
        rf"(?:\d+\s+)?{_LABEL}(?:\s+{_CHARGE}(?=\s))?{_XYZ}",
        r"NUMBER OF ELECTRONS:\s+(\d+)\+\s+(\d+)-",
        "Variable memory released|Molpro calculation terminated",
        r"\d+\s+\S+\s+0\.00\s",
    ),
    "DALTON": Program(
        "Dalton - An Electronic Structure Program",
        {r"(?:Molecular|Next|Final) geometry \((?:au|bohr)\)": BOHR, r"Cartesian Coordinates \(a\.u\.\)": BOHR},
        rf"{_LABEL}\s*(?:[_/]\s*\d+)?(?:\s*:\s+\d+\s+x)?\s+{_X}(?:\s+\d+\s+y)?\s+{_X}(?:\s+\d+\s+z)?\s+{_X}",
        r"Number of closed shell electrons\s+(\d+)\s+@?\s*Number of electrons in active shells\s+(\d+)",
        "Total wall time used in DALTON",
        r"(?i:gh|bq)",
    ),
    "GAMESS": Program(
        "GAMESS VERSION",
        {r"COORDINATES \(BOHR\)": BOHR, r"COORDINATES OF ALL ATOMS ARE \(ANGS\)": 1.0},
        rf"{_LABEL}\s+{_CHARGE}{_XYZ}",
        r"^ NUMBER OF ELECTRONS\s+=\s+(\d+)",
        "TERMINATED NORMALLY",
        r"\S+\s+(0\.0|-\d+\.0)\s",
    ),
    "Gaussian": Program(
        "Gaussian, Inc.",
        {r"(?:Standard|Input|Z-Matrix) orientation:": 1.0},
        rf"\d+\s+(?P<label>-?\d+)(?:\s+-?\d+)?\s{_XYZ}",
        r"(\d+) alpha electrons\s+(\d+) beta electrons",
        "Normal termination of Gaussian",
        r"\d+\s+(0|\d+\s+1000)\s",
    ),
}
_GAUSSIANS_DUMMY = "-1"


class AtomTable(NamedTuple):
    labels: list[str]
    positions: Array  # [A, x] in ångström
    has_ghosts: bool
    end: int  # its place in the text


def atom_tables(program: Program, text: str) -> list[AtomTable]:
    """In the order of the text."""
    tables = [table for title, unit in program.titles.items() for table in _tables(program, title, unit, text)]
    return sorted(tables, key=lambda table: table.end)


def _tables(program: Program, title: str, unit: float | None, text: str) -> Iterator[AtomTable]:
    line, row = re.compile(r".*\n?"), re.compile(program.row)
    for heading in re.finditer(title, text):
        rows: list[re.Match[str]] = []
        for count, whole in enumerate(line.finditer(text, heading.end())):
            if found := row.fullmatch(whole[0].strip()):
                rows.append(found)
            elif rows or count > _MOST_HEADINGS:
                break
        if rows := [each for each in rows if each["label"] != _GAUSSIANS_DUMMY]:
            positions = np.array([each.groups()[-3:] for each in rows], float) * (unit or BOHR * float(heading[1]))
            has_ghosts = any(re.match(program.ghost, each[0]) for each in rows)
            yield AtomTable([each["label"] for each in rows], positions, has_ghosts, whole.end())


def electron_counts(program: Program, text: str) -> list[int]:
    """Of each calculation in turn, without those that a pseudopotential replaces."""
    counts = re.finditer(program.electrons, text, re.MULTILINE)
    return [sum(int(number) for number in count.groups() if number) for count in counts]


def multiplicities(program: Program, text: str) -> list[int]:
    """Of each calculation in turn. It is empty where cclib is to be believed."""
    counts = re.findall(program.spins, text) if program.spins else []
    return [1 + (int(unpaired) if unpaired else abs(int(alpha) - int(beta))) for unpaired, alpha, beta in counts]
