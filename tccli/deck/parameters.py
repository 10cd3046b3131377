"""The form of correlator that a deck asks for. Each form has one entry here."""

import os
from collections.abc import Iterator
from pathlib import Path

from tccli.base.errors import InputError
from tccli.deck.choice import Choice
from tccli.deck.coefficients import resolve_coefficients
from tccli.deck.recipes import other_version
from tccli.deck.schema import Parameters
from tccli.electrons.correlator.tables import TABLE_VERSION, TESTED_ELEMENTS, read_table, shipped_table
from tccli.system.elements import atomic_number, is_transition_metal
from tccli.system.system import System

_ZINC = 30


def resolve_parameters(given: Parameters, system: System, optimising: bool, folder: Path) -> Choice:
    if given.is_universal:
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
        if given.version not in (None, TABLE_VERSION):
            raise other_version("the universal table", TABLE_VERSION, given.version, "parameters.version")
        correlator = shipped_table().on(system, version=TABLE_VERSION)
        written, source = Parameters(set="universal", version=TABLE_VERSION), f"universal, version {TABLE_VERSION}"
    return Choice(correlator, written, (source,), tuple(_warnings(system)))


def _warnings(system: System) -> Iterator[str]:
    main_group = [symbol for symbol in system.elements if not is_transition_metal(symbol)]  # the rest have their own
    if untested := ", ".join(symbol for symbol in main_group if symbol not in TESTED_ELEMENTS):
        yield f"The universal correlator has not been tested on {untested}; check a known case first."
    cores = system.nuclei.pseudopotentials
    if dense := [symbol for symbol in main_group if atomic_number(symbol) > _ZINC and symbol not in cores]:
        yield (
            f"With all the electrons of {', '.join(dense)}, the grids leave errors of a millihartree or more. A basis"
            " with a pseudopotential, such as the recommended one, avoids that."
        )
