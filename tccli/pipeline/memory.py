"""How much memory a job needs, and how much it may spend on what could go to a scratch file.

Sizes are in bytes. A job holds some arrays throughout, and goes through stages that each hold more for a while.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from tccli.correlation.excited.davidson import subspace_size
from tccli.correlation.excited.guesses import most_guesses
from tccli.correlator.contract import Correlator
from tccli.deck.job import Job, allowed_memory
from tccli.errors import InputError
from tccli.hamiltonian.coulomb import direct as direct_coulomb
from tccli.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.hamiltonian.discretisation import COULOMB_SHARE, angular_degree, is_factorised
from tccli.hamiltonian.two_body.strips import STRIP_BYTES
from tccli.hartree_fock import density_fitting
from tccli.options import GridOptions
from tccli.parallel import block_threads
from tccli.pipeline.sizes import BeckeSizes, OrbitalSizes
from tccli.quadrature.pair_densities import largest_rank
from tccli.quadrature.radial import angular_rings, directions_per_block, radial_rule
from tccli.resources import MB, addressable_memory
from tccli.system.auxiliary import union_system
from tccli.system.system import System

_NUMBER = 8
_FIELDS = 4 * _NUMBER  # W and Q of one function at one point
_LIBRARIES = 150 * MB  # Python with NumPy, SciPy, PySCF and h5py loaded, as measured
_NUMBA = 170 * MB  # with the first compilation, as measured
_WALKERS = 150 * MB  # the sampler bounds the pairs of electrons in all walkers, and this is what those take
_STORAGE_SHARE = 0.8  # of what the limit leaves; the rest allows for the allocator and for error in these estimates
_LINGERING = 0.3  # of the grid's working memory, which the allocator keeps after it is freed
_MOST_AT_ONCE = 1000 * MB  # of all n⁴ integrals. Up to here, building them once is faster than blocks on demand


@dataclass(frozen=True)
class Memory:
    least: float
    storage: float  # what the limit leaves for tables, integrals and matrices
    expected: float
    limit: float
    on_demand: bool = False  # whether correlation builds its integrals in blocks


class _Stage(NamedTuple):
    needed: float
    storable: float = 0.0  # what it would keep in memory rather than in a scratch file


def plan_memory(job: Job, share: int = 1, limit: float | None = None) -> Memory:
    """`share` is the number of jobs that run side by side, unless the `limit` of one is given."""
    limit = limit or allowed_memory(job.deck) / share
    plan, method = _plan(job, limit, on_demand=False), job.deck.correlation.method
    if job.system and method != "none" and _has_factors(job.correlator, job.deck.grid):
        blocks = _plan(job, limit, on_demand=True)
        large = _all_integrals(OrbitalSizes.of(job)) > _MOST_AT_ONCE or (method == "mp2" and not job.system.is_atom)
        if large or (plan.least > limit and blocks.least < plan.least):
            plan = blocks
    require(plan.least, limit, share)
    return plan


def require(needed: float, limit: float, share: int = 1) -> None:
    if needed > limit:
        each = f" for each of {share} workers" if share > 1 else ""
        cause = f"this job needs about {needed / MB:.0f} MB, and {limit / MB:.0f} MB is allowed{each}"
        bound = " (`ulimit -v` or `-d` also counts the libraries' address space)" * (needed > addressable_memory())
        raise InputError(cause + bound, "Allow more memory, or use a smaller basis or grid.", key="max_memory")


def export_memory(
    system: System, correlator: Correlator | None, grid: GridOptions, restricted: bool, limit: float
) -> tuple[float, bool]:
    """What an FCIDUMP needs, and whether its integrals are built a strip at a time."""
    sizes = OrbitalSizes.of_system(system, restricted)
    # A strip, its Coulomb part, and the blocks with two occupied orbitals that give the one-body part.
    strips = 4 * min(STRIP_BYTES, _NUMBER * sizes.spins * sizes.n**4) + _NUMBER * 7 * (sizes.o * sizes.n) ** 2
    needed = _LIBRARIES + _NUMBA + strips + _quadrature(system, correlator, grid, restricted, "all", False).needed
    whole = needed + _all_integrals(sizes) + _NUMBER * sizes.n**4 * 1.5
    on_demand = _has_factors(correlator, grid) and (_all_integrals(sizes) > _MOST_AT_ONCE or whole > limit)
    require(needed := needed + _slabs(sizes) if on_demand else whole, limit)
    return needed, on_demand


def _has_factors(correlator: Correlator | None, grid: GridOptions) -> bool:
    return correlator is None or is_factorised(correlator.form, grid)


def _plan(job: Job, limit: float, on_demand: bool) -> Memory:
    held, grid, stages, systems = float(_LIBRARIES), _Stage(0), [], []
    method, form = job.deck.correlation.method, job.correlator and job.correlator.form
    if system := job.system:
        systems = [system] + ([union_system(system, job.auxiliary)] if job.auxiliary else [])
        pairs = {"none": "none", "mp2": "doubles" if on_demand else "all"}.get(method, "all")
        parts = [
            _quadrature(each, job.correlator, job.deck.grid, job.restricted, pairs, job.needs_moment)
            for each in systems
        ]
        grid = _Stage(sum(part.needed for part in parts), sum(part.storable for part in parts) * job.needs_scf)
        beside_grid = [_moment(each, job.restricted) for each in systems if job.needs_moment]
        if job.deck.vmc or (job.task == "som" and job.deck.optimiser.objective == "variance"):
            # The variance fit has five matrices over the products of two coefficients.
            beside_grid.append(_WALKERS + 5 * _NUMBER * ((len(form.labels) if form else 0) + 2) ** 4 // 4)
        stages.append(grid._replace(needed=grid.needed + max(beside_grid, default=0)))
        if not system.is_atom and job.deck.scf.stability != "off":
            stages.append(_Stage(_moment(system, job.restricted)))  # the orbital Hessian has the size of U's doubles
        held += _NUMBA * (job.deck.grid.method == "becke" and job.correlator is not None)
    else:
        assert job.integrals is not None
        held += sum(tensor.nbytes for tensor in job.integrals.two_body.values())
    later = [_reference_correction(job)] if job.reference_basis else []
    if method != "none":
        building, *solving = _correlation(job, on_demand)
        stages.append(_Stage(grid.needed + building.needed, grid.storable + building.storable))
        later += solving
    stages += [stage._replace(needed=stage.needed + _LINGERING * grid.needed) for stage in later]
    least = held + max((stage.needed for stage in stages), default=0)
    storage = _STORAGE_SHARE * max(limit - least, 0)
    coulomb = sum(stored_bytes(each, COULOMB_SHARE * storage / len(systems)) for each in systems)
    most = max((stage.needed + min(stage.storable, storage - coulomb) for stage in stages), default=0)
    return Memory(least, storage, held + coulomb + most, limit, on_demand)


def _all_integrals(sizes: OrbitalSizes) -> float:
    return _NUMBER * sizes.even * sizes.spins**2 * sizes.n**4


def _slabs(sizes: OrbitalSizes) -> float:
    """A slab of Coulomb integrals packed, unpacked and transformed, and one orbital's part of the result."""
    return min(3 * _NUMBER * direct_coulomb.SLAB + max(100 * MB, _NUMBER * sizes.n**3 / 2), 3 * _NUMBER * sizes.n**4)


