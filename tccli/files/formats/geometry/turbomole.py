"""Turbomole's `coord`, with the additions of xtb."""

import re

from tccli.base.errors import InputError
from tccli.base.text import quoted, whole_number
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import (
    Given,
    Places,
    Reading,
    check_count,
    coordinate,
    parse_label,
    periodic,
    unit_named,
)
from tccli.system.geometry import Atom

_STATE = re.compile(r"\b(charge|chrg|unpaired|spin)\s*[=\s]\s*(\S+)")


def is_coord(given: Given) -> bool:
    return re.search(r"^[ \t]*\$coord\b", given.text, re.MULTILINE | re.IGNORECASE) is not None


@geometry_reader("coord", "*.coord", "*.tmol", recognises=is_coord, explains_failure=False)
def parse_coord(given: Given) -> Reading:
    """Groups such as `$redundant` and `$symmetry` do not change the energy, and are passed over."""
    keys: dict[str, int | str] = {}
    atoms, group, at = [], "", 1
    try:
        for at, line in enumerate(given.text.lower().split("\n"), 1):  # noqa: B007
            words = line.partition("#")[0].split()
            if words and words[0].startswith("$"):
                if (group := words[0][1:]) == "end":
                    break
                keys |= _group_keys(group, words[1:], again="unit" in keys)
            elif words and group == "coord":
                if len(words) < 4 or not re.fullmatch("f?[xyz]*", "".join(words[4:])):  # f holds it in an optimisation
                    raise InputError(f"{quoted(line.strip())} is not x y z and an element", "Write it as 0 0 1.4 h.")
                x, y, z = map(coordinate, words[:3])
                atoms += [Atom(centre, (x, y, z))] if (centre := parse_label(words[3])) else []
        check_count(len(atoms))
    except InputError as error:
        raise InputError(error.cause, error.fix, file=given.file, line=at if given.file else None) from None
    return Reading(atoms, "the coord file", keys, places=Places(given.file))


def _group_keys(group: str, words: list[str], again: bool) -> dict[str, int | str]:
    if (
        group in ("lattice", "cell")
        or (group == "periodic" and words != ["0"])
        or (group, words) == ("coord", ["frac"])
    ):
        raise periodic(f"${group} describes a periodic cell")
    if group in ("point_charges", "electrostatic", "cosmo", "ecp"):
        raise InputError(f"${group} cannot be honoured", "tc treats an isolated molecule with all its electrons.")
    if group == "coord":
        if again:
            raise InputError("$coord comes twice", "Keep one geometry in the file.")
        units = [unit_named(word) for word in words if not word.startswith("natoms")]
        return {"unit": units[0] if units else "bohr"}
    keys: dict[str, int | str] = {}
    for name, value in _STATE.findall(" ".join([group, *words])) if group in ("eht", "chrg", "spin") else ():
        if name.startswith("ch"):
            keys["charge"] = whole_number(value)
        else:
            keys["multiplicity"] = abs(whole_number(value)) + 1
    return keys
