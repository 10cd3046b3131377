"""The triples of the virtual orbitals that an active space drops."""

from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.ccsd import Ccsd
from tccli.calculation.steps.correlation.triples import Triples
from tccli.calculation.steps.fragments.fragment_energies import Fragments
from tccli.calculation.steps.result import Kinds, OneNumber, Quantity, Role
from tccli.deck.job import Job


class TriplesCorrection(OneNumber):
    quantities = (Quantity("triples_correction", "triples of the dropped orbitals", Role.CORRECTION),)


class TriplesCorrectionStep(Step[TriplesCorrection]):
    gives, title = TriplesCorrection, "Lambda and triples"

    def wanted(self, job: Job) -> bool:
        return job.has_active_space and job.method.triples

    def needs(self, job: Job) -> Kinds:
        return ActiveSpace, Ccsd, Triples, Fragments

    def run(
        self, inputs: Inputs, partial: TriplesCorrection | None, report: Reporter[TriplesCorrection]
    ) -> TriplesCorrection:
        if fragments := inputs.earlier.get(Fragments):
            ccsd, with_triples = fragments.values
        else:
            ccsd, with_triples = inputs.result(Ccsd).energy, inputs.result(Triples).energy
        assert ccsd is not None and with_triples is not None
        return TriplesCorrection((with_triples - ccsd) * (inputs.result(ActiveSpace).triples_ratio - 1) + 0.0)
