"""The costs of coupled cluster, for each way in which it may get its integrals."""

from dataclasses import dataclass
from typing import NamedTuple

from tccli.calculation.routes.costs.sizes import NUMBER, SINGLE_NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import SINGLE_PRODUCT, coulomb_integral, gather
from tccli.deck.job import Job
from tccli.electrons.hamiltonian.coulomb.direct import SLAB
from tccli.machine.parallel import block_threads
from tccli.machine.resources import MB

_SOLVER_IN_SINGLE = 0.55  # of its memory in double precision
_MADE_COMPLEX = 3.0  # dense arrays over ovvv: one block, and its copy over complex orbitals
_SLABS = 7  # arrays over vvv, while that block changes its orbitals and is cut into operands, as measured
_SLABS_AS_THEY_ARE = 4  # the same where the orbitals stay, and the holes can be taken one by one
_SPIN_PAIRS = 4  # of that block, which an open shell packs beside them
_DENSE_AMPLITUDES = 12  # arrays over oovv, while the triples choose their own particles
_FOR_THE_TRIPLES, _FOR_A_FRAGMENTS_TRIPLES = 0.75, 0.9  # the share of the particles that those are
LAMBDA_OVER_CCSD = 1.5  # the products of an iteration of Λ or of a Jacobian, apart from the ladder


class Formulation(NamedTuple):
    """How many arrays and products of each size the equations of coupled cluster take."""

    doubles: int  # the amplitudes, DIIS's twenty, the intermediates with their adjoints, and the places of each
    jacobian_doubles: int  # the same for a Jacobian, which has more terms and no DIIS
    ladder_matrices: float  # of v⁴ numbers
    arrangements: int  # of <ma||ef>, as each of its products takes it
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
    arrangements=4,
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
    arrangements=12,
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
    """With all n⁴ integrals in memory."""

    job: Job
    sizes: OrbitalSizes
    k: int = 0  # the functions that span the products of orbitals
    is_single_precision: bool = False

    @property
    def formulation(self) -> Formulation:
        """Of the ground state."""
        return SPIN_FREE if self.job.restricted else WITH_SPIN

    @property
    def _number(self) -> int:
        return SINGLE_NUMBER if self.is_single_precision else NUMBER

    @property
    def product(self) -> float:
        """One multiply-add of coupled cluster."""
        return SINGLE_PRODUCT if self.is_single_precision else 1.0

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
        """What every solver holds."""
        return self.sizes.all_integrals

    @property
    def half_transformed(self) -> float:
        """(iq|mn), which may go to a scratch file."""
        return 0.0

    @property
    def block(self) -> float:
        """The largest that is built on demand."""
        return 0.0

    @property
    def stacks(self) -> float:
        """Of a ladder that goes through the basis functions."""
        return 0.0

    def ladder(self, formulation: Formulation) -> float:
        return self._number * self.sizes.even * self.sizes.v**4 * formulation.ladder_matrices

    @property
    def solver(self) -> float:
        # The places of the elements take as much in single precision as in double.
        share = _SOLVER_IN_SINGLE if self.is_single_precision else 1.0
        return NUMBER * share * (self.sizes.o * self.sizes.v) ** 2 * self.sizes.even * self.formulation.doubles

    @property
    def solver_at_rest(self) -> float:
        """Before and after its iterations."""
        return self.solver / 3

    @property
    def read_back(self) -> float:
        return self.particles * self.sizes.even**2 * self.formulation.spin_blocks

    def matrices(self, formulation: Formulation) -> float:
        """The Hamiltonian as the products take it, which may go to a scratch file."""
        return self.ladder(formulation) + self.particles * self.sizes.even * formulation.arrangements

    @property
    def solving(self) -> Stage:
        """The peak of CCSD or of Λ."""
        iterating, gathering = self.solver + self.stacks, self.solver_at_rest + 2 * self.block
        needed = self.integrals + self.read_back + max(iterating, gathering)
        return Stage(needed, self.half_transformed + self.matrices(self.formulation))

    def _dense_for_the_triples(self, in_a_field: bool) -> float:
        job, sizes = self.job, self.sizes
        slab = self._number * sizes.v**3
        if job.has_active_space and not in_a_field:  # its orbitals are canonical already
            return _SLABS_AS_THEY_ARE * slab if job.restricted else self.particles
        packed = 0.0 if job.restricted else _SPIN_PAIRS * sizes.even
        dense = _MADE_COMPLEX if job.deck.correlation.orbitals == "tc" else 1.0
        return self.particles * (dense + packed) + _SLABS * slab

    def summing_triples(self, in_a_field: bool = False) -> Stage:
        sizes = self.sizes
        setting_up = self.block + self._dense_for_the_triples(in_a_field)
        summing = SINGLE_NUMBER * sizes.even * sizes.v**3 * self.formulation.triples_cubes * (block_threads() + 1)
        one_side = SINGLE_NUMBER * sizes.even * sizes.o * sizes.v**2 * sizes.n * self.formulation.spin_blocks
        arrays = _DENSE_AMPLITUDES * self.formulation.spin_blocks if self.job.triples_threshold else 0
        choosing = arrays * self.doubles
        needed = self.integrals + self.solver_at_rest + max(choosing, setting_up, summing)
        return Stage(needed, self.half_transformed + 2 * one_side)

    # Operations

    def ladder_operations(self) -> float:
        sizes, even = self.sizes, self.sizes.even
        holes = sizes.o**2 * self.formulation.hole_pairs
        return self.product * sizes.v**4 * (holes * even**2 / 2 + even * gather() / 4)

    def iteration(self, other_terms: float = 1.0) -> float:
        """One ladder, and so many times the other terms of CCSD."""
        even, counts, excitations = self.sizes.even, self.formulation, self.sizes.o * self.sizes.v
        rest = even**2 * excitations**3 * counts.ring_products + gather() * even * excitations**2 * counts.gathers
        return self.ladder_operations() + self.product * other_terms * rest

    @property
    def building_the_ladder(self) -> float:
        return 0.0

    @property
    def triples(self) -> float:
        sizes, counts, v = self.sizes, self.formulation, float(self.sizes.v)
        if self.job.triples_threshold:
            v *= _FOR_A_FRAGMENTS_TRIPLES if self.job.deck.local else _FOR_THE_TRIPLES
        products = SINGLE_PRODUCT * sizes.even**2 * (sizes.o + v) * counts.triples_products
        return (sizes.o * v) ** 3 * (products + sizes.even * gather() * counts.spin_blocks)


