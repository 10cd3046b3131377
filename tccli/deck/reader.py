"""YAML to plain mappings, lists and text.

Scalars stay text, and the schema says what each means. That avoids YAML's guesses, by which 010 is eight, 1e-8 is a
word and NO is false.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from tccli.base.errors import InputError
from tccli.base.text import quoted

QUOTE_SMILES = "Put a SMILES string with square brackets in single quotes, as in `smiles: '[OH]'`."
MAX_DEPTH = 20
MAX_VALUES = 200_000  # with aliases expanded

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around a deck pasted from Markdown
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}


class Section(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse_yaml(text: str) -> Any:
    try:
        events = yaml.parse(_without_tabs(_FENCE.sub("", text)), Loader=_Loader)
        builder = _Builder(events)
        documents: list[Any] = []
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent) and (value := builder.node(next(events), 0)[0]) is not None:
                if documents:
                    raise InputError("the file holds a second deck", "Remove the --- between them.", line=_line(event))
                documents.append(value)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if "flow" in str(getattr(error, "context", "")) or "simple key" in str(getattr(error, "context", "")):
            mark = getattr(error, "context_mark", None) or mark  # where the unfinished part began
        cause = getattr(error, "problem", None) or getattr(error, "reason", "unreadable text")
        fix = "Check the indentation, the brackets and quotes, and that a space follows each colon."
        if re.search(r"smiles\s*:\s*[^\s'\"]*\[", text, re.IGNORECASE):
            fix += f" {QUOTE_SMILES}"
        raise InputError(f"this is not valid YAML ({cause})", fix, line=mark and mark.line + 1) from None
    return documents[0] if documents else None


def _without_tabs(text: str) -> str:
    """Tabs may indent if nothing else does. Beside spaces their width would be a guess."""
    lines = text.split("\n")
    indents = [(at, m[1]) for at, line in enumerate(lines, 1) if (m := re.match(r"([ \t]+)[^\s#]", line))]
    tabbed = [at for at, indent in indents if "\t" in indent]
    if tabbed and any(" " in indent for _, indent in indents):
        raise InputError("the indentation mixes tabs and spaces", "Indent with spaces only.", line=tabbed[0])
    return text.replace("\t", "    ")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self._count = 0

    def node(self, event: Any, depth: int) -> tuple[Any, int]:
        """The value that starts with this event, and how deeply it nests."""
        before, height = self._count, 0
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                fix = "Define it earlier with &, or quote the text."
                raise InputError(f"the alias {quoted(event.anchor)} is not defined", fix, line=_line(event))
            value, size, height = self._anchors[event.anchor]
            self._grow(size, depth + height, event)
            return value, height
        self._grow(1, depth, event)
        if event.tag not in _PLAIN_TAGS:
            raise InputError(f"the tag {quoted(event.tag)} is not allowed", "Remove it.", line=_line(event))
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                item, below = self.node(child, depth + 1)
                children.append((item, _line(child)))
                height = max(height, below + 1)
            value = _section(children) if isinstance(event, yaml.MappingStartEvent) else [item for item, _ in children]
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before, height)
        return value, height

    def _grow(self, size: int, depth: int, event: Any) -> None:
        self._count += size
        if depth > MAX_DEPTH:
            raise InputError(f"nesting is over the limit of {MAX_DEPTH} levels", "Flatten it.", line=_line(event))
        if self._count > MAX_VALUES:
            cause = f"the deck, with aliases expanded, is over the limit of {MAX_VALUES} values"
            raise InputError(cause, "Shorten it.", line=_line(event))


def _section(children: list[tuple[Any, int]]) -> Section:
    section, inherited = Section(), []
    for (key, line), (value, _) in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, str):
            raise InputError("a key must be a plain word", "Check the brackets and colons.", line=line)
        if key == "<<" and all(isinstance(part, Section) for part in (value if isinstance(value, list) else [value])):
            inherited += value if isinstance(value, list) else [value]
        elif key in section:
            cause = f"{quoted(key)} is given twice, first on line {section.lines[key]}"
            raise InputError(cause, "Keep one.", line=line)
        else:
            section[key], section.lines[key] = value, line
    for parent in inherited:
        for key in [key for key in parent if key not in section]:
            section[key], section.lines[key] = parent[key], parent.lines[key]
    return section
