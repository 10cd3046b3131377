"""Long sums over the blocks of a grid, which a later run can take up."""

from collections.abc import Callable, Iterable

from tccli.base.arrays import Array
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.parallel import in_order
from tccli.machine.pieces import Pieces, fingerprint
from tccli.machine.scratch import Operands, Shelf


class SavedSums:
    """Where a sum is kept, under a key of all that it depends on. This one keeps nothing."""

    def load(self, key: str) -> tuple[int, list[Array]] | None:
        """How many blocks are done, and their sums."""
        return None

    def offer(self, key: str, done: int, sums: list[Array], last: bool) -> None:
        """`last` if no later offer will come."""

    def load_operands(self, key: str, shelf: Shelf) -> Operands | None:
        """For a sum whose operands take long to build."""
        return None

    def offer_operands(self, key: str, operands: Operands, tick: Callable[[], None]) -> None:
        """`tick` may raise, to stop the job."""

    def pieces(self, inputs: Iterable[Array]) -> Pieces:
        """For other long work, which may depend on nothing but the `inputs`."""
        return Pieces()

    def replace_pieces(self, save_results: Callable[[], None]) -> None:
        """If there are any so far, save the results that they have led to, and then delete them."""

    def make_room(self) -> None:
        """Give up the pieces, since results need the disk more."""

    def discard(self) -> None:
        """The run has ended."""


def summed(
    work: Callable[[int], list[Array]],
    count: int,
    progress: Progress,
    saved: SavedSums,
    inputs: Iterable[Array],
    prepare: Callable[[], object] = lambda: None,
) -> list[Array]:
    """Σ work(block), which may depend on nothing but the `inputs`. `prepare` is called if any work is left."""
    key = f"{fingerprint(inputs)}/{count}"
    first, sums = saved.load(key) or (0, [])
    if first < count:
        prepare()
    for done, parts in enumerate(in_order(lambda index: work(first + index), count - first), first + 1):
        for total, part in zip(sums, parts, strict=False):
            total += part
        sums = sums or [part.astype(float) for part in parts]
        del parts
        saved.offer(key, done, sums, last=done == count)
        try:
            progress("Grid integrals", done, count)
        except Exception:  # a request to stop
            saved.offer(key, done, sums, last=True)
            raise
    return sums