@dataclass(frozen=True)
class FromFactors(CorrelationCosts):
    """With blocks that are built on demand."""

    factors: float = 0.0  # bytes

    @property
    def integrals(self) -> float:
        """The ladder is built from a second copy."""
        return 2 * self.factors

    @property
    def block(self) -> float:
        return self.sizes.spins**2 * self.sizes.even * self.particles

    @property
    def building_the_ladder(self) -> float:
        sizes = self.sizes
        elements = sizes.v**4 * sizes.even * (0.5 if self.job.restricted else 2)
        return elements * (2 * SINGLE_PRODUCT * self.k * sizes.even + 2 * gather())


@dataclass(frozen=True)
class FromTheBasis(FromFactors):
    """With blocks from the Coulomb integrals over basis functions, and no factors."""

    is_coulomb_stored: bool = False

    @property
    def _sides(self) -> int:
        """One if left and right orbitals are equal."""
        return 1 if self.job.deck.correlation.orbitals == "hf" else 2

    @property
    def _has_stored_ladder(self) -> bool:
        return self._sides == 1 and self.is_coulomb_stored

    @property
    def integrals(self) -> float:
        return slab_memory(self.sizes)

    @property
    def half_transformed(self) -> float:
        return NUMBER * self.sizes.spins * self._sides * self.sizes.o * self.sizes.n**3 / 2

    @property
    def stacks(self) -> float:
        return NUMBER * self.sizes.even * (self.sizes.o * self.sizes.n) ** 2 * self.formulation.ladder_stacks

    def ladder(self, formulation: Formulation) -> float:
        """With the packed Coulomb integrals that it is made from, and the half-transformed ones."""
        sizes = self.sizes
        packed = NUMBER * sizes.v**2 * (sizes.v**2 + sizes.n**2) / 4
        return super().ladder(formulation) + packed if self._has_stored_ladder else 0.0

    def ladder_operations(self) -> float:
        if self._has_stored_ladder:
            return super().ladder_operations()
        sizes = self.sizes
        products = sizes.o**2 * self.formulation.hole_pairs * sizes.even * sizes.n**4
        return coulomb_pass(sizes, self.is_coulomb_stored) / 2 + products

    @property
    def building_the_ladder(self) -> float:
        from_basis = self.sizes.spins**2 * 2 * self.sizes.n**5
        return from_basis + super().building_the_ladder if self._has_stored_ladder else 0.0


def coulomb_pass(sizes: OrbitalSizes, is_stored: bool) -> float:
    """The operations of one pass over the integrals of the basis functions, with their fourfold symmetry."""
    return sizes.n**4 / 4 * (gather() if is_stored else coulomb_integral())
