"""Tensors over spin orbitals or spatial ones, stored as flat vectors of their distinct non-zero elements.

A tensor has two or four axes. With spin, two axes of one space in the same half are antisymmetric.
"""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.spaces import Spaces, times
from tccli.electrons.hamiltonian.two_body.pair_matrices import Elements, in_chunks, look_up

WORTH_COMPILING = 200_000  # elements. A job with no tensor so large ends before the compiler has loaded


class Layout:
    """Where the elements of a tensor with these axes, such as `oovv`, lie in its vector.

    The parities of an element's orbitals multiply to `parity`, which is that of a state or of an operator.
    """

    def __init__(self, spaces: Spaces, axes: str, parity: int = 0) -> None:
        self.spaces, self.axes, self.parity, half = spaces, axes, parity, len(axes) // 2
        pairs = spaces.antisymmetric_pairs(axes)
        rows, columns = (
            spaces.tuples(axes[at : at + half], (), [(0, 1)] if (at, at + 1) in pairs else []) for at in (0, half)
        )
        self._sectors = [(rows[q], columns[times(q, parity)]) for q in rows if times(q, parity) in columns]
        self._places, self._signs = np.zeros((2, 2, *(spaces.size,) * half), int)  # [rows or columns][orbitals]
        self.size = 0
        for sector in self._sectors:
            height, width = (part.shape[1] for part in sector)
            for side, places in enumerate((self.size + width * np.arange(height), np.arange(width))):
                self._places[side][*sector[side]], self._signs[side][*sector[side]] = places, 1
                if (2 * side, 2 * side + 1) in pairs:
                    self._places[side][*sector[side][::-1]], self._signs[side][*sector[side][::-1]] = places, -1
            self.size += height * width
        self._place_type = np.int32 if 2 * self.size < 2**31 else np.int64

    def signed_places(self, *orbitals: Array) -> Array:
        """Places in the vector (x, −x, 0), for elements that conserve the charge."""
        half = len(orbitals) // 2

        def of(table: Array, side: int) -> Array:
            own = orbitals[side * half : (side + 1) * half]
            return look_up(table[side], *own) if half == 2 else table[side][own[0]]

        place = of(self._places, 0) + of(self._places, 1)
        if self.spaces.has_spin:
            sign = of(self._signs, 0) * of(self._signs, 1)
            place = np.where(sign == 0, 2 * self.size, place + self.size * (sign < 0))
        return place.astype(self._place_type)

    def gather(self, elements: Elements) -> Array:
        """The vector of a tensor that is given by a function."""
        parts = [in_chunks(elements, [*rows[:, :, None], *columns[:, None]]).ravel() for rows, columns in self._sectors]
        return np.concatenate(parts) if parts else np.zeros(0, int)

    def take(self, vector: Array, places: Array) -> Array:
        if places.size >= WORTH_COMPILING:
            from tccli.electrons.correlation.tensors import moves  # loads numba

            taken = np.empty(places.shape, vector.dtype)
            moves.take(vector, places.ravel(), taken.ravel())
            return taken
        return (signed(vector) if self.spaces.has_spin else vector).take(places)

    def put(self, places: Array, values: Array) -> Array:
        """The transpose of `take`. Elements that antisymmetry relates add up, which makes P(ij) and P(ab)."""
        if places.size >= WORTH_COMPILING:
            from tccli.electrons.correlation.tensors import moves  # loads numba

            moves.add(values, places, total := np.zeros(self.size, values.dtype))
            return total
        if not self.spaces.has_spin:  # then no place comes twice
            vector = np.zeros(self.size, values.dtype)
            vector[places] = values
            return vector
        sums = np.bincount(places, values, 2 * self.size + 1)
        return (sums[: self.size] - sums[self.size : -1]).astype(values.dtype, copy=False)


def signed(vector: Array) -> Array:
    return np.concatenate([vector, -vector, np.zeros(1, vector.dtype)])


def orbital_gaps(layout: Layout) -> Array:
    """ε_i − ε_a, or ε_i + ε_j − ε_a − ε_b."""
    e = layout.spaces.fock.diagonal()
    if layout.axes == "ov":
        return layout.gather(lambda i, a: e[i] - e[a])
    return layout.gather(lambda i, j, a, b: e[i] + e[j] - e[a] - e[b])
