"""The form of correlator that a deck asks for. Each form has one entry here."""

import os
from collections.abc import Iterator
from itertools import combinations
from math import dist
from pathlib import Path

from pyscf.data.radii import COVALENT

from tccli.correlator.tables import read_table, shipped_table, tested_elements
from tccli.deck.choice import Choice
from tccli.deck.coefficients import resolve_coefficients
from tccli.deck.schema import Parameters
from tccli.deck.source import at_key
from tccli.errors import InputError
from tccli.system.elements import atomic_number, is_transition_metal
from tccli.system.system import System

_ZINC = 30
_MULTIPLE_BOND = 0.96  # times the sum of the covalent radii. S–S in H2S2 has 0.98, and P2 has 0.88


def resolve_parameters(given: Parameters, system: System, optimising: bool, folder: Path, table: int) -> Choice:
    """`table` is the version of the universal correlator, unless the deck names another."""
    if given.is_universal:
        return _universal(given, system, optimising, folder, table)
    if given.version:
        raise InputError("only `universal` has versions", "Remove it.", key="parameters.version")
    if given.set != "none":
        return resolve_coefficients(given, system, optimising, folder)
    if given.source or given.coefficients:
        raise InputError("`none` means u = 0, which takes no values", "Remove `set` or the values.", key="parameters")
    return Choice(None, Parameters(set="none"), ("none: u = 0",))


def _universal(given: Parameters, system: System, optimising: bool, folder: Path, table: int) -> Choice:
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
            correlator = shipped_table(version := given.version or table).on(system, version=version)
        written, source = Parameters(set="universal", version=version), f"universal, version {version}"
    return Choice(correlator, written, (source,), tuple(_warnings(system, written.version)))


def _warnings(system: System, version: int | None) -> Iterator[str]:
    main_group = [symbol for symbol in system.elements if not is_transition_metal(symbol)]  # the rest have their own
    if untested := ", ".join(symbol for symbol in main_group if symbol not in tested_elements(version)):
        yield f"The universal correlator has not been tested on {untested}; check a known case first."
    cores = system.nuclei.pseudopotentials
    if dense := [symbol for symbol in main_group if atomic_number(symbol) > _ZINC and symbol not in cores]:
        yield (
            f"With all the electrons of {', '.join(dense)}, the grids leave errors of a millihartree or more. A basis"
            " with a pseudopotential, such as the recommended one, avoids that."
        )
    if version == 2 and (bonds := _heavy_multiple_bonds(system)):
        yield (
            f"The universal correlator is at its weakest for multiple bonds such as {bonds}: "
            "the atomisation energy of P2 is 3 kcal/mol too small."
        )


def _heavy_multiple_bonds(system: System) -> str:
    atoms = [atom for atom in system.nuclei.atoms if atom.centre.element in ("Si", "P", "S")]
    bonds = {
        "–".join(sorted((a.element, b.element)))
        for (a, here), (b, there) in combinations(atoms, 2)
        if dist(here, there) < _MULTIPLE_BOND * (COVALENT[a.atomic_number] + COVALENT[b.atomic_number])
    }
    return ", ".join(sorted(bonds))
