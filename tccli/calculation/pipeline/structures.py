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
from tccli.machine.executor.workers import Workers
from tccli.nuclei.functionals.costs import search_operations
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.functionals.search import relax
from tccli.nuclei.functionals.shared_structures import Respelt, add_structure_to_library, structure_from_library

LEAST_SHARED = 5e11  # operations, or about half a minute
_LEFT_ALONE = 1.5  # times the work of each other worker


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
        waiting = {key: by_key[key] for key in lacking if not saved.has(key)}
        led = _worth_sharing(waiting, executor.workers.count) if executor.workers else []
        executor.run([Task(key, partial(saved.work, key), key) for key in waiting if key not in led], saved)
        executor.in_this_process().run([Task(key, partial(saved.work, key, executor.workers)) for key in led], saved)
    return {key: each.result(saved.found[each.request.key]) for key, each in respelt.items()}


def _worth_sharing(requests: dict[str, StructureRequest], workers: int) -> list[str]:
    """Those that one worker would be left with, long after the others had done the rest."""
    costs, led = {key: search_operations(each) for key, each in requests.items()}, []
    for key in sorted(costs, key=costs.__getitem__, reverse=True) if workers > 1 else ():
        if costs.pop(key) < max(LEAST_SHARED, _LEFT_ALONE * sum(costs.values()) / (workers - 1)):
            break
        led.append(key)
    return led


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

    def work(self, key: str, workers: Workers | None = None) -> "partial[Relaxed]":
        known = self.found[key].evaluations if key in self.found else []
        return partial(relax, self.requests[key], known, workers=workers)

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
