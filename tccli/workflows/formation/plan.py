"""The species of a deck for `tc thermo`, with their atoms, checked before the first one runs."""

from collections import Counter
from dataclasses import replace
from functools import partial

from tccli.base.errors import InputError
from tccli.base.methods import CCSD_T
from tccli.calculation.pipeline.preflight import resolve_job, settled_for_a_search
from tccli.calculation.pipeline.record import Record
from tccli.deck.recipes import VALENCE
from tccli.deck.source import DeckSource, at_key
from tccli.files.store.formation import Formation, Formations
from tccli.files.store.scan_file import Plan
from tccli.nuclei.functionals.functional import default_functional
from tccli.workflows.formation.atoms import atom_data
from tccli.workflows.formation.ledger import Calculated, formation_of
from tccli.workflows.reactions.species import AllSpecies, common_keys
from tccli.workflows.structure.search import EquilibriumSearch
from tccli.workflows.structure.search_file import SearchFile
from tccli.workflows.structure.searches import Searches

Atoms = dict[str, tuple[str, int]]  # by element: the name of that species, and how many a molecule has


def thermo_searches(source: DeckSource, file: SearchFile) -> Searches:
    source = source.over({"correlation": {"method": CCSD_T.name}})
    with source.locating():
        deck = source.deck()
        if deck.reactions or deck.counterpoise:
            key = "reactions" if deck.reactions else "counterpoise"
            raise InputError("this has no meaning for `tc thermo`", "Remove it, or use `tc reaction`.", key=key)
        species = _species(source)
        own = list(species.compositions)
        for name in species.sources:
            species.change(name, _with_defaults(species.sources[name], species.is_saddle(name)))
        atoms = {name: _add_atoms(name, species) for name in own}
    each = {name: EquilibriumSearch(entry, file, name) for name, entry in species.sources.items()}
    file.about = Plan("run", deck.title or "", [], [], thermo=Formations(species=own, is_table=bool(deck.species)))
    return Searches(file, list(each.values()), partial(_with_formations, file.about, each, species, atoms))


def _with_defaults(source: DeckSource, is_saddle: bool) -> DeckSource:
    """Each species has a recipe of its own, which its atoms share."""
    if source.entries.get("parameters", {}).get("set") == "none":  # an enthalpy needs the larger basis all the more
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


def _add_atoms(name: str, species: AllSpecies) -> Atoms:
    if name not in species.jobs:
        raise InputError("a bare nucleus has nothing to calculate", "Remove it.", key=f"species.{name}")
    source, system = species.sources[name], species.jobs[name].system
    assert system is not None
    key = next(key for key in ("smiles", "atom", "molecule") if key in source.entries)
    with source.locating(), at_key(key):
        for symbol in system.elements:
            atom_data(symbol)
    return {symbol: (species.add_atom(symbol, like=name), count) for symbol, count in Counter(system.symbols).items()}


def _with_formations(
    plan: Plan,
    searches: dict[str, EquilibriumSearch],
    species: AllSpecies,
    atoms: dict[str, Atoms],
    records: dict[str, Record],
) -> Plan:
    def calculated(name: str) -> Calculated:
        return Calculated(species.sources[name], searches[name], records[name])

    found: dict[str, Formation] = {}
    failures: dict[str, str] = {}
    for name, own in atoms.items():
        if lacking := [symbol for symbol, (atom, _) in own.items() if atom not in records]:
            cause = " ".join(searches[own[lacking[0]][0]].state.warnings[:1])
            failures[name] = f"The atom {lacking[0]} has no converged energy. {cause}".strip()
        elif name in records:
            found[name] = formation_of(calculated(name), [(count, calculated(atom)) for atom, count in own.values()])
    assert plan.thermo is not None
    whole = Formations(species=plan.thermo.species, is_table=plan.thermo.is_table, found=found, failures=failures)
    return replace(plan, thermo=whole)
