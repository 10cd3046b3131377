"""What --dry-run prints. As text it is itself a deck, with the costs in its comments."""

import json
import sys
from pathlib import Path
from typing import Any

import yaml

from tccli.base.passing_faults import exists
from tccli.base.text import duration
from tccli.calculation.pipeline.price import Price, priced_single_point
from tccli.calculation.routes.costs.stage import Memory
from tccli.cli.request import Request
from tccli.cli.terminal import Terminal
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.files.formats.smiles.reader import UNOPTIMISED
from tccli.system.bonds import is_saturated


def print_single_point(request: Request, source: DeckSource, job: Job, memory: Memory, output: Path) -> None:
    settings = job.settings
    if job.needs_structure:
        settings = {key: value for key, value in settings.items() if key != "molecule"}
        settings = {key: source.entries[key] for key in ("smiles", "geometry") if key in source.entries} | settings
    print_price(request, Price(priced_single_point(source, job, memory), job, settings), output)


def print_price(request: Request, price: Price, output: Path) -> None:
    job, seconds = price.job, price.seconds
    warnings = [text for text in job.warnings if not (text == UNOPTIMISED and job.needs_structure)]
    if exists(output) and not (request.restart or request.force):
        warnings.append(f"{output} exists, so the run will need --restart or --force.")
    if request.as_json:
        entries: dict[str, Any] = {"settings": price.settings}
        if price.points is not None:
            entries["points"] = price.points
        entries |= {"memory_mb": price.megabytes, "seconds": _rounded(sum(seconds.values()))}
        entries |= {"seconds_for": {kind: _rounded(each) for kind, each in seconds.items()}, "warnings": warnings}
        print(json.dumps(entries, indent=2))
        return
    scope = "" if price.points is None else f" at all {len(price.points)} points; the largest is below"
    notes, settings = [f"The deck is valid{scope}.", *job.notes], price.settings
    if job.seeks_ground_state and job.system and not is_saturated(job.system.nuclei, job.system.charge):
        notes.append(
            f"The run will seek the lowest spin state. These figures are for multiplicity {job.deck.multiplicity}."
        )
        settings = {key: value for key, value in settings.items() if key != "multiplicity"}
    notes += [
        *(f"Coefficients: {source}" for source in job.sources),
        *([f"Basis functions: {job.system.functions}"] if job.system else []),
        "Memory: about {expected} MB, and at least {least} MB; the limit is {limit} MB.".format(**price.megabytes),
        _time(job, seconds),
        *(f"Warning: {warning}" for warning in warnings),
    ]
    comments = "".join(f"# {line}\n" for note in notes for line in note.splitlines())
    Terminal(sys.stdout).show([comments + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True).rstrip()])


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.2g}")


def _time(job: Job, seconds: dict[str, float]) -> str:
    parts = " and ".join(f"{duration(each)} for the {kind}" for kind, each in seconds.items())
    more = ", and more for optimising or sampling" if job.task == "som" or job.deck.vmc else ""
    return f"Time: roughly {duration(sum(seconds.values()))}{f', with {parts}' if len(seconds) > 1 else ''}{more}."
