"""Orbitals that make the occupied and the virtual block of the Fock matrix diagonal. They can be complex."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
from scipy.sparse.csgraph import connected_components

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout, signed
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.scf.eigen import real_eigenbasis

_NOISE = 1e-6
# Eh. The grid's noise splits degenerate orbitals into complex pairs. If no eigenvalue has a larger imaginary part than
# this, those parts are left out. That changes an energy by about 1e-8 Eh, and spares three quarters of the work.
_NEARLY_REAL = 3e-3


class Canonical:
    """Unless `change`, the orbitals stay as they are and the Fock diagonal stands for their energies."""

    def __init__(self, spaces: Spaces, change: bool = True) -> None:
        self.spaces, hamiltonian = spaces, spaces.hamiltonian
        self.changes = change = change and not hamiltonian.is_semicanonical
        blocks = [list(_blocks(spaces, spin)) if change else [] for spin in range(len(hamiltonian.fock))]
        parts = [fock[where] for fock, own in zip(hamiltonian.fock, blocks, strict=True) for where in own]
        is_real = all(np.abs(np.linalg.eigvals(part).imag).max() < _NEARLY_REAL for part in parts)
        self.right = []  # [spin][old, new]
        for fock, own in zip(hamiltonian.fock, blocks, strict=True):
            right = np.eye(len(fock), dtype=float if is_real else complex)
            for where in own:
                right[where] = _eigenvectors(fock[where], is_real)
            self.right.append(right)
        self.left = [np.linalg.inv(right).T for right in self.right]
        self.fock = [l.T @ f @ r for l, f, r in zip(self.left, hamiltonian.fock, self.right, strict=True)]

    def energies(self, space: str, spin: int) -> Array:
        return self.fock[-spin].diagonal()[self.spaces.ranges[space][spin]]

    def _transformed(self, tensor: Array, axes: str, spins: tuple[int, ...]) -> Array:
        """In its own precision, and in place if it stays real. `axes` has the spaces, with capitals for the bra."""
        if not self.changes:
            return tensor
        if np.iscomplexobj(self.right[0]):
            tensor = tensor.astype(np.result_type(tensor, np.complex64), copy=False)
        first, *others = (
            self._change(space, spin).astype(tensor.dtype) for space, spin in zip(axes, spins, strict=True)
        )
        for slab in tensor:
            slab[...] = reduce(partial(np.tensordot, axes=(0, 0)), others, slab)
        for slab in tensor.swapaxes(0, 1):
            slab[...] = np.tensordot(first, slab, (0, 0))
        return tensor

    def _change(self, space: str, spin: int) -> Array:
        at = self.spaces.ranges[space.lower()][spin]
        return (self.left if space.isupper() else self.right)[-spin][at, at]

    def integrals(self, axes: str, s: int, t: int, transposed: bool = False) -> Array:
        """(pq|rs) over the new orbitals of four spaces, such as `vovo`, for pairs of spin s and t; or else (qp|sr)."""
        if transposed:
            return self.integrals(axes[1] + axes[0] + axes[3] + axes[2], s, t).transpose(1, 0, 3, 2)
        with_bras = axes[0].upper() + axes[1] + axes[2].upper() + axes[3]
        return self._transformed(self.spaces.tensor(axes, s, t), with_bras, (s, s, t, t))

    def of_each_hole(self, transposed: bool) -> Iterator[Array]:
        """A closed shell's `vovv` as [a, b, d]. Unless the holes mix, only one such cube is dense at a time."""
        if self.changes:
            yield from self.integrals("vovv", 0, 0, transposed).swapaxes(0, 1)
            return
        holes = self.spaces.ranges["o"][0]
        for i in range(holes.start, holes.stop):
            cube = self.spaces.tensor("ovvv" if transposed else "vovv", 0, 0, slice(i, i + 1))
            yield cube[0].swapaxes(1, 2) if transposed else cube[:, 0]

    def doubles(self, amplitudes: Array, left: bool, s: int, t: int) -> Array:
        """[a, i, b, j] of T or Λ over the new orbitals, with a and i of spin s, b and j of spin t."""
        spaces, layout, spins = self.spaces, Layout(self.spaces, "oovv"), (s, s, t, t)
        members = (spaces.members[space] for space in "vovo")
        a, i, b, j = np.ix_(*(each[each & 1 == spin] for each, spin in zip(members, spins, strict=True)))
        even = spaces.parities[a] ^ spaces.parities[i] == spaces.parities[b] ^ spaces.parities[j]
        doubles = signed(amplitudes[len(amplitudes) - layout.size :]).take(
            layout.signed_places(i, j, a, b), mode="clip"
        )
        return self._transformed(even * doubles, "vOvO" if left else "VoVo", spins)

    def left_singles(self, amplitudes: Array) -> Array:
        """[2, p, q] over all new spin orbitals: λ_i^a and the Fock matrix."""
        spaces, layout = self.spaces, Layout(self.spaces, "ov")
        old = np.zeros((spaces.size, spaces.size))
        old.flat[layout.gather(lambda i, a: i * spaces.size + a)] = amplitudes[: layout.size]
        left, right = spaces.spin_orbital_matrix(self.left), spaces.spin_orbital_matrix(self.right)
        return np.array([left.T @ matrix @ right for matrix in (old, spaces.fock)])


def _blocks(spaces: Spaces, spin: int) -> Iterator[tuple[Array, ...]]:
    """Where the Fock matrix has the occupied or the virtual orbitals of one parity."""
    parities = spaces.hamiltonian.parities[spin]
    for space in "ov":
        orbitals = np.arange(len(parities))[spaces.ranges[space][spin]]
        for parity in np.unique(parities[orbitals]):
            yield np.ix_(*[orbitals[parities[orbitals] == parity]] * 2)


def _eigenvectors(fock: Array, is_real: bool) -> Array:
    """If `is_real`, a complex pair keeps a real basis of its plane."""
    basis = real_eigenbasis(fock)[1]
    clustered = np.linalg.solve(basis, fock @ basis)
    count, labels = connected_components(np.abs(clustered) > _NOISE, directed=False)
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if len(members) > 1:
            vectors = np.linalg.eig(clustered[np.ix_(members, members)])[1]
            if not (is_real and np.iscomplexobj(vectors)):
                basis = basis.astype(np.result_type(basis, vectors))
                basis[:, members] = basis[:, members] @ vectors
    return basis
