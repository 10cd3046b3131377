"""Compiled loops that move the elements of large tensors. Each does in one pass what takes NumPy several.

In a vector of n elements, place p stands for element p if p < n, for minus element p − n if p < 2n, and else for zero.
"""

from tccli.base.arrays import Array
from tccli.electrons.quadrature.compilation import compiled


@compiled(nogil=True)
def take(vector: Array, places: Array, out: Array) -> None:
    size = len(vector)
    for at in range(len(places)):
        place = places[at]
        out[at] = vector[place] if place < size else -vector[place - size] if place < 2 * size else 0


@compiled(nogil=True)
def add(values: Array, places: Array, out: Array) -> None:
    """The transpose of `take`."""
    size = len(out)
    for at in range(len(places)):
        place = places[at]
        if place < size:
            out[place] += values[at]
        elif place < 2 * size:
            out[place - size] -= values[at]


@compiled(nogil=True, error_model="numpy")
def antisymmetrised_sum(up: Array, down: Array, orders: Array, holes: complex, particles: Array, out: Array) -> None:
    """out[0] = Σ P(down) P(up) / (holes − particles), where P takes the three orders[:, 3] with signs +, −, +."""
    total = out[0]
    for at in range(len(orders)):
        first, second, third = orders[at, 0], orders[at, 1], orders[at, 2]
        right = up[first] - up[second] + up[third]
        total += (down[first] - down[second] + down[third]) * (right / (holes - particles[at]))
    out[0] = total
