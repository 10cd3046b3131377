"""Text as people save it: encodings, pasted characters, numbers and near misses. Nothing here evaluates code."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from charset_normalizer import CharsetMatch, from_bytes

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently, raise_if_passing

MAX_FILE_BYTES = 2**21

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_PASTED = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a", "")
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | {"\ufb01": "fi", "\ufb02": "fl", "\u2217": "*", "\uff1a": ":"}
)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)


class Table(NamedTuple):
    title: str
    header: list[str]  # empty for a list of labelled values
    rows: list[list[str]]


def duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"{max(seconds / size, 1):.0f} {unit}"


@patiently
def read_text(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a small input file, whatever its encoding and line ends."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise_if_passing(error, path)
        raise InputError(f"cannot be read ({reason(error)})", "Check the path.", file=str(path)) from None
    if len(raw) > most_bytes:
        raise InputError(f"is over the limit of {most_bytes >> 20} MiB", "Is it the right file?", file=str(path))
    text = decoded(raw)
    if text is None or "\0" in str(text):
        line = raw.partition(b"\0")[0].count(b"\n") + 1 if b"\0" in raw else None
        raise InputError("is not a text file", "Save it as UTF-8.", file=str(path), line=line)
    return clean(str(text))


def decoded(raw: bytes) -> CharsetMatch | None:
    """A file of symbols and numbers is far from prose, so no amount of odd characters rules an encoding out."""
    return from_bytes(raw, cp_isolation=_ENCODINGS, threshold=math.inf).best()


def clean(text: str) -> str:
    """Plain characters for typeset ones, and Unix line ends."""
    return re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text.translate(_PASTED))


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def number(value: object) -> float:
    """A finite number, from Python's or from text, Fortran's 1.0D-3 included."""
    text = str(value).strip()
    if is_number(text) and math.isfinite(result := float(text.lower().replace("d", "e"))):
        return result
    raise InputError(f"{quoted(value)} is not a finite number", "Write it as 0.5 or 1e-8, with a decimal point.")


def whole_number(value: object) -> int:
    text = str(value).strip().replace("_", "")
    if re.fullmatch(r"[+-]?\d{1,30}", text, re.ASCII):
        return int(text)
    if is_number(text) and number(text).is_integer():
        return int(number(text))
    raise InputError(f"{quoted(value)} is not a whole number", "Write it as 3, 100000 or 1e5.")


def fold(name: object) -> str:
    """A name without the case and punctuation that people vary."""
    return re.sub(r"[\s_-]", "", str(name)).lower()


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest choice or, if none is near and they are few, with all."""
    import difflib

    by_fold = {fold(choice): choice for choice in choices}
    if near := difflib.get_close_matches(fold(word)[:60], by_fold, n=1):
        return f"Did you mean {by_fold[near[0]]}?"
    return f"Choose from {', '.join(by_fold.values())}." if len(by_fold) <= 24 else "Check the spelling."


def quoted(value: object) -> str:
    """A user's value, short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
