"""What every step of a calculation works with."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tccli.deck.job import Job
from tccli.hamiltonian.integrals import Integrals
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.optimise.objective import MomentSpace
from tccli.pipeline.control import Checkpoints, Monitor
from tccli.pipeline.workspace import Workspace
from tccli.sampling.metropolis import Chain
from tccli.store.record import Record
from tccli.system.orbitals import Determinant


@dataclass(frozen=True)
class Context:
    job: Job
    record: Record
    workspace: Workspace
    space: MomentSpace | None  # None for an FCIDUMP
    monitor: Monitor
    checkpoints: Checkpoints

    @property
    def reference(self) -> Determinant:
        """Hartree–Fock, or an FCIDUMP's own orbitals."""
        if self.job.integrals:
            return self.job.integrals.reference(self.job.restricted)
        assert self.record.hartree_fock is not None
        return self.record.hartree_fock.determinant

    def orbitals(self, which: str) -> Determinant | None:
        """`hf` or `tc`; None if the SCF did not converge."""
        if which == "hf":
            return self.reference
        return self.record.determinant if self.record.scf_converged else None

    def hamiltonian(self) -> Transcorrelated | Integrals:
        return self.job.integrals or self.workspace.hamiltonian(self.record.coefficients, self.progress)

    def integrals(self, determinant: Determinant) -> Integrals:
        hamiltonian = self.hamiltonian()
        if isinstance(hamiltonian, Integrals):
            return hamiltonian.integrals(determinant)
        assert self.space is not None
        return self.space.model.integrals(hamiltonian, self.record.coefficients, determinant, self.progress)

    def progress(self, label: str, done: int, total: int) -> None:
        if label:
            self.monitor.progress(label, done, total)
        self.checkpoints.check()

    def keeping_chain(self, name: str) -> Callable[[Chain, int], None]:
        def keep(chain: Chain, total: int) -> None:
            self.record.chains[name] = chain
            self.monitor.progress("Sampling", chain.sweeps, total)
            self.checkpoints.step_done()

        return keep

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.record.timings[name] = self.record.timings.get(name, 0.0) + time.perf_counter() - began
