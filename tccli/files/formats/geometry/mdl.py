"""MDL's MOL and SDF files, V2000 and V3000, through RDKit."""

import io
import re
from functools import partial
from math import dist
from typing import Any

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.files.formats.geometry.hydrogens import has_hydrogen, open_valences, stretch
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import (
    Frames,
    Given,
    LackingHydrogens,
    Places,
    Reading,
    check_count,
    coordinate,
    frames_from,
    located,
)
from tccli.files.formats.smiles.spin import unpaired
from tccli.system.elements import element
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_mass

_HEADER = 3  # lines before the counts
_FIRST_ATOM = _HEADER + 2
_COUNTS = re.compile(r"[ \d]{6}.*V[23]000\s*$")
_END = re.compile(r"^M  END", re.MULTILINE)
_DIMENSIONS = slice(20, 22)  # of the second line
_BONDS_IN_SPACE = 0.7, 1.35  # times the length of a single bond
_SAME_LENGTH = 2e-3  # Å
_SINGLET = 1  # in a list of radicals
_DOUBLET_CHARGE = 4  # the old mark of a radical, in an atom's column for its charge
_CHARGE_COLUMN = slice(36, 39)


def is_mdl(given: Given) -> bool:
    head = given.text.split("\n", _HEADER + 1)[: _HEADER + 1]
    return any(map(_COUNTS.match, head)) or _END.search(given.text) is not None


@geometry_reader("*.sdf", "*.sd", "*.mol", "*.mdl", recognises=is_mdl)
def parse_mdl(given: Given) -> Frames:
    lines = given.text.rstrip().split("\n")
    starts = [0, *(at for at, line in enumerate(lines[:-1], 1) if line.startswith("$$$$"))]
    return frames_from(starts, given.text, partial(_record, file=given.file))


def _record(text: str, file: str) -> Reading:
    lines = text.split("\n")
    if len(lines) <= _HEADER and not any(map(_COUNTS.match, lines)):
        with located(file, len(lines)):
            raise InputError("this MOL file ends before its atoms", "Write the file again.")
    counts_at = next((at for at, line in enumerate(lines[: _HEADER + 2]) if _COUNTS.match(line)), _HEADER)
    # A blank title is easily lost, or doubled.
    header = ([""] * _HEADER + lines[:counts_at])[-_HEADER:]
    block = "\n".join(header + lines[counts_at:])
    if header[1].strip() == "QCElemental":  # it leaves out the last line
        block = block.rstrip() + "\nM  END"
    molecule = _molecule(block, file, counts_at - _HEADER)
    with located(file, counts_at + 1):
        check_count(molecule.GetNumAtoms())
    first = next((at for at, line in enumerate(lines, 1) if "BEGIN ATOM" in line), counts_at + 1) + 1
    atoms, places = [], Places(file, counts_at + 1, range(first, first + molecule.GetNumAtoms()))
    for place, atom in enumerate(molecule.GetAtoms()):
        with located(file, places.of_atom(place)):
            if atom.HasQuery() or not atom.GetAtomicNum():
                raise InputError(f"atom {place + 1} is a wildcard or a substituent", "Draw every atom.")
            x, y, z = map(coordinate, molecule.GetConformer().GetAtomPosition(place))
            atoms.append(Atom(with_mass(Centre(element(atom.GetSymbol())), atom.GetIsotope() or None), (x, y, z)))
    bonds = [(atoms[bond.GetBeginAtomIdx()], atoms[bond.GetEndAtomIdx()]) for bond in molecule.GetBonds()]
    if _is_drawing(atoms, bonds, header[1][_DIMENSIONS].upper()):
        fix = "Make a 3D structure with its hydrogens, as RDKit, Open Babel and Avogadro can."
        with located(file, max(counts_at - 1, 1)):
            raise InputError("this is a 2D drawing, not a geometry", fix)
    lacking = LackingHydrogens(_lacking(molecule, atoms), bool(bonds) or not has_hydrogen(atoms))
    keys, others = _state(molecule, block)
    return Reading(atoms, "the MOL file", keys, other_multiplicities=others, lacking=lacking, places=places)


