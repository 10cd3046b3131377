"""The searches of density functionals as tasks, with their results and checkpoints in a file of many points."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.control import Monitor
from tccli.files.store.relaxed import Relaxed
from tccli.files.store.scan_file import relaxed_image
from tccli.files.store.scan_output import ScanOutput
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.tasks import WORKER_DIED, SavedResults, Task
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.functionals.search import relax


def found_structures(
    requests: Iterable[StructureRequest],
    output: ScanOutput,
    executor: Executor,
    monitor: Monitor,
    open_for_writing: Callable[[], None],
) -> dict[str, Relaxed]:
    """By the key of each request. One that has not converged is tried again."""
    by_key = {each.key: each for each in sorted(requests, key=lambda each: -each.system.functions)}
    saved = _Structures(output, monitor, _found_so_far(output, list(by_key)), len(by_key))
    if not all(map(saved.has, by_key)):
        open_for_writing()
        executor.run([Task(key, partial(saved.work, key, each), key) for key, each in by_key.items()], saved)
    return saved.found


@patiently
def _found_so_far(output: ScanOutput, keys: list[str]) -> dict[str, Relaxed]:
    with output.reading() as scan:
        return {key: found for key in keys if (found := scan.relaxed(key))}


@dataclass
class _Structures(SavedResults[Relaxed]):
    output: ScanOutput
    monitor: Monitor
    found: dict[str, Relaxed]
    count: int

    def work(self, key: str, request: StructureRequest) -> "partial[Relaxed]":
        return partial(relax, request, self.found[key].evaluations if key in self.found else [])

    def has(self, key: str) -> bool:
        return key in self.found and self.found[key].status == "converged"

    def add(self, key: str, result: Relaxed) -> None:
        self.output.add(key, relaxed_image(result))
        self.found[key] = result
        self.monitor.progress("Structures", sum(map(self.has, self.found)), self.count)

    def add_unfinished(self, key: str, result: Relaxed) -> None:
        self.output.add(key, relaxed_image(result))
        self.monitor.progress("Structure, geometry", len(result.evaluations), 0)

    def add_lost(self, key: str) -> None:
        self.found[key] = Relaxed(status="unconverged", warnings=[f"There is no structure: {WORKER_DIED}."])
