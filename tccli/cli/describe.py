"""The commands that describe tc itself: `init`, `sets` and `schema`."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from tccli import data
from tccli.base.text import Table
from tccli.cli.terminal import Terminal
from tccli.deck.recipes import RECIPES, VALENCE
from tccli.deck.schema import SHORTHANDS, Deck
from tccli.deck.spelling import alternatives, deck_type
from tccli.electrons.correlator.sets import NOTES, SETS
from tccli.files.store.files import check_output, replacing


def write_starter(path: Path, force: bool) -> None:
    text = (Path(data.__file__).parent / "starter.yaml").read_text(encoding="utf-8")
    if str(path) == "-":
        print(text, end="")
        return
    check_output(path, force)
    with replacing(path) as stream:
        stream.write(text.encode())
    Terminal(sys.stdout).show([f"Wrote {path}. Edit it, and start it with `tc run`."])


def print_sets(as_json: bool) -> None:
    from tccli.electrons.correlator.tables import TABLE_VERSION, TESTED_ELEMENTS, shipped_table  # loads PySCF

    entries: dict[str, Any] = {
        name: {
            "terms": list(entry.terms),
            "species": entry.species,
            "source": entry.source,
            "notes": [
                f"{species}: {note.removeprefix('; ')}" for (owner, species), note in NOTES.items() if owner == name
            ],
        }
        for name, entry in SETS.items()
    }
    entries["universal"] = {
        "terms": list(shipped_table().labels),
        "species": list(TESTED_ELEMENTS),
        "source": "one variance fit for all species; it is tested on molecules of these elements",
        "notes": [f"version {TABLE_VERSION}"],
    }
    if as_json:
        print(json.dumps(entries, indent=2))
        return
    Terminal(sys.stdout).show(
        Table(
            name,
            [],
            [
                ["terms", " ".join(entry["terms"]) if name in SETS else str(len(entry["terms"]))],
                ["species", " ".join(entry["species"]) or "none"],
                ["source", entry["source"]],
                *(["note", note] for note in entry["notes"]),
            ],
        )
        for name, entry in entries.items()
    )


def _set_by_recipes() -> set[tuple[str, str]]:
    """The sections and keys whose default in the schema is only that of the paper's method."""
    return {
        (name, key) if isinstance(value, Mapping) else ("", name)
        for name, value in RECIPES[VALENCE].defaults.items()
        for key in (value if isinstance(value, Mapping) else [name])
    }


def json_schema() -> dict[str, Any]:
    definitions = msgspec.json.schema(Deck)["$defs"]
    root = definitions.pop("Deck")
    for key, inner in SHORTHANDS.items():
        section = definitions["Parameters" if key == "parameters" else f"{key.title()}Options"]
        root["properties"][key] = {"anyOf": [root["properties"][key], section["properties"][inner]]}
    for key, other in (("max_memory", "string"), ("multiplicity", "string"), ("vmc", "boolean"), ("molecule", "array")):
        root["properties"][key] = {"anyOf": [root["properties"][key], {"type": other}]}
    for section, key in _set_by_recipes():
        (definitions[f"{section.title()}Options"] if section else root)["properties"][key].pop("default")
    root["properties"]["optimizer"] = root["properties"]["optimiser"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": definitions}


def print_schema(markdown: bool) -> None:
    print(key_tables() if markdown else json.dumps(json_schema(), indent=2))


def _as_code(default: Any) -> str:
    return "" if default in (None, (), msgspec.NODEFAULT) else f"`{json.dumps(default)}`".replace('"', "")


def key_tables() -> str:
    root: Any = deck_type()
    sections: dict[str, Any] = {"": root} | {
        field.encode_name: kind
        for field in root.fields
        for own in alternatives(field.type)
        if isinstance(kind := getattr(own, "item_type", own), inspect.StructType)
    }
    lines, by_recipe = [], _set_by_recipes()
    for name, section in sections.items():
        title = f"`{name}`" if name else "Top level"
        lines += [f"### {title}", "", section.cls.__doc__, "", "| Key | Default | Meaning |", "|---|---|---|"]
        for field in section.fields:
            if isinstance(field.type, inspect.Metadata):
                choices = [
                    f"`{v}`" for k in alternatives(field.type) if isinstance(k, inspect.LiteralType) for v in k.values
                ]
                meaning = (field.type.extra_json_schema or {})["description"]
                meaning += f" One of {', '.join(choices)}." if len(choices) > 1 else ""
                default = "By recipe" if (name, field.encode_name) in by_recipe else _as_code(field.default)
                lines.append(f"| `{field.encode_name}` | {default} | {meaning} |")
        lines.append("")
    return "\n".join(lines).rstrip()
