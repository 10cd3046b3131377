"""What CCSD would gain from the virtual orbitals that an active space drops, less what MP2 does.

Those orbitals describe electrons that are close together. The active orbitals already keep them apart, which MP2 does
not see: the interference effect of Nyden and Petersson, J. Chem. Phys. 75, 1843 (1981).
"""

import numpy as np

from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.result import Kinds, OneNumber, Quantity, Role
from tccli.deck.job import Job

# By `correlation.fno`, as measured against CCSD with every virtual orbital, with a correlator and without.
# A loose threshold drops the valence orbitals' own partners too, and for those MP2 gives no excess.
_CCSD_OVER_MP2 = {1e-5: 2 / 3, 3e-4: 1.0}


class Interference(OneNumber):
    quantities = (Quantity("interference_correction", "dropped orbitals, CCSD less MP2", Role.CORRECTION),)


class InterferenceStep(Step[Interference]):
    gives, title = Interference, "CCSD"

    def wanted(self, job: Job) -> bool:
        return job.has_active_space and job.method.coupled_cluster

    def needs(self, job: Job) -> Kinds:
        return (ActiveSpace,)

    def run(self, inputs: Inputs, partial: Interference | None, report: Reporter[Interference]) -> Interference:
        if not (threshold := inputs.job.deck.correlation.fno):
            return Interference(0.0)
        ratio = np.interp(np.log(threshold), np.log(list(_CCSD_OVER_MP2)), list(_CCSD_OVER_MP2.values()))
        return Interference(float(ratio - 1) * inputs.result(ActiveSpace).virtual_correction + 0.0)
