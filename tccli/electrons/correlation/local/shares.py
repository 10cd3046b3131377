"""What a fragment gives."""

from typing import NamedTuple


class Shares(NamedTuple):
    """Of the molecule's energies. Those of coupled cluster are NaN if it did not converge."""

    mp2: float
    right_doubles: float  # as in `ground/second_order.py`
    ccsd: float
    triples: float
    largest_double: float
    residual: float
    seconds: float


class Losses(NamedTuple):
    """What the right doubles of `ground/second_order.py` lose with the orbitals that are dropped, in Eh."""

    with_holes: float
    with_particles: float
