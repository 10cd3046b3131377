"""A finished calculation as a result of QCSchema, version 1."""

from collections.abc import Mapping
from typing import Any

from tccli.system.geometry import Geometry
from tccli.system.isotopes import mass
from tccli.system.system import System

# By their keys under `energy`. The schema's names for correlated energies are kept for the ordinary Hamiltonian's.
_ORDINARY_ENERGIES = {"mp2": "mp2_total_energy", "ccsd": "ccsd_total_energy", "ccsd_t": "ccsd_prt_pr_total_energy"}
_LAMBDA_TRIPLES = "a-ccsd(t)"  # as Psi4 names ΛCCSD(T), for which the schema has no field


def qcschema_result(
    system: System, given: Geometry, deck: Mapping[str, Any], summary: Mapping[str, Any], version: str
) -> dict[str, Any]:
    """`given` is the system in the frame of the input, and `summary` the object of --json."""
    provenance = {"creator": "tc", "version": version, "routine": "tccli"}
    is_ordinary, method = deck["parameters"].get("set") == "none", deck["correlation"]["method"]
    properties = {
        "calcinfo_nbasis": system.functions,
        "calcinfo_natom": len(given.atoms),
        "calcinfo_nalpha": system.electrons_by_spin[0],
        "calcinfo_nbeta": system.electrons_by_spin[1],
        "nuclear_repulsion_energy": float(system.mol.energy_nuc()),
        "scf_total_energy": summary["energy"]["hf"],
        "return_energy": summary["total"],
    }
    if is_ordinary:
        properties |= _ordinary_energies(deck, summary["energy"])
        if method == "ccsd(t)" and _solves_lambda(deck):
            method = _LAMBDA_TRIPLES
        method = "hf" if method == "none" else method
    else:
        method = "tc-scf" if method == "none" else f"xtc-{method}"
    return {
        "schema_name": "qcschema_output",
        "schema_version": 1,
        "molecule": _molecule(system, given) | {"provenance": provenance},
        "driver": "energy",
        "model": {"method": method, "basis": _basis_name(deck["basis"])},
        "keywords": dict(deck),
        "properties": properties,
        "return_result": summary["total"],
        "success": True,
        "provenance": provenance,
        "extras": {"tc": dict(summary)},
    }


def _solves_lambda(deck: Mapping[str, Any]) -> bool:
    return deck["correlation"].get("left_amplitudes") != "estimated"


def _ordinary_energies(deck: Mapping[str, Any], energies: Mapping[str, float]) -> dict[str, float]:
    """Those that are what their fields say: over all virtual orbitals, and from the SCF's own determinant."""
    options = deck["correlation"]
    is_quasi_restricted = deck["scf"].get("open_shell") == "restricted" and deck["scf"]["reference"] == "uhf"
    if options.get("fno") or options.get("embedding") == "mp2" or is_quasi_restricted:
        return {}
    keys = [key for key in energies if key != "ccsd_t" or not _solves_lambda(deck)]
    return {name: energies[key] for key, name in _ORDINARY_ENERGIES.items() if key in keys}


def _molecule(system: System, given: Geometry) -> dict[str, Any]:
    molecule = {
        "schema_name": "qcschema_molecule",
        "schema_version": 2,
        "name": system.isotopic_name,
        "symbols": list(given.symbols),
        "geometry": given.coordinates.ravel().tolist(),
        "molecular_charge": system.charge,
        "molecular_multiplicity": system.multiplicity,
        "real": [not centre.ghost for centre in given.centres],
        "fix_com": True,
        "fix_orientation": True,
    }
    if any(centre.mass for centre in given.centres):
        molecule["masses"] = [mass(centre) for centre in given.centres]
    return molecule


def _basis_name(basis: str | Mapping[str, Any]) -> str:
    """The schema has one name. `keywords` has the basis in full."""
    if isinstance(basis, str):
        return basis
    names = {symbol: entry if isinstance(entry, str) else "custom" for symbol, entry in basis.items()}
    if len(set(names.values())) == 1:
        return next(iter(names.values()))
    return ", ".join(f"{symbol}: {name}" for symbol, name in names.items())
