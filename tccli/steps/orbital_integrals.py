"""H̄ over the correlated orbitals, which every step of correlation shares."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tccli.deck.job import Job
from tccli.steps.contract import Inputs, SharedWork
from tccli.steps.correlated_orbitals import (
    ORBITAL_KEYS,
    active_hamiltonian,
    correlated_orbitals,
    spaces_of,
    spaces_over,
)
from tccli.steps.costs.correlation import CorrelationCosts
from tccli.steps.costs.estimate import Estimate, Stage
from tccli.steps.costs.grid import has_factors
from tccli.steps.costs.sizes import NUMBER
from tccli.steps.costs.units import SINGLE_PRODUCT, gather
from tccli.steps.embedding import ActiveSpace
from tccli.steps.natural_orbitals import NaturalOrbitals
from tccli.steps.result import Kinds
from tccli.steps.scf import on_orbitals

if TYPE_CHECKING:
    from tccli.correlation.tensors.spaces import Spaces

# Arrays of n⁴ numbers that a transformation holds: its result and its first half.
_FROM_FCIDUMP, _FROM_BASIS = 2.0, 1.5
_GRID_PRODUCTS = 3  # over the pairs of one spin, in the sum over a grid of whole tables
_PACKED = 0.5  # each at a quarter of the size, for a molecule whose left and right orbitals are equal


class _OrbitalIntegrals(SharedWork["Spaces"]):
    keys = ORBITAL_KEYS

    def needs(self, job: Job) -> Kinds:
        return *on_orbitals(job.deck.correlation.orbitals), NaturalOrbitals, ActiveSpace

    def memory(self, estimate: Estimate) -> Iterator[Stage]:
        if estimate.on_demand:
            yield estimate.beside_grid()
            return
        job, sizes = estimate.job, estimate.orbitals
        if job.system is None:
            temporaries = _FROM_FCIDUMP
        else:
            temporaries = _PACKED if CorrelationCosts(estimate).symmetric and not job.system.is_atom else _FROM_BASIS
        if not has_factors(job.correlator, job.deck.grid):
            temporaries = max(temporaries, _GRID_PRODUCTS * sizes.even)
        yield estimate.beside_grid(sizes.all_integrals + NUMBER * sizes.n**4 * temporaries)

    def operations(self, estimate: Estimate) -> float:
        sizes, method = estimate.orbitals, estimate.job.method
        from_factors = CorrelationCosts(estimate).k * sizes.even**2
        if not estimate.on_demand:
            spin_pairs = sizes.spins * (sizes.spins + 1) / 2
            return spin_pairs * sizes.n**4 * (from_factors + 2 * sizes.n + 4 * gather())
        elements = 2 * (sizes.o * sizes.v) ** 2
        if method.coupled_cluster:  # the triples build the large blocks once more
            elements += (4 if method.triples else 2) * sizes.o * sizes.v**3
        if fitted := estimate.fitted:
            factors = fitted.factor_operations(fitted.pairs(sizes, doubles_only=not method.coupled_cluster))
            kernel = 0.0 if estimate.job.is_embedded else fitted.field_operations
            blocks = sizes.spins**2 * elements * (2 * SINGLE_PRODUCT * from_factors + 4 * sizes.even * gather())
            return kernel + factors + blocks
        return 2 * estimate.coulomb_pass + sizes.spins**2 * elements * (2 * from_factors + 3 * sizes.n)

    def build(self, inputs: Inputs) -> "Spaces":
        if active := inputs.earlier.get(ActiveSpace):
            spaces = spaces_of(inputs, active_hamiltonian(inputs, active.determinant, active.energy, list(active.fock)))
        else:
            natural = inputs.earlier.get(NaturalOrbitals)
            determinant = natural.determinant if natural else correlated_orbitals(inputs)[0]
            spaces = spaces_over(inputs, determinant, doubles_only=not inputs.job.method.coupled_cluster)
        inputs.workspace.release_tables()
        return spaces


INTEGRALS = _OrbitalIntegrals()
