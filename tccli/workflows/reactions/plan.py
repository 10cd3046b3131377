"""The species of a reaction deck as the points of a scan, checked with the equations before the first one runs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.deck.points import Variation
from tccli.deck.recipes import WITH_AN_ENTHALPY
from tccli.deck.schema import Counterpoise, Scan
from tccli.deck.source import DeckSource, at_key
from tccli.files.store.equilibrium import Thermochemistry
from tccli.files.store.reactions import Counts, Reaction
from tccli.machine.resources import Share
from tccli.nuclei.functionals.functional import default_functional
from tccli.nuclei.gas.mirror_images import hands
from tccli.workflows.reactions.equation import BARE, FRAGMENTS, Equation, Terms, parse_equation, steps_of
from tccli.workflows.reactions.fragments import MARK_THEM
from tccli.workflows.reactions.likeness import Treated, check_frozen_count, ionisation_warnings, uncancelled
from tccli.workflows.reactions.species import AllSpecies, common_keys
from tccli.workflows.reactions.thermal import saved_gas, thermal_changes
from tccli.workflows.scans.plan import CheckedScan, check_points


class ReactionDeck(NamedTuple):
    source: DeckSource
    species: AllSpecies
    reactions: tuple[Reaction, ...]


def read_reactions(source: DeckSource) -> ReactionDeck:
    with source.locating():
        deck = source.deck()
        for key, example in (("species", "{water: water.xyz}"), ("reactions", '["water -> atoms"]')):
            if not getattr(deck, key):
                raise InputError(f"the deck has no {key}", f"Add `{key}: {example}`.", key=key)
        species = AllSpecies(common_keys(source))
        for name, entry in source.entries["species"].items():
            if not (name in BARE and entry == name):
                species.add_entry(name, entry)
        if any("smiles" in own.entries for own in species.sources.values()):
            by_a_functional = {"geometry": {"method": default_functional(any(map(species.is_saddle, species.sources)))}}
            species.sources = {name: own.over(by_a_functional) for name, own in species.sources.items()}
            species.common = species.common.over(by_a_functional)
        species.give_one_recipe()
        with at_key("reactions"):
            texts = {text: steps_of(text) for text in deck.reactions}
            equations = {step: parse_equation(step, species.compositions) for own in texts.values() for step in own}
        if species.need_structures:
            _refuse_pieces(deck.counterpoise, equations.values())
            for name in _single_conformers(species):
                species.sources[name] = species.sources[name].over({"geometry": {"rotors": "estimate"}})
        atom_names = {name: species.add_atom(name) for equation in equations.values() for name in equation.atoms}
        saved = {} if species.need_structures else species.sources
        gases = {name: gas for name, own in saved.items() if (gas := saved_gas(own, species.jobs[name]))}
        steps = {
            step: _described(step, equation, atom_names, species, gases, deck.counterpoise or "none")
            for step, equation in equations.items()
        }
        reactions = tuple(_joined(text, *(steps[step] for step in texts[text])) for text in deck.reactions)
    if "relativity" not in source.entries and any(reaction.thermal for reaction in reactions):
        return read_reactions(source.over(WITH_AN_ENTHALPY))
    return ReactionDeck(source, species, reactions)


def check_reactions(deck: ReactionDeck, shares: Sequence[Share], shard: tuple[int, int]) -> CheckedScan:
    """At the given geometries."""
    varied = (Variation({"species": name}, own) for name, own in deck.species.sources.items())
    checked = check_points(deck.source, Scan(), varied, shares, shard)
    return replace(checked, plan=replace(checked.plan, reactions=deck.reactions))


def _refuse_pieces(counterpoise: Counterpoise | None, equations: Iterable[Equation]) -> None:
    fix = "Optimise the complex with `tc geometry`, and name its file in a deck with no `geometry` section."
    if counterpoise not in (None, "none"):
        raise InputError("a counterpoise correction needs given geometries", fix, key="counterpoise")
    if any(equation.has_fragments for equation in equations):
        raise InputError(f"`{FRAGMENTS}` needs given geometries", fix, key="reactions")


def _single_conformers(species: AllSpecies) -> list[str]:
    """The given geometries that stand for no other conformers: those beside a saddle point, or beside one another."""
    compounds = {
        name: (set(hands(job.given.centres, job.given.coordinates)), job.deck.charge, job.deck.multiplicity)
        for name, job in species.jobs.items()
        if job.given and "molecule" in species.sources[name].entries
    }
    has_a_saddle = any(map(species.is_saddle, species.sources))
    return [name for name, own in compounds.items() if has_a_saddle or [*compounds.values()].count(own) > 1]


def _joined(text: str, whole: Reaction, *climbs: Reaction) -> Reaction:
    """An equation that passes through a saddle point holds the climbs to it, from either side."""
    if not all(climb.saddle for climb in climbs):
        fix = "Name one species there, and give it `geometry: {goal: saddle}`."
        raise InputError(f"the middle of {quoted(text)} is not a saddle point", fix, key="reactions")
    return msgspec.structs.replace(whole, equation=text, climbs=list(climbs))


def _sides(equation: Equation, atom_names: dict[str, str], species: AllSpecies) -> tuple[Terms, Terms]:
    """With `atoms` or `fragments` spelt out."""
    if equation.has_fragments:
        wholes = equation.reactants + equation.products
        added = [(count, piece) for count, name in wholes for piece in _pieces(name, species)]
    else:
        added = [(count, atom_names[atom]) for atom, count in equation.atoms.items()]
    if equation.atoms_are_products:
        return equation.reactants, equation.products + added
    return equation.reactants + added, equation.products


def _pieces(name: str, species: AllSpecies) -> list[str]:
    if name not in species.jobs or len(species.pieces(name)) == 1:
        cause = f"{quoted(name)} is in one piece, so it has no {FRAGMENTS}"
        raise InputError(cause, MARK_THEM, key=f"species.{name}" if name in species.jobs else "reactions")
    return species.add_pieces(name, among_ghosts=False)


def _counterpoise(signed: Counts, species: AllSpecies) -> Counts:
    """Each piece of a complex gives back what it has gained from the functions of the others."""
    return [
        (sign * count, piece)
        for count, name in signed
        if name in species.jobs and len(species.pieces(name)) > 1
        for sign, among_ghosts in ((1, False), (-1, True))
        for piece in species.add_pieces(name, among_ghosts)
        if piece in species.jobs
    ]


def _described(
    text: str,
    equation: Equation,
    atom_names: dict[str, str],
    species: AllSpecies,
    gases: dict[str, Thermochemistry],
    counterpoise: Counterpoise,
) -> Reaction:
    (left, right), jobs = _sides(equation, atom_names, species), species.jobs
    involved = {name: Treated(species.sources[name].deck(), jobs[name]) for _, name in left + right if name in jobs}
    if not involved:
        raise InputError(f"{quoted(text)} has nothing to calculate", "Remove it.", key="reactions")
    signed = [(-float(count), name) for count, name in left] + [(float(count), name) for count, name in right]
    thermal, doubts = thermal_changes(signed, jobs, gases)
    named = [(count, name) for count, name in signed if not species.is_piece(name)]
    correction = [] if counterpoise == "none" else _counterpoise(named, species)
    if counterpoise != "none" and not correction:
        doubts.append("None of its species is in several pieces, so there is no counterpoise correction.")
    reaction = Reaction(
        equation=text,
        reactants=[(float(count), name) for count, name in left if name in jobs],
        products=[(float(count), name) for count, name in right if name in jobs],
        bare=[name for _, name in signed if name in species.compositions and name not in jobs],
        particles=[term for term in signed if term[1] not in jobs and species.need_structures],
        thermal=thermal,
        saddle=right[0][1] if len(right) == 1 and right[0][0] == 1 and species.is_saddle(right[0][1]) else None,
        counterpoise=counterpoise if correction else "none",
        correction=correction,
        warnings=uncancelled(involved) + ionisation_warnings(signed, jobs) + doubts,
    )
    for_all = species.common.deck().correlation.frozen_core
    if not isinstance(for_all, bool) and all(own.correlation.frozen_core == for_all for own, _ in involved.values()):
        check_frozen_count(reaction.signed_counts, jobs)
    return reaction
