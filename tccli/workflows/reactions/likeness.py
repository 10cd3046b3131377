"""Errors cancel only between species that are treated alike.

Every key of the resolved decks is compared, unless it is excused here. So a new one cannot be forgotten.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tccli.base.errors import InputError
from tccli.calculation.steps.order import STEPS
from tccli.deck.job import Job
from tccli.deck.schema import Deck
from tccli.files.store.reactions import Counts
from tccli.system.identity import digest

_OF_THE_SPECIES = ("atom", "molecule", "unit", "charge", "multiplicity")
_NOT_IN_TOTAL = ("title", "max_memory", "library", "optimiser", "scf.max_iterations", "correlation.max_iterations")
_COMPARED_APART = (
    "basis",
    "pseudopotential",
    "reference_basis",
    "correlation.frozen_core",
    "correlation.frozen_by",
    "parameters.coefficients",
    "parameters.fixed",
)
# For each of these, `auto` chooses by the species. This is the one choice that a deck can force on them all.
_FORCIBLE = {"scf.reference": "uhf", "grid.method": "becke"}
_BALANCED = 1e-9


class Treated(NamedTuple):
    written: Deck  # before its defaults were filled in
    job: Job


def flat_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a resolved deck that bear on `total` and are not by element, under dotted keys."""
    optional = [step.optional_key for step in STEPS]
    return dict(_flattened(settings, "", {*_OF_THE_SPECIES, *_NOT_IN_TOTAL, *_COMPARED_APART, *optional}))


def _flattened(section: Mapping[str, Any], prefix: str, excused: set[str | None]) -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if prefix + name in excused:
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.", excused)
        else:
            yield prefix + name, value


def by_value(values: Mapping[str, Any]) -> str:
    """From each species' value: `2`, or `2 for N2, O2; 1 for N`."""
    holders = defaultdict(list)
    for name, value in values.items():
        holders["none" if value is None else str(value)].append(name)
    if len(holders) == 1:
        return next(iter(holders))
    return "; ".join(f"{value} for {', '.join(names)}" for value, names in holders.items())


def uncancelled(species: Mapping[str, Treated]) -> list[str]:
    """The warnings on a reaction between these."""
    warnings, jobs = [], {name: each.job for name, each in species.items()}
    if own := [name for name, job in jobs.items() if job.correlator and not job.transferable]:
        warnings.append(
            f"The Boys–Handy correlators of {', '.join(own)} are fitted to one species each, so their errors do not"
            " cancel. `parameters: universal` is made for reactions."
        )
    if unlike := [*_unlike_settings(species), *_unlike_bases(species), *_unlike_pseudopotentials(jobs)]:
        warnings.append(f"The species differ in their {' and '.join(unlike)}, so their errors do not cancel.")
    if not all(job.method.correlated for job in jobs.values()):
        warnings.append(
            "An SCF alone does not give reaction energies to chemical accuracy; add `correlation: ccsd(t)`."
        )
    return warnings


def ionisation_warnings(counts: Counts, jobs: Mapping[str, Job]) -> list[str]:
    """The error of the correlator for pairs of like spin does not cancel where a cation is made."""
    own = [(count, jobs[name]) for count, name in counts if name in jobs]
    is_measured = all(job.transferable for _, job in own)
    has_cation = any(job.system and job.system.charge > 0 for _, job in own)
    if is_measured and has_cation and abs(sum(count * sum(job.electrons_by_spin) for count, job in own)) > _BALANCED:
        return [
            "Ionisation energies from this correlator tend to be too large: by 0.8 kcal/mol on average, and up to 1.6."
        ]
    return []


def _unlike_settings(species: Mapping[str, Treated]) -> Iterator[str]:
    settings = {name: flat_settings(each.job.settings) for name, each in species.items()}
    for key in dict.fromkeys(key for own in settings.values() for key in own):
        values = _forced(species, key) if key in _FORCIBLE else {name: own.get(key) for name, own in settings.items()}
        if len(set(map(str, values.values()))) > 1:
            yield f"{key} ({by_value(values)})"


def _forced(species: Mapping[str, Treated], key: str) -> dict[str, str]:
    """What each deck said, or nothing if `auto` would have made the same choices."""
    section, option = key.split(".")
    said = {
        name: _FORCIBLE[key] if getattr(getattr(each.written, section), option) == _FORCIBLE[key] else "auto"
        for name, each in species.items()
    }

    def has_a_choice(job: Job) -> bool:
        assert job.system is not None
        return job.system.is_atom if section == "grid" else job.system.multiplicity == 1

    return said if any(said[name] != "auto" and has_a_choice(each.job) for name, each in species.items()) else {}


def _unlike_bases(species: Mapping[str, Treated]) -> Iterator[str]:
    """By their shells, whatever their names."""
    corrected = {name: "none" if each.job.reference_basis is None else "made" for name, each in species.items()}
    if len(set(corrected.values())) > 1:
        yield f"reference correction ({by_value(corrected)})"
    seen: dict[str, dict[str, str]] = defaultdict(dict)
    for name, (_, job) in species.items():
        assert job.system is not None
        for kind, bases in (("basis", job.system.basis), ("reference basis", job.reference_basis or {})):
            for symbol, shells in bases.items():
                seen[f"{kind} of {symbol}"][name] = digest(shells)
    for trait, digests in seen.items():
        key = "reference_basis" if trait.startswith("reference") else "basis"
        # tc's own choices are made to go together. They differ only in a hydride's diffuse functions.
        is_chosen = any(getattr(species[name].written, key) not in (None, "auto") for name in digests)
        if is_chosen and len(set(digests.values())) > 1:
            yield trait


def _unlike_pseudopotentials(jobs: Mapping[str, Job]) -> Iterator[str]:
    seen = defaultdict(set)
    for job in jobs.values():
        assert job.system is not None
        for centre in job.system.nuclei.centres:
            seen[centre.element].add(centre.pseudopotential)
    return (f"pseudopotential of {symbol}" for symbol, used in seen.items() if len(used) > 1)


def check_frozen_count(counts: Counts, jobs: Mapping[str, Job]) -> None:
    """For a deck that gives all its species one number of frozen orbitals."""
    frozen = {name: jobs[name].deck.correlation.frozen_core for _, name in counts if jobs[name].method.correlated}
    if abs(change := sum(count * frozen.get(name, 0) for count, name in counts)) > _BALANCED:
        side = "products" if change > 0 else "reactants"
        cause = f"this number holds for each species, so the {side} would have {abs(change):g} more frozen orbitals"
        raise InputError(cause, "Write `frozen_core: true`, which counts by element.", key="correlation.frozen_core")


def unbalanced_cores(counts: Counts, frozen: Mapping[str, tuple[str, ...]]) -> list[str]:
    """A warning, unless the orbitals that were frozen in each species, such as `N 1s`, are the same on both sides."""
    change: dict[str, float] = defaultdict(float)
    for count, name in counts:
        for character in frozen.get(name, ()):
            change[character] += count
    surpluses = [
        f"the {'products' if count > 0 else 'reactants'} have {abs(count):g} more {character}"
        for character, count in change.items()
        if abs(count) > _BALANCED
    ]
    if not surpluses:
        return []
    return [f"The frozen cores do not balance: {' and '.join(surpluses)}. Their correlation does not cancel."]
