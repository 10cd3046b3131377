"""The species of a deck for `tc thermo`, with their atoms and references, checked before the first one runs."""

from collections import Counter
from dataclasses import replace

import msgspec
import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.errors import InputError
from tccli.base.methods import CCSD_T, METHODS
from tccli.base.text import quoted
from tccli.calculation.pipeline.preflight import resolve_job, settled_for_a_search
from tccli.calculation.pipeline.record import Record
from tccli.deck.recipes import VALENCE
from tccli.deck.source import DeckSource, at_key
from tccli.files.store.formation import Formation, Formations
from tccli.files.store.scan_file import Plan
from tccli.nuclei.functionals.functional import default_functional
from tccli.system.bonds import bonds_of
from tccli.workflows.formation.anchors import as_an_element, is_an_element, with_references
from tccli.workflows.formation.atoms import atom_data
from tccli.workflows.formation.isodesmic import Isodesmic, chosen_reaction
from tccli.workflows.formation.ledger import Calculated, formation_of
from tccli.workflows.formation.references import Reference, own_references
from tccli.workflows.formation.surroundings import Constitution, constitution_of
from tccli.workflows.reactions.species import AllSpecies, common_keys
from tccli.workflows.structure.search import EquilibriumSearch
from tccli.workflows.structure.search_file import SearchFile
from tccli.workflows.structure.searches import Searches

Atoms = dict[str, tuple[str, int]]  # by element: the name of that species, and how many a molecule has

_FROM_THE_ATOMS = "No reaction with known molecules that keeps its bonds would serve, so it is formed from its atoms."


def thermo_searches(source: DeckSource, file: SearchFile) -> Searches:
    source = source.over({"correlation": {"method": CCSD_T.name}})
    with source.locating():
        deck = source.deck()
        if deck.reactions or deck.counterpoise:
            key = "reactions" if deck.reactions else "counterpoise"
            raise InputError("this has no meaning for `tc thermo`", "Remove it, or use `tc reaction`.", key=key)
        forming = _Forming(_species(source), file)
    file.about = Plan(
        "run", deck.title or "", [], [], thermo=Formations(species=forming.own, is_table=bool(deck.species))
    )
    return Searches(file, list(forming.searches.values()), forming.concluded, forming.further)


def _with_defaults(source: DeckSource, is_saddle: bool) -> DeckSource:
    """Each species has a recipe of its own, which its atoms and references share."""
    is_correlated = METHODS[source.entries["correlation"]["method"]].correlated
    has_no_correlator = source.entries.get("parameters", {}).get("set") == "none"
    if is_correlated and has_no_correlator:  # it needs the larger basis even more
        source = source.over({"recipe": {"name": VALENCE}})
    return settled_for_a_search(source.over({"geometry": {"method": default_functional(is_saddle)}}))


def _species(source: DeckSource) -> AllSpecies:
    if "species" not in source.entries:
        species, system = AllSpecies(source), resolve_job(source, "run").system
        species.add(system.isotopic_name if system else "FCIDUMP", source)
        return species
    species = AllSpecies(common_keys(source))
    for name, entry in source.entries["species"].items():
        species.add_entry(name, entry)
    if not species.compositions:
        raise InputError("this is empty", "Add a species, as in `ethanol: {smiles: CCO}`.", key="species")
    return species


