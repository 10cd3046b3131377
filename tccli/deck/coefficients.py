"""A Boys–Handy correlator in a deck: its terms, their values, and where the values come from."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tccli.base.errors import InputError
from tccli.base.text import fold, quoted, suggest
from tccli.deck.choice import Choice
from tccli.deck.schema import Parameters
from tccli.deck.source import at_key
from tccli.electrons.correlator.boys_handy import BoysHandy, boys_handy
from tccli.electrons.correlator.sets import SETS, ParameterSet
from tccli.electrons.correlator.terms import CUSP, CUSP_VALUE, Coefficients, Term, term_name
from tccli.files.store.run_file import saved_coefficients
from tccli.system.elements import element, species_name
from tccli.system.isotopes import parse_species
from tccli.system.system import System

MAX_TERMS = 120


@dataclass(frozen=True)
class _Start:
    values: Coefficients = field(default_factory=dict)
    source: str = ""
    warning: str = ""


def resolve_coefficients(given: Parameters, system: System, optimising: bool, folder: Path) -> Choice:
    chosen = SETS[given.set] if given.set else None
    with at_key("parameters.coefficients"):
        overrides = _overrides(given, system)
    terms = {CUSP: CUSP_VALUE}
    if chosen:
        terms = _of_system(dict.fromkeys(chosen.terms, 0.0), system) | terms

    if given.source:
        with at_key("parameters.from"):
            start = _named_start(given.source, chosen, system, folder)
    elif chosen and not set(terms) <= {CUSP, *overrides}:
        with at_key("parameters.set"):
            start = _default_start(chosen, system, optimising)
    else:
        start = _Start()
    dropped = [term for term in start.values if chosen and term not in terms and term not in overrides]
    values = terms | {t: v for t, v in start.values.items() if t not in dropped} | overrides

    if not chosen and not system.is_atom:
        covered = {term.element for term in values} | set(given.coefficients)
        for symbol in set(system.elements) - covered:
            fix = f"Give some, or write `{symbol}: {{}}` for none; `tc som` can find them."
            raise InputError(f"{symbol} has no coefficients", fix, key="parameters.coefficients")
    if len(values) > MAX_TERMS:
        raise InputError(f"{len(values)} terms are over the limit of {MAX_TERMS}", "Use fewer.", key="parameters")
    warnings = [start.warning] if start.warning else []
    if dropped:
        names = ", ".join(term.label(system.is_atom) for term in dropped)
        warnings.append(f"{given.set} lacks the terms {names} of {given.source}, so they are left out.")
    if values[CUSP] != CUSP_VALUE:
        warnings.append(f"c001 is {values[CUSP]:g}; the electron–electron cusp needs 0.5.")
    sources = [start.source] if start.source else []
    if overrides:
        sources.append("given in the deck")
    with at_key("parameters.fixed"):
        fixed = frozenset(term for name in given.fixed for term in _matching(name, values, system))
    correlator = boys_handy(system, values)
    groups: dict[str, Any] = {} if system.is_atom else {name: {} for name in ("ee", *system.elements)}
    written = Parameters(
        coefficients=groups | correlator.as_mapping(), fixed=tuple(sorted(term.label(system.is_atom) for term in fixed))
    )
    return Choice(correlator, written, tuple(sources), tuple(warnings), frozenset(term.label(False) for term in fixed))


def _of_system(by_name: dict[str, float], system: System) -> Coefficients:
    values = {Term.parse(name, symbol): value for symbol in system.elements for name, value in by_name.items()}
    return values if system.is_atom else dict(sorted(values.items(), key=lambda item: bool(item[0].element)))


def _overrides(given: Parameters, system: System) -> Coefficients:
    values: Coefficients = {}
    for key, entry in given.coefficients.items():
        if isinstance(entry, dict) == key.isdigit():
            raise InputError(
                f"{key} takes {'one number' if key.isdigit() else 'a section of terms'}", "Check the nesting."
            )
        if key.isalpha() and key not in ("ee", *system.elements):
            raise InputError(f"{system.name} has no {key}", "Remove its coefficients.")
        group, entries = (key, entry) if isinstance(entry, dict) else ("", {key: entry})
        for name, value in entries.items():
            nuclear = not name.startswith("00")
            if nuclear and (group == "ee" or not (group or system.is_atom)):
                raise InputError(
                    f"{name} involves a nucleus", f"Put it under an element, as in `{system.symbols[0]}:`."
                )
            if not nuclear and group not in ("", "ee"):
                raise InputError(f"{name} involves no nucleus, and counts once", f"Move it from {group} to `ee:`.")
            if (term := Term.parse(name, group or system.symbols[0])) in values:
                raise InputError(f"{name} is given twice", "Keep one.")
            values[term] = value
    return values


def _published(entry: ParameterSet, species: str, system: System, or_extended: bool) -> _Start | None:
    if not system.is_atom:
        raise InputError(
            f"the values of {entry.name} belong to atoms and do not transfer to a molecule, because terms such as 200"
            " enter once for every other electron",
            "Use `universal`, find coefficients with `tc som` (with `from: zero`), or give them by element.",
        )
    if values := entry.values(species):
        return _Start(_of_system(values, system), entry.credit(species))
    return _published(SETS[entry.extends], species, system, False) if or_extended and entry.extends else None


def _default_start(chosen: ParameterSet, system: System, optimising: bool) -> _Start:
    if not optimising:
        if start := _published(chosen, system.name, system, False):
            return start
        example = f" (such as `from: {chosen.species[-1]}`)" if chosen.species else ""
        fix = f"Find some with `tc som`, or borrow them with `parameters.from`{example}."
        raise InputError(f"{chosen.name} has no values for {system.name}", fix)
    if not system.is_atom:
        return _Start(source="zero")
    if chosen.name == "SOM18" and system.electrons == 2 and system.charge:
        start = _published(chosen, "He", system, False)
    else:
        start = _published(SETS[chosen.extends or chosen.name], system.name, system, False)
    warning = f"No published values of {chosen.extends or chosen.name} exist for {system.name}, so the start is zero."
    return start or _Start(source="zero", warning=warning)


def _named_start(source: str, chosen: ParameterSet | None, system: System, folder: Path) -> _Start:
    if fold(source) in ("zero", "zeros", "0"):
        return _Start(source="zero")
    path = folder / os.path.expanduser(source)
    if source.lower().endswith((".h5", ".hdf5")) or "/" in source or os.path.isfile(path):
        return _from_file(path, system)
    if entry := SETS.get(fold(source).upper()):
        species, or_extended = system.name, False
    else:
        try:
            centre, charge = parse_species(source)
        except InputError:
            cause = f"{quoted(source)} is not a set, a species, zero or a file"
            raise InputError(cause, suggest(source, [*SETS, "zero"])) from None
        if chosen is None:
            raise InputError(f"the values of {source} need a set", "Add `set: SM17` or another.")
        entry, species, or_extended = chosen, species_name(centre.element, charge or 0), True
    if start := _published(entry, species, system, or_extended):
        return start
    raise InputError(
        f"{entry.name} has no values for {species}", "`tc sets` lists those that exist; `tc som` finds more."
    )


def _from_file(path: Path, system: System) -> _Start:
    if not os.path.isfile(path):
        raise InputError(f"the file {str(path)!r} does not exist", "Paths start from the deck's folder.")
    correlator, task, converged = saved_coefficients(path)
    if correlator is None or not isinstance(correlator.form, BoysHandy):
        raise InputError(f"{path.name} holds no coefficients of this form", "Name a file from `tc som`.")
    if task == "som" and converged is None:
        raise InputError(f"the optimisation in {path.name} is unfinished", "Finish it with `tc som --restart`.")
    values, earlier = dict(zip(correlator.form.terms, correlator.values, strict=True)), correlator.form.system
    if earlier.is_atom and system.is_atom:
        values = _of_system({term.name: value for term, value in values.items()}, system)
    elif earlier.is_atom or set(earlier.elements) != set(system.elements):
        cause = f"the coefficients of {earlier.name} do not transfer to {system.name}"
        raise InputError(cause, "Find its own with `tc som`.")
    warning = f"The optimisation in {path.name} did not converge." if converged is False else ""
    return _Start(values, f"{path.name} ({earlier.name})", warning)


def _matching(name: str, values: Coefficients, system: System) -> list[Term]:
    group, _, powers = name.replace(".", ":").rpartition(":")
    owner = "" if fold(group) == "ee" else element(group) if group else None
    found = [term for term in values if term.name == term_name(powers) and owner in (None, term.element)]
    if not found:
        known = ", ".join(term.label(system.is_atom) for term in values)
        raise InputError(f"{quoted(name)} is not a term of this correlator", f"Its terms are {known}.")
    return found
