"""Coulomb integrals over orbitals, from those over basis functions a slab at a time. No array has n⁴ numbers."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from pyscf import gto, lib
from pyscf.gto import moleintor

from tccli.base.arrays import Array, pair_place
from tccli.electrons.quadrature.maps import Progress

SLAB = 6_000_000  # numbers held at once

# The basis functions m, the functions l that end no later, and (ml|ns) as [m, l, n, s].
Slab = tuple[slice, slice, Array]
Slabs = Callable[[bool], Iterator[Slab]]


def slabs(mol: gto.Mole, stored: Array | None, progress: Progress, lower: bool) -> Iterator[Slab]:
    """From the `stored` integrals with their eightfold symmetry, or else computed.

    `lower` gives a half L of them, with (ml|ns) = L[m, l, n, s] + L[n, s, m, l], in which n and s end where m does.
    """
    starts, n, edges = mol.ao_loc.tolist(), mol.nao, [0]
    for shell in range(1, mol.nbas):
        if ((starts[shell + 1] - starts[edges[-1]]) * n) ** 2 > SLAB:
            edges.append(shell)
    groups = list(pairwise([*edges, mol.nbas]))
    pairs = [(first, second) for first in groups for second in groups if second <= first]
    arrays = (mol._atm, mol._bas, mol._env)
    prepared = moleintor.make_cintopt(*arrays, "int2e_sph") if stored is None else None
    for done, (first, second) in enumerate(pairs):
        progress("Coulomb integrals", done, len(pairs))
        m, l = (range(starts[begin], starts[end]) for begin, end in (first, second))
        last = first[1] if lower else mol.nbas
        size = starts[last]
        if stored is None:
            shells = (*first, *second, 0, last, 0, last)
            packed = moleintor.getints("int2e_sph", *arrays, shells, aosym="s2kl", cintopt=prepared)
        else:
            rows = (lib.unpack_row(stored, int(place)) for place in pair_place(*np.ix_(m, l)).ravel())
            packed = np.array([row[: size * (size + 1) // 2] for row in rows])
        packed = packed.reshape(len(m) * len(l), -1)
        if lower:  # pairs whose later function is among the m are met from both sides
            packed[:, m.start * (m.start + 1) // 2 :] *= 0.5
        whole = lib.unpack_tril(packed).reshape(len(m), len(l), size, size)
        yield slice(m.start, m.stop), slice(l.start, l.stop), whole


def first_half_in_parts(source: Slabs, few: Array, many: Array) -> Iterator[tuple[int, Array, Array]]:
    """In one pass: an orbital p of the few, the places of some pairs m ≥ l, and (pq|ml) as [q, pair]."""
    n = len(few)
    for m, l, slab in source(False):
        places = pair_place(*np.ogrid[m, l]).ravel()
        quarter = np.ascontiguousarray((slab.reshape(-1, n) @ few).T).reshape(few.shape[1], len(places), n)
        for p, part in enumerate(quarter):
            yield p, places, (part @ many).T


def first_half(source: Slabs, few: Array, many: Array) -> Array:
    """(pq|ml) as [p, q, m ≥ l], from coefficients of a few orbitals p and of the q."""
    half = np.empty((few.shape[1], many.shape[1], len(few) * (len(few) + 1) // 2))
    for p, places, part in first_half_in_parts(source, few, many):
        half[p][:, places] = part
    return half


def second_half(half: Array, first: Array, second: Array) -> Array:
    """(x|rs) as [x, r, s], from (x|ml) as [x, m ≥ l]."""
    if first.shape[1] < second.shape[1]:
        return second_half(half, second, first).swapaxes(1, 2)
    n = len(first)
    quarter = lib.unpack_tril(np.ascontiguousarray(half)).reshape(-1, n) @ second
    return first.T @ quarter.reshape(len(half), n, second.shape[1])


def exchange(source: Slabs, stack: Array) -> Array:
    """y[x, m, n] = Σ (ml|ns) stack[x, l, s]"""
    # The half of the integrals that is left out acts as the other half does on the transposed matrices.
    both = np.concatenate([stack, stack.swapaxes(1, 2)])
    result, count = np.zeros(both.shape), len(both)
    for m, l, slab in source(True):
        reach = slice(m.stop)
        given, gathered = both[:, l, reach].reshape(count, -1), np.zeros((count, slab[0, :, 0].size))
        for function, part in enumerate(slab, m.start):
            matrix = part.reshape(-1, part.shape[-1])  # as (ml|ns) = (ml|sn), this is both [l s, n] and [l n, s]
            result[:, function, reach] += given @ matrix
            if m != l:
                gathered += both[:, function, reach] @ matrix.T
        result[:, l, reach] += gathered.reshape(result[:, l, reach].shape)
    return result[: len(stack)] + result[len(stack) :].swapaxes(1, 2)
