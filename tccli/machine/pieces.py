"""Long work that comes in pieces, so that a run which was killed need not make them all again."""

import hashlib
from collections.abc import Callable, Iterable

import numpy as np

from tccli.base.arrays import Array
from tccli.version import VERSION


class Pieces:
    """Those of one piece of work, each under a name of its own. This one keeps nothing."""

    def get(
        self, name: str, make: Callable[[], list[Array]], fits: Callable[[list[Array]], bool] = lambda _: True
    ) -> list[Array]:
        """What an earlier run made, if it still `fits`."""
        return make()

    def find(self, name: str) -> list[Array] | None:
        """For a piece that is made elsewhere."""
        return None

    def keep(self, name: str, arrays: list[Array], seconds: float) -> bool:
        """Whether it was saved. The work has taken so many seconds up to here."""
        return False


PiecesOf = Callable[[Iterable[Array]], Pieces]  # from all that the work depends on


def fingerprint(inputs: Iterable[Array]) -> str:
    digest = hashlib.sha256(VERSION.encode())  # another release may lay out its arrays otherwise
    for array in inputs:
        digest.update(np.ascontiguousarray(array).tobytes() + b"|")
    return digest.hexdigest()
