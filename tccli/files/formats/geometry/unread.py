"""Formats that tc does not read. A file is named as one of them once the readers have failed on it."""

import re
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from tccli.base.errors import InputError

_HEAD = 100_000  # bytes in which a sign is sought
_CONVERT = "Convert it to XYZ, SDF or PDB, with Open Babel or ASE for example, or paste its atoms under `molecule`."
_AS_XYZ = "Give its geometry as an XYZ file."
_OUTPUTS = {
    "ADF": "amsterdam (density functional|modeling suite)",
    "CFOUR": "cfour coupled-cluster techniques",
    "CP2K": r"cp2k\| version",
    "GAMESS-UK": "g a m e s s - u k",
    "Jaguar": "jaguar version",
    "MOPAC": r"mopac ?(20\d\d|v\d)",
    "Molcas": r"(openmolcas|molcas version|this run of molcas)",
    "Psi3": "psi3: an open-source",
    "Turbomole": r"turbomole (v\d|rev)",
    "xtb": r"x t b\b",
}


class _Format(NamedTuple):
    name: str
    patterns: str = ""  # of its files' names
    sign: str = ""  # a line that only it has
    fix: str = _CONVERT


_FORMATS = (
    _Format("a compressed file", "*.gz *.bz2 *.xz *.zip *.zst", fix="Unpack it."),
    *(_Format(f"an output of {name}", sign=f".*({sign})", fix=_AS_XYZ) for name, sign in _OUTPUTS.items()),
    _Format("a database of ASE", "*.db", r'(\{"1": \{|"unique_id":)'),
    _Format("a Chemical JSON file", "*.cjson", r'\{?\s*"chemical ?json"'),
    _Format("an FHI-aims geometry", "geometry.in"),
    _Format("a DFTB+ geometry", "*.gen"),
    _Format("a Materials Studio file", "*.car *.xsd", r"!biosym"),
    _Format("a Tripos MOL2 file", "*.mol2 *.ml2", r"@<tripos>"),
    _Format("a CIF file", "*.cif *.mmcif *.mcif", r"_atom_site[._]"),
    _Format("a CML file", "*.cml *.mrv", r"<atomarray"),
    _Format("a ChemDraw drawing", "*.cdx *.cdxml", r"<cdxml"),
    _Format("a list of SMILES or InChI strings", "*.smi *.smiles *.inchi"),
    _Format("a PDBQT or PQR file", "*.pdbqt *.pqr"),
    _Format("a GROMACS file", "*.gro *.g96"),
    _Format("a VASP file", "poscar* contcar* *.vasp"),
    _Format("an XCrySDen file", "*.xsf *.axsf"),
    _Format("a Maestro file", "*.mae *.maegz"),
    _Format("a Tinker file", "*.txyz"),
    _Format("a cube file", "*.cube *.cub"),
    _Format("a Molden file", "*.molden *.molden.input", r"\[molden format\]"),
    _Format("a wavefunction file", "*.wfn *.wfx *.mwfn"),
    _Format("a Gaussian checkpoint", "*.chk *.fchk *.fch", r"number of atoms\s+i\s+\d"),
    _Format("a binary file of ORCA", "*.gbw"),
    _Format("a binary trajectory", "*.traj *.dcd *.xtc *.trr"),
    _Format("a MessagePack or NumPy file", "*.msgpack *.npy *.npz"),
    _Format("a Q-Chem input", "*.qcin", r"\$molecule\s*$"),
    _Format("a GAMESS input", "*.gamin", r"\$(contrl|data)\b"),
    _Format("an input of CP2K or Quantum ESPRESSO", "*.pwi", r"&(global|force_eval|control)\b"),
    _Format("a Molpro input", "", r"geom(etry)?\s*=\s*\{"),
    _Format("an NWChem input", "*.nw", r"(task (scf|dft|mp2|ccsd|tce)\b|geometry( +(units?|no[a-z]+)\b.*)? *$)"),
    _Format("a CFOUR input", "", r"\*(cfour|aces2)\("),
    _Format("a Dalton input", "*.dal", r"atomtypes\s*="),
    _Format("a MOPAC input", "*.mop *.mopac"),
    _Format("a whole Psi4 input", "", r"(energy|optimize|gradient|frequenc(y|ies))\(\s*[\"']"),
)


def refuse_unread_format(path: Path) -> None:
    """Returns if the file is in none of them."""
    if not path.is_file():
        return
    head, name = "", path.name.lower()
    with suppress(OSError), path.open("rb") as stream:
        head = stream.read(_HEAD).decode("latin-1").lower()
    for each in _FORMATS:
        sign = each.sign and re.search(rf"^[ \t]*{each.sign}", head, re.MULTILINE)
        if sign or any(fnmatchcase(name, pattern) for pattern in each.patterns.split()):
            line = head.count("\n", 0, sign.start()) + 1 if sign else 1
            raise InputError(f"this is {each.name}, which tc does not read", each.fix, file=str(path), line=line)
