"""What the command line asks of a calculation: its deck, its output and its exit status."""

import os
import re
import signal
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tccli.base.errors import InputError
from tccli.cli.status import NOT_CONVERGED
from tccli.deck.source import DeckSource
from tccli.files.store.files import check_not_input
from tccli.machine import resources
from tccli.machine.executor.stop import Stop

_LONGEST_STEM = 60


@dataclass(frozen=True)
class Request:
    deck: Path | None
    output: Path | None
    as_json: bool
    restart: bool
    force: bool
    dry_run: bool
    settings: tuple[str, ...]
    stop: Stop
    recipe: str | None = None
    smiles: tuple[str, ...] = ()

    def source(self) -> DeckSource:
        if self.restart and self.force:
            raise InputError("--restart and --force contradict each other", "--restart alone starts afresh if it must.")
        if resources.addressable_memory() < 100 * resources.MB:  # the libraries would crash as they load
            raise InputError("`ulimit -v` or `-d` leaves too little address space for any job", "Allow at least 1 GB.")
        source = DeckSource.read(self.deck) if self.deck else DeckSource()
        if self.smiles:
            source = source.changed(_as_keys(self.smiles))
        if self.recipe is not None:
            try:
                source = source.changed({"recipe": self.recipe})
            except InputError as error:
                raise InputError(error.cause, error.fix, file="--recipe") from None
        return source.with_settings(self.settings)

    def target(self, suffix: str = "") -> Path:
        stem = _file_stem(self.smiles) if self.smiles or not self.deck else self.deck.stem
        output = self.output or Path(f"{stem}{suffix}.h5")
        self.check_not_the_deck(output)
        return output

    def check_not_the_deck(self, output: Path) -> None:
        if self.deck:
            check_not_input(output, self.deck, "deck")

    @property
    def stopped_status(self) -> int:
        # A loop that requeues on 75 must not swallow Ctrl-C.
        return 128 + signal.SIGINT if self.stop.signal_number == signal.SIGINT else os.EX_TEMPFAIL

    def status(self, outcome: str) -> int:
        return {"converged": os.EX_OK, "unconverged": NOT_CONVERGED, "stopped": self.stopped_status}[outcome]


def _as_keys(smiles: tuple[str, ...]) -> dict[str, Any]:
    return {"smiles": smiles[0]} if len(smiles) == 1 else {"species": {text: {"smiles": text} for text in smiles}}


def _file_stem(smiles: tuple[str, ...]) -> str:
    """A string may hold any sign, and a file's name may not. A digest keeps apart those that differ only in signs."""
    if len(smiles) > 1:
        return "thermo"
    plain = re.sub("[^A-Za-z0-9]", "", smiles[0])[:_LONGEST_STEM]
    return plain if plain == smiles[0] else f"{plain}-{zlib.crc32(smiles[0].encode(errors='replace')):08x}"
