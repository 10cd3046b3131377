"""Davidson's method for the lowest eigenvalues of a real matrix that is not symmetric, in real arithmetic.

Eigenvalues that coincide, or are a complex pair, share a real orthonormal basis of their invariant subspace.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import svd

_COINCIDENT = 1e-6
_DEPENDENT = 1e-7  # of a unit vector, what must be left outside the subspace
_LEAST_DENOMINATOR = 0.02


@dataclass(frozen=True, eq=False)
class Roots:
    values: Array  # [k] real parts, rising
    imaginary: Array  # [k] sizes of the imaginary parts
    errors: Array  # [k] norms of the residuals
    vectors: Array  # [k, ...]
    complete: bool  # whether the space holds no others


def subspace_size(count: int) -> int:
    return 4 * count + 24


class Davidson:
    def __init__(
        self, apply: Callable[[Array], Array], project: Callable[[Array], Array], diagonal: Array, count: int
    ) -> None:
        """For the lowest `count` roots within the range of `project`. `diagonal` is near the matrix's."""
        self._apply, self._project, self._diagonal, self._count = apply, project, diagonal, count
        self._basis, self._images = np.empty((2, subspace_size(count), len(diagonal)))
        self._small, self._size = np.empty((subspace_size(count),) * 2), 0

    def iterations(self, guesses: Iterable[Array], is_open: Callable[[Roots], Array]) -> Iterator[Roots]:
        """Until no root `is_open`, or nothing new can be added. Guesses are taken until `count` are independent."""
        for guess in guesses:
            if self._size < self._count:
                self._add(guess)
            if self._size == self._count:
                break
        complete = self._size < self._count
        while True:
            eigenvalues, coefficients, within = self._ritz(self._count)
            vectors = coefficients @ self._basis[: self._size]
            residuals = coefficients @ self._images[: self._size] - within.T @ vectors
            errors = np.linalg.norm(residuals, axis=1)
            yield (roots := Roots(eigenvalues.real, np.abs(eigenvalues.imag), errors, vectors, complete))
            unfinished = np.flatnonzero(is_open(roots))
            if self._size + len(unfinished) > len(self._basis):
                self._collapse()
            if not sum(
                self._add(self._step(residuals[k], roots.values[k])) or self._add(residuals[k]) for k in unfinished
            ):
                return

    def _step(self, residual: Array, value: float) -> Array:
        gaps = value - self._diagonal
        return residual / np.where(np.abs(gaps) < _LEAST_DENOMINATOR, -_LEAST_DENOMINATOR, gaps)

    def _add(self, vector: Array) -> bool:
        at, basis = self._size, self._basis[: self._size]
        for _ in range(2):  # the second pass removes the rounding that the first magnifies
            if at == len(self._basis) or not (before := np.linalg.norm(vector)) > 0:
                return False
            vector = self._project(vector / before)
            vector = vector - (basis @ vector) @ basis
            if np.linalg.norm(vector) < _DEPENDENT:
                return False
        self._basis[at] = vector / np.linalg.norm(vector)
        self._images[at] = self._apply(self._basis[at])
        self._small[: at + 1, at] = self._basis[: at + 1] @ self._images[at]
        self._small[at, :at] = self._images[:at] @ self._basis[at]
        self._size += 1
        return True

    def _ritz(self, count: int) -> tuple[Array, Array, Array]:
        """At least so many eigenvalues, their coefficients [k, basis vector], and the matrix within each cluster."""
        small = self._small[: self._size, : self._size]
        values, vectors = np.linalg.eig(small)
        order = np.argsort(values.real, kind="stable")
        rows, labels = list[Array](), list[int]()
        for label, members in enumerate(np.split(order, 1 + np.flatnonzero(np.diff(values.real[order]) > _COINCIDENT))):
            if len(rows) < count and len(members):
                span = np.hstack([vectors[:, members].real, vectors[:, members].imag])
                rows += list(svd(span, full_matrices=False)[0].T[: len(members)])
                labels += [label] * len(members)
        coefficients = np.reshape(rows, (len(rows), self._size))
        within = np.equal.outer(labels, labels) * (coefficients @ small @ coefficients.T)
        return values[order[: len(rows)]], coefficients, within

    def _collapse(self) -> None:
        turn = np.linalg.qr(self._ritz(2 * self._count + 4)[1].T)[0].T
        for stack in (self._basis, self._images):
            stack[: len(turn)] = turn @ stack[: self._size]
        self._small[: len(turn), : len(turn)] = turn @ self._small[: self._size, : self._size] @ turn.T
        self._size = len(turn)
