"""Core orbitals by their character. In KF, fluorine's valence 2s lies below potassium's core 3p."""

from dataclasses import replace

import numpy as np
from pyscf import gto

from tccli.base.options import CoreName
from tccli.system.elements import by_last_element, orbitals_in, replaced_subshells
from tccli.system.geometry import Centre
from tccli.system.library import Shells, named_shells
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_HELIUM = ("1s",)
_NEON = (*_HELIUM, "2s", "2p")
_ARGON = (*_NEON, "3s", "3p")
_KRYPTON = (*_ARGON, "3d", "4s", "4p")
# The subshells of each core, by the last element that has it. The inert core leaves out the outer core of a metal,
# which its neighbours polarise and with whose orbitals theirs mix.
_CORES: dict[CoreName, dict[str, tuple[str, ...]]] = {
    "noble-gas": {"He": (), "Ne": _HELIUM, "Ar": _NEON, "Kr": _ARGON, "Xe": _KRYPTON},
    "inert": {"Be": (), "Mg": _HELIUM, "Zn": _NEON, "Kr": _ARGON, "Cd": (*_ARGON, "3d"), "Xe": _KRYPTON},
}
_LETTERS = "spd"


def core_subshells(centre: Centre, core: CoreName) -> tuple[str, ...]:
    """Without those for which a pseudopotential stands."""
    whole = by_last_element(_CORES[core or "noble-gas"], centre.element)
    return tuple(name for name in whole if name not in replaced_subshells(centre.replaced_electrons))


def core_orbitals(system: System, core: CoreName) -> int:
    return sum(orbitals_in(name) for centre in system.nuclei.centres for name in core_subshells(centre, core))


def is_1s(name: str) -> bool:
    """Of an orbital as `core_first` names it."""
    return name.endswith(" 1s)")


def _minimal_shells(centre: Centre) -> dict[str, list[object]]:
    """By subshell. STO-3G's functions have no nodes, so they resemble the orbitals of a pseudopotential too."""
    shells: Shells = [
        [l, *([row[0], row[column]] for row in rows)]
        for l, *rows in named_shells("STO-3G", centre.element)
        for column in range(1, len(rows[0]))
    ]
    named: dict[str, list[object]] = {}
    for l, letter in enumerate(_LETTERS):
        tightest_first = sorted((shell for shell in shells if shell[0] == l), key=lambda shell: -max(shell[1:])[0])
        named |= {f"{n}{letter}": shell for n, shell in enumerate(tightest_first, l + 1)}
    return {name: shell for name, shell in named.items() if name not in replaced_subshells(centre.replaced_electrons)}


def minimal_basis(system: System) -> System:
    """On the nuclei alone."""
    shells = {centre.element: list(_minimal_shells(centre).values()) for centre in system.nuclei.centres}
    return system.on_nuclei_alone(shells)


def core_first(
    system: System, determinant: Determinant, count: int, by_character: bool, core_name: CoreName = "noble-gas"
) -> tuple[Determinant, tuple[str, ...]]:
    """The same determinant with the orbitals to freeze in front, and what each of alpha's is."""
    centres, minimal = system.nuclei.centres, minimal_basis(system)
    shells = {centre.element: _minimal_shells(centre) for centre in centres}
    functions = [
        (centre, name) for centre in centres for name in shells[centre.element] for _ in range(orbitals_in(name))
    ]
    labels = [f"{centre.element} {name}" for centre, name in functions]
    core = np.array([name in core_subshells(centre, core_name) for centre, name in functions])
    between = gto.intor_cross("int1e_ovlp", minimal.mol, system.mol)
    reordered, names = [], []
    for o in determinant:
        left, right = (between @ side[:, : o.occupied] for side in (o.left, o.right))
        in_core = np.sum(left[core] * np.linalg.solve(minimal.overlap[np.ix_(core, core)], right[core]), axis=0)
        frozen = np.sort(np.argsort(-in_core, kind="stable")[:count]) if by_character else np.arange(count)
        order = np.concatenate([frozen, np.setdiff1d(np.arange(o.count), frozen)])
        reordered.append(
            replace(
                o,
                left=o.left[:, order],
                right=o.right[:, order],
                parities=o.parities[order],
                energies=o.energies[order],
            )
        )
        leading = (left * np.linalg.solve(minimal.overlap, right)).argmax(axis=0)
        names.append(tuple(f"{i + 1} ({labels[leading[i]]})" for i in frozen))
    return tuple(reordered), names[0]
