"""Reactions whose species get a search for their structures, and so enthalpies, Gibbs energies and rates."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
from pyscf.data.nist import AMU2AU, BOHR

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.options import GeometryOptions
from tccli.calculation.pipeline.record import Record
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.reactions import Reaction, Thermal
from tccli.files.store.scan_file import Plan
from tccli.nuclei.gas.mirror_images import hands, has_both_hands, is_chiral_compound
from tccli.nuclei.gas.parts import KELVIN, PASCAL, translation
from tccli.nuclei.gas.rotors import conformer_weight
from tccli.nuclei.surfaces.constitution import skeleton
from tccli.system.bonds import bonds_of
from tccli.system.isotopes import isotope, mass
from tccli.workflows.reactions.equation import BARE, Composition
from tccli.workflows.reactions.likeness import by_value
from tccli.workflows.reactions.plan import ReactionDeck
from tccli.workflows.reactions.rates import wigner_factor
from tccli.workflows.structure.search import EquilibriumSearch
from tccli.workflows.structure.search_file import SearchFile
from tccli.workflows.structure.searches import Searches

_MUCH_TUNNELLING = 1.5  # Wigner's factor, past which it is itself too small
_ELECTRON_STATES = 2


def reaction_searches(deck: ReactionDeck, file: SearchFile) -> Searches:
    each = {name: EquilibriumSearch(source, file, name) for name, source in deck.species.sources.items()}
    conditions = {(search.approach.options.temperature, search.approach.options.pressure) for search in each.values()}
    if len(conditions) > 1:
        with deck.source.locating():
            fix = "Give them once, under the deck's own `geometry`."
            raise InputError("the species differ in their temperature or pressure", fix, key="species")
    file.about = Plan("run", deck.source.entries.get("title", ""), [], [], reactions=deck.reactions)
    return Searches(file, list(each.values()), partial(_with_heat, file.about, each, deck.species.compositions))


def _with_heat(
    plan: Plan,
    searches: dict[str, EquilibriumSearch],
    compositions: Mapping[str, Composition],
    records: dict[str, Record],
) -> Plan:
    options = next(iter(searches.values())).approach.options

    def completed(reaction: Reaction) -> Reaction:
        reaction = msgspec.structs.replace(reaction, climbs=list(map(completed, reaction.climbs)))
        if not all(name in records for _, name in reaction.signed_counts):
            return reaction
        states = {name: searches[name].state for _, name in reaction.signed_counts}
        bare = [(count, {**BARE, **compositions}[name]) for count, name in reaction.particles]
        changes: dict[str, object] = {"thermal": _thermal(reaction, states, bare, options)}
        warnings = [*reaction.warnings, *_unlike_structures({name: searches[name] for name in states})]
        if reaction.saddle and (found := states[reaction.saddle].vibrations):
            changes["imaginary"] = -found.frequencies[0]
            warnings += _of_a_climb(reaction, states, wigner_factor(-found.frequencies[0], options.temperature))
        return msgspec.structs.replace(reaction, **changes, warnings=warnings)

    return replace(plan, reactions=tuple(map(completed, plan.reactions)))


def _thermal(
    reaction: Reaction, states: dict[str, Equilibrium], bare: list[tuple[float, Composition]], options: GeometryOptions
) -> Thermal:
    sums = np.zeros(3)
    for count, name in reaction.signed_counts:
        found = states[name].vibrations
        assert found is not None
        heat = found.thermochemistry
        sums += count * np.array([heat.zero_point_energy, heat.enthalpy_correction, heat.gibbs_correction])
    kt = KELVIN * options.temperature
    for count, particle in bare:
        electron_masses = sum(AMU2AU * mass(isotope(name)) for name in particle.elements) - particle.charge
        moving = translation(electron_masses, kt, PASCAL * options.pressure)
        entropy = moving.entropy + (0.0 if particle.elements else np.log(_ELECTRON_STATES))
        sums += count * kt * np.array([0.0, moving.enthalpy, moving.enthalpy - entropy])
    zero_point, enthalpy, gibbs = sums.tolist()
    if reaction.saddle:
        gibbs -= kt * float(np.log(_share_reached(reaction, states)))
    return Thermal(
        temperature=options.temperature,
        zero_point=zero_point,
        enthalpy=enthalpy,
        gibbs=gibbs,
        pressure=options.pressure,
    )


def _share_reached(climb: Reaction, states: dict[str, Equilibrium]) -> float:
    """Of the mirror images that the saddle point's entropy counts. Only achiral reactants reach both."""
    assert climb.saddle is not None
    saddle, reactants = (
        states[climb.saddle],
        [states[name] for count, name in climb.reactants for _ in range(round(count))],
    )
    chiral = [hands(own.centres, _in_bohr(own)) for own in reactants if is_chiral_compound(own.centres, _in_bohr(own))]
    is_racemic = len(chiral) % 2 == 0 and sorted(one for one, _ in chiral) == sorted(other for _, other in chiral)
    is_counted = has_both_hands(saddle.centres, _in_bohr(saddle), saddle.ends)
    reached, counted = (conformer_weight(saddle.centres, _in_bohr(saddle), both) for both in (is_racemic, is_counted))
    return reached / counted


def _in_bohr(state: Equilibrium) -> Array:
    return np.array(state.positions) / BOHR


def _unlike_structures(searches: dict[str, EquilibriumSearch]) -> Iterator[str]:
    """An anion's diffuse functions are no difference, so the deck's own keys are compared."""
    options = {name: each.approach.options for name, each in searches.items() if len(each.state.labels) > 1}
    for key, default in (("method", "total"), ("basis", "default"), ("scale", "default")):
        values = {name: getattr(own, key) or default for name, own in options.items()}
        if len(set(values.values())) > 1:
            yield f"The species differ in their geometry.{key} ({by_value(values)}), so their errors do not cancel."
    if len(set((kinds := {name: each.job.deck.relativity for name, each in searches.items()}).values())) > 1:
        yield f"The species differ in their relativity ({by_value(kinds)}), so their errors do not cancel."


def _of_a_climb(climb: Reaction, states: dict[str, Equilibrium], tunnelling: float) -> Iterator[str]:
    assert climb.saddle is not None
    ends = states[climb.saddle].ends
    pieces = sorted(
        piece for count, name in climb.reactants for _ in range(round(count)) for piece in _pieces(states[name])
    )
    if all(sorted(end.bonds.split(".")) != pieces for end in ends):
        yield (
            f"The saddle point {climb.saddle} joins {' and '.join(end.species for end in ends)}, and neither has the"
            f" bonds of {' + '.join(name for _, name in climb.reactants)}. It may belong to another reaction."
        )
    if tunnelling > _MUCH_TUNNELLING:
        yield f"The rate constant leaves out tunnelling, which may be well over Wigner's factor of {tunnelling:.1f}."


def _pieces(state: Equilibrium) -> list[str]:
    return skeleton(state.centres, bonds_of(state.centres, _in_bohr(state))).split(".")
