"""ORCA's input files. Without their blocks of settings, they are read as pasted text is."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from tccli.base.errors import InputError
from tccli.base.text import quoted, read_text, whole_number
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.formats.geometry.readers import chosen_frame, geometry_reader
from tccli.files.formats.geometry.reading import (
    MAX_BYTES,
    Frames,
    Given,
    Places,
    Reading,
    frames_from,
    input_remarks,
    located,
)
from tccli.files.formats.geometry.xyz import parse_xyz

_ORIGIN = "the ORCA input"
_FLAGS = re.IGNORECASE | re.MULTILINE
ATOMS = re.compile(r"^[ \t]*\*[ \t]*(xyz|gzmt|int|pdbfile)", _FLAGS)
_OF_FILE = re.compile(r"\*\s*xyzfile\s+(\S+)\s+(\S+)\s+\"?([^\"*]+?)\"?\s*\*?", re.IGNORECASE)
_COMMENT = re.compile("#[^#]*#?")  # a second sign ends it
_POINT_CHARGE = re.compile(r"q\s+(\S+\s+){3}\S+", re.IGNORECASE)
_LEFT_OUT = {
    "a solvent": r"\b(cpcm\w*|smd|alpb|cosmo\w*)\b",
    "an electric field": r"\befield\b",
    "point charges": r"%\s*pointcharges\b",
}


def is_orca(given: Given) -> bool:
    starts_as_one = re.match(r"\s*[!%#*]", given.text) is not None
    has_settings = re.search(r"^[ \t]*[!%]", given.text, _FLAGS) is not None
    return starts_as_one and has_settings and ATOMS.search(given.text) is not None


@geometry_reader("*.inp", "*.orca", recognises=is_orca)
def parse_orca(given: Given) -> Frames:
    """Each job of the file is a frame."""
    lines = given.text.split("\n")
    starts = [0, *(at for at, line in enumerate(lines, 1) if line.strip().lower().startswith("$new_job"))]
    return frames_from(starts, given.text, partial(_job, given=given))


def _job(text: str, given: Given) -> Reading:
    lines = [_COMMENT.sub(" ", line).strip() for line in text.split("\n")]
    kept, in_block, reading = [], False, None
    for at, line in enumerate(lines, 1):
        if line.startswith(("%", "$", "!", "*")):  # a block ends here at the latest, however its `end`s nest
            in_block = line.startswith(("%", "$"))
        with located(given.file, at):
            if re.match(r"%\s*(coords|compound)\b", line, re.IGNORECASE):
                raise InputError(
                    f"the block {quoted(line.split()[0])} is not read", "Give the atoms after `* xyz 0 1`."
                )
            if not in_block and _POINT_CHARGE.fullmatch(line):
                raise InputError(f"{quoted(line)} is a point charge", "Remove it: tc treats an isolated molecule.")
            if given.file and (named := _OF_FILE.fullmatch(line)):
                reading = replace(_from_file(named, Path(given.file).parent, lines), places=Places(given.file, at))
        kept.append("" if in_block else line)
    if not ATOMS.search(text):
        with located(given.file, 1):
            raise InputError("this ORCA input has no atoms", "They follow a line such as `* xyz 0 1`.")
    reading = reading or parse_pasted("\n".join(kept), given.variables, given.file)
    notes, warnings = input_remarks(_ORIGIN, "\n".join(lines).lower(), _LEFT_OUT)
    return replace(reading, origin=_ORIGIN, notes=(*reading.notes, *notes), warnings=(*reading.warnings, *warnings))


def _from_file(named: re.Match[str], folder: Path, lines: list[str]) -> Reading:
    """The input's own charge and multiplicity count, whatever the XYZ file's comment says."""
    keys = {"charge": whole_number(named[1]), "multiplicity": whole_number(named[2])}
    if not (path := folder / named[3]).is_file():
        raise InputError(f"the file {quoted(named[3])} does not exist", "Paths start from the input's folder.")
    if any(line.startswith("!") and re.search(r"\bbohrs\b", line, re.IGNORECASE) for line in lines):
        raise InputError("Bohrs leaves the unit of an XYZ file in doubt", "Name the XYZ file itself, with `unit`.")
    reading = chosen_frame(parse_xyz(Given(read_text(path, MAX_BYTES), str(path))), None, str(path))
    doubts = {key: doubt for key, doubt in reading.doubts.items() if key not in keys}
    return replace(reading, keys={**reading.keys, **keys}, doubts=doubts, hints={})
