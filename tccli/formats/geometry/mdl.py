"""MDL's MOL and SDF files, V2000 and V3000, through RDKit."""

import io
import re
from functools import partial
from math import dist
from typing import Any

from tccli.errors import InputError
from tccli.formats.geometry.hydrogens import has_hydrogen, open_valences, stretch
from tccli.formats.geometry.readers import geometry_reader
from tccli.formats.geometry.reading import (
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
from tccli.system.elements import element
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_mass
from tccli.text import quoted

_HEADER = 3  # lines before the counts
_FIRST_ATOM = _HEADER + 2
_COUNTS = re.compile(r"[ \d]{6}.*V[23]000\s*$")
_END = re.compile(r"^M  END", re.MULTILINE)
_DIMENSIONS = slice(20, 22)  # of the second line
_BONDS_IN_SPACE = 0.7, 1.35  # times the length of a single bond
_SAME_LENGTH = 2e-3  # Å
_SINGLET = re.compile(r"^M  RAD.{3}(.{8})*.{5}  1|^M  V30 .*RAD=1\b", re.MULTILINE)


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
    return Reading(atoms, "the MOL file", _state(molecule, block), lacking=lacking, places=places)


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


def _state(molecule: Any, block: str) -> dict[str, int | str]:
    """The spins of radical centres are parallel. One atom alone has its ground state."""
    keys: dict[str, int | str] = {}
    if charge := sum(atom.GetFormalCharge() for atom in molecule.GetAtoms()):
        keys["charge"] = charge
    unpaired = sum(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())
    if unpaired and molecule.GetNumAtoms() > 1:
        paired = 2 * len(_SINGLET.findall(block))  # RDKit does not tell a singlet carbene from a triplet
        keys["multiplicity"] = max(unpaired - paired, 0) + 1
    return keys