def _moment(system: System, restricted: bool) -> float:
    """Seven copies of the doubles for each pair of spins (Coulomb, grid sums and U's weights, for two sides), and the
    half-transformed integrals, o n³/2."""
    n, o = system.functions, system.electrons_by_spin[0]
    return _NUMBER * (7 * (1 if restricted else 3) * (o * max(n - o, 0)) ** 2 + o * n**3 / 2)


def _reference_correction(job: Job) -> _Stage:
    assert job.system is not None and job.reference_basis is not None
    n, fitting = (
        replace(job.system, basis=job.reference_basis).functions,
        density_fitting.fitting_functions(job.system).nao,
    )
    spins, slabs = 2 - job.restricted, 2 * min(density_fitting.SLAB, fitting * n**2)
    # DIIS and the solver hold some forty matrices for each spin.
    numbers = slabs + spins * (fitting * n * job.system.electrons_by_spin[0] + 40 * n**2)
    return _Stage(_NUMBER * numbers, _NUMBER * fitting * n**2 / 2)


def _correlation(job: Job, on_demand: bool) -> Iterator[_Stage]:
    """Building the integrals, and then each solver."""
    sizes, options = OrbitalSizes.of(job), job.deck.correlation
    n, o, v, spins, even = sizes.n, sizes.o, sizes.v, sizes.spins, sizes.even
    symmetric = job.system is not None and options.orbitals == "hf"
    doubles, particles = _NUMBER * (o * v) ** 2, _NUMBER * o * v**3  # one dense block of each kind
    if on_demand:
        assert job.system is not None
        k = BeckeSizes.of(job.system, job.correlator, job.deck.grid).k if job.correlator else 0
        pairs = 2 * (n - v) * v if options.method == "mp2" else n**2
        integrals = _NUMBER * spins * pairs * k * even + _slabs(sizes)
        halves, block = _NUMBER * spins * (2 - symmetric) * o * n**3 / 2, spins**2 * even * particles
        yield _Stage(0)
    else:
        integrals, halves, block = _all_integrals(sizes), 0, 0
        # A transformation holds its result and its first half, at a quarter of the size each if left equals right.
        packed = symmetric and job.system is not None and not job.system.is_atom
        temporaries = [0.5 if packed else 1.5 if job.system else 2]
        if not _has_factors(job.correlator, job.deck.grid):
            temporaries.append(even * (2 * spins + 1))  # the grid sums for each pair of spins, and two temporaries
        yield _Stage(integrals + _NUMBER * n**4 * max(temporaries))
    yield _Stage(integrals + doubles * (5 + 2 * even * spins**2), halves)
    if options.method == "mp2":
        return
    # The amplitudes, DIIS's twenty, the intermediates with their adjoints, and the places of each in its products.
    solver = doubles * even * (105, 135)[spins - 1]
    ladder = 0 if on_demand else _NUMBER * even * v**4 * (0.5, 1.5)[spins - 1]
    arranged = particles * even * (5 + even, 15 + 4 * even)[spins - 1]  # <ma||ef> as each of its products takes it
    # The ladder's stacks over orbitals and over basis functions; or, before any iteration, two blocks as they come.
    stacks = _NUMBER * even * (o * n) ** 2 * (4, 16)[spins - 1] * on_demand
    read_back = particles * even**2 * (1, 3)[spins - 1]
    yield _Stage(
        integrals + max(solver + stacks + read_back, solver / 3 + 2 * block + read_back), halves + ladder + arranged
    )
    for kind, count in job.excited_states.items():
        # As the ground state's solver, but that the Jacobian has more terms and no DIIS. A vector is 1.5 doubles.
        with_spin, vectors = kind != "singlets", 2 * subspace_size(most_guesses(count)) + 4 * most_guesses(count)
        jacobian = doubles * even * ((150, 230)[with_spin] + 1.5 * vectors) + 1.5 * doubles * most_guesses(count)
        matrices = _NUMBER * even * v**4 * (0.5, 1.5)[with_spin] * (not on_demand)
        matrices += particles * even * (5 + even, 15 + 4 * even)[with_spin]
        needed = jacobian + (stacks + read_back) * 4 ** (with_spin and spins == 1) + 2 * block
        yield _Stage(integrals + needed + 80 * doubles * (kind == "states"), halves + matrices)
    if options.method == "ccsd(t)":
        # One block is made canonical in full, with two temporaries. Each thread has seven arrays over abc.
        setting_up = block + particles * (2.5 + 4 * even * (spins - 1))
        summing = 4 * even * v**3 * (7, 20)[spins - 1] * (block_threads() + 1)
        kept = 2 * 4 * even * o * v**2 * n * (1, 3)[spins - 1]
        yield _Stage(integrals + solver / 3 + max(setting_up, summing), halves + kept)


