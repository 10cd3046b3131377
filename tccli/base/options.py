"""Typed options of the solvers. They are sections of the deck too, so each says what it means."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from tccli.base.methods import UNCORRELATED, MethodName

CoreName = Literal["noble-gas", "inert"]
FunctionalName = Literal[
    "b3lyp",
    "b3lyp-d3bj",
    "pbe0",
    "pbe0-d3bj",
    "b97-1",
    "b97-1-d3bj",
    "cam-b3lyp",
    "wb97x",
    "m06-2x",
    "tpssh",
    "pbe",
    "bp86",
    "hf",
]
Stage = Literal["frozen", "relaxed"]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1, description="Seed of the random numbers.")]
Samples = Annotated[int, Meta(ge=1000, le=10**10, description="Number of sampled electron configurations.")]
Threshold = Annotated[float, Meta(ge=0, le=1e-3)]
Iterations = Annotated[
    int, Meta(ge=1, le=10**6, description="The largest number of iterations, counted across restarts.")
]


class Options(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class ScfOptions(Options, frozen=True, kw_only=True):
    """The bi-variational self-consistent field."""

    reference: Annotated[
        Literal["auto", "rhf", "uhf"],
        Meta(description="The kind of determinant. `auto` is restricted for a singlet, unless a bond has come apart."),
    ] = "auto"
    open_shell: Annotated[
        Literal["unrestricted", "restricted"],
        Meta(
            description="`restricted` rids an open shell's Hartree–Fock orbitals of their spin contamination before"
            " anything is built on them."
        ),
    ] = "unrestricted"
    unbound: Annotated[
        Literal["refuse", "confine"],
        Meta(
            description="For an anion that loses its electron in the reference basis. `confine` makes that basis no"
            " more diffuse than the basis, and warns."
        ),
    ] = "refuse"
    occupation: Annotated[
        Literal["imom", "mom", "aufbau"],
        Meta(
            description="How orbitals are occupied: `imom` by their overlap with Hartree–Fock, `mom` by their overlap"
            " with the last iteration, and `aufbau` by their energy."
        ),
    ] = "imom"
    stability: Annotated[
        Literal["follow", "correlated", "lowest", "check", "off"],
        Meta(
            description="For a molecule's Hartree–Fock, `follow` seeks the best minimum, and `lowest` the lowest"
            " whatever its <S²>. `correlated` lets MP2 decide between close states. `check` only warns of a saddle"
            " point, and `off` takes the first solution."
        ),
    ] = "follow"
    tolerance: Annotated[float, Meta(gt=0, le=1e-2, description="Limit on the norm of FPS − SPF.")] = 1e-7
    max_iterations: Iterations = 100


class GridOptions(Options, frozen=True, kw_only=True):
    """The quadrature for the terms that the correlator adds."""

    method: Annotated[
        Literal["auto", "radial", "becke"], Meta(description="`auto` is radial for an atom, becke for a molecule.")
    ] = "auto"
    level: Annotated[int, Meta(ge=0, le=5, description="From 0 to 5. A higher level is finer and slower.")] = 2


class OptimiserOptions(Options, frozen=True, kw_only=True):
    """How `tc som` optimises the correlator."""

    objective: Annotated[
        Literal["som", "variance"],
        Meta(description="Whether to seek a root of the second-order moment, or the least variance."),
    ] = "som"
    method: Annotated[
        Literal["newton", "bfgs", "nelder-mead", "powell"],
        Meta(description="`newton` takes the shortest Newton step for `som`, and is Gauss–Newton for `variance`."),
    ] = "newton"
    stages: Annotated[
        tuple[Stage, ...],
        Meta(min_length=1, max_length=2, description="Whether `som` holds the orbitals, relaxes them, or both."),
    ] = ("frozen", "relaxed")
    auxiliary_basis: Annotated[
        str | dict[str, str] | None, Meta(description="A basis that extends the sum over excitations in `som`.")
    ] = None
    samples: Samples = 100_000
    seed: Seed = 1
    tolerance: Annotated[
        float, Meta(gt=0, le=1e-2, description="A second-order moment below this counts as a root.")
    ] = 1e-7
    max_steps: Annotated[
        Annotated[int, Meta(ge=1, le=10**6)] | None,
        Meta(description="The largest number of evaluations in a stage. Default: 60 for `newton`, else 3000."),
    ] = None


class CorrelationOptions(Options, frozen=True, kw_only=True):
    """Correlation on top of the determinant. `correlation: ccsd` is short for `{method: ccsd}`."""

    method: Annotated[
        MethodName, Meta(description="The level of theory. A run also gives the energies of the lower levels.")
    ] = UNCORRELATED.name
    orbitals: Annotated[
        Literal["auto", "tc", "hf"],
        Meta(
            description="`tc` correlates the bi-variational orbitals, and `hf` those of Hartree–Fock or of an FCIDUMP."
            " `auto` is `hf` for `universal`, else `tc`."
        ),
    ] = "auto"
    frozen_core: Annotated[
        bool | Annotated[int, Meta(ge=0)],
        Meta(description="`true` leaves the atoms' cores uncorrelated, and a number that many spatial orbitals."),
    ] = False
    core: Annotated[
        CoreName,
        Meta(
            description="What counts as the core. `inert` leaves out a metal's outer core, such as sodium's 2s and 2p."
        ),
    ] = "noble-gas"
    frozen_by: Annotated[
        Literal["character", "order"] | None,
        Meta(description="Freeze the orbitals most like atomic cores (the default for `true`), or the lowest ones."),
    ] = None
    fno: Annotated[
        float,
        Meta(
            ge=0,
            le=1e-2,
            description="Frozen natural orbitals: coupled cluster drops the virtual ones whose MP2 occupation is"
            " below this, and MP2 stands in for them. 0 keeps them all.",
        ),
    ] = 0.0
    embedding: Annotated[Literal["none", "mp2"], Meta(description="`mp2` adds MP2 for the frozen core.")] = "none"
    core_pairs: Annotated[
        Literal["all", "outer"],
        Meta(
            description="Which pairs of two core electrons the embedding's MP2 takes in. `outer` leaves those of 1s"
            " electrons to the correlator, for a basis with no functions for them."
        ),
    ] = "all"
    left_amplitudes: Annotated[
        Literal["solved", "estimated"],
        Meta(
            description="The Λ that the triples use. `estimated` takes it from T, and with no correlator that is"
            " ordinary CCSD(T)."
        ),
    ] = "solved"
    tolerance: Annotated[float, Meta(gt=0, le=1e-2, description="Limit on the norm of the residual.")] = 1e-7
    max_iterations: Iterations = 100


class LocalOptions(Options, frozen=True, kw_only=True):
    """Coupled cluster by fragments, as in the recipe `local`. `local: tight` is short for `{level: tight}`."""

    level: Annotated[
        Literal["loose", "normal", "tight", "complete"],
        Meta(description="The defaults of the other three keys. `complete` drops nothing, and serves only as a check."),
    ] = "normal"
    particles: Annotated[
        Threshold | None, Meta(description="A fragment drops its virtual orbitals whose occupation is below this.")
    ] = None
    holes: Annotated[
        Threshold | None, Meta(description="It drops its occupied orbitals that lose fewer electrons than this.")
    ] = None
    cutoff: Annotated[
        Threshold | None, Meta(description="A region of the grid leaves out the orbitals with less weight on it.")
    ] = None


class VmcOptions(Options, frozen=True, kw_only=True):
    """The variational energy of e^τ Φ, by Monte Carlo."""

    samples: Samples = 1_000_000
    seed: Seed = 1
    orbitals: Annotated[
        Literal["tc", "hf"], Meta(description="Φ is the right bi-variational determinant, or Hartree–Fock's.")
    ] = "tc"


class GeometryOptions(Options, frozen=True, kw_only=True):
    """How `tc geometry`, `tc thermo` and `tc reaction` find a structure, and what they add there."""

    method: Annotated[
        Literal["total", FunctionalName] | None,
        Meta(
            description="The surface: the deck's own `total`, by finite differences, or a density functional."
            " Default: `total`. For `tc thermo`, and for a single point or a reaction with a SMILES string, it is"
            " `b97-1-d3bj`, or `wb97x` if there is a saddle point."
        ),
    ] = None
    goal: Annotated[
        Literal["minimum", "saddle"] | None,
        Meta(description="`saddle` seeks a transition state, and the two minima that it joins. Default: `minimum`."),
    ] = None
    start: Annotated[
        Literal["none", FunctionalName] | None,
        Meta(
            description="The functional whose structure and Hessian start a search on `total`. Default: `b97-1-d3bj`,"
            " or `wb97x` for a saddle point. It is `none` for a given geometry with the paper's method."
        ),
    ] = None
    basis: Annotated[
        str | None, Meta(description="The basis of the functional. Default: def2-TZVP, and def2-TZVPD for an anion.")
    ] = None
    scale: Annotated[
        Annotated[float, Meta(ge=0.8, le=1.2)] | None,
        Meta(
            description="The factor on the frequencies in the zero-point energy and the thermochemistry. Default: the"
            " measured one of the functional in its default basis, or else 1."
        ),
    ] = None
    conformers: Annotated[
        Annotated[int, Meta(ge=1, le=1000)] | None,
        Meta(description="How many conformers the functional optimises, at most. Default: 6."),
    ] = None
    seed: Annotated[
        Annotated[int, Meta(ge=0, le=2**31 - 1)] | None,
        Meta(description="Seed of the search for conformers. Default: 1."),
    ] = None
    rotors: Annotated[
        Literal["scan", "estimate"] | None,
        Meta(
            description="Whether the functional scans each torsion and puckering ring, or their barriers are estimated"
            " from the Hessian. With `estimate`, a given geometry is the only conformer. Default: `scan`."
        ),
    ] = None
    frequencies: Annotated[
        bool, Meta(description="Harmonic frequencies, the zero-point energy and ideal-gas thermochemistry.")
    ] = False
    tolerance: Annotated[
        Annotated[float, Meta(ge=1e-6, le=1e-2)] | None,
        Meta(
            description="Limit on the force on any atom, in Eh/bohr. Default: 3e-4 for `universal` or a functional,"
            " else 1e-4."
        ),
    ] = None
    max_steps: Annotated[int, Meta(ge=1, le=1000, description="The largest number of optimisation steps.")] = 40
    temperature: Annotated[float, Meta(ge=1, le=1e5, description="The temperature of the thermochemistry, in K.")] = (
        298.15
    )
    pressure: Annotated[float, Meta(ge=1e-9, le=1e12, description="The pressure of the thermochemistry, in Pa.")] = (
        101325.0
    )
