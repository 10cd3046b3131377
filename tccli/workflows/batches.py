"""The commands that run many calculations into one file. The command line and the Python interface both start here."""

from typing import TYPE_CHECKING, Protocol

from tccli.base.errors import InputError
from tccli.calculation.pipeline.control import Monitor
from tccli.deck.points import variations
from tccli.deck.source import DeckSource
from tccli.machine.executor.executor import Executor

if TYPE_CHECKING:  # a deck's own faults are reported before PySCF loads
    from tccli.calculation.pipeline.price import Price
    from tccli.files.store.scan_output import ScanOutput


class Batch(Protocol):
    """It has been checked as a whole, and has run nothing yet."""

    def price(self) -> "Price": ...

    def run(self, resume: bool, force: bool) -> bool:
        """Whether it was stopped before the end. It raises `Stopped` if it has not even begun its file."""


def batch_of(
    command: str,
    source: DeckSource,
    output: "ScanOutput",
    executor: Executor,
    monitor: Monitor,
    shard: tuple[int, int] = (1, 1),
) -> Batch:
    """For `scan`, `reaction`, `geometry` or `thermo`."""
    varied = variations(source) if command == "scan" else None
    from tccli.workflows.scans.plan import check_points
    from tccli.workflows.scans.runner import ScanBatch

    if varied:
        return ScanBatch(check_points(source, *varied, executor.shares, shard), output, executor, monitor)
    from tccli.workflows.formation.plan import thermo_searches
    from tccli.workflows.reactions.plan import check_reactions, read_reactions
    from tccli.workflows.reactions.structures import reaction_searches
    from tccli.workflows.structure.search_file import SearchFile
    from tccli.workflows.structure.searches import one_search

    file = SearchFile(output, executor, monitor)
    if command != "reaction":
        return thermo_searches(source, file) if command == "thermo" else one_search(source, file)
    deck = read_reactions(source)
    if not deck.species.need_structures:
        return ScanBatch(check_reactions(deck, executor.shares, shard), output, executor, monitor)
    if shard[1] > 1:
        raise InputError("a search for structures cannot be cut into shards", "Use --jobs or --mpi.", key="--shard")
    return reaction_searches(deck, file)
