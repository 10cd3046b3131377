"""The form of correlator that a deck asks for. Each form has one entry here."""

import os
from itertools import combinations
from math import dist
from pathlib import Path

from pyscf.data.radii import COVALENT

from tccli.correlator.tables import TESTED_ELEMENTS, VERSIONS, read_table, shipped_table
from tccli.deck.choice import Choice
from tccli.deck.coefficients import resolve_coefficients
from tccli.deck.schema import Parameters
from tccli.deck.source import at_key
from tccli.errors import InputError
from tccli.system.system import System

_MULTIPLE_BOND = 0.96  # times the sum of the covalent radii. S–S in H2S2 has 0.98, and P2 has 0.88


def resolve_parameters(given: Parameters, system: System, optimising: bool, folder: Path) -> Choice:
    if given.set == "universal" or not (given.set or given.source or given.coefficients):
        return _universal(given, system, optimising, folder)
    if given.version:
        raise InputError("only `universal` has versions", "Remove it.", key="parameters.version")
    if given.set != "none":
        return resolve_coefficients(given, system, optimising, folder)
    if given.source or given.coefficients:
        raise InputError("`none` means u = 0, which takes no values", "Remove `set` or the values.", key="parameters")
    return Choice(None, Parameters(set="none"), ("none: u = 0",))


def _universal(given: Parameters, system: System, optimising: bool, folder: Path) -> Choice:
    if optimising:
        cause = "`universal` is fitted once for all species" if given.set else "`parameters` is missing"
        raise InputError(
            cause, "Name the terms to optimise, as in `parameters: SM17`; or use `tc run`.", key="parameters"
        )
    if given.coefficients or given.fixed or (given.source and given.version):
        fix = "Give `version`, or `from` with a table, and nothing else."
        raise InputError("the values of `universal` come from one whole table", fix, key="parameters")
    if given.source:
        path = os.path.abspath(folder / os.path.expanduser(given.source))
        correlator = read_table(Path(path)).on(system, **{"from": os.path.basename(path)})
        written, source = Parameters(set="universal", source=path), f"universal, from {os.path.basename(path)}"
    else:
        with at_key("parameters.version"):
            correlator = shipped_table(version := given.version or max(VERSIONS)).on(system, version=version)
        written, source = Parameters(set="universal", version=version), f"universal, version {version}"
    warnings = []
    if untested := ", ".join(symbol for symbol in system.elements if symbol not in TESTED_ELEMENTS):
        warnings.append(f"The universal correlator has not been tested on {untested}; check a known case first.")
    if written.version == 2 and (bonds := _heavy_multiple_bonds(system)):
        warnings.append(
            f"The universal correlator is at its weakest for multiple bonds such as {bonds}: "
            "the atomisation energy of P2 is 3 kcal/mol too small."
        )
    return Choice(correlator, written, (source,), tuple(warnings))


def _heavy_multiple_bonds(system: System) -> str:
    atoms = [atom for atom in system.nuclei.atoms if atom.centre.element in ("Si", "P", "S")]
    bonds = {
        "–".join(sorted((a.element, b.element)))
        for (a, here), (b, there) in combinations(atoms, 2)
        if dist(here, there) < _MULTIPLE_BOND * (COVALENT[a.atomic_number] + COVALENT[b.atomic_number])
    }
    return ", ".join(sorted(bonds))
