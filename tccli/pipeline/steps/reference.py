"""Hartree–Fock, and the correction for its basis error."""

from tccli.deck.job import Job
from tccli.hartree_fock.basis_limit import NoCorrection, basis_correction
from tccli.pipeline.step import Inputs, Kinds, Reporter, Step
from tccli.store.results import HartreeFockResult, ReferenceCorrection


class HartreeFockStep(Step[HartreeFockResult]):
    gives, title = HartreeFockResult, "Hartree-Fock"
    keys = ("scf.stability",)

    def wanted(self, job: Job) -> bool:
        return job.system is not None

    def run(
        self, inputs: Inputs, partial: HartreeFockResult | None, report: Reporter[HartreeFockResult]
    ) -> HartreeFockResult:
        return HartreeFockResult(inputs.workspace.hartree_fock(inputs.job.deck.scf, report.tick, inputs.job.guess))


class ReferenceCorrectionStep(Step[ReferenceCorrection]):
    gives, title = ReferenceCorrection, "reference correction"
    keys = ("reference_basis",)

    def wanted(self, job: Job) -> bool:
        return job.reference_basis is not None

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def run(
        self, inputs: Inputs, partial: ReferenceCorrection | None, report: Reporter[ReferenceCorrection]
    ) -> ReferenceCorrection:
        assert inputs.job.reference_basis is not None
        inputs.workspace.release_integrals()
        solution, memory = inputs.result(HartreeFockResult).solution, inputs.workspace.discretisation.spare_memory
        try:
            return ReferenceCorrection(
                basis_correction(inputs.system, solution, inputs.job.reference_basis, memory, report.tick).energy
            )
        except NoCorrection as problem:
            return ReferenceCorrection(None, str(problem))
