"""Pulay's direct inversion in the iterative subspace, shared by the SCF and coupled cluster."""

from collections import deque

import numpy as np

from tccli.arrays import Array


class Diis:
    def __init__(self, size: int = 10) -> None:
        self._values: deque[Array] = deque(maxlen=size)
        self._errors: deque[Array] = deque(maxlen=size)

    def extrapolate(self, value: Array, error: Array) -> Array:
        """The mix of the recent values, with weights that sum to one, whose mixed error is least."""
        self._values.append(value)
        self._errors.append(error.ravel())
        overlap = np.array([[a @ b for a in self._errors] for b in self._errors])
        size = np.sqrt(np.diag(overlap))
        if size.min() == 0:
            return value
        # Errors span many decades, so solve for the weights of unit errors.
        border = size.min() / size
        matrix = np.block([[overlap / np.outer(size, size), border[:, None]], [border, 0]])
        weights = np.linalg.lstsq(matrix, np.eye(len(matrix))[-1], rcond=1e-14)[0][:-1] * border
        return sum((weight * past for weight, past in zip(weights, self._values, strict=True)), np.zeros_like(value))
