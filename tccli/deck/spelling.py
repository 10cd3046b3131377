"""The spellings that people use, turned into the schema's keys and types."""

import os
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from msgspec import inspect

from tccli.base.errors import InputError
from tccli.base.text import clean, fold, is_number, number, quoted, suggest, whole_number
from tccli.deck import schema
from tccli.deck.reader import QUOTE_SMILES, Section
from tccli.deck.schema import SHORTHANDS
from tccli.electrons.correlator.terms import term_name
from tccli.system.elements import HEAVY_HYDROGENS, MULTIPLICITIES, element

_KEY_SYNONYMS = {"optimizer": "optimiser", "units": "unit", "basisset": "basis", "ecp": "pseudopotential"}
_WORD_SYNONYMS = {
    "angstroms": "angstrom",
    "ångström": "angstrom",
    "å": "angstrom",
    "au": "bohr",
    "restricted": "rhf",
    "unrestricted": "uhf",
    "λccsd(t)": "ccsd(t)",
}
_TRUTH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_MEGABYTES = {"": 1.0, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}

Lines = dict[str, int]  # dotted key -> line


_type_info = cache(inspect.type_info)


def deck_type() -> inspect.Type:
    return _type_info(schema.Deck)


def alternatives(kind: inspect.Type) -> list[inspect.Type]:
    if isinstance(kind, inspect.Metadata):
        return alternatives(kind.type)
    if isinstance(kind, inspect.UnionType):
        return [part for member in kind.types for part in alternatives(member)]
    return [] if isinstance(kind, inspect.NoneType) else [kind]


def normalise(raw: Any, lines: Lines) -> dict[str, Any]:
    """A deck or a part of one in the schema's terms, with blank entries left out. `lines` is filled on the way."""
    if not isinstance(raw, Mapping):
        raise InputError("this is not a deck", "Write lines such as `atom: Be`, with a space after the colon.", line=1)
    return _value(raw, deck_type(), "", lines)


def _value(raw: Any, kind: inspect.Type, key: str, lines: Lines) -> Any:
    try:
        if key in _SPECIAL:
            raw = _SPECIAL[key](raw)
        if key in SHORTHANDS and isinstance(raw, str):
            raw = {SHORTHANDS[key]: raw}
        return None if raw is None else _convert(raw, alternatives(kind), key, lines)
    except InputError as error:
        error.key = error.key or key
        raise


def _convert(raw: Any, kinds: list[inspect.Type], key: str, lines: Lines) -> Any:
    def find(*classes: type) -> Any:
        return next((kind for kind in kinds if isinstance(kind, classes)), None)

    if find(inspect.AnyType):
        return raw
    if isinstance(raw, Mapping):
        if kind := find(inspect.StructType, inspect.DictType):
            return _mapping(raw, kind, key, lines)
        raise InputError("this takes a value, not a section", "Check the indentation and brackets.")
    sequence = find(inspect.ListType, inspect.VarTupleType)
    scalars = [k for k in kinds if not isinstance(k, inspect.StructType | inspect.DictType) and k is not sequence]
    if sequence and (isinstance(raw, list | tuple) or not scalars):
        items = raw if isinstance(raw, list | tuple) else re.split(r"\s*,\s*", raw) if isinstance(raw, str) else [raw]
        if any(item is None for item in items):
            raise InputError("the list has a blank entry", "Fill it or remove it.")
        return [_convert(item, alternatives(sequence.item_type), key, lines) for item in items]
    if not scalars:
        raise InputError(f"this takes a section of keys, not {quoted(raw)}", "Put a space after each colon.")
    if isinstance(raw, list | tuple):
        raise InputError("this takes one value, not a list", "To try several, list them under scan.over.")
    if find(inspect.BoolType) and fold(raw) in _TRUTH:
        return _TRUTH[fold(raw)]
    if find(inspect.StrType) and find(inspect.IntType) and is_number(str(raw).strip()):
        return _scalar(raw, find(inspect.IntType))
    return _scalar(raw, scalars[-1])


