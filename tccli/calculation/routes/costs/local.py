"""The costs of a job by fragments. The sizes of its regions and fragments are fitted to runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from tccli.calculation.routes.costs.correlation import FromFactors
from tccli.calculation.routes.costs.fitted import FittedCosts
from tccli.calculation.routes.costs.sizes import NUMBER, SINGLE_NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import (
    FAST_KERNEL_PAIR,
    ITERATIONS,
    SINGLE_PRODUCT,
    coulomb_integral,
    iterations_to,
)
from tccli.deck.local_levels import LEVELS
from tccli.electrons.correlation.local import pair_tiles
from tccli.electrons.hamiltonian.local import local_pairs
from tccli.electrons.hartree_fock import stability
from tccli.electrons.hartree_fock.three_index import GROUP, STRIP
from tccli.electrons.quadrature.molecular_grid import FITTED_BLOCK
from tccli.machine.parallel import block_threads
from tccli.system.abelian import centre_kinds, images
from tccli.system.fragment_atoms import atom_shares

# How many fragments are within reach of a region's orbitals, of a fragment's holes, and of a basis function.
_ON_A_REGION, _PARTNERS, _OVERLAPPING = 7.0, 11.0, 9.0
# A fragment at the default thresholds: its holes over its own valence orbitals, and its particles by the basis's.
_HOLES, _PARTICLES, _BY_BASIS = 6.4, 27.0, 0.41
_AT_AN_END, _AT_THE_ENDS = 0.35, 1.2  # the share of those that a chain's last fragment lacks, and its sum over all
_HOLE_GROWTH, _PARTICLE_GROWTH = 0.2, 0.22  # powers of the threshold
_FUNCTIONS_BY_ORBITAL = 4.0  # fitting functions that a patch keeps
_NEAR_POINTS = 40_000  # of electron 2, on a patch
_IN_RANGE = 7000  # of those, from one tile
_DOMAIN = 7.0  # fragments whose virtual orbitals would be as many as a localised hole's domain
_STRIP_ARRAYS = 7  # that MP2 holds at once
_HESSIAN_PRODUCTS = 2.0  # in their time, over that of Hartree–Fock's iterations


@dataclass(frozen=True)
class LocalCosts(FittedCosts):
    @cached_property
    def grid(self) -> Stage:
        return Stage(0.0)

    @cached_property
    def fragments(self) -> int:
        return len(atom_shares(self.system))

    @property
    def distinct_fragments(self) -> int:
        """As far as the Abelian group shows it."""
        system, operations = self.system, self.group.operations
        places = [images(centre_kinds(system.geometry), system.coordinates, operation) for operation in operations]
        return len({min(int(own[place]) for own in places if own is not None) for place in atom_shares(system)})

    def _share(self, fragments: float) -> float:
        """Of the whole molecule, within so many."""
        return min(fragments / self.fragments, 1.0)

    @cached_property
    def _region(self) -> OrbitalSizes:
        whole, share = self.whole, self._share(_ON_A_REGION)
        return replace(whole, n=math.ceil(share * whole.n), o=math.ceil(share * whole.o), v=math.ceil(share * whole.v))

    @property
    def inner_fragment(self) -> tuple[int, int]:
        """The holes and the particles of one that has neighbours all round."""
        return self._fragment_size(lacking=0.0)

    @property
    def mean_fragment(self) -> tuple[int, int]:
        return self._fragment_size(lacking=min(_AT_THE_ENDS / self.fragments, _AT_AN_END))

    def _fragment_size(self, lacking: float) -> tuple[int, int]:
        active, given, usual = self.orbitals, self.job.local_thresholds, LEVELS["normal"]
        holes = _HOLES * (1 - lacking) * active.o / self.fragments
        particles = _PARTICLES * (1 - lacking) * (self.whole.v / self.fragments) ** _BY_BASIS
        holes *= (usual.holes / given.holes) ** _HOLE_GROWTH if given.holes else math.inf
        particles *= (usual.particles / given.particles) ** _PARTICLE_GROWTH if given.particles else math.inf
        return math.ceil(min(active.o, holes)), math.ceil(min(active.v, particles))

    def _fragment(self, holes: int, particles: int) -> FromFactors:
        sizes = OrbitalSizes(holes + particles, holes, particles, self.whole.spins, even=1.0)
        k = math.ceil(_FUNCTIONS_BY_ORBITAL * sizes.n)
        return FromFactors(
            self.job, sizes, k, self.is_single_precision, 2 * SINGLE_NUMBER * sizes.spins * sizes.n**2 * k
        )

    # Bytes

    @property
    def _leader(self) -> Stage:
        """While it holds the Coulomb factors, and transforms a few strips of them."""
        whole, k = self.whole, self.functions
        strips = (block_threads() + 1) * whole.spins * (3 * whole.o * STRIP + 5 * whole.n) * whole.n
        return Stage(NUMBER * (4 * k * min(GROUP, whole.n) ** 2 + 4 * k**2 + strips), NUMBER * k * self._products)

    @property
    def _products(self) -> float:
        """Of two basis functions, as far as they are kept."""
        return 0.6 * self._share(_OVERLAPPING) * self.whole.n**2

    def mean_field_memory(self) -> Stage:
        whole = self.whole
        rotations = min(whole.spins * whole.o * whole.v, stability.MOST_ROTATIONS)
        hessian = 3 * rotations**2 + 2 * self.functions * rotations + 40 * whole.spins * whole.n**2
        return self._leader._replace(needed=self._leader.needed + NUMBER * hessian)

    def counter_term_memory(self) -> Stage:
        pairs, n = self._region.spins * self._region.o**2 / 2, self.whole.n
        needed = NUMBER * (_NEAR_POINTS * (n + 2.5 * pairs) + 4 * n * 4500 + 4 * self.one_body_functions**2)
        return Stage(needed, is_a_task=True)

    def _on_a_patch(self, sizes: OrbitalSizes, occupied: int, k: float, pairs: float) -> float:
        block = FITTED_BLOCK * (25 * k + 20 * self.whole.n + 12 * sizes.spins * occupied * sizes.n + sizes.n**2)
        threads = block_threads() * (block + _IN_RANGE * (256 + k) + 2 * pairs * k)
        return SINGLE_NUMBER * (_NEAR_POINTS * k + threads + 5 * pairs * k) + 5 * NUMBER * self.functions**2

    def active_space_memory(self) -> list[Stage]:
        whole, region, k = self.whole, self._region, self.functions
        sent = 2 * SINGLE_NUMBER * region.spins * region.o * region.n * k
        on_patch = self._on_a_patch(
            region, region.o, min(k, _FUNCTIONS_BY_ORBITAL * region.n), 2 * region.spins * region.o * region.v
        )
        tile = 3 * SINGLE_NUMBER * min(2 * local_pairs.TILE, whole.spins * whole.o) * self._domain * k
        strip = SINGLE_NUMBER * _STRIP_ARRAYS * whole.o**2 * whole.v * min(pair_tiles.STRIP, whole.v)
        kept = self._leader.storable + 7 * SINGLE_NUMBER * whole.spins * whole.o * whole.n * k
        return [
            Stage(self._leader.needed + max(sent, self._local_pairs), kept),
            Stage(max(sent + on_patch, self._local_pairs + max(2 * tile, strip)), is_a_task=True),
        ]

    @property
    def _domain(self) -> float:
        return self._share(_DOMAIN) * self.whole.v

    @property
    def _near_pairs(self) -> float:
        """Of valence holes whose domains meet, in both orders. The cores' domains are small."""
        return self._share(2 * _DOMAIN) * (self.whole.spins * self.orbitals.o) ** 2

    @property
    def _local_pairs(self) -> float:
        return SINGLE_NUMBER * self._near_pairs * self._domain**2

    @property
    def natural_orbitals(self) -> Stage:
        active = self.orbitals
        partners = self._share(_PARTNERS) * active.o + 5
        amplitudes = SINGLE_NUMBER * 20 * partners * (active.spins * active.v) ** 2
        return Stage(self._local_pairs + amplitudes, is_a_task=True)

    def fragment(self, holes: int, particles: int) -> Stage:
        costs, occupied = self._fragment(holes, particles), self._region.o
        sizes, near = costs.sizes, self._share(_PARTNERS) * self.functions
        products = NUMBER * sizes.spins * (sizes.n + occupied) ** 2 / 2 * near + NUMBER * STRIP * self._products
        on_patch = self._on_a_patch(sizes, occupied, 1.5 * costs.k, sizes.spins * sizes.n**2)
        stages = [Stage(products + on_patch / 2), Stage(on_patch + costs.integrals), costs.solving]
        stages += [costs.summing_triples()] if self.job.method.triples else []
        return Stage(max(each.needed for each in stages), max(each.storable for each in stages), is_a_task=True)

    # Operations

    def mean_field_operations(self) -> float:
        whole, k = self.whole, self.functions
        fock_matrix = whole.spins * whole.o * k * (4 * self._products + whole.n**2 / 2)
        solutions = (1 + _HESSIAN_PRODUCTS) * self.solutions
        return k * self._products * (coulomb_integral() + k * whole.even) + solutions * ITERATIONS * fock_matrix

    def counter_term_operations(self) -> float:
        pairs = self._region.spins * self._region.o**2 / 2
        return self.fine.first * self.fine.near * (FAST_KERNEL_PAIR + 4 * SINGLE_PRODUCT * pairs)

    def _patch_operations(self, points: float, sizes: OrbitalSizes, k: float, pairs: float) -> float:
        kernel = self.coarse.near * (FAST_KERNEL_PAIR + 4 * SINGLE_PRODUCT * k)
        return points * (kernel + SINGLE_PRODUCT * k * (4 * pairs + 4 * sizes.spins * self._region.o * sizes.n))

    def active_space_operations(self) -> float:
        whole, region, k = self.whole, self._region, self.functions
        own = min(k, _FUNCTIONS_BY_ORBITAL * region.n)
        on_the_grid = self._patch_operations(self.coarse.first, region, own, 2 * region.spins * region.o * region.v)
        expanding = (whole.spins * whole.o * whole.v) ** 2 * (3 * self._domain + 4 * whole.o + whole.v)
        return on_the_grid + SINGLE_PRODUCT * (2 * k * self._near_pairs * self._domain**2 + expanding)

    @property
    def natural_orbital_operations(self) -> float:
        active = self.orbitals
        densities = 8 * self._share(_PARTNERS) * (active.spins * active.o) ** 2 * active.v**3
        return SINGLE_PRODUCT * (2 * self.fragments * self._near_pairs * self._domain**2 * active.v + densities)

    def fragment_operations(self, holes: int, particles: int) -> float:
        costs, job = self._fragment(holes, particles), self.job
        sizes, points = costs.sizes, self._share(_PARTNERS) * self.coarse.first * len(self.group) / 2
        integrals = self._share(_PARTNERS) * self.functions * self._products * (coulomb_integral() + 2 * sizes.n)
        integrals += self._patch_operations(points, sizes, 1.5 * costs.k, sizes.spins * sizes.n**2)
        blocks = 8 * SINGLE_PRODUCT * costs.k * sizes.spins**2 * holes * particles**3
        ccsd = blocks + costs.building_the_ladder + iterations_to(job.deck.correlation.tolerance) * costs.iteration()
        return integrals + ccsd + (costs.triples if job.method.triples else 0.0)
