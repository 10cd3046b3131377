"""The steps of a calculation, in their order."""

from typing import Any

from tccli.calculation.steps.contract import Step
from tccli.calculation.steps.corrections.interference import InterferenceStep
from tccli.calculation.steps.corrections.reference_correction import ReferenceCorrectionStep
from tccli.calculation.steps.corrections.relativity import ScalarRelativityStep, SpinOrbitStep
from tccli.calculation.steps.corrections.triples_correction import TriplesCorrectionStep
from tccli.calculation.steps.correlation.active_space import ActiveSpaceByTiles, ActiveSpaceStep
from tccli.calculation.steps.correlation.ccsd import CcsdStep
from tccli.calculation.steps.correlation.left_amplitudes import LeftAmplitudeStep
from tccli.calculation.steps.correlation.mp2 import Mp2Step
from tccli.calculation.steps.correlation.triples import TriplesStep
from tccli.calculation.steps.determinant.counter_term import CounterTermStep
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockStep
from tccli.calculation.steps.determinant.open_shell import OpenShellStep
from tccli.calculation.steps.determinant.optimisation import OptimiserStep
from tccli.calculation.steps.determinant.scf import ScfStep
from tccli.calculation.steps.determinant.symmetry import SymmetryStep
from tccli.calculation.steps.fragments.local_orbitals import LocalOrbitalStep
from tccli.calculation.steps.fragments.solving import FragmentStep
from tccli.calculation.steps.properties.dipole import DipoleStep
from tccli.calculation.steps.properties.excited_states import ExcitedStateStep
from tccli.calculation.steps.properties.moment import MomentStep
from tccli.calculation.steps.properties.vmc import VmcStep
from tccli.calculation.steps.result import Kinds, Quantity, Role

STEPS: list[Step[Any]] = [
    HartreeFockStep(),
    SymmetryStep(),
    OpenShellStep(),
    OptimiserStep(),
    CounterTermStep(),
    ScfStep(),
    MomentStep(),
    ActiveSpaceStep(),
    ActiveSpaceByTiles(),
    Mp2Step(),
    CcsdStep(),
    LocalOrbitalStep(),
    FragmentStep(),
    InterferenceStep(),
    TriplesStep(),
    TriplesCorrectionStep(),
    LeftAmplitudeStep(),
    ExcitedStateStep(),
    DipoleStep(),
    ReferenceCorrectionStep(),
    ScalarRelativityStep(),
    SpinOrbitStep(),
    VmcStep(),
]


def quantities(*roles: Role) -> dict[str, Quantity]:
    """All that any step gives in these roles, by key and in the order of the steps."""
    return {each.key: each for kind in kinds() for each in kind.quantities if each.role in roles}


def kinds() -> Kinds:
    """Of result, in the order of the steps."""
    return tuple(dict.fromkeys(step.gives for step in STEPS))
