"""Gaussian's input files. Their atoms are read as pasted text is; ASE's and IOData's readers take far fewer forms."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import is_number
from tccli.files.formats.geometry import orca
from tccli.files.formats.geometry.pasted import STATE, VARIABLE, is_statement, parse_pasted
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import Frames, Given, Reading, input_remarks, located

_SUFFIXES = (".gjf", ".com", ".gau")
_LINK = re.compile(r"\s*--link1--", re.IGNORECASE)
_CHECKPOINT = re.compile(r"%(oldchk|chk)\s*=\s*(\S+?)(?:\.chk)?(?!\S)")
_FROM_CHECKPOINT = re.compile(r"\bgeom\w*\s*(=\s*|=?\s*\([^)]*?\b)(all)?ch(eck|k)")
_LEFT_OUT = {
    "a solvent": r"\bscrf\b",
    "an electric field": r"\bfield\s*[=(]",
    "point charges": r"\bcharge\b",
    "isotopes in a section of their own": r"\breadiso",
    "changed nuclei": r"\bmassage\b",
}

Section = list[tuple[int, str]]  # the lines between blank ones, with their places


class _Molecule(NamedTuple):
    route: Section
    lines: Section  # the charge and multiplicity, the atoms, and any variables
    is_moved: bool = False  # by an earlier job, whose checkpoint this one reads


def is_gaussian(given: Given) -> bool:
    """A route, a title and a charge also fit pasted text with a comment, in which the title would count."""
    sections = next(iter(_jobs(given.text)), [])
    if not sections or not _route(sections[0]) or orca.ATOMS.search(given.text):
        return False
    if any(line.startswith("%") for _, line in sections[0]):
        return True
    if len(sections) < 3 or not _starts_molecule(sections[2]) or _starts_molecule(sections[1]):
        return False
    return Path(given.file).suffix.lower() in _SUFFIXES or not is_statement(sections[1][0][1])


@geometry_reader(*(f"*{suffix}" for suffix in _SUFFIXES), recognises=is_gaussian)
def parse_gaussian(given: Given) -> Frames:
    """Each geometry is a frame, be it of a further job or of a search for a transition state."""
    molecules = _all_molecules(_jobs(given.text))
    if not molecules:
        cause = "this Gaussian input has no route, title, charge and multiplicity, and atoms"
        with located(given.file, 1):
            raise InputError(cause, "Blank lines part them. A geometry in a checkpoint is not read.")
    second_line = molecules[1].lines[0][0] + 1 if molecules[1:] else 1
    return Frames(len(molecules), lambda place: _reading(molecules[place], given), second_line)


def _jobs(text: str) -> list[list[Section]]:
    jobs: list[list[Section]] = [[[]]]
    for at, whole in enumerate(text.split("\n")):
        line = whole.partition("!")[0].strip()
        if _LINK.match(line):
            jobs.append([[]])
        elif line:
            jobs[-1][-1].append((at, line))
        elif not whole.strip():
            jobs[-1].append([])
    return [_joined([section for section in job if section]) for job in jobs if any(job)]


def _joined(sections: list[Section]) -> list[Section]:
    """Blank lines may stand between the lines that start with % and the route."""
    while sections[1:] and all(line.startswith("%") for _, line in sections[0]):
        sections = [sections[0] + sections[1], *sections[2:]]
    return sections


def _route(section: Section) -> Section:
    lines = [(at, line) for at, line in section if not line.startswith("%")]
    return lines if lines and lines[0][1].startswith("#") else []


def _starts_molecule(section: Section) -> bool:
    """A table of bonds starts with numbers too, and goes on with them."""
    if len(section) < 2 or not STATE.fullmatch(section[0][1]):
        return False
    words = section[1][1].replace(",", " ").split()
    return not (words[:1] == ["2"] and section[0][1].startswith("1 ") and len(words) not in (4, 5))


def _all_molecules(jobs: list[list[Section]]) -> list[_Molecule]:
    """A job that reads its geometry from a checkpoint counts if it has another state."""
    molecules: list[_Molecule] = []
    saved: dict[str, _Molecule] = {}  # by checkpoint
    for sections in jobs:
        route, files = _route(sections[0]), dict(_CHECKPOINT.findall(_text(sections[0])))
        own = _molecules(sections)
        if _FROM_CHECKPOINT.search(_text(route)):
            earlier = saved.get(files.get("oldchk") or files.get("chk", ""))
            state = [line for section in sections[2:3] for line in section[:1] if STATE.fullmatch(line[1])]
            own = [_continued(earlier, route, state)] if earlier else [_Molecule(route, state)]
            if own[0].lines and not (molecules and _words(own[0].lines) == _words(molecules[-1].lines)):
                molecules += own
        else:
            molecules += own
        if own:
            saved[files.get("chk", "")] = own[-1]
    return molecules


def _continued(earlier: _Molecule, route: Section, state: Section) -> _Molecule:
    """The earlier route is kept too, since it has the unit."""
    is_moved = earlier.is_moved or re.search(r"\b(f?opt|irc)\b", _text(earlier.route)) is not None
    lines = [(earlier.lines[0][0], state[0][1]), *earlier.lines[1:]] if state and earlier.lines else earlier.lines
    return _Molecule([*earlier.route, *route], lines, is_moved)


def _words(lines: Section) -> list[str]:
    return _text(lines).replace(",", " ").split()


def _molecules(sections: list[Section]) -> list[_Molecule]:
    if not (route := _route(sections[0])):
        return []
    starts = [place for place, section in enumerate(sections) if place and _starts_molecule(section)]
    if not re.search(r"\bqst[23]\b", _text(route)):
        starts = [place for place in starts[:1] if place <= 2]
    molecules = []
    for place in starts:
        lines = list(sections[place])
        for section in sections[place + 1 : place + 3]:  # the variables, and then the constants
            if _defines_variables(section, sections[place]):
                lines += section
        molecules.append(_Molecule(route, lines))
    return molecules


def _defines_variables(section: Section, atoms: Section) -> bool:
    used = {word.lstrip("+-") for _, line in atoms for word in line.lower().replace(",", " ").split()[1:]}
    entries = [VARIABLE.fullmatch(line) for _, line in section if not line.endswith(":")]
    return all(entry and is_number(entry[2]) for entry in entries) and any(
        entry and entry[1].lower() in used for entry in entries
    )


def _text(route: Section) -> str:
    return " ".join(line for _, line in route).lower()


def _reading(molecule: _Molecule, given: Given) -> Reading:
    if len(molecule.lines) == 1:
        with located(given.file, molecule.lines[0][0] + 1):
            raise InputError("this job's geometry is in a checkpoint, which is not read", "Give tc the job's output.")
    kept = {molecule.route[0][0]: _text(molecule.route).replace(";", " "), **dict(molecule.lines)}
    text = "\n".join(kept.get(at, "") for at in range(max(kept) + 1))
    notes, warnings = input_remarks("the Gaussian input", _text(molecule.route), _LEFT_OUT)
    if molecule.is_moved:
        warnings += (
            "This geometry is the start of the job that wrote the checkpoint, not its end. Give tc the output.",
        )
    reading = parse_pasted(text, given.variables, given.file)
    return replace(reading, origin="the Gaussian input", notes=notes, warnings=warnings)