def _quadrature(
    system: System, correlator: Correlator | None, grid: GridOptions, restricted: bool, pairs: str, moment: bool
) -> _Stage:
    """Working memory, and the size of all the tables. The two-body integrals have `all`, `doubles` or `none` pairs."""
    if correlator is None:
        return _Stage(0)
    n, in_flight = system.functions, block_threads() + 1
    if grid.method == "radial":
        radii = len(radial_rule(system.mol, grid.level)[0]) // 2 + 1
        rings = angular_rings(angular_degree(system, correlator.form, False), grid.level)
        points, block = radii * rings**2, radii * min(rings**2, max(rings - 1, directions_per_block(n, radii)))
        fixed: float = _NUMBER * 2 * radii**2 * 30 * 30  # up to 30 arrays over r1, r2 and up to 30 values of r12
    else:
        from tccli.quadrature.molecular_grid import points_per_block

        becke = BeckeSizes.of(system, correlator, grid)
        points, block = becke.first, points_per_block(n)
        # The basis on both grids, and for each thread a tile of the kernel: 64 points, and a fifth more in temporaries.
        fixed = _FIELDS * (points * n + 78 * becke.near * block_threads()) + _NUMBER * becke.second * n
        if becke.factorised:
            fixed += _factorised(OrbitalSizes.of_system(system, restricted), becke, pairs)
            if not moment:
                return _Stage(fixed, _FIELDS / 2 * becke.k * points)
        # The span, twice in its QR, and its coefficients.
        fixed += _NUMBER * largest_rank(n, grid.level) * (2 * becke.second + n**2)
    # A block's table becomes fields over orbitals, a source and a response, each copied once to sort it by parity.
    # The Fock matrix and U need fewer than half of those, and a second spin shares the table.
    copies = (4 if pairs == "none" else 9) * (1 if restricted else 1.6)
    return _Stage(fixed + copies * _FIELDS * n**2 * block * in_flight / 2, _FIELDS * n**2 * points)


def _factorised(sizes: OrbitalSizes, becke: BeckeSizes, pairs: str) -> float:
    from tccli.quadrature.molecular_grid import FACTORISED_BLOCK

    n, o, k, threads = sizes.n, sizes.o, becke.k, block_threads()
    search = _NUMBER * becke.first * (k + 2 * n + 600)  # its factor, the orbitals, and three arrays of one round
    factor = _NUMBER * sizes.spins * k * sizes.even * {"all": n**2, "doubles": 2 * o * sizes.v, "none": 0}[pairs]
    # On a block: three copies of the fields, the opened ones with their changes of basis, and Σ W_pi·W_iq.
    block = FACTORISED_BLOCK * (_FIELDS * (3 * k + (2 + 2 * sizes.spins) * o * n) + 4 * n**2)
    summing = (
        4 * k * (becke.second + threads * becke.near) + threads * block + factor * (1.5 + 0.5 * threads * (threads > 1))
    )
    return _NUMBER * k**2 * sizes.even * (3 + threads) + max(search, summing)
