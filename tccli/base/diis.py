"""Pulay's direct inversion in the iterative subspace, shared by the SCF and coupled cluster."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from tccli.base.arrays import Array, dot


class Diis:
    def __init__(self, size: int = 10, past: Sequence[Array] = ()) -> None:
        """It goes on from another's `past` as that one would."""
        self._values: deque[Array] = deque(maxlen=size)
        self._errors: deque[Array] = deque(maxlen=size)
        self._overlap = np.zeros((0, 0))
        for value, error in zip(past[::2], past[1::2], strict=True):
            self._add(value, error)

    @property
    def past(self) -> tuple[Array, ...]:
        """Each value, followed by its error."""
        return tuple(array for pair in zip(self._values, self._errors, strict=True) for array in pair)

    def _add(self, value: Array, error: Array) -> None:
        self._values.append(value)
        self._errors.append(error.ravel())
        kept = slice(len(self._overlap) + 1 - len(self._errors), None)
        self._overlap = np.pad(self._overlap[kept, kept], (0, 1))
        self._overlap[-1] = self._overlap[:, -1] = [dot(past, self._errors[-1]) for past in self._errors]

    def extrapolate(self, value: Array, error: Array) -> Array:
        """The mix of the recent values, with weights that sum to one, whose mixed error is least."""
        self._add(value, error)
        overlap = self._overlap
        size = np.sqrt(np.diag(overlap))
        if size.min() == 0:
            return value
        # Errors span many decades, so solve for the weights of unit errors.
        border = size.min() / size
        matrix = np.block([[overlap / np.outer(size, size), border[:, None]], [border, 0]])
        weights = np.linalg.lstsq(matrix, np.eye(len(matrix))[-1], rcond=1e-14)[0][:-1] * border
        return sum(
            (weight * past for weight, past in zip(weights.tolist(), self._values, strict=True)), np.zeros_like(value)
        )