class _Forming:
    """A reaction is chosen at the start, and again if the molecule proves to be another or a reference fails."""

    def __init__(self, species: AllSpecies, file: SearchFile) -> None:
        self._species, self._file, self.own = species, file, list(species.compositions)
        for name in species.sources:
            species.change(name, _with_defaults(species.sources[name], species.is_saddle(name)))
        self._atoms = {name: self._add_atoms(name) for name in self.own}
        self.searches: dict[str, EquilibriumSearch] = {}
        self._reactions: dict[str, tuple[Isodesmic, list[str]]] = {}  # with the names of its references
        self._unfit: dict[str, dict[str, str]] = {name: {} for name in self.own}  # the string of each, and the cause
        self._add_searches()
        for name in self.own:
            self._choose(name)

    def _add_searches(self) -> None:
        for name, source in self._species.sources.items():
            if name not in self.searches:
                self.searches[name] = EquilibriumSearch(source, self._file, name, seeks_conformers=True)

    def _add_atoms(self, name: str) -> Atoms:
        species = self._species
        if name not in species.jobs:
            raise InputError("a bare nucleus has nothing to calculate", "Remove it.", key=f"species.{name}")
        source, system = species.sources[name], species.jobs[name].system
        assert system is not None
        key = next(key for key in ("smiles", "atom", "molecule") if key in source.entries)
        with source.locating(), at_key(key):
            for symbol in system.elements:
                atom_data(symbol)
        return {symbol: (species.add_atom(symbol, like=name), n) for symbol, n in Counter(system.symbols).items()}

    def _own_references(self, name: str) -> list[Reference] | None:
        """None if the species is to be formed from its atoms."""
        given = self._species.sources[name].deck().isodesmic
        return None if given == "none" else own_references(given if isinstance(given, tuple) else ())

    def _constitution(self, name: str) -> Constitution | None:
        """As far as it is known yet."""
        search = self.searches[name]
        state, described = search.state, search.approach.described
        if len(state.labels) == 1 or state.is_saddle:
            return None
        assert search.job.given is not None
        positions = np.array(state.positions) / BOHR if state.positions else search.job.given.coordinates
        bonds = described.bonds if described else bonds_of(state.centres, positions)
        return constitution_of(state.centres, bonds, state.charge, state.multiplicity)

    def _choose(self, name: str) -> None:
        own, molecule = self._own_references(name), self._constitution(name)
        earlier = self._reactions.pop(name, None)
        if own is None or molecule is None:
            return
        if (
            earlier
            and earlier[0].molecule == molecule
            and not {e.smiles for _, e in earlier[0].terms} & {*self._unfit[name]}
        ):
            self._reactions[name] = earlier
        elif reaction := chosen_reaction(molecule, own, self._unfit[name]):
            self._reactions[name] = reaction, [self._add_reference(each, name) for _, each in reaction.terms]

    def _add_reference(self, reference: Reference, like: str) -> str:
        multiplicity = None if reference.is_the_decks else reference.constitution.multiplicity
        try:
            name = self._species.add_molecule(reference.smiles, multiplicity, like)
            if name not in self._atoms:
                self._atoms[name] = self._add_atoms(name)
            self._add_searches()
        except InputError as error:
            error.fix = f"{error.fix} It is a reference for {quoted(like)}; `isodesmic: none` does without."
            raise
        return name

    def _failure(self, name: str, records: dict[str, Record]) -> str | None:
        """Why it has no enthalpy from its atoms."""
        for symbol, (atom, _) in self._atoms[name].items():
            if atom not in records:
                return f"The atom {symbol} has no converged energy. {self._cause(atom)}".strip()
        return None if name in records else self._cause(name)

    def _cause(self, name: str) -> str:
        return " ".join(self.searches[name].state.warnings[:1]) or "Its energy did not converge."

    def further(self, records: dict[str, Record]) -> list[EquilibriumSearch]:
        """The searches that the results so far call for."""
        known = set(self.searches)
        for name in (name for name in self.own if self._failure(name, records) is None):
            self._choose(name)
            while failed := {
                reference.smiles: cause
                for (_, reference), each in self._terms(name)
                if each in known and (cause := self._failure(each, records))
            }:
                self._unfit[name] |= failed
                self._choose(name)
        return [search for name, search in self.searches.items() if name not in known]

    def _terms(self, name: str) -> list[tuple[tuple[int, Reference], str]]:
        if name not in self._reactions:
            return []
        reaction, names = self._reactions[name]
        return list(zip(reaction.terms, names, strict=True))

    def concluded(self, records: dict[str, Record]) -> Plan:
        def calculated(name: str) -> Calculated:
            return Calculated(self._species.sources[name], self.searches[name], records[name])

        from_atoms = {
            name: formation_of(calculated(name), [(count, calculated(atom)) for atom, count in atoms.values()])
            for name, atoms in self._atoms.items()
            if self._failure(name, records) is None
        }
        found = {name: self._anchored(name, from_atoms, records) for name in self.own if name in from_atoms}
        failures = {name: cause for name in self.own if (cause := self._failure(name, records))}
        plan = self._file.about
        assert plan.thermo is not None
        whole = msgspec.structs.replace(plan.thermo, found=found, failures=failures)
        return replace(plan, thermo=whole)

    def _anchored(self, name: str, from_atoms: dict[str, Formation], records: dict[str, Record]) -> Formation:
        formation, state, own = from_atoms[name], self.searches[name].state, self._own_references(name)
        if own is None:
            return formation
        if is_an_element(state, formation):
            return as_an_element(formation)
        terms, notes = self._terms(name), []
        warnings = [f"The reference {text} failed, and is left out. {why}" for text, why in self._unfit[name].items()]
        if terms:
            formation = with_references(formation, self._reactions[name][0], [from_atoms[each] for _, each in terms])
            doubted = [
                (reference, each) for (_, reference), each in terms if "warnings" in from_atoms[each].uncertainties
            ]
            warnings += [
                f"The reference {one.smiles}: {text}" for one, each in doubted for text in records[each].warnings
            ]
            if any(centre.mass for centre in state.centres):
                notes.append("The reaction is written without isotopes, whose effect is calculated.")
        elif len(state.labels) > 1:
            notes.append(_FROM_THE_ATOMS)
        molecule, used = self._constitution(name), [reference for (_, reference), _ in terms]
        for each in (each for each in own if each not in used):
            is_itself = molecule is not None and each.constitution.identity == molecule.identity
            cause = (
                "since a molecule is never its own reference" if is_itself else "since the reaction does not need it"
            )
            notes.append(f"The reference {each.smiles} is not used, {cause}.")
        return msgspec.structs.replace(
            formation, notes=[*formation.notes, *notes], warnings=[*formation.warnings, *warnings]
        )
