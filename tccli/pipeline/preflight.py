"""The last checks before any heavy work."""

from tccli.deck.job import Job, resolve
from tccli.deck.source import DeckSource
from tccli.errors import InputError
from tccli.pipeline.memory import Memory, plan_memory
from tccli.scratch import check_pyscf_folder


def prepare(source: DeckSource, task: str, share: int = 1) -> tuple[Job, Memory]:
    job = resolve(source, task)
    check_pyscf_folder()
    with source.locating():
        memory = plan_memory(job, share)  # first: the rest builds matrices
        if job.system:
            orbitals, needed = len(job.system.orthonormal_basis[1]), job.system.electrons_by_spin[0]
            if orbitals < needed:
                cause = f"the basis gives {orbitals} orbitals, too few for {needed} electrons of one spin"
                raise InputError(cause, "Use a larger basis.", key="basis")
            moment = task == "som" and job.deck.optimiser.objective == "som"
            if moment and not job.auxiliary and not _has_doubles(orbitals, job.system.electrons_by_spin):
                cause = "the basis has no double excitations, so U is zero for any correlator"
                raise InputError(cause, "Use a larger basis, or `objective: variance`.", key="basis")
    return job, memory


def _has_doubles(orbitals: int, electrons: tuple[int, int]) -> bool:
    return sum(min(count, orbitals - count) for count in electrons) >= 2
