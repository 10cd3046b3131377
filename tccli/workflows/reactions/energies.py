"""Reaction energies, products less reactants, from the summaries of the species."""

from typing import Any, NamedTuple, Self

from pyscf.data.nist import HARTREE2WAVENUMBER
from scipy.constants import N_A, calorie, physical_constants

from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import found_species, point_record
from tccli.calculation.steps.corrections.relativity import SCALAR, SPIN_ORBIT
from tccli.calculation.steps.correlation.mp2 import Mp2
from tccli.calculation.steps.order import quantities
from tccli.calculation.steps.result import Role
from tccli.files.store.reactions import Reaction, Thermal
from tccli.files.store.scan_file import Plan, ScanReader
from tccli.nuclei.gas.parts import KELVIN, over_levels
from tccli.workflows.reactions.likeness import unbalanced_cores
from tccli.workflows.reactions.rates import rate
from tccli.workflows.scans.table import Summary

_JOULE = physical_constants["Hartree energy"][0]
# By key in the JSON: one hartree in that unit, its name, and the decimals shown.
UNITS = {
    "hartree": (1.0, "Eh", 6),
    "kcal_mol": (_JOULE * N_A / (1e3 * calorie), "kcal/mol", 2),
    "kj_mol": (_JOULE * N_A / 1e3, "kJ/mol", 2),
    "ev": (physical_constants["Hartree energy in eV"][0], "eV", 4),
}
KCAL_MOL, KJ_MOL = UNITS["kcal_mol"][0], UNITS["kj_mol"][0]
SHARES = {"none": 0.0, "half": 0.5, "full": 1.0}  # of the superposition error, that each treatment removes


def level_labels() -> dict[str, str]:
    """The columns of a reaction's energies, by key: Hartree–Fock, each level of theory, each correction, the total."""
    shown = {"hf": quantities(Role.ENERGY)["hf"]} | quantities(Role.LEVEL) | quantities(Role.CORRECTION)
    return {key: quantity.label for key, quantity in shown.items()} | {"total": "total"}


class Reacted(NamedTuple):
    """What the file of `tc reaction` holds."""

    plan: Plan
    points: list[Summary]
    records: dict[str, Record]  # of the species that have one

    @classmethod
    def of(cls, scan: ScanReader) -> Self:
        if found := found_species(scan):
            points = [
                {"settings": {"species": name}} | state.summary(record.summary() if record else None)
                for name, (state, record) in found.items()
            ]
            return cls(scan.plan, points, {name: record for name, (_, record) in found.items() if record})
        names = (settings["species"] for settings in scan.plan.settings)
        records = {name: point_record(scan, key) for name, key in zip(names, scan.plan.keys, strict=True)}
        return cls(scan.plan, scan.results(), {name: record for name, record in records.items() if record})

    @property
    def frozen(self) -> dict[str, tuple[str, ...]]:
        return frozen_characters(self.records)


def frozen_characters(records: dict[str, Record]) -> dict[str, tuple[str, ...]]:
    """Of each species' frozen orbitals."""
    results = {name: record.results.get(Mp2) for name, record in records.items()}
    return {name: result.frozen_characters for name, result in results.items() if result}


def reaction_summary(reacted: Reacted) -> dict[str, Any]:
    """The object that --json prints. A shard lists only its own species."""
    species = {p["settings"]["species"]: {k: v for k, v in p.items() if k != "settings"} for p in reacted.points}
    reactions = [_with_climbs(reaction, species, reacted.frozen) for reaction in reacted.plan.reactions]
    bare = {"converged": True, "status": "converged", "energy": {}, "total": 0.0, "warnings": []}
    species |= {name: bare for reaction in reacted.plan.reactions for name in reaction.bare}
    return {"species": species, "reactions": reactions}


def _reaction(reaction: Reaction, species: dict[str, Summary], frozen: dict[str, tuple[str, ...]]) -> dict[str, Any]:
    counts = reaction.signed_counts
    share = SHARES[reaction.counterpoise]
    corrected = counts + [(share * count, name) for count, name in reaction.correction]
    if lacking := list(dict.fromkeys(name for _, name in corrected if "total" not in species.get(name, {}))):
        error = f"no converged energy for {', '.join(lacking)}"
        return {"equation": reaction.equation, "converged": False, "error": error, "warnings": reaction.warnings}
    numbers = [(count, species[name] | species[name]["energy"]) for count, name in corrected]
    levels = {
        key: sum(count * own[key] for count, own in numbers)
        for key in level_labels()
        if all(key in own for _, own in numbers)
    }
    in_units: dict[str, Any] = _in_units(levels["total"])
    if reaction.correction:
        superposition = -sum(count * species[name]["total"] for count, name in reaction.correction)
        in_units |= {"counterpoise": reaction.counterpoise, "superposition_error": _in_units(superposition)}
    if thermal := reaction.thermal:
        in_units["enthalpy_0k"] = _in_units(levels["total"] + thermal.zero_point)
        enthalpy = thermal.enthalpy + sum(count * _in_levels(species[name], thermal) for count, name in thermal.atoms)
        in_units["enthalpy"] = _in_units(levels["total"] + enthalpy) | {"temperature": thermal.temperature}
        if thermal.gibbs is not None:
            conditions = {"temperature": thermal.temperature, "pressure": thermal.pressure}
            in_units["gibbs"] = _in_units(levels["total"] + thermal.gibbs) | conditions
    if reaction.saddle:
        in_units |= {"barrier": _in_units(levels["total"]), **rate(reaction, levels["total"])}
    return {
        "equation": reaction.equation,
        "converged": True,
        **in_units,
        "levels": levels,
        "relativity": "full" if SPIN_ORBIT.key in levels else "scalar" if SCALAR.key in levels else "none",
        "warnings": unbalanced_cores(counts, frozen) + reaction.warnings,
    }


def _in_levels(atom: Summary, thermal: Thermal) -> float:
    """The heat that its upper spin–orbit levels hold."""
    levels = [(height / HARTREE2WAVENUMBER, states) for height, states in atom.get("spin_orbit_levels", [(0.0, 1)])]
    return float(KELVIN * thermal.temperature * over_levels(levels, KELVIN * thermal.temperature).enthalpy)


def _with_climbs(reaction: Reaction, species: dict[str, Summary], frozen: dict[str, tuple[str, ...]]) -> dict[str, Any]:
    whole = _reaction(reaction, species, frozen)
    if not reaction.climbs:
        return whole
    forward, reverse = (_reaction(climb, species, frozen) for climb in reaction.climbs)
    of_the_climb = {
        key: forward[key] for key in ("barrier", "rate_constant", "rate_unit", "tunnelling") if key in forward
    }
    warnings = list(dict.fromkeys(text for each in (whole, forward, reverse) for text in each["warnings"]))
    if "error" in forward:
        whole |= {"converged": False, "error": forward["error"]}
    return whole | of_the_climb | {"forward": forward, "reverse": reverse, "warnings": warnings}


def _in_units(hartree: float) -> dict[str, float]:
    return {key: factor * hartree for key, (factor, *_) in UNITS.items()}
