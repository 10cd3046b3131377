"""Memory, in bytes."""

from dataclasses import dataclass
from typing import NamedTuple


class Stage(NamedTuple):
    """A peak, beyond what the job holds throughout."""

    needed: float
    storable: float = 0.0  # what it would keep in memory rather than in a scratch file
    is_a_task: bool = False  # whether each worker goes through it, in a job by fragments


@dataclass(frozen=True)
class Memory:
    """The plan of a whole job."""

    least: float
    storage: float  # what the limit leaves for tables, integrals and matrices
    expected: float
    limit: float
    in_blocks: bool = False  # whether exact Coulomb integrals are built a block at a time
