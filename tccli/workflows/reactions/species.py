"""The species of a reaction deck: those that it names, their atoms and their pieces."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.calculation.pipeline.preflight import resolve_job, settled_for_a_search
from tccli.calculation.steps.order import STEPS
from tccli.deck.demands import Demands
from tccli.deck.geometry import read_molecule
from tccli.deck.job import Job
from tccli.deck.reader import Section
from tccli.deck.source import DeckSource, at_key
from tccli.deck.species import BareNucleus
from tccli.system.geometry import Geometry
from tccli.system.isotopes import nuclide, parse_species
from tccli.workflows.reactions.equation import ATOMS, Composition
from tccli.workflows.reactions.fragments import Fragment, fragments_of

PIECE = " piece "  # in a name, between that of the whole and a number
_OF_ONE_SYSTEM = ("atom", "molecule", "smiles", "fcidump", "scan")
_OF_THE_REACTIONS = ("species", "reactions", "counterpoise")
_NOT_FOR_OTHERS = dict.fromkeys(
    ("title", "scf.reference", "geometry.goal", *(step.optional_key for step in STEPS if step.optional_key))
)


def common_keys(source: DeckSource) -> DeckSource:
    """Those of a deck with `species` that apply to each."""
    for key in set(_OF_ONE_SYSTEM) & set(source.entries):
        raise InputError("this has no meaning beside `species`", "Remove it, or move it there.", key=key)
    return replace(source, entries={k: v for k, v in source.entries.items() if k not in _OF_THE_REACTIONS})


@dataclass
class AllSpecies:
    """By name. A bare nucleus has only a composition."""

    common: DeckSource
    sources: dict[str, DeckSource] = field(default_factory=dict)
    jobs: dict[str, Job] = field(default_factory=dict)
    compositions: dict[str, Composition] = field(default_factory=dict)
    _derived: dict[str, str] = field(default_factory=dict)  # the name that each piece got, by the one that it asked for
    _pieces: dict[str, list[Fragment]] = field(default_factory=dict)  # finding them reads the geometry's file

    def add_entry(self, name: str, entry: Any) -> None:
        """As the deck has it."""
        self.add(name, _source(self.common, name, entry))

    def add(self, name: str, source: DeckSource) -> None:
        try:
            job = _job(name, source)
        except BareNucleus as bare:
            self.compositions[name] = Composition({nuclide(bare.centre): 1}, bare.centre.charge)
            return
        assert job.system is not None
        self.sources[name], self.jobs[name] = source, job
        self.compositions[name] = Composition(Counter(map(nuclide, job.system.nuclei.centres)), job.system.charge)

    def change(self, name: str, source: DeckSource) -> None:
        """In what bears on its recipe or on its search."""
        before = self.sources[name].with_demands(self.jobs[name].demands).recipe
        self.sources[name] = source
        if source.recipe != before:
            self.add(name, source)

    def give_one_recipe(self) -> None:
        """To all the species so far, and to the atoms and pieces that follow."""
        if self.need_structures:
            demands = Demands.pooled(settled_for_a_search(source).demands for source in self.sources.values())
        else:
            demands = Demands.pooled(job.demands for job in self.jobs.values())
        self.common = self.common.with_demands(demands)
        for name, source in self.sources.items():
            self.change(name, source.with_demands(demands))

    def add_atom(self, atom: str, like: str | None = None) -> str:
        """Its name. It has the deck's keys, or those of the species that it is `like`. One of the same keys serves."""
        source = self.common if like is None else self._treated_as(like)
        source = source.changed({"atom": atom, "charge": None, "multiplicity": None})
        settings = _job(atom, source).settings
        if name := next((name for name, job in self.jobs.items() if job.settings == settings), None):
            return name
        name = atom
        while name in self.compositions:
            name += " atom"
        self.add(name, source)
        return name

    def add_molecule(self, smiles: str, multiplicity: int | None, like: str) -> str:
        """Its name. It has the keys of the species that it is `like`, and that one's recipe unless it is too large."""
        of_the_species = dict.fromkeys(("charge", "unit", "frame", "variables", "isodesmic"))
        source = self._treated_as(like).changed(of_the_species | {"smiles": smiles, "multiplicity": multiplicity})
        name = f"reference {smiles}"
        with _in_the_species(name):
            alone = settled_for_a_search(replace(source, settled=None))
        source = source.with_demands(Demands.pooled([source.demands, alone.demands]))
        while name in self.compositions:
            if (own := self.sources.get(name)) and (own.entries, own.demands) == (source.entries, source.demands):
                return name
            name += "'"
        self.add(name, source)
        return name

    def _treated_as(self, name: str) -> DeckSource:
        has_core = bool(self.sources[name].deck().correlation.frozen_core)  # a number would be that species' own
        return self.sources[name].changed(_NOT_FOR_OTHERS | {"correlation.frozen_core": has_core})

    @property
    def need_structures(self) -> bool:
        """Whether a `geometry` section or a SMILES string asks for a search."""
        return any(key in source.entries for source in self.sources.values() for key in ("geometry", "smiles"))

    def is_saddle(self, name: str) -> bool:
        return name in self.sources and self.sources[name].entries.get("geometry", {}).get("goal") == "saddle"

    def is_piece(self, name: str) -> bool:
        return name in self._derived.values()

    def pieces(self, name: str) -> list[Fragment]:
        if name not in self._pieces:
            self._pieces[name] = self._find_pieces(name)
        return self._pieces[name]

    def _find_pieces(self, name: str) -> list[Fragment]:
        job, source = self.jobs[name], self.sources[name]
        assert job.system is not None and job.given is not None
        marks = read_molecule(source.deck(), source).fragments if job.deck.molecule else ()
        try:
            multiplicity = None if job.seeks_ground_state else job.system.multiplicity
            return fragments_of(job.given, job.system.charge, multiplicity, marks)
        except InputError as error:
            raise InputError(f"{error.cause} in {quoted(name)}", error.fix, key=f"species.{name}") from None

    def add_pieces(self, whole: str, among_ghosts: bool) -> list[str]:
        """Their names. Each lies where it does in the whole, and has the other keys of the whole."""
        job, names = self.jobs[whole], []
        assert job.given is not None
        for number, piece in enumerate(self.pieces(whole), 1):
            wanted = f"{whole}{PIECE}{number}" + (" with ghosts" if among_ghosts else "")
            if wanted not in self._derived:
                name = wanted
                while name in self.compositions:
                    name += "'"
                self._derived[wanted] = name
                geometry = piece.among_ghosts(job.given) if among_ghosts else piece.alone(job.given)
                self.add(name, _of_piece(self.sources[whole], geometry, piece))
                if among_ghosts:
                    self._give_bases_of(job, name)
            names.append(self._derived[wanted])
        return names

    def _give_bases_of(self, whole: Job, name: str) -> None:
        """The default ones follow the charge."""
        bases = {key: getattr(whole.deck, key) for key in ("basis", "reference_basis")}
        if (own := self.jobs.get(name)) and any(getattr(own.deck, key) != value for key, value in bases.items()):
            self.add(name, self.sources[name].changed(bases))


