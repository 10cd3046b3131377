"""What ties an enthalpy down better than its atoms do: reference molecules, or the definition of an element.

    ΔfH = ΔfH(from the atoms) + Σ_references count · [ΔfH(known) − ΔfH(from the atoms)]

That is the calculated enthalpy of the reaction, with the known ones of the references. The atoms drop out.
"""

import msgspec

from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.formation import BY_DEFINITION, REFERENCES, Formation, UsedReaction, UsedReference
from tccli.system.elements import hill_formula
from tccli.system.isotopes import nuclide
from tccli.workflows.formation.isodesmic import Isodesmic
from tccli.workflows.formation.uncertainty import UNCERTAIN_ATOMS, uncertainty_of_a_reaction

_TRIPLET_ELEMENT = "O2"


def is_an_element(state: Equilibrium, formation: Formation) -> bool:
    """In its reference state. HD is a compound, since D is formed from D2."""
    formula, centres = hill_formula(centre.element for centre in state.centres), state.centres
    if state.charge or formula != formation.atoms[0].reference_state:
        return False
    is_mixed = formula == "H2" and nuclide(centres[0]) != nuclide(centres[1])
    return not is_mixed and state.multiplicity == (3 if formula == _TRIPLET_ELEMENT else 1)


def as_an_element(formation: Formation) -> Formation:
    cold, warm = BY_DEFINITION
    return msgspec.structs.replace(
        formation,
        terms_0k=formation.terms_0k | {cold: -sum(formation.terms_0k.values())},
        thermal_terms=formation.thermal_terms | {warm: -sum(formation.thermal_terms.values())},
        uncertainty=0.0,
        uncertainties={},
        notes=[*formation.notes, "It is an element in its reference state, so its enthalpy is zero by definition."],
    )


def with_references(formation: Formation, reaction: Isodesmic, of_references: list[Formation]) -> Formation:
    """All are from their atoms so far."""
    pairs = list(zip(reaction.terms, of_references, strict=True))
    used = [
        UsedReference(
            smiles=each.smiles,
            count=count,
            enthalpy=each.enthalpy,
            uncertainty=each.uncertainty,
            source=each.source,
            from_atoms=own.from_atoms,
        )
        for (count, each), own in pairs
    ]
    uncertainty = uncertainty_of_a_reaction(reaction, [(1, formation), *((-count, own) for (count, _), own in pairs)])
    return msgspec.structs.replace(
        formation,
        terms_0k=formation.terms_0k | {REFERENCES: sum(e.count * (e.enthalpy - e.from_atoms) for e in used)},
        uncertainty=uncertainty.total,
        uncertainties=uncertainty.parts,
        warnings=[text for text in formation.warnings if not text.startswith(UNCERTAIN_ATOMS)],
        isodesmic=UsedReaction(equation=reaction.equation, references=used),
    )
