"""Work that one job can leave for the next: Hartree–Fock, integrals and grids of the same system."""

from tccli.correlator.terms import Coefficients
from tccli.deck.job import Job
from tccli.hamiltonian.model import Model
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.optimise.objective import MomentSpace
from tccli.quadrature.maps import Progress
from tccli.system.auxiliary import unite
from tccli.system.hartree_fock import HartreeFock


class Workspace:
    """Holds one system at a time, so memory does not grow along a scan."""

    def __init__(self) -> None:
        self.hartree_fock: dict[bool, HartreeFock] = {}  # by whether it is restricted
        self._model: Model | None = None
        self._latest: tuple[Coefficients, Transcorrelated] | None = None

    def space(self, job: Job, storage: float) -> MomentSpace:
        assert job.system is not None
        if job.auxiliary:
            storage /= 2
        if self._model is None or self._model.system != job.system:
            self.hartree_fock, self._model = {}, None
        if self._model is None or self._model.grid != job.deck.grid or self._model.memory > 1.1 * storage:
            self._model, self._latest = Model(job.system, job.deck.grid, storage), None
        union = unite(job.system, job.auxiliary) if job.auxiliary else None
        if union is None or not len(union.parities):
            return MomentSpace(self._model, None)
        return MomentSpace(self._model, (union, Model(union.system, job.deck.grid, storage)))

    def hamiltonian(self, coefficients: Coefficients, progress: Progress) -> Transcorrelated:
        assert self._model is not None
        if self._latest is None or self._latest[0] != coefficients:
            self._latest = coefficients, self._model.hamiltonian(coefficients, progress)
        if maps := self._latest[1].maps:
            maps.progress = progress
        return self._latest[1]

    def release_tables(self) -> None:
        self._latest = None
