"""Spin-orbital tensors stored by spin block, so that one set of equations serves closed and open shells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tccli.arrays import Array

Spins = tuple[int, ...]


@dataclass(frozen=True)
class Tensor:
    """Blocks by the spin of each axis. A missing block is zero.

    A restricted tensor is unchanged when every spin is flipped, so it stores only the blocks that start with alpha.
    """

    stored: dict[Spins, Array]
    restricted: bool

    @property
    def blocks(self) -> dict[Spins, Array]:
        if not self.restricted:
            return self.stored
        return self.stored | {tuple(1 - s for s in spins): block for spins, block in self.stored.items()}

    def map(self, function: Callable[[Spins, Array], Array]) -> "Tensor":
        return Tensor({spins: function(spins, block) for spins, block in self.stored.items()}, self.restricted)

    def __add__(self, other: "Tensor") -> "Tensor":
        total = dict(self.stored)
        for spins, block in other.stored.items():
            total[spins] = total[spins] + block if spins in total else block
        return Tensor(total, self.restricted)

    def __rmul__(self, factor: float) -> "Tensor":
        return self if factor == 1 else self.map(lambda _, block: factor * block)

    def __sub__(self, other: "Tensor") -> "Tensor":
        return self + -1 * other

    def dot(self, other: "Tensor") -> complex:
        theirs = other.blocks
        return sum(np.sum(block * theirs[spins]) for spins, block in self.blocks.items() if spins in theirs)

    def permute(self, source: str, target: str) -> "Tensor":
        axes = [source.index(letter) for letter in target]
        moved = {tuple(spins[axis] for axis in axes): block.transpose(axes) for spins, block in self.blocks.items()}
        return Tensor({s: block for s, block in moved.items() if not (self.restricted and s[0])}, self.restricted)

    def at(self, *orbitals: tuple[int, int]) -> "Tensor":
        """With the first axes fixed at these (spin, index) orbitals."""
        spins, indices = zip(*orbitals, strict=True)
        count = len(spins)
        return Tensor({s[count:]: block[indices] for s, block in self.blocks.items() if s[:count] == spins}, False)


def contract(first: Tensor, first_axes: str, second: Tensor, second_axes: str, result_axes: str) -> Tensor:
    """Sum over the letters that the two tensors share."""
    summed = [letter for letter in first_axes if letter in second_axes]
    in_first, in_second = [first_axes.index(x) for x in summed], [second_axes.index(x) for x in summed]
    free = [letter for letter in first_axes + second_axes if letter not in summed]
    order = [free.index(letter) for letter in result_axes]
    sources = [(first_axes + second_axes).index(letter) for letter in result_axes]
    result: dict[Spins, Array] = {}
    second_blocks = second.blocks
    for first_spins, a in first.blocks.items():
        for second_spins, b in second_blocks.items():
            if any(first_spins[i] != second_spins[j] for i, j in zip(in_first, in_second, strict=True)):
                continue
            spins = tuple((first_spins + second_spins)[axis] for axis in sources)
            if not (first.restricted and spins[0]):
                product = np.tensordot(a, b, (in_first, in_second)).transpose(order)
                result[spins] = result[spins] + product if spins in result else product
    return Tensor(result, first.restricted)
