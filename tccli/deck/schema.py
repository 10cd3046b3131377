"""The keys of a deck. The checks, the JSON Schema and the reference page all come from here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from tccli.base.options import (
    CorrelationOptions,
    GeometryOptions,
    GridOptions,
    LocalOptions,
    OptimiserOptions,
    Options,
    ScfOptions,
    VmcOptions,
)

Counterpoise = Literal["none", "half", "full"]
Coefficient = Annotated[float, Meta(ge=-1e6, le=1e6)]


class Parameters(Options, frozen=True, kw_only=True):
    """The correlator. `parameters: SM17` is short for `{set: SM17}`. Default: `universal`."""

    set: Annotated[
        Literal["SM7", "SM9", "SM17", "SOM8", "SOM10", "SOM18", "universal", "none"] | None,
        Meta(
            description="The terms of the correlator. `none` means no correlator. Leave this out to use the terms of"
            " `from` and `coefficients`."
        ),
    ] = None
    source: Annotated[
        str | None,
        Meta(
            description="Where the values come from: a set, a species such as `He`, `zero`, or an earlier `FILE.h5`."
            " For `universal`, it names a table from `tc fit`."
        ),
    ] = field(default=None, name="from")
    version: Annotated[
        Annotated[int, Meta(ge=1, le=10**6)] | None,
        Meta(description="The version of the `universal` table that the deck expects."),
    ] = None
    coefficients: Annotated[
        dict[str, Coefficient | dict[str, Coefficient]],
        Meta(
            description="The value of each term. A molecule has them under `ee` and each element. 001 defaults to 0.5."
        ),
    ] = {}
    fixed: Annotated[
        tuple[str, ...], Meta(description="Terms that `tc som` leaves alone: `200`, or `O:200` for one element.")
    ] = ()

    @property
    def is_universal(self) -> bool:
        return self.set == "universal" or not (self.set or self.source or self.coefficients)


class RecipeOptions(Options, frozen=True, kw_only=True):
    """A named set of defaults for the other keys. `recipe: valence` is short for `{name: valence}`."""

    name: Annotated[
        Literal["auto", "valence", "local", "full"],
        Meta(
            description="`auto` takes `valence`, or `local` for a large molecule. `full` has all electrons and all"
            " orbitals in coupled cluster."
        ),
    ] = "auto"
    version: Annotated[
        Annotated[int, Meta(ge=1, le=10**6)] | None,
        Meta(description="The version that the deck expects. tc refuses the deck if its own is another."),
    ] = None


class ExcitedStateOptions(Options, frozen=True, kw_only=True):
    """The lowest excited states, by EOM-CCSD. They make `ccsd` the default of `correlation`."""

    singlets: Annotated[int, Meta(ge=0, le=200, description="The number of singlets, for a closed shell.")] = 0
    triplets: Annotated[int, Meta(ge=0, le=200, description="The number of triplets, for a closed shell.")] = 0
    states: Annotated[
        int, Meta(ge=0, le=200, description="The number of states of any spin, for an unrestricted determinant.")
    ] = 0

    @property
    def counts(self) -> dict[str, int]:
        return {kind: getattr(self, kind) for kind in self.__struct_fields__ if getattr(self, kind)}


class Scan(Options, frozen=True, kw_only=True):
    """The points of `tc scan`."""

    task: Annotated[Literal["run", "som"], Meta(description="The command to run at each point.")] = "run"
    over: Annotated[
        dict[str, Any],
        Meta(description="Keys to vary in all combinations. Each takes a list or `{start, stop, step or count}`."),
    ] = {}
    points: Annotated[list[dict[str, Any]], Meta(description="Points listed one by one.")] = []
    chain: Annotated[
        bool, Meta(description="Start each point from the orbitals and, for `som`, the coefficients of the one before.")
    ] = False


class Reference(Options, frozen=True, kw_only=True):
    """A reference molecule of your own."""

    smiles: Annotated[str, Meta(description="Its SMILES string. It is in its ground state.")]
    enthalpy: Annotated[
        float, Meta(ge=-1e6, le=1e6, description="Its enthalpy of formation as a gas at 298.15 K, in kJ/mol.")
    ]
    uncertainty: Annotated[float, Meta(ge=0, le=1e3, description="The uncertainty of that, in kJ/mol.")] = 1.0
    source: Annotated[str, Meta(description="Free text for the report.")] = "the deck"


class Deck(Options, frozen=True, kw_only=True):
    """An input deck for tc. It needs one of `atom`, `molecule`, `smiles`, `fcidump` and `species`."""

    title: Annotated[str | None, Meta(description="Free text for the report.")] = None
    atom: Annotated[str | None, Meta(description="An atom or ion from H to Xe: `Be`, `Li+`, `Be2+`, `H-`.")] = None
    molecule: Annotated[
        str | None,
        Meta(
            description="`H 0 0 0; H 0 0 0.74`, a Z-matrix, or a file: XYZ, SDF, PDB or another that holds a geometry."
        ),
    ] = None
    smiles: Annotated[
        str | None,
        Meta(description="A SMILES string in place of `molecule`. Put it in quotes if it has a square bracket."),
    ] = None
    fcidump: Annotated[str | None, Meta(description="A file of integrals, plain or gzipped, in place of a system.")] = (
        None
    )
    frame: Annotated[
        Annotated[int, Meta(ge=1, le=10**9)] | str | None,
        Meta(
            description="Which geometry to take from a file that has several: a number from 1, `last`, or the name of"
            " a species in a file from tc."
        ),
    ] = None
    unit: Annotated[
        Literal["angstrom", "bohr"] | None,
        Meta(description="The unit of `molecule`. Default: the one it states, or ångström."),
    ] = None
    variables: Annotated[
        dict[str, float], Meta(description="Named coordinates of an inline `molecule`, as in `H 0 0 -r; H 0 0 r`.")
    ] = {}
    charge: Annotated[
        Annotated[int, Meta(ge=-100, le=1000)] | None,
        Meta(description="The total charge. Default: what `atom` or `molecule` states, or 0."),
    ] = None
    multiplicity: Annotated[
        Annotated[int, Meta(ge=1, le=1000)] | None,
        Meta(
            description="2S + 1, or a name such as `triplet`."
            " Default: what `molecule` states, or else that of the ground state."
        ),
    ] = None
    basis: Annotated[
        str | dict[str, str | list[list[Any]]] | None,
        Meta(
            description="A name or a file; or, for each element, one of these or a list of shells in PySCF's layout."
            " Default: the recommended one."
        ),
    ] = None
    pseudopotential: Annotated[
        str | dict[str, str | list[Any]] | None,
        Meta(
            description="A name, a file or `none`; or, for each element, one of these or a list of terms."
            " Default: the one that comes with the basis, if any."
        ),
    ] = None
    reference_basis: Annotated[
        str | dict[str, str] | None,
        Meta(
            description="The large basis of the reference correction, or `none`. The default, `auto`, makes the"
            " correction only if the correlator is `universal`."
        ),
    ] = None
    properties: Annotated[
        tuple[Literal["dipole", "tc", "som"], ...],
        Meta(
            description="A list of extras. `dipole` is the dipole moment. `tc` and `som` are the bi-variational SCF and"
            " the second-order moment, which a run with `universal` otherwise skips."
        ),
    ] = ()
    max_memory: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        Meta(
            description="The memory limit, in MB or as in `4 GB`. Default: the limit of the job, container or machine."
        ),
    ] = None
    library: Annotated[
        str | None,
        Meta(
            description="The folder of finished species that runs share, or `none`. The default, `auto`, is"
            " `TC_LIBRARY`, or else the user's cache folder."
        ),
    ] = None
    integrals: Annotated[
        Literal["exact", "fitted"],
        Meta(description="`fitted` uses density fitting and the molecule's point group."),
    ] = "exact"
    symmetry: Annotated[
        Literal["exact", "near"],
        Meta(description="`near` moves nuclei by up to 0.003 Å to restore a symmetry, and says so."),
    ] = "exact"
    relativity: Annotated[
        Literal["none", "scalar", "full"],
        Meta(
            description="`scalar` adds a spin-free X2C correction, and `full` the spin–orbit lowering too."
            " The default is `full` wherever there is an enthalpy."
        ),
    ] = "none"
    recipe: RecipeOptions = RecipeOptions()
    parameters: Parameters | None = None
    scf: ScfOptions = ScfOptions()
    grid: GridOptions = GridOptions()
    optimiser: OptimiserOptions = OptimiserOptions()
    correlation: CorrelationOptions = CorrelationOptions()
    local: LocalOptions | None = None
    excited_states: ExcitedStateOptions | None = None
    geometry: GeometryOptions | None = None
    vmc: VmcOptions | None = None
    scan: Scan | None = None
    species: Annotated[
        dict[str, Any],
        Meta(description="For `tc reaction` and `tc thermo`: by name, a geometry, a file, an atom or a section."),
    ] = {}
    reactions: Annotated[
        tuple[str, ...], Meta(description="For `tc reaction`: equations such as `2 H2 + O2 -> 2 water`.")
    ] = ()
    isodesmic: Annotated[
        Literal["auto", "none"] | tuple[Reference, ...] | None,
        Meta(
            description="For `tc thermo`: `none` forms a molecule from its atoms, and a list gives references of your"
            " own. Default: `auto`."
        ),
    ] = None
    counterpoise: Annotated[
        Counterpoise | None,
        Meta(description="For `tc reaction`: how much of a complex's superposition error to remove. Default: `none`."),
    ] = None


# Sections that one word can stand for, and the key that the word sets.
SHORTHANDS = {"recipe": "name", "parameters": "set", "correlation": "method", "grid": "method", "local": "level"}


def as_settings(deck: Deck) -> dict[str, Any]:
    """As plain values, without the keys that are blank."""
    return {
        key: {name: v for name, v in value.items() if v not in (None, [])} if isinstance(value, dict) else value
        for key, value in msgspec.json.decode(msgspec.json.encode(deck)).items()
        if value not in (None, {}, [])
    }


def merged(base: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    """Of two decks as plain values, section by section."""
    return dict(base) | {
        key: merged(base[key], value) if isinstance(value, dict) and isinstance(base.get(key), dict) else value
        for key, value in change.items()
    }
