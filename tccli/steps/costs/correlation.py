"""The parts of the costs of correlation. The counts of arrays and of products are fitted to measured runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tccli.hamiltonian.coulomb.direct import SLAB
from tccli.parallel import block_threads
from tccli.resources import MB
from tccli.steps.costs.estimate import Estimate, Stage
from tccli.steps.costs.sizes import NUMBER, SINGLE_NUMBER, BeckeSizes, OrbitalSizes
from tccli.steps.costs.units import SINGLE_PRODUCT, gather

_SOLVER_IN_SINGLE = 0.55  # of its memory in double precision
_MADE_CANONICAL = 2.5  # dense arrays over ovvv: one block, and the temporaries of its change of orbitals
_SPIN_PAIRS = 4  # of that block, which an open shell packs beside them
LAMBDA_OVER_CCSD = 1.5  # the products of an iteration of Λ or of a Jacobian, apart from the ladder


class Formulation(NamedTuple):
    """How many arrays and products of each size the equations of coupled cluster take."""

    doubles: int  # the amplitudes, DIIS's twenty, the intermediates with their adjoints, and the places of each
    jacobian_doubles: int  # the same for a Jacobian, which has more terms and no DIIS
    ladder_matrices: float  # of v⁴ numbers
    arrangements: int  # of <ma||ef>, as each of its products takes it
    narrow_arrangements: int  # those that parity makes smaller a second time
    spin_blocks: int  # of <ma||ef>, which are read back together
    ladder_stacks: int  # over orbitals and over basis functions
    hole_pairs: float  # in the ladder, over o²
    ring_products: int
    gathers: int
    triples_products: int
    triples_cubes: int  # arrays over abc in each thread


SPIN_FREE = Formulation(
    doubles=105,
    jacobian_doubles=150,
    ladder_matrices=0.5,
    arrangements=5,
    narrow_arrangements=1,
    spin_blocks=1,
    ladder_stacks=4,
    hole_pairs=0.5,
    ring_products=5,
    gathers=60,
    triples_products=2,
    triples_cubes=7,
)
WITH_SPIN = Formulation(
    doubles=135,
    jacobian_doubles=230,
    ladder_matrices=1.5,
    arrangements=15,
    narrow_arrangements=4,
    spin_blocks=3,
    ladder_stacks=16,
    hole_pairs=2,
    ring_products=22,
    gathers=150,
    triples_products=9,
    triples_cubes=20,
)


def slab_memory(sizes: OrbitalSizes) -> float:
    """A slab of Coulomb integrals packed, unpacked and transformed, and one orbital's part of the result."""
    return min(3 * NUMBER * SLAB + max(100 * MB, NUMBER * sizes.n**3 / 2), 3 * NUMBER * sizes.n**4)


