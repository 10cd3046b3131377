"""Signs in the amplitudes that one determinant is a poor start."""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout, signed
from tccli.electrons.correlation.tensors.spaces import Spaces


def largest_double(spaces: Spaces, amplitudes: Array) -> float:
    """The largest amplitude of a pair of unlike spins, in that pair's own natural orbitals.

    Among canonical orbitals a diffuse basis spreads one large amplitude over many small ones.
    """
    layout, parity = Layout(spaces, "oovv"), spaces.parities
    doubles = signed(amplitudes[len(amplitudes) - layout.size :])
    holes, particles = (
        [each[each & 1 == spin] for spin in (0, 1)] for each in (spaces.members["o"], spaces.members["v"])
    )
    (a, b), largest = np.ix_(*particles), 0.0
    for i in holes[0]:
        for j in holes[1]:
            places = layout.signed_places(np.array([[i]]), np.array([[j]]), a, b)
            matrix = (parity[a] ^ parity[b] == parity[i] ^ parity[j]) * doubles.take(places, mode="clip")
            if np.linalg.norm(matrix) > largest:
                largest = max(largest, float(np.linalg.norm(matrix, 2)))
    return largest
