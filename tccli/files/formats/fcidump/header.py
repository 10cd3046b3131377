"""The namelist that opens an FCIDUMP file, as Molpro, PySCF, Psi4, NECI and ElemCo.jl write it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from tccli.base.errors import InputError
from tccli.base.text import number, quoted, whole_number

Lines = Iterator[tuple[int, str]]  # with their numbers

TWO_BODY_BLOCKS = ((0, 0), (1, 1), (0, 1))  # of an unrestricted file, in order
_MOST_ORBITALS = 100_000
_READ = {"NORB", "NELEC", "MS2", "IUHF", "UHF", "ST", "ORBSYM", "OCC", "CLOSED", "SYMLZ", "ENUC"}
_HARMLESS = {"ISYM", "PNTGRP", "SYML", "PROPBITLEN", "NPROP", "FROZEN", "CORE"}  # labels, and what is left out already
_REFUSED = {
    "III": "three-body integrals",
    "TREL": "relativistic spinors",
    "ICMPLX": "complex integrals",
    "COMPLEX": "complex integrals",
}


@dataclass(frozen=True)
class Header:
    size: int  # spatial orbitals
    occupied: tuple[int, int]
    blocks: bool  # IUHF: each pair of spins has a block of lines
    interleaved: bool  # UHF: odd indices are alpha and even ones beta
    hermitian: bool
    irreps: list[int]  # [p], or empty; likewise the next three
    momenta: list[int]  # [p] about the axis of a linear molecule, whose orbitals are then complex
    occupied_by_irrep: list[int]
    closed_by_irrep: list[int]
    constant: float | None
    outside: bool  # whether it names other files that hold the integrals
    unknown: list[str]

    @property
    def unrestricted(self) -> bool:
        return self.blocks or self.interleaved


def read_header(lines: Lines) -> Header:
    entries = _entries(lines)
    try:
        return _header(entries)
    except InputError as error:
        error.line = 1
        raise


def _entries(lines: Lines) -> dict[str, list[str]]:
    text, at = "", 1
    for at, line in islice(lines, 500):
        text += re.sub(r"\"[^\"]*\"|'[^']*'", "TEXT", line).partition("!")[0].upper() + " "
        if not text.lstrip().startswith(("&FCI", "$FCI")):
            raise InputError("does not start with &FCI", "Is it an FCIDUMP file?", line=at)
        if end := re.search(r"[&$]END|/", text):
            _, *parts = re.split(r"(\w+)\s*=", text[: end.start()])
            return {key: values.replace(",", " ").split() for key, values in zip(parts[::2], parts[1::2], strict=True)}
    raise InputError("the header has no end", "Close it with / or &END.", line=at)


def _header(entries: dict[str, list[str]]) -> Header:
    def flag(key: str) -> bool:
        word = (entries.get(key) or ["F"])[0].strip(".")
        return word.startswith("T") or (not word.startswith("F") and whole_number(word) != 0)

    def numbers(key: str) -> list[int]:
        """A namelist may write 3*1 for 1,1,1."""
        parts = (word.rpartition("*") for word in entries.get(key, ()))
        return [
            n for count, _, word in parts for n in [whole_number(word)] * min(whole_number(count or 1), _MOST_ORBITALS)
        ]

    for key, meaning in _REFUSED.items():
        if flag(key):
            raise InputError(f"{key} announces {meaning}, which tc does not read", "Write the file without them.")
    try:
        size, electrons = whole_number(entries["NORB"][0]), whole_number(entries["NELEC"][0])
        excess = whole_number(entries.get("MS2", ["0"])[0])
        blocks, interleaved, transformed = flag("IUHF"), flag("UHF") and not flag("IUHF"), flag("ST")
    except (LookupError, InputError):
        raise InputError("the header needs whole numbers for NORB, NELEC and its flags", "Correct it.") from None
    if interleaved and size % 2:
        raise InputError(f"with UHF=.TRUE., NORB counts spin orbitals, so it cannot be {size}", "Correct the header.")
    stride = 2 if interleaved else 1  # from one spatial orbital's index to the next
    (alpha, odd), orbitals = divmod(electrons + excess, 2), size // stride
    if odd or not (0 <= electrons - alpha <= alpha <= orbitals and alpha > 0):
        raise InputError(f"NELEC={electrons} and MS2={excess} are impossible with NORB={size}", "Correct the header.")
    momenta = numbers("SYMLZ") if any(numbers("SYMLZ")) else []
    if momenta and (
        len(momenta) < size or max(map(abs, momenta)) > 100 or (interleaved and momenta[:size:2] != momenta[1:size:2])
    ):
        raise InputError("SYMLZ needs an angular momentum for each orbital, the same for both spins", "Correct it.")
    irreps = numbers("ORBSYM") if all(re.fullmatch(r"[\d*]+", word) for word in entries.get("ORBSYM", ())) else []
    return Header(
        orbitals,
        (alpha, electrons - alpha),
        blocks,
        interleaved,
        not transformed,
        irreps[:size:stride] if len(irreps) >= size else [],
        momenta[:size:stride],
        numbers("OCC"),
        numbers("CLOSED"),
        number(entries["ENUC"][0]) if entries.get("ENUC") else None,
        any(key.startswith("NPY") for key in entries),
        [quoted(key) for key in entries if key not in {*_READ, *_HARMLESS, *_REFUSED} and not key.startswith("NPY")],
    )
