"""The steps of a calculation, in their order."""

from typing import Any

from tccli.steps.active_space import ActiveSpaceByTiles, ActiveSpaceStep
from tccli.steps.ccsd import CcsdStep
from tccli.steps.contract import Step
from tccli.steps.counter_term import CounterTermStep
from tccli.steps.dipole import DipoleStep
from tccli.steps.excited_states import ExcitedStateStep
from tccli.steps.fragments import FragmentStep
from tccli.steps.hartree_fock import HartreeFockStep
from tccli.steps.interference import InterferenceStep
from tccli.steps.left_amplitudes import LeftAmplitudeStep
from tccli.steps.local_orbitals import LocalOrbitalStep
from tccli.steps.moment import MomentStep
from tccli.steps.mp2 import Mp2Step
from tccli.steps.open_shell import OpenShellStep
from tccli.steps.optimisation import OptimiserStep
from tccli.steps.reference_correction import ReferenceCorrectionStep
from tccli.steps.relativity import ScalarRelativityStep, SpinOrbitStep
from tccli.steps.result import Kinds, Quantity, Role
from tccli.steps.scf import ScfStep
from tccli.steps.symmetry import SymmetryStep
from tccli.steps.triples import TriplesStep
from tccli.steps.triples_correction import TriplesCorrectionStep
from tccli.steps.vmc import VmcStep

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