def _of_piece(whole: DeckSource, geometry: Geometry, piece: Fragment) -> DeckSource:
    state = {"charge": piece.charge, "multiplicity": piece.multiplicity, "variables": None, "frame": None}
    return whole.changed(state).with_geometry(geometry)


def _source(common: DeckSource, name: str, entry: Any) -> DeckSource:
    key = f"species.{name}"
    if name == ATOMS or not name.strip() or not entry:
        cause = "this species is blank" if not entry else f"{quoted(name)} cannot name a species"
        raise InputError(cause, "Give a name of your own, with a geometry, an .xyz file or an atom.", key=key)
    if not isinstance(entry, Mapping):
        entry, written = Section(), entry
        entry["atom" if _is_atom(written) else "molecule"] = written
        entry.lines = dict.fromkeys(entry, common.lines.get(key, 0))
    with at_key(key):
        return common.changed(entry)


def _is_atom(entry: Any) -> bool:
    try:
        return isinstance(entry, str) and bool(parse_species(entry))
    except InputError:
        return False


def _job(name: str, source: DeckSource) -> Job:
    with _in_the_species(name):
        job = resolve_job(source, "run")
        if job.system is None:
            raise InputError("an FCIDUMP names no elements to balance", "Give a geometry.", key="fcidump")
    return job


@contextmanager
def _in_the_species(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.cause += f" (in the species {quoted(name)})"
        raise
