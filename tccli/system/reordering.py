"""The same system with its centres in another order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.system.orbitals import Determinant
from tccli.system.system import System


class Reordering(NamedTuple):
    system: System  # as it was
    order: Array  # [A] for each centre, its place before
    one_body_owners: Array  # the centre of each function of the counter-term

    def place(self, before: int) -> int:
        return self.order.tolist().index(before)

    def of_functions(self, owners: Array) -> Array:
        """For each function, its place before. `owners` are the centres that they were on."""
        return np.argsort(np.argsort(self.order)[owners], kind="stable")

    def determinant(self, determinant: Determinant) -> Determinant:
        rows = self.of_functions(self.system.owners)
        return tuple(replace(each, left=each.left[rows], right=each.right[rows]) for each in determinant)