def _molecule(block: str, file: str, offset: int) -> Any:
    """`offset` takes a line of the block to a line of the file."""
    from rdkit import Chem, rdBase

    with located(file, _HEADER + 1 + offset):
        for counts in re.findall(r"V30 +COUNTS(.*)", block, re.IGNORECASE):  # RDKit sets memory aside by them
            if re.search(r"\d{5}|-", counts):
                raise InputError(f"the counts {quoted(counts.strip())} are impossible", "Write the file again.")
    end = _END.search(block)
    stream = io.BytesIO((block[: end.end()] if end else block).encode("ascii", "replace") + b"\n")
    with rdBase.BlockLogs(), rdBase.CaptureErrorLog() as log:
        molecule = next(Chem.ForwardSDMolSupplier(stream, sanitize=False, removeHs=False), None)
        if molecule is not None and molecule.GetNumConformers():
            _mark_old_radicals(molecule, block)
            molecule.UpdatePropertyCache(strict=False)
            return molecule
    try:
        said = next(iter(re.findall(r"ERROR: (.*)", log.messages)), "no atoms were found")
    except UnicodeDecodeError:
        said = "it is damaged"
    if named := re.search(r"line:? *(\d+)", said):
        line = int(named[1])
    elif unknown := re.search(r"Element '(.*)' not found", said):
        line = next((at for at, row in enumerate(block.split("\n"), 1) if unknown[1] in row.split()[3:4]), _FIRST_ATOM)
    else:
        line = block.rstrip().count("\n") + 1 if "EOF" in said else _HEADER + 1
    with located(file, max(min(line, block.count("\n") + 1) + offset, 1)):
        cause = re.sub(r"\s*(on|around|at) line:? *\d+", "", said)
        raise InputError(f"this cannot be read as a MOL file ({quoted(cause)})", "Write the file again.")


def _is_drawing(atoms: list[Atom], bonds: list[tuple[Atom, Atom]], dimensions: str) -> bool:
    """A flat file that does not say is one if its bonds have the lengths of a sketch."""
    if len(atoms) == 1 or any(atom.position[2] for atom in atoms):
        return False
    if dimensions == "2D" or not any(any(atom.position) for atom in atoms):
        return True
    if dimensions == "3D":
        return False
    shortest, longest = _BONDS_IN_SPACE
    if not all(shortest < stretch(*bond) < longest for bond in bonds):
        return True
    to_hydrogen, others = ([_length(bond) for bond in bonds if has_hydrogen(bond) is kind] for kind in (True, False))
    if any(abs(first - second) < _SAME_LENGTH for first in to_hydrogen for second in others):
        return True
    carbons = (atom for atom in atoms if atom.centre.element == "C")
    return any(len([bond for bond in bonds if carbon in bond]) == 4 for carbon in carbons)


def _length(bond: tuple[Atom, Atom]) -> float:
    return dist(bond[0].position, bond[1].position)


def _lacking(molecule: Any, atoms: list[Atom]) -> int:
    """Some programs write no bonds, or call every bond single. So the bond lengths must agree."""
    implicit = sum(atom.GetTotalNumHs() for atom in molecule.GetAtoms())
    if not implicit:
        return 0
    accounted = sum(abs(atom.GetFormalCharge()) + atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())
    return min(implicit + accounted, open_valences(atoms))


def _mark_old_radicals(molecule: Any, block: str) -> None:
    """RDKit takes their code for no charge. Any list of charges or radicals supersedes it."""
    if re.search(r"^M  (CHG|RAD|V30)", block, re.MULTILINE):
        return
    for atom, line in zip(molecule.GetAtoms(), block.split("\n")[_HEADER + 1 :], strict=False):
        if line[_CHARGE_COLUMN].strip() == str(_DOUBLET_CHARGE):
            atom.SetNumRadicalElectrons(1)


def _singlets(block: str) -> int:
    """How many centres are marked so. RDKit does not tell them from triplets."""
    marks = [mark for line in re.findall(r"^M  RAD(.*)", block, re.MULTILINE) for mark in line.split()[2::2]]
    return (marks + re.findall(r"^M  V30 .*\bRAD=(\d)", block, re.MULTILINE)).count(str(_SINGLET))


def _state(molecule: Any, block: str) -> tuple[dict[str, int | str], tuple[int, ...] | None]:
    """The keys, and the other multiplicities of a reading. One atom alone has its ground state.

    The spins of radical centres are presumed parallel. RDKit marks every carbene as a triplet, which so says nothing.
    """
    keys: dict[str, int | str] = {}
    if charge := sum(atom.GetFormalCharge() for atom in molecule.GetAtoms()):
        keys["charge"] = charge
    centres = [atom for atom in molecule.GetAtoms() if atom.GetNumRadicalElectrons()]
    if not centres or molecule.GetNumAtoms() == 1:
        return keys, None
    highest = 1 + sum(atom.GetNumRadicalElectrons() for atom in centres)
    if singlets := _singlets(block):
        return keys | {"multiplicity": max(highest - 2 * singlets, 1)}, None
    presumed = 1 + sum(map(unpaired, centres))
    other = presumed - 2 if presumed == highest else highest
    return keys | {"multiplicity": presumed}, (other,) if other > 0 else ()