def _scalar(raw: Any, kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.LiteralType):
        choices = {fold(choice): choice for choice in kind.values}
        for word in (fold(raw), fold(_WORD_SYNONYMS.get(fold(raw), raw))):
            if word in choices:
                return choices[word]
        raise InputError(f"{quoted(raw)} is not known", suggest(raw, map(str, kind.values)))
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        value = whole_number(raw) if isinstance(kind, inspect.IntType) else number(raw)
        if kind.gt is not None and value <= kind.gt:
            raise InputError(f"{value:g} is out of range", f"It must be above {kind.gt:g}.")
        if kind.ge is not None and value < kind.ge:
            raise InputError(f"{value:g} is out of range", f"It must be at least {kind.ge:g}.")
        if kind.le is not None and value > kind.le:
            raise InputError(f"{value:g} is out of range", f"It must be at most {kind.le:g}.")
        return value
    if isinstance(kind, inspect.BoolType):
        raise InputError(f"{quoted(raw)} is neither true nor false", "Write one of those.")
    if "\0" in (text := os.fspath(raw) if isinstance(raw, os.PathLike) else clean(str(raw)).strip()):
        raise InputError("the text holds a null character", "Remove it.")
    return text


def _mapping(raw: Mapping[Any, Any], kind: Any, parent: str, lines: Lines) -> dict[str, Any]:
    if parent.startswith("scan.") or parent == "species":  # these keys are checked as each point is made
        return _for_later(raw, parent, lines)
    result: dict[str, Any] = {}
    spellings: dict[str, Any] = {}
    for written, value in raw.items():
        line = getattr(raw, "lines", {}).get(written)
        head, dot, rest = str(written).strip().partition(".")
        try:
            name, child = _key(head, kind, parent)
        except InputError as error:
            error.key, error.line = parent, line
            raise
        key = f"{parent}.{name}".lstrip(".")
        if line:
            lines[key] = line
        if value is None and parent.startswith(("parameters.coefficients", "variables")):
            if name[:1].isdigit() or not parent.startswith("parameters"):
                raise InputError("the value is missing", "Give one, with a space after the colon.", key=key)
            value = {}
        converted = _value({rest: value} if dot else value, child, key, lines)
        is_isotope = {fold(written), fold(spellings.get(name))} & set(HEAVY_HYDROGENS)
        if is_isotope and result.get(name) == converted:  # D has what H has
            continue
        if name in spellings and not ((dot or "." in str(spellings[name])) and _add_to(result.get(name), converted)):
            raise InputError(
                f"{quoted(spellings[name])} and {quoted(written)} name the same thing", "Keep one.", key=key
            )
        spellings[name] = written
        if converted is not None:
            result.setdefault(name, converted)
    return result


def _for_later(raw: Mapping[Any, Any], parent: str, lines: Lines) -> Section:
    section = Section()
    section.update({str(key): value for key, value in raw.items()})
    section.lines = getattr(raw, "lines", {})
    lines |= {f"{parent}.{key}": line for key, line in section.lines.items()}
    return section


def _add_to(section: Any, extra: Any) -> bool:
    """Join a dotted key to its section, if that sets nothing twice."""
    if not (isinstance(section, dict) and isinstance(extra, dict)):
        return False
    for name, value in extra.items():
        if name in section and not _add_to(section[name], value):
            return False
        section.setdefault(name, value)
    return True


def _key(written: str, kind: Any, parent: str) -> tuple[str, inspect.Type]:
    if isinstance(kind, inspect.DictType):
        return _free_key(written, parent), kind.value_type
    fields = {fold(field.encode_name): field for field in kind.fields}
    if (word := fold(_KEY_SYNONYMS.get(fold(written), written))) in fields:
        return fields[word].encode_name, fields[word].type
    if word == "spin":
        raise InputError(
            "`spin` means 2S in some programs and 2S + 1 in others", "Give `multiplicity`, which is 2S + 1."
        )
    homes = [field.encode_name for field in deck_type().fields if word in _field_names(field.type)]  # type: ignore[attr-defined]
    if parent and word in _field_names(deck_type()):
        fix = "It belongs at the top level: check the indentation."
    elif homes:
        fix = f"It belongs under {' or '.join(homes)}."
    else:
        names = [field.encode_name for field in kind.fields]
        fix = suggest(written, names if parent else [*names, "optimizer"])
    raise InputError(f"{quoted(written)} is not a key here", fix)