@dataclass(frozen=True)
class CorrelationCosts:
    estimate: Estimate

    @property
    def sizes(self) -> OrbitalSizes:
        return self.estimate.orbitals

    @property
    def formulation(self) -> Formulation:
        """Of the ground state."""
        return SPIN_FREE if self.estimate.job.restricted else WITH_SPIN

    @property
    def symmetric(self) -> bool:
        """Whether left and right orbitals are equal."""
        job = self.estimate.job
        return job.system is not None and job.deck.correlation.orbitals == "hf"

    @cached_property
    def k(self) -> int:
        """The functions that span the products of orbitals."""
        job = self.estimate.job
        if self.estimate.fitted:
            return self.estimate.fitted.functions
        if job.system is None or job.correlator is None or job.deck.grid.method != "becke":
            return 0
        return BeckeSizes.of(job.system, job.correlator, job.deck.grid).k

    @property
    def _number(self) -> int:
        return SINGLE_NUMBER if self.estimate.job.is_single_precision else NUMBER

    @property
    def product(self) -> float:
        """One multiply-add of coupled cluster."""
        return SINGLE_PRODUCT if self.estimate.job.is_single_precision else 1.0

    @property
    def _is_direct(self) -> bool:
        """Whether blocks are transformed from the basis functions' integrals."""
        return self.estimate.on_demand and not self.estimate.job.is_fitted

    @property
    def _has_single_ladder(self) -> bool:
        job = self.estimate.job
        return job.is_single_precision or (self._is_direct and self.has_stored_ladder and job.rounds_large_integrals)

    @property
    def has_stored_ladder(self) -> bool:
        """Unless memory runs short."""
        estimate = self.estimate
        return not estimate.on_demand or estimate.job.is_fitted or (self.symmetric and estimate.stored_coulomb)

    # Bytes

    @property
    def doubles(self) -> float:
        """One dense array over oovv."""
        return self._number * (self.sizes.o * self.sizes.v) ** 2

    @property
    def particles(self) -> float:
        """One dense array over ovvv."""
        return self._number * self.sizes.o * self.sizes.v**3

    @property
    def integrals(self) -> float:
        """What every solver holds: all the integrals, or else the factors and a slab."""
        sizes = self.sizes
        if not self.estimate.on_demand:
            return sizes.all_integrals
        if fitted := self.estimate.fitted:  # the ladder is built from a second copy
            return 2 * fitted.factors(fitted.pairs(sizes, doubles_only=not self.estimate.job.method.coupled_cluster))
        pairs = sizes.n**2 if self.estimate.job.method.coupled_cluster else 2 * (sizes.n - sizes.v) * sizes.v
        return NUMBER * sizes.spins * pairs * self.k * sizes.even + slab_memory(sizes)

    @property
    def half_transformed(self) -> float:
        """(iq|mn), which may go to a scratch file."""
        sizes, sides = self.sizes, 1 if self.symmetric else 2
        return NUMBER * sizes.spins * sides * sizes.o * sizes.n**3 / 2 if self._is_direct else 0.0

    @property
    def block(self) -> float:
        """The largest that is built on demand."""
        return self.sizes.spins**2 * self.sizes.even * self.particles if self.estimate.on_demand else 0.0

    @property
    def solver(self) -> float:
        # The places of the elements take as much in single precision as in double.
        share = _SOLVER_IN_SINGLE if self.estimate.job.is_single_precision else 1.0
        return NUMBER * share * (self.sizes.o * self.sizes.v) ** 2 * self.sizes.even * self.formulation.doubles

    @property
    def solver_at_rest(self) -> float:
        """Before and after its iterations."""
        return self.solver / 3

    @property
    def read_back(self) -> float:
        return self.particles * self.sizes.even**2 * self.formulation.spin_blocks

    @property
    def stacks(self) -> float:
        """Of a ladder that goes through the basis functions."""
        sizes = self.sizes
        one = NUMBER * sizes.even * (sizes.o * sizes.n) ** 2
        return one * self.formulation.ladder_stacks if self._is_direct else 0.0

    def matrices(self, formulation: Formulation) -> float:
        """The Hamiltonian as the products take it, which may go to a scratch file."""
        sizes, even, number = self.sizes, self.sizes.even, SINGLE_NUMBER if self._has_single_ladder else NUMBER
        ladder = number * even * sizes.v**4 * formulation.ladder_matrices if self.has_stored_ladder else 0.0
        if ladder and self._is_direct:  # the packed Coulomb integrals that it is made from, and the half-transformed
            ladder += sizes.v**2 * (number * sizes.v**2 + NUMBER * sizes.n**2) / 4
        return ladder + self.particles * even * (formulation.arrangements + formulation.narrow_arrangements * even)

    @property
    def solving(self) -> Stage:
        """The peak of CCSD or of Λ."""
        iterating, gathering = self.solver + self.stacks, self.solver_at_rest + 2 * self.block
        needed = self.integrals + self.read_back + max(iterating, gathering)
        return Stage(needed, self.half_transformed + self.matrices(self.formulation))

    @property
    def summing_triples(self) -> Stage:
        job, sizes = self.estimate.job, self.sizes
        packed = 0.0 if job.restricted or job.is_embedded else _SPIN_PAIRS * sizes.even
        setting_up = self.block + self.particles * ((1.0 if job.is_embedded else _MADE_CANONICAL) + packed)
        summing = SINGLE_NUMBER * sizes.even * sizes.v**3 * self.formulation.triples_cubes * (block_threads() + 1)
        one_side = SINGLE_NUMBER * sizes.even * sizes.o * sizes.v**2 * sizes.n * self.formulation.spin_blocks
        needed = self.integrals + self.solver_at_rest + max(setting_up, summing)
        return Stage(needed, self.half_transformed + 2 * one_side)

    # Operations

    def iteration(self, other_terms: float = 1.0) -> float:
        """One ladder, and so many times the other terms of CCSD."""
        sizes, even, counts = self.sizes, self.sizes.even, self.formulation
        holes, excitations = sizes.o**2 * counts.hole_pairs, sizes.o * sizes.v
        if not self.has_stored_ladder:
            ladder = self.estimate.coulomb_pass / 2 + holes * (even * sizes.n**4 + 6 * even**2 * sizes.v**2 * self.k)
        else:
            ladder = sizes.v**4 * (holes * even**2 / 2 + even * gather() / 4)
        rest = even**2 * excitations**3 * counts.ring_products + gather() * even * excitations**2 * counts.gathers
        return (SINGLE_PRODUCT if self._has_single_ladder else 1.0) * ladder + self.product * other_terms * rest

    @property
    def building_the_ladder(self) -> float:
        if not (self.estimate.on_demand and self.has_stored_ladder):
            return 0.0
        sizes = self.sizes
        elements = sizes.v**4 * sizes.even * (0.5 if self.estimate.job.restricted else 2)
        from_basis = sizes.spins**2 * 2 * sizes.n**5 if self._is_direct else 0.0
        return from_basis + elements * (2 * SINGLE_PRODUCT * self.k * sizes.even + 2 * gather())

    @property
    def triples(self) -> float:
        sizes, counts = self.sizes, self.formulation
        products = SINGLE_PRODUCT * sizes.even**2 * (sizes.o + sizes.v) * counts.triples_products
        return (sizes.o * sizes.v) ** 3 * (products + sizes.even * gather() * counts.spin_blocks)
