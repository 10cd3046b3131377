"""The factors B of `repulsion.py` over symmetry-adapted functions, which are zero unless the three labels cancel.

So a group of order g leaves one in g. An adapted function μ has the coefficient U_μm on the first of its atoms, and

    (μν|k) = (mν|k) / U_μm        where the labels cancel

so the integrals of that one atom are enough.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array, strips
from tccli.electrons.hamiltonian.fitted.fitting_functions import FittingFunctions
from tccli.electrons.hartree_fock.shell_groups import runs_of_shells
from tccli.electrons.hartree_fock.three_index import FEWEST_GROUPS, GROUP, STRIP, Block, ThreeIndex
from tccli.machine.scratch import Shelf
from tccli.system.abelian import AbelianGroup, centre_kinds, images
from tccli.system.shells import with_shells
from tccli.system.system import System
from tccli.system.three_centres import ThreeCentres

_OF_AN_ATOM = GROUP // 2  # the most functions in one call for integrals


class _Adapted(NamedTuple):
    """The functions that a family gives to one label."""

    places: slice  # among all those of the label
    coefficients: Array  # [μ, m] over the family's functions


class _Family(NamedTuple):
    """Some shells of one atom, and their images on the atoms that are equal to it."""

    shells: Array  # [atom, shell]
    by_label: dict[int, _Adapted]


def _runs(labels: Array) -> dict[int, slice]:
    """Equal labels stand together."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return {int(labels[start]): slice(start, stop) for start, stop in pairwise(edges)}


def _within(whole: slice, part: slice) -> slice:
    return slice(whole.start + part.start, whole.start + part.stop)


def _families(system: System, group: AbelianGroup, bases: dict[int, Array]) -> Iterator[_Family]:
    mol, starts, kinds = system.mol, system.mol.ao_loc, centre_kinds(system.geometry)
    places = np.array([images(kinds, system.coordinates, operation) for operation in group.operations])
    for atoms in sorted({tuple(np.unique(each)) for each in places.T}):
        by_atom = np.array([mol.atom_shell_ids(atom) for atom in atoms])
        for run in runs_of_shells(with_shells(mol, by_atom[0]), _OF_AN_ATOM) if by_atom.size else ():
            functions = np.concatenate([np.arange(starts[at], starts[at + 1]) for at in by_atom[:, run].ravel()])
            by_label = {}
            for label, basis in bases.items():
                if len(rows := np.flatnonzero(basis[:, functions].any(axis=1))):
                    by_label[label] = _Adapted(slice(rows[0], rows[-1] + 1), basis[np.ix_(rows, functions)])
            yield _Family(by_atom[:, run], by_label)


def _integrals(mol: gto.Mole, first: Array, second: Array, fitting: gto.Mole) -> Array:
    """(P|mn), from the shells of m and of n."""
    part = with_shells(mol, np.concatenate([second, first]))
    return ThreeCentres(part, fitting).block(range(len(second), part.nbas), range(len(second)))


def _blocks(values: dict[tuple[int, int], Array], classes: dict[int, slice], width: int) -> Iterator[Block]:
    """It empties the `values`. Those of a label with itself are symmetric, so nearly half of them can go."""
    shelf = Shelf(np.inf)
    while values:
        (a, b), block = values.popitem()
        if a != b:
            yield classes[a], classes[b], shelf.put(block)
            continue
        for m, n in combinations_with_replacement(strips(len(block), width), 2):
            yield _within(classes[a], m), _within(classes[a], n), shelf.put(block[m, n].copy())


def adapted_factors(system: System, functions: FittingFunctions, progress: Callable[[int, int], None]) -> ThreeIndex:
    group = AbelianGroup.of(system.geometry)
    basis, parities = group.adapted(system.mol)
    classes = _runs(group.labels(parities))
    sizes = {label: at.stop - at.start for label, at in classes.items()}
    labelled = [
        (label, _within(own, at))
        for label, own in _runs(group.labels(functions.parities)).items()
        for at in strips(own.stop - own.start, STRIP)
    ]
    halved = [(a, b) for a in sizes for b in sizes if a >= b]
    values = [  # [strip][the labels of μ and ν][μ, ν, k]
        {(a, b): np.empty((sizes[a], sizes[b], k.stop - k.start)) for a, b in halved if a ^ b == label}
        for label, k in labelled
    ]
    families = _families(system, group, {label: basis[at].toarray() for label, at in classes.items()})
    pairs = list(combinations_with_replacement(families, 2))
    for done, (first, second) in enumerate(pairs):
        progress(done, len(pairs))
        plain = _integrals(system.mol, first.shells[0], second.shells.ravel(), functions.mol)
        plain = functions.combined(plain.reshape(len(plain), -1)).reshape(-1, *plain.shape[1:])
        for (label, k), blocks in zip(labelled, values, strict=True):
            for a, (mu, of_mu) in first.by_label.items():
                if (b := a ^ label) not in second.by_label:
                    continue
                (nu, of_nu), m = second.by_label[b], np.argmax(of_mu != 0, axis=1)
                part = np.tensordot(of_nu, plain[k, m], (1, 2)).transpose(2, 0, 1)
                part /= of_mu[np.arange(len(m)), m, None, None]
                if a >= b:
                    blocks[a, b][mu, nu] = part
                if b >= a:
                    blocks[b, a][nu, mu] = part.swapaxes(0, 1)
    width = math.ceil(system.functions / FEWEST_GROUPS)
    kept = [list(_blocks(own, classes, width)) for own in values]
    return ThreeIndex(basis, [k for _, k in labelled], kept, progress)
