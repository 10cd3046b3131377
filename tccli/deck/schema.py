"""The keys of a deck. The checks, the JSON Schema and the reference page all come from here."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from tccli.options import (
    CorrelationOptions,
    GeometryOptions,
    GridOptions,
    OptimiserOptions,
    Options,
    ScfOptions,
    VmcOptions,
)

Coefficient = Annotated[float, Meta(ge=-1e6, le=1e6)]


class Parameters(Options, frozen=True, kw_only=True):
    """The correlator. `parameters: SM17` is short for `{set: SM17}`. Default: `universal`."""

    set: Annotated[
        Literal["SM7", "SM9", "SM17", "SOM8", "SOM10", "SOM18", "universal", "none"] | None,
        Meta(description="The terms. `none` is u = 0. Leave it out to use the terms of `from` and `coefficients`."),
    ] = None
    source: Annotated[
        str | None,
        Meta(
            description="The values: a set, a species such as `He`, `zero`, or an earlier `FILE.h5`."
            " For `universal`, a table from `tc fit`."
        ),
    ] = field(default=None, name="from")
    version: Annotated[
        Annotated[int, Meta(ge=1, le=10**6)] | None, Meta(description="Of the `universal` table. Default: the latest.")
    ] = None
    coefficients: Annotated[
        dict[str, Coefficient | dict[str, Coefficient]],
        Meta(description="Values by term `mno`; for a molecule, under `ee` and each element. 001 is 0.5 unless given."),
    ] = {}
    fixed: Annotated[
        tuple[str, ...], Meta(description="Terms that `tc som` leaves alone: `200`, or `O:200` for one element.")
    ] = ()


class ExcitedStateOptions(Options, frozen=True, kw_only=True):
    """The lowest excited states, by EOM-CCSD. They make `ccsd` the default of `correlation`."""

    singlets: Annotated[int, Meta(ge=0, le=200, description="How many, for a closed shell.")] = 0
    triplets: Annotated[int, Meta(ge=0, le=200, description="How many, for a closed shell.")] = 0
    states: Annotated[
        int, Meta(ge=0, le=200, description="How many, for an unrestricted determinant, whatever their spin.")
    ] = 0

    @property
    def counts(self) -> dict[str, int]:
        return {kind: getattr(self, kind) for kind in self.__struct_fields__ if getattr(self, kind)}


class Scan(Options, frozen=True, kw_only=True):
    """The points of `tc scan`."""

    task: Annotated[Literal["run", "som"], Meta(description="The command to run at each point.")] = "run"
    over: Annotated[
        dict[str, Any],
        Meta(
            description="All combinations. Each key, dotted if nested, takes a list or `{start, stop, step or count}`."
        ),
    ] = {}
    points: Annotated[list[dict[str, Any]], Meta(description="Points listed one by one.")] = []
    chain: Annotated[
        bool, Meta(description="Start each point from the orbitals and, for `som`, the coefficients of the one before.")
    ] = False


class Deck(Options, frozen=True, kw_only=True):
    """An input deck for tc. It needs one of `atom`, `molecule`, `fcidump` and `species`."""

    title: Annotated[str | None, Meta(description="Free text for the report.")] = None
    atom: Annotated[str | None, Meta(description="An atom or ion from H to Kr: `Be`, `Li+`, `Be2+`, `H-`.")] = None
    molecule: Annotated[
        str | None,
        Meta(description="`H 0 0 0; H 0 0 0.74`, a Z-matrix, or a file: an `.xyz`, or one from `tc geometry`."),
    ] = None
    fcidump: Annotated[str | None, Meta(description="A file of integrals, plain or gzipped, in place of a system.")] = (
        None
    )
    unit: Annotated[
        Literal["angstrom", "bohr"] | None, Meta(description="Of `molecule`. Default: its own, or `angstrom`.")
    ] = None
    variables: Annotated[
        dict[str, float], Meta(description="Named coordinates of an inline `molecule`, as in `H 0 0 -r; H 0 0 r`.")
    ] = {}
    charge: Annotated[
        Annotated[int, Meta(ge=-100, le=1000)] | None, Meta(description="Default: the ion's, the geometry's, or 0.")
    ] = None
    multiplicity: Annotated[
        Annotated[int, Meta(ge=1, le=1000)] | None,
        Meta(
            description="2S + 1, or a name such as `triplet`."
            " Default: the geometry's, an atom's ground state, a molecule's lowest."
        ),
    ] = None
    basis: Annotated[
        str | dict[str, str | list[list[Any]]] | None,
        Meta(
            description="A name or a file; or, for each element, one of these or a list of shells in PySCF's layout."
            " Default: the recommended one."
        ),
    ] = None
    reference_basis: Annotated[
        str | dict[str, str] | None,
        Meta(
            description="Of the reference correction: a basis, `none`, or `auto`, the default,"
            " which is `none` unless the correlator is `universal`."
        ),
    ] = None
    properties: Annotated[
        tuple[Literal["dipole", "tc", "som"], ...],
        Meta(
            description="The dipole moment; and what `universal` leaves out unless asked: the SCF beside correlation on"
            " `hf` orbitals, and U."
        ),
    ] = ()
    max_memory: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        Meta(description="In MB, or as `4 GB`. Default: the limit of the job, container or machine."),
    ] = None
    parameters: Parameters | None = None
    scf: ScfOptions = ScfOptions()
    grid: GridOptions = GridOptions()
    optimiser: OptimiserOptions = OptimiserOptions()
    correlation: CorrelationOptions = CorrelationOptions()
    excited_states: ExcitedStateOptions | None = None
    geometry: GeometryOptions | None = None
    vmc: VmcOptions | None = None
    scan: Scan | None = None
    species: Annotated[
        dict[str, Any],
        Meta(description="For `tc reaction`: by name, a geometry, an `.xyz` file, an atom or a section of keys."),
    ] = {}
    reactions: Annotated[
        tuple[str, ...], Meta(description="For `tc reaction`: equations such as `2 H2 + O2 -> 2 water`.")
    ] = ()


# Sections that one word can stand for, and the key that the word sets.
SHORTHANDS = {"parameters": "set", "correlation": "method", "grid": "method"}
