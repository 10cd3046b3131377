"""Core orbitals by their character. In KF, fluorine's valence 2s lies below potassium's core 3p."""

from dataclasses import replace

import numpy as np
from pyscf import gto

from tccli.system.elements import core_orbitals
from tccli.system.library import named_shells
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_SUBSHELLS = ("1s", "2s", "2p", "3s", "3p")
_CORE_SUBSHELLS = {0: 0, 1: 1, 5: 3, 9: 5}  # by the number of core orbitals


def core_first(
    system: System, determinant: Determinant, count: int, by_character: bool
) -> tuple[Determinant, tuple[str, ...]]:
    """The same determinant with the orbitals to freeze in front, and what each of alpha's is."""
    minimal = system.on_nuclei_alone(
        {symbol: sorted(named_shells("STO-3G", symbol), key=lambda s: s[0]) for symbol in system.elements}
    )
    labels = [(symbol, subshell) for _, symbol, subshell, _ in minimal.mol.ao_labels(fmt=False)]
    core = np.array([subshell in _SUBSHELLS[: _CORE_SUBSHELLS[core_orbitals(symbol)]] for symbol, subshell in labels])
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
        names.append(tuple(f"{i + 1} ({' '.join(labels[leading[i]])})" for i in frozen))
    return tuple(reordered), names[0]
