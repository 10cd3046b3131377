"""Which library a deck uses."""

import os
from pathlib import Path

import platformdirs

from tccli.base.errors import InputError
from tccli.base.text import fold, quoted
from tccli.deck.spelling import normalise
from tccli.files.library import Library
from tccli.machine.resources import MB

NONE = "none"
_LIMIT = "2 GB"
_FOR_NONE = (NONE, "off", "no", "false")


def resolved_library(given: str | None, folder: Path) -> str | None:
    """As a resolved deck has it: `none`, a whole path, or nothing for the default."""
    if given is None or fold(given) in ("auto", "on", "yes", "true"):
        return None
    return NONE if fold(given) in _FOR_NONE else os.path.abspath(folder / os.path.expanduser(given))


def library_of(resolved: str | None) -> Library | None:
    place = resolved or resolved_library(os.environ.get("TC_LIBRARY") or None, Path())
    if place == NONE:
        return None
    limit = os.environ.get("TC_LIBRARY_SIZE") or _LIMIT
    try:
        megabytes = normalise({"max_memory": limit}, {})["max_memory"]
    except InputError:
        raise InputError(
            f"{quoted(limit)} is not a size", "Write it as 500 MB or 20 GB.", file="TC_LIBRARY_SIZE"
        ) from None
    return Library(
        Path(place) if place else platformdirs.user_cache_path("transcorrelated") / "library", MB * megabytes
    )
