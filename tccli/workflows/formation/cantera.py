"""A file that Cantera reads: one ideal gas of the species, with their NASA polynomials."""

from collections import Counter
from typing import Any

import yaml

from tccli.base.errors import InputError
from tccli.base.text import quoted, suggest
from tccli.files.formats.smiles.reader import is_spelling_of
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.formation import Formation
from tccli.system.elements import hill_formula
from tccli.system.isotopes import nuclide
from tccli.version import VERSION
from tccli.workflows.formation.ledger import ELECTRON_HEAT, TEMPERATURE
from tccli.workflows.formation.nasa import HIGHEST, LOWEST, PRESSURE, Fit, fitted
from tccli.workflows.formation.summary import Formed

_HEAVY_HYDROGENS = {"D": "D", "T": "Tr"}  # as Cantera spells them
_ELECTRON = "E"


class _Text(str):
    """Always in quotes, since Cantera would read a bare 1e3 as a number."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(_Text, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))


def exported_name(name: str, formed: Formed) -> str:
    """A SMILES string would pass for a formula, and a formula for any isomer. So both are given, as in CH4O(CO)."""
    state = formed.found[name][0]
    if not state.smiles or (formed.formations.is_table and not is_spelling_of(name, state.smiles)):
        return name
    formula = hill_formula(centre.element for centre in state.centres)
    return f"{formula}({name if formed.formations.is_table else state.smiles})"


def polynomials(formed: Formed, only: str | None = None) -> dict[str, Fit]:
    names, found = formed.formations.species, formed.formations.found
    if only is not None and only not in names:
        raise InputError(f"has no species {quoted(only)}", suggest(only, names))
    names = names if only is None else [only]
    if lacking := [name for name in names if name not in found]:
        raise InputError(f"holds no enthalpy for {quoted(lacking[0])}", "`tc show` says why; --restart may finish it.")
    return {name: _fit(formed.found[name][0], found[name]) for name in names}


def _fit(state: Equilibrium, formation: Formation) -> Fit:
    """Cantera's electrons are an ideal gas with no enthalpy at 298.15 K, which is the electron convention."""
    assert state.gas is not None
    return fitted(state.gas, formation.enthalpy + state.charge * ELECTRON_HEAT)


def fit_errors(fit: Fit) -> str:
    return (
        f"From {LOWEST:g} to {HIGHEST:g} K the fit is within {fit.enthalpy_error:.3f} kJ/mol in H,"
        f" {fit.entropy_error:.3f} J/(mol K) in S and {fit.heat_capacity_error:.2%} in Cp."
    )


def cantera_text(formed: Formed, fits: dict[str, Fit]) -> str:
    species = [_species(name, formed, fit) for name, fit in fits.items()]
    phase = {"name": "gas", "thermo": "ideal-gas", "species": "all", "state": {"T": TEMPERATURE, "P": PRESSURE}}
    whole = {"description": _Text(formed.title or "Thermochemistry from tc"), "generator": f"tc {VERSION}"}
    content = whole | {"phases": [phase], "species": species}
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)


def _species(name: str, formed: Formed, fit: Fit) -> dict[str, Any]:
    state, formation = formed.found[name][0], formed.formations.found[name]
    composition = dict(Counter(_HEAVY_HYDROGENS.get(nuclide(centre), centre.element) for centre in state.centres))
    notes = [f"The enthalpy of formation is uncertain by {formation.uncertainty:.1f} kJ/mol.", fit_errors(fit)]
    if state.smiles:
        notes.insert(0, f'Its SMILES string is "{state.smiles}".')
    if state.charge:
        composition[_ELECTRON] = -state.charge
        notes.append("The electron convention holds.")
    thermo = {
        "model": "NASA7",
        "temperature-ranges": [LOWEST, fit.middle, HIGHEST],
        "reference-pressure": PRESSURE,
        "data": fit.coefficients.tolist(),
    }
    warnings = formed.of_species(name)["warnings"]
    note = " ".join([*notes, *warnings])
    return {"name": _Text(exported_name(name, formed)), "composition": composition, "thermo": thermo, "note": note}
