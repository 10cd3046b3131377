"""The command `library`."""

import json
import sys
from datetime import datetime

from tccli.base.errors import InputError
from tccli.base.text import Table, reason
from tccli.cli.terminal import Terminal
from tccli.deck.library import library_of
from tccli.files.library import Held, Library, read_entry
from tccli.machine.resources import MB


def _library() -> Library:
    if (library := library_of(None)) is None:
        raise InputError("there is no library", "Unset it, or name a folder.", file="TC_LIBRARY")
    return library


def _described(held: Held) -> dict[str, object]:
    entry, used = read_entry(held.path), datetime.fromtimestamp(held.used).isoformat(" ", "minutes")
    what = {key: getattr(entry, key) if entry else "" for key in ("species", "kind", "method", "version")}
    return what | ({} if entry else {"kind": "damaged"}) | {"megabytes": round(held.size / MB, 2), "used": used}


def _total(held: list[Held]) -> str:
    return f"{len(held)} entries of {sum(each.size for each in held) / MB:.1f} MB in all"


def list_library(as_json: bool) -> None:
    library = _library()
    entries = list(map(_described, held := library.held()))
    if as_json:
        sizes = {"megabytes": sum(each.size for each in held) / MB, "limit": library.limit / MB}
        print(json.dumps({"folder": str(library.folder), **sizes, "entries": entries}, indent=2))
        return
    header = ["species", "kind", "method", "tc", "MB", "last used"]
    table = [Table("The library", header, [list(map(str, each.values())) for each in entries])] if entries else []
    Terminal(sys.stdout).show(
        [*table, f"{library.folder} holds {_total(held)}, and its limit is {library.limit / MB:.0f} MB."]
    )


def clear_library() -> None:
    library = _library()
    try:
        held = library.clear()
    except OSError as error:
        raise InputError(
            f"cannot be emptied ({reason(error)})", "Check who owns it.", file=str(library.folder)
        ) from None
    Terminal(sys.stdout).show([f"Deleted {_total(held)} from {library.folder}."])
