"""How a deck's structure is to be found: on which surface, and with the help of which functional."""

import math
from dataclasses import dataclass, replace

from tccli.base.errors import InputError
from tccli.base.options import FunctionalName, GeometryOptions
from tccli.deck.geometry import described_by
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.files.formats.smiles.reader import Described
from tccli.nuclei.functionals.functional import SOFTENING, Measured, default_functional
from tccli.nuclei.functionals.request import TOTAL, StructureRequest, request_of
from tccli.nuclei.surfaces.bonding import stiff_pieces


@dataclass(frozen=True)
class Approach:
    options: GeometryOptions
    described: Described | None
    request: StructureRequest | None  # of the functional, if one has a part
    is_on_total: bool  # else the functional's structure is the result

    @property
    def goal(self) -> str:
        return self.options.goal or "minimum"

    @property
    def method(self) -> str:
        return str(self.request.functional) if self.request and not self.is_on_total else TOTAL

    @property
    def measured(self) -> Measured | None:
        """Of the functional whose structure is the result."""
        return self.request.functional.measured if self.request and not self.is_on_total else None

    @property
    def scale(self) -> float | None:
        """On the frequencies. None where none is given and none has been measured."""
        return self.options.scale or (self.measured.scale if self.measured else None)

    @property
    def softening(self) -> float:
        """Of the fundamentals. A deck's own scale factor is all that its frequencies get."""
        return SOFTENING if self.measured and not self.options.scale else math.inf

    @property
    def identity(self) -> dict[str, str]:
        """What a restart may not change. It is empty for a search that needs no functional."""
        if self.request is None:
            return {}
        role = "geometry.start" if self.is_on_total else "geometry.method"
        return {role: str(self.request.functional), "geometry.goal": self.goal}


def approach_of(source: DeckSource, job: Job, seeks_conformers: bool) -> Approach:
    assert job.system is not None and job.given is not None
    deck = source.deck()
    options = deck.geometry or GeometryOptions()
    described = None if deck.smiles is None else described_by(deck)
    is_on_total = options.method in (None, TOTAL)
    if options.goal == "saddle":
        _check_saddle(options, described, job)
    name = _starting_functional(options, described, job) if options.method in (None, TOTAL) else options.method
    if name is None or job.system.is_atom:
        return Approach(options, described, None, is_on_total)
    scans = options.rotors != "estimate" and options.goal != "saddle"
    seeks_conformers = seeks_conformers and scans and described is None
    request = replace(request_of(source, job, name), scans=scans, seeks_conformers=seeks_conformers)
    return Approach(options, described, request, is_on_total)


def _check_saddle(options: GeometryOptions, described: Described | None, job: Job) -> None:
    assert job.system is not None
    if described or len(job.system.symbols) < 3:
        cause = "a saddle point needs a guess at its geometry, with three atoms or more"
        raise InputError(cause, "Give one under `molecule`.", key="geometry.goal")
    if options.method in (None, TOTAL) and options.start == "none":
        raise InputError("a saddle point needs a functional's Hessian to start from", "Name one.", key="geometry.start")


def _starting_functional(options: GeometryOptions, described: Described | None, job: Job) -> FunctionalName | None:
    assert job.given is not None
    if options.start is not None:
        return None if options.start == "none" else options.start
    if described or options.goal == "saddle":
        return default_functional(options.goal == "saddle")
    # A functional knows little of the forces between loose pieces.
    is_in_pieces = stiff_pieces(job.given.symbols, job.given.coordinates).any()
    return default_functional(for_a_saddle=False) if job.is_automatic and not is_in_pieces else None
