"""The species of a reaction deck as the points of a scan, checked with the equations before the first one runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from tccli.deck.job import Job
from tccli.deck.points import Variation
from tccli.deck.reader import Section
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource, at_key
from tccli.deck.species import BareNucleus
from tccli.errors import InputError
from tccli.pipeline.preflight import resolve_job
from tccli.reaction.equation import ATOMS, BARE, Composition, Equation, parse_equation
from tccli.reaction.likeness import Treated, check_frozen_count, uncancelled
from tccli.reaction.thermal import saved_gas, thermal_changes
from tccli.resources import Share
from tccli.scan.plan import CheckedScan, check_points
from tccli.store.equilibrium import Thermochemistry
from tccli.store.reactions import Reaction
from tccli.system.isotopes import nuclide, parse_species
from tccli.text import quoted

_OF_ONE_SYSTEM = ("atom", "molecule", "fcidump", "scan")


def check_reactions(source: DeckSource, shares: Sequence[Share], shard: tuple[int, int]) -> CheckedScan:
    with source.locating():
        deck = source.deck()
        for key, example in (("species", "{water: water.xyz}"), ("reactions", '["water -> atoms"]')):
            if not getattr(deck, key):
                raise InputError(f"the deck has no {key}", f"Add `{key}: {example}`.", key=key)
        for key in set(_OF_ONE_SYSTEM) & set(source.entries):
            raise InputError("this has no meaning beside `species`", "Remove it, or move it there.", key=key)
        common = replace(source, entries={k: v for k, v in source.entries.items() if k not in ("species", "reactions")})
        species = _Species(common)
        for name, entry in source.entries["species"].items():
            if not (name in BARE and entry == name):
                species.add(name, _source(common, name, entry))
        with at_key("reactions"):
            equations = [parse_equation(text, species.compositions) for text in deck.reactions]
        atom_names = {name: species.add_atom(name) for equation in equations for name in equation.atoms}
        gases = {name: gas for name, own in species.sources.items() if (gas := saved_gas(own, species.jobs[name]))}
        reactions = [
            _described(text, equation, atom_names, species, gases)
            for text, equation in zip(deck.reactions, equations, strict=True)
        ]
    varied = (Variation({"species": name}, own) for name, own in species.sources.items())
    checked = check_points(source, Scan(), varied, shares, shard)
    return replace(checked, plan=replace(checked.plan, reactions=tuple(reactions)))


@dataclass
class _Species:
    """By name. A bare nucleus has only a composition."""

    common: DeckSource
    sources: dict[str, DeckSource] = field(default_factory=dict)
    jobs: dict[str, Job] = field(default_factory=dict)
    compositions: dict[str, Composition] = field(default_factory=dict)

    def add(self, name: str, source: DeckSource) -> None:
        try:
            job = _job(name, source)
        except BareNucleus as bare:
            self.compositions[name] = Composition({nuclide(bare.centre): 1}, bare.centre.charge)
            return
        assert job.system is not None
        self.sources[name], self.jobs[name] = source, job
        self.compositions[name] = Composition(Counter(map(nuclide, job.system.nuclei.centres)), job.system.charge)

    def add_atom(self, atom: str) -> str:
        """Its name. A species that is the same calculation serves."""
        source = self.common.changed({"atom": atom, "charge": None, "multiplicity": None})
        settings = _job(atom, source).settings
        if name := next((name for name, job in self.jobs.items() if job.settings == settings), None):
            return name
        name = atom
        while name in self.compositions:
            name += " atom"
        self.add(name, source)
        return name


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
    try:
        job = resolve_job(source, "run")
        if job.system is None:
            raise InputError("an FCIDUMP names no elements to balance", "Give a geometry.", key="fcidump")
    except InputError as error:
        error.cause += f" (in the species {quoted(name)})"
        raise
    return job


def _described(
    text: str, equation: Equation, atom_names: dict[str, str], species: _Species, gases: dict[str, Thermochemistry]
) -> Reaction:
    atoms, jobs = [(count, atom_names[atom]) for atom, count in equation.atoms.items()], species.jobs
    if equation.atoms_are_products:
        left, right = equation.reactants, equation.products + atoms
    else:
        left, right = equation.reactants + atoms, equation.products
    involved = {name: Treated(species.sources[name].deck(), jobs[name]) for _, name in left + right if name in jobs}
    if not involved:
        raise InputError(f"{quoted(text)} has nothing to calculate", "Remove it.", key="reactions")
    signed = [(-float(count), name) for count, name in left] + [(float(count), name) for count, name in right]
    thermal, doubts = thermal_changes(signed, jobs, gases)
    reaction = Reaction(
        equation=text,
        reactants=[(float(count), name) for count, name in left if name in jobs],
        products=[(float(count), name) for count, name in right if name in jobs],
        bare=[name for _, name in signed if name in species.compositions and name not in jobs],
        thermal=thermal,
        warnings=uncancelled(involved) + doubts,
    )
    for_all = species.common.deck().correlation.frozen_core
    if not isinstance(for_all, bool) and all(own.correlation.frozen_core == for_all for own, _ in involved.values()):
        check_frozen_count(reaction.signed_counts, jobs)
    return reaction
