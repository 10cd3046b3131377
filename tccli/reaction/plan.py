"""The species of a reaction deck as the points of a scan, checked with the equations before the first one runs."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tccli.deck.job import Job
from tccli.deck.points import Variation
from tccli.deck.reader import Section
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource, at_key
from tccli.errors import InputError
from tccli.pipeline.preflight import resolve_job
from tccli.reaction.equation import ATOMS, BARE, Composition, Equation, parse_equation
from tccli.reaction.thermal import saved_gas, thermal_changes
from tccli.resources import Share
from tccli.scan.plan import CheckedScan, check_points
from tccli.store.equilibrium import Thermochemistry
from tccli.store.reactions import Reaction
from tccli.system.isotopes import parse_species
from tccli.text import quoted

_OF_ONE_SYSTEM = ("atom", "molecule", "fcidump", "scan")


def check_reactions(source: DeckSource, shares: Sequence[Share], shard: tuple[int, int]) -> CheckedScan:
    with source.locating():
        deck = source.deck()
        for key, example in (("species", "{water: water.xyz}"), ("reactions", '["water -> atoms"]')):
            if not getattr(deck, key):
                raise InputError(f"the deck has no {key}", f"Add `{key}: {example}`.", key=key)
        for key in set(_OF_ONE_SYSTEM) & set(source.entries):
            raise InputError("this has no meaning beside `species`", "Remove it, or move it there.", key=key)
        common = replace(source, entries={k: v for k, v in source.entries.items() if k not in ("species", "reactions")})
        sources = {
            name: _species(common, name, entry)
            for name, entry in source.entries["species"].items()
            if not (name in BARE and entry == name)
        }
        jobs = {name: _job(name, own) for name, own in sources.items()}
        with at_key("reactions"):
            compositions = {name: _composition(job) for name, job in jobs.items()}
            equations = [parse_equation(text, compositions) for text in deck.reactions]

    atom_names = {}
    for symbol in dict.fromkeys(symbol for equation in equations for symbol in equation.atoms):
        own = common.changed({"atom": symbol, "charge": None, "multiplicity": None})
        job = _job(symbol, own)
        name = next((name for name in jobs if jobs[name].settings == job.settings), symbol)
        while name in jobs and jobs[name].settings != job.settings:
            name += " atom"
        atom_names[symbol], sources[name], jobs[name] = name, own, job

    gases = {name: gas for name, own in sources.items() if (gas := saved_gas(own, jobs[name]))}
    reactions = [
        _described(text, equation, atom_names, jobs, gases)
        for text, equation in zip(deck.reactions, equations, strict=True)
    ]
    varied = (Variation({"species": name}, own) for name, own in sources.items())
    checked = check_points(source, Scan(), varied, shares, shard)
    return replace(checked, plan=replace(checked.plan, reactions=tuple(reactions)))


def _species(common: DeckSource, name: str, entry: Any) -> DeckSource:
    key = f"species.{name}"
    if name == ATOMS or not name.strip() or not entry:
        cause = "this species is blank" if not entry else f"{quoted(name)} cannot name a species"
        raise InputError(cause, "Give a name of your own, with a geometry, an .xyz file or an atom.", key=key)
    if not isinstance(entry, Mapping):
        entry, written = Section(), entry
        entry["atom" if _is_atom(written) else "molecule"] = written
        entry.lines = dict.fromkeys(entry, common.lines.get(key, 0))
    with at_key(key):
        return common.changed(entry)


def _is_atom(entry: Any) -> bool:
    try:
        return isinstance(entry, str) and bool(parse_species(entry))
    except InputError:
        return False


def _job(name: str, source: DeckSource) -> Job:
    try:
        job = resolve_job(source, "run")
        if job.system is None:
            raise InputError("an FCIDUMP names no elements to balance", "Give a geometry.", key="fcidump")
    except InputError as error:
        error.cause += f" (in the species {quoted(name)})"
        raise
    return job


def _composition(job: Job) -> Composition:
    assert job.system is not None
    return Composition(Counter(job.system.symbols), job.system.charge)


def _described(
    text: str, equation: Equation, atom_names: dict[str, str], jobs: dict[str, Job], gases: dict[str, Thermochemistry]
) -> Reaction:
    atoms = [(count, atom_names[symbol]) for symbol, count in equation.atoms.items()]
    if equation.atoms_are_products:
        left, right = equation.reactants, equation.products + atoms
    else:
        left, right = equation.reactants + atoms, equation.products
    involved = {name: jobs[name] for _, name in left + right if name in jobs}
    if not involved:
        raise InputError(f"{quoted(text)} has nothing to calculate", "Remove it.", key="reactions")
    signed = [(-float(count), name) for count, name in left] + [(float(count), name) for count, name in right]
    thermal, doubts = thermal_changes(signed, jobs, gases)
    return Reaction(
        equation=text,
        reactants=[(float(count), name) for count, name in left if name in jobs],
        products=[(float(count), name) for count, name in right if name in jobs],
        thermal=thermal,
        warnings=_uncancelled(involved) + doubts,
    )


def _uncancelled(jobs: dict[str, Job]) -> list[str]:
    """Errors cancel only between species that are treated alike."""
    warnings = []
    if own := [name for name, job in jobs.items() if job.correlator and not job.transferable]:
        warnings.append(
            f"The Boys–Handy correlators of {', '.join(own)} are fitted to one species each, so their errors do not"
            " cancel. `parameters: universal` is made for reactions."
        )
    seen: dict[str, set[str]] = {}
    for job in jobs.values():
        assert job.system is not None
        form, correlation = job.correlator and job.correlator.form, job.deck.correlation
        traits = {
            "correlator": form and (form.name, form.settings),
            "correlation method": (correlation.method, correlation.orbitals),
            "reference correction": job.reference_basis is None,
            **{f"basis of {symbol}": shells for symbol, shells in job.system.basis.items()},
        }
        for trait, value in traits.items():
            seen.setdefault(trait, set()).add(json.dumps(value))
    if unlike := [trait for trait, values in seen.items() if len(values) > 1]:
        warnings.append(f"The species differ in their {' and '.join(unlike)}, so their errors do not cancel.")
    if not all(job.method.correlated for job in jobs.values()):
        warnings.append(
            "An SCF alone does not give reaction energies to chemical accuracy; add `correlation: ccsd(t)`."
        )
    return warnings
