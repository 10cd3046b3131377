"""Tables that ship with the package. Their sources are listed in docs/paper.md."""

import csv
from functools import cache
from pathlib import Path


@cache
def table(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / f"{name}.tsv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))
