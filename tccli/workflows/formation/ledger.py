"""The enthalpy of formation from the atoms, term by term, in kJ/mol:

ΔfH(0) = Σ_atoms ΔfH(0) + [E − Σ_atoms E] + ZPE        ΔfH(T) = ΔfH(0) + [H(T) − H(0)] − Σ_elements [H(T) − H(0)]
"""

from collections.abc import Iterator
from typing import NamedTuple

from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.fragments.fragment_energies import Fragments
from tccli.calculation.steps.order import quantities
from tccli.calculation.steps.result import Role
from tccli.deck.source import DeckSource
from tccli.files.store.formation import BY_DEFINITION, REFERENCES, Formation
from tccli.nuclei.gas.model import heat_capacity, thermochemistry
from tccli.nuclei.gas.parts import KELVIN
from tccli.system.isotopes import nuclide
from tccli.workflows.formation.atoms import atom_data, heavy_hydrogen_shift
from tccli.workflows.formation.uncertainty import Signs, estimated_uncertainty, is_as_measured
from tccli.workflows.reactions.energies import KJ_MOL, frozen_characters
from tccli.workflows.reactions.likeness import unbalanced_cores
from tccli.workflows.structure.search import EquilibriumSearch

TEMPERATURE, PRESSURE = 298.15, 1e5  # K and Pa
ELECTRON_HEAT = 2.5 * KELVIN * TEMPERATURE * KJ_MOL  # of electrons as an ideal gas

_LEVELS = {"hf": "Hartree-Fock", "ccsd": "correlation, CCSD", "ccsd_t": "triples"}
_OTHER_TERMS = {
    "atoms": "the free atoms, from experiment",
    "correlation": "correlation",
    "zero_point": "zero-point energy",
    "thermal": "H(298.15 K) - H(0) of the species",
    "elements": "H(298.15 K) - H(0) of the elements",
    REFERENCES: "the references, known less calculated",
    **dict.fromkeys(BY_DEFINITION, "zero by definition"),
}


class Calculated(NamedTuple):
    source: DeckSource
    search: EquilibriumSearch
    record: Record


def term_labels() -> dict[str, str]:
    return _LEVELS | _OTHER_TERMS | {key: each.label for key, each in quantities(Role.CORRECTION).items()}


def formation_of(species: Calculated, atoms: list[tuple[int, Calculated]]) -> Formation:
    state, gas = species.search.state, species.search.state.gas
    assert gas is not None
    data = [(count, atom_data(atom.search.state.centres[0].element)) for count, atom in atoms]
    heat = thermochemistry(gas, TEMPERATURE, PRESSURE)
    electronic = _electronic_terms([(1, species.record), *((-count, atom.record) for count, atom in atoms)])
    free_atoms = sum(count * each.enthalpy_0k for count, each in data) + sum(map(heavy_hydrogen_shift, state.centres))
    terms = {"atoms": free_atoms, **electronic, "zero_point": KJ_MOL * gas.zero_point_energy}
    thermal = {
        "thermal": KJ_MOL * (heat.enthalpy_correction - gas.zero_point_energy),
        "elements": -sum(count * each.reference_heat for count, each in data),
    }
    fragments = species.record.results.get(Fragments)
    signs = Signs(
        state=state,
        atoms=data,
        electronic=electronic,
        zero_point=terms["zero_point"],
        is_as_measured=is_as_measured(species.source, species.search.job),
        approach=species.search.approach,
        truncation=KJ_MOL * fragments.truncation_error if fragments else 0.0,
        is_doubted=any(result.casts_doubt for result in species.record.in_order),
    )
    uncertainty = estimated_uncertainty(signs)
    records = {each.search.species: each.record for each in (species, *(atom for _, atom in atoms))}
    counts = [(1.0, species.search.species), *((-float(count), atom.search.species) for count, atom in atoms)]
    of_atoms = [f"The atom {atom.record.name}: {text}" for _, atom in atoms for text in atom.record.warnings]
    return Formation(
        terms_0k=terms,
        thermal_terms=thermal,
        uncertainty=uncertainty.total,
        uncertainties=uncertainty.parts,
        entropy=1e3 * KJ_MOL * heat.entropy,
        heat_capacity=1e3 * KJ_MOL * heat_capacity(gas, TEMPERATURE),
        atoms=[each for _, each in data],
        notes=list(_conventions(species)),
        warnings=[*uncertainty.warnings, *unbalanced_cores(counts, frozen_characters(records)), *of_atoms],
    )


def _electronic_terms(counted: list[tuple[int, Record]]) -> dict[str, float]:
    """The species less its atoms. Each level of theory is counted from the one before."""

    def change(key: str) -> float:
        return KJ_MOL * sum(count * record.numbers.get(key, 0.0) for count, record in counted)

    record = counted[0][1]
    highest = [*record.numbers_in(Role.LEVEL)][-1]
    terms, so_far = {}, 0.0
    for key in dict.fromkeys([*(key for key in _LEVELS if key in record.numbers), highest]):
        terms[key if key in _LEVELS else "correlation"], so_far = change(key) - so_far, change(key)
    return terms | {
        key: change(key) for key in quantities(Role.CORRECTION) if any(key in r.numbers for _, r in counted)
    }


def _conventions(species: Calculated) -> Iterator[str]:
    state = species.search.state
    if state.charge:
        yield (
            "The ion convention holds: the electron is at rest, and has no enthalpy at any temperature. For the"
            f" electron convention, add {state.charge * ELECTRON_HEAT:+.3f} kJ/mol at 298.15 K."
        )
    if any(nuclide(centre) != centre.element for centre in state.centres):
        yield "D and T are formed from D2 and T2. Any other isotope has the data of its element's natural mixture."
