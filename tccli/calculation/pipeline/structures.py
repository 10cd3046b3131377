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
from tccli.nuclei.functionals.shared_structures import Respelt, add_structure_to_library, structure_from_library


def found_structures(
    requests: Iterable[StructureRequest],
    output: ScanOutput,
    executor: Executor,
    monitor: Monitor,
    open_for_writing: Callable[[], None],
) -> dict[str, Relaxed]:
    """By the key of each request. One that has not converged is tried again."""
    respelt = {each.key: Respelt.of(each) for each in sorted(requests, key=lambda each: -each.system.functions)}
    by_key = {each.request.key: each.request for each in respelt.values()}
    saved = _Structures(output, monitor, _found_so_far(output, list(by_key)), by_key)
    if lacking := [key for key in by_key if not saved.has(key)]:
        open_for_writing()
        for key in lacking:
            if served := structure_from_library(by_key[key]):
                saved.add(key, served)
        executor.run([Task(key, partial(saved.work, key), key) for key in lacking if not saved.has(key)], saved)
    return {key: each.result(saved.found[each.request.key]) for key, each in respelt.items()}


@patiently
def _found_so_far(output: ScanOutput, keys: list[str]) -> dict[str, Relaxed]:
    with output.reading() as scan:
        return {key: found for key in keys if (found := scan.relaxed(key))}


@dataclass
class _Structures(SavedResults[Relaxed]):
    output: ScanOutput
    monitor: Monitor
    found: dict[str, Relaxed]
    requests: dict[str, StructureRequest]

    def work(self, key: str) -> "partial[Relaxed]":
        return partial(relax, self.requests[key], self.found[key].evaluations if key in self.found else [])

    def has(self, key: str) -> bool:
        return key in self.found and self.found[key].status == "converged"

    def add(self, key: str, result: Relaxed) -> None:
        self.output.add(key, relaxed_image(result))
        self.found[key] = result
        if not result.from_library:
            add_structure_to_library(self.requests[key], result)
        self.monitor.progress("Structures", sum(map(self.has, self.found)), len(self.requests))

    def add_unfinished(self, key: str, result: Relaxed) -> None:
        self.output.add(key, relaxed_image(result))
        self.monitor.progress("Structure, geometry", len(result.evaluations), 0)

    def add_lost(self, key: str) -> None:
        self.found[key] = Relaxed(status="unconverged", warnings=[f"There is no structure: {WORKER_DIED}."])