def _field_names(kind: inspect.Type) -> list[str]:
    structs = [part for part in alternatives(kind) if isinstance(part, inspect.StructType)]
    return [fold(field.encode_name) for struct in structs for field in struct.fields]


def _free_key(written: str, parent: str) -> str:
    if parent == "parameters.coefficients" and written.isalpha():
        return "ee" if written.lower() == "ee" else element(written)
    if parent.startswith("parameters.coefficients"):
        return term_name(written)
    if parent.endswith(("basis", "pseudopotential")):
        return "default" if written.lower() == "default" else element(written)
    if parent == "variables" and not written.isidentifier():
        raise InputError(f"{quoted(written)} cannot name a variable", "Use letters, digits and underscores.")
    return written


def _multiplicity(raw: Any) -> Any:
    if isinstance(raw, str) and raw.strip().isalpha():
        if fold(raw) not in MULTIPLICITIES:
            raise InputError(f"{quoted(raw)} is not a multiplicity", suggest(raw, MULTIPLICITIES))
        return MULTIPLICITIES.index(fold(raw)) + 1
    return raw


def _charge(raw: Any) -> Any:
    match = re.fullmatch(r"([0-9]*)([+-])", raw.strip()) if isinstance(raw, str) else None  # 2+
    return match[2] + (match[1] or "1") if match else raw


def _memory(raw: Any) -> Any:
    match = re.fullmatch(r"(\S+?)\s*([kmgt])(i?)b?", raw.strip().lower()) if isinstance(raw, str) else None
    if not match or not is_number(match[1]):
        return raw
    binary = 1.024 ** "_kmgt".index(match[2]) if match[3] else 1
    return number(match[1]) * _MEGABYTES[match[2]] * binary


def _molecule(raw: Any) -> Any:
    """A list of atoms, each a line or a list, is the same as inline text."""
    if not isinstance(raw, list | tuple):
        return raw
    return "; ".join(" ".join(map(str, atom)) if isinstance(atom, list | tuple) else str(atom) for atom in raw)


def _smiles(raw: Any) -> Any:
    if isinstance(raw, list | tuple):  # as YAML reads [OH]
        raise InputError("this is a list, not a string", f"{QUOTE_SMILES} Several molecules go under `species`.")
    return raw


def _isodesmic(raw: Any) -> Any:
    """One reference needs no list."""
    if isinstance(raw, str | bool) and fold(raw) in _TRUTH:
        return "auto" if _TRUTH[fold(raw)] else "none"
    return [raw] if isinstance(raw, Mapping) else raw


def _switch(raw: Any) -> Any:
    if isinstance(raw, str | bool) and (fold(raw) in _TRUTH or fold(raw) == "none"):
        return {} if _TRUTH.get(fold(raw)) else None
    return raw


def _geometry(raw: Any) -> Any:
    if raw is not None and not isinstance(raw, Mapping):
        raise InputError("this is the section of options for `tc geometry`", "The atoms belong under `molecule`.")
    return raw


def _fixed(raw: Any) -> Any:
    if not isinstance(raw, Mapping):
        return raw
    return [f"{name}:{term}" for name, terms in raw.items() for term in (terms if isinstance(terms, list) else [terms])]


_SPECIAL: dict[str, Callable[[Any], Any]] = {
    "multiplicity": _multiplicity,
    "charge": _charge,
    "max_memory": _memory,
    "molecule": _molecule,
    "smiles": _smiles,
    "isodesmic": _isodesmic,
    "isodesmic.smiles": _smiles,
    "geometry": _geometry,
    "vmc": _switch,
    "scf.stability": lambda raw: "off" if raw is False else raw,  # as other YAML readers give it
    "parameters.fixed": _fixed,
    "optimiser.auxiliary_basis": lambda raw: None if fold(raw) == "none" else raw,
}
